//! An exact simulator for population protocols, from 2 to 10^18 agents.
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
//! [`Protocol::meet`] is for rules of more than two agents, [`Protocol::network`] for reactions in continuous time, and
//! [`Simulation::gossip`] for synchronous rounds. A randomized rule returns [`Transition::Random`], or draws from a [`Draw`].
//! [`Simulation::run_observed`] shows a run to a closure as it goes, without changing it.
//!
//! # Every tool for your own protocol
//!
//! Implement [`Model`] as well, and the protocol works with [`Trial`], [`Sweep`] and `Report`, and gets the whole command
//! line from `Command`. [`parts`] has the paper's junta, phase clock, loads and backup to build on, and all that a changed
//! copy of StableMajority needs.
//!
//! The features `report` and `cli` are on by default. Turn them off to build only the library.

// Without the command, some of what it shares with the library has no user.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

// This lets a protocol's file name the crate as a copy of that file would.
extern crate self as popbatch;

// Each module uses only those above it in this list. `tests/layers.rs` holds them to that.
mod error;

mod disk;

mod request;

mod sampling;

mod engine;

mod simulation;

mod model;

mod protocols;

mod exact;

mod results;

mod migration;

mod trial;

mod sweep;

mod rare;

#[cfg(feature = "report")]
mod report;

mod library;

#[cfg(feature = "cli")]
mod cli;

#[cfg(feature = "python")]
mod python;

#[doc(hidden)]
pub mod internals;

#[cfg(feature = "cli")]
pub use cli::Command;
pub use engine::MAX_POPULATION;
pub use error::{Error, ErrorKind};
#[cfg(feature = "report")]
pub use library::Report;
pub use library::{
    Check, Estimate, Event, InputsCheck, Rare, States, Sweep, SweepResult, SweepRow, Trial, TrialResult, merge,
};
pub use model::{End, Fallback, Field, Measure, Model, Outcome, Pace, Parameter, Sample, Score, Setup, Value};
pub use popbatch_state_compiler::{Draw, Protocol, Reaction, RuleError, Transition};
pub use protocols::parts;
#[cfg(feature = "report")]
pub use report::{Trend, Verdict};
pub use request::Amount;
pub use simulation::{Condition, Next, Simulation, Stop, Until};

#[cfg(doctest)]
#[doc = include_str!("../docs/rust.md")]
struct Manual;
