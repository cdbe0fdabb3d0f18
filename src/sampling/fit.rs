//! The χ² test that judges every sampler and regime.

use std::hash::Hash;

use hashbrown::HashMap;
use statrs::distribution::{ChiSquared, ContinuousCDF};

/// The chance that one test of a correct sampler fails. There are under a thousand, so the suite's is below 10⁻³.
pub(crate) const ALPHA: f64 = 1e-6;

/// Neighbouring outcomes are pooled until this many are expected, so that the χ² law holds far into its tail.
const MIN_EXPECTED: f64 = 100.0;

/// The p-value of `runs` values of `draw` under `law`, whose outcomes should come with like ones together.
///
/// The law must list all outcomes but for a negligible mass: any other gives the p-value 0.
pub(crate) fn p_value<T: Eq + Hash>(law: &[(T, f64)], runs: u32, mut draw: impl FnMut() -> T) -> f64 {
    let mass: f64 = law.iter().map(|entry| entry.1).sum();
    assert!((mass - 1.0).abs() < 1e-8, "the law has mass {mass}");
    let least = MIN_EXPECTED.max(f64::from(runs) / 400.0);
    let mut expected = vec![0.0];
    let mut bin_of = HashMap::new();
    let mut left = f64::from(runs);
    for (outcome, probability) in law {
        if expected[expected.len() - 1] >= least && left >= MIN_EXPECTED {
            expected.push(0.0);
        }
        let bin = expected.len() - 1;
        bin_of.insert(outcome, bin);
        expected[bin] += probability * f64::from(runs);
        left -= probability * f64::from(runs);
    }
    assert!(expected.len() > 1, "the law is too concentrated to test");
    let mut observed = vec![0.0; expected.len()];
    for _ in 0..runs {
        let Some(&bin) = bin_of.get(&draw()) else { return 0.0 };
        observed[bin] += 1.0;
    }
    let statistic = observed.iter().zip(&expected).map(|(o, e)| (o - e) * (o - e) / e).sum();
    ChiSquared::new(expected.len() as f64 - 1.0).expect("there are two bins").sf(statistic)
}
