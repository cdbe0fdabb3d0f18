//! The geometric law, as a rounded exponential. For p down to 10⁻³⁰⁰; a wait keeps 53 significant bits.

use rand_distr::{Distribution, Exp1};

use super::{Rng, ln_1p};

/// The number of failures before the first success, each trial succeeding with probability `p` > 0. It saturates.
#[inline(always)]
pub(crate) fn geometric(rng: &mut Rng, p: f64) -> u128 {
    let exponential: f64 = Exp1.sample(rng);
    let wait = exponential / -ln_1p(-p.min(1.0));
    if wait < 1e18 { wait as i64 as u128 } else { wait as u128 }
}
