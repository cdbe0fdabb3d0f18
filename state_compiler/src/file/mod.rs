//! Protocol files, and the decoding of every text file that popbatch reads.

mod advice;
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

use crate::syntax::{Amount, Comparison, Predicate};
use crate::{Branch, Id};

/// The newest version of the format.
const VERSION: u32 = 1;

/// The largest protocol file.
pub const MAX_BYTES: usize = 16 << 20;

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
    /// The states of the `inputs` lines, sorted.
    pub inputs: Vec<Id>,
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
    /// The first of these outputs if the initial counts satisfy the predicate, and else the second.
    Predicate(Predicate, [Id; 2]),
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
        Self::parse_with_warnings(bytes, &[]).map(|(file, _)| file)
    }

    /// Also says where the file probably means something else than it says. `given` names states that agents start in
    /// besides those of the file's own start.
    ///
    /// # Errors
    /// As for [`ProtocolFile::parse`].
    pub fn parse_with_warnings(bytes: &[u8], given: &[&str]) -> Result<(Self, Vec<String>), FileError> {
        if bytes.len() > MAX_BYTES {
            return Err(FileError::whole(format!("a protocol file may have at most {} MiB", MAX_BYTES >> 20)));
        }
        let text = text::decode_lossy(bytes);
        let statements = statement::read_all(&text)?;
        let file = resolve::resolve(&statements)?;
        let warnings = advice::warnings(&statements, &file, given);
        Ok((file, warnings))
    }

    /// The states over which an input is spread: those of `inputs`, or else those of `answer majority`.
    pub fn input_states(&self) -> &[Id] {
        match &self.answer {
            Some(Answer::Majority(states)) if self.inputs.is_empty() => states,
            _ => &self.inputs,
        }
    }

    /// The number of the state with this name.
    pub fn state(&self, name: &str) -> Option<Id> {
        position(&self.states, name)
    }
}

fn position(sorted: &[String], name: &str) -> Option<Id> {
    sorted.binary_search_by(|known| known.as_str().cmp(name)).ok().map(|index| index as Id)
}
