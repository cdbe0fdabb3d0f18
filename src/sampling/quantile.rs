//! Inversion by a normal variate, for binomial and hypergeometric laws whose variance is at least [`MIN_VARIANCE`].
//!
//! For a standard normal z, the least x with P(X ≤ x) ≥ Φ(z) has exactly the law of X. The Cornish–Fisher expansion, with
//! Sheppard's correction for a lattice, gives a number y that rounds to this x unless y is within O(1/σ²) of a half. Only
//! then, in about 0.13/σ² of the draws, are the probabilities added up. Every z gives a variate, so a chain of draws has
//! no branch that is hard to predict.

use std::f64::consts::FRAC_1_SQRT_2;

use rand_distr::{Distribution, StandardNormal};

use super::Rng;

/// The least variance for which the error bound of the expansion is tested.
pub(super) const MIN_VARIANCE: f64 = 2.5;

/// A term that is below this share of a sum ends it. The terms after it add up to about σ times as much at most.
const NEGLIGIBLE: f64 = 1e-17;

/// Adding this to a number of size below 2⁵¹ rounds it to an integer, which the last bits of the sum then hold.
pub(super) const ROUNDER: f64 = (3u64 << 51) as f64;

/// The integer that was rounded by adding [`ROUNDER`].
#[inline(always)]
fn integer(sum: f64) -> i64 {
    sum.to_bits() as i64 - ROUNDER.to_bits() as i64
}

/// The law of the number of marked items in a sample, where at most half of the items are marked and at most half drawn.
#[derive(Clone, Copy, Debug)]
pub(super) struct Shape {
    pub mean: f64,
    /// The share of the items that are marked.
    pub marked: f64,
    /// The share that are drawn, which is 0 for the binomial law.
    pub drawn: f64,
}

impl Shape {
    /// σ², but for a factor of n / (n − 1) that the expansion makes up for.
    #[inline(always)]
    pub fn variance(self) -> f64 {
        self.mean * ((1.0 - self.marked) * (1.0 - self.drawn))
    }

    /// Draws x. `ratio(x)` is P(x + 1) / P(x), as a numerator and a denominator.
    #[inline(always)]
    pub fn sample(self, rng: &mut Rng, ratio: impl Fn(f64) -> (f64, f64)) -> u64 {
        let z = StandardNormal.sample(rng);
        self.expand(z).unwrap_or_else(|| add_up(self.mean, z, ratio))
    }

    /// The quantile at Φ(z), if the expansion decides it.
    #[inline(always)]
    pub fn expand(self, z: f64) -> Option<u64> {
        let ([whole, offset], is_decided) = self.terms(z);
        is_decided.then(|| (integer(whole) + integer(offset)) as u64)
    }

    /// Two integers that add up to the quantile at Φ(z), each with [`ROUNDER`] added, and whether that is certain.
    #[inline(always)]
    pub fn terms(self, z: f64) -> ([f64; 2], bool) {
        let Self { mean, marked, drawn } = self;
        let (variance, square) = (self.variance(), z * z);
        let (a, b) = (marked * (1.0 - marked), drawn * (1.0 - drawn));
        let skew = (1.0 - 2.0 * marked) * (1.0 - 2.0 * drawn);
        let third_order = (a + b) * (14.0 - 2.0 * square) + (a * b) * (26.0 * square - 74.0) - (2.0 + square);
        let (sigma, inverse) = (variance.sqrt(), 1.0 / variance);
        // The mean's whole part is set aside, or a large one would round away the fraction that decides x.
        let whole = mean + ROUNDER;
        let centre = (mean - (whole - ROUNDER)) + skew * ((square - 1.0) * (1.0 / 6.0));
        let y = (centre + sigma * z) + sigma * (z * (1.0 / 72.0) * third_order * inverse);
        let rounded = y + ROUNDER;
        // This bound is found by a scan over all shapes, and has a quarter to spare. The tests repeat the scan.
        let error = (0.03 + 0.012 * square * square) * inverse;
        ([whole, rounded], (y - (rounded - ROUNDER)).abs() < 0.5 - error)
    }
}

/// The quantile at Φ(z), from sums of probabilities. They are added up from the tail on the side of z, so that a small
/// tail keeps its relative precision.
#[cold]
#[inline(never)]
pub(super) fn add_up(mean: f64, z: f64, ratio: impl Fn(f64) -> (f64, f64)) -> u64 {
    // P(x + step) / P(x), for a step of ±1. It is 0 at either end of the range.
    let factor = |x: f64, step: f64| {
        let (above, below) = ratio(x + step.min(0.0));
        if step > 0.0 { above / below } else { below / above }
    };
    // The sum of the weights beyond the centre, whose own is 1, and the last x that counts with its weight.
    let centre = (mean + ROUNDER) - ROUNDER;
    let walk = |step: f64, least: f64| {
        let (mut x, mut weight, mut sum) = (centre, 1.0, 0.0);
        loop {
            let next = weight * factor(x, step);
            if next < least {
                return (sum, x, weight);
            }
            (x, weight, sum) = (x + step, next, sum + next);
        }
    };
    let (outward, tail) = (1.0_f64.copysign(z), 0.5 * libm::erfc(z.abs() * FRAC_1_SQRT_2));
    let (near, mut x, mut weight) = walk(outward, NEGLIGIBLE * tail);
    let mut wanted = tail * (1.0 + near + walk(-outward, NEGLIGIBLE).0);
    while wanted > weight {
        wanted -= weight;
        weight *= factor(x, -outward);
        x -= outward;
    }
    x as u64
}
