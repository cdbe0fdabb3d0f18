//! What some repeats say of a probability, and whether that can be trusted.
//!
//! A repeat is unbiased, but with too few walkers or a poor score nearly all repeats are far too low, and their spread
//! does not show by how much. So an estimate only counts as reliable where the repeats agree closely, with each other and
//! with those at a lower resolution.

use serde::Serialize;
use statrs::distribution::{ContinuousCDF, StudentsT};
use statrs::statistics::Statistics;

use super::Repeat;

/// The repeats at one resolution from which anything is concluded, and from which an estimate can be reliable.
pub(super) const PILOT_REPEATS: usize = 8;
const RELIABLE_REPEATS: usize = 16;

/// The greatest standard deviation of the repeats, over their mean, at which they agree.
const MAX_SPREAD: f64 = 0.9;

/// The least number of walkers that meet the event in a repeat, on average and counted as [`Repeat::hits`] does.
const MIN_HITS: f64 = 4.0;

/// Two resolutions agree if their means differ by at most so many standard errors, and at most by this factor.
const MAX_SHIFT: (f64, f64) = (3.0, 2.5);

/// The probability that an interval leaves out on each side.
const TAIL: f64 = 0.025;

/// The same as it is asked of Student's law. Work ends once an interval is narrow, which favours those that are too narrow.
const NOMINAL_TAIL: f64 = 0.0125;

/// Why an estimate is not reliable.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub(crate) enum Doubt {
    #[serde(rename = "there are too few repeats so far")]
    FewRepeats,
    #[serde(rename = "no walker met the event: it is impossible or far too rare, or the score does not lead to it")]
    NeverMet,
    #[serde(rename = "a few repeats hold most of the weight, so the truth may be far higher")]
    Scattered,
    #[serde(rename = "few walkers carry the weight that meets the event, so the score leads to it poorly")]
    FewHits,
    #[serde(rename = "the estimate did not stay put when the number of walkers was doubled")]
    Shifted,
}

impl std::fmt::Display for Doubt {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.serialize(f)
    }
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct Assessment {
    pub probability: f64,
    /// The ends of a 95% interval.
    pub low: f64,
    pub high: f64,
    pub reliable: bool,
    pub doubt: Option<Doubt>,
    /// The repeats that the estimate is the mean of, and their resolution.
    pub repeats: usize,
    pub resolution: u32,
}

/// The repeats at one resolution.
struct Stage {
    count: usize,
    mean: f64,
    /// The standard deviation over the mean.
    spread: f64,
    hits: f64,
}

impl Stage {
    fn new(repeats: &[Repeat], resolution: u32) -> Self {
        let own = || repeats.iter().filter(|repeat| repeat.resolution == resolution);
        let (count, mean) = (own().count(), own().map(|repeat| repeat.weight).mean());
        let spread = own().map(|repeat| repeat.weight / mean).std_dev();
        Self { count, mean: if count > 0 { mean } else { 0.0 }, spread, hits: own().map(|repeat| repeat.hits).sum() }
    }

    /// The standard error over the mean. Repeats that are all equal do not prove that none could differ.
    fn error(&self) -> f64 {
        (self.spread / (self.count as f64).sqrt()).max(2.0 / self.hits.max(2.0))
    }
}

impl Assessment {
    /// The estimate from the highest resolution that has as many repeats as a pilot, if any has.
    pub fn of(repeats: &[Repeat]) -> Self {
        let mut resolutions: Vec<u32> = repeats.iter().map(|repeat| repeat.resolution).collect();
        resolutions.sort_unstable();
        let full = resolutions.chunk_by(|a, b| a == b).filter(|same| same.len() >= PILOT_REPEATS).map(|same| same[0]);
        let resolution = full.max().or(resolutions.first().copied()).unwrap_or(0);
        let (stage, before) = (Stage::new(repeats, resolution), Stage::new(repeats, resolution / 2));
        let shift = (stage.mean / before.mean).ln().abs();
        let doubt = match stage.count {
            ..PILOT_REPEATS => Some(Doubt::FewRepeats),
            _ if stage.mean == 0.0 => Some(Doubt::NeverMet),
            _ if stage.spread > MAX_SPREAD => Some(Doubt::Scattered),
            _ if stage.hits < MIN_HITS * stage.count as f64 => Some(Doubt::FewHits),
            _ if shift > MAX_SHIFT.1.ln() => Some(Doubt::Shifted),
            count if count < RELIABLE_REPEATS => Some(Doubt::FewRepeats),
            _ if shift > MAX_SHIFT.0 * stage.error().hypot(before.error()) => Some(Doubt::Shifted),
            _ => None,
        };
        let (low, high) = match StudentsT::new(0.0, 1.0, (stage.count as f64 - 1.0).min(1e4)) {
            // The mean of skewed repeats is nearer to normal on a logarithmic scale.
            Ok(law) if stage.mean > 0.0 => {
                let factor = (law.inverse_cdf(1.0 - NOMINAL_TAIL) * stage.error()).exp();
                (stage.mean / factor, (stage.mean * factor).min(1.0))
            }
            // A repeat meets the event at least as often as a plain trial does.
            _ if stage.mean == 0.0 && !repeats.is_empty() => (0.0, 1.0 - TAIL.powf(1.0 / stage.count as f64)),
            _ => (0.0, 1.0),
        };
        let probability = stage.mean.min(1.0);
        Self { probability, low, high, reliable: doubt.is_none(), doubt, repeats: stage.count, resolution }
    }

    /// Whether both ends of the interval are within this share of the estimate.
    pub fn is_within(&self, precision: f64) -> bool {
        self.probability <= (1.0 + precision) * self.low
    }
}
