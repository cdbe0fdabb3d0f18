//! Protocols with many states, each of which has few partners.

use std::cell::Cell;

use super::closed_forms::{MAX_Z, z_score};
use super::hitting::stopping_law;
use super::rules::{Fixed, Rules, mix};
use super::{seeds, sorted_counts, start};
use crate::engine::{Regime, Scheduler};
use crate::sampling::fit::{ALPHA, p_value};
use crate::{Condition, Next, Protocol, Simulation, Stop, Transition, Until};

/// The rules of another protocol on the states below a bound, as a list.
struct Listed<P>(P, Vec<Vec<u64>>);

fn listed<P: Protocol<State = u64>>(rules: P, states: u64) -> Listed<P> {
    let has_rule = |u, v| !matches!(rules.transition(&u, &v), Transition::Null);
    let partners = (0..states).map(|u| (0..states).filter(|&v| has_rule(u, v) || has_rule(v, u)).collect()).collect();
    Listed(rules, partners)
}

impl<P: Protocol<State = u64>> Protocol for Listed<P> {
    type State = u64;
    type Output = ();

    fn transition(&self, u: &u64, v: &u64) -> Transition<u64> {
        self.0.transition(u, v)
    }

    fn output(&self, _: &u64) {}

    fn listed_partners(&self, &state: &u64) -> Option<&[u64]> {
        Some(&self.1[state as usize])
    }
}

/// Neighbours on a ring of 8 react at uneven rates, so that states empty and fill again, and weights change their bins.
const RING: Fixed = Rules(|u, v| match (v + 8 - u) % 8 {
    0 => Transition::To(u, (v + 1) % 8),
    1 => Transition::Random(vec![(0.3, v, (v + 2) % 8), (0.05, u, u)]),
    _ => Transition::Null,
});

#[test]
fn states_that_empty_and_fill_again_keep_the_law() {
    let (initial, holds) = ([(0, 1), (1, 1), (4, 2), (6, 1)], |counts: &[(u64, u64)]| counts.contains(&(7, 2)));
    let until = Until::interactions(120).or(Condition::at_least(2, |&state| state == 7));
    let (law, mut seed) = (stopping_law(RING, &initial, 120, holds), seeds(50));
    let biased: Fixed = Rules(|u, v| match RING.transition(&u, &v) {
        Transition::Random(_) => Transition::Random(vec![(0.3, v, (v + 2) % 8), (0.1, u, u)]),
        other => other,
    });
    let mut fit = |rules: &dyn Protocol<State = u64, Output = ()>, regime| {
        p_value(&law, 30_000, || {
            let mut simulation = start(rules, &initial, regime, seed());
            let met = simulation.run(&until).unwrap() != Stop::Limit;
            (met.then(|| simulation.interactions()), sorted_counts(&simulation))
        })
    };
    for regime in [Regime::Skip, Regime::Bins] {
        assert!(fit(&listed(RING, 8), regime) > ALPHA, "{regime:?}");
        assert!(fit(&listed(biased, 8), regime) < ALPHA, "0.1 for 0.05, {regime:?}");
    }
}

/// The two agents in each of k states meet at the rate 2/(n(n − 1)), and then leave it. The time of the last such meeting is
/// a sum of geometric waits.
#[test]
#[ignore = "second tier"]
fn hundreds_of_pairs_fall_silent_at_the_time_of_the_closed_form() {
    let (states, runs, mut seed) = (300, 600, seeds(51));
    let pairs = (2 * states * (2 * states - 1)) as f64;
    let waits = (1..=states).map(|left| pairs / (2 * left) as f64);
    let (mean, variance) = waits.fold((0.0, 0.0), |sums, wait| (sums.0 + wait, sums.1 + wait * (wait - 1.0)));
    let initial: Vec<_> = (0..states).map(|state| (2 * state, 2)).collect();
    let mut z = |chance: f64| {
        let rules = Rules(|u, v| {
            if u == v && u % 2 == 0 { Transition::Random(vec![(chance, u + 1, v + 1)]) } else { Transition::Null }
        });
        let time = || {
            let mut simulation = start(&rules, &initial, Regime::Auto, seed());
            simulation.run(&Until::when(Condition::silent())).unwrap();
            simulation.interactions() as f64
        };
        z_score(mean, variance, runs, time).abs()
    };
    assert!(z(1.0) < MAX_Z);
    assert!(z(0.75) > MAX_Z);
}

fn ranking(n: u64) -> Rules<impl Fn(u64, u64) -> Transition<u64> + Copy> {
    Rules(move |u, v| if u == v { Transition::To(u, (v + 1) % n) } else { Transition::Null })
}

#[test]
fn a_ranking_asks_a_function_about_each_pair_about_once_and_a_list_only_about_its_rules() {
    let (n, calls) = (600, Cell::new(0));
    let counted = Rules(|u, v| {
        calls.set(calls.get() + 1);
        ranking(n).transition(&u, &v)
    });
    let calls_of = |rules: &dyn Fn() -> Vec<(u64, u64)>| {
        calls.set(0);
        assert_eq!(rules(), Vec::from_iter((0..n).map(|rank| (rank, 1))));
        calls.get()
    };
    fn to_silence(rules: impl Protocol<State = u64>, n: u64) -> Vec<(u64, u64)> {
        let mut simulation = start(rules, &[(0, n)], Regime::Auto, 1);
        simulation.run(&Until::when(Condition::silent())).unwrap();
        sorted_counts(&simulation)
    }
    let list = listed(&counted, n);
    assert!(calls_of(&|| to_silence(counted, n)) < 2 * n * n);
    assert!(calls_of(&|| to_silence(&list, n)) < 20 * n);
}

/// Tokens wander over a sparse graph of states, so the table knows many pairs that a fresh one does not.
#[test]
fn what_the_table_remembers_of_partners_does_not_change_a_run() {
    let wander = Rules(|u: u64, v: u64| match mix(u << 20 | v) % 150 {
        0 => Transition::To(mix(u + v) % 400, v),
        1 => Transition::Random(vec![(0.2, mix(u) % 400, mix(v + 1) % 400)]),
        _ => Transition::Null,
    });
    let initial: Vec<_> = (0..200).map(|state| (state, 1 + state % 3)).collect();
    for (seed, regime) in (0..).zip([Regime::Auto, Regime::Skip, Regime::Bins].repeat(3)) {
        let mut first = start(wander, &initial, regime, seed);
        first.run(&Until::interactions(300_000)).unwrap();
        let mut second = Simulation::restore(wander, first.snapshot(), Scheduler::Pairs).unwrap();
        second.force(regime);
        let until = Until::interactions(900_000).or(Condition::silent());
        first.run(&until).unwrap();
        second.run_observed(&until, |simulation| Next::At(simulation.interactions() + 999)).unwrap();
        assert_eq!(first.snapshot().counts, second.snapshot().counts, "{regime:?}");
        assert!(first.interactions() == second.interactions() && first.interactions() > 300_000);
    }
}

/// Two states fill in one change, and are partners of each other and of a third.
#[test]
fn states_that_fill_together_are_linked_alike_by_a_fresh_table() {
    let rules: Fixed = Rules(|u, v| match (u, v) {
        (0, 1) => Transition::To(2, 3),
        (3, 2) => Transition::To(0, 1),
        (3, 4) => Transition::To(3, 5),
        _ => Transition::Null,
    });
    for seed in 0..200 {
        let mut first = start(rules, &[(2, 1), (3, 1), (4, 5), (6, 20)], Regime::Skip, seed);
        first.run(&Until::when(Condition::at_least(1, |&state| state == 0))).unwrap();
        let mut second = Simulation::restore(rules, first.snapshot(), Scheduler::Pairs).unwrap();
        second.force(Regime::Skip);
        let until = Until::interactions(first.interactions() + 3000);
        [&mut first, &mut second].into_iter().for_each(|simulation| _ = simulation.run(&until).unwrap());
        assert_eq!(first.snapshot(), second.snapshot());
    }
}

#[test]
fn a_short_run_among_many_states_does_not_ask_about_all_their_pairs() {
    let calls = Cell::new(0);
    let copying = Rules(|u, v| {
        calls.set(calls.get() + 1);
        if u == 0 { Transition::To(v, v) } else { Transition::Null }
    });
    let initial: Vec<_> = (1..=20_000).map(|id| (id, 1)).chain([(0, 20_000)]).collect();
    start(copying, &initial, Regime::Auto, 1).run(&Until::when(Condition::all(|&id| id > 0))).unwrap();
    assert!(calls.get() < 10_000_000, "{}", calls.get());
}
