//! The result of one trial.

use std::fmt;

use serde_json::{Map, Value, json};

use super::target::Target;
use crate::protocols::{Outcome, Param};

/// The release that made a result.
pub(crate) const VERSION: &str = env!("CARGO_PKG_VERSION");

/// What stopped a trial.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum StoppedBy {
    Target(Target),
    Fallback,
    /// The counts can no longer change, so no target ever will be met.
    Stuck,
    TimeLimit,
    Interrupt,
}

impl StoppedBy {
    /// Whether the clock or the user ended the trial, so that its seed does not repeat it.
    pub fn is_cut_short(&self) -> bool {
        matches!(self, Self::TimeLimit | Self::Interrupt)
    }
}

impl fmt::Display for StoppedBy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Target(target) => target.fmt(f),
            Self::Fallback => f.write_str("fallback"),
            Self::Stuck => f.write_str("stuck"),
            Self::TimeLimit => f.write_str("time-limit"),
            Self::Interrupt => f.write_str("interrupt"),
        }
    }
}

/// The inputs and the result of one trial.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Record {
    pub protocol: String,
    pub params: Vec<(String, Param)>,
    pub n: u64,
    pub bias: Option<u64>,
    pub seed: u64,
    pub outcome: Outcome,
    pub fell_back: bool,
    pub stopped_by: StoppedBy,
    /// Whether the trial ended on a certificate that no output can change again.
    pub stable: bool,
    pub interactions: u128,
    /// The final configuration by state name, largest count first.
    pub counts: Vec<(String, u64)>,
    /// The final number of agents with each output.
    pub outputs: Vec<(String, u64)>,
    pub states_used: u64,
    pub seconds: f64,
    /// The quantities that were asked for, by name.
    pub measures: Map<String, Value>,
}

impl Record {
    pub fn parallel_time(&self) -> f64 {
        self.interactions as f64 / self.n as f64
    }

    /// The object that `run --json` prints.
    pub fn to_json(&self) -> Value {
        let object = |counts: &[(String, u64)]| counts.iter().cloned().collect::<Value>();
        let mut json = json!({
            "protocol": self.protocol,
            "params": params_to_json(&self.params),
            "n": self.n,
            "bias": self.bias,
            "version": VERSION,
            "seed": self.seed,
            "outcome": self.outcome,
            "fell_back": self.fell_back,
            "stopped_by": self.stopped_by.to_string(),
            "stable": self.stable,
            "interactions": self.interactions,
            "parallel_time": self.parallel_time(),
            "outputs": object(&self.outputs),
            "counts": object(&self.counts),
            "states_used": self.states_used,
            "seconds": self.seconds,
        });
        if !self.measures.is_empty() {
            json["measures"] = self.measures.clone().into();
        }
        json
    }
}

/// Parameters as an object of numbers and words.
pub(crate) fn params_to_json(params: &[(String, Param)]) -> Value {
    let value = |param: &Param| match param {
        Param::Number(number) => json!(number),
        Param::Word(word) => json!(word),
    };
    params.iter().map(|(key, param)| (key.as_str(), value(param))).collect()
}
