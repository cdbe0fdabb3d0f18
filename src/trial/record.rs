//! The result of one trial.

use std::fmt;

use serde::{Serialize, Serializer};

use super::target::Target;
use crate::model::{Header, Outcome, Pairs, Value};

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

impl Serialize for StoppedBy {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

/// The inputs and the result of one trial, as `run --json` prints them.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct Record {
    #[serde(flatten)]
    pub header: Header,
    pub seed: u64,
    pub outcome: Outcome,
    pub fell_back: bool,
    pub stopped_by: StoppedBy,
    /// Whether the trial ended on a certificate that no output can change again.
    pub stable: bool,
    /// The interactions, or a network's ticks. Results show them only in the first case.
    #[serde(skip)]
    pub clock: u128,
    pub interactions: Option<u128>,
    pub parallel_time: f64,
    /// The final number of agents with each output.
    pub outputs: Pairs<u64>,
    /// The final configuration by state name, largest count first.
    pub counts: Pairs<u64>,
    /// The initial counts, if they were drawn for this trial.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub init: Option<Pairs<u64>>,
    pub states_used: u64,
    pub seconds: f64,
    #[serde(skip_serializing_if = "Pairs::is_empty")]
    pub measures: Pairs<Value>,
    /// The trace, if it was kept in memory.
    #[serde(skip)]
    pub trace: Vec<u8>,
}
