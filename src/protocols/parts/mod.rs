//! The building blocks of the paper's protocols, for use in your own.
//!
//! - A [`Junta`] is a small set of *marked* agents, found by an election.
//! - The junta drives a [`PhaseClock`], which counts *minutes*. So many minutes make an *hour*, and an hour is long
//!   enough for every agent to hear from every other.
//! - A *load* is a signed number of tokens. [`balance`] evens out two loads, and [`explode`] multiplies one.
//! - A [`Vote`] is an agent's part in the slow but exact majority protocol that serves as the *backup*.
//! - [`majority`] and [`OPINIONS`] give any majority protocol its right answer and the names of its outputs.
//! - [`StableAgent`] and [`StableParts`] are all of StableMajority but its rule, for a changed copy of that protocol.
//!
//! `examples/clocked_election.rs` builds a leader election on the clock.

pub(super) mod backup;
pub(super) mod clock;
pub(super) mod junta;
pub(super) mod levels;
pub(super) mod loads;
mod opinions;
pub(super) mod rank;
pub(super) mod rounds;
pub(super) mod scores;
mod stable;
pub(super) mod tuning;

pub use backup::{OPINIONS, Vote, majority};
pub use clock::{PhaseClock, Tick, Time};
pub use junta::{Junta, JuntaState};
pub use loads::{balance, explode};
pub use stable::{StableAgent, StableParts};
