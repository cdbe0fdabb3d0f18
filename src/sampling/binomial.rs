//! The binomial law, by inversion: a sequential search below a variance of 2.5, and an expansion from there on. For up to
//! 2⁶² trials, or any number if the mean is moderate.

use rand::RngExt;

use super::inversion::invert;
use super::quantile::{MIN_VARIANCE, Shape};
use super::{MAX_MEAN, MAX_TOTAL, Rng, ln_1p, real};

/// The number of successes in `trials`, each of probability `p`.
pub fn binomial(rng: &mut Rng, trials: u64, p: f64) -> u64 {
    debug_assert!(!p.is_nan());
    let rarer = if p > 0.5 { (1.0 - p).max(0.0) } else { p };
    let count = if real(trials) * rarer < real(MAX_MEAN) {
        unlikely(rng, real(trials), rarer)
    } else {
        in_parts(rng, trials, rarer)
    };
    if p > 0.5 { trials - count } else { count }
}

/// The same for any number of trials, if the mean is below [`MAX_MEAN`].
pub(crate) fn binomial_wide(rng: &mut Rng, trials: u128, p: f64) -> u64 {
    if trials <= MAX_TOTAL.into() { binomial(rng, trials as u64, p) } else { unlikely(rng, trials as f64, p) }
}

/// The sum over parts of the trials, each with a mean that a float resolves.
#[cold]
fn in_parts(rng: &mut Rng, trials: u64, p: f64) -> u64 {
    (0..trials.div_ceil(MAX_MEAN)).map(|part| unlikely(rng, real((trials - part * MAX_MEAN).min(MAX_MEAN)), p)).sum()
}

/// The number of heads in `tosses` of a fair coin.
#[inline(always)]
pub(crate) fn heads(rng: &mut Rng, tosses: u64) -> u64 {
    if tosses < u128::BITS.into() {
        return (rng.random::<u128>() & ((1 << tosses) - 1)).count_ones().into();
    }
    binomial(rng, tosses, 0.5)
}

fn unlikely(rng: &mut Rng, n: f64, p: f64) -> u64 {
    let shape = shape(n, p);
    if shape.variance() >= MIN_VARIANCE {
        shape.sample(rng, ratio(n, p))
    } else {
        invert(rng, shape.mean, || (n * ln_1p(-p)).exp(), ratio(n, p))
    }
}

#[inline(always)]
pub(super) fn shape(n: f64, p: f64) -> Shape {
    Shape { mean: n * p, marked: p, drawn: 0.0 }
}

/// P(x + 1) / P(x), as a numerator and a denominator.
#[inline(always)]
pub(super) fn ratio(n: f64, p: f64) -> impl Fn(f64) -> (f64, f64) {
    move |x| ((n - x) * p, (x + 1.0) * (1.0 - p))
}
