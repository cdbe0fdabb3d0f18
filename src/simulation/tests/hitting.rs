//! The interaction at which a run stops, jointly with the counts then, against exact hitting laws.

use std::sync::Arc;

use popbatch_state_compiler::formula::{Formula, Sort, at_size};

use super::rules::{APPROXIMATE, ASYMMETRIC, EPIDEMIC, FRATRICIDE, Fixed, HISTORY, RANDOMIZED, Rules, depth};
use super::{regimes, seeds, sorted_counts, start};
use crate::engine::Regime;
use crate::exact::hitting_law;
use crate::sampling::fit::{ALPHA, p_value};
use crate::{Condition, Stop, Transition, Until};

pub(super) type Counts = Vec<(u64, u64)>;

/// The law of the interaction at which `holds` first does (`None` if not by `horizon`), with the counts at the end.
pub(super) fn stopping_law(
    rules: Fixed,
    initial: &[(u64, u64)],
    horizon: u64,
    holds: impl Fn(&[(u64, u64)]) -> bool,
) -> Vec<((Option<u128>, Counts), f64)> {
    let exact = hitting_law(rules, initial, horizon, holds).unwrap();
    let stopped = exact.stopped.into_iter().map(|((t, counts), mass)| ((Some(u128::from(t)), counts), mass));
    stopped.chain(exact.running.into_iter().map(|(counts, mass)| ((None, counts), mass))).collect()
}

struct Case<'a> {
    rules: Fixed,
    initial: &'a [(u64, u64)],
    horizon: u64,
    runs: u32,
}

impl Case<'_> {
    /// The p-value, in each regime, of runs that stop at `conditions` under the law of those that stop once `holds`.
    fn fit(
        &self,
        test: u64,
        conditions: &[Condition<u64>],
        holds: impl Fn(&[(u64, u64)]) -> bool,
    ) -> Vec<(Regime, f64)> {
        let law = stopping_law(self.rules, self.initial, self.horizon, holds);
        let until = conditions.iter().cloned().fold(Until::interactions(self.horizon.into()), Until::or);
        let mut seed = seeds(test);
        let fit = |regime| {
            let draw = || {
                let mut simulation = start(self.rules, self.initial, regime, seed());
                let met = simulation.run(&until).unwrap() != Stop::Limit;
                (met.then(|| simulation.interactions()), sorted_counts(&simulation))
            };
            (regime, p_value(&law, self.runs, draw))
        };
        regimes(self.initial.iter().map(|group| group.1).sum()).map(fit).into()
    }

    fn check(&self, test: u64, conditions: &[Condition<u64>], holds: impl Fn(&[(u64, u64)]) -> bool) {
        let fits = self.fit(test, conditions, holds);
        assert!(fits.iter().all(|fit| fit.1 > ALPHA), "{fits:?}");
    }
}

fn count(counts: &[(u64, u64)], test: impl Fn(u64) -> bool) -> u64 {
    counts.iter().filter(|group| test(group.0)).map(|group| group.1).sum()
}

#[test]
fn silence_is_met_at_its_interaction() {
    let silent = [Condition::silent()];
    Case { rules: FRATRICIDE, initial: &[(1, 8)], horizon: 150, runs: 10_000 }
        .check(10, &silent, |counts| count(counts, |s| s == 1) == 1);
    Case { rules: APPROXIMATE, initial: &[(0, 8), (1, 4)], horizon: 120, runs: 10_000 }
        .check(11, &silent, |counts| counts.len() == 1);
}

#[test]
fn agreement_is_met_at_its_interaction() {
    let agree = [Condition::agree(|&s| (s != 2).then_some(s as i64))];
    Case { rules: ASYMMETRIC, initial: &[(0, 2), (1, 2), (2, 1)], horizon: 40, runs: 10_000 }.check(
        12,
        &agree,
        |counts| counts.len() == 1 && counts[0].0 != 2,
    );
}

#[test]
fn the_last_agent_is_met_at_its_interaction() {
    Case { rules: EPIDEMIC, initial: &[(0, 20), (1, 80)], horizon: 900, runs: 5_000 }.check(
        13,
        &[Condition::all(|&s| s == 1)],
        |counts| counts.len() == 1,
    );
}

#[test]
#[ignore = "second tier"]
fn a_threshold_that_can_be_left_again_is_met_at_its_interaction() {
    Case { rules: RANDOMIZED, initial: &[(0, 40), (1, 5), (2, 5)], horizon: 60, runs: 20_000 }.check(
        14,
        &[Condition::at_least(12, |&s| s == 2)],
        |counts| count(counts, |s| s == 2) >= 12,
    );
    Case { rules: ASYMMETRIC, initial: &[(0, 900), (1, 100)], horizon: 400, runs: 10_000 }.check(
        15,
        &[Condition::at_most(700, |&s| s == 0)],
        |counts| count(counts, |s| s == 0) <= 700,
    );
}

/// Births move the count away from the threshold, and a rare death towards it. Where an epoch is cut must not depend on
/// whether a death is still to come.
#[test]
fn a_threshold_that_recedes_does_not_bias_the_run() {
    let rules: Fixed = Rules(|u, v| match (u, v) {
        (0, 0) => Transition::Random(vec![(0.3, 1, 0)]),
        (1, 0) => Transition::Random(vec![(0.5, 2, 0)]),
        _ => Transition::Null,
    });
    Case { rules, initial: &[(0, 99), (1, 1)], horizon: 50, runs: 10_000 }.check(
        25,
        &[Condition::at_most(0, |&s| s == 1)],
        |counts| count(counts, |s| s == 1) == 0,
    );
}

/// Nearly all steps are isolated and null here, so the time shows any error in how many of those precede the cut.
#[test]
fn the_first_agent_to_enter_a_state_is_met_at_its_interaction() {
    let rules: Fixed = Rules(|u, v| Transition::Random(vec![(0.1, u + 1, v)]));
    Case { rules, initial: &[(0, 1000)], horizon: 80, runs: 10_000 }.check(
        26,
        &[Condition::at_least(1, |&s| s == 1)],
        |counts| counts.len() > 1,
    );
}

#[test]
fn the_first_of_more_conditions_than_the_countdown_has_lanes_is_met() {
    let conditions: Vec<_> = (0..3)
        .flat_map(|s| [Condition::at_most(6, move |&t| t == s), Condition::at_least(15, move |&t| t == s)])
        .collect();
    Case { rules: ASYMMETRIC, initial: &[(0, 10), (1, 10), (2, 10)], horizon: 30, runs: 10_000 }.check(
        16,
        &conditions,
        |counts| (0..3).any(|s| !(7..15).contains(&count(counts, |t| t == s))),
    );
}

#[test]
#[ignore = "second tier"]
fn a_condition_on_several_counts_is_met_at_its_interaction() {
    let (text, n) = ("count(1) + 2 count(2) > count(0) + 4 and count(2) mod 2 = 0 or count(0) = 41", 50);
    let formula = Formula::parse(text, Sort::Predicate).unwrap();
    let tests = formula.selections().iter().map(|selection| -> crate::simulation::Test<u64> {
        let counted: u64 = selection.clauses[0].values[0].parse().unwrap();
        Arc::new(move |&state| state == counted)
    });
    let predicate = [Condition::satisfying(formula.bind(&at_size(Some(n))).unwrap(), tests.collect())];
    let holds = |lead| {
        move |counts: &[(u64, u64)]| {
            let [x, y, z] = [0, 1, 2].map(|state| count(counts, |s| s == state));
            y + 2 * z > x + lead && z % 2 == 0 || x == 41
        }
    };
    let case = Case { rules: RANDOMIZED, initial: &[(0, 38), (1, 6), (2, 6)], horizon: 60, runs: 4_000 };
    case.check(27, &predicate, holds(4));
    case.check(28, &[Condition::of_counts(holds(4))], holds(4));
    let too_early = case.fit(29, &predicate, holds(3));
    assert!(too_early.iter().all(|fit| fit.1 < ALPHA), "{too_early:?}");
}

#[test]
#[ignore = "second tier"]
fn a_cut_keeps_the_steps_before_it_and_no_others() {
    for (test, least) in [(17, 2), (18, 3)] {
        Case { rules: HISTORY, initial: &[(0, 8)], horizon: 4, runs: 40_000 }.check(
            test,
            &[Condition::at_least(1, move |&s| depth(s) >= least)],
            |counts| count(counts, |s| depth(s) >= least) >= 1,
        );
    }
}

#[test]
fn the_test_sees_a_threshold_that_is_off_by_one() {
    let fits = Case { rules: EPIDEMIC, initial: &[(0, 40), (1, 10)], horizon: 200, runs: 2_000 }.fit(
        19,
        &[Condition::at_least(26, |&s| s == 1)],
        |counts| count(counts, |s| s == 1) >= 25,
    );
    assert!(fits.iter().all(|fit| fit.1 < ALPHA), "{fits:?}");
}
