//! The part of the page that is about sweeps.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;
use popbatch_state_compiler::TIME;

use super::page::{Page, Table};
use super::plot::{Plot, profile};
use super::quantity::Quantity;
use super::series::{Cell, Fate, Series, census, group, show_key};
use super::tables;
use super::verdict::{Claims, Family};
use crate::error::Result;

const READING: &str = "Parallel time is interactions divided by n. Brackets and bars are 95% confidence intervals. A \
    trial has failed if it ended wrong or undecided or fell back to the backup protocol; it is cut off if a limit \
    stopped it. Means, quantiles and verdicts are of the other trials, the finished ones. Rates are of all trials.";
const METHOD: &str = "T is the number of interactions and α the bias. A bound Θ(f) claims that the ratio to f stays \
    between two constants. The drift d says how the ratio moves over these sizes: like (ln n)ᵈ. The data track the bound \
    if the interval of d lies within ±0.5, which is nearer to f than to f · ln n or f / ln n. That describes these \
    sizes only: no finite data settle a limit.";
/// More curves than this make a figure unreadable.
const MAX_CURVES: usize = 12;

pub(super) fn write(page: &mut Page, cells: &[Cell], claims: &Claims) -> Result<()> {
    let x = Quantity::column(main_axis(cells));
    let all = group(cells, |key| key != x.formula);
    page.text("h2", "Summary");
    page.text("p", &format!("{} {READING}", census(cells)));
    page.report.findings.push(census(cells));
    figures(page, &all, &Plot::new(&x, TIME), "time")?;

    let times = claims.families(cells, &Quantity::column(TIME), &[]);
    let others = other_claims(cells, claims);
    page.report.verdicts = Family::verdicts(&times);
    // Where n does not vary, a single series has nothing to show, but several together still have.
    let shown = |family: &'_ Family| {
        let members = family.members.iter().filter(|_| x.formula == "n");
        members.chain(&family.together).map(|claim| claim.verdict.clone()).collect::<Vec<_>>()
    };
    page.report.findings.extend(times.iter().flat_map(shown).map(|verdict| verdict.to_string()));
    let mut table = Table::new(["series", "verdict", "what the data show"]);
    for verdict in times.iter().chain(&others).flat_map(shown) {
        let trend = verdict.verdict.map_or("none".into(), |trend| trend.to_string());
        table.rows.push(vec![verdict.series, trend, verdict.sentence]);
    }
    if !table.rows.is_empty() {
        page.table(&table);
        page.text("p", METHOD);
    }

    page.text("h2", "Failures");
    let mut plotted = vec!["parallel_time", "failure_rate", "fallback_rate", "states_used"];
    let mut rows = cells.iter().flat_map(|cell| cell.rows);
    if rows.clone().any(|row| Fate::of(row).is_failure()) {
        figures(page, &all, &Plot::new(&x, "failure_rate"), "failure-rate")?;
    } else {
        page.text("p", "No trial failed. The tables below give the highest rate of failure that this leaves possible.");
    }
    if rows.any(|row| row.fell_back) {
        figures(page, &all, &Plot::new(&x, "fallback_rate"), "fallback-rate")?;
    }
    page.text("h2", "States and measured quantities");
    figures(page, &all, &Plot::new(&x, "states_used"), "states-used")?;
    plotted.extend(measures(page, cells, &x)?);

    page.text("h2", "Each series");
    let members = times.iter().chain(&others).flat_map(|family| &family.members).filter(|_| x.formula == "n");
    let by_series = members.into_group_map_by(|claim| &claim.series.keys);
    for series in &all {
        page.text("h3", &series.label());
        page.text("p", &series.keys[1..].iter().map(show_key).join(", "));
        by_series.get(&series.keys).into_iter().flatten().try_for_each(|claim| page.claim(claim, claim.figure()))?;
        page.table(&tables::points(series));
        if let Some((summary, table)) = tables::unfinished(series) {
            page.folded(&summary, |page| page.table(&table));
        }
    }
    for family in times.iter().chain(&others) {
        if let Some(whole) = &family.together {
            page.text("h3", &whole.verdict.series);
            page.claim(whole, family.figure())?;
        }
    }
    let everything = Plot { ys: plotted.into_iter().map(Quantity::column).collect(), ..Plot::new(&x, "") };
    page.report.files.push(("summary.csv".into(), tables::numbers(&all, &everything).to_csv()?));
    Ok(())
}

/// n if it varies, and else the number that takes the most values.
pub(super) fn main_axis<'a>(cells: &'a [Cell]) -> &'a str {
    let values =
        |name: &str| cells.iter().filter_map(|cell| cell.key(name)?.parse::<u64>().ok()).collect::<BTreeSet<_>>().len();
    let everywhere = |name: &&str| cells.iter().all(|cell| Quantity::column(name).of(&cell.rows[0]).is_some());
    let names = cells[0].keys.iter().map(|(name, _)| name.as_str()).filter(everywhere);
    names.max_by_key(|&name| (name == "n" && values(name) > 1, values(name))).unwrap_or("n")
}

/// The claims that the protocols make on quantities other than the time, where the trials have them.
fn other_claims<'a>(cells: &[Cell<'a>], claims: &Claims) -> Vec<Family<'a>> {
    let claims = Claims { given: None, ..*claims };
    let mut bounded: BTreeMap<&str, Vec<Cell>> = BTreeMap::new();
    for cell in cells {
        for (name, _) in claims.declared(cell.inputs()).iter().filter(|(name, _)| name != TIME) {
            if Quantity::column(name).sample(cell).is_some() {
                bounded.entry(name).or_default().push(cell.clone());
            }
        }
    }
    bounded.iter().flat_map(|(name, cells)| claims.families(cells, &Quantity::column(name), &[])).collect()
}

/// One figure, or several if there are too many protocols, or too many series of a protocol, for one.
pub(super) fn figures(page: &mut Page, all: &[Series], plot: &Plot, name: &str) -> Result<()> {
    let protocols = || all.chunk_by(|a, b| a.protocol() == b.protocol());
    if protocols().count() <= MAX_CURVES && protocols().all(|members| members.len() <= MAX_CURVES) {
        return page.figure(name, &plot.figure(all));
    }
    let mut parts =
        protocols().flat_map(|members| members.chunks(members.len().div_ceil(members.len().div_ceil(MAX_CURVES))));
    parts.try_for_each(|part| page.figure(name, &plot.figure(part)))
}

/// Draws every measure, and returns the names of those that are single numbers.
fn measures<'a>(page: &mut Page, cells: &[Cell<'a>], x: &Quantity) -> Result<Vec<&'a str>> {
    let rows = || cells.iter().flat_map(|cell| cell.rows);
    let names: BTreeSet<&str> = rows().flat_map(|row| &row.measures).map(|(name, _)| name.as_str()).collect();
    let mut numbers = Vec::new();
    for name in names {
        let those = |has: &dyn Fn(&Cell) -> bool| cells.iter().filter(|cell| has(cell)).cloned().collect::<Vec<_>>();
        let y = Quantity::column(name);
        let single = those(&|cell| cell.rows.iter().any(|row| row.measure(name).is_some()));
        if !single.is_empty() {
            numbers.push(name);
            // A resolution says how far to trust another measure, and is no result of its own.
            if !name.ends_with("_resolution") {
                figures(page, &group(&single, |key| key != x.formula), &Plot::new(x, name), name)?;
            }
        }
        let all = group(&those(&|cell| cell.rows.iter().any(|row| y.is_list(row))), |key| key != x.formula);
        let profiles = |page: &mut Page| {
            all.iter().try_for_each(|series| {
                let mut figure = profile(&group(&series.cells, |_| true), &y, None);
                figure.panels[0].title = series.label();
                page.figure(&format!("{name} {}", figure.panels[0].title), &figure)
            })
        };
        if all.len() > 2 {
            page.folded(&format!("{}: {} figures", y.label, all.len()), profiles)
        } else {
            profiles(page)
        }?;
    }
    Ok(numbers)
}
