//! A protocol as the commands see it: with names, a start and an end.

use std::sync::Arc;

use crate::{Condition, Protocol};

/// A state packed into an integer, so that one trait object serves every protocol. Stored files use state names.
pub(crate) type Code = u128;

/// A protocol with its parameters fixed.
pub(crate) trait Model: Protocol<State = Code, Output = i64> + Send + Sync {
    /// A name that no other state has, free of commas, `=` and white space.
    fn state_name(&self, state: Code) -> String;

    /// The inverse of [`Model::state_name`].
    fn parse_state(&self, name: &str) -> Option<Code>;

    /// How an output is shown.
    fn output_name(&self, output: i64) -> String {
        output.to_string()
    }

    /// The inverse of [`Model::output_name`].
    fn parse_output(&self, name: &str) -> Option<i64> {
        name.parse().ok()
    }

    /// The numeric fields of a state, such as `load` or `hour`. Every model also has `state` and `output`.
    fn fields(&self) -> &[&'static str] {
        &[]
    }

    /// The fields that show at a glance how a run goes. A trace by state has a column for each.
    fn overview(&self) -> Vec<&'static str> {
        let shown = ["hour", "load"].into_iter().filter(|field| self.fields().contains(field));
        shown.filter(|_| self.fields().contains(&"hour")).collect()
    }

    /// The value of one of [`Model::fields`], or `None` where the state does not keep it.
    fn field(&self, _state: Code, _field: &str) -> Option<i64> {
        None
    }

    /// The ways in which a run from `initial` ends. If several hold at once, the first counts.
    fn endings(&self, initial: &[(Code, u64)]) -> Vec<Ending>;

    /// The output that every agent should reach from `initial`, if the protocol has a right answer.
    fn correct_output(&self, _initial: &[(Code, u64)]) -> Option<i64> {
        None
    }

    /// Whether agreeing on this output is an answer, right or wrong, and not the lack of one.
    fn is_answer(&self, _output: i64) -> bool {
        true
    }

    /// Whether the state has an error bit: the fast protocol has given up in favour of the backup.
    fn has_error(&self, _state: Code) -> bool {
        false
    }

    /// The junta is empty, and the backup has to decide, if no agent passes this.
    fn keeps_junta_alive(&self, _state: Code) -> bool {
        true
    }

    /// An upper bound on the number of states, given only if any pair of them may safely be evaluated in advance.
    fn state_bound(&self) -> Option<usize> {
        None
    }

    /// About how many hours a run from `initial` takes, for the progress bar.
    fn expected_hours(&self, _initial: &[(Code, u64)]) -> Option<u64> {
        None
    }
}

/// One way for a run to end.
#[derive(Clone)]
pub(crate) struct Ending {
    pub condition: Condition<Code>,
    /// `None` if the outputs decide, by comparison with [`Model::correct_output`].
    pub outcome: Option<Outcome>,
    /// Whether the backup protocol had to decide.
    pub fell_back: bool,
    /// Whether the condition certifies that no output can ever change again.
    pub stable: bool,
}

/// How a trial ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Outcome {
    /// The protocol came to its end with the right answer.
    Correct,
    /// It came to its end with another answer.
    Wrong,
    /// It came to its end without a common answer.
    Undecided,
    /// It was stopped when the fast protocol gave up in favour of the backup.
    Fallback,
    /// Nothing can change any more, or a protocol without a right answer came to its end.
    Silent,
    /// A time, a count, the wall-time limit or an interruption stopped it.
    Limit,
}

/// The word that results use, such as `correct`.
impl std::fmt::Display for Outcome {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        serde::Serialize::serialize(self, f)
    }
}

/// What the user asked for, before defaults and `auto` are resolved.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Request {
    /// A built-in name or the path of a protocol file.
    pub protocol: String,
    pub n: Option<u64>,
    pub bias: Option<u64>,
    /// Initial counts by state name. Empty for the protocol's own start.
    pub init: Vec<(String, u64)>,
    pub params: Vec<(String, String)>,
}

/// A resolved parameter value.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Param {
    Number(u64),
    Word(String),
}

impl std::fmt::Display for Param {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Number(number) => number.fmt(f),
            Self::Word(word) => f.write_str(word),
        }
    }
}

/// Quantities, each with the formula that is claimed to bound it.
pub(crate) type Bounds = Vec<(String, String)>;

/// A validated [`Request`], ready to run.
#[derive(Clone)]
pub(crate) struct Instance {
    pub protocol: String,
    /// Every parameter that applies, resolved. Asking for exactly these gives the same instance.
    pub params: Vec<(String, Param)>,
    pub n: u64,
    /// The bias used, for protocols that have one.
    pub bias: Option<u64>,
    /// A hash of the rules where they come from the user and so can change between commands.
    pub fingerprint: Option<u64>,
    pub bounds: Bounds,
    pub model: Arc<dyn Model>,
    pub initial: Vec<(Code, u64)>,
}

impl Instance {
    /// Compares the agents' outputs with the right answer. A protocol that has none has simply come to its end.
    pub fn judge(&self, counts: &[(Code, u64)]) -> Outcome {
        let model = &self.model;
        let Some(correct) = model.correct_output(&self.initial) else { return Outcome::Silent };
        let first = model.output(&counts[0].0);
        if !model.is_answer(first) || counts.iter().any(|(state, _)| model.output(state) != first) {
            Outcome::Undecided
        } else if first == correct {
            Outcome::Correct
        } else {
            Outcome::Wrong
        }
    }
}
