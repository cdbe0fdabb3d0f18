//! The binomial law: inversion below a mean of 10, rejection from there on. For up to 2⁵¹ trials.

use rand::RngExt;

use super::bell::{Bell, Cell};
use super::inversion::invert;
use super::{Rng, SMALL_MEAN, ln_1p, real};

/// The number of successes in `trials`, each of probability `p`.
pub fn binomial(rng: &mut Rng, trials: u64, p: f64) -> u64 {
    if p > 0.5 { trials - unlikely(rng, trials, (1.0 - p).max(0.0)) } else { unlikely(rng, trials, p) }
}

/// The number of heads in `tosses` of a fair coin.
#[inline(always)]
pub(crate) fn heads(rng: &mut Rng, tosses: u64) -> u64 {
    if tosses < u128::BITS.into() {
        return (rng.random::<u128>() & ((1 << tosses) - 1)).count_ones().into();
    }
    binomial(rng, tosses, 0.5)
}

fn unlikely(rng: &mut Rng, trials: u64, p: f64) -> u64 {
    let n = real(trials);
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
