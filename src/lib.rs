//! An exact simulator for population protocols, from 2 to 10^15 agents.
//!
//! In a population protocol, a uniformly random ordered pair of distinct agents meets at each step, and a rule gives
//! both their new states. This crate keeps only the number of agents in each state and applies many interactions at
//! once. The counts still have the law of the step-by-step process, and a run stops at the very interaction at which
//! its condition first holds. The same seed, version and platform give the same run.
//!
//! # Running a built-in protocol or a file
//!
//! [`Trial`] takes the options of `popbatch run`:
//!
//! ```
//! let result = popbatch::Trial::new("stable-majority").n(1000).param("s", 2).seed(1).run()?;
//! assert_eq!(result.outcome(), popbatch::Outcome::Correct);
//! println!("stable after parallel time {:.1}", result.parallel_time());
//! # Ok::<(), popbatch::Error>(())
//! ```
//!
//! # Defining a protocol
//!
//! Implement [`Protocol`] over any hashable state, start a [`Simulation`] from counts, and run it [`Until`] a
//! [`Condition`] holds. States are numbered as they come up, so there may be infinitely many.
//!
//! ```
//! use popbatch::{Condition, Protocol, Simulation, Stop, Transition, Until};
//!
//! /// Two agents share their tokens as evenly as they can.
//! struct Averaging;
//!
//! impl Protocol for Averaging {
//!     type State = u32;
//!     type Output = u32;
//!
//!     fn transition(&self, initiator: &u32, responder: &u32) -> Transition<u32> {
//!         let sum = initiator + responder;
//!         Transition::To(sum.div_ceil(2), sum / 2)
//!     }
//!
//!     fn output(&self, tokens: &u32) -> u32 {
//!         *tokens
//!     }
//! }
//!
//! // A tenth of a million agents start with 105 tokens each. The seed is 1.
//! let mut simulation = Simulation::new(Averaging, [(105, 100_000), (0, 900_000)], 1)?;
//! let balanced = Condition::all(|tokens: &u32| (10..=11).contains(tokens));
//! let stop = simulation.run(&Until::when(balanced).or_interactions(1_000_000_000))?;
//!
//! assert_eq!(stop, Stop::Condition(0));
//! let mut counts = simulation.counts();
//! counts.sort();
//! assert_eq!(counts, [(10, 500_000), (11, 500_000)]);
//! println!("balanced after parallel time {:.1}", simulation.parallel_time());
//! # Ok::<(), popbatch::Error>(())
//! ```
//!
//! A randomized rule returns [`Transition::Random`]. [`Simulation::run_observed`] shows a run to a closure as it goes,
//! without changing it.

mod cli;
mod engine;
mod error;
mod exact;
mod protocols;
#[cfg(feature = "python")]
mod python;
mod report;
mod results;
mod sampling;
mod simulation;
mod sweep;
mod trial;

pub use engine::MAX_POPULATION;
pub use error::Error;
pub use popbatch_state_compiler::{Protocol, RuleError, Transition};
pub use protocols::Outcome;
pub use simulation::{Condition, Next, Simulation, Stop, Until};
pub use trial::builder::{Trial, TrialResult};

#[doc(hidden)]
pub use cli::main as cli_main;
#[doc(hidden)]
pub mod internals;
