//! Sequential search from zero, for laws with a small mean.

use rand::RngExt;

use super::Rng;

/// Draws from the law on 0, 1, 2, … with this `mean`, P(0) = `zero()` and P(x + 1) / P(x) = `ratio(x)`, as a fraction.
#[inline(always)]
pub(super) fn invert(rng: &mut Rng, mean: f64, zero: impl FnOnce() -> f64, ratio: impl Fn(f64) -> (f64, f64)) -> u64 {
    let mut u: f64 = rng.random();
    // P(0) is at least 1 − mean, so a rare count seldom needs P(0) itself.
    if u < 1.0 - mean {
        return 0;
    }
    let zero = zero();
    loop {
        let (mut x, mut mass) = (0.0, zero);
        while mass > 0.0 {
            if u < mass {
                return x as i64 as u64;
            }
            u -= mass;
            let (above, below) = ratio(x);
            mass *= above / below;
            x += 1.0;
        }
        // Rounding left the masses' sum just short of `u`.
        u = rng.random();
    }
}
