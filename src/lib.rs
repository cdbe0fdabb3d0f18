//! An exact simulator for population protocols.

mod cli;
mod engine;
mod error;
mod exact;
mod experiment;
mod protocols;
mod sampling;
mod simulation;

pub use engine::MAX_POPULATION;
pub use error::Error;
pub use popbatch_state_compiler::{Protocol, RuleError, Transition};
pub use simulation::{Condition, Next, Simulation, Stop, Until};

#[doc(hidden)]
pub use cli::main as cli_main;
#[doc(hidden)]
pub use engine::Regime;
#[doc(hidden)]
pub use exact::{Counts, HittingLaw, hitting_law, law_after};
