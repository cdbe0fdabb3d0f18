//! Means that are known exactly at sizes far beyond any Markov chain.

use super::rules::{EPIDEMIC, FRATRICIDE, Fixed, Rules, mix};
use super::{seeds, start};
use crate::engine::Regime;
use crate::{Condition, MAX_POPULATION, Stop, Transition, Until};

/// A normal mean is this many standard errors off with probability 2·10⁻⁸. That leaves room for the skew of these
/// laws within the error rate of 10⁻⁶.
pub(super) const MAX_Z: f64 = 5.6;

pub(super) fn z_score(mean: f64, variance: f64, runs: u32, draw: impl FnMut() -> f64) -> f64 {
    let sum: f64 = std::iter::repeat_with(draw).take(runs as usize).map(|x| x - mean).sum();
    sum / (variance * f64::from(runs)).sqrt()
}

pub(super) fn time_to(rules: Fixed, initial: &[(u64, u64)], condition: Condition<u64>, seed: u64) -> f64 {
    let mut simulation = start(rules, initial, Regime::Auto, seed);
    assert_eq!(simulation.run(&Until::when(condition)).unwrap(), Stop::Condition(0));
    simulation.interactions() as f64
}

pub(super) fn harmonic(n: f64) -> f64 {
    n.ln() + statrs::consts::EULER_MASCHERONI + 0.5 / n
}

pub(super) const ZETA_2: f64 = std::f64::consts::PI * std::f64::consts::PI / 6.0;

#[test]
fn an_epidemic_among_ten_billion_takes_its_mean_time() {
    let (n, mut seed) = (10_000_000_000, seeds(20));
    let others = (n - 1) as f64;
    let draw = || time_to(EPIDEMIC, &[(0, n - 1), (1, 1)], Condition::all(|&s| s == 1), seed());
    let z = z_score(2.0 * others * harmonic(others), 2.0 * ZETA_2 * others * others, 200, draw);
    assert!(z.abs() < MAX_Z, "z = {z}");
}

/// From a quarter to a half, the time is sharp to one part in 10⁴·⁶, so this sees a far smaller bias than the whole.
#[test]
fn the_middle_of_an_epidemic_among_ten_billion_is_on_time() {
    let (n, mut seed) = (10_000_000_000, seeds(21));
    let (size, low, high) = (n as f64, n / 4, n / 2);
    let span = |a: u64, b: u64| harmonic(a as f64) - harmonic(b as f64);
    let mean = (size - 1.0) * (span(high - 1, low - 1) + span(n - low, n - high));
    // n times the integral of 1/p² − 1/p over the infected share x, where p = x(1 − x).
    let variance = size * (2.0 + 2.0 / 3.0 + 3f64.ln());
    let draw = || time_to(EPIDEMIC, &[(0, n - low), (1, low)], Condition::at_least(high, |&s| s == 1), seed());
    let z = z_score(mean, variance, 200, draw);
    assert!(z.abs() < MAX_Z, "z = {z}");
}

#[test]
fn fratricide_takes_its_mean_time() {
    let mut seed = seeds(22);
    for (n, runs) in [(1_000, 4000), (1_000_000, 1000)] {
        let others = (n - 1) as f64;
        let variance = (2.0 * ZETA_2 - 3.0) * (n as f64 * others).powi(2);
        let z =
            z_score(others * others, variance, runs, || time_to(FRATRICIDE, &[(1, n)], Condition::silent(), seed()));
        assert!(z.abs() < MAX_Z, "n = {n}: z = {z}");
    }
}

#[test]
fn two_leaders_in_the_largest_population_meet_on_time() {
    let (n, mut seed) = (MAX_POPULATION, seeds(23));
    let mean = n as f64 * (n - 1) as f64 / 2.0;
    let z =
        z_score(mean, mean * mean, 20_000, || time_to(FRATRICIDE, &[(0, n - 2), (1, 2)], Condition::silent(), seed()));
    assert!(z.abs() < MAX_Z, "z = {z}");
}

/// Half of the agents share a state, whose cells are drawn whole, and the others are mostly beyond the table. Within
/// that half, a step marks its initiator and unmarks its responder, so an agent's last step marks it by a fair coin.
#[test]
fn roles_are_fair_where_most_rules_are_computed() {
    let initial: Vec<_> = (0..=20_000).map(|state| (state << 1, if state == 0 { 10_000_000 } else { 500 })).collect();
    let (size, steps, mut seed) = (2e7, 2_000_000_u32, seeds(27));
    let rules = Rules(|u, v| Transition::To(if u < 2 { 1 } else { u }, if v < 2 { 0 } else { v }));
    let marked = -(2.0 * f64::from(steps) * f64::ln_1p(-1.0 / size)).exp_m1() / 2.0;
    let draw = || {
        let mut simulation = start(rules, &initial, Regime::Batch(steps.into()), seed());
        simulation.run(&Until::interactions(steps.into())).unwrap();
        simulation.counts().iter().find(|group| group.0 == 1).unwrap().1 as f64
    };
    let z = z_score(size / 2.0 * marked, size / 2.0 * marked * (1.0 - marked), 40, draw);
    assert!(z.abs() < MAX_Z, "z = {z}");
}

/// Each step marks its initiator, so an agent stays unmarked with probability (1 − 1/n)^t. The other bits of the state
/// are scrambled over `states` values, which can be more than the table has cells for.
#[test]
#[ignore = "second tier"]
fn the_unmarked_share_is_right_for_any_size_and_number_of_states() {
    let mut seed = seeds(24);
    let cases = [(MAX_POPULATION, 2, 4), (100_000_000, 40, 10), (1_000_000, 5_000, 4), (10_000, 100_000, 50)];
    for (n, states, runs) in cases {
        let rules = Rules(move |u, v| {
            let scramble = |role| (mix(mix(u + role) ^ v) % states) << 1;
            Transition::To(scramble(1 << 40) | 1, scramble(1 << 41) | v & 1)
        });
        let size = n as f64;
        let unmarked = (size * (-1.0 / size).ln_1p()).exp();
        for regime in [Regime::Auto, Regime::Batch(if states == 2 { n / 20_000 } else { n / 50 })] {
            let draw = || {
                let mut simulation = start(rules, &[(0, n)], regime, seed());
                simulation.run(&Until::interactions(n.into())).unwrap();
                simulation.counts().iter().filter(|group| group.0 & 1 == 0).map(|group| group.1).sum::<u64>() as f64
            };
            let z = z_score(size * unmarked, size * unmarked * (1.0 - 2.0 * unmarked), runs, draw);
            assert!(z.abs() < MAX_Z, "n = {n}, {regime:?}: z = {z}");
        }
    }
}

/// In one epoch on 12 states, nearly all steps lie in cells that are drawn by antidiagonals and get their
/// coins in lanes. Each agent remembers its first partner and its role, and no other.
#[test]
fn large_tables_pair_states_and_roles_in_proportion() {
    let remember = Rules(|u: u64, v: u64| {
        let first =
            |own: u64, other: u64, role: u64| if own < 12 { 100 + 26 * own + 2 * other.min(12) + role } else { own };
        Transition::To(first(u, v, 0), first(v, u, 1))
    });
    let initial: Vec<_> = (0..12).map(|state| (state, 1_000_000 * (12 - state))).collect();
    let (n, steps, runs, mut seed) = (78e6, 8_000_000, 20, seeds(52));
    let mut sums = vec![0.0; 500];
    for _ in 0..runs {
        let mut simulation = start(remember, &initial, Regime::Batch(steps), seed());
        simulation.run(&Until::interactions(steps.into())).unwrap();
        simulation.counts().into_iter().for_each(|(state, count)| sums[state as usize] += count as f64);
    }
    // Two given agents meet, in given roles, at a step before which neither has met anyone.
    let both_fresh = (n - 2.0) * (n - 3.0) / (n * (n - 1.0));
    let chance = (1.0 - f64::powf(both_fresh, steps as f64)) / (1.0 - both_fresh) / (n * (n - 1.0));
    let worst_z = |bias: f64| {
        let z = |(&(a, x), &(b, y)): (&(u64, u64), &(u64, u64))| {
            let mean = f64::from(runs) * bias * chance * (x * (y - u64::from(a == b))) as f64;
            ((sums[(100 + 26 * a + 2 * b) as usize] - mean) / mean.sqrt()).abs()
        };
        initial.iter().flat_map(|a| initial.iter().map(move |b| (a, b))).map(z).fold(0.0, f64::max)
    };
    // The counts vary less than Poisson ones, so the error rate is below 144 · 2Φ(−5.8) ≈ 10⁻⁶.
    assert!(worst_z(1.0) < 5.8, "{}", worst_z(1.0));
    assert!(worst_z(1.005) > 5.8);
}
