//! Runs a grid of inputs many times over. Planning, running one trial and storing its row are separate steps, so
//! that any scheduler can drive them and get the same rows.

mod grid;
mod plan;
mod session;
mod shard;
mod values;

pub(crate) use grid::{Grid, Point};
pub(crate) use plan::{SweepPlan, Task};
pub(crate) use session::Session;
pub(crate) use shard::Shard;
pub(crate) use values::every_size;
