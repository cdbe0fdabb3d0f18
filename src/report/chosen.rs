//! One figure of the user's choice, with its numbers.

use std::collections::BTreeSet;

use itertools::join;

use super::figure::{Figure, Look};
use super::filter::{Filter, require_input};
use super::folder::Stamp;
use super::page::{Document, Page};
use super::plot::{Plot, SERIES_IN_A_PANEL, profile};
use super::quantity::Quantity;
use super::rare;
use super::series::{Cell, Fate, Series, census, group, show_key};
use super::tables;
use super::text::{counted, list, slug};
use super::verdict::{Claims, Family};
use crate::error::{Error, Result};
use crate::model::to_json;
use crate::rare::is_repeat;
use crate::results::Record;

/// A setting works if at most one trial in this many does not finish.
const ONE_IN: usize = 10;
/// A legend longer than this crowds out its figure.
const MAX_SERIES: usize = 64;

#[cfg(feature = "cli")]
const ONE_FIGURE: &str = "One figure in place of the page";

// The options of a report. The comments on the fields are the command's help, and Python fills them in by name.
#[derive(Clone, Debug, Default, serde::Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::Args))]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Choice {
    /// Keep only the trials with one of these values, such as s=2,4, or in a range, such as n=1e4..1e8 or n=1e4..; may be
    /// repeated
    #[cfg_attr(feature = "cli", arg(long = "where", value_name = "INPUT=VALUE,...", value_parser = super::filter::parse))]
    pub filters: Vec<Filter>,
    /// The formula to hold the parallel time, or --y, against, such as 'ln(n)*log(n,s)' [default: the protocol's own]
    #[cfg_attr(feature = "cli", arg(long, value_name = "[LABEL:]FORMULA", allow_hyphen_values = true))]
    pub bound: Option<String>,
    #[cfg_attr(feature = "cli", command(flatten))]
    pub look: Look,
    /// What to plot: a column, a formula such as 'parallel_time/ln(n)', failure_rate, or the probability of a rare event; may
    /// be repeated
    #[cfg_attr(feature = "cli", arg(long = "y", value_name = "[LABEL:]FORMULA", help_heading = ONE_FIGURE))]
    pub ys: Vec<String>,
    /// What to plot it against [default: n]
    #[cfg_attr(feature = "cli", arg(long, value_name = "[LABEL:]FORMULA", help_heading = ONE_FIGURE))]
    pub x: Option<String>,
    /// A formula of the inputs and x to draw beside the data; may be repeated
    #[cfg_attr(feature = "cli", arg(long = "curve", value_name = "[LABEL:]FORMULA", help_heading = ONE_FIGURE))]
    pub references: Vec<String>,
    /// The inputs that tell curves apart [default: all that --x does not name]
    #[cfg_attr(feature = "cli", arg(long, value_name = "INPUT,...", help_heading = ONE_FIGURE))]
    pub by: Vec<String>,
    /// Keep only the least value of this parameter at which at most 1 trial in 10 does not finish; of several, the
    /// first that a protocol has
    #[cfg_attr(feature = "cli", arg(long, value_name = "PARAMETER,...", help_heading = ONE_FIGURE))]
    pub least: Vec<String>,
    /// Write beside each point its value of this input; of several, the first that it has
    #[cfg_attr(feature = "cli", arg(long = "mark", value_name = "INPUT,...", help_heading = ONE_FIGURE))]
    pub marks: Vec<String>,
    /// Count the trials that reached the right answer through a fallback as finished, so that means are expectations
    #[cfg_attr(feature = "cli", arg(long, help_heading = ONE_FIGURE))]
    pub with_fallbacks: bool,
    /// The logarithmic axes: none, x, y or xy [default: by the values]
    #[cfg_attr(feature = "cli", arg(long, value_name = "AXES", help_heading = ONE_FIGURE))]
    pub log: Option<String>,
    /// The figure's file name, without .svg [default: from --y]
    #[cfg_attr(feature = "cli", arg(long, help_heading = ONE_FIGURE))]
    pub name: Option<String>,
}

/// What a choice comes to on given trials. Its figure and its verdicts both start from this.
pub(super) struct Selection<'a> {
    choice: Choice,
    plot: Plot,
    /// Whether the quantity is a list, which is drawn against its own rounds or levels.
    by_step: bool,
    cells: Vec<Cell<'a>>,
    /// What the caption must say about the points that were left out.
    remarks: Vec<String>,
}

impl Choice {
    /// The same with each list of names, such as `protocol,s`, split up.
    fn split_up(&self) -> Self {
        let names =
            |lists: &[String]| lists.iter().flat_map(|list| list.split(',')).map(|name| name.trim().into()).collect();
        Self { by: names(&self.by), least: names(&self.least), marks: names(&self.marks), ..self.clone() }
    }

    /// `None` if no quantity was chosen.
    pub(super) fn select<'a>(&self, rows: &[Record], cells: &[Cell<'a>]) -> Result<Option<Selection<'a>>> {
        if self.ys.is_empty() {
            let needs_y = |option| format!("--{option} needs --y, since it applies to one figure and not to the page");
            return self.first_option().map_or(Ok(None), |option| Err(Error::input(needs_y(option))));
        }
        let choice = self.split_up();
        let plot = choice.plot(rows)?;
        let is_list = |quantity: &Quantity| rows.iter().any(|row| quantity.is_list(row));
        if let Some(odd) = [&plot.x].into_iter().chain(&plot.references).find(|q| q.is_rate() || is_list(q)) {
            return Err(Error::input(format!("`{}` can only be plotted with --y", odd.formula)));
        }
        let by_step = plot.ys.iter().any(is_list);
        if by_step && (plot.ys.len() > 1 || plot.x.formula != "n" || !plot.references.is_empty()) {
            return Err(Error::input(
                "a list is plotted against its own rounds or levels: give no other --y, --x or --curve",
            ));
        }
        let is_rare = plot.ys[0].is_probability();
        let cells = &Vec::from_iter(cells.iter().filter(|cell| is_repeat(&cell.rows[0]) == is_rare).cloned());
        if cells.is_empty()
            || is_rare && !self.least.is_empty()
            || plot.ys.iter().any(|y| y.is_probability() != is_rare)
        {
            return Err(Error::input(
                "the results of `rare` are drawn by `--y probability`, with no other --y and no --least",
            ));
        }
        choice.by.iter().chain(&choice.least).chain(&choice.marks).try_for_each(|name| require_input(cells, name))?;
        let (cells, remarks) = choice.points(&plot, cells)?;
        Ok(Some(Selection { choice, plot, by_step, cells, remarks }))
    }

    /// The name of the first option that is set, other than the quantities.
    fn first_option(&self) -> Option<&'static str> {
        let Self { x, references, by, least, marks, with_fallbacks, log, name, .. } = self;
        let options = [
            ("x", x.is_some()),
            ("curve", !references.is_empty()),
            ("by", !by.is_empty()),
            ("least", !least.is_empty()),
            ("mark", !marks.is_empty()),
            ("with-fallbacks", *with_fallbacks),
            ("log", log.is_some()),
            ("name", name.is_some()),
        ];
        options.into_iter().find_map(|(option, is_set)| is_set.then_some(option))
    }

    /// Whether x and y are logarithmic, if that was chosen.
    pub(super) fn log_axes(&self) -> Result<Option<(bool, bool)>> {
        let axes = |axes: &str| match axes {
            "none" | "x" | "y" | "xy" => Ok((axes.contains('x'), axes.contains('y'))),
            _ => Err(Error::input(format!("--log takes none, x, y or xy, not `{axes}`"))),
        };
        self.log.as_deref().map(axes).transpose()
    }

    fn plot(&self, rows: &[Record]) -> Result<Plot> {
        let plot = Plot {
            x: Quantity::parse(self.x.as_deref().unwrap_or("n"), rows)?,
            ys: self.ys.iter().map(|text| Quantity::parse(text, rows)).collect::<Result<_>>()?,
            references: self.references.iter().map(|text| Quantity::parse_curve(text, rows)).collect::<Result<_>>()?,
            marks: self.marks.clone(),
            log: self.log_axes()?,
        };
        if self.with_fallbacks && plot.ys.iter().any(Quantity::is_rate) {
            return Err(Error::input("--with-fallbacks applies to means, not to a rate"));
        }
        Ok(plot)
    }

    /// The cells that have a place in the figure, and remarks on those that have none.
    fn points<'a>(&self, plot: &Plot, cells: &[Cell<'a>]) -> Result<(Vec<Cell<'a>>, Vec<String>)> {
        let cells: Vec<_> =
            cells.iter().map(|cell| Cell { with_fallbacks: self.with_fallbacks, ..cell.clone() }).collect();
        let (cells, mut remarks) = match self.least.is_empty() {
            true => (cells, Vec::new()),
            false => least_working(&cells, &self.least)?,
        };
        let has_value = |row: &Record| plot.ys.iter().any(|y| y.is_rate() || y.is_list(row) || y.of(row).is_some());
        let (cells, lacking): (Vec<Cell>, Vec<Cell>) = cells.into_iter().partition(|cell| {
            let is_placed = plot.place(cell).is_some();
            is_placed && (cell.rows.iter().any(has_value) || cell.with(Fate::Finished).next().is_none())
        });
        if cells.is_empty() {
            return Err(Error::input("no trial has a value for both --x and --y"));
        }
        if !lacking.is_empty() {
            remarks.push(format!("Left out for want of a value: {}.", counted(lacking.len(), "point")));
        }
        Ok((cells, remarks))
    }
}

impl<'a> Selection<'a> {
    /// The claims on each of the quantities that has one number for each trial.
    pub fn families(&self, claims: &Claims) -> Result<Vec<Family<'a>>> {
        if claims.given.is_some() && (self.by_step || self.plot.ys.iter().any(Quantity::is_rate)) {
            return Err(Error::input("--bound needs a --y with one number for each trial, not a rate or a list"));
        }
        let ys = self.plot.ys.iter().filter(|y| !self.by_step && !y.is_rate());
        Ok(ys.flat_map(|y| claims.families(&self.cells, y, &self.choice.least)).collect())
    }

    /// The figure with its numbers, and with a given bound also the figures of the verdicts.
    pub fn draw(&self, filters: &[Filter], claims: &Claims) -> Result<Document> {
        let Self { choice, plot, .. } = self;
        let all = self.curves()?;
        let mut figure = self.figure(&all, SERIES_IN_A_PANEL);
        figure.note = join([&figure.note].into_iter().chain(&self.remarks), " ");
        let (mut svg, view) = (figure.to_svg(choice.look)?, self.view(filters));
        if choice.name.is_none() {
            Stamp::new(&plot.ys[0].formula, &view).put_on(&mut svg);
        }
        let stem = slug(choice.name.as_ref().unwrap_or(&plot.ys[0].formula));
        let mut files = vec![(format!("{stem}.svg"), svg)];
        if !self.by_step {
            files.push((format!("{stem}.points.csv"), tables::numbers(&all, plot).to_csv()?));
        }
        let families = self.families(claims)?;
        let mut report = Document {
            files,
            findings: vec![figure.note],
            verdicts: Family::verdicts(&families),
            ..Document::default()
        };
        if plot.ys[0].is_probability() {
            report.exponents = rare::exponents(&self.cells);
            report.findings.extend(report.exponents.iter().map(|exponent| exponent.sentence.clone()));
        }
        let Some(bound) = &claims.given else { return Ok(report) };
        let mut page = Page::new(choice.look);
        for family in &families {
            let members = family.members.iter().map(|claim| (claim, claim.figure()));
            for (claim, figure) in members.chain(family.together.iter().map(|claim| (claim, family.figure()))) {
                report.findings.push(claim.verdict.to_string());
                page.claim(claim, figure)?;
            }
        }
        for (name, mut svg) in page.report.files {
            Stamp::new(&name, &format!("{view};{}", bound.formula)).put_on(&mut svg);
            report.files.push((name, svg));
        }
        Ok(report)
    }

    /// The figure with all its curves in one panel.
    #[cfg(feature = "python")]
    pub fn undivided(&self) -> Result<Figure> {
        Ok(self.figure(&self.curves()?, usize::MAX))
    }

    fn figure(&self, all: &[Series], most: usize) -> Figure {
        let plot = &self.plot;
        if self.by_step { profile(all, &plot.ys[0], plot.log) } else { plot.figure_with(all, most) }
    }

    fn curves(&self) -> Result<Vec<Series<'a>>> {
        let Self { choice, plot, cells, .. } = self;
        let x_has_input = cells.iter().flat_map(|cell| &cell.keys).any(|(name, _)| plot.x.mentions(name));
        let all = group(cells, |key| match key {
            _ if !choice.by.is_empty() => choice.by.iter().any(|name| name == key),
            _ if choice.least.iter().any(|name| name == key) => false,
            "n" if !x_has_input => false,
            _ => self.by_step || !plot.x.mentions(key),
        });
        if all.len() > MAX_SERIES {
            let remedy = "keep fewer with --where, or join them with --by";
            return Err(Error::input(format!(
                "{} curves are more than the {MAX_SERIES} of a figure; {remedy}",
                all.len()
            )));
        }
        Ok(all)
    }

    /// All that decides which numbers are drawn. More trials, other labels or other scales make the same figure anew.
    fn view(&self, filters: &[Filter]) -> String {
        let Self { choice, plot, .. } = self;
        let x = std::slice::from_ref(&plot.x);
        let formulas = [x, &plot.ys, &plot.references].map(|all| Vec::from_iter(all.iter().map(|one| &one.formula)));
        let protocols: BTreeSet<_> = self.cells.iter().map(|cell| &cell.inputs().protocol).collect();
        to_json(&(formulas, protocols, filters, &choice.by, &choice.least, choice.with_fallbacks))
    }
}

/// Of the cells that differ only in the parameters `names`, the one with the least value that works, and what to know.
fn least_working<'a>(cells: &[Cell<'a>], names: &[String]) -> Result<(Vec<Cell<'a>>, Vec<String>)> {
    let name = names.join(" or ");
    let works = |cell: &Cell| (cell.rows.len() - cell.with(Fate::Finished).count()) * ONE_IN <= cell.rows.len();
    let (mut kept, mut none, mut unbracketed) = (Vec::new(), Vec::new(), Vec::new());
    let all = group(cells, |key| names.iter().all(|name| name != key));
    let describe = |series: &Series| {
        let label = series.differences();
        if label.is_empty() { series.keys.last().map(show_key).unwrap_or_default() } else { label }
    };
    for series in &all {
        let value = |cell: &Cell| cell.first_setting(names)?.1.parse::<f64>().ok();
        let mut tried: Vec<_> = series.cells.iter().filter_map(|cell| Some((value(cell)?, cell))).collect();
        tried.sort_by(|a, b| a.0.total_cmp(&b.0));
        let first = tried.iter().position(|(_, cell)| works(cell));
        kept.extend(first.map(|index| tried[index].1.clone()));
        none.extend(first.is_none().then(|| describe(series)));
        unbracketed.extend((first == Some(0)).then(|| describe(series)));
    }
    let rule = format!("at most 1 trial in {ONE_IN} does not finish");
    if kept.is_empty() {
        return Err(Error::input(format!("there is no value of `{name}` at which {rule}")));
    }
    let searched = census(cells).replacen("Trials", "trials", 1);
    let mut remarks =
        vec![format!("Each point is at the least {name} at which {rule}. The search had these {searched}")];
    remarks.extend((!none.is_empty()).then(|| format!("No {name} worked at {}.", list(&none))));
    remarks
        .extend((!unbracketed.is_empty()).then(|| format!("No smaller {name} was tried at {}.", list(&unbracketed))));
    Ok((kept, remarks))
}
