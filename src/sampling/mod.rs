//! Exact samplers, one distribution a file. Their only errors are floating-point rounding, and one bound in `quantile.rs`
//! that was found by a scan and is not proved.
//!
//! An epoch draws hundreds of variates, each with other parameters, so set-up is what costs. That is why these are not
//! the samplers of `rand_distr`, whose hypergeometric also refuses small means in large populations. `benches/` times
//! them side by side.

mod binomial;
mod geometric;
mod hypergeometric;
mod inversion;
mod lanes;
mod poisson;
mod quantile;
mod uniform;
mod vectors;

#[cfg(test)]
pub(crate) mod fit;
#[cfg(test)]
pub(crate) mod tests;

pub use binomial::binomial;
pub(crate) use binomial::{binomial_wide, heads};
pub(crate) use geometric::geometric;
pub use hypergeometric::hypergeometric;
pub(crate) use hypergeometric::hypergeometric_wide;
pub(crate) use lanes::{Batch, LANES, MAX_IN_LANES, whole};
pub(crate) use poisson::poisson;
pub(crate) use uniform::{DIGITS, below, fill_below, shuffle};
pub(crate) use vectors::with_vectors;

/// The generator. `rand` promises that its stream never changes.
pub type Rng = rand::rngs::Xoshiro256PlusPlus;

/// A larger mean is drawn in parts. Up to it, rounding the parameters to floats moves a mean by less than 10⁻⁸ of the
/// standard deviation, and the variate is put together from the mean's whole part and an offset, in integers.
pub(crate) const MAX_MEAN: u64 = 1 << 49;

/// The most trials or items that the samplers for 64 bits take.
const MAX_TOTAL: u64 = 1 << 62;

/// Converts a count, which is rounded if it is above 2⁵³. Going through `i64` takes one instruction, where `u64 as f64` takes several.
#[inline(always)]
pub(crate) fn real(count: u64) -> f64 {
    count as i64 as f64
}

/// ln(1 + x) to within a few roundings, and faster than `f64::ln_1p`.
#[inline(always)]
fn ln_1p(x: f64) -> f64 {
    if x.abs() > 1.0 / 16.0 {
        return (1.0 + x).ln();
    }
    // 2 artanh(s), whose next term is below 10⁻¹⁶ of the first.
    let s = x / (2.0 + x);
    let q = s * s;
    s * (2.0 + q * (2.0 / 3.0 + q * 0.4) + q * q * q * (2.0 / 7.0 + q * (2.0 / 9.0)))
}
