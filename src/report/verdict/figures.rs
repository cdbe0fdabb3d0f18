//! The figures that go with a verdict.

use super::{Claim, Family};
use crate::report::figure::{Curve, Figure, Mark, Panel, Scale, Style};
use crate::report::plot::Plot;
use crate::report::quantity::Quantity;
use crate::report::series::{Cell, Fate, census};
use crate::report::stats::{Observations, span};
use crate::report::text::number;

/// More series than this get no legend.
const MAX_LABELLED: usize = 12;

impl Claim<'_> {
    /// The ratio against n, between the ratios for the two neighbouring shapes. Without a bound, the quantity itself.
    pub fn figure(&self) -> Option<Figure> {
        let n = Quantity::column("n");
        let label = &self.verdict.series;
        let smallest = self.ratios.first().filter(|_| self.verdict.n_min < self.verdict.n_max)?.0;
        if self.bound.is_none() {
            let plot = Plot { log: Some((true, true)), ys: vec![self.quantity.clone()], ..Plot::new(&n, "") };
            return Some(plot.figure(std::slice::from_ref(&self.series)));
        }
        let mut curves =
            Vec::from(Curve::means(format!("f = {}", self.shape()), Style::nth(0), self.ratios.iter().cloned()));
        for (name, power, style, mark) in
            [("f / ln n", 1, Style::nth(1), Mark::Dashed), ("f · ln n", -1, Style::nth(2), Mark::Dotted)]
        {
            let neighbour = |(n, ratios): &(f64, Observations)| (*n, ratios.average() * n.log(smallest).powi(power));
            curves.push(Curve::plain(format!("{name} in its place"), style, mark, self.ratios.iter().map(neighbour)));
        }
        let y = Scale::logarithmic(format!("{} / f", self.subject()));
        let panel = Panel::single(label, Scale::logarithmic(&n.label), y, curves);
        let note = format!(
            "Means of the finished trials, with 95% intervals. The two neighbours are scaled to start at the same point. {}",
            census(&self.series.cells)
        );
        Some(Figure { title: format!("{label}: {} against n", self.ratio()), panels: vec![panel], columns: 1, note })
    }
}

impl Family<'_> {
    /// The panel of one verdict, or the ratios of several without their neighbouring shapes.
    #[cfg(feature = "python")]
    pub fn ratios(all: &[Self]) -> crate::error::Result<Panel> {
        let claims =
            Vec::from_iter(all.iter().flat_map(|family| &family.members).filter(|claim| claim.bound.is_some()));
        let lacking = "a ratio needs a bound, declared or given, and finished trials at two sizes or more";
        let mut figure = claims.iter().find_map(|claim| claim.figure()).ok_or(crate::error::Error::input(lacking))?;
        let panel = figure.panels.swap_remove(0);
        let [first, _, ..] = &claims[..] else { return Ok(panel) };
        let is_one_protocol = claims.iter().all(|claim| claim.series.protocol() == first.series.protocol());
        let curves = |(index, claim): (usize, &&Claim)| {
            let label = if is_one_protocol { claim.series.differences() } else { claim.series.label() };
            Curve::means(label, Style::nth(index), claim.ratios.iter().cloned())
        };
        let is_shared = claims.iter().all(|claim| claim.ratio() == first.ratio());
        let y = Scale::logarithmic(if is_shared { first.ratio() } else { "ratio to the bound".into() });
        Ok(Panel::single("", panel.x, y, claims.iter().enumerate().flat_map(curves).collect()))
    }

    /// The quantity against the bound's value, where all members should fall onto one line.
    pub fn figure(&self) -> Option<Figure> {
        let whole = self.together.as_ref()?;
        let (bound, quantity) = (whole.bound.as_ref()?, &whole.quantity);
        let point = |cell: &Cell| {
            let is_whole = cell.with(Fate::CutOff).next().is_none();
            Some((bound.sample(cell).filter(|_| is_whole)?.average(), quantity.sample(cell)?))
        };
        let mut curves = Vec::new();
        for (index, member) in self.members.iter().enumerate() {
            let label = if self.members.len() <= MAX_LABELLED { member.series.differences() } else { String::new() };
            let [means, trials] = Curve::means(label, Style::nth(index), member.series.cells.iter().filter_map(point));
            curves.extend([Curve { mark: Mark::Points, ..means }, trials]);
        }
        let ends = span(curves.iter().flat_map(|curve| &curve.points).map(|point| point.0).filter(|&x| x > 0.0))?;
        let logs = whole.ratios.iter().map(|(_, ratios)| ratios.average().ln());
        let factor = (logs.sum::<f64>() / whole.ratios.len() as f64).exp();
        let line = [ends.0, ends.1].map(|x| (x, factor * x));
        curves.push(Curve::plain(format!("{} times the bound", number(factor, 3)), Style::GREY, Mark::Dashed, line));
        let (label, x) = (&whole.verdict.series, Scale::logarithmic(format!("the bound, {}", bound.label)));
        let panel = Panel::single(label, x, Scale::logarithmic(&quantity.label), curves);
        let note = format!("Means of the finished trials, with 95% intervals. {}", census(&whole.series.cells));
        let title = format!("{label}: {} against its bound", quantity.label);
        Some(Figure { title, panels: vec![panel], columns: 1, note })
    }
}
