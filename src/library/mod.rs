//! What the command does, for a Rust program: builders that check their options when they run, and typed results.

mod analysis;
mod merge;
#[cfg(feature = "report")]
mod report;
mod sweep;
mod trial;

pub use analysis::{Check, InputsCheck, States};
pub use merge::merge;
pub(crate) use merge::merge_unless;
#[cfg(feature = "report")]
pub use report::Report;
pub use sweep::{Sweep, SweepResult, SweepRow};
pub use trial::{Trial, TrialResult};
