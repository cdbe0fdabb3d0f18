//! The laws of small rules, when each state also carries a tag that the rule scrambles and otherwise ignores.
//!
//! The tags bring the engine to the paths for hundreds of states, and for more than the table has cells for.

use std::collections::BTreeMap;

use super::hitting::{Counts, stopping_law};
use super::rules::{ASYMMETRIC, Fixed, RANDOMIZED, Rules, mix};
use super::{seeds, start};
use crate::engine::Regime;
use crate::sampling::fit::{ALPHA, p_value};
use crate::{Condition, Next, Protocol, Simulation, Stop, Transition, Until};

fn tagged(rules: Fixed, tags: u64) -> Rules<impl Fn(u64, u64) -> Transition<u64> + Copy> {
    Rules(move |u, v| {
        let tag = |state: u64, role: u64| state + 4 * (mix(mix(u + role) ^ v) % tags);
        let both = |x, y| (tag(x, 1 << 40), tag(y, 1 << 41));
        let (x, y) = match rules.transition(&(u % 4), &(v % 4)) {
            Transition::To(x, y) => both(x, y),
            Transition::Random(branches) => {
                return Transition::Random(branches.iter().map(|&(p, x, y)| (p, both(x, y).0, both(x, y).1)).collect());
            }
            _ => both(u % 4, v % 4),
        };
        Transition::To(x, y)
    })
}

/// Deals the tags to the agents in turn.
fn spread(initial: &[(u64, u64)], tags: u64) -> Counts {
    initial.iter().flat_map(|&(state, count)| (0..count).map(move |agent| (state + 4 * (agent % tags), 1))).collect()
}

fn untagged(counts: Counts) -> Counts {
    let mut sums = BTreeMap::new();
    counts.into_iter().for_each(|(state, count)| *sums.entry(state % 4).or_default() += count);
    sums.into_iter().collect()
}

/// Runs until `threshold` agents are in state 2, which takes about `horizon` interactions.
fn check(test: u64, rules: Fixed, initial: &[(u64, u64)], tags: u64, (threshold, horizon): (u64, u64), runs: u32) {
    let holds = |counts: &[(u64, u64)]| counts.iter().any(|&(state, count)| state == 2 && count >= threshold);
    let law = stopping_law(rules, initial, horizon, holds);
    let until = Until::interactions(horizon.into()).or(Condition::at_least(threshold, |&state| state % 4 == 2));
    let (mut seed, n, initial) = (seeds(test), initial.iter().map(|group| group.1).sum::<u64>(), spread(initial, tags));
    for regime in [Regime::Single, Regime::Batch(n / 12)] {
        let p = p_value(&law, runs, || {
            let mut simulation = start(tagged(rules, tags), &initial, regime, seed());
            let met = simulation.run(&until).unwrap() != Stop::Limit;
            (met.then(|| simulation.interactions()), untagged(simulation.counts()))
        });
        assert!(p > ALPHA, "{tags} tags, {regime:?}: p = {p:e}");
    }
}

#[test]
fn a_rule_has_its_law_among_hundreds_of_states() {
    check(30, ASYMMETRIC, &[(0, 150), (1, 50)], 70, (45, 160), 4000);
    check(31, RANDOMIZED, &[(0, 120), (1, 40)], 70, (15, 100), 4000);
}

#[test]
#[ignore = "second tier"]
fn a_rule_has_its_law_among_more_states_than_have_cells() {
    check(32, RANDOMIZED, &[(0, 3000), (1, 1500)], 1 << 20, (16, 70), 500);
}

/// The second simulation numbers its states in another order, so other pairs have cells.
#[test]
fn neither_observing_nor_the_cells_change_a_run_among_many_states() {
    for (rules, tags) in [(ASYMMETRIC, 100), (RANDOMIZED, 100), (ASYMMETRIC, 1200), (RANDOMIZED, 5000)] {
        for regime in [Regime::Single, Regime::Batch(3000)] {
            let mut initial = spread(&[(0, 30_000), (1, 10_000)], tags);
            let until = Until::interactions(150_000).or(Condition::at_least(1, |&state| state % 4 == 3));
            let mut plain = start(tagged(rules, tags), &initial, regime, 8);
            initial.reverse();
            let mut observed = start(tagged(rules, tags), &initial, regime, 8);
            plain.run(&until).unwrap();
            observed.run_observed(&until, |simulation| Next::At(simulation.interactions() + 1237)).unwrap();
            let end = |simulation: &Simulation<_>| (simulation.counts(), simulation.states_used().len());
            assert!(end(&plain) == end(&observed), "{tags} tags, {regime:?}");
        }
    }
}
