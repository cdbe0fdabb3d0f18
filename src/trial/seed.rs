//! Where the seeds of trials come from.

use std::borrow::Cow;

use crate::error::{Error, Result};
use crate::model::{Instance, failure};

/// Seeds that we choose have at most 15 digits, which is what a spreadsheet or a reader of JSON keeps.
const BOUND: u64 = 1_000_000_000_000_000;

/// A seed from the operating system.
pub(crate) fn draw() -> u64 {
    // A forked process inherits the thread's generator, and would draw the same seeds as its siblings.
    rand::rng().reseed().ok();
    rand::random_range(0..BOUND)
}

/// The instance with the start of the trial that has this seed.
pub(crate) fn start_of_trial(instance: &Instance, seed: u64) -> Result<Cow<'_, Instance>> {
    if !instance.is_random {
        return Ok(Cow::Borrowed(instance));
    }
    let start = failure::or(Ok(instance.model.random_start(instance.n, of_start(seed)).unwrap_or_default()))?;
    match instance.clone().starting_from(start)? {
        drawn if drawn.agents() == instance.n => Ok(Cow::Owned(drawn)),
        drawn => Err(Error::input(format!("a random start has {} agents, but n is {}", drawn.agents(), instance.n))),
    }
}

/// The seed of a trial's random start. No trial of the same command has it as its own.
fn of_start(seed: u64) -> u64 {
    derive(seed, u64::MAX)
}

/// A seed that depends on `seed` and `salt` alone. Published results rest on these values, so they never change.
pub(crate) fn derive(seed: u64, salt: u64) -> u64 {
    mix(mix(seed).wrapping_add(salt)) % BOUND
}

/// The seed of a trial of `run`. The first trial has the command's own, so every trial can be repeated alone.
pub(crate) fn of_trial(seed: u64, trial: u64) -> u64 {
    if trial == 0 { seed } else { derive(seed, trial) }
}

/// One step of SplitMix64, a bijection.
fn mix(x: u64) -> u64 {
    let x = x.wrapping_add(0x9E37_79B9_7F4A_7C15);
    let x = (x ^ x >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    let x = (x ^ x >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
    x ^ x >> 31
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn neighbouring_commands_share_no_trial() {
        let seeds: std::collections::HashSet<_> =
            (0..100).flat_map(|seed| (0..100).map(move |trial| of_trial(seed, trial))).collect();
        assert_eq!(seeds.len(), 10_000);
        assert!(seeds.iter().all(|&seed| seed < BOUND));
    }
}
