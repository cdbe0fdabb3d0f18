//! The rounds of a phase clock. Round i starts when the last agent reaches hour i, and ends when the first leaves it.

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::sample::Sample;
use crate::protocols::Code;

/// Where clocks run on several levels, this follows the highest.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Rounds {
    level: Option<i64>,
    /// The minutes that the leading agent has counted, past all overflows.
    front: i64,
    starts: Vec<u128>,
    ends: Vec<u128>,
    discrepancies: Vec<Option<i64>>,
    latest_discrepancy: Option<i64>,
    widest_gap: u128,
}

impl Rounds {
    pub fn see(&mut self, sample: &Sample) {
        let level = sample.values("known_level").map(|(level, _)| level).max();
        if level > self.level {
            *self = Self { level, ..Self::default() };
        }
        let m = sample.param("m").expect("a clock has minutes");
        let period = sample.param("h").map(|h| h * m);
        let minutes = sample.counts.iter().filter_map(|&(state, _)| self.minutes(sample, state, m, period));
        let Some((rear, front)) = extremes(minutes) else { return };
        self.front = self.front.max(front);

        let (started, ended) = ((rear / m + 1) as usize, (self.front / m) as usize);
        if started > self.starts.len() || ended > self.ends.len() {
            self.widest_gap = self.widest_gap.max(sample.gap);
        }
        self.starts.resize(started.max(self.starts.len()), sample.time);
        self.ends.resize(ended, sample.time);
        self.discrepancies.resize(ended, self.latest_discrepancy);
        self.latest_discrepancy = extremes(sample.values("load").map(|(load, _)| load)).map(|(low, high)| high - low);
    }

    /// The minutes that an agent has counted. After an overflow, that is the reading of its dial nearest to the front.
    fn minutes(&self, sample: &Sample, state: Code, m: i64, period: Option<i64>) -> Option<i64> {
        if self.level.is_some() && sample.field(state, "known_level") < self.level {
            return Some(0);
        }
        let phase = sample.field(state, "phase").or_else(|| Some(sample.field(state, "hour")? * m))?;
        let Some(period) = period.filter(|_| sample.field(state, "overflowed") == Some(1)) else { return Some(phase) };
        let laps = (self.front - phase + period / 2).div_euclid(period);
        Some(phase + laps.max(1) * period)
    }

    /// The highest hour that an agent has reached.
    pub fn hours(&self) -> usize {
        self.ends.len()
    }

    /// The summaries of length and stretch leave out round 0, which includes the election.
    pub fn report(&self, last: &Sample) -> Vec<Value> {
        let length =
            |(round, &end): (usize, &u128)| self.starts.get(round).map_or(0, |&start| end.saturating_sub(start));
        let lengths: Vec<f64> = self.ends.iter().enumerate().map(|round| last.parallel(length(round))).collect();
        let earlier_ends = [&0].into_iter().chain(&self.ends);
        let stretches: Vec<f64> =
            self.ends.iter().zip(earlier_ends).map(|(end, before)| last.parallel(end - before)).collect();
        let fold = |values: &[f64], step: fn(f64, f64) -> f64| values.iter().skip(1).copied().reduce(step);
        let mean = |values: &[f64]| fold(values, |a, b| a + b).map(|sum| sum / (values.len() - 1) as f64);
        let discrepancies: Option<Vec<i64>> = self.discrepancies.iter().copied().collect();
        vec![
            mean(&lengths).into(),
            fold(&lengths, f64::min).into(),
            mean(&stretches).into(),
            fold(&stretches, f64::max).into(),
            lengths.into(),
            stretches.into(),
            discrepancies.iter().flatten().max().copied().into(),
            discrepancies.into(),
            last.parallel(self.widest_gap).into(),
        ]
    }
}

fn extremes(values: impl Iterator<Item = i64>) -> Option<(i64, i64)> {
    values.map(|value| (value, value)).reduce(|(low, high), (value, _)| (low.min(value), high.max(value)))
}

/// The highest hour on the highest level, for a clock that never overflows.
pub(super) fn highest_hour(last: &Sample, states_used: &[Code]) -> i64 {
    let position = |&state: &Code| (last.field(state, "known_level"), last.field(state, "hour").unwrap_or(0));
    states_used.iter().map(position).max().map_or(0, |(_, hour)| hour)
}
