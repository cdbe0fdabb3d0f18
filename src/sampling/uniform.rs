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

/// Independent uniform integers below the `bounds`, whose product is below 2⁶⁴, from one random word.
///
/// They are the digits of a uniform integer below that product.
#[inline(always)]
pub(super) fn digits_below<const K: usize>(rng: &mut Rng, bounds: [u64; K]) -> [u64; K] {
    let (all, mut digits): (u64, _) = (bounds.iter().product(), [0; K]);
    loop {
        let mut rest = rng.next_u64();
        for (digit, bound) in digits.iter_mut().zip(bounds) {
            let product = u128::from(rest) * u128::from(bound);
            (*digit, rest) = ((product >> 64) as u64, product as u64);
        }
        if rest >= all || rest >= all.wrapping_neg() % all {
            return digits;
        }
    }
}

/// [`fill_below`] takes a multiple of this many points.
pub(crate) const DIGITS: u64 = 12;

/// Fills `points` with independent uniform integers below `bound` > 0, each passed through `convert`.
pub(crate) fn fill_below<T>(rng: &mut Rng, bound: u64, points: &mut [T], convert: impl Fn(u64) -> T) {
    assert!(points.len().is_multiple_of(DIGITS as usize), "the last points would be left out");
    // The power of the bound is at most 2⁶⁰, so at most one word in 16 is rejected.
    match (bound - 1).checked_ilog2().unwrap_or(0) {
        ..10 => fill_digits::<6, T>(rng, bound, points, convert),
        10..15 => fill_digits::<4, T>(rng, bound, points, convert),
        15..20 => fill_digits::<3, T>(rng, bound, points, convert),
        20..30 => fill_digits::<2, T>(rng, bound, points, convert),
        _ => fill_digits::<1, T>(rng, bound, points, convert),
    }
}

/// Takes the `K` digits of a uniform integer below `bound` to that power from each random word.
#[inline(never)]
fn fill_digits<const K: usize, T>(rng: &mut Rng, bound: u64, points: &mut [T], convert: impl Fn(u64) -> T) {
    let all = bound.pow(K as u32);
    let (mut local, surplus) = (rng.clone(), all.wrapping_neg() % all);
    for digits in points.as_chunks_mut::<K>().0 {
        loop {
            let mut rest = local.next_u64();
            for digit in digits.iter_mut() {
                let product = u128::from(rest) * u128::from(bound);
                (*digit, rest) = (convert((product >> 64) as u64), product as u64);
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
    let rest = shuffle_end::<2, T>(&mut local, items, 1 << 14);
    let rest = shuffle_end::<4, T>(&mut local, rest, 3);
    shuffle_end::<1, T>(&mut local, rest, 1);
    *rng = local;
}

/// Moves `K` uniform items at a time to the end, until at most so many are `left` before them, and returns those.
#[inline(always)]
fn shuffle_end<'a, const K: usize, T>(rng: &mut Rng, mut items: &'a mut [T], left: usize) -> &'a mut [T] {
    while let len = items.len()
        && len > left
    {
        let places = digits_below::<K>(rng, std::array::from_fn(|digit| (len - digit) as u64));
        (0..K).for_each(|digit| items.swap(len - 1 - digit, places[digit] as usize));
        items = &mut items[..len - K];
    }
    items
}
