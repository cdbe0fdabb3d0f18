//! Exact samplers, one distribution a file. Floating-point rounding is their only error.
//!
//! An epoch draws hundreds of variates, each with other parameters, so set-up is what costs. That is why these are not
//! the samplers of `rand_distr`, whose hypergeometric also refuses small means in large populations. `benches/` times
//! them side by side.

mod bell;
mod binomial;
mod geometric;
mod hypergeometric;
mod inversion;

#[cfg(test)]
pub(crate) mod fit;
#[cfg(test)]
mod tests;

use rand::RngExt;

pub use binomial::binomial;
pub(crate) use geometric::geometric;
pub use hypergeometric::hypergeometric;

/// The generator. `rand` promises that its stream never changes.
pub type Rng = rand::rngs::Xoshiro256PlusPlus;

/// Below this mean, inversion is used. From it on the variance is at least 2, as [`bell`] requires.
const SMALL_MEAN: f64 = 10.0;

/// Converts a count. Going through `i64` takes one instruction, where `u64 as f64` takes several.
#[inline(always)]
pub(crate) fn real(count: u64) -> f64 {
    count as i64 as f64
}

/// Puts `items` in uniformly random order. `rand`'s shuffle saves random bits at the price of a division per item.
#[inline]
pub(crate) fn shuffle<T>(rng: &mut Rng, items: &mut [T]) {
    for i in 1..items.len() {
        items.swap(i, rng.random_range(0..=i as u64) as usize);
    }
}
