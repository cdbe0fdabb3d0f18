//! The binomial law: inversion below a mean of 10, rejection from there on. For up to 2⁶² trials,
//! or any number if the mean is moderate. The inversion is the sequential search from zero.

use rand::RngExt;

use super::bell::{Bell, Cell};
use super::inversion::invert;
use super::{MAX_MEAN, MAX_TOTAL, Rng, SMALL_MEAN, ln_1p, real};

/// The number of successes in `trials`, each of probability `p`.
pub fn binomial(rng: &mut Rng, trials: u64, p: f64) -> u64 {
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
    if n * p < SMALL_MEAN {
        let odds = p / (1.0 - p);
        invert(rng, n * p, || (n * ln_1p(-p)).exp(), |x| odds * (n - x) / (x + 1.0))
    } else {
        bell(n, p).sample(rng, || cells(n, p))
    }
}

#[inline(always)]
pub(super) fn bell(n: f64, p: f64) -> Bell {
    let centre = (n + 1.0) * p;
    Bell { centre, variance: centre * (1.0 - p), skew: 1.0 - 2.0 * p }
}

pub(super) fn cells(n: f64, p: f64) -> [Cell; 2] {
    [Cell { base: 0.0, sign: 1.0, centre: (n + 1.0) * p }, Cell { base: n, sign: -1.0, centre: (n + 1.0) * (1.0 - p) }]
}
