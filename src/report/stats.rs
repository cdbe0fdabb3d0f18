//! Means, quantiles and rates, with 95% confidence intervals.

use statrs::distribution::{ContinuousCDF, StudentsT};
use statrs::function::beta::inv_beta_reg;
use statrs::statistics::Statistics;

/// The probability left out on each side of an interval.
const TAIL: f64 = 0.025;

/// A value and, where the data give one, its interval.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Estimate {
    pub value: f64,
    pub interval: Option<(f64, f64)>,
}

/// One or more observations, in order.
#[derive(Clone, Debug)]
pub(super) struct Sample(Vec<f64>);

impl Sample {
    pub fn new(values: impl IntoIterator<Item = f64>) -> Option<Self> {
        let mut values: Vec<f64> = values.into_iter().collect();
        values.sort_by(f64::total_cmp);
        (!values.is_empty()).then_some(Self(values))
    }

    pub fn count(&self) -> usize {
        self.0.len()
    }

    /// Zero for a single observation.
    pub fn deviation(&self) -> f64 {
        if self.0[0] == self.0[self.count() - 1] { 0.0 } else { (&self.0).std_dev() }
    }

    /// The mean with Student's interval.
    pub fn mean(&self) -> Estimate {
        let (value, count) = ((&self.0).mean(), self.count() as f64);
        let half = (count > 1.0).then(|| critical_t(count - 1.0) * self.deviation() / count.sqrt());
        Estimate { value, interval: half.map(|half| (value - half, value + half)) }
    }

    /// Interpolates between order statistics as R and NumPy do by default, which statrs does not.
    pub fn quantile(&self, share: f64) -> f64 {
        let rank = share * (self.count() - 1) as f64;
        let (below, above) = (self.0[rank.floor() as usize], self.0[rank.ceil() as usize]);
        below + rank.fract() * (above - below)
    }
}

/// The half-width of a 95% interval, in standard errors.
pub(super) fn critical_t(freedom: f64) -> f64 {
    // Beyond the cap the value changes by under 0.02%.
    StudentsT::new(0.0, 1.0, freedom.min(1e4)).map_or(f64::INFINITY, |law| law.inverse_cdf(1.0 - TAIL))
}

/// A rate with the Clopper–Pearson interval, which covers at least 95% even when nothing was seen.
pub(super) fn rate(seen: usize, trials: usize) -> Estimate {
    let lower = |k: usize| if k == 0 { 0.0 } else { inv_beta_reg(k as f64, (trials - k + 1) as f64, TAIL) };
    Estimate { value: seen as f64 / trials as f64, interval: Some((lower(seen), 1.0 - lower(trials - seen))) }
}

#[cfg(test)]
mod tests {
    use statrs::distribution::{Binomial, DiscreteCDF};

    use super::*;

    #[test]
    fn a_small_sample_has_the_textbook_summary() {
        let sample = Sample::new([9.0, 2.0, 4.0, 4.0, 4.0, 5.0, 5.0, 7.0]).unwrap();
        let Estimate { value, interval: Some((low, high)) } = sample.mean() else { panic!("no interval") };
        let half = 2.364_624 * (32.0_f64 / 7.0 / 8.0).sqrt();
        assert!((value - 5.0).abs() < 1e-12 && (low - 5.0 + half).abs() < 1e-5 && (high - 5.0 - half).abs() < 1e-5);
        assert_eq!([0.0, 0.5, 0.75, 1.0].map(|share| sample.quantile(share)), [2.0, 4.5, 5.5, 9.0]);
        assert_eq!(Sample::new([3.0]).unwrap().mean(), Estimate { value: 3.0, interval: None });
        assert!((critical_t(1.0) - 12.706).abs() < 1e-3 && (critical_t(f64::INFINITY) - 1.96).abs() < 1e-3);
    }

    #[test]
    fn the_ends_of_a_rate_leave_the_stated_tails() {
        for trials in [1, 2, 10, 137, 4000, 1_000_000] {
            for seen in [0, 1, trials / 3, trials - 1, trials] {
                let (low, high) = rate(seen, trials).interval.unwrap();
                let law = |p| Binomial::new(p, trials as u64).unwrap();
                let above = if seen == 0 { low + TAIL } else { law(low).sf(seen as u64 - 1) };
                let below = if seen == trials { high - 1.0 + TAIL } else { law(high).cdf(seen as u64) };
                assert!((above - TAIL).abs() < 1e-4 && (below - TAIL).abs() < 1e-4, "{seen}/{trials}: {above} {below}");
            }
        }
    }
}
