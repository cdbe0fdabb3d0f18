//! Each sampler against probabilities built from the ratios of neighbours, which share no code with it.

use rand::{RngExt, SeedableRng};

use super::fit::{ALPHA, p_value};
use super::quantile::{MIN_VARIANCE, Shape, add_up};
use super::uniform::digits_below;
use super::*;

const RUNS: u32 = 1_000_000;
const HUGE: u64 = 1_000_000_000_000_000_000;

/// The law on `low..=high` with P(x + 1) / P(x) = `ratio(x)`, within 16σ + 100 of its mean.
fn law_from_ratios(low: u64, high: u64, mean: u64, sigma: f64, ratio: impl Fn(u64) -> f64) -> Vec<(u64, f64)> {
    let reach = (16.0 * sigma) as u64 + 100;
    let mut ln_mass = 0.0;
    let range = low.max(mean.saturating_sub(reach))..=high.min(mean + reach);
    let mut law: Vec<_> = range.map(|x| (x, 0.0)).collect();
    for (x, mass) in &mut law {
        *mass = ln_mass;
        ln_mass += ratio(*x).ln();
    }
    let top = law.iter().map(|entry| entry.1).fold(f64::MIN, f64::max);
    let sum: f64 = law.iter().map(|entry| (entry.1 - top).exp()).sum();
    law.into_iter().map(|(x, ln_mass)| (x, (ln_mass - top).exp() / sum)).collect()
}

pub(crate) fn hypergeometric_law(n: u64, k: u64, d: u64) -> Vec<(u64, f64)> {
    let mean = real(k) * real(d) / real(n);
    let sigma = (mean * real(n - k) * real(n - d)).sqrt() / real(n);
    let ratio = |x| real(k - x) * real(d - x) / (real(x + 1) * real(n + x + 1 - k - d));
    law_from_ratios(
        (k + d).saturating_sub(n),
        k.min(d),
        (u128::from(k) * u128::from(d) / u128::from(n)) as u64,
        sigma,
        ratio,
    )
}

fn binomial_law(n: u64, p: f64) -> Vec<(u64, f64)> {
    let mean = real(n) * p;
    law_from_ratios(0, n, mean as u64, (mean * (1.0 - p)).sqrt(), |x| real(n - x) / real(x + 1) * p / (1.0 - p))
}

#[test]
fn hypergeometric_has_its_law_on_every_branch() {
    let cases = [
        // Inversion from a product, also in each reflection.
        (2, 1, 1),
        (20, 7, 5),
        (20, 13, 5),
        (20, 7, 15),
        (20, 13, 15),
        (39, 19, 19),
        (HUGE, HUGE / 3, 2),
        // Inversion from the series.
        (HUGE, HUGE / 3, 9),
        (2600, 90, 70),
        (1_000_000, 100, 1000),
        (10_000_000_000, 1000, 100_000),
        (HUGE, 1_500_000_000, 1_500_000_000),
        (HUGE, HUGE - 2_000_000_000, HUGE - 1_000_000_000),
        // The expansion, from the smallest variance up.
        (HUGE, 1_600_000_000, 1_600_000_000),
        (2600, 160, 150),
        (1000, 90, 100),
        (HUGE, HUGE - 3_000_000_000, HUGE - 1_000_000_000),
        (40, 20, 20),
        (1000, 100, 100),
        (1000, 900, 130),
        (1_000_000, 500_000, 21),
        (HUGE, 3_200_000_000, 3_200_000_000),
        (100_000_000, 1_000_000, 40_000),
        (10_000_000_000, 7_000_000_000, 30_000_000),
        (HUGE, HUGE - 1_000_000_000, HUGE / 2 + 1),
    ];
    let mut rng = Rng::seed_from_u64(1);
    for (n, k, d) in cases {
        let p = p_value(&hypergeometric_law(n, k, d), RUNS, || hypergeometric(&mut rng, n, k, d));
        assert!(p > ALPHA, "({n}, {k}, {d}): p = {p}");
    }
}

#[test]
fn binomial_has_its_law_on_every_branch() {
    let cases = [
        (1, 0.3),
        (9, 0.5),
        (10, 0.5),
        (HUGE, 2.4e-18),
        (30, 0.9),
        (1 << 31, 1e-10),
        (HUGE, 4e-18),
        (20, 0.5),
        (1000, 0.01),
        (1000, 0.8),
        (HUGE, 2e-17),
        (10_000_000_000, 0.01),
        (HUGE, 1.0 - 1e-10),
    ];
    let mut rng = Rng::seed_from_u64(2);
    for (n, chance) in cases {
        let p = p_value(&binomial_law(n, chance), RUNS, || binomial(&mut rng, n, chance));
        assert!(p > ALPHA, "({n}, {chance}): p = {p}");
    }
}

#[test]
fn poisson_has_its_law_on_every_branch_and_a_bias_is_seen() {
    use statrs::distribution::{Discrete, Poisson};
    let mut rng = Rng::seed_from_u64(14);
    for mean in [0.01, 1.0, 2.49, 2.5, 30.0, 10_000.0] {
        let law = Vec::from_iter((0..2 * mean as u64 + 40).map(|x| (x, Poisson::new(mean).unwrap().pmf(x))));
        assert!(p_value(&law, RUNS, || poisson(&mut rng, mean)) > ALPHA, "{mean}");
        assert!(p_value(&law, RUNS, || poisson(&mut rng, mean + 0.04 * mean.sqrt())) < ALPHA, "{mean}");
    }
}

#[test]
fn fair_coins_have_their_law_counted_or_not() {
    let mut rng = Rng::seed_from_u64(13);
    for tosses in [1, 2, 63, 64, 65, 127, 128, 129, 1_000_000] {
        let p = p_value(&binomial_law(tosses, 0.5), RUNS, || heads(&mut rng, tosses));
        assert!(p > ALPHA, "{tosses} tosses: p = {p:e}");
    }
    assert_eq!(heads(&mut rng, 0), 0);
}

/// At σ ≥ 10⁷ the symmetric laws are normal to within 10⁻⁷, and too wide to list.
#[test]
fn the_widest_laws_have_the_right_shape_and_random_last_digits() {
    use statrs::distribution::{ContinuousCDF, Normal};
    let law: Vec<_> = (0..200).map(|bin| (bin, 0.005)).collect();
    let bin = |x: u64, mean: u64, variance: u64| {
        let quantile = Normal::standard().cdf((x as i64 - mean as i64) as f64 / real(variance).sqrt());
        (quantile * 50.0) as u64 * 4 + x % 4
    };
    let mut rng = Rng::seed_from_u64(3);
    for (n, runs) in [(MAX_MEAN, RUNS), (HUGE, 30_000)] {
        assert!(p_value(&law, runs, || bin(binomial(&mut rng, n, 0.5), n / 2, n / 4)) > ALPHA);
        assert!(p_value(&law, runs, || bin(hypergeometric(&mut rng, n, n / 2, n / 2), n / 4, n / 16)) > ALPHA);
    }
    let shifted = || bin(binomial(&mut rng, HUGE, 0.5 + 1e-10), HUGE / 2, HUGE / 4);
    assert!(p_value(&law, 30_000, shifted) < ALPHA, "a mean that is off by 2 parts in 10^10");
}

/// Beyond 2^100 the laws differ from those at 10^18 by less than 10⁻¹².
#[test]
fn the_wide_samplers_have_their_laws() {
    let (mut rng, total) = (Rng::seed_from_u64(14), (1_u128 << 100) + 1);
    for mean in [3, 400] {
        let draw = || binomial_wide(&mut rng, total, real(mean) / total as f64);
        assert!(p_value(&binomial_law(HUGE, real(mean) / real(HUGE)), RUNS, draw) > ALPHA, "{mean}");
        let draw = || hypergeometric_wide(&mut rng, total, 2 * mean, total / 2);
        assert!(p_value(&binomial_law(2 * mean, 0.5), RUNS, draw) > ALPHA, "{mean}");
    }
}

/// A new version of `rand` or `rand_distr` must not change a seed's run unnoticed. These are the values on x86-64 Linux,
/// one for each branch. They would differ elsewhere only if a logarithm were rounded across a threshold.
#[test]
fn each_sampler_keeps_its_values() {
    let rng = &mut Rng::seed_from_u64(15);
    let binomials = [(9, 0.4), (1000, 0.8), (1 << 40, 0.01), (HUGE, 0.3)].map(|(n, p)| binomial(rng, n, p));
    let urns = [(20, 7, 5), (2600, 90, 70), (1000, 900, 130), (HUGE, HUGE / 3, HUGE / 5)];
    let hypergeometrics = urns.map(|(n, k, d)| hypergeometric(rng, n, k, d));
    let others = [
        heads(rng, 100),
        heads(rng, 10_000),
        binomial_wide(rng, 1 << 90, 1e-20),
        hypergeometric_wide(rng, 1 << 90, 5000, 1 << 89),
    ];
    let waits = [0.01, 1e-6, 1e-30].map(|p| geometric(rng, p));
    let (mut points, mut order) = ([0; 12], [0, 1, 2, 3, 4, 5]);
    fill_below(rng, 1000, &mut points, |point| point);
    shuffle(rng, &mut order);
    let uniforms = (below(rng, HUGE), rng.random_range(1..=1_u128 << 70), points, order);
    let found = format!("{binomials:?} {hypergeometrics:?} {others:?} {waits:?} {uniforms:?}");
    assert_eq!(
        found,
        concat!(
            "[1, 782, 10995220640, 299999999507773294] [2, 1, 121, 66666666502594087] [50, 4939, 12374126, 2472] ",
            "[169, 1650953, 523254804094511269849657304388] ",
            "(214143573814457493, 717907296855401301937, ",
            "[63, 942, 278, 828, 983, 169, 976, 609, 743, 402, 718, 126], [4, 1, 2, 3, 0, 5])"
        )
    );
}

#[test]
fn geometric_has_its_law_down_to_the_rarest_pair() {
    let mut rng = Rng::seed_from_u64(4);
    for chance in [0.9, 0.07, 0.06, 9e-5, 1.1e-9, 9e-10, 1e-20, 1e-30_f64] {
        let width = (0.05 / chance).ceil();
        let beyond = |bin: u128| ((-chance).ln_1p() * width * bin as f64).exp();
        let law: Vec<_> = (0..600).map(|bin| (bin, beyond(bin) - beyond(bin + 1))).collect();
        let p = p_value(&law, RUNS, || geometric(&mut rng, chance) / width as u128);
        assert!(p > ALPHA, "{chance}: p = {p}");
    }
    let last_bits: Vec<_> = (0..8).map(|bits| (bits, 0.125)).collect();
    assert!(p_value(&last_bits, RUNS, || geometric(&mut rng, 1e-30) % 8) > ALPHA);
    assert_eq!([1.0, 1e-300].map(|p| geometric(&mut rng, p)), [0, u128::MAX]);
}

#[test]
fn shuffle_is_uniform() {
    let orders = (0..256u32).map(|code| [0, 2, 4, 6].map(|shift| code >> shift & 3));
    let law: Vec<_> =
        orders.filter(|order| (0..4).all(|i| order.contains(&i))).map(|order| (order, 1. / 24.)).collect();
    let mut rng = Rng::seed_from_u64(5);
    let draw = || {
        let mut order = [0, 1, 2, 3];
        shuffle(&mut rng, &mut order);
        order
    };
    assert!(p_value(&law, RUNS, draw) > ALPHA);
}

/// With these bounds a third of the residues would be half as likely again as the others, were nothing rejected.
#[test]
fn uniform_integers_are_uniform_where_rejection_matters() {
    let law: Vec<_> = (0..3).map(|residue| (residue, 1.0 / 3.0)).collect();
    let mut rng = Rng::seed_from_u64(10);
    assert!(p_value(&law, RUNS, || below(&mut rng, 3 << 62) % 3) > ALPHA);
    assert!(p_value(&law, RUNS, || digits_below(&mut rng, [1 << 31, 3 << 31])[1] % 3) > ALPHA);
}

/// The bounds lie on both sides of those where a random word gives 6, 4, 3, 2 and 1 integers. The last needs rejection.
#[test]
fn a_block_of_uniform_integers_is_uniform_and_independent() {
    let law: Vec<_> = (0..81).map(|code| (code, 1.0 / 81.0)).collect();
    let mut rng = Rng::seed_from_u64(12);
    for bound in
        [3, 1023, 1026, 32_766, 32_769, (1 << 20) - 1, (1 << 20) + 2, (1 << 30) - 1, (1 << 30) + 2, HUGE - 1, 3 << 62]
    {
        for leading in [false, true] {
            let draw = || {
                let mut points = [0; 12];
                fill_below(&mut rng, bound, &mut points, |point| point);
                [points[0], points[1], points[5], points[11]]
                    .iter()
                    .fold(0, |code, point| 3 * code + if leading { point / (bound / 3) } else { point % 3 })
            };
            assert!(p_value(&law, RUNS / 4, draw) > ALPHA, "{bound}");
        }
    }
}

#[test]
fn the_logarithm_is_right_to_rounding() {
    let mut rng = Rng::seed_from_u64(11);
    for _ in 0..100_000 {
        let x = 1e-30_f64.powf(rng.random::<f64>().powi(4)) * rng.random_range(-0.9..0.9);
        assert!((ln_1p(x) / x.ln_1p() - 1.0).abs() < 3e-15, "{x}");
    }
}

#[test]
fn the_test_sees_a_planted_bias() {
    let mut rng = Rng::seed_from_u64(6);
    let law = hypergeometric_law(1000, 100, 100);
    assert!(p_value(&law, RUNS, || binomial(&mut rng, 100, 0.1)) < ALPHA, "drawing with replacement");
    assert!(p_value(&law, RUNS, || hypergeometric(&mut rng, 1000, 101, 100)) < ALPHA, "one item too many");
}

/// A size from 1 to `most` with a uniform logarithm.
fn any_size(rng: &mut Rng, most: u64) -> u64 {
    (real(most).powf(rng.random()).round() as u64).clamp(1, most)
}

/// Compares with the true quantiles, far more finely than sampling could: on both sides of each step of the distribution
/// function, where the expansion is closest to being wrong, and on a grid that reaches beyond any normal variate drawn.
/// Returns the share of the grid's mass at which the probabilities had to be added up.
fn check_quantiles(shape: Shape, ratio: impl Fn(f64) -> (f64, f64), law: &[(u64, f64)]) -> f64 {
    let running = |sum: &mut f64, entry: &(u64, f64)| Some(*sum + entry.1).inspect(|&next| *sum = next);
    let (lower, upper): (Vec<_>, Vec<_>) =
        (law.iter().scan(0.0, running).collect(), law.iter().rev().scan(0.0, running).collect());
    let quantile = |z: f64| {
        let place = |sums: &[f64]| sums.partition_point(|&sum| sum < 0.5 * libm::erfc(z.abs() / 2_f64.sqrt()));
        law[if z < 0.0 { place(&lower) } else { law.len() - 1 - place(&upper) }].0
    };
    let check = |z: f64| {
        let (expected, quick) = (quantile(z), shape.expand(z));
        assert_eq!(quick.unwrap_or(expected), expected, "{shape:?} at z = {z}");
        quick.is_none()
    };
    let steps = quantile(-FARTHEST)..quantile(FARTHEST);
    for (index, x) in steps.clone().step_by((steps.end - steps.start) as usize / 60 + 1).enumerate() {
        let mut bracket = [-FARTHEST, FARTHEST];
        for _ in 0..40 {
            let middle = 0.5 * (bracket[0] + bracket[1]);
            bracket[usize::from(quantile(middle) > x)] = middle;
        }
        for z in [bracket[0] - 1e-10, bracket[1] + 1e-10] {
            check(z);
            assert!(index % 4 > 0 || add_up(shape.mean, z, &ratio) == quantile(z), "{shape:?} at z = {z}");
        }
    }
    let grid = (-700..=700).map(|step| FARTHEST * (f64::from(step) + 0.37) / 701.0);
    grid.filter(|&z| check(z)).map(|z| FARTHEST / 701.0 * (-0.5 * z * z).exp() / statrs::consts::SQRT_2PI).sum()
}

/// The ziggurat's tail ends near 12.3, as its uniform numbers have 53 bits.
const FARTHEST: f64 = 14.0;

#[test]
fn the_expansion_gives_the_true_quantile_for_all_shapes() {
    let (mut added_up, mut expected) = (0.0, 0.0);
    let mut check_hypergeometric = |n, k, d| {
        let (rn, rk, rd) = (real(n), real(k), real(d));
        let shape = hypergeometric::shape(rn, rk, rd);
        if (MIN_VARIANCE..1e5).contains(&shape.variance()) {
            added_up += check_quantiles(shape, hypergeometric::ratio(rn, rk, rd), &hypergeometric_law(n, k, d));
            expected += 0.13 / shape.variance();
        }
    };
    for n in 40..70 {
        (10..=n / 2).for_each(|k| (10..=k).for_each(|d| check_hypergeometric(n, k, d)));
    }
    let mut rng = Rng::seed_from_u64(7);
    for round in 0..2000 {
        let n = 10 + any_size(&mut rng, if round % 2 == 0 { HUGE } else { 10_000 });
        let mean = MIN_VARIANCE * 4e4_f64.powf(rng.random::<f64>().powi(3));
        let k = n / (1 + any_size(&mut rng, n.isqrt()));
        check_hypergeometric(n, k, ((mean * real(n) / real(k)).ceil() as u64).min(n / 2));
        let p = (mean / real(n)).min(0.5);
        let shape = binomial::shape(real(n), p);
        if shape.variance() >= MIN_VARIANCE {
            check_quantiles(shape, binomial::ratio(real(n), p), &binomial_law(n, p));
        }
    }
    assert!((0.7..1.3).contains(&(added_up / expected)), "{added_up} against {expected}");
}

#[test]
#[should_panic(expected = "at z =")]
fn the_scan_sees_a_mean_that_is_off_by_a_thousandth() {
    let shape = Shape { mean: 100.001, ..binomial::shape(1000.0, 0.1) };
    check_quantiles(shape, binomial::ratio(1000.0, 0.1), &binomial_law(1000, 0.1));
}

#[test]
fn the_mass_at_zero_is_right_to_rounding() {
    let mut rng = Rng::seed_from_u64(8);
    for _ in 0..20_000 {
        let n = 40 + any_size(&mut rng, 10_000_000);
        let d = any_size(&mut rng, (10 * n).isqrt().min(n / 2));
        let k = rng.random_range(d..=(10 * n / d).min(n / 2));
        let expected: f64 = (0..d).map(|i| (-real(k) / real(n - i)).ln_1p()).sum();
        let found = hypergeometric::none_marked(real(n), real(k), real(d)).ln();
        assert!((found - expected).abs() < 1e-12, "({n}, {k}, {d}): {found} against {expected}");
    }
}

#[test]
fn variates_stay_in_range() {
    let mut rng = Rng::seed_from_u64(9);
    for _ in 0..300_000 {
        let n = any_size(&mut rng, HUGE) - 1;
        let [k, d] = [(); 2].map(|()| {
            let size = any_size(&mut rng, n + 1) - 1;
            if rng.random() { size } else { n - size }
        });
        assert!(((k + d).saturating_sub(n)..=k.min(d)).contains(&hypergeometric(&mut rng, n, k, d)));
        assert!(binomial(&mut rng, d, real(k) / real(n.max(1))) <= d);
    }
    assert_eq!([binomial(&mut rng, HUGE, 0.0), binomial(&mut rng, HUGE, 1.0)], [0, HUGE]);
}

/// Each case stands in every lane in turn, beside others that take other branches.
#[test]
fn variates_in_lanes_have_their_laws() {
    let cases = [
        (1000, 100, 40),
        (1000, 900, 40),
        (1000, 30, 40),
        (1000, 300, 700),
        (10_000_000_000, 3_000_000, 60_000),
        (MAX_IN_LANES, MAX_IN_LANES - 1_000_000_000, 1_000_000_000),
    ];
    let (mut rng, mut batch) = (Rng::seed_from_u64(30), Batch::default());
    for (index, &(n, k, d)) in cases.iter().enumerate() {
        let mut turn = 0;
        let mut draw = |marked: u64| {
            turn = (turn + 1) % 5;
            let mut lanes = [
                [7.0, 0.0, 90.0, 500.0, 1e6, 0.0, 0.0, 0.0],
                [7.0, 0.0, 3.0, 250.0, 1e5, 0.0, 0.0, 0.0],
                [5.0, 0.0, 9.0, 99.0, 1e3, 0.0, 0.0, 0.0],
            ];
            lanes.iter_mut().zip([n, marked, d]).for_each(|(lane, value)| lane[turn] = real(value));
            with_vectors(
                #[inline(always)]
                || {
                    let variates = batch.hypergeometrics(&mut rng, 5, lanes.each_ref().map(|lane| &lane[..]));
                    assert!(turn < 2 || variates[..2] == [5.0, 0.0]);
                    whole(variates[turn])
                },
            )
        };
        assert!(p_value(&hypergeometric_law(n, k, d), RUNS / 2, || draw(k)) > ALPHA, "{n} {k} {d}");
        assert!(
            index > 3 || p_value(&hypergeometric_law(n, k, d), RUNS / 2, || draw(k + 1)) < ALPHA,
            "one more marked"
        );
    }
    for tosses in [1, 127, 128, 1001, 10_000_000] {
        let mut draw = |tosses| batch.heads(&mut rng, &[300, 0, MAX_IN_LANES + 1, tosses, 17])[3];
        assert!(p_value(&binomial_law(tosses, 0.5), RUNS / 2, || draw(tosses)) > ALPHA, "{tosses}");
        assert!(
            tosses > 1001 || p_value(&binomial_law(tosses, 0.5), RUNS / 2, || draw(tosses + 1)) < ALPHA,
            "one more"
        );
    }
}

/// The lengths take 1, 2 and 4 places from a random word.
#[test]
fn a_long_shuffle_moves_items_to_uniform_and_independent_thirds() {
    let mut rng = Rng::seed_from_u64(31);
    for (len, runs) in [(9, RUNS / 4), (300, RUNS / 10), (16_392, 4000)] {
        let (third, all) = (len as f64 / 3.0, len as f64);
        let law: Vec<_> =
            (0..9).map(|code| (code, third * (third - f64::from(code % 4 == 0)) / (all * (all - 1.0)))).collect();
        let draw = || {
            let mut items: Vec<u16> = (0..len).collect();
            shuffle(&mut rng, &mut items);
            let third = |back: u16| i32::from(items[usize::from(len - back)] / (len / 3));
            3 * third(1) + third(2)
        };
        assert!(p_value(&law, runs, draw) > ALPHA, "{len}");
    }
}
