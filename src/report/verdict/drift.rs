//! The drift of a ratio: the slope d of its logarithm against ln ln n, so that it grows like (ln n)^d.

use super::Trend;
use crate::report::stats::{Estimate, Observations, critical_t, span};

/// A drift within this of 0 is nearer to the bound than to the bound times or over ln n.
pub(super) const TOLERANCE: f64 = 0.5;
/// With fewer sizes, the scatter about a line says too little.
pub(super) const MIN_SIZES: usize = 4;
/// A point with fewer degrees of freedom borrows its spread from the nearest sizes.
const ENOUGH_FREEDOM: usize = 20;
/// A fitted power of n this near to a multiple of 1/2 is taken to be it, since lower-order terms move it a little.
const POWER_SLACK: f64 = 0.06;

/// Positive means at several sizes, on a logarithmic scale.
pub(super) struct Means {
    /// ln n, in rising order.
    log_sizes: Vec<f64>,
    logs: Vec<f64>,
    /// The variance that the trials' own noise gives each of `logs`.
    variances: Vec<f64>,
    /// The degrees of freedom behind the least certain of `variances`.
    freedom: usize,
}

/// One coefficient of a least-squares fit.
struct Fit {
    slope: f64,
    /// The half-width of its 95% interval.
    margin: f64,
    /// The residuals' sum of squares.
    squares: f64,
}

impl Fit {
    fn estimate(&self) -> Estimate {
        Estimate { value: self.slope, interval: Some((self.slope - self.margin, self.slope + self.margin)) }
    }
}

/// Growth like n^`power` · (ln n)^`log_power`.
pub(super) struct Growth {
    /// It has no interval if it was rounded to a multiple of 1/2.
    pub power: Estimate,
    pub log_power: Estimate,
}

impl Means {
    /// Takes the trials at each n, whose means must be positive. `None` if there are under [`MIN_SIZES`] sizes.
    pub fn new(points: &[(f64, Observations)]) -> Option<Self> {
        let mut points: Vec<_> = points.iter().map(|(n, sample)| (n.ln(), sample, sample.average())).collect();
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        if points.chunk_by(|a, b| a.0 == b.0).count() < MIN_SIZES {
            return None;
        }
        let spreads: Vec<Spread> = (points.iter().enumerate().filter(|(_, point)| point.1.count() > 1))
            .map(|(place, (_, sample, mean))| Spread {
                place,
                freedom: sample.count() - 1,
                relative: sample.deviation() / mean,
            })
            .collect();
        let pooled: Vec<(f64, usize)> = (0..points.len()).map(|place| pooled_variance(&spreads, place)).collect();
        Some(Self {
            log_sizes: points.iter().map(|point| point.0).collect(),
            logs: points.iter().map(|point| point.2.ln()).collect(),
            variances: points.iter().zip(&pooled).map(|(point, pooled)| pooled.0 / point.1.count() as f64).collect(),
            freedom: pooled.iter().map(|pooled| pooled.1).min().unwrap_or(0),
        })
    }

    pub fn drift(&self) -> Estimate {
        self.fit(&self.log_logs(), None).estimate()
    }

    pub fn trend(&self) -> Trend {
        let Fit { slope, margin, .. } = self.fit(&self.log_logs(), None);
        match slope {
            _ if slope.abs() + margin <= TOLERANCE => Trend::Tracks,
            _ if slope + margin < -TOLERANCE => Trend::Below,
            _ if slope - margin > TOLERANCE => Trend::Above,
            _ => Trend::Inconclusive,
        }
    }

    /// The exponent of n, if a power of n follows the means more closely than a power of ln n does.
    pub fn power(&self) -> Option<Estimate> {
        let power = self.fit(&self.log_sizes, None);
        (power.squares < self.fit(&self.log_logs(), None).squares).then(|| power.estimate())
    }

    /// The two powers are hard to tell apart. So of the multiples of 1/2 that the data allow for the power of n, this
    /// takes the one that leaves the least to the logarithm.
    pub fn growth(&self) -> Growth {
        let log_logs = self.log_logs();
        let free = self.fit(&self.log_sizes, Some(&log_logs));
        let reach = free.margin.clamp(POWER_SLACK, 10.0);
        let halves = ((2.0 * (free.slope - reach)).ceil() as i32..=(2.0 * (free.slope + reach)).floor() as i32)
            .map(|k| f64::from(k) / 2.0);
        let rest = |power: f64| {
            let logs = self.logs.iter().zip(&self.log_sizes).map(|(log, size)| log - power * size).collect();
            let rest = Self { logs, log_sizes: self.log_sizes.clone(), variances: self.variances.clone(), ..*self };
            Growth { power: Estimate { value: power, interval: None }, log_power: rest.drift() }
        };
        let simplest = halves.map(rest).min_by(|a, b| a.log_power.value.abs().total_cmp(&b.log_power.value.abs()));
        simplest.unwrap_or_else(|| Growth {
            power: free.estimate(),
            log_power: self.fit(&log_logs, Some(&self.log_sizes)).estimate(),
        })
    }

    /// About the n up to which further sizes, spaced and scattered like these, would leave only one verdict.
    /// `None` if that is beyond `largest`.
    pub fn size_needed(&self, largest: f64) -> Option<f64> {
        let mut xs = self.log_logs();
        let Fit { slope, margin, .. } = self.fit(&xs, None);
        let information = |xs: &[f64]| squares(&centred(xs)).sqrt() / critical_t(xs.len() as f64 - 2.0);
        let needed = information(&xs) * margin / (slope.abs() - TOLERANCE).abs().max(0.02);
        let (first, mut last) = span(self.log_sizes.iter().copied())?;
        let step = ((last - first) / (xs.len() - 1) as f64).max(std::f64::consts::LN_2);
        while last + step < largest.ln() + 1e-9 {
            last += step;
            xs.push(last.ln());
            if information(&xs) >= needed {
                return Some(last.exp());
            }
        }
        None
    }

    fn log_logs(&self) -> Vec<f64> {
        self.log_sizes.iter().map(|size| size.ln()).collect()
    }

    /// The coefficient of `xs` in an ordinary least-squares fit that also has a constant, and `other` if given.
    ///
    /// Its interval comes from the scatter about the fit, or from the trials' noise if that gives a wider one. Steps
    /// and lower-order terms show as scatter, so they need no allowance of their own.
    fn fit(&self, xs: &[f64], other: Option<&[f64]>) -> Fit {
        let (mut xs, mut ys) = (centred(xs), centred(&self.logs));
        if let Some(other) = other.map(centred) {
            (xs, ys) = (regress(&xs, &other).1, regress(&ys, &other).1);
        }
        let (slope, residuals) = regress(&ys, &xs);
        let spare = (xs.len() - 2 - usize::from(other.is_some())) as f64;
        let scatter = critical_t(spare) * (squares(&residuals) / spare / squares(&xs)).sqrt();
        let noise: f64 = xs.iter().zip(&self.variances).map(|(x, variance)| x * x * variance).sum();
        let noise = critical_t(self.freedom.max(1) as f64) * noise.sqrt() / squares(&xs);
        Fit { slope, margin: scatter.max(noise), squares: squares(&residuals) }
    }
}

/// The standard deviation of the trials at one point, relative to their mean.
struct Spread {
    place: usize,
    freedom: usize,
    relative: f64,
}

/// The relative variance of one trial at the point `place`, pooled with its neighbours, and its degrees of freedom.
fn pooled_variance(spreads: &[Spread], place: usize) -> (f64, usize) {
    let middle = spreads.partition_point(|spread| spread.place < place);
    let mut near: Vec<&Spread> =
        spreads.iter().skip(middle.saturating_sub(ENOUGH_FREEDOM)).take(2 * ENOUGH_FREEDOM).collect();
    near.sort_by_key(|spread| spread.place.abs_diff(place));
    let (mut sum, mut freedom) = (0.0, 0);
    for spread in near {
        if freedom < ENOUGH_FREEDOM {
            sum += spread.freedom as f64 * spread.relative.powi(2);
            freedom += spread.freedom;
        }
    }
    (sum / freedom.max(1) as f64, freedom)
}

fn centred(values: &[f64]) -> Vec<f64> {
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    values.iter().map(|value| value - mean).collect()
}

fn squares(values: &[f64]) -> f64 {
    values.iter().map(|value| value * value).sum()
}

/// The slope of `ys` against `xs`, both centred, and the residuals.
fn regress(ys: &[f64], xs: &[f64]) -> (f64, Vec<f64>) {
    let slope = xs.iter().zip(ys).map(|(x, y)| x * y).sum::<f64>() / squares(xs);
    (slope, xs.iter().zip(ys).map(|(x, y)| y - slope * x).collect())
}
