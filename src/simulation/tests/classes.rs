//! Epochs by message classes, on rules whose states have a part that no partner reads.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use super::closed_forms::MAX_Z;
use super::hitting::stopping_law;
use super::rules::{Fixed, Rules};
use super::{seeds, sorted_counts, start};
use crate::Transition::{Null, Random, To};
use crate::engine::Regime;
use crate::sampling::fit::{ALPHA, p_value};
use crate::{Condition, Next, Protocol, Simulation, Stop, Until};

/// A state is a colour (0 or 1), plus 2 if a hidden bit is set. The bit's course depends on the role and the partner.
const HIDDEN: Fixed = Rules(|u, v| match (u % 2, v % 2) {
    (0, 0) => To(u ^ 2, v),
    (0, 1) => To(u + 1, v & 1),
    (1, 0) => Null,
    _ => To(u - 1, v | 2),
});

/// One toss decides for both agents, and no partner reads the bit that it leaves.
const SHARED_TOSS: Fixed = Rules(|u, v| match (u % 2, v % 2) {
    (0, 0) => Random(vec![(0.3, u ^ 2, v ^ 2), (0.2, u + 1, v)]),
    (0, 1) => Random(vec![(0.6, u | 2, v & 1)]),
    _ => Null,
});

/// State 4 comes up in mid-run, and reads the bit that the classes hide.
const SPY: Fixed = Rules(|u, v| match (u, v) {
    (4, 4) => Null,
    (4, other) | (other, 4) => To(1 + (other & 2), other),
    _ if (u % 2, v % 2) == (1, 0) => To(4, v),
    _ => HIDDEN.transition(&u, &v),
});

const INITIAL: &[(u64, u64)] = &[(0, 14), (1, 5), (2, 3), (3, 2)];

/// The p-value of runs of `rules` under the law of `law_of`, up to a horizon or until `most` agents have the bit.
fn fit(test: u64, rules: Fixed, law_of: Fixed, most: u64, regime: Regime) -> f64 {
    const HORIZON: u64 = 6;
    let has_bit = |state: u64| state & 2 != 0;
    let holds = |counts: &[(u64, u64)]| {
        counts.iter().filter(|group| has_bit(group.0)).map(|group| group.1).sum::<u64>() >= most
    };
    let until = Until::interactions(HORIZON.into()).or(Condition::at_least(most, move |&state| has_bit(state)));
    let mut seed = seeds(test);
    p_value(&stopping_law(law_of, INITIAL, HORIZON, holds), 40_000, || {
        let mut simulation = start(rules, INITIAL, regime, seed());
        let met = simulation.run(&until).unwrap() != Stop::Limit;
        (met.then(|| simulation.interactions()), sorted_counts(&simulation))
    })
}

#[test]
fn hidden_parts_have_their_law_with_and_without_a_cut() {
    for (test, rules) in (50..).zip([HIDDEN, SHARED_TOSS, SPY]) {
        for (most, regime) in [(24, Regime::Classes(6)), (8, Regime::Classes(6)), (8, Regime::Rotate(3))] {
            let p = fit(test, rules, rules, most, regime);
            assert!(p > ALPHA, "rule {test}, up to {most}, {regime:?}: p = {p:e}");
        }
    }
}

#[test]
fn the_test_sees_two_agents_that_toss_apart() {
    let apart: Fixed = Rules(|u, v| match (u % 2, v % 2) {
        (0, 0) => Random(vec![(0.29, u ^ 2, v ^ 2), (0.01, u ^ 2, v), (0.01, u, v ^ 2), (0.2, u + 1, v)]),
        _ => SHARED_TOSS.transition(&u, &v),
    });
    assert!(fit(53, apart, SHARED_TOSS, 24, Regime::Classes(6)) < ALPHA);
}

const TICKS: u64 = 12;

/// A state is twice a timer plus a colour. An initiator's timer advances when it meets the colour 1.
const TIMER: Fixed = Rules(|u, v| To((u + 2 * (v % 2)) % (2 * TICKS), v));

/// A quarter of the agents have the colour 1, and each timer value is a third as frequent as the one before.
fn timers(unit: u64) -> Vec<(u64, u64)> {
    (0..2 * TICKS).map(|state| (state, unit * 3_u64.pow((TICKS - state / 2 - state % 2) as u32))).collect()
}

/// The largest deviation of a count from its mean, if a timer advances at this `rate`. Its ticks are Poisson up to O(1/n).
fn worst_z(simulation: &Simulation<Fixed>, initial: &[(u64, u64)], rate: f64) -> f64 {
    let (mean, mut expected) = (rate * simulation.parallel_time(), [0.0; 2 * TICKS as usize]);
    let mut chance = (-mean).exp();
    for ticks in 0..40 {
        initial.iter().for_each(|&(state, count)| {
            expected[((state + 2 * ticks) % (2 * TICKS)) as usize] += chance * count as f64
        });
        chance *= mean / (ticks + 1) as f64;
    }
    let z = |(state, count): &(u64, u64)| {
        (*count as f64 - expected[*state as usize]).abs() / expected[*state as usize].sqrt()
    };
    simulation.counts().iter().map(z).fold(0.0, f64::max)
}

/// The variance of a count is below its mean, which leaves room for 24 counts within the error rate.
#[test]
fn large_classes_have_their_counts_in_whole_and_in_cut_epochs() {
    let (large, small) = (timers(1_000_000), timers(100));
    let size = |initial: &[(u64, u64)]| initial.iter().map(|group| group.1).sum::<u64>();
    let cut = Until::when(Condition::at_most(small[0].1 / 50 * 49, |&state| state == 0));
    for (initial, regime, until) in [
        (&large, Regime::Auto, Until::interactions(size(&large).into())),
        (&large, Regime::Classes(size(&large) / 100), Until::interactions((size(&large) / 30).into())),
        (&small, Regime::Classes(size(&small) / 11), cut),
    ] {
        let mut simulation = start(TIMER, initial, regime, 54);
        simulation.run(&until).unwrap();
        let (z, biased) = (worst_z(&simulation, initial, 0.25), worst_z(&simulation, initial, 0.26));
        assert!(z < MAX_Z && biased > MAX_Z, "{regime:?}: z = {z}, and {biased} for a rate that is 4% off");
    }
}

#[test]
fn an_epoch_that_is_interrupted_or_observed_is_the_same_epoch() {
    let initial = timers(100);
    let until = Until::interactions(40_000_000).or(Condition::at_most(initial[0].1 / 50 * 47, |&state| state == 0));
    let polls = Arc::new(AtomicU32::new(0));
    let counter = Arc::clone(&polls);
    let cancel = popbatch_state_compiler::Cancel::default()
        .or_when(move || counter.fetch_add(1, Ordering::Relaxed).is_power_of_two());
    for regime in [Regime::Classes(10_000_000), Regime::Batch(10_000_000)] {
        let [mut plain, mut disturbed] = [(); 2].map(|()| start(TIMER, &initial, regime, 55));
        plain.run(&until).unwrap();
        polls.store(0, Ordering::Relaxed);
        let until = Until { cancel: cancel.clone(), ..until.clone() };
        while disturbed.run_observed(&until, |_| Next::At(0)).unwrap() == crate::Stop::Interrupted {}
        assert!(polls.load(Ordering::Relaxed) > 8);
        assert_eq!((plain.interactions(), plain.counts()), (disturbed.interactions(), disturbed.counts()));
    }
}
