//! The Poisson law, which is the binomial law's limit and is drawn in the same way.

use super::Rng;
use super::inversion::invert;
use super::quantile::{MIN_VARIANCE, Shape};

/// The number of events, if so many are expected. The `mean` must be below [`super::MAX_MEAN`].
pub(crate) fn poisson(rng: &mut Rng, mean: f64) -> u64 {
    let ratio = |x| (mean, x + 1.0);
    if mean >= MIN_VARIANCE {
        Shape { mean, marked: 0.0, drawn: 0.0 }.sample(rng, ratio)
    } else {
        invert(rng, mean, || (-mean).exp(), ratio)
    }
}
