//! Plots a trace: counts over time.

mod read;

use std::collections::BTreeMap;

use super::figure::{Curve, Figure, Mark, Panel, Scale, Style};
use super::text::size;
pub(super) use read::read;

/// A numeric field with more values than this is shown in ranges.
const MAX_RANGES: usize = 40;

/// One run's counts by the values of one field.
pub(crate) struct Trace {
    protocol: String,
    n: u64,
    seed: String,
    field: String,
    /// The parallel time of each sample.
    times: Vec<f64>,
    /// For each value, the samples in which some agents have it, and how many do.
    counts: BTreeMap<String, Vec<(usize, f64)>>,
}

/// A curve's label and style, and the values whose counts it adds up.
type Class<'a> = (String, Style, Vec<&'a String>);

impl Trace {
    pub(super) fn name(&self) -> String {
        format!("trace {} {}", self.protocol, self.field)
    }

    pub(super) fn figure(&self) -> Figure {
        let curves = |unit: f64| {
            let curve = |(label, style, values): Class| {
                let mut counts = vec![0.0; self.times.len()];
                values
                    .iter()
                    .flat_map(|&value| &self.counts[value])
                    .for_each(|&(at, count)| counts[at] += count / unit);
                let line = if values.iter().all(|value| value.is_empty()) { Mark::Dashed } else { Mark::Line };
                let mark = if self.times.len() > 1 { line } else { Mark::Points };
                Curve::plain(label, style, mark, self.times.iter().copied().zip(counts))
            };
            self.classes().into_iter().map(curve).collect()
        };
        let title = format!("{}, n = {}: agents by {}", self.protocol, size(self.n), self.field);
        let panel = |title: &str, x: &str, y, curves| Panel {
            title: title.into(),
            x: Scale::new(x, false),
            y,
            shared_y: false,
            height: 250,
            curves,
        };
        Figure {
            panels: vec![
                panel(&title, "", Scale::new("share of agents", false), curves(self.n as f64)),
                panel("", "parallel time (interactions / n)", Scale::new("number of agents", true), curves(1.0)),
            ],
            title,
            columns: 1,
            note: format!("Seed {}, {} samples. Below, a line ends where its count is 0.", self.seed, self.times.len()),
        }
    }

    fn classes(&self) -> Vec<Class<'_>> {
        let (lacking, mut values): (Vec<&String>, Vec<&String>) =
            self.counts.keys().partition(|value| value.is_empty());
        let numeric = values.iter().all(|value| value.parse::<i64>().is_ok());
        values.sort_by_key(|value| value.parse::<i64>().ok());
        let mut classes: Vec<Class> = Vec::new();
        if numeric && values.len() > Style::COLOURS {
            let ranges = values.chunks(values.len().div_ceil(if values.len() > MAX_RANGES { 16 } else { MAX_RANGES }));
            for (index, range) in ranges.clone().enumerate() {
                let label = if let [first, .., last] = range { format!("{first} to {last}") } else { range[0].clone() };
                classes.push((label.replace('-', "−"), Style::ordered(index, ranges.len()), range.to_vec()));
            }
        } else {
            let label = |value: &String| if numeric { value.replace('-', "−") } else { value.clone() };
            let mut others = Vec::new();
            if values.len() > Style::COLOURS {
                let weight = |value: &String| self.counts[value].iter().map(|&(_, count)| count).sum::<f64>();
                values.sort_by_cached_key(|value| std::cmp::Reverse(weight(value) as u128));
                others = values.split_off(Style::COLOURS - 2);
            }
            classes.extend(values.into_iter().enumerate().map(|(i, value)| (label(value), Style::nth(i), vec![value])));
            classes.extend((!others.is_empty()).then(|| (format!("{} others", others.len()), Style::BLACK, others)));
        }
        classes.extend((!lacking.is_empty()).then(|| (format!("no {}", self.field), Style::GREY, lacking)));
        classes
    }
}
