//! One figure of the user's choice, with its numbers.

use super::page::{Document, Page};
use super::plot::{Plot, profile};
use super::quantity::Quantity;
use super::series::{Cell, Fate, Series, census, group, show_key};
use super::tables;
use super::text::{counted, list, slug};
use super::verdict::Claims;
use crate::error::{Error, Result};
use crate::results::Row;

/// A setting works if at most one trial in this many does not finish.
const ONE_IN: usize = 10;
/// A legend longer than this crowds out its figure.
const MAX_SERIES: usize = 64;

/// Quantities are written `FORMULA` or `LABEL: FORMULA`.
#[derive(Clone, Debug, Default)]
pub(crate) struct Choice {
    pub x: String,
    /// At least one.
    pub ys: Vec<String>,
    pub references: Vec<String>,
    /// The inputs that tell curves apart. Empty for all that x does not stand for.
    pub by: Vec<String>,
    /// Parameters of which only the least value that works is kept. Of these, each protocol takes the first that it has.
    pub least: Vec<String>,
    /// Inputs whose values are written beside the points, likewise.
    pub marks: Vec<String>,
    /// Whether a trial that fell back and was then right counts as finished.
    pub with_fallbacks: bool,
    /// Whether x and y are logarithmic, or `None` to go by the values.
    pub log: Option<(bool, bool)>,
    pub name: Option<String>,
}

pub(super) fn draw(choice: &Choice, rows: &[Row], cells: &[Cell], claims: &Claims) -> Result<Document> {
    let parse = |texts: &[String]| texts.iter().map(|text| Quantity::parse(text, rows)).collect::<Result<Vec<_>>>();
    let (x, ys) = (Quantity::parse(&choice.x, rows)?, parse(&choice.ys)?);
    let references = choice.references.iter().map(|text| Quantity::parse_curve(text, rows)).collect::<Result<_>>()?;
    let plot = Plot { x, ys, references, marks: choice.marks.clone(), log: choice.log };
    if choice.with_fallbacks && plot.ys.iter().any(Quantity::is_rate) {
        return Err(Error::input("--with-fallbacks applies to means, not to a rate"));
    }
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
    choice.by.iter().chain(&choice.least).chain(&choice.marks).try_for_each(|name| require_input(cells, name))?;

    let (cells, mut remarks) = match choice.least.is_empty() {
        true => (cells.to_vec(), Vec::new()),
        false => least_working(cells, &choice.least)?,
    };
    remarks.extend(choice.with_fallbacks.then(|| "Trials that were right after a fallback count as finished.".into()));
    let has_value = |row: &Row| plot.ys.iter().any(|y| y.is_rate() || y.is_list(row) || y.of(row).is_some());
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
    let x_has_input = cells.iter().flat_map(|cell| &cell.keys).any(|(name, _)| plot.x.mentions(name));
    let all = group(&cells, |key| match key {
        _ if !choice.by.is_empty() => choice.by.iter().any(|name| name == key),
        _ if choice.least.iter().any(|name| name == key) => false,
        "n" if !x_has_input => false,
        _ => by_step || !plot.x.mentions(key),
    });
    if all.len() > MAX_SERIES {
        let remedy = "keep fewer with --where, or join them with --by";
        return Err(Error::input(format!("{} curves are more than the {MAX_SERIES} of a figure; {remedy}", all.len())));
    }
    let mut figure = if by_step { profile(&all, &plot.ys[0], plot.log) } else { plot.figure(&all) };
    figure.note = [figure.note].into_iter().chain(remarks).collect::<Vec<_>>().join(" ");
    let stem = slug(choice.name.as_ref().unwrap_or(&plot.ys[0].formula));
    let mut files = vec![(format!("{stem}.svg"), figure.to_svg()?)];
    if !by_step {
        files.push((format!("{stem}.points.csv"), tables::numbers(&all, &plot).to_csv()?));
    }
    let mut report = Document { files, findings: vec![figure.note], verdicts: Vec::new() };
    if claims.given.is_some() && (by_step || plot.ys.iter().any(Quantity::is_rate)) {
        return Err(Error::input("--bound needs a --y with one number for each trial, not a rate or a list"));
    }
    let mut page = Page::default();
    for y in plot.ys.iter().filter(|y| !by_step && !y.is_rate()) {
        for family in claims.families(&cells, y, &choice.least) {
            report.verdicts.extend(family.members.iter().map(|claim| claim.verdict.clone()));
            if claims.given.is_some() {
                let members = family.members.iter().map(|claim| (claim, claim.figure()));
                for (claim, figure) in members.chain(family.together.iter().map(|claim| (claim, family.figure()))) {
                    report.findings.push(claim.verdict.to_string());
                    page.claim(claim, figure)?;
                }
            }
        }
    }
    report.files.extend(page.report.files);
    Ok(report)
}

pub(super) fn require_input(cells: &[Cell], name: &str) -> Result<()> {
    let mut names: Vec<&str> = cells.iter().flat_map(|cell| &cell.keys).map(|(name, _)| name.as_str()).collect();
    names.sort_unstable();
    names.dedup();
    if names.contains(&name) {
        return Ok(());
    }
    Err(Error::input(format!("`{name}` is not an input of these trials, which have: {}", names.join(", "))))
}

/// Of the cells that differ only in the parameters `names`, the one with the least value that works, and what to know.
fn least_working<'a>(cells: &[Cell<'a>], names: &[String]) -> Result<(Vec<Cell<'a>>, Vec<String>)> {
    let name = names.join(" or ");
    let works = |cell: &Cell| (cell.rows.len() - cell.with(Fate::Finished).count()) * ONE_IN <= cell.rows.len();
    let (mut kept, mut none, mut unbracketed) = (Vec::new(), Vec::new(), Vec::new());
    let all = group(cells, |key| names.iter().all(|name| name != key));
    let describe = |series: &Series| {
        let label = series.label(false);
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
    let searched = census(cells).to_lowercase();
    let mut remarks =
        vec![format!("Each point is at the least {name} at which {rule}. The search had these {searched}")];
    remarks.extend((!none.is_empty()).then(|| format!("No {name} worked at {}.", list(&none))));
    remarks
        .extend((!unbracketed.is_empty()).then(|| format!("No smaller {name} was tried at {}.", list(&unbracketed))));
    Ok((kept, remarks))
}
