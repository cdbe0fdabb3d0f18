//! Linear and logarithmic axes with round ticks.

use std::ops::Range;

use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};

use super::Scale;
use crate::report::stats::span;
use crate::report::text::{number, power_of_ten};

/// The share of the data's range left free at each end.
const PADDING: f64 = 0.05;

#[derive(Clone, Debug)]
pub(super) struct Axis {
    log: bool,
    /// The ends, as logarithms on a logarithmic axis.
    low: f64,
    high: f64,
    labelled: Vec<f64>,
    minor: Vec<f64>,
}

impl Axis {
    /// Shows all `values`, with at most about `labels` labels.
    pub fn new(&Scale { log, .. }: &Scale, values: &[f64], labels: usize) -> Self {
        let place = |&value: &f64| if log { value.log10() } else { value };
        let (least, most) = span(values.iter().map(place).filter(|x| x.is_finite())).unwrap_or((0.0, 1.0));
        let flat = most - least <= 1e-9 * most.abs();
        let padding = if flat { 0.25 * most.abs().max(1.0) } else { PADDING * (most - least) };
        let (low, high) =
            if flat && most == 0.0 && !log { (-PADDING, 1.0 + PADDING) } else { (least - padding, most + padding) };
        let mut axis = Self { log, low, high, labelled: Vec::new(), minor: Vec::new() };
        let whole = values.iter().all(|value| value.is_nan() || value.fract() == 0.0) && (flat || most - least > 1.0);
        (axis.labelled, axis.minor) = if log {
            axis.log_ticks(labels)
        } else {
            (axis.round_ticks(labels, if whole { 1.0 } else { 0.0 }), vec![])
        };
        axis
    }

    /// Whether the scale has a place for `value`, which a logarithmic one lacks for zero.
    pub fn admits(&self, value: f64) -> bool {
        value.is_finite() && (value > 0.0 || !self.log)
    }

    pub fn contains(&self, value: f64) -> bool {
        self.range().contains(&value)
    }

    /// The length of the longest label, in characters.
    pub fn label_length(&self) -> usize {
        self.labelled.iter().map(|tick| self.format_ext(tick).chars().count()).max().unwrap_or(0)
    }

    fn round_ticks(&self, labels: usize, least_step: f64) -> Vec<f64> {
        let Range { start, end } = self.range();
        let rough = ((end - start) / labels as f64).max(least_step);
        let unit = 10_f64.powf(rough.log10().floor());
        let step = [1.0, 2.0, 5.0].into_iter().map(|k| k * unit).find(|&step| step >= rough).unwrap_or(10.0 * unit);
        (0..=labels).map(|i| ((start / step).ceil() + i as f64) * step).filter(|&tick| self.contains(tick)).collect()
    }

    fn log_ticks(&self, labels: usize) -> (Vec<f64>, Vec<f64>) {
        let ticks = |multiples: &[u8], stride: i32| -> Vec<f64> {
            let decades = (self.low.floor() as i32..=self.high as i32).filter(|exponent| exponent % stride == 0);
            let all = decades.flat_map(|exponent| multiples.iter().map(move |&k| f64::from(k) * 10_f64.powi(exponent)));
            all.filter(|&tick| self.contains(tick)).collect()
        };
        let decades = ticks(&[1], 1);
        let minor = if self.high - self.low < 5.0 { ticks(&[2, 3, 4, 5, 6, 7, 8, 9], 1) } else { decades.clone() };
        match ticks(&[1, 2, 5], 1) {
            _ if decades.len() >= 3 => (ticks(&[1], decades.len().div_ceil(labels + 2) as i32), minor),
            finer if finer.len() >= 3 => (finer, minor),
            _ => (self.round_ticks(labels, 0.0), Vec::new()),
        }
    }
}

impl Ranged for Axis {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    /// Values beyond an end are put on it.
    fn map(&self, &value: &f64, (from, to): (i32, i32)) -> i32 {
        let place = if self.log { value.max(0.0).log10() } else { value };
        let share = ((place - self.low) / (self.high - self.low)).clamp(0.0, 1.0);
        from + (share * f64::from(to - from)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        if hint.weight().allow_light_points() { self.minor.clone() } else { self.labelled.clone() }
    }

    fn range(&self) -> Range<f64> {
        if self.log { 10_f64.powf(self.low)..10_f64.powf(self.high) } else { self.low..self.high }
    }
}

impl ValueFormatter<f64> for Axis {
    fn format_ext(&self, &value: &f64) -> String {
        let is_power = |tick: &f64| (tick.log10() - tick.log10().round()).abs() < 1e-9;
        let plain = self.labelled.iter().all(|tick| (0.01..=1000.0).contains(tick));
        if self.log && !plain && self.labelled.iter().all(is_power) {
            power_of_ten(value.log10().round() as i32)
        } else {
            number(value, 10)
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};

    use super::*;

    fn labels(axis: &Axis) -> Vec<String> {
        axis.labelled.iter().map(|tick| axis.format_ext(tick)).collect()
    }

    #[test]
    fn ticks_are_round() {
        assert_eq!(labels(&Axis::new(&Scale::logarithmic(""), &[1e3, 1e6], 7)), ["10³", "10⁴", "10⁵", "10⁶"]);
        assert_eq!(labels(&Axis::new(&Scale::logarithmic(""), &[20.0, 400.0, -5.0], 7)), ["20", "50", "100", "200"]);
        assert_eq!(labels(&Axis::new(&Scale::linear(""), &[-0.1, 0.3], 7)), ["−0.1", "0", "0.1", "0.2", "0.3"]);
    }

    #[test]
    fn any_range_holds_its_data_and_has_distinct_labels() {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        for _ in 0..2000 {
            let least = 10_f64.powf(rng.random_range(-12.0..12.0));
            let values = [least, least * (1.0 + 10_f64.powf(rng.random_range(-6.0..20.0)))];
            let axis = Axis::new(&Scale { label: String::new(), log: rng.random() }, &values, 7);
            let labels = labels(&axis);
            assert!(values.iter().all(|&value| axis.contains(value)), "{axis:?}");
            assert!((1..=9).contains(&labels.len()) && labels.windows(2).all(|pair| pair[0] != pair[1]), "{axis:?}");
        }
    }
}
