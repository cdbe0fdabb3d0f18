//! The counts after a fixed number of interactions, against the law from powering the Markov chain.

use super::rules::{ASYMMETRIC, Fixed, HISTORY, RANDOMIZED, Rules};
use super::{regimes, seeds, sorted_counts, start};
use crate::engine::Regime;
use crate::exact::law_after;
use crate::sampling::fit::{ALPHA, p_value};
use crate::{Protocol, Transition, Until};

/// Initial counts, interactions and runs.
type Case = (&'static [(u64, u64)], u64, u32);
type Law = Vec<(Vec<(u64, u64)>, f64)>;

fn law(rules: Fixed, initial: &[(u64, u64)], t: u64) -> Law {
    law_after(rules, initial, t).unwrap().into_iter().collect()
}

fn fit(
    rules: Fixed,
    initial: &[(u64, u64)],
    t: u64,
    regime: Regime,
    law: &Law,
    runs: u32,
    seed: &mut impl FnMut() -> u64,
) -> f64 {
    p_value(law, runs, || {
        let mut simulation = start(rules, initial, regime, seed());
        simulation.run(&Until::interactions(t.into())).unwrap();
        assert_eq!(simulation.interactions(), u128::from(t));
        sorted_counts(&simulation)
    })
}

fn check(test: u64, rules: Fixed, cases: &[Case]) {
    let mut seed = seeds(test);
    for &(initial, t, runs) in cases {
        let law = law(rules, initial, t);
        let n = initial.iter().map(|group| group.1).sum();
        for regime in regimes(n) {
            let p = fit(rules, initial, t, regime, &law, runs, &mut seed);
            assert!(p > ALPHA, "n = {n}, t = {t}, {regime:?}: p = {p:e}");
        }
    }
}

const THREE_STATES: &[Case] = &[
    (&[(0, 2)], 3, 10_000),
    (&[(0, 2), (1, 1)], 4, 10_000),
    (&[(0, 4), (1, 2)], 6, 20_000),
    (&[(0, 15), (1, 4), (2, 1)], 20, 20_000),
    (&[(0, 50), (1, 10)], 50, 20_000),
    (&[(0, 300), (1, 99), (2, 1)], 300, 10_000),
    (&[(0, 2400), (1, 600)], 900, 10_000),
];

#[test]
fn an_asymmetric_rule_has_its_law() {
    check(1, ASYMMETRIC, THREE_STATES);
}

#[test]
#[ignore = "second tier"]
fn a_randomized_rule_has_its_law() {
    check(2, RANDOMIZED, THREE_STATES);
}

#[test]
#[ignore = "second tier"]
fn who_meets_whom_in_which_order_has_its_law() {
    check(3, HISTORY, &[(&[(0, 6)], 3, 50_000), (&[(0, 9)], 4, 50_000), (&[(0, 4), (256, 3)], 3, 30_000)]);
}

#[test]
fn the_test_sees_a_planted_bias() {
    let (initial, t, runs) = THREE_STATES[4];
    let law = law(RANDOMIZED, initial, t);
    let biased: Fixed = Rules(|u, v| match (u, v) {
        (0, 0) => Transition::Random(vec![(0.26, 1, 0)]),
        _ => RANDOMIZED.transition(&u, &v),
    });
    let mut seed = seeds(4);
    assert!(fit(biased, initial, t, Regime::Batch(15), &law, runs, &mut seed) < ALPHA, "0.26 for 0.25");
    for regime in [Regime::Sparse(30), Regime::Classes(15)] {
        assert!(fit(biased, initial, t, regime, &law, runs, &mut seed) < ALPHA, "0.26 for 0.25, {regime:?}");
    }
    assert!(fit(RANDOMIZED, initial, t + 2, Regime::Batch(15), &law, runs, &mut seed) < ALPHA, "two steps too many");
}
