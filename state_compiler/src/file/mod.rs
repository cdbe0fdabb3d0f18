//! Protocol files, and the decoding of every text file that popbatch reads.

mod advice;
mod canonical;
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
use std::sync::Arc;

use hashbrown::HashMap;

pub use advice::look_alike;
pub use start::{Start, Total};
pub use text::decode;

use crate::formula::{Formula, Invalid, Result, Scope, Selection};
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
    pub start: Option<Start<Id>>,
    /// The states of the `inputs` lines, sorted.
    pub inputs: Vec<Id>,
    /// The right answer, if the file declares one.
    pub answer: Option<Answer>,
    /// Whether a run ends when all agents have the same output.
    pub stops_at_consensus: bool,
    /// The predicates that end a run, sorted by their text.
    pub stops: Vec<Formula>,
    /// What the final counts should satisfy.
    pub goal: Option<Formula>,
    /// Names, each with a formula in the final counts.
    pub measures: Vec<(String, Formula)>,
    /// Quantities, each with the formula that is claimed to bound it. They are no part of the fingerprint.
    pub bounds: Vec<(String, String)>,
    /// A hash of the meaning, for all values of n and the parameters. Comments, encoding, spacing and the order of lines
    /// do not affect it.
    pub fingerprint: u64,
}

/// A [`ProtocolFile`] with what was noticed on reading it.
pub struct Reading {
    /// Its meaning.
    pub file: Arc<ProtocolFile>,
    /// Where it probably means something else than it says.
    pub warnings: Vec<String>,
    /// Whether the rules are the same for every n and every value of the parameters.
    pub is_fixed: bool,
}

/// A `param` statement.
#[derive(Clone, Debug, PartialEq)]
pub struct Parameter {
    /// What `-p` and formulas call it.
    pub name: String,
    /// A formula in n and in the parameters above it.
    pub default: Formula,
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

/// The output that every agent should reach. Until its names are resolved, it holds them in the place of numbers.
#[derive(Clone, Debug, PartialEq)]
pub enum Answer<Name = Id, Predicate = Formula> {
    /// The output with this index.
    Output(Name),
    /// The output of whichever of these states has the most agents at the start.
    Majority(Vec<Name>),
    /// The first of these outputs if the initial counts satisfy the predicate, and else the second.
    Predicate(Predicate, [Name; 2]),
}

impl ProtocolText {
    /// Reads a file in any encoding that [`decode`] takes. Comments may be in any other, too.
    ///
    /// # Errors
    /// If the file is too large, or a `version` or `param` line has a fault.
    pub fn new(bytes: &[u8]) -> Result<Self> {
        if bytes.len() > MAX_BYTES {
            return Err(Invalid(format!("a protocol file may have at most {} MiB", MAX_BYTES >> 20)));
        }
        let text = text::decode_lossy(bytes).to_string();
        let wanted = |line: &line::Line| statement::declares(line, "version") || statement::declares(line, "param");
        let is_network = text.lines().any(|text| statement::declares(&line::Line::new(text, 0), "network"));
        let mut file = Self { text, parameters: Vec::new(), is_network };
        file.parameters = statement::read(&file, wanted, &|_| None)?.parameters;
        Ok(file)
    }

    /// The number of agents, if the `init` lines fix it without any name that `scope` lacks.
    pub fn population(&self, scope: Scope) -> Option<u64> {
        let init = statement::read(self, |line| statement::declares(line, "init"), scope).ok()?.init;
        Start::new(init.into_iter().map(|entry| ((), entry.amount))).ok()?.population(scope)
    }

    /// The file's meaning for the n and the parameters in `scope`. `given` names states that agents start in besides those
    /// of the file's own start.
    ///
    /// # Errors
    /// At the first fault, with its line and column.
    pub fn parse(&self, scope: Scope, given: &[&str]) -> Result<Reading> {
        let varies = Cell::new(false);
        let watched = |name: &str| scope(name).inspect(|_| varies.set(true));
        let statements = statement::read(self, |line| !statement::declares(line, "param"), &watched)?;
        let mut file = resolve::resolve(&statements)?;
        let has_template = varies.get() || !self.parameters.is_empty();
        let canonical = (!has_template).then(|| file.canonical_text()).flatten();
        file.fingerprint =
            crate::stable_hash(&[&canonical.unwrap_or_else(|| canonical::template(&self.text, &statements))]);
        let warnings = advice::warnings(&statements, &file, given, scope)?;
        Ok(Reading { file: file.into(), warnings, is_fixed: !varies.get() })
    }

    /// The texts that differ from this one only in that some parameters are not declared `whole`.
    pub fn without_declarations(&self) -> impl Iterator<Item = Self> {
        let is_parameter = |text: &&str| statement::declares(&line::Line::new(text, 0), "param");
        let declaration =
            |text: &str| text.find("whole ").map(|at| text.as_ptr() as usize - self.text.as_ptr() as usize + at);
        let places = Vec::from_iter(self.text.lines().filter(is_parameter).filter_map(declaration).take(8));
        (1..1_u32 << places.len()).map(move |left_out| {
            let mut other = self.clone();
            for (_, &at) in places.iter().enumerate().filter(|(index, _)| left_out >> index & 1 == 1) {
                other.text.replace_range(at..at + 5, "     ");
            }
            other
        })
    }
}

impl ProtocolFile {
    /// Reads a file whose rules need neither n nor a parameter.
    ///
    /// # Errors
    /// At the first fault, with its line and column.
    pub fn parse(bytes: &[u8]) -> Result<Self> {
        ProtocolText::new(bytes)?.parse(&|_| None, &[]).map(|reading| Arc::unwrap_or_clone(reading.file))
    }

    /// Whether `selection` counts the agents in `state`.
    pub fn is_counted(&self, state: Id, selection: &Selection) -> bool {
        let (name, output) = (&self.states[state as usize], &self.outputs[self.output_of[state as usize] as usize]);
        selection
            .clauses
            .iter()
            .all(|clause| clause.values.contains(if clause.field == "state" { name } else { output }))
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
