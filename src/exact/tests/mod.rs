//! The checker on protocols whose answers are known.

mod built_in;
mod oracle;

use super::report::{Chance, Loss, Phase};
use super::*;
use crate::model::{AnyState, Instance, Outcome, Pairs};
use crate::protocols::file;
use crate::request::Request;

const APPROXIMATE: &str = "symmetric\nA + B -> U + U\nA + U -> A + A\nB + U -> B + B\nanswer majority A, B";

fn file(text: &str, n: u64) -> Instance {
    file::from_text(text, &Request { sizes: vec![n.into()], ..Request::default() }).unwrap()
}

fn checked(instance: &Instance, budget: u64) -> Report {
    check(instance, budget, &mut |_| true).unwrap()
}

fn assert_close(found: f64, expected: f64) {
    assert!((found / expected - 1.0).abs() < 1e-11, "{found} is not {expected}");
}

fn agents_at_start(instance: &Instance) -> Vec<AnyState> {
    instance.initial.iter().flat_map(|(state, count)| vec![state.clone(); *count as usize]).collect()
}

/// Plays a schedule on `agents`, making sure that each interaction is possible and that it ends where it says. Returns
/// the states before and after its last interaction.
fn replay(
    instance: &Instance,
    agents: &mut Vec<AnyState>,
    schedule: &[Interaction],
    Pairs(end): &Pairs<u64>,
) -> Option<[[AnyState; 2]; 2]> {
    let mut last = None;
    let name = |state: &AnyState| instance.model.state_name(state);
    for Interaction { before, after } in schedule {
        let mut take = |wanted: &String| {
            agents.remove(agents.iter().position(|agent| name(agent) == *wanted).expect("an agent has the state"))
        };
        let from = [take(&before[0]), take(&before[1])];
        let is_named = |outcome: &[AnyState; 2]| outcome.each_ref().map(name)[..] == after[..];
        let to = instance.outcomes(&from[0], &from[1]).into_iter().find(is_named).expect("the rule has this outcome");
        agents.extend(to.clone());
        last = Some([from, to]);
    }
    let expected = end.iter().flat_map(|(state, count)| vec![state.clone(); *count as usize]);
    itertools::assert_equal(itertools::sorted(agents.iter().map(name)), itertools::sorted(expected));
    last
}

fn replay_loss(instance: &Instance, Loss { counterexample, lost_configuration, aftermath }: &Loss) {
    let mut agents = agents_at_start(instance);
    replay(instance, &mut agents, counterexample, lost_configuration);
    replay(instance, &mut agents, &aftermath.schedule, &aftermath.configuration);
}

#[test]
fn expected_times_match_closed_forms() {
    let fratricide = checked(&file("L + L -> L + F\ninit L = n", 1000), DEFAULT_BUDGET);
    assert_eq!((fratricide.exact, fratricide.configurations), (Some(true), 1000));
    assert_eq!(fratricide.goal, Some(Fate::Stable { outputs: Pairs(vec![("F".into(), 999), ("L".into(), 1)]) }));
    assert_close(fratricide.expected_interactions.unwrap(), 999.0 * 999.0);

    let epidemic = checked(&file("I + S -> I + I\ninit I = 1, S = rest\nanswer I\nstop count(I) >= 2", 50), 50);
    assert_eq!(epidemic.exact, Some(true));
    assert_close(
        epidemic.expected_interactions_to_stabilize.unwrap(),
        2.0 * 49.0 * (1..50).map(|k| 1.0 / f64::from(k)).sum::<f64>(),
    );
    assert_close(epidemic.expected_interactions.unwrap(), 50.0);
}

/// The gambler's ruin, where the chance of losing is far below the rounding error of the chance of winning.
#[test]
fn a_tiny_probability_keeps_its_digits() {
    let text = "A + B -> A + A\nB + A -> B + B : 0.001\ninit A = 20, B = rest\nanswer A";
    let report = checked(&file(text, 30), DEFAULT_BUDGET);
    assert_eq!((report.exact, report.lost), (Some(false), 1));
    assert_eq!(report.loss.unwrap().counterexample.len(), 20);
    assert_close(report.fates[1].probability.unwrap(), 1e-60);
}

#[test]
fn solving_agrees_with_powering_the_chain() {
    let instance = file(APPROXIMATE, 15);
    let end = checked(&instance, DEFAULT_BUDGET);
    let initial: Vec<_> = instance.initial.iter().map(|(state, count)| (*state.get(), *count)).collect();
    let law = hitting_law(file::rules(APPROXIMATE), &initial, 100_000, |counts| counts.len() == 1).unwrap();
    let mean = law.stopped.iter().map(|((time, _), probability)| *time as f64 * probability).sum();
    assert_close(end.expected_interactions.unwrap(), mean);
    let wrong = law.stopped.iter().filter(|((_, counts), _)| counts[0].0 == 1).map(|(_, probability)| probability);
    let Pairs(outcomes) = end.outcomes.unwrap();
    assert_eq!(outcomes[1].0, "wrong");
    assert_close(outcomes[1].1, wrong.sum());
}

#[test]
fn a_swap_of_outputs_is_a_change() {
    let swapping = "A + B -> B + A\ninit A = 1, B = rest";
    let report = checked(&file(swapping, 3), DEFAULT_BUDGET);
    assert_eq!(
        (report.exact, report.configurations, report.expected_interactions_to_stabilize),
        (Some(false), 1, None)
    );
    assert_eq!(report.fates, [Chance { fate: Fate::Unstable, probability: Some(1.0) }]);
    assert_eq!(checked(&file(&format!("{swapping}\noutput A = B"), 3), DEFAULT_BUDGET).exact, Some(true));
}

#[test]
fn a_run_that_may_never_end_has_no_expected_time() {
    let text = "A + A -> B + B : 0.25\nA + A -> C + C : 0.75\nB + B -> D + D\nD + D -> B + B\ninit A = n";
    let end = checked(&file(text, 2), DEFAULT_BUDGET);
    assert_eq!(
        (end.outcomes.unwrap().0, end.expected_interactions),
        (vec![("silent".into(), 0.75), ("never".into(), 0.25)], None)
    );
}

#[test]
fn a_search_that_is_cut_short_claims_nothing() {
    let instance = file(APPROXIMATE, 301);
    let report = checked(&instance, 1000);
    assert_eq!((report.exact, report.incomplete), (None, Some(Incomplete::Configurations)));
    assert!(report.outcomes.is_none() && report.loss.is_none());
    let report = check(&instance, DEFAULT_BUDGET, &mut |progress| progress.phase != Phase::Judging).unwrap();
    assert_eq!((report.exact, report.incomplete), (None, Some(Incomplete::Interrupted)));
    let report = check(&instance, DEFAULT_BUDGET, &mut |progress| progress.phase != Phase::Solving).unwrap();
    assert_eq!((report.exact, report.incomplete, report.expected_interactions_to_stabilize), (Some(false), None, None));

    let crowd: String = (0..101).map(|state| format!("states {state}\ninit {state} = 1\n")).collect();
    assert_eq!(checked(&file(&crowd, 101), DEFAULT_BUDGET).incomplete, Some(Incomplete::Occupied));
}

/// A budget with no room to spare stores only some of this protocol's edges.
#[test]
fn edges_that_are_worked_out_again_give_the_same_report() {
    let rule = |a: u8, b: u8| format!("{a} + {b} -> {} + {} : 0.5\n", (a + b) % 8, (a * 3 + 1) % 8);
    let rules: String = (0..8).flat_map(|a| (1..8).map(move |b| rule(a, b))).collect();
    let instance = file(&format!("{rules}init 1 = n\nanswer 1"), 6);
    let roomy = checked(&instance, DEFAULT_BUDGET);
    assert_eq!(format!("{:?}", checked(&instance, roomy.configurations)), format!("{roomy:?}"));
    assert!(checked(&instance, roomy.configurations - 1).incomplete.is_some());
}
