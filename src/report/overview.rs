//! The part of the page that is about sweeps.

use std::collections::BTreeSet;

use super::page::{Page, Table};
use super::plot::{Plot, profile};
use super::quantity::Quantity;
use super::scaling::{self, Scaling};
use super::series::{Cell, Series, census, group, show_key};
use super::tables;
use super::text::printable;
use crate::error::Result;

const READING: &str = "Parallel time is interactions divided by n. Brackets and bars are 95% confidence intervals. A \
    trial has failed if it ended wrong or undecided or fell back to the backup protocol; it is cut off if a limit \
    stopped it. Means, quantiles and fits are of the other trials, the finished ones. Rates are of all trials.";
const METHOD: &str = "T is the number of interactions and α the bias. Each shape is fitted to the means with its \
    lower-order terms. It is rejected if it misses them by more than noise explains (a test at the 1% level), or if its \
    leading term is surely less than a tenth of the longest time. A shape that fits is not thereby proved.";
/// More curves than this make a figure unreadable.
const MAX_CURVES: usize = 12;

pub(super) fn write(page: &mut Page, cells: &[Cell]) -> Result<()> {
    let x = Quantity::column(main_axis(cells));
    let all = group(cells, |key| key != x.formula);
    page.text("h2", "Summary");
    page.text("p", &format!("{} {READING}", census(cells)));
    page.report.findings.push(census(cells));
    figures(page, &all, &Plot::new(&x, "parallel_time"), "time")?;

    let labels = all.iter().map(|series| series.label(&all, true));
    let fits: Vec<(String, Scaling)> = labels.zip(all.iter().map(Scaling::new)).collect();
    let families = group(cells, |key| !["n", "s", "bias"].contains(&key));
    let joint = joint_fits(&families);
    if x.formula == "n" {
        let mut table = Table::new(["series", "how T grows with n"]);
        let single = fits.iter().map(|(label, scaling)| (label, scaling.verdict()));
        let across = joint.iter().map(|(label, scaling)| (label, format!("{} {JOINT}", scaling.verdict())));
        for (label, verdict) in single.chain(across) {
            page.report.findings.push(printable(&format!("{label}: {verdict}")));
            table.rows.push(vec![label.clone(), verdict]);
        }
        page.table(&table);
        page.text("p", METHOD);
        if cells.iter().any(scaling::is_told_ln_n) {
            page.text("p", scaling::TOLD_LN_N);
            page.report.findings.push(scaling::TOLD_LN_N.into());
        }
    }

    page.text("h2", "Failures");
    let mut plotted = vec!["parallel_time", "failure_rate", "fallback_rate", "states_used"];
    figures(page, &all, &Plot::new(&x, "failure_rate"), "failure-rate")?;
    if cells.iter().flat_map(|cell| cell.rows).any(|row| row.fell_back) {
        figures(page, &all, &Plot::new(&x, "fallback_rate"), "fallback-rate")?;
    }
    page.text("h2", "States and measured quantities");
    figures(page, &all, &Plot::new(&x, "states_used"), "states-used")?;
    plotted.extend(measures(page, cells, &x)?);

    page.text("h2", "Each series");
    for (series, (label, scaling)) in all.iter().zip(&fits) {
        page.text("h3", label);
        page.text("p", &series.keys[1..].iter().map(show_key).collect::<Vec<_>>().join(", "));
        if x.formula == "n" {
            write_fit(page, scaling);
        }
        if let Ok(comparison) = &scaling.comparison {
            page.figure(&format!("fit {label}"), &scaling::figure(series, label, comparison))?;
        }
        page.table(&tables::points(series));
        if let Some((summary, table)) = tables::unfinished(series) {
            page.folded(&summary, |page| page.table(&table));
        }
    }
    for (label, scaling) in &joint {
        page.text("h3", label);
        page.text("p", "One set of coefficients for all of these series. Only the first shape depends on s and α.");
        write_fit(page, scaling);
    }
    let everything = Plot { ys: plotted.into_iter().map(Quantity::column).collect(), ..Plot::new(&x, "") };
    page.report.files.push(("summary.csv".into(), tables::numbers(&all, &everything).to_csv()?));
    Ok(())
}

/// n if it varies, and else the number that takes the most values.
fn main_axis<'a>(cells: &'a [Cell]) -> &'a str {
    let values =
        |name: &str| cells.iter().filter_map(|cell| cell.key(name)?.parse::<u64>().ok()).collect::<BTreeSet<_>>().len();
    let everywhere = |name: &&str| cells.iter().all(|cell| Quantity::column(name).of(&cell.rows[0]).is_some());
    let names = cells[0].keys.iter().map(|(name, _)| name.as_str()).filter(everywhere);
    names.max_by_key(|&name| (name == "n" && values(name) > 1, values(name))).unwrap_or("n")
}

const JOINT: &str = "The rivals ignore s and α, so their rejection here says nothing of the growth in n.";

/// A fit across s and the bias, for each protocol whose series differ in them.
fn joint_fits(families: &[Series]) -> Vec<(String, Scaling)> {
    let fit = |family: &Series| {
        let varies = |name: &&str| family.cells.iter().any(|cell| cell.key(name) != family.cells[0].key(name));
        let over: Vec<&str> = ["s", "bias"].into_iter().filter(varies).collect();
        let scaling = (!over.is_empty()).then(|| Scaling::new(family)).filter(|scaling| scaling.comparison.is_ok())?;
        Some((format!("{}, every {}", family.label(families, true), over.join(" and ")), scaling))
    };
    families.iter().filter_map(fit).collect()
}

fn write_fit(page: &mut Page, scaling: &Scaling) {
    page.verdict(&scaling.verdict());
    page.list(&scaling.caveats);
    if let Ok(comparison) = &scaling.comparison {
        page.table(&scaling::table(comparison));
    }
}

/// One figure, or several if a protocol has too many series for one.
fn figures(page: &mut Page, all: &[Series], plot: &Plot, name: &str) -> Result<()> {
    let protocols = || all.chunk_by(|a, b| a.protocol() == b.protocol());
    if protocols().all(|members| members.len() <= MAX_CURVES) {
        return page.figure(name, &plot.figure(all, all));
    }
    let mut parts =
        protocols().flat_map(|members| members.chunks(members.len().div_ceil(members.len().div_ceil(MAX_CURVES))));
    parts.try_for_each(|part| page.figure(name, &plot.figure(part, all)))
}

/// Draws every measure, and returns the names of those that are single numbers.
fn measures<'a>(page: &mut Page, cells: &[Cell<'a>], x: &Quantity) -> Result<Vec<&'a str>> {
    let rows = || cells.iter().flat_map(|cell| cell.rows);
    let names: BTreeSet<&str> = rows().flat_map(|row| &row.measures).map(|(name, _)| name.as_str()).collect();
    let mut numbers = Vec::new();
    for name in names {
        let those = |has: &dyn Fn(&Cell) -> bool| cells.iter().filter(|cell| has(cell)).cloned().collect::<Vec<_>>();
        let (y, single) =
            (Quantity::column(name), those(&|cell| cell.rows.iter().any(|row| row.measure(name).is_some())));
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
                figure.panels[0].title = series.label(&all, true);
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
