//! The geometric law, as a rounded exponential. For p down to 10⁻³⁰⁰.

use rand::RngExt;
use rand_distr::{Distribution, Exp1};

use super::{Rng, ln_1p};

/// Below this probability a float has too few digits for the wait, whose last bits are then drawn apart.
const LONG_WAIT: f64 = 1e-9;

/// The number of failures before the first success, each trial succeeding with probability `p` > 0. It saturates.
#[inline(always)]
pub(crate) fn geometric(rng: &mut Rng, p: f64) -> u128 {
    if p < LONG_WAIT {
        return in_blocks(rng, p);
    }
    let exponential: f64 = Exp1.sample(rng);
    // −1 / ln(1 − p), by its series where that is exact to rounding.
    let scale =
        if p < 1e-4 { 1.0 / p - (0.5 + p * (1.0 / 12.0 + p * (1.0 / 24.0))) } else { -1.0 / ln_1p(-p.min(1.0)) };
    (exponential * scale) as i64 as u128
}

/// The number of whole blocks that fail is geometric. The failures in the last block are independent of it, and so
/// nearly uniform that a uniform number is rejected about once in a million times.
#[inline]
fn in_blocks(rng: &mut Rng, p: f64) -> u128 {
    let rate = p + 0.5 * p * p;
    // A block has 2^bits trials, and succeeds with a probability of about 2⁻²⁰.
    let bits = 1023 - 20 - (rate.to_bits() >> 52) as u32;
    let block_rate = rate * f64::from_bits(u64::from(1023 + bits) << 52);
    let blocks = (rng.sample::<f64, _>(Exp1) / block_rate) as i64 as u128;
    if bits >= u128::BITS || bits > blocks.leading_zeros() {
        return u128::MAX;
    }
    loop {
        let rest = rng.random::<u128>() >> (u128::BITS - bits);
        let threshold: f64 = Exp1.sample(rng);
        if threshold >= block_rate || threshold >= rate * rest as f64 {
            return blocks << bits | rest;
        }
    }
}
