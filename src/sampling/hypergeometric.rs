//! The hypergeometric law, by inversion: a sequential search below a variance of 2.5, and an expansion from there on. For
//! populations up to 2⁶², or of any size if few items are marked.

use super::inversion::invert;
use super::quantile::{MIN_VARIANCE, Shape};
use super::{MAX_MEAN, MAX_TOTAL, Rng, ln_1p, real};

/// How many of `marked` items are among `draws` drawn without replacement from `total`.
#[inline(always)]
pub fn hypergeometric(rng: &mut Rng, total: u64, marked: u64, draws: u64) -> u64 {
    debug_assert!(marked <= total && draws <= total);
    // Count in the smallest cell of the 2×2 table, and translate back.
    let (fewer_marked, fewer_draws) = (marked.min(total - marked), draws.min(total - draws));
    let mut x = match fewer_draws <= MAX_MEAN {
        true => smallest_cell(rng, real(total), real(fewer_marked), real(fewer_draws)),
        false => in_parts(rng, total, fewer_marked.max(fewer_draws), fewer_marked.min(fewer_draws)),
    };
    if fewer_marked != marked {
        x = fewer_draws - x;
    }
    if fewer_draws != draws { marked - x } else { x }
}

/// The same for any total, if at most half of the items are drawn and fewer than [`MAX_MEAN`] are marked.
pub(crate) fn hypergeometric_wide(rng: &mut Rng, total: u128, marked: u64, draws: u128) -> u64 {
    match total <= MAX_TOTAL.into() {
        true => hypergeometric(rng, total as u64, marked, draws as u64),
        false => smallest_cell(rng, total as f64, real(marked), draws as f64),
    }
}

/// Makes the draws in parts, each with a mean that a float resolves.
#[cold]
fn in_parts(rng: &mut Rng, total: u64, marked: u64, draws: u64) -> u64 {
    if draws <= MAX_MEAN {
        return smallest_cell(rng, real(total), real(marked), real(draws));
    }
    let mut found = 0;
    for done in (0..draws.div_ceil(MAX_MEAN)).map(|part| part * MAX_MEAN) {
        found += hypergeometric(rng, total - done, marked - found, (draws - done).min(MAX_MEAN));
    }
    found
}

/// `k` of `n` items are marked and `d` are drawn, neither more than half.
#[inline(always)]
fn smallest_cell(rng: &mut Rng, n: f64, k: f64, d: f64) -> u64 {
    let shape = shape(n, k, d);
    if shape.variance() >= MIN_VARIANCE {
        shape.sample(rng, ratio(n, k, d))
    } else if k * d == 0.0 {
        0
    } else {
        small_mean(rng, n, k.max(d), k.min(d))
    }
}

#[inline(never)]
fn small_mean(rng: &mut Rng, n: f64, k: f64, d: f64) -> u64 {
    invert(rng, k * d / n, || none_marked(n, k, d), ratio(n, k, d))
}

/// P(0), the product of 1 − k/(n − i) over i < d. Needs d ≤ k ≤ n/2 and a small mean.
pub(super) fn none_marked(n: f64, k: f64, d: f64) -> f64 {
    if d <= 2.0 || 16.0 * d > n - k {
        // Few factors: at most 160.
        return (0..d as i32).map(f64::from).map(|i| (n - k - i) / (n - i)).product();
    }
    // Expand each logarithm about the middle factor. The terms left out are below 10⁻¹⁴ in all.
    let middle = n - 0.5 * (d - 1.0);
    let s = d * d;
    let moments = [
        (((5.0 * s - 55.0) * s + 239.0) * s - 381.0) * (1.0 / 92_160.0),
        ((3.0 * s - 18.0) * s + 31.0) * (1.0 / 8064.0),
        (3.0 * s - 7.0) * (1.0 / 960.0),
        1.0 / 24.0,
    ];
    let spread = |inverse: f64| moments.iter().fold(0.0, |sum, moment| (sum + moment) * (inverse * inverse));
    let inverse = 1.0 / middle;
    (d * (ln_1p(-k * inverse) - (s - 1.0) * (spread(1.0 / (middle - k)) - spread(inverse)))).exp()
}

#[inline(always)]
pub(super) fn shape(n: f64, k: f64, d: f64) -> Shape {
    let inverse = 1.0 / n;
    Shape { mean: k * inverse * d, marked: k * inverse, drawn: d * inverse }
}

/// P(x + 1) / P(x), as a numerator and a denominator.
#[inline(always)]
pub(super) fn ratio(n: f64, k: f64, d: f64) -> impl Fn(f64) -> (f64, f64) {
    move |x| ((k - x) * (d - x), (x + 1.0) * (n - k - d + (x + 1.0)))
}
