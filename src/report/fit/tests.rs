//! The fit on synthetic data. Each count of errors is held to a binomial bound that a sound fit exceeds once in 10⁶.

use rand::{SeedableRng, rngs::Xoshiro256PlusPlus};
use rand_distr::{Distribution, LogNormal};
use statrs::distribution::{Binomial, DiscreteCDF};

use super::*;

const REPEATS: u64 = 400;
const MANY: [usize; 8] = [50; 8];
/// As in a real sweep, where large populations are dear.
const TAPERED: [usize; 8] = [200, 50, 8, 6, 3, 2, 1, 1];

/// Trials at n = 10³, 10⁴, … with log-normal noise of about the given relative size.
fn points(seed: u64, trials: &[usize], noise: f64, time: impl Fn(f64) -> f64) -> Vec<Point> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    let law = LogNormal::new(-noise * noise / 2.0, noise).unwrap();
    let point = |(exponent, &count): (i32, &usize)| {
        let n = 10_f64.powi(exponent);
        let times = Sample::new((0..count).map(|_| time(n) * law.sample(&mut rng))).unwrap();
        Point { n, bias: None, s: None, rounded_m: None, times }
    };
    (3..).zip(trials).map(point).collect()
}

/// The parallel time under each shape, with a leading coefficient of 3.
fn truth(shape: Shape, n: f64) -> f64 {
    match shape {
        Shape::Paper => 3.0 * n.ln().powi(2) + 8.0 * n.ln() + 20.0,
        Shape::Log => 3.0 * n.ln() + 4.0,
        Shape::LogCubed => 3.0 * n.ln().powi(3) + 8.0 * n.ln() + 20.0,
        Shape::Power => 3.0 * n.powf(0.25) + 20.0,
    }
}

fn standing(comparison: &Comparison) -> Vec<Shape> {
    comparison.fits.iter().filter(|fit| fit.rejection.is_none()).map(|fit| fit.shape).collect()
}

#[track_caller]
fn assert_rate(what: &str, errors: usize, at_most: f64) {
    let chance = if errors == 0 { 1.0 } else { Binomial::new(at_most, REPEATS).unwrap().sf(errors as u64 - 1) };
    assert!(chance > 1e-6, "{what}: {errors} errors in {REPEATS}");
}

#[test]
fn precise_data_pick_the_true_shape_and_reject_the_others() {
    for shape in Shape::ALL {
        let compare = |seed| Comparison::new(points(seed, &MANY, 0.005, |n| truth(shape, n))).unwrap();
        let results: Vec<_> = (0..REPEATS).map(|seed| standing(&compare(seed))).collect();
        assert_rate(&format!("{shape:?} lost"), results.iter().filter(|left| !left.contains(&shape)).count(), LEVEL);
        let rival_left = results.iter().filter(|left| left.iter().any(|&other| other != shape));
        assert_rate(&format!("rival of {shape:?} kept"), rival_left.count(), LEVEL);
    }
}

#[test]
fn few_or_skewed_trials_keep_the_error_rates() {
    for (trials, noise) in [(TAPERED, 0.04), ([2; 8], 0.04), (MANY, 0.45), (TAPERED, 0.45)] {
        for shape in [Shape::Paper, Shape::Power] {
            let (mut lost, mut missed) = (0, 0);
            for seed in 0..REPEATS {
                let comparison = Comparison::new(points(seed, &trials, noise, |n| truth(shape, n))).unwrap();
                let fit = comparison.fits.iter().find(|fit| fit.shape == shape).unwrap();
                let (estimate, value) = fit.exponent.map_or((fit.coefficients[0].unwrap(), 3.0), |p| (p, 0.25));
                let (low, high) = estimate.interval.unwrap();
                lost += usize::from(fit.rejection.is_some());
                missed += usize::from(value < low || value > high);
            }
            println!("{shape:?}, trials {trials:?}, noise {noise}: {lost} rejected and {missed} missed of {REPEATS}");
            assert_rate(&format!("{shape:?} lost with {trials:?} at {noise}"), lost, LEVEL);
            assert_rate(&format!("interval of {shape:?} with {trials:?} at {noise}"), missed, 0.05);
        }
    }
}

#[test]
fn whole_hours_and_minutes_do_not_reject_the_true_shape() {
    let mut lost_without_allowance = 0;
    let mut lost = 0;
    for seed in 0..REPEATS {
        let (s, minute) = (2.0 + (seed % 20) as f64, 1.0 + (seed / 20) as f64 / 4.0);
        let m = |n: f64| (2.2 * n.ln() / minute).ceil();
        let smooth = points(seed, &MANY, 0.005, |n| m(n) * minute * (2.0 * n).log(s).ceil());
        let stepped = smooth.iter().map(|point| Point { s: Some(s), rounded_m: Some(m(point.n)), ..point.clone() });
        let is_lost = |points| usize::from(!standing(&Comparison::new(points).unwrap()).contains(&Shape::Paper));
        lost += is_lost(stepped.collect());
        lost_without_allowance += is_lost(smooth);
    }
    assert_rate("staircase", lost, LEVEL);
    assert!(lost_without_allowance > REPEATS as usize / 2);
}

#[test]
fn several_values_of_s_separate_the_hours_from_the_logarithm() {
    let of = |s: f64| {
        let time = |n: f64| (2.0 * n.ln() + 5.0) * (n / 2.0).log(s) + 3.0 * n.ln() + 7.0;
        points(1, &MANY, 1e-9, time).into_iter().map(move |point| Point { s: Some(s), bias: Some(2.0), ..point })
    };
    let comparison = Comparison::new([2.0, 4.0, 16.0].into_iter().flat_map(of).collect()).unwrap();
    let found = comparison.fits[0].coefficients.iter().map(|coefficient| coefficient.unwrap().value);
    assert!(found.zip([2.0, 7.0, 3.0, 5.0]).all(|(found, planted)| (found - planted).abs() < 1e-4));
    assert!(comparison.verdict().starts_with("Only n ln n · logₛ(n/α) fits, with c = 2 ["));
}

#[test]
fn the_verdict_admits_what_it_cannot_say() {
    let verdict = |trials: &[usize], noise, time: &dyn Fn(f64) -> f64| {
        Comparison::new(points(1, trials, noise, time)).map_or_else(|why| why, |comparison| comparison.verdict())
    };
    let paper = |n| truth(Shape::Paper, n);
    assert!(verdict(&[3; 4], 0.2, &paper).starts_with("The data cannot tell apart n ln² n, "));
    assert!(verdict(&MANY, 0.01, &|n| paper(n) * if n > 1e6 { 2.0 } else { 1.0 }).starts_with("None of the shapes"));
    assert!(verdict(&MANY, 0.0, &|_| 5.0).starts_with("None of the shapes"));
    assert!(verdict(&[9; 3], 0.1, &paper).contains("needs 4 values of n"));
    assert!(verdict(&[1; 8], 0.1, &paper).contains("one finished trial"));
}
