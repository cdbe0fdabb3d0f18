//! Means, quantiles and rates, with 95% confidence intervals.

use statrs::distribution::{ContinuousCDF, Gamma, Normal, StudentsT};
use statrs::function::beta::inv_beta_reg;
use statrs::statistics::Statistics;

/// The probability left out on each side of an interval.
const TAIL: f64 = 0.025;

/// statrs's inverse beta function does not return at some counts from 8·10⁶ trials on. It is not asked beyond this.
const MAX_EXACT_TRIALS: usize = 1_000_000;

/// A value and, where the data give one, its interval.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize)]
pub(super) struct Estimate {
    pub value: f64,
    pub interval: Option<(f64, f64)>,
}

/// One or more observations, in order.
#[derive(Clone, Debug)]
pub(super) struct Observations(Vec<f64>);

impl Observations {
    pub fn new(values: impl IntoIterator<Item = f64>) -> Option<Self> {
        let mut values: Vec<f64> = values.into_iter().collect();
        values.sort_by(f64::total_cmp);
        (!values.is_empty()).then_some(Self(values))
    }

    pub fn count(&self) -> usize {
        self.0.len()
    }

    /// In rising order.
    pub fn values(&self) -> &[f64] {
        &self.0
    }

    /// Zero for a single observation.
    pub fn deviation(&self) -> f64 {
        if self.0[0] == self.0[self.count() - 1] { 0.0 } else { (&self.0).std_dev() }
    }

    /// The mean alone, which is much cheaper than its interval.
    pub fn average(&self) -> f64 {
        (&self.0).mean()
    }

    /// The mean with Student's interval, which is cut at 0 if no observation is negative.
    pub fn mean(&self) -> Estimate {
        let (value, count) = (self.average(), self.count() as f64);
        let half = (count > 1.0).then(|| critical_t(count - 1.0) * self.deviation() / count.sqrt());
        let floor = if self.0[0] >= 0.0 { 0.0 } else { f64::NEG_INFINITY };
        Estimate { value, interval: half.map(|half| ((value - half).max(floor), value + half)) }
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
    let interval = (lowest_rate(seen, trials), 1.0 - lowest_rate(trials - seen, trials));
    Estimate { value: seen as f64 / trials as f64, interval: Some(interval) }
}

/// The rate at which `seen` or more of `trials` have the probability [`TAIL`].
fn lowest_rate(seen: usize, trials: usize) -> f64 {
    let (a, b) = (seen as f64, (trials - seen + 1) as f64);
    // This quantile of Beta(a, b) is approximated by that of Gamma(a) where b is far the larger.
    let by_gamma = |a: f64, b: f64, share: f64| {
        let quantile = Gamma::new(a, 1.0).map_or(f64::NAN, |law| law.inverse_cdf(share));
        -(-quantile / (b + (a - 1.0) / 2.0)).exp_m1()
    };
    match (seen, trials) {
        (0, _) => 0.0,
        (_, ..=MAX_EXACT_TRIALS) => inv_beta_reg(a, b, TAIL),
        _ if a <= 1000.0 => by_gamma(a, b, TAIL),
        _ if b <= 1000.0 => 1.0 - by_gamma(b, a, 1.0 - TAIL),
        _ => {
            // The normal quantile, with Cornish and Fisher's term for the skewness.
            let (z, sum) = (Normal::standard().inverse_cdf(TAIL), a + b);
            let skewness = 2.0 * (b - a) * (sum + 1.0).sqrt() / ((sum + 2.0) * (a * b).sqrt());
            (a + (a * b / (sum + 1.0)).sqrt() * (z + skewness * (z * z - 1.0) / 6.0)) / sum
        }
    }
}

/// The least and the greatest of some values.
pub(super) fn span(values: impl IntoIterator<Item = f64>) -> Option<(f64, f64)> {
    values.into_iter().map(|value| (value, value)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
}

#[cfg(test)]
mod tests {
    use statrs::distribution::{Binomial, Discrete};

    use super::*;

    #[test]
    fn a_small_sample_has_the_textbook_summary() {
        let sample = Observations::new([9.0, 2.0, 4.0, 4.0, 4.0, 5.0, 5.0, 7.0]).unwrap();
        let Estimate { value, interval: Some((low, high)) } = sample.mean() else { panic!("no interval") };
        let half = 2.364_624 * (32.0_f64 / 7.0 / 8.0).sqrt();
        assert!((value - 5.0).abs() < 1e-12 && (low - 5.0 + half).abs() < 1e-5 && (high - 5.0 - half).abs() < 1e-5);
        assert_eq!([0.0, 0.5, 0.75, 1.0].map(|share| sample.quantile(share)), [2.0, 4.5, 5.5, 9.0]);
        assert_eq!(Observations::new([3.0]).unwrap().mean(), Estimate { value: 3.0, interval: None });
        let lowest = |values| Observations::new(values).unwrap().mean().interval.unwrap().0;
        assert!(lowest([1.0, 9.0]) == 0.0 && lowest([-1.0, 9.0]) < -50.0);
        assert!((critical_t(1.0) - 12.706).abs() < 1e-3 && (critical_t(f64::INFINITY) - 1.96).abs() < 1e-3);
    }

    #[test]
    fn the_ends_of_a_rate_leave_the_stated_tails() {
        for trials in [1, 2, 10, 137, 4000, 1_000_000, 8_000_000, 100_000_000] {
            let few = [0, 1, 2, 50, 1000, 1001, 3000].map(|seen| seen.min(trials));
            for seen in few.into_iter().flat_map(|seen| [seen, trials - seen]).chain([trials.min(1_000_000) / 3]) {
                let (low, high) = rate(seen, trials).interval.unwrap();
                let mass = |p, counts: std::ops::RangeInclusive<usize>| {
                    let law = Binomial::new(p, trials as u64).unwrap();
                    counts.map(|count| law.pmf(count as u64)).sum::<f64>()
                };
                let above = if seen == 0 { low + TAIL } else { mass(low, seen..=trials.min(seen + 10_000)) };
                let below =
                    if seen == trials { high - 1.0 + TAIL } else { mass(high, seen.saturating_sub(10_000)..=seen) };
                assert!((above - TAIL).abs() < 1e-4 && (below - TAIL).abs() < 1e-4, "{seen}/{trials}: {above} {below}");
            }
        }
    }
}
