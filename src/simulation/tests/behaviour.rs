//! Properties that hold in every run.

use std::cell::{Cell, RefCell};
use std::collections::BTreeSet;

use super::rules::{AVERAGING, EPIDEMIC, FRATRICIDE, HISTORY, RANDOMIZED, Rules, depth, mix};
use super::{regimes, sorted_counts, start};
use crate::engine::{Regime, Scheduler};
use crate::{Condition, MAX_POPULATION, Next, Protocol, Simulation, Stop, Transition, Until};

const SPREAD: [(u64, u64); 2] = [(0, 2000), (400, 1000)];

#[test]
fn agents_and_load_are_conserved_and_the_limit_is_met_exactly() {
    for seed in 0..40 {
        let n = 2 + mix(seed) % 10u64.pow(1 + seed as u32 % 4);
        let (load, limit) = (mix(seed + 100) % 3000, u128::from(mix(seed + 200) % (10 * n)));
        for regime in regimes(n) {
            let mut simulation = start(AVERAGING, &[(0, n - 1), (load, 1)], regime, seed);
            let conserved = |simulation: &Simulation<_>| {
                let counts: Vec<(u64, u64)> = simulation.counts();
                assert_eq!(counts.iter().fold((0, 0), |sum, (s, c)| (sum.0 + c, sum.1 + s * c)), (n, load));
                Next::At(0)
            };
            assert_eq!(simulation.run_observed(&Until::interactions(limit), conserved).unwrap(), Stop::Limit);
            conserved(&simulation);
            assert_eq!(simulation.interactions(), limit);
        }
    }
}

#[test]
fn neither_observing_nor_precomputing_changes_a_run() {
    let until = Until::interactions(12_000).or(Condition::at_most(5, |&s| s == 0));
    for (rules, initial) in [(RANDOMIZED, [(0, 2000), (1, 1000)]), (AVERAGING, SPREAD)] {
        for regime in regimes(3000) {
            let [mut plain, mut observed, mut dense] = [(); 3].map(|()| start(rules, &initial, regime, 7));
            plain.run(&until).unwrap();
            observed.run_observed(&until, |simulation| Next::At(simulation.interactions() + 37)).unwrap();
            assert_eq!(dense.precompute(&Default::default()).unwrap(), initial != SPREAD);
            dense.run(&until).unwrap();
            let end = |s: &Simulation<_>| (s.interactions(), s.counts(), s.states_used().len());
            assert_eq!([end(&observed), end(&dense)], [end(&plain), end(&plain)], "{regime:?}");
        }
    }
}

#[test]
fn a_checkpoint_from_within_a_run_repeats_the_rest() {
    let until = Until::interactions(700_000_000_000).or(Condition::silent());
    let mut whole = start(RANDOMIZED, &[(0, 1_000_000_000)], Regime::Auto, 1);
    let mut checkpoint = None;
    let observer = |simulation: &Simulation<_>| {
        checkpoint = simulation.checkpoint().or(checkpoint.take());
        Next::At(u128::MAX)
    };
    whole.run_observed(&until, observer).unwrap();
    let checkpoint = checkpoint.unwrap();
    assert!(checkpoint.interactions > 0);
    let mut resumed = Simulation::restore(RANDOMIZED, checkpoint, Scheduler::Pairs).unwrap();
    resumed.run(&until).unwrap();
    assert_eq!(resumed.snapshot(), whole.snapshot());
}

#[test]
fn a_snapshot_between_runs_repeats_the_rest_whatever_the_table_holds() {
    for regime in regimes(3000) {
        let mut first = start(AVERAGING, &SPREAD, regime, 2);
        first.run(&Until::interactions(5000)).unwrap();
        let mut second = Simulation::restore(AVERAGING, first.snapshot(), Scheduler::Pairs).unwrap();
        second.force(regime);
        let ends = [first, second].map(|mut simulation| {
            simulation.run(&Until::interactions(15_000)).unwrap();
            (simulation.counts(), simulation.states_used().len())
        });
        assert_eq!(ends[0], ends[1], "{regime:?}");
    }
}

#[test]
fn states_used_counts_those_held_within_an_epoch_and_none_after_a_cut() {
    // Counting one's own interactions passes through every number.
    let counting = Rules(|u, v| Transition::To(u + 1, v + 1));
    for (seed, regime) in (0..).zip(regimes(12).repeat(30)) {
        let mut simulation = start(counting, &[(0, 12)], regime, seed);
        simulation.run(&Until::interactions(200).or(Condition::at_least(1, move |&s| s == 20 + seed % 30))).unwrap();
        let highest = sorted_counts(&simulation).last().unwrap().0;
        assert_eq!(simulation.states_used().iter().copied().collect::<BTreeSet<_>>(), (0..=highest).collect());

        let mut simulation = start(HISTORY, &[(0, 12)], regime, seed);
        simulation.run(&Until::when(Condition::at_least(1, |&s| depth(s) == 6))).unwrap();
        assert_eq!(simulation.states_used().iter().filter(|&&s| depth(s) >= 6).count(), 2, "{regime:?}");
    }
}

#[test]
fn a_lone_agent_is_never_asked_to_meet_itself() {
    let rules = Rules(|u, v| {
        assert_ne!((u, v), (1, 1));
        if u == 1 { Transition::To(v, 1) } else { Transition::Null }
    });
    for regime in regimes(10) {
        let mut simulation = start(rules, &[(0, 9), (1, 1)], regime, 3);
        assert_eq!(simulation.run(&Until::when(Condition::silent())).unwrap(), Stop::Condition(0));
        assert_eq!(simulation.interactions(), 0);
    }
}

#[test]
fn a_pair_is_computed_once_while_its_states_live() {
    let asked = RefCell::new(BTreeSet::new());
    let rules = Rules(|u, v| {
        assert!(asked.borrow_mut().insert((u, v)));
        AVERAGING.transition(&u, &v)
    });
    start(rules, &[(0, 500_000), (100, 500_000)], Regime::Auto, 4).run(&Until::when(Condition::silent())).unwrap();
    assert!(asked.borrow().len() > 1000);
}

#[test]
fn a_silent_population_neither_hangs_nor_misses_its_limit() {
    for regime in regimes(50) {
        let mut simulation = start(FRATRICIDE, &[(1, 50)], regime, 5);
        let never = Until::when(Condition::at_least(51, |_| true));
        assert_eq!(simulation.run(&never).unwrap(), Stop::Stuck);
        assert_eq!(simulation.run(&never.or_interactions(1 << 100)).unwrap(), Stop::Limit);
        assert_eq!((simulation.interactions(), simulation.counts()), (1 << 100, vec![(0, 49), (1, 1)]));
    }
}

#[test]
fn a_failed_rule_is_reported_and_the_run_can_go_on() {
    for regime in regimes(3000) {
        let calls = Cell::new(0);
        let flaky = Rules(|u, v| {
            calls.set(calls.get() + 1);
            if calls.get() % 500 == 0 { Transition::Fail("out of order".into()) } else { AVERAGING.transition(&u, &v) }
        });
        let mut simulation = start(flaky, &[(0, 2000), (90, 1000)], regime, 6);
        let mut failures = 0;
        while let Err(error) = simulation.run(&Until::when(Condition::silent())) {
            assert_eq!(error.to_string(), "out of order");
            failures += 1;
        }
        assert!(failures > 0);
        assert_eq!(simulation.counts(), [(30, 3000)], "{regime:?}");
    }
}

/// Otherwise the run would depend on the steps that were discarded with the failure.
#[test]
fn a_run_that_goes_on_after_a_failed_rule_is_the_run_without_it() {
    let until = Until::interactions(600).or(Condition::silent());
    for (seed, regime) in (0..).zip([Regime::Single, Regime::Batch(10), Regime::Batch(40)].repeat(100)) {
        let [steady, resumed] = [0, 30 + seed % 100].map(|failing_call| {
            let calls = Cell::new(0);
            let flaky = Rules(|u, v| {
                calls.set(calls.get() + 1);
                let to = Transition::To(mix(u << 8 | v) % 12, v);
                if calls.get() == failing_call { Transition::Fail("out of order".into()) } else { to }
            });
            let mut simulation = start(flaky, &[(0, 60), (1, 40)], regime, seed);
            while simulation.run(&until).is_err() {}
            (simulation.interactions(), simulation.counts())
        });
        assert_eq!(resumed, steady, "{regime:?}");
    }
}

#[test]
fn bad_probabilities_and_sizes_are_refused() {
    for (probability, cause) in [(0.6, "above 1"), (-0.1, "between 0 and 1"), (f64::NAN, "between 0 and 1")] {
        let rules = Rules(|_, _| Transition::Random(vec![(0.5, 1, 1), (probability, 2, 2)]));
        let error = start(rules, &[(0, 10)], Regime::Auto, 0).run(&Until::interactions(5)).unwrap_err();
        assert!(error.to_string().contains(cause), "{error}");
    }
    for counts in [vec![], vec![(0, 1)], vec![(0, MAX_POPULATION), (1, 1)], vec![(0, u64::MAX), (1, 3)]] {
        assert!(Simulation::new(EPIDEMIC, counts, 0).is_err());
    }
}
