//! Runs a grid of inputs many times over. Planning, running one trial and storing its record are separate steps, so
//! that any scheduler can drive them and get the same records.

mod describe;
mod plan;
mod resume;
mod session;
mod shard;

pub(crate) use plan::{SweepPlan, Task};
pub(crate) use session::Session;
