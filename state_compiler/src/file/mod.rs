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
mod written;

use std::cell::Cell;
use std::collections::BTreeMap;

use hashbrown::HashMap;

pub use advice::look_alike;
pub use error::FileError;
pub use start::Start;
pub use text::decode;

use crate::syntax::{Amount, Comparison, Predicate, Scope};
use crate::{Branch, Id, Reaction};

/// The newest version of the format.
const VERSION: u32 = 1;

/// The largest protocol file.
pub const MAX_BYTES: usize = 16 << 20;

/// The most states that a file may name.
const MAX_STATES: usize = 65_536;

/// What a protocol file means for one population size and one value of each parameter.
///
/// States are numbered in the order of their names, so the order of lines has no effect.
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
    /// The number of agents in each rule, or `None` in a network.
    pub agents: Option<usize>,
    /// The reactions of a network, or the changes of more than two agents. They are sorted by their reactants.
    pub reactions: Vec<Reaction<Id>>,
    /// For each state that has a rule, the states that it has one with.
    pub partners: HashMap<Id, Vec<Id>>,
    /// The initial counts, if the file gives any.
    pub start: Option<Start>,
    /// The states of the `inputs` lines, sorted.
    pub inputs: Vec<Id>,
    /// The right answer, if the file declares one.
    pub answer: Option<Answer>,
    /// The conditions that end a run before silence does.
    pub stops: Vec<StopRule>,
    /// What the final counts should satisfy.
    pub goal: Option<Predicate>,
    /// Names, each with a formula in the final counts.
    pub measures: Vec<(String, String)>,
    /// Quantities, each with the formula that is claimed to bound it. They are no part of the fingerprint.
    pub bounds: Vec<(String, String)>,
    /// If the meaning depends on n or on parameters, a text that is the same for all their values.
    pub template: Option<String>,
}

/// A `param` statement.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Parameter {
    /// What `-p` and formulas call it.
    pub name: String,
    /// A formula in n and in the parameters above it.
    pub default: String,
    /// Whether it is whole or real, if the statement says so or its default has a decimal point.
    pub is_whole: Option<bool>,
}

/// The text of a protocol file. Its formulas get their values when it is parsed.
#[derive(Clone, Debug)]
pub struct ProtocolText {
    text: String,
    /// In the order of their lines.
    pub parameters: Vec<Parameter>,
    /// Whether it has the statement `network`.
    pub is_network: bool,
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
    /// The counts satisfy this.
    Predicate(Predicate),
}

impl ProtocolText {
    /// Reads a file in any encoding that [`decode`] takes. Comments may be in any other, too.
    ///
    /// # Errors
    /// If the file is too large, or a `version` or `param` line has a fault.
    pub fn new(bytes: &[u8]) -> Result<Self, FileError> {
        if bytes.len() > MAX_BYTES {
            return Err(FileError::whole(format!("a protocol file may have at most {} MiB", MAX_BYTES >> 20)));
        }
        let text = text::decode_lossy(bytes).to_string();
        let wanted = |line: &line::Line| statement::declares(line, "version") || statement::declares(line, "param");
        let is_network = text.lines().any(|text| statement::declares(&line::Line::new(text, 0), "network"));
        let parameters = statement::read((&text, is_network), wanted, &|_| None)?.parameters;
        Ok(Self { text, parameters, is_network })
    }

    /// The number of agents, if the `init` lines fix it without any name that `scope` lacks.
    pub fn population(&self, scope: Scope) -> Option<u64> {
        let statements =
            statement::read((&self.text, self.is_network), |line| statement::declares(line, "init"), scope).ok()?;
        let entries: Vec<_> = (0..).zip(statements.init.iter().map(|entry| entry.1)).collect();
        Start::new(&entries, self.is_network).ok().filter(|_| !entries.is_empty())?.population()
    }

    /// The file's meaning for the n and the parameters in `scope`, and where it probably means something else than it
    /// says. `given` names states that agents start in besides those of the file's own start.
    ///
    /// # Errors
    /// At the first fault, with its line and column.
    pub fn parse(&self, scope: Scope, given: &[&str]) -> Result<(ProtocolFile, Vec<String>), FileError> {
        let varies = Cell::new(!self.parameters.is_empty());
        let statements = statement::read((&self.text, self.is_network), |_| true, &|name| {
            scope(name).inspect(|_| varies.set(true))
        })?;
        let template = varies.get().then(|| canonical::template(&self.text));
        let file = ProtocolFile { template, ..resolve::resolve(&statements)? };
        let warnings = advice::warnings(&statements, &file, given);
        Ok((file, warnings))
    }
}

impl ProtocolFile {
    /// Reads a file whose formulas need neither n nor a parameter.
    ///
    /// # Errors
    /// At the first fault, with its line and column.
    pub fn parse(bytes: &[u8]) -> Result<Self, FileError> {
        ProtocolText::new(bytes)?.parse(&|_| None, &[]).map(|(file, _)| file)
    }

    /// Whether `count(field = value)` counts the agents in `state`.
    pub fn is_counted(&self, state: Id, field: &str, value: &str) -> bool {
        let state = state as usize;
        value == if field == "state" { &self.states[state] } else { &self.outputs[self.output_of[state] as usize] }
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
