//! Every tool as a builder that checks its options when it runs. The command and the Python package are built on these.

mod analysis;
mod builder;
mod event;
mod merge;
mod rare;
#[cfg(feature = "report")]
mod report;
mod run;
mod status;
mod sweep;
mod trial;

#[cfg(feature = "report")]
pub use crate::report::Report;
pub use analysis::{Check, InputsCheck, States};
pub use event::Event;
pub use merge::merge;
#[cfg(feature = "cli")]
pub(crate) use rare::CAVEAT;
pub use rare::{Estimate, Rare};
pub use sweep::{Sweep, SweepResult, SweepRow};
pub use trial::{Trial, TrialResult};
