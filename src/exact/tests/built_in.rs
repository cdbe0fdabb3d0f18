//! The built-in protocols over every schedule.

use std::collections::BTreeMap;

use super::*;
use crate::error::Result;
use crate::model::{End, Entry, Model, Setup};
use crate::protocols::BUILT_IN;
use crate::protocols::parts::StableAgent as Agent;
use crate::protocols::stable_majority::StableMajority;
use crate::protocols::tests::least_n;
use crate::protocols::tests::{instance, request};
use crate::simulation::Condition;
use popbatch_state_compiler::{Protocol, Transition};

/// The shortest clock, which goes wrong most easily. Each protocol takes those that it knows.
const SMALLEST: [(&str, &str); 4] = [("m", "1"), ("junta_level", "1"), ("streak", "2"), ("discrepancy", "9")];

fn built_in(name: &str, n: u64, more: &[(&str, &str)]) -> Instance {
    let entry = BUILT_IN.iter().find(|entry| entry.name == name).unwrap();
    let is_known = |(key, _): &&(&str, &str)| entry.parameters.iter().any(|param| param.name == *key);
    let params: BTreeMap<_, _> = SMALLEST.iter().chain(more).filter(is_known).copied().collect();
    let params = String::from_iter(params.into_iter().map(|(key, value)| format!(" {key}={value}")));
    instance(&format!("{name} n={n}{params}"))
}

/// The literal variant loses the right answer by a schedule that can be played, and the default never does.
fn assert_flaw_is_repaired(name: &str, n: u64, backup: &str) {
    let literal = built_in(name, n, &[("variant", "literal"), ("backup", backup)]);
    let report = checked(&literal, DEFAULT_BUDGET);
    assert_eq!((report.exact, report.incomplete), (Some(false), None));
    replay_loss(&literal, &report.loss.unwrap());
    assert_eq!(checked(&built_in(name, n, &[("backup", backup)]), DEFAULT_BUDGET).exact, Some(true));
}

#[test]
fn a_junta_of_one_breaks_only_the_literal_convergent_majority() {
    assert_flaw_is_repaired("convergent-majority", 3, "on");
}

#[test]
#[ignore = "searches millions of configurations, for about a minute"]
fn by_hand_the_cap_breaks_only_the_literal_stable_majority() {
    assert_flaw_is_repaired("stable-majority", 5, "off");
}

#[test]
fn without_the_backup_a_search_stops_only_where_a_run_would_fall_back() {
    let report = checked(&built_in("stable-majority", 3, &[("backup", "off")]), DEFAULT_BUDGET);
    let fates: Vec<_> = report.fates.into_iter().map(|chance| chance.fate).collect();
    assert!(
        fates.contains(&Fate::Stable { outputs: Pairs(vec![("A".into(), 3)]) })
            && fates.contains(&Fate::Ended { outcome: Outcome::Fallback }),
        "{fates:?}"
    );
    assert_eq!((report.exact, report.certificates.confirmed), (Some(true), report.certificates.claimed));
}

#[test]
fn verdicts_and_claims_of_stability_hold_for_every_protocol() {
    // `tests/rivals.rs` checks the one that needs more agents.
    for entry in BUILT_IN.iter().filter(|entry| least_n(entry.name) <= 5) {
        let name = entry.name;
        let is_approximate = ["approximate-majority", "j-majority", "undecided-dynamics"].contains(&name);
        let (mut claimed, mut can_claim) = (0, false);
        // Only from level 2 on can the junta be empty.
        for level in ["1", "2"] {
            let instance = built_in(name, if is_approximate { 5 } else { 3 }, &[("junta_level", level)]);
            let Report { exact, certificates, .. } = checked(&instance, 100_000);
            let expected = match name {
                _ if is_approximate => Some(false),
                "simple-majority" | "phase-clock" => Some(false),
                "uniform-majority" | "junta-uniform" => None,
                _ => Some(name != "junta" || level == "1"),
            };
            assert_eq!(exact, expected, "{name}");
            assert_eq!(certificates.confirmed, certificates.claimed, "{name}: {:?}", certificates.refutation);
            claimed += certificates.claimed;
            can_claim |= instance.ends().iter().any(|ending| ending.stable);
        }
        assert_eq!(claimed > 0, can_claim, "{name}");
    }
}

/// A protocol that takes any agreement of the outputs for stability.
struct Hasty(std::sync::Arc<StableMajority>);

impl Protocol for Hasty {
    type State = Agent;
    type Output = i64;

    fn transition(&self, initiator: &Agent, responder: &Agent) -> Transition<Agent> {
        self.0.transition(initiator, responder)
    }

    fn output(&self, state: &Agent) -> i64 {
        self.0.output(state)
    }
}

impl Model for Hasty {
    const NAME: &str = "hasty";
    const PARAMETERS: &[crate::model::Parameter] = StableMajority::PARAMETERS;

    fn new(setup: &mut Setup) -> Result<Self> {
        Ok(Self(StableMajority::new(setup)?.into()))
    }

    fn start(&self, setup: &Setup) -> Result<Vec<(Agent, u64)>> {
        self.0.start(setup)
    }

    fn ends(&self, _: &[(Agent, u64)]) -> Vec<End<Agent>> {
        let model = self.0.clone();
        vec![End::when(Condition::agree(move |state| Some(model.output(state)))).stable()]
    }
}

#[test]
fn a_false_claim_of_stability_is_refuted() {
    let definition = crate::model::Definition { entry: Entry::of::<Hasty>(), source: None };
    let hasty = definition.instantiate(&request("hasty n=3 m=1 junta_level=1"), crate::model::Purpose::Run).unwrap();
    let certificates = checked(&hasty, DEFAULT_BUDGET).certificates;
    assert!(certificates.confirmed < certificates.claimed);
    let found = certificates.refutation.unwrap();
    let mut agents = agents_at_start(&hasty);
    replay(&hasty, &mut agents, &found.schedule, &found.configuration);
    let [before, after] = replay(&hasty, &mut agents, &found.then, &found.changed_configuration).unwrap();
    assert_ne!(before.map(|state| hasty.model.output(&state)), after.map(|state| hasty.model.output(&state)));
}
