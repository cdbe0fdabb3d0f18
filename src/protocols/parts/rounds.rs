//! The hours and rounds of a phase clock. Round i starts when the last agent reaches hour i, and ends when the first
//! leaves it. Where clocks run on several levels, these measures follow the highest.

use std::ops::ControlFlow;

use serde::{Deserialize, Serialize};

use super::Time;
use super::clock::Dial;
use crate::model::{Measure, Sample, Value};

/// What the measures need to know of an agent.
#[derive(Clone, Copy, Default)]
pub(crate) struct Reading {
    /// The level that its clock runs on, where there are several.
    pub level: Option<i64>,
    /// `None` if it has dropped its clock.
    pub time: Option<Time>,
    pub load: Option<i64>,
}

impl Reading {
    pub fn of(time: Time, load: Option<i64>) -> Self {
        Self { level: None, time: Some(time), load }
    }
}

/// The highest hour that an agent has reached, on a dial that no agent goes round.
pub(crate) fn hours<S: 'static>(dial: Dial, read: impl Fn(&S) -> Reading + 'static) -> Measure<S> {
    Measure::at_end("hours", move |last| {
        let position = |state| (read(state).level, read(state).time.map_or(0, |time| dial.hour(time)));
        vec![("hours", last.states_used.iter().map(position).max().map_or(0, |(_, hour)| hour).into())]
    })
}

/// The same on a dial that repeats, where no state shows how many hours have passed.
pub(crate) fn hours_past_overflows<S: 'static>(dial: Dial, read: impl Fn(&S) -> Reading + 'static) -> Measure<S> {
    let see = move |rounds: &mut Rounds, sample: &Sample<S>| rounds.see(dial, sample, &read);
    Measure::over_time("hours", Rounds::default(), see, |rounds, _| vec![("hours", (rounds.ends.len() as u64).into())])
}

pub(crate) fn rounds<S: 'static>(dial: Dial, read: impl Fn(&S) -> Reading + 'static) -> Measure<S> {
    let see = move |rounds: &mut Rounds, sample: &Sample<S>| rounds.see(dial, sample, &read);
    Measure::over_time("rounds", Rounds::default(), see, |rounds, last| rounds.report(last.n))
}

#[derive(Default, Serialize, Deserialize)]
struct Rounds {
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
    fn see<S>(&mut self, dial: Dial, sample: &Sample<S>, read: impl Fn(&S) -> Reading) -> ControlFlow<()> {
        let readings: Vec<Reading> = sample.counts.iter().map(|(state, _)| read(state)).collect();
        self.advance(dial, &readings, sample.interactions, sample.gap);
        ControlFlow::Continue(())
    }

    fn advance(&mut self, dial: Dial, readings: &[Reading], now: u128, gap: u128) {
        let level = readings.iter().filter_map(|reading| reading.level).max();
        if level > self.level {
            *self = Self { level, ..Self::default() };
        }
        let Some((rear, front)) = extremes(readings.iter().filter_map(|reading| self.minutes(reading, dial))) else {
            return;
        };
        self.front = self.front.max(front);

        let m = i64::from(dial.m);
        let (started, ended) = ((rear / m + 1) as usize, (self.front / m) as usize);
        if started > self.starts.len() || ended > self.ends.len() {
            self.widest_gap = self.widest_gap.max(gap);
        }
        self.starts.resize(started.max(self.starts.len()), now);
        self.ends.resize(ended, now);
        self.discrepancies.resize(ended, self.latest_discrepancy);
        self.latest_discrepancy =
            extremes(readings.iter().filter_map(|reading| reading.load)).map(|(low, high)| high - low);
    }

    /// The minutes that an agent has counted. After an overflow, that is the reading of its dial nearest to the front.
    fn minutes(&self, reading: &Reading, dial: Dial) -> Option<i64> {
        if reading.level < self.level {
            return Some(0);
        }
        let (time, period) = (reading.time?, i64::from(dial.period));
        let laps = (self.front - i64::from(time.phase()) + period / 2).div_euclid(period).max(1);
        Some(i64::from(time.phase()) + if time.has_overflowed() { laps * period } else { 0 })
    }

    /// The summaries of length and stretch leave out round 0, which includes the election.
    fn report(&self, n: u64) -> Vec<(&'static str, Value)> {
        let parallel = |interactions: u128| interactions as f64 / n as f64;
        let length =
            |(round, &end): (usize, &u128)| self.starts.get(round).map_or(0, |&start| end.saturating_sub(start));
        let lengths: Vec<f64> = self.ends.iter().enumerate().map(length).map(parallel).collect();
        let earlier_ends = [&0].into_iter().chain(&self.ends);
        let stretches: Vec<f64> =
            self.ends.iter().zip(earlier_ends).map(|(end, before)| parallel(end - before)).collect();
        let fold = |values: &[f64], step: fn(f64, f64) -> f64| values.iter().skip(1).copied().reduce(step);
        let mean = |values: &[f64]| fold(values, |a, b| a + b).map(|sum| sum / (values.len() - 1) as f64);
        let discrepancies: Option<Vec<i64>> = self.discrepancies.iter().copied().collect();
        vec![
            ("mean_round_length", mean(&lengths).into()),
            ("min_round_length", fold(&lengths, f64::min).into()),
            ("mean_round_stretch", mean(&stretches).into()),
            ("max_round_stretch", fold(&stretches, f64::max).into()),
            ("round_lengths", lengths.into()),
            ("round_stretches", stretches.into()),
            ("max_discrepancy", discrepancies.iter().flatten().max().copied().into()),
            ("round_discrepancies", discrepancies.into()),
            ("round_resolution", parallel(self.widest_gap).into()),
        ]
    }
}

fn extremes(values: impl Iterator<Item = i64>) -> Option<(i64, i64)> {
    values.map(|value| (value, value)).reduce(|(low, high), (value, _)| (low.min(value), high.max(value)))
}
