//! What the command does, for a Rust program: builders that check their options when they run, and typed results.

mod analysis;
#[cfg(feature = "report")]
mod report;
mod sweep;
mod trial;

pub use analysis::{Check, InputsCheck, States};
#[cfg(feature = "report")]
pub use report::Report;
pub use sweep::{Sweep, SweepResult, SweepRow};
pub use trial::{Trial, TrialResult};
