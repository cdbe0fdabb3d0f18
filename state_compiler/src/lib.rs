//! Turns a population protocol into numbered states and a table indexed by pairs of numbers.
//!
//! This crate is a part of `popbatch`. Only the items that `popbatch` re-exports are a stable interface.

mod cancel;
mod draw;
pub mod file;
pub mod formula;
mod interner;
mod numbering;
pub mod outcomes;
mod partners;
mod protocol;
mod reactions;
mod table;

pub use cancel::{Cancel, Cause, Interrupted};
pub use draw::Draw;
pub use interner::Interner;
pub use numbering::{Label, MAX_STATES_USED, Numbering, Pair, Source};
pub use protocol::{Protocol, RuleError, Transition};
pub use reactions::{MAX_AGENTS, MAX_TUPLES, Reaction, Visitor};
pub use table::{Branch, Cells, Compiled, DENSE_STATES, Lottery, MAX_SIDE, Step, Table};

/// The number of a state.
pub type Id = u32;

/// The largest population.
pub const MAX_POPULATION: u64 = 1_000_000_000_000_000_000;

/// FNV-1a with 64 bits. Stored checks, fingerprints and seeds depend on it, which rules out the standard library's hashers.
pub fn stable_hash(parts: &[&str]) -> u64 {
    let mut hasher = fnv::FnvHasher::default();
    parts.iter().for_each(|part| std::hash::Hasher::write(&mut hasher, part.as_bytes()));
    std::hash::Hasher::finish(&hasher)
}

/// The quantity that a bound is on unless it names another.
pub const TIME: &str = "parallel_time";
