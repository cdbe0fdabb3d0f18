//! Protocol files, and the decoding of every text file that popbatch reads.

mod canonical;
mod error;
mod line;
mod resolve;
mod rules;
mod start;
mod statement;
#[cfg(test)]
mod tests;
mod text;

use std::collections::BTreeMap;

pub use error::FileError;
pub use start::Start;
pub use text::decode;

use crate::syntax::{Amount, Comparison};
use crate::{Branch, Id};

/// The newest version of the format.
const VERSION: u32 = 1;

/// The largest protocol file.
pub const MAX_BYTES: usize = 16 << 20;

/// The largest initial count that a file may give.
const MAX_COUNT: u64 = 1_000_000_000_000_000;

/// The most states that a file may name.
const MAX_STATES: usize = 65_536;

/// What a protocol file means. States are numbered in the order of their names, so the order of lines has no effect.
#[derive(Clone, Debug, PartialEq)]
pub struct ProtocolFile {
    /// The names of the states, sorted.
    pub states: Vec<String>,
    /// The names of the outputs, sorted.
    pub outputs: Vec<String>,
    /// For each state, the index of its output.
    pub output_of: Vec<Id>,
    /// For each ordered pair that can change, its changes. Their probabilities sum to at most 1.
    pub rules: BTreeMap<(Id, Id), Vec<Branch>>,
    /// The initial counts, if the file gives any.
    pub start: Option<Start>,
    /// The right answer, if the file declares one.
    pub answer: Option<Answer>,
    /// The conditions that end a run before silence does.
    pub stops: Vec<StopRule>,
    /// Quantities, each with the formula that is claimed to bound it. They are no part of the fingerprint.
    pub bounds: Vec<(String, String)>,
}

/// The output that every agent should reach.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Answer {
    /// The output with this index.
    Output(Id),
    /// The output of whichever of these states has the most agents at the start.
    Majority(Vec<Id>),
}

/// A condition that ends a run.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum StopRule {
    /// All agents have the same output.
    Consensus,
    /// The number of agents in these states, which are sorted, compares so with the amount.
    Count(Vec<Id>, Comparison, Amount),
}

impl ProtocolFile {
    /// Reads a file in any encoding that [`decode`] takes. Comments may be in any other, too.
    ///
    /// # Errors
    /// At the first fault, with its line and column.
    pub fn parse(bytes: &[u8]) -> Result<Self, FileError> {
        if bytes.len() > MAX_BYTES {
            return Err(FileError::whole(format!("a protocol file may have at most {} MiB", MAX_BYTES >> 20)));
        }
        resolve::resolve(&statement::read_all(&text::decode_lossy(bytes))?)
    }

    /// The number of the state with this name.
    pub fn state(&self, name: &str) -> Option<Id> {
        position(&self.states, name)
    }
}

fn position(sorted: &[String], name: &str) -> Option<Id> {
    sorted.binary_search_by(|known| known.as_str().cmp(name)).ok().map(|index| index as Id)
}
