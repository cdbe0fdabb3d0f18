//! The geometric law, as a rounded exponential. For p down to 10⁻³⁰⁰; a wait keeps 53 significant bits.

use rand_distr::{Distribution, Exp1};

use super::{Rng, ln_1p};

/// The number of failures before the first success, each trial succeeding with probability `p` > 0. It saturates.
#[inline(always)]
pub(crate) fn geometric(rng: &mut Rng, p: f64) -> u128 {
    let exponential: f64 = Exp1.sample(rng);
    // −1 / ln(1 − p), by its series where that is exact to rounding.
    let scale =
        if p < 1e-4 { 1.0 / p - (0.5 + p * (1.0 / 12.0 + p * (1.0 / 24.0))) } else { -1.0 / ln_1p(-p.min(1.0)) };
    let wait = exponential * scale;
    if wait < 1e18 { wait as i64 as u128 } else { wait as u128 }
}
