//! What a report says of the probabilities that `rare` has measured.

use itertools::Itertools;
use serde::Serialize;
use statrs::distribution::{ChiSquared, ContinuousCDF};

use super::overview::{figures, main_axis};
use super::page::Page;
use super::plot::Plot;
use super::quantity::{PROBABILITY, Quantity};
use super::series::{Cell, Series, group, show_key};
use super::stats::{Estimate, critical_t};
use super::tables;
use super::text::{counted, estimate, number, size};
use crate::error::Result;
use crate::rare::{Assessment, Repeat, event_of};

/// Points count as bent if a straight line would fit them as badly with less than this probability.
const BENT: f64 = 0.01;

const METHOD: &str = "Each probability is the mean of independent weighted ensembles, with a 95% interval. It covers only \
    those ways to the event that the score can see. The exponent a is fitted to the reliable points, as a straight line \
    through ln P against ln n. It describes these sizes only.";

pub(super) fn assess(cell: &Cell) -> Assessment {
    Assessment::of(&Vec::from_iter(cell.rows.iter().filter_map(Repeat::of)))
}

/// The probability with its interval, if it is reliable.
pub(super) fn reliable(cell: &Cell) -> Option<Estimate> {
    let Assessment { probability, low, high, reliable, .. } = assess(cell);
    reliable.then_some(Estimate { value: probability, interval: Some((low, high)) })
}

/// What a figure of probabilities shows.
pub(super) fn caption<'a>(cells: impl Iterator<Item = &'a Cell<'a>>) -> String {
    let (sure, unsure): (Vec<_>, Vec<_>) = cells.map(assess).partition(|assessment| assessment.reliable);
    let others =
        if unsure.is_empty() { String::new() } else { format!(", and {} that may be far too low", unsure.len()) };
    format!(
        "Probabilities from weighted ensembles, with 95% intervals: {}{others}.",
        counted(sure.len(), "reliable point")
    )
}

/// How a probability falls with n, as `report --json` prints it.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Exponent {
    series: String,
    /// a in n⁻ᵃ, and its interval.
    exponent: Option<f64>,
    low: Option<f64>,
    high: Option<f64>,
    pub sentence: String,
}

/// An exponent for each series of `cells` that has several sizes.
pub(super) fn exponents(cells: &[Cell]) -> Vec<Exponent> {
    group(cells, |key| key != "n").iter().filter(|series| series.cells.len() > 1).map(exponent).collect()
}

fn exponent(series: &Series) -> Exponent {
    let mut points: Vec<_> = series.cells.iter().filter_map(|cell| Some((cell.inputs().n, reliable(cell)?))).collect();
    points.sort_by_key(|point| point.0);
    let (label, event) = (series.label(), event_of(series.cells[0].inputs()).unwrap_or_default());
    let show = |a: Estimate| estimate(a, |a| format!("{a:.2}").replace('-', "−"));
    let (fitted, sentence) = match &points[..] {
        [first, .., last] => {
            let ((a, is_bent), (local, _)) = (fit(&points), fit(&points[points.len() - 2..]));
            let sizes = format!("for n from {} to {}", size(first.0), size(last.0));
            let claim = match is_bent {
                true => format!(
                    "follows no one power n⁻ᵃ {sizes}: a is {} on average, and {} between the two largest sizes",
                    show(a),
                    show(local)
                ),
                false => format!("supports n⁻ᵃ with a = {} {sizes}", show(a)),
            };
            let left_out = series.cells.len() - points.len();
            let left_out = (left_out > 0).then(|| format!(", leaving out {}", counted(left_out, "unreliable point")));
            (Some(a), format!("the probability of `{event}` {claim}{}", left_out.unwrap_or_default()))
        }
        _ => (
            None,
            format!("the probability of `{event}` is reliable at fewer than two sizes, so it supports no exponent"),
        ),
    };
    let (low, high) = fitted.and_then(|a| a.interval).unzip();
    Exponent { sentence: format!("{label}: {sentence}."), series: label, exponent: fitted.map(|a| a.value), low, high }
}

/// The exponent by weighted least squares, and whether the points are bent. Its interval widens with any misfit.
fn fit(points: &[(u64, Estimate)]) -> (Estimate, bool) {
    let z = critical_t(f64::INFINITY);
    let on_line = |&(n, Estimate { value, interval }): &(u64, Estimate)| {
        ((n as f64).ln(), value.ln(), (z / interval.map_or(1.0, |(low, _)| (value / low).ln())).powi(2))
    };
    let points: Vec<_> = points.iter().map(on_line).collect();
    let sum = |term: &dyn Fn(f64, f64) -> f64| points.iter().map(|&(x, y, weight)| weight * term(x, y)).sum::<f64>();
    let (mean_x, mean_y) = (sum(&|x, _| x) / sum(&|_, _| 1.0), sum(&|_, y| y) / sum(&|_, _| 1.0));
    let spread = sum(&|x, _| (x - mean_x).powi(2));
    let slope = sum(&|x, y| (x - mean_x) * (y - mean_y)) / spread;
    let (misfit, freedom) = (sum(&|x, y| (y - mean_y - slope * (x - mean_x)).powi(2)), points.len() as f64 - 2.0);
    let margin = z * ((misfit / freedom.max(1.0)).max(1.0) / spread).sqrt();
    let is_bent = ChiSquared::new(freedom).is_ok_and(|law| law.sf(misfit) < BENT);
    (Estimate { value: -slope, interval: Some((-slope - margin, -slope + margin)) }, is_bent)
}

/// The part of the page that is about rare events.
pub(super) fn write(page: &mut Page, cells: &[Cell]) -> Result<()> {
    let x = Quantity::column(main_axis(cells));
    let (all, plot) = (group(cells, |key| key != x.formula), Plot::new(&x, PROBABILITY));
    page.text("h2", "Rare events");
    page.text("p", METHOD);
    page.report.exponents = exponents(cells);
    let sentences: Vec<_> = page.report.exponents.iter().map(|exponent| exponent.sentence.clone()).collect();
    page.list(&sentences);
    page.report.findings.extend([caption(all.iter().flat_map(|series| &series.cells))].into_iter().chain(sentences));
    figures(page, &all, &plot, "probability")?;
    let results = |cell: &Cell| {
        let Assessment { probability, doubt, repeats, .. } = assess(cell);
        let shown = reliable(cell).unwrap_or(Estimate { value: probability, interval: None });
        let is_reliable = doubt.map_or("yes".into(), |doubt| format!("no: {doubt}"));
        vec![estimate(shown, |p| number(p, 2)), repeats.to_string(), is_reliable]
    };
    for series in &all {
        page.text("h3", &series.label());
        page.text("p", &series.keys[1..].iter().map(show_key).join(", "));
        let rows = series.cells.iter().map(|cell| (cell, results(cell)));
        page.table(&tables::along(series, ["probability", "repeats", "reliable"], rows));
    }
    page.report.files.push(("probabilities.csv".into(), tables::numbers(&all, &plot).to_csv()?));
    Ok(())
}
