//! Sparse batches as the cost model lays them, at sizes where only closed forms are known. The forced ones, with tight
//! margins, are among the regimes of every test against a Markov chain.

use super::closed_forms::{MAX_Z, ZETA_2, harmonic, time_to, z_score};
use super::rules::{Fixed, Rules};
use super::{seeds, sorted_counts, start};
use crate::engine::Regime;
use crate::exact::law_after;
use crate::sampling::fit::{ALPHA, p_value};
use crate::{Condition, MAX_POPULATION, Next, Simulation, Transition, Until};

/// A leader (2) marks (1) the followers (0) that it initiates with.
const MARKING: Fixed = Rules(|u, v| if (u, v) == (2, 0) { Transition::To(2, 1) } else { Transition::Null });

/// The same, but a fiftieth of a percent less often.
const SLOWER: Fixed =
    Rules(|u, v| if (u, v) == (2, 0) { Transition::Random(vec![(0.9998, 2, 1)]) } else { Transition::Null });

/// An initiator turns from 0 to 1 three times as readily as back, whoever it meets.
const FLIPPING: Fixed = Rules(|u, v| Transition::Random(vec![(if u == 0 { 3e-6 } else { 1e-6 }, 1 - u, v)]));

fn pairs(n: u64) -> f64 {
    n as f64 * (n - 1) as f64
}

fn count(simulation: &Simulation<Fixed>, state: u64) -> u64 {
    simulation.counts().iter().find(|group| group.0 == state).map_or(0, |group| group.1)
}

#[test]
fn a_leader_marks_all_its_followers_on_time() {
    let (n, mut seed) = (100_000, seeds(40));
    let draw = || time_to(MARKING, &[(2, 1), (0, n - 1)], Condition::silent(), seed());
    let z = z_score(pairs(n) * harmonic((n - 1) as f64), pairs(n).powi(2) * ZETA_2, 3000, draw);
    assert!(z.abs() < MAX_Z, "z = {z}");
}

/// The time for the first half of 10^8 followers is sharp to one part in 10^4, and lies beyond 2^64 interactions.
#[test]
fn the_middle_of_a_sparse_run_is_on_time_and_a_bias_is_seen() {
    let (n, followers, mut seed) = (MAX_POPULATION, 100_000_000, seeds(41));
    let mean = pairs(n) * (harmonic(followers as f64) - harmonic(followers as f64 / 2.0));
    let mut z = |rules| {
        let (initial, half) =
            ([(2, 1), (0, followers), (3, n - followers - 1)], Condition::at_most(followers / 2, |&s| s == 0));
        z_score(mean, pairs(n).powi(2) / followers as f64, 100, || time_to(rules, &initial, half.clone(), seed()))
    };
    let (fair, biased) = (z(MARKING), z(SLOWER));
    assert!(fair.abs() < MAX_Z && biased > MAX_Z, "z = {fair} and {biased}");
}

/// Two-way flows make margins on both sides. The mean after t interactions follows from one agent's chain.
#[test]
fn counts_that_flow_both_ways_have_their_mean_at_a_limit() {
    let (n, steps, mut seed) = (1_000_000, 300_000_000_001_u64, seeds(42));
    let share = -0.75 * (steps as f64 * (-4e-6 / n as f64).ln_1p()).exp_m1();
    let draw = || {
        let mut simulation = start(FLIPPING, &[(0, n)], Regime::Auto, seed());
        simulation.run(&Until::interactions(steps.into())).unwrap();
        assert_eq!(simulation.interactions(), u128::from(steps));
        count(&simulation, 1) as f64
    };
    let z = z_score(n as f64 * share, n as f64 * share * (1.0 - share), 500, draw);
    assert!(z.abs() < MAX_Z, "z = {z}");
}

/// Margins are used and freed in turn, and the rule that fills state 2 is too rare to get one.
#[test]
fn a_rare_exit_from_two_way_flows_has_its_law() {
    let rules: Fixed = Rules(|u, v| match u {
        0 | 1 => Transition::Random(vec![(0.9, 1 - u, v), (0.1, 2, v)]),
        _ => Transition::Null,
    });
    let (initial, steps, mut seed) = ([(0, 10), (1, 10), (2, 2)], 16, seeds(45));
    let law: Vec<_> = law_after(rules, &initial, steps).unwrap().into_iter().collect();
    for length in [4, 8] {
        let p = p_value(&law, 200_000, || {
            let mut simulation = start(rules, &initial, Regime::Sparse(length), seed());
            simulation.run(&Until::interactions(steps.into())).unwrap();
            sorted_counts(&simulation)
        });
        assert!(p > ALPHA, "{length}: p = {p:e}");
    }
}

/// A stop within the box needs a long run of sure steps, and so a large population. Nearly every doubtful step then
/// adds an agent to state 2, so that the mean of that count shows how frequent they are.
#[test]
#[ignore = "second tier"]
fn doubtful_steps_are_no_more_frequent_after_a_stop() {
    let rules: Fixed = Rules(|u, v| match u {
        0 | 1 => Transition::Random(vec![(0.92, 1 - u, v), (0.08, 2, v)]),
        _ => Transition::Null,
    });
    let (initial, steps, mut seed) = ([(0, 1_000_000), (1, 1_000_000), (2, 2)], 8, seeds(46));
    let law = law_after(rules, &initial, steps).unwrap();
    let moment = |power| {
        let filled = |counts: &[(u64, u64)]| counts.iter().find(|group| group.0 == 2).unwrap().1 as f64;
        law.iter().map(|(counts, mass)| mass * filled(counts).powi(power)).sum::<f64>()
    };
    let z = z_score(moment(1), moment(2) - moment(1).powi(2), 1_000_000, || {
        let mut simulation = start(rules, &initial, Regime::Sparse(steps), seed());
        simulation.run(&Until::interactions(steps.into())).unwrap();
        count(&simulation, 2) as f64
    });
    assert!(z.abs() < MAX_Z, "z = {z}");
}

/// A time or a count that had passed through a float would have lost its last bits.
#[test]
fn the_last_bits_of_times_and_counts_are_random_in_the_largest_population() {
    let (n, mut seed) = (MAX_POPULATION - 1, seeds(43));
    let law: Vec<_> = (0..8).map(|bits| (bits, 0.125)).collect();
    let initial = [(2, 1), (0, n - 1)];
    for regime in [Regime::Auto, Regime::Skip] {
        let time = || {
            let mut simulation = start(MARKING, &initial, regime, seed());
            simulation.run(&Until::when(Condition::at_least(300, |&s| s == 1))).unwrap();
            assert_eq!([0, 1].map(|state| count(&simulation, state)), [n - 301, 300]);
            simulation.interactions() % 8
        };
        assert!(p_value(&law, 4000, time) > ALPHA, "{regime:?}");
    }
    let left = || {
        let mut simulation = start(MARKING, &initial, Regime::Auto, seed());
        simulation.run(&Until::interactions((1 << 90) + 1)).unwrap();
        assert_eq!(simulation.interactions(), (1 << 90) + 1);
        u128::from(count(&simulation, 0) % 8)
    };
    assert!(p_value(&law, 4000, left) > ALPHA);
}

#[test]
fn observing_does_not_change_a_sparse_run() {
    let until = Until::when(Condition::at_least(700_000, |&s| s == 1));
    let [mut plain, mut observed] = [(); 2].map(|()| start(FLIPPING, &[(0, 1_000_000)], Regime::Auto, 44));
    plain.run(&until).unwrap();
    observed.run_observed(&until, |simulation| Next::At(simulation.interactions() + 1)).unwrap();
    assert_eq!((plain.interactions(), count(&plain, 1)), (observed.interactions(), 700_000));
}
