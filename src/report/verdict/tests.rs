//! The drift on synthetic data, whose truth is known.
//!
//! Each count of errors is held to a binomial bound that a method with the stated rate exceeds once in 10⁶.

use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};
use rand_distr::{Distribution, LogNormal};
use statrs::distribution::{Binomial, DiscreteCDF};

use super::Trend;
use super::drift::Means;
use crate::report::stats::Observations;

const REPEATS: u64 = 2000;
/// The trials at n = 10³, 10⁴ and so on.
const SHORT: &[usize] = &[10; 4];
const LONG: &[usize] = &[10; 8];
const TAPERED: &[usize] = &[100, 20, 6, 4, 2, 2, 1, 1];

/// A ratio as a function of n and of a number from 0 to 1, which varies the truth from one data set to the next.
type Truth = fn(f64, f64) -> f64;

/// Whole hours, in a base from 2 to 16, over the smooth bound that the majority protocols declare.
const STAIRCASE: Truth = |n, u| {
    let hours = n.log(2.0 + 14.0 * u);
    (hours.ceil() + 1.0) / (hours + 1.5)
};

/// Trials with log-normal noise of about the given relative size.
fn means(seed: u64, trials: &[usize], noise: f64, ratio: impl Fn(f64, f64) -> f64) -> Means {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    let (law, variant) = (LogNormal::new(-noise * noise / 2.0, noise).unwrap(), rng.random());
    let point = |(exponent, &count): (i32, &usize)| {
        let n = 10_f64.powi(exponent);
        (n, Observations::new((0..count).map(|_| ratio(n, variant) * law.sample(&mut rng))).unwrap())
    };
    Means::new(&(3..).zip(trials).map(point).collect::<Vec<_>>()).unwrap()
}

#[track_caller]
fn assert_rate(what: &str, errors: usize, at_most: f64) {
    let chance = if errors == 0 { 1.0 } else { Binomial::new(at_most, REPEATS).unwrap().sf(errors as u64 - 1) };
    assert!(chance > 1e-6, "{what}: {errors} errors in {REPEATS}");
}

/// With `--nocapture`, this prints the table of `docs/reports.md`.
#[test]
fn verdicts_keep_their_error_rates() {
    let truths: [(&str, Truth, f64); 5] = [
        ("none", |_, _| 1.0, 0.04),
        ("none", |_, _| 1.0, 0.5),
        ("whole hours", STAIRCASE, 0.04),
        ("a lower-order term", |n, u| 1.0 + (6.0 * u - 2.0) / n.ln(), 0.04),
        (
            "a step of ±30%",
            |n, u| if n.log10() > 3.0 + 7.0 * u { 1.0 + 0.3 * (1e3 * u).sin().signum() } else { 1.0 },
            0.04,
        ),
    ];
    for (name, truth, noise) in truths {
        for (design, trials) in [("10³ to 10⁶", SHORT), ("10³ to 10¹⁰", LONG), ("tapered", TAPERED)] {
            let trends = |power: i32| -> Vec<Trend> {
                (0..REPEATS)
                    .map(|seed| means(seed, trials, noise, |n, u| truth(n, u) * n.ln().powi(power)).trend())
                    .collect()
            };
            let [right, too_low, too_high] = [0, 1, -1].map(trends);
            let count = |trends: &[Trend], among: &[Trend]| trends.iter().filter(|trend| among.contains(trend)).count();
            let errors = [
                count(&right, &[Trend::Above, Trend::Below]),
                count(&too_low, &[Trend::Tracks, Trend::Below]),
                count(&too_high, &[Trend::Tracks, Trend::Above]),
            ];
            let percent = |count: usize| 100.0 * count as f64 / REPEATS as f64;
            let [against, missed] = [errors[0], errors[1].max(errors[2])].map(percent);
            println!(
                "| {name} | {}% | {design} | {:.0}% | {against:.1}% | {missed:.1}% |",
                100.0 * noise,
                percent(count(&right, &[Trend::Tracks]))
            );
            errors.iter().for_each(|&errors| assert_rate(&format!("{name}, {design}"), errors, 0.01));
        }
    }
}

#[test]
fn the_interval_covers_the_true_drift_and_precise_data_decide() {
    for (trials, noise) in [(SHORT, 0.04), (TAPERED, 0.5), (&[2; 8], 0.2), (&[1; 8], 0.2)] {
        let misses = |seed| {
            let (low, high) = means(seed, trials, noise, |n, _| n.ln().sqrt()).drift().interval.unwrap();
            !(low..high).contains(&0.5)
        };
        assert_rate(&format!("{trials:?}"), (0..REPEATS).filter(|&seed| misses(seed)).count(), 0.05);
    }
    for (power, trend) in [(0, Trend::Tracks), (1, Trend::Above), (-1, Trend::Below)] {
        let differs =
            |&seed: &u64| means(seed, LONG, 0.04, |n, u| STAIRCASE(n, u) * n.ln().powi(power)).trend() != trend;
        assert_rate(&format!("{trend}"), (0..REPEATS).filter(differs).count(), 0.01);
    }
}

#[test]
fn points_that_fall_on_a_line_by_chance_do_not_narrow_the_interval() {
    let noisy = |n: f64| (n, Observations::new([0.5, 1.0, 1.5]).unwrap());
    assert_eq!(Means::new(&[1e3, 1e4, 1e5, 1e6].map(noisy)).unwrap().trend(), Trend::Inconclusive);
    assert!(Means::new(&[1e3, 1e4, 1e5, 1e5].map(noisy)).is_none());
}

#[test]
fn the_range_that_is_advised_settles_most_cases() {
    let (mut advised, mut settled) = (0, 0);
    for seed in 0..400 {
        let short = means(seed, SHORT, 0.25, |_, _| 1.0);
        if let (Trend::Inconclusive, Some(n)) = (short.trend(), short.size_needed(1e15)) {
            advised += 1;
            let longer = vec![10; n.log10().round() as usize - 2];
            settled += usize::from(means(seed, &longer, 0.25, |_, _| 1.0).trend() == Trend::Tracks);
        }
    }
    assert!(advised > 100 && 2 * settled > advised, "{settled} of {advised}");
}

#[test]
fn growth_is_described_by_the_simplest_powers() {
    for (power, log_power) in [(0.0, 1.0), (1.0, 0.0), (1.0, 1.0), (0.5, 0.0), (0.0, 3.0), (0.25, 0.0)] {
        let growth = means(1, LONG, 0.01, |n, _| n.powf(power) * (n.ln() + 0.5).powf(log_power)).growth();
        assert!(
            (growth.power.value - power).abs() < 0.01 && (growth.log_power.value - log_power).abs() < 0.15,
            "{power} {log_power}"
        );
    }
    assert!((means(1, LONG, 0.01, |n, _| n.powf(0.3)).power().unwrap().value - 0.3).abs() < 0.01);
    assert!(means(1, LONG, 0.01, |n, _| n.ln()).power().is_none());
}
