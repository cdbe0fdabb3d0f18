//! What a check finds.

use std::fmt;

use serde::{Serialize, Serializer};

use super::graph::{MAX_OCCUPIED, MAX_STATES};
use crate::model::{Header, Instance, Outcome, Pairs, grouped};

/// The most fates that the JSON lists.
const MAX_LISTED: usize = 1000;

/// Stands among the outcomes for a run that never ends.
pub(super) const NEVER: &str = "never";

/// The findings of [`super::check`], with states by name. As JSON, it is what `check --json` prints.
#[derive(Clone, Debug, Default, Serialize)]
pub(crate) struct Report {
    #[serde(flatten)]
    pub header: Option<Header>,
    /// The configurations found, which are all that can be reached unless the search is incomplete.
    pub configurations: u64,
    /// Whether the goal is reached with probability 1. An incomplete search may still prove that it is not.
    pub exact: Option<bool>,
    /// Why the search ended early, if it did.
    pub incomplete: Option<Incomplete>,
    pub answer: Option<String>,
    /// Whether the protocol says what is right. If not, `exact` only says that all runs have one result.
    pub declared: bool,
    /// The right answer, the goal, a correct end or, for a protocol that declares none, the stable result taken for one.
    #[serde(skip)]
    pub goal: Option<Fate>,
    /// How many configurations are proven to have lost the goal.
    pub lost: u64,
    pub fate_count: usize,
    /// What can become of a run. The likeliest or nearest comes first.
    #[serde(serialize_with = "first_fates")]
    pub fates: Vec<Chance>,
    pub certificates: Certificates,
    #[serde(flatten)]
    pub loss: Option<Loss>,
    /// The probability of each outcome that `run` can report, if that was solved for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub outcomes: Option<Pairs<f64>>,
    /// The mean length of a run to the protocol's own end, if every run ends. A network has only its time.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub expected_interactions: Option<f64>,
    /// The same until no output can change.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub expected_interactions_to_stabilize: Option<f64>,
    /// These two in parallel time, or in a network's time.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub expected_time: Option<f64>,
    #[serde(skip)]
    pub expected_time_to_stabilize: Option<f64>,
}

fn first_fates<S: Serializer>(fates: &[Chance], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(fates.iter().take(MAX_LISTED))
}

impl Report {
    /// What is known before a search. A protocol says what is right by an answer, by a goal, or by the outcome of an end.
    pub(super) fn new(instance: &Instance) -> Self {
        let answer = instance.correct_output();
        let declared = answer.is_some()
            || instance.goal().is_some()
            || instance.ends().iter().any(|end| end.outcome == Some(Outcome::Correct));
        Self { header: Some(instance.header()), answer, declared, ..Self::default() }
    }

    /// Whether some run ends in a fallback.
    pub fn has_fallback(&self) -> bool {
        self.fates.iter().any(|chance| chance.fate == Fate::Ended { outcome: Outcome::Fallback })
    }
}

/// The limit that ended a search.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Incomplete {
    Configurations,
    Memory,
    States,
    Occupied,
    Interrupted,
}

impl fmt::Display for Incomplete {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Configurations => f.write_str("there are more configurations than the budget allows"),
            Self::Memory => f.write_str("the configurations take more memory than the budget allows"),
            Self::States => write!(f, "there are more than {MAX_STATES} states, which is the limit"),
            Self::Occupied => write!(f, "a configuration has more than {MAX_OCCUPIED} states, which is the limit"),
            Self::Interrupted => f.write_str("the search was interrupted"),
        }
    }
}

/// What becomes of a run in the long term.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize)]
#[serde(tag = "fate", rename_all = "lowercase")]
pub(crate) enum Fate {
    /// So many agents keep each of these outputs for ever. The outputs are in the order of their names.
    Stable { outputs: Pairs<u64> },
    /// Outputs change for ever.
    Unstable,
    /// The protocol's goal comes to hold for ever, or else fails again and again.
    Goal { met: bool },
    /// The run ends with this outcome, and was followed no further.
    Ended { outcome: Outcome },
}

/// A fate, with its probability if that was solved for.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct Chance {
    #[serde(flatten)]
    pub fate: Fate,
    pub probability: Option<f64>,
}

/// The states of the agents, with the initiator first.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Interaction {
    pub before: Vec<String>,
    pub after: Vec<String>,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Loss {
    /// A shortest schedule after which the goal can no longer be reached.
    pub counterexample: Vec<Interaction>,
    pub lost_configuration: Pairs<u64>,
    pub aftermath: Aftermath,
}

/// A shortest way on from a loss to where the run stays for ever, and what has then become of it.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Aftermath {
    #[serde(flatten)]
    pub fate: Fate,
    pub schedule: Vec<Interaction>,
    pub configuration: Pairs<u64>,
}

/// The configurations in which an ending claims that no output can change again.
#[derive(Clone, Debug, Default, Serialize)]
pub(crate) struct Certificates {
    pub claimed: u64,
    /// Those where the claim is proven.
    pub confirmed: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub refutation: Option<Refutation>,
}

/// A shortest schedule to a configuration where the claim is false, and a shortest from there that ends by changing an output.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Refutation {
    pub schedule: Vec<Interaction>,
    pub configuration: Pairs<u64>,
    pub then: Vec<Interaction>,
    #[serde(skip)]
    pub changed_configuration: Pairs<u64>,
}

/// How far a check has come.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Progress {
    pub phase: Phase,
    pub found: u64,
    pub explored: u64,
}

impl Progress {
    pub fn describe(&self, budget: u64) -> String {
        let [found, waiting, budget] = [self.found, self.found - self.explored, budget].map(grouped);
        match self.phase {
            Phase::Exploring => format!("{found} configurations found, {waiting} to explore (budget {budget})"),
            Phase::Judging => format!("judging {found} configurations"),
            Phase::Solving => {
                format!("solving for probabilities and times in {found} configurations (Ctrl-C skips this)")
            }
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Phase {
    #[default]
    Exploring,
    Judging,
    Solving,
}
