//! Holds a measured quantity against a claimed bound. `docs/reports.md` gives the method.

mod claim;
mod drift;
mod figures;
mod sentence;
#[cfg(test)]
mod tests;

use std::fmt;

use serde::Serialize;

pub(super) use claim::{Claim, Claims, Family};

/// How the ratio of a quantity to its bound behaves over the sizes that were measured.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Trend {
    /// The whole interval of the drift lies within ±0.5.
    Tracks,
    /// It lies under −0.5, which agrees with an upper bound.
    Below,
    /// It lies over 0.5.
    Above,
    /// It includes −0.5 or 0.5, or there are fewer than four sizes.
    Inconclusive,
}

/// The word that reports use, such as `tracks`.
impl fmt::Display for Trend {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

/// What the trials of one series say about a bound. `Display` gives the series and one sentence.
///
/// The ratio is the mean of the quantity over the bound at one n. The drift is the slope of its logarithm against
/// ln ln n.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Verdict {
    /// The protocol, and the inputs that tell this series from its others.
    pub series: String,
    /// What was held against the bound, such as `parallel_time`.
    pub quantity: String,
    /// The formula, if one was declared or given.
    pub bound: Option<String>,
    /// `None` without a bound.
    pub verdict: Option<Trend>,
    /// The least ratio.
    pub ratio_min: Option<f64>,
    /// The greatest ratio.
    pub ratio_max: Option<f64>,
    /// The ratio grows like ln n to this power.
    pub drift: Option<f64>,
    /// The lower end of the drift's 95% interval.
    pub drift_low: Option<f64>,
    /// Its upper end.
    pub drift_high: Option<f64>,
    /// The least n that took part.
    pub n_min: Option<u64>,
    /// The greatest.
    pub n_max: Option<u64>,
    /// Without a bound, the p of growth like n^p · (ln n)^k. For a time, it is the growth of the interactions.
    pub power: Option<f64>,
    /// The k of the same.
    pub log_power: Option<f64>,
    /// All this in words.
    pub sentence: String,
    /// What the sentence must be read with, such as trials that it leaves out.
    pub caveats: Vec<String>,
    /// The verdict on this series together with those that differ from it only in inputs of the bound.
    pub together: Option<Box<Verdict>>,
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text = format!("{}: {}", self.series, self.sentence);
        f.write_str(&super::text::printable(&super::text::raise(&text)))?;
        self.caveats.iter().try_for_each(|caveat| write!(f, "\n  {}", super::text::printable(caveat)))
    }
}
