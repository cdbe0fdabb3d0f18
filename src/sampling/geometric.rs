//! The geometric law, as a rounded exponential. For p down to 10⁻³⁰⁰; a wait keeps 53 significant bits.

use rand::RngExt;
use rand_distr::Exp1;

use super::Rng;

/// The number of failures before the first success, each trial succeeding with probability `p` > 0. It saturates.
#[inline]
pub(crate) fn geometric(rng: &mut Rng, p: f64) -> u128 {
    // −ln(1 − p), by its series where that is exact to rounding.
    let rate = if p < 1e-4 { p * (1.0 + p * (0.5 + p * (1.0 / 3.0 + p * 0.25))) } else { -(-p.min(1.0)).ln_1p() };
    let wait = rng.sample::<f64, _>(Exp1) / rate;
    if wait < 1e18 { wait as i64 as u128 } else { wait as u128 }
}
