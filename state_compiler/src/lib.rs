//! Turns a population protocol into numbered states and a table indexed by pairs of numbers.
//!
//! This crate is a part of `popbatch`. Only the items that `popbatch` re-exports are a stable interface.

mod draw;
pub mod file;
mod interner;
mod interrupt;
mod numbering;
pub mod outcomes;
mod partners;
mod protocol;
mod reactions;
pub mod syntax;
mod table;

pub use draw::Draw;
pub use interner::Interner;
pub use interrupt::{Interrupted, ShouldInterrupt};
pub use numbering::{Label, MAX_STATES_USED, Numbering, Pair, Source};
pub use protocol::{Protocol, RuleError, Transition};
pub use reactions::{MAX_AGENTS, MAX_TUPLES, Reaction, Visitor};
pub use table::{Branch, Cells, Compiled, DENSE_STATES, Lottery, MAX_SIDE, Step, Table};

/// The number of a state.
pub type Id = u32;

/// The largest population.
pub const MAX_POPULATION: u64 = 1_000_000_000_000_000_000;

/// The quantity that a bound is on unless it names another.
pub const TIME: &str = "parallel_time";
