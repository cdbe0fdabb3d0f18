//! The result of a check as `check --json` prints it.

use serde::Serialize;

use super::{Fate, Incomplete, Report, Schedule, is_declared};
use crate::model::{Header, Instance, Outcome, Pairs};

/// The most fates that are listed.
const MAX_LISTED: usize = 1000;

/// A [`Report`] with names in place of states.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Named {
    #[serde(flatten)]
    pub(super) header: Header,
    pub configurations: u64,
    pub exact: Option<bool>,
    pub incomplete: Option<Incomplete>,
    pub(super) answer: Option<String>,
    /// Whether the protocol says what is right. If not, `exact` only says that all runs have one result.
    pub declared: bool,
    lost: u64,
    fate_count: usize,
    fates: Vec<Chance>,
    certificates: Certificates,
    #[serde(flatten)]
    pub loss: Option<Loss>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub outcomes: Option<Pairs<f64>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub expected_interactions: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    expected_interactions_to_stabilize: Option<f64>,
    /// The mean length of a run in parallel time, or in a network's time.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub expected_time: Option<f64>,
}

#[derive(Clone, Debug, Serialize)]
#[serde(tag = "fate", rename_all = "lowercase")]
enum NamedFate {
    Stable { outputs: Pairs<u64> },
    Unstable,
    Goal { met: bool },
    Ended { outcome: Outcome },
}

#[derive(Clone, Debug, Serialize)]
struct Chance {
    #[serde(flatten)]
    fate: NamedFate,
    probability: Option<f64>,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Step {
    pub before: Vec<String>,
    pub after: Vec<String>,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Loss {
    pub counterexample: Vec<Step>,
    lost_configuration: Pairs<u64>,
    aftermath: Aftermath,
}

#[derive(Clone, Debug, Serialize)]
struct Aftermath {
    #[serde(flatten)]
    fate: NamedFate,
    schedule: Vec<Step>,
    configuration: Pairs<u64>,
}

#[derive(Clone, Debug, Serialize)]
struct Certificates {
    claimed: u64,
    confirmed: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    refutation: Option<Refutation>,
}

#[derive(Clone, Debug, Serialize)]
struct Refutation {
    schedule: Vec<Step>,
    configuration: Pairs<u64>,
    then: Vec<Step>,
}

impl From<&Fate> for NamedFate {
    fn from(fate: &Fate) -> Self {
        match fate {
            Fate::Stable(outputs) => Self::Stable { outputs: Pairs(outputs.clone()) },
            Fate::Unstable => Self::Unstable,
            &Fate::Goal { is_met } => Self::Goal { met: is_met },
            &Fate::Ended(outcome) => Self::Ended { outcome },
        }
    }
}

impl Named {
    pub fn new(instance: &Instance, report: &Report) -> Self {
        let steps = |schedule: &Schedule| {
            let names = |states: &[_]| states.iter().map(|state| instance.model.state_name(state)).collect();
            schedule
                .interactions
                .iter()
                .map(|step| Step { before: names(&step.before), after: names(&step.after) })
                .collect()
        };
        let end = |schedule: &Schedule| instance.named(&schedule.configuration);
        let chance = |(fate, probability): &(Fate, _)| Chance { fate: fate.into(), probability: *probability };
        let outcome = |&(outcome, probability): &(Option<Outcome>, f64)| {
            (outcome.map_or("never".into(), |outcome| outcome.to_string()), probability)
        };
        let refutation = report.certificates.refutation.as_ref();
        let (header, length) = (instance.header(), report.end.as_ref().and_then(|end| end.interactions));
        Self {
            configurations: report.configurations,
            exact: report.exact,
            incomplete: report.incomplete,
            answer: instance.correct_output(),
            declared: is_declared(instance),
            lost: report.lost,
            fate_count: report.fates.len(),
            fates: report.fates.iter().take(MAX_LISTED).map(chance).collect(),
            certificates: Certificates {
                claimed: report.certificates.claimed,
                confirmed: report.certificates.confirmed,
                refutation: refutation.map(|[claim, flip]| Refutation {
                    schedule: steps(claim),
                    configuration: end(claim),
                    then: steps(flip),
                }),
            },
            loss: report.counterexample.as_ref().map(|found| Loss {
                counterexample: steps(&found.losing),
                lost_configuration: end(&found.losing),
                aftermath: Aftermath {
                    fate: (&found.fate).into(),
                    schedule: steps(&found.aftermath),
                    configuration: end(&found.aftermath),
                },
            }),
            outcomes: report.end.as_ref().map(|end| Pairs(end.outcomes.iter().map(outcome).collect())),
            expected_interactions: instance.interactions(length).flatten(),
            expected_interactions_to_stabilize: instance.interactions(report.stabilization).flatten(),
            expected_time: length.map(|mean| mean / instance.unit() as f64),
            header,
        }
    }
}
