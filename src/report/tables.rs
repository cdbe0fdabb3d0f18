//! The tables of a sweep: for reading, and at full precision for other programs.

use itertools::chain;

use super::page::Table;
use super::plot::Plot;
use super::quantity::Quantity;
use super::series::{Cell, Fate, Series, settings};
use super::stats::Estimate;
use super::text::{counted, estimate, number, percent, size};

const QUANTILES: [f64; 3] = [0.05, 0.5, 0.95];
/// How many unfinished trials of one series the page lists.
const LISTED: usize = 100;
/// The header of [`numbers`] starts and ends with these. The columns between them depend on the trials.
const FIRST_COLUMNS: [&str; 3] = ["series", "protocol", "n"];
const LAST_COLUMNS: [&str; 8] = ["x", "quantity", "estimate", "low", "high", "q05", "median", "q95"];

/// Whether a file that starts with `text` has the header of [`numbers`].
pub(super) fn is_own(text: &str) -> bool {
    let header: Vec<&str> = text.lines().next().unwrap_or_default().split(',').collect();
    header.starts_with(&FIRST_COLUMNS) && header.ends_with(&LAST_COLUMNS)
}

/// A table whose rows each start with the n of a cell and its settings that vary along the series.
pub(super) fn along<'a>(
    series: &Series,
    columns: impl IntoIterator<Item = &'static str>,
    rows: impl Iterator<Item = (&'a Cell<'a>, Vec<String>)>,
) -> Table {
    let varying = series.varying();
    let row = |(cell, results): (&Cell, Vec<String>)| {
        let settings = varying.iter().map(|name| cell.setting(name).unwrap_or_default());
        chain!([size(cell.inputs().n)], settings, results).collect()
    };
    let header = chain!(["n"], varying.iter().copied()).map(String::from).chain(columns.into_iter().map(String::from));
    Table { header: header.collect(), rows: rows.map(row).collect() }
}

/// Times and rates, with a row for each cell.
pub(super) fn points(series: &Series) -> Table {
    let [time, failures, fallbacks] = ["parallel_time", "failure_rate", "fallback_rate"].map(Quantity::column);
    let occurs = |fate: &Fate| series.cells.iter().any(|cell| cell.ended(*fate) > 0);
    let fates: Vec<Fate> = Fate::ALL[1..].iter().copied().filter(occurs).collect();
    let row = |cell: &Cell| {
        let times = time.sample(cell);
        let mut row = vec![cell.rows.len().to_string()];
        row.extend(fates.iter().map(|&fate| cell.ended(fate).to_string()));
        row.push(times.as_ref().map_or("–".into(), |times| estimate(times.mean(), |time| number(time, 4))));
        row.extend(QUANTILES.map(|share| times.as_ref().map_or("–".into(), |times| number(times.quantile(share), 4))));
        row.extend([&failures, &fallbacks].iter().filter_map(|rate| Some(estimate(rate.estimate(cell)?, percent))));
        row
    };
    let results = ["mean parallel time", "5%", "median", "95%", "failure rate", "fallback rate"];
    let columns = chain!(["trials"], fates.iter().map(|fate| fate.name()), results);
    along(series, columns, series.cells.iter().map(|cell| (cell, row(cell))))
}

/// The trials that no mean includes, with the seeds that replay them, and a line that says how many there are.
pub(super) fn unfinished(series: &Series) -> Option<(String, Table)> {
    let trials = series.cells.iter().flat_map(|cell| cell.rows.iter().map(move |row| (cell, row)));
    let trials: Vec<_> = trials.filter(|(_, row)| Fate::of(row) != Fate::Finished).collect();
    let rows = trials.iter().take(LISTED).map(|&(cell, row)| {
        let time = number(row.parallel_time(), 4);
        (cell, vec![row.seed.to_string(), Fate::of(row).name().into(), row.stopped_by.text().into(), time])
    });
    let table = along(series, ["seed", "ending", "stopped by", "parallel time"], rows);
    let which = if trials.len() > LISTED { format!("the first {LISTED} of the") } else { "the".into() };
    (!trials.is_empty())
        .then(|| (format!("Seeds of {which} {} that did not finish", counted(trials.len(), "trial")), table))
}

/// A row for each cell and each of the plot's quantities. Its column `x` is the cell's place in the figure.
pub(super) fn numbers(all: &[Series], plot: &Plot) -> Table {
    let settings = settings(all.iter().flat_map(|series| &series.cells));
    let inputs = FIRST_COLUMNS.into_iter().chain(settings.iter().copied()).chain(["trials"]);
    let fates = Fate::ALL.map(|fate| fate.name().replace(' ', "_"));
    let mut table = Table::new(inputs.chain(fates.iter().map(String::as_str)).chain(LAST_COLUMNS));
    // Seven digits are more than any sample supports, and hide the rounding in a mean.
    let show = |value: Option<f64>| {
        let rounded = value.and_then(|value| format!("{value:.6e}").parse::<f64>().ok());
        rounded.map(|value| value.to_string()).unwrap_or_default()
    };
    for series in all {
        for cell in &series.cells {
            let mut common = vec![series.label(), cell.inputs().protocol.clone(), cell.inputs().n.to_string()];
            common.extend(settings.iter().map(|name| cell.setting(name).unwrap_or_default()));
            common.push(cell.rows.len().to_string());
            common.extend(Fate::ALL.map(|fate| cell.ended(fate).to_string()));
            common.push(show(plot.place(cell).map(|x| x.average())));
            for y in &plot.ys {
                let Some(Estimate { value, interval }) = y.estimate(cell) else { continue };
                let (sample, (low, high)) = (y.sample(cell), interval.unzip());
                let quantiles = QUANTILES.map(|share| sample.as_ref().map(|sample| sample.quantile(share)));
                let results = [Some(value), low, high].into_iter().chain(quantiles).map(show);
                table.rows.push(common.iter().cloned().chain([y.formula.clone()]).chain(results).collect());
            }
            if plot.ys.iter().all(|y| y.estimate(cell).is_none()) {
                common.resize(table.header.len(), String::new());
                table.rows.push(common);
            }
        }
    }
    table
}
