//! Figures of one quantity against another, with a point for each cell.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;
use popbatch_state_compiler::Interner;

use super::figure::{Curve, Figure, Mark, Panel, Scale, Style, Tag};
use super::quantity::Quantity;
use super::rare;
use super::series::{Cell, Fate, Series, census, show_key};
use super::stats::{Observations, span};
use super::text::{list, size};
use crate::protocols::BUILT_IN;

/// An axis is logarithmic if its values are positive and span more than this factor.
const LOG_SPAN: f64 = 40.0;
/// More series than this get a panel for each protocol.
pub(super) const SERIES_IN_A_PANEL: usize = 6;

pub(super) struct Plot {
    pub x: Quantity,
    pub ys: Vec<Quantity>,
    /// Formulas drawn dashed, to compare with.
    pub references: Vec<Quantity>,
    /// Inputs to write beside the points: for each, the first that it has.
    pub marks: Vec<String>,
    /// Whether each axis is logarithmic, or `None` to go by the values.
    pub log: Option<(bool, bool)>,
}

impl Plot {
    pub fn new(x: &Quantity, y: &str) -> Self {
        Self { x: x.clone(), ys: vec![Quantity::column(y)], references: Vec::new(), marks: Vec::new(), log: None }
    }

    pub fn figure(&self, all: &[Series]) -> Figure {
        self.figure_with(all, SERIES_IN_A_PANEL)
    }

    /// The figure, in which each protocol gets a panel of its own if there are more curves than `most`.
    pub fn figure_with(&self, all: &[Series], most: usize) -> Figure {
        let protocols: BTreeSet<_> = all.iter().map(Series::protocol).collect();
        let split = protocols.len() > 1 && all.len() * self.ys.len() > most && all.len() > protocols.len();
        let cells = all.iter().flat_map(|series| &series.cells);
        let sizes: BTreeSet<_> = cells.clone().map(|cell| cell.inputs().n).collect();
        let only_size = sizes.first().filter(|_| sizes.len() == 1 && self.x.formula != "n");
        let mut by_protocol = (protocols.len() > 1 && !split).then(|| ProtocolStyles::new(&protocols));
        let mut labels = Interner::default();
        let mut panels = Vec::new();
        for members in all.chunk_by(|a, b| !split || a.protocol() == b.protocol()) {
            let mut curves = Vec::new();
            for (series, y) in members.iter().flat_map(|series| self.ys.iter().map(move |y| (series, y))) {
                let name = if protocols.len() > 1 && !split { series.label() } else { series.differences() };
                let parts = [name, if self.ys.len() > 1 { y.label.clone() } else { String::new() }];
                let label = parts.into_iter().filter(|part| !part.is_empty()).join(": ");
                let index = labels.intern(label.clone()) as usize;
                let style = by_protocol.as_mut().map_or(Style::nth(index), |styles| styles.next(series.protocol()));
                curves.extend(self.curves(series, y, label, style));
                curves.extend(self.strays(series, y, style));
            }
            curves.extend(
                self.references.iter().enumerate().flat_map(|(i, formula)| self.reference(members, formula, i)),
            );
            let protocol = members[0].protocol().filter(|_| by_protocol.is_none()).map(String::from);
            let mut title = protocol.into_iter().chain(only_size.map(|&n| format!("n = {}", size(n))));
            panels.push((title.join(", "), curves));
        }
        let is_network = cells.clone().all(|cell| cell.inputs().is_network);
        let label =
            |quantity: &Quantity| if is_network { quantity.label_in_a_network() } else { quantity.label.clone() };
        let (x_label, y_label) = (label(&self.x), list(&Vec::from_iter(self.ys.iter().map(label))));
        let points = || panels.iter().flat_map(|(_, curves)| curves).flat_map(|curve| &curve.points);
        let (log_x, log_y) = self.log.unwrap_or_else(|| {
            let log_y =
                self.ys[0].is_probability() || !self.ys[0].is_rate() && wants_log(points().map(|(_, y)| y.value));
            (self.x.formula == "n" || wants_log(points().map(|(x, _)| *x)), log_y)
        });
        let hidden = points().filter(|(x, y)| log_x && *x <= 0.0 || log_y && y.value <= 0.0).count();
        let what = if self.ys[0].is_rate() { "Rates" } else { "Means of the finished trials" };
        let mut note = if self.ys[0].is_probability() {
            rare::caption(cells)
        } else {
            format!("{what}, with 95% intervals. {}", census(cells))
        };
        if hidden > 0 {
            note += &format!(" Not shown: {hidden} at or below 0, which a logarithmic axis lacks.");
        }
        let panel = |(title, curves)| Panel {
            title,
            x: Scale { label: x_label.clone(), log: log_x },
            y: Scale { label: y_label.clone(), log: log_y },
            shared_y: true,
            height: if split { 290 } else { 380 },
            curves,
        };
        let panels = panels.into_iter().map(panel).collect();
        Figure { title: format!("{y_label} against {x_label}"), panels, columns: 1 + usize::from(split), note }
    }

    /// Where a cell stands on the x axis: at the mean of its finished trials, or of all if none finished.
    pub fn place(&self, cell: &Cell) -> Option<Observations> {
        self.x.sample(cell).or_else(|| Observations::new(cell.rows.iter().filter_map(|row| self.x.of(row))))
    }

    /// From left to right where x is an input; where it is measured, in the order of the inputs.
    fn curves(&self, series: &Series, y: &Quantity, label: String, style: Style) -> Vec<Curve> {
        let mut placed: Vec<_> =
            series.cells.iter().filter_map(|cell| Some((self.place(cell)?.average(), cell))).collect();
        if !self.x.is_measured(&series.cells[0].rows[0]) {
            placed.sort_by(|a, b| a.0.total_cmp(&b.0));
        }
        let tag = |&(x, cell): &(f64, &Cell)| {
            let text = show_key(&cell.first_setting(&self.marks)?);
            Some(Tag { point: (x, y.estimate(cell)?.value), text })
        };
        let tags = placed.iter().filter_map(tag).collect();
        if y.is_rate() {
            let points = placed.iter().filter_map(|&(x, cell)| Some((x, y.estimate(cell)?))).collect();
            let others = placed.iter().filter(|(_, cell)| y.estimate(cell).is_none());
            let unreliable = others.map(|&(x, cell)| (x, rare::assess(cell).probability));
            return vec![
                Curve { label, style, mark: Mark::Joined, points, tags },
                Curve::plain("not reliable".into(), style, Mark::CutOff, unreliable),
            ];
        }
        let [means, trials] =
            Curve::means(label, style, placed.into_iter().filter_map(|(x, cell)| Some((x, y.sample(cell)?))));
        vec![Curve { tags, ..means }, trials]
    }

    /// The trials that no mean includes, each where it stopped.
    fn strays(&self, series: &Series, y: &Quantity, style: Style) -> [Curve; 2] {
        let curve = |label: &str, mark, test: fn(Fate) -> bool| {
            let cells = series.cells.iter().filter(|_| !y.is_rate());
            let rows = cells.flat_map(|cell| cell.rows.iter().filter(move |row| test(cell.fate(row))));
            Curve::plain(label.into(), style, mark, rows.filter_map(|row| self.x.of(row).zip(y.of(row))))
        };
        [
            curve("failed trial", Mark::Failed, Fate::is_failure),
            curve("cut-off trial", Mark::CutOff, |fate| fate == Fate::CutOff),
        ]
    }

    /// One line if x is an input and the formula is a function of it, and else one for each series.
    fn reference(&self, members: &[Series], formula: &Quantity, index: usize) -> Vec<Curve> {
        let along = |series: &Series| -> Vec<(f64, f64)> {
            let point = |cell: &Cell| {
                let x = self.place(cell)?.average();
                Some((x, formula.at(x, &cell.rows[0])?))
            };
            series.cells.iter().filter_map(point).collect()
        };
        let sorted = |line: Vec<(f64, f64)>| line.into_iter().sorted_by(|a, b| a.0.total_cmp(&b.0)).collect_vec();
        let joint = sorted(members.iter().flat_map(along).collect());
        let is_function = !self.x.is_measured(&members[0].cells[0].rows[0])
            && joint.windows(2).all(|pair| pair[0].0 != pair[1].0 || pair[0].1 == pair[1].1);
        let lines = if is_function { vec![joint] } else { members.iter().map(along).map(sorted).collect() };
        let mark = if index.is_multiple_of(2) { Mark::Dashed } else { Mark::Dotted };
        lines.into_iter().map(|line| Curve::plain(formula.label.clone(), Style::GREY, mark, line)).collect()
    }
}

/// Where protocols share a panel, each has one colour, and markers tell its curves apart. The first built-in protocols
/// have theirs in every figure, and the others take those that are left.
struct ProtocolStyles<'a>(BTreeMap<Option<&'a str>, Style>);

impl<'a> ProtocolStyles<'a> {
    fn new(protocols: &BTreeSet<Option<&'a str>>) -> Self {
        let fixed = |name| BUILT_IN.iter().take(Style::COLOURS).position(|entry| Some(entry.name) == name);
        let mut free = (0..).filter(|&index| protocols.iter().all(|&name| fixed(name) != Some(index)));
        let style = |&name| (name, Style::nth(fixed(name).or_else(|| free.next()).unwrap_or_default()));
        Self(protocols.iter().map(style).collect())
    }

    fn next(&mut self, protocol: Option<&'a str>) -> Style {
        let style = self.0.entry(protocol).or_insert(Style::GREY);
        std::mem::replace(style, style.with_next_marker())
    }
}

pub(super) fn wants_log(values: impl Iterator<Item = f64>) -> bool {
    span(values).is_some_and(|(least, most)| least > 0.0 && most > LOG_SPAN * least)
}

/// A measure with a value for each round or level, as one curve for each cell.
pub(super) fn profile(cells: &[Series], y: &Quantity, log: Option<(bool, bool)>) -> Figure {
    let protocols: BTreeSet<_> = cells.iter().map(Series::protocol).collect();
    let curve = |(index, series): (usize, &Series)| {
        let rows = series.cells.iter().flat_map(|cell| cell.with(Fate::Finished));
        let lists: Vec<Vec<f64>> = rows.map(|row| row.measure_list(&y.formula)).collect();
        // A list of counts ends where the counts reach zero; any other ends where its trial did.
        let beyond = y.formula.ends_with("_counts").then_some(0.0);
        let point = |at: usize| {
            let values =
                lists.iter().filter(|list| !list.is_empty()).filter_map(|list| list.get(at).copied().or(beyond));
            Some((at as f64, Observations::new(values.filter(|value| value.is_finite()))?))
        };
        let points = (0..lists.iter().map(Vec::len).max().unwrap_or(0)).filter_map(point);
        let label = if protocols.len() > 1 { series.label() } else { series.differences() };
        Curve::means(label, Style::ordered(index, cells.len()), points)
    };
    let curves: Vec<Curve> = cells.iter().enumerate().flat_map(curve).collect();
    let values = curves.iter().flat_map(|curve| &curve.points).map(|(_, y)| y.value);
    let (log_x, log_y) = log.unwrap_or_else(|| (false, wants_log(values)));
    let step = y.formula.split('_').next().unwrap_or_default();
    let title = cells[0].protocol().filter(|_| protocols.len() == 1).unwrap_or_default();
    let x = Scale { label: step.into(), log: log_x };
    let panel = Panel::single(title, x, Scale { label: y.label.clone(), log: log_y }, curves);
    let census = census(cells.iter().flat_map(|series| &series.cells));
    let note = format!("Means of the finished trials, with 95% intervals. {census}");
    Figure { title: format!("{} by {step}", y.label), panels: vec![panel], columns: 1, note }
}
