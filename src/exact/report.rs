//! What a check finds.

use std::fmt;

use super::graph::{MAX_OCCUPIED, MAX_STATES};
use crate::model::{AnyState, Outcome};

/// The findings of [`super::check`].
#[derive(Clone, Debug, Default)]
pub(crate) struct Report {
    /// The configurations found, which are all that can be reached unless the search is incomplete.
    pub configurations: u64,
    /// Why the search ended early, if it did.
    pub incomplete: Option<Incomplete>,
    /// Whether the goal is reached with probability 1. An incomplete search may still prove that it is not.
    pub exact: Option<bool>,
    /// The right answer, the goal, a correct end or, for a protocol that declares none, the stable result taken for one.
    pub goal: Option<Fate>,
    /// How many configurations are proven to have lost the goal.
    pub lost: u64,
    pub counterexample: Option<Counterexample>,
    /// What can become of a run, with the probability if it was solved for. The likeliest or nearest comes first.
    pub fates: Vec<(Fate, Option<f64>)>,
    /// The expected number of interactions until no output can change, if that is finite and was solved for.
    pub stabilization: Option<f64>,
    /// How a run to the protocol's own end goes, if that was solved for.
    pub end: Option<EndLaw>,
    pub certificates: Certificates,
}

impl Report {
    /// Whether some run ends in a fallback.
    pub fn has_fallback(&self) -> bool {
        self.fates.iter().any(|(fate, _)| *fate == Fate::Ended(Outcome::Fallback))
    }
}

/// The limit that ended a search.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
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
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Fate {
    /// So many agents keep each of these outputs for ever. The outputs are in the order of their names.
    Stable(Vec<(String, u64)>),
    /// Outputs change for ever.
    Unstable,
    /// The protocol's goal comes to hold for ever, or else fails again and again.
    Goal { is_met: bool },
    /// The run ends with this outcome, and was followed no further.
    Ended(Outcome),
}

/// The states of the agents, with the initiator first.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Interaction {
    pub before: Vec<AnyState>,
    pub after: Vec<AnyState>,
}

/// Interactions, and the configuration that they lead to.
#[derive(Clone, Debug)]
pub(crate) struct Schedule {
    pub interactions: Vec<Interaction>,
    pub configuration: Vec<(AnyState, u64)>,
}

#[derive(Clone, Debug)]
pub(crate) struct Counterexample {
    /// A shortest schedule after which the goal can no longer be reached.
    pub losing: Schedule,
    /// A shortest way on from there to where the run stays for ever.
    pub aftermath: Schedule,
    /// What has then become of the run.
    pub fate: Fate,
}

#[derive(Clone, Debug)]
pub(crate) struct EndLaw {
    /// The probability of each outcome that `run` can report. `None` stands for a run that never ends.
    pub outcomes: Vec<(Option<Outcome>, f64)>,
    /// The expected number of interactions, if every run ends.
    pub interactions: Option<f64>,
}

/// The configurations in which an ending claims that no output can change again.
#[derive(Clone, Debug, Default)]
pub(crate) struct Certificates {
    pub claimed: u64,
    /// Those where the claim is proven.
    pub confirmed: u64,
    /// A shortest schedule to one where it is false, and a shortest from there that ends by changing an output.
    pub refutation: Option<[Schedule; 2]>,
}

/// How far a check has come.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Progress {
    pub phase: Phase,
    pub found: u64,
    pub explored: u64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Phase {
    #[default]
    Exploring,
    Judging,
    Solving,
}
