//! Protocols made to expose faults.

use crate::Protocol;
use crate::Transition::{self, Null, Random, To};

/// A protocol on integers, given by a function.
#[derive(Clone, Copy)]
pub struct Rules<F>(pub F);

pub type Fixed = Rules<fn(u64, u64) -> Transition<u64>>;

impl<F: Fn(u64, u64) -> Transition<u64>> Protocol for Rules<F> {
    type State = u64;
    type Output = u64;

    fn transition(&self, &u: &u64, &v: &u64) -> Transition<u64> {
        self.0(u, v)
    }

    fn output(&self, &state: &u64) -> u64 {
        state
    }
}

/// Three states, with a rule for a state and itself, a swap, null pairs, and no pair like its mirror image.
pub const ASYMMETRIC: Fixed = Rules(|u, v| match (u, v) {
    (0, 0) => To(1, 0),
    (0, 1) => To(2, 2),
    (1, 0) => To(0, 1),
    (1, 2) => To(0, 0),
    (2, 1) => To(1, 1),
    (2, 2) => To(2, 0),
    _ => Null,
});

/// Rules of unequal rates within a row, with and without a null remainder.
pub const RANDOMIZED: Fixed = Rules(|u, v| match (u, v) {
    (0, 0) => Random(vec![(0.25, 1, 0)]),
    (0, 1) => Random(vec![(0.5, 2, 2), (0.2, 1, 0), (0.1, 1, 1)]),
    (1, 2) => Random(vec![(0.7, 0, 0), (0.3, 2, 2)]),
    (1, 1) => Random(vec![(0.05, 0, 2)]),
    (2, 0) => To(1, 0),
    _ => Null,
});

/// Every state spells out its agent's whole past, so that the counts reveal who met whom, in which role and order.
/// The lowest byte is the length of the longest chain of steps that led to it.
pub const HISTORY: Fixed = Rules(|u, v| {
    let past = |role| mix(mix(u + role) ^ v) << 8 | (depth(u).max(depth(v)) + 1);
    To(past(1 << 6), past(1 << 7))
});

pub fn depth(history: u64) -> u64 {
    history & 0xFF
}

pub fn mix(x: u64) -> u64 {
    let x = (x ^ x >> 31).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    (x ^ x >> 29).wrapping_mul(0xBF58_476D_1CE4_E5B9) >> 8
}

/// An initiator in state 1 infects a responder in state 0.
pub const EPIDEMIC: Fixed = Rules(|u, v| To(u, u.max(v)));

/// Of two leaders (state 1), one stays.
pub const FRATRICIDE: Fixed = Rules(|u, v| if (u, v) == (1, 1) { To(1, 0) } else { Null });

/// Two opinions, 0 and 1, and the undecided, 2.
pub const APPROXIMATE: Fixed = Rules(|u, v| match (u, v) {
    (0, 1) | (1, 0) => To(u, 2),
    (0 | 1, 2) => To(u, u),
    _ => Null,
});

pub const AVERAGING: Fixed = Rules(|u, v| To((u + v).div_ceil(2), (u + v) / 2));
