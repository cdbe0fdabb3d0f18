//! The built-in protocols over every schedule.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::*;
use crate::protocols::{CATALOGUE, Ending, Model, instantiate};
use crate::{Condition, Protocol, Transition};

/// The shortest clock, which goes wrong most easily. Each protocol takes those that it knows.
const SMALLEST: [(&str, &str); 4] = [("m", "1"), ("junta_level", "1"), ("streak", "2"), ("discrepancy", "9")];

fn built_in(name: &str, n: u64, more: &[(&str, &str)]) -> Instance {
    let entry = CATALOGUE.iter().find(|entry| entry.name == name).unwrap();
    let is_known = |(key, _): &&(&str, &str)| entry.params.iter().any(|param| param.name == *key);
    let params: BTreeMap<_, _> = SMALLEST.iter().chain(more).filter(is_known).copied().collect();
    let params = params.into_iter().map(|(key, value)| (key.into(), value.into())).collect();
    instantiate(&Request { protocol: name.into(), n: Some(n), params, ..Request::default() }).unwrap()
}

/// The literal variant loses the right answer by a schedule that can be played, and the default never does.
fn assert_flaw_is_repaired(name: &str, n: u64, backup: &str) {
    let literal = built_in(name, n, &[("variant", "literal"), ("backup", backup)]);
    let report = checked(&literal, DEFAULT_BUDGET);
    assert_eq!((report.exact, report.incomplete), (Some(false), None));
    let found = report.counterexample.unwrap();
    replay(&literal, &literal.initial, &found.losing);
    replay(&literal, &found.losing.configuration, &found.aftermath);
    assert_eq!(checked(&built_in(name, n, &[("backup", backup)]), DEFAULT_BUDGET).exact, Some(true));
}

#[test]
fn a_junta_of_one_breaks_only_the_literal_convergent_majority() {
    assert_flaw_is_repaired("convergent-majority", 3, "on");
}

#[test]
#[ignore = "searches millions of configurations, for about a minute"]
fn the_cap_breaks_only_the_literal_stable_majority() {
    assert_flaw_is_repaired("stable-majority", 5, "off");
}

#[test]
fn without_the_backup_a_search_stops_only_where_a_run_would_fall_back() {
    let report = checked(&built_in("stable-majority", 3, &[("backup", "off")]), DEFAULT_BUDGET);
    let fates: Vec<_> = report.fates.into_iter().map(|(fate, _)| fate).collect();
    assert!(
        fates.contains(&Fate::Stable(vec![(1, 3)])) && fates.contains(&Fate::Ended(Outcome::Fallback)),
        "{fates:?}"
    );
    assert_eq!((report.exact, report.certificates.confirmed), (Some(true), report.certificates.claimed));
}

#[test]
fn verdicts_and_claims_of_stability_hold_for_every_protocol() {
    for entry in CATALOGUE {
        let name = entry.name;
        let (mut claimed, mut can_claim) = (0, false);
        // Only from level 2 on can the junta be empty.
        for level in ["1", "2"] {
            let instance =
                built_in(name, if name == "approximate-majority" { 5 } else { 3 }, &[("junta_level", level)]);
            let Report { exact, certificates, .. } = checked(&instance, 100_000);
            let expected = match name {
                "simple-majority" | "approximate-majority" | "phase-clock" => Some(false),
                "uniform-majority" | "junta-uniform" => None,
                _ => Some(name != "junta" || level == "1"),
            };
            assert_eq!(exact, expected, "{name}");
            assert_eq!(certificates.confirmed, certificates.claimed, "{name}: {:?}", certificates.refutation);
            claimed += certificates.claimed;
            can_claim |= instance.model.endings(&instance.initial).iter().any(|ending| ending.stable);
        }
        assert_eq!(claimed > 0, can_claim, "{name}");
    }
}

/// A protocol that takes any agreement of the outputs for stability.
struct Hasty(Arc<dyn Model>);

impl Protocol for Hasty {
    type State = Code;
    type Output = i64;

    fn transition(&self, initiator: &Code, responder: &Code) -> Transition<Code> {
        self.0.transition(initiator, responder)
    }

    fn output(&self, state: &Code) -> i64 {
        self.0.output(state)
    }
}

impl Model for Hasty {
    fn state_name(&self, state: Code) -> String {
        self.0.state_name(state)
    }

    fn parse_state(&self, name: &str) -> Option<Code> {
        self.0.parse_state(name)
    }

    fn endings(&self, _: &[(Code, u64)]) -> Vec<Ending> {
        let model = Arc::clone(&self.0);
        let condition = Condition::agree(move |state| Some(model.output(state)));
        vec![Ending { condition, outcome: None, fell_back: false, stable: true }]
    }
}

#[test]
fn a_false_claim_of_stability_is_refuted() {
    let honest = built_in("stable-majority", 3, &[]);
    let hasty = Instance { model: Arc::new(Hasty(Arc::clone(&honest.model))), ..honest };
    let certificates = checked(&hasty, DEFAULT_BUDGET).certificates;
    assert!(certificates.confirmed < certificates.claimed);
    let [claim, flip] = certificates.refutation.unwrap();
    replay(&hasty, &hasty.initial, &claim);
    replay(&hasty, &claim.configuration, &flip);
    let last = flip.interactions.last().unwrap();
    assert_ne!(last.before.map(|state| hasty.model.output(&state)), last.after.map(|state| hasty.model.output(&state)));
}
