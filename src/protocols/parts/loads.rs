//! Loads: signed numbers of tokens, whose sum decides a majority.

/// Shares two loads as evenly as integers allow. The first gets the mean rounded up, also when it is negative.
#[inline(always)]
pub fn balance(u: i64, v: i64) -> (i64, i64) {
    let floor = (u + v).div_euclid(2);
    (u + v - floor, floor)
}

/// Multiplies a load by `s`, but caps its size at 3s. A larger load would only show that the majority is already clear.
#[inline(always)]
pub fn explode(load: i64, s: i64) -> i64 {
    (load * s).clamp(-3 * s, 3 * s)
}
