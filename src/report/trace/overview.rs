//! A first look at a run with many states: a panel for the outputs, and one for each field that shows how it works.

use std::collections::BTreeMap;

use super::{Grouping, Trace, panel};
use crate::report::figure::{Curve, Mark, Panel, Scale, Style};
use crate::report::stats::Estimate;

/// The least share of the agents for each shade, with its label.
const SHADES: [(f64, &str); 4] = [(0.0, "under 1%"), (0.01, "1 to 10%"), (0.1, "10 to 50%"), (0.5, "over 50%")];
/// Values are joined into ranges so that a panel has at most about this many rows.
const MAX_ROWS: i128 = 64;
const HEIGHT: i32 = 190;

pub(super) fn panels(trace: &Trace) -> Vec<Panel> {
    let draw = |by: &Grouping| match by.counts.keys().all(|value| value.is_empty() || value.parse::<i64>().is_ok()) {
        true => panel(Scale::linear(&by.field), HEIGHT, shades(trace, by)),
        false => trace.shares(by, &format!("share by {}", by.field), HEIGHT),
    };
    trace.groupings[1..].iter().map(draw).collect()
}

/// For each shade, the blocks of time and value in which that share of the agents is found.
fn shades(trace: &Trace, by: &Grouping) -> Vec<Curve> {
    let numbers = || by.counts.keys().filter_map(|value| Some((value.parse::<i128>().ok()?, value)));
    let range = numbers().map(|(number, _)| number).max().zip(numbers().map(|(number, _)| number).min());
    let width = range.map_or(1, |(most, least)| (most - least) / MAX_ROWS + 1);
    let mut rows: BTreeMap<i128, Vec<&String>> = BTreeMap::new();
    numbers().for_each(|(number, value)| rows.entry((number + width / 2).div_euclid(width)).or_default().push(value));

    let curve = |(index, (_, label)): (usize, &(f64, &str))| {
        Curve::plain((*label).into(), Style::shade(index as f64 / (SHADES.len() - 1) as f64), Mark::Area, [])
    };
    let mut curves: Vec<Curve> = SHADES.iter().enumerate().map(curve).collect();
    // A sample stands for the time that is nearer to it than to any other.
    let edge = |at: usize| f64::midpoint(trace.times[at.saturating_sub(1)], trace.times[at.min(trace.times.len() - 1)]);
    for (row, values) in rows {
        let (middle, half) = ((row * width) as f64, width as f64 / 2.0);
        let height = Estimate { value: middle, interval: Some((middle - half, middle + half)) };
        let shade = |count: f64| SHADES.iter().rposition(|&(least, _)| count > least * trace.n as f64);
        let shades: Vec<_> = by.sum(values, trace.times.len()).into_iter().map(shade).collect();
        let mut start = 0;
        for block in shades.chunk_by(PartialEq::eq) {
            if let Some(shade) = block[0] {
                curves[shade]
                    .points
                    .extend([edge(start), edge(start + block.len()), f64::NAN].map(|time| (time, height)));
            }
            start += block.len();
        }
    }
    curves
}
