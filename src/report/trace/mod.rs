//! Plots a trace: counts over time.

mod overview;
mod read;

use std::collections::BTreeMap;

use super::figure::{Curve, Figure, Mark, Panel, Scale, Style};
use super::text::{counted, size};
pub(super) use read::read;

/// A numeric field with more values than this is shown in ranges.
const MAX_RANGES: usize = 40;

/// One run's counts over time.
pub(crate) struct Trace {
    protocol: String,
    n: u64,
    seed: String,
    is_network: bool,
    /// The parallel time of each sample.
    times: Vec<f64>,
    /// The counts by the field that was traced, and then by each column that describes the states.
    groupings: Vec<Grouping>,
}

/// The counts of a run by the values of one field.
struct Grouping {
    field: String,
    /// For each value, the samples in which some agents have it, and how many do.
    counts: BTreeMap<String, Vec<(usize, f64)>>,
}

/// A curve's label and style, and the values whose counts it adds up.
type Class<'a> = (String, Style, Vec<&'a String>);

impl Trace {
    pub(super) fn name(&self) -> String {
        format!("trace {} {}", self.protocol, self.groupings[0].field)
    }

    pub(super) fn figure(&self) -> Figure {
        let by = &self.groupings[0];
        let [things, share, time] = self.words();
        let (what, mut panels, legend) = match self.groupings.len() > 1 && self.times.len() > 1 {
            true => ("the course of a run".into(), overview::panels(self), "Shades give the share of the agents."),
            false => {
                let counts = panel(Scale::logarithmic(format!("number of {things}")), 250, self.curves(by, 1.0));
                let panels = vec![self.shares(by, share, 250), counts];
                (format!("{things} by {}", by.field), panels, "In the lower panel, a line ends where its count is 0.")
            }
        };
        let title = format!("{}, n = {}: {what}", self.protocol, size(self.n));
        panels[0].title.clone_from(&title);
        if let Some(last) = panels.last_mut() {
            last.x.label = time.into();
        }
        let note =
            format!("The run with seed {} was sampled {}. {legend}", self.seed, counted(self.times.len(), "time"));
        Figure { panels, title, columns: 1, note }
    }

    /// What is counted, and the labels for its share and for the time.
    fn words(&self) -> [&'static str; 3] {
        match self.is_network {
            true => ["molecules", "concentration (count / n)", "time"],
            false => ["agents", "share of agents", "parallel time (interactions / n)"],
        }
    }

    fn shares(&self, by: &Grouping, label: &str, height: i32) -> Panel {
        panel(Scale::linear(label), height, self.curves(by, self.n as f64))
    }

    /// A line for each class of values, in multiples of `unit` agents.
    fn curves(&self, by: &Grouping, unit: f64) -> Vec<Curve> {
        let curve = |(label, style, values): Class| {
            let line = if values.iter().all(|value| value.is_empty()) { Mark::Dashed } else { Mark::Line };
            let counts = by.sum(values, self.times.len()).into_iter().map(|count| count / unit);
            let mark = if self.times.len() > 1 { line } else { Mark::Points };
            Curve::plain(label, style, mark, self.times.iter().copied().zip(counts))
        };
        by.classes().into_iter().map(curve).collect()
    }
}

#[cfg(feature = "python")]
impl Trace {
    /// A run of which only the counts are known, by the name of their column.
    pub(super) fn of_counts(times: Vec<f64>, columns: Vec<(String, Vec<f64>)>, is_network: bool) -> Self {
        let mut by = Grouping { field: "value".into(), counts: BTreeMap::new() };
        for (name, counts) in columns {
            by.counts.entry(name).or_default().extend(counts.into_iter().enumerate().filter(|count| count.1 != 0.0));
        }
        Self { protocol: String::new(), n: 0, seed: String::new(), is_network, times, groupings: vec![by] }
    }

    /// The counts by the traced field, or by output in a trace that describes its many states.
    pub(super) fn counts(&self) -> Panel {
        let ([things, _, time], by) = (self.words(), self.groupings.get(1).unwrap_or(&self.groupings[0]));
        Panel::single("", Scale::linear(time), Scale::linear(format!("number of {things}")), self.curves(by, 1.0))
    }
}

fn panel(y: Scale, height: i32, curves: Vec<Curve>) -> Panel {
    Panel { height, ..Panel::single("", Scale::linear(""), y, curves) }
}

impl Grouping {
    /// The agents that have any of `values`, in each sample.
    fn sum<'a>(&self, values: impl IntoIterator<Item = &'a String>, samples: usize) -> Vec<f64> {
        let mut counts = vec![0.0; samples];
        values.into_iter().flat_map(|value| &self.counts[value]).for_each(|&(at, count)| counts[at] += count);
        counts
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
