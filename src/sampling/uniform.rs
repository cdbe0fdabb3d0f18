//! Uniform integers and orders, by `rand`'s method. Unlike its own, they inline and share a random word where they can.

use rand::Rng as _;

use super::Rng;

/// A uniform integer below `bound` > 0, by Lemire's multiplication with rejection.
#[inline(always)]
pub(crate) fn below(rng: &mut Rng, bound: u64) -> u64 {
    loop {
        let product = u128::from(rng.next_u64()) * u128::from(bound);
        if product as u64 >= bound || product as u64 >= bound.wrapping_neg() % bound {
            return (product >> 64) as u64;
        }
    }
}

/// Two independent uniform integers below the `bounds`, whose product is below 2⁶⁴, from one random word.
///
/// They are the two digits of a uniform integer below that product.
#[inline(always)]
pub(super) fn two_below(rng: &mut Rng, bounds: (u64, u64)) -> (u64, u64) {
    let both = bounds.0 * bounds.1;
    loop {
        let first = u128::from(rng.next_u64()) * u128::from(bounds.0);
        let second = u128::from(first as u64) * u128::from(bounds.1);
        if second as u64 >= both || second as u64 >= both.wrapping_neg() % both {
            return ((first >> 64) as u64, (second >> 64) as u64);
        }
    }
}

/// Fills `points`, which are a multiple of four, with independent uniform integers below `bound` > 0.
pub(crate) fn fill_below(rng: &mut Rng, bound: u64, points: &mut [u64]) {
    match bound {
        ..=0x8000 => fill_digits::<4>(rng, bound, points),
        0x8001..=0x4000_0000 => fill_digits::<2>(rng, bound, points),
        _ => fill_digits::<1>(rng, bound, points),
    }
}

/// Takes the `DIGITS` digits of a uniform integer below `bound` to that power from each random word.
#[inline(never)]
fn fill_digits<const DIGITS: usize>(rng: &mut Rng, bound: u64, points: &mut [u64]) {
    let all = bound.pow(DIGITS as u32);
    let (mut local, surplus) = (rng.clone(), all.wrapping_neg() % all);
    for digits in points.as_chunks_mut::<DIGITS>().0 {
        loop {
            let mut rest = local.next_u64();
            for digit in digits.iter_mut() {
                let product = u128::from(rest) * u128::from(bound);
                (*digit, rest) = ((product >> 64) as u64, product as u64);
            }
            if rest >= surplus {
                break;
            }
        }
    }
    *rng = local;
}

/// Puts fewer than 2³² `items` in uniformly random order.
#[inline]
pub(crate) fn shuffle<T>(rng: &mut Rng, items: &mut [T]) {
    let mut local = rng.clone();
    let mut rest = items.len();
    while rest > 1 {
        let (i, j) = two_below(&mut local, (rest as u64, rest as u64 - 1));
        items.swap(rest - 1, i as usize);
        items.swap(rest - 2, j as usize);
        rest -= 2;
    }
    *rng = local;
}
