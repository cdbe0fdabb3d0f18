//! Reports and verdicts, on files or on the rows of a frame.

use std::path::PathBuf;
use std::sync::atomic::Ordering;

use pyo3::prelude::*;

use super::commands::warn;
use super::interrupt::{abandonable, interruptible};
use crate::library::Report;
use crate::model::to_json;
use crate::report::{Data, Filter};
use crate::results;

#[derive(FromPyObject)]
pub(super) enum Source {
    Files(Vec<PathBuf>),
    /// A frame as CSV.
    Frame(String),
    /// The times of one run, its counts by column, and whether it is a network.
    Counts(Vec<f64>, Vec<(String, Vec<f64>)>, bool),
}

/// The options of `popbatch report`, as the attributes of a Python object.
#[derive(FromPyObject)]
pub(super) struct Options {
    filters: Vec<Filter>,
    bound: Option<String>,
    y: Vec<String>,
    x: Option<String>,
    curve: Vec<String>,
    by: Vec<String>,
    least: Vec<String>,
    mark: Vec<String>,
    with_fallbacks: bool,
    log: Option<String>,
    name: Option<String>,
    width: Option<String>,
    title: bool,
    caption: bool,
}

/// The lines of `report --json`.
#[pyfunction]
pub(super) fn verdicts(py: Python<'_>, source: Source, options: Options) -> PyResult<Vec<String>> {
    let report = read(py, source, options)?;
    abandonable(py, move || Ok(report.verdicts()?.iter().map(to_json).collect()))
}

/// What `plot` draws, as JSON.
#[pyfunction]
pub(super) fn panel(py: Python<'_>, source: Source, options: Options, is_ratio: bool) -> PyResult<String> {
    let report = read(py, source, options)?;
    abandonable(py, move || report.panel(is_ratio))
}

/// Writes a report into the folder `out`, and returns the path of the main file.
#[pyfunction]
pub(super) fn report(py: Python<'_>, source: Source, options: Options, out: PathBuf) -> PyResult<PathBuf> {
    let report = read(py, source, options)?;
    // Only the drawing may be abandoned: a thread that was left to itself would write its files after Ctrl-C.
    let report = abandonable(py, move || report.draw())?;
    interruptible(py, |flag| report.save(&out, &|| flag.load(Ordering::Relaxed)))
}

fn read(py: Python<'_>, source: Source, options: Options) -> PyResult<Report> {
    let mut report = abandonable(py, || match source {
        Source::Files(paths) => Report::read(paths),
        Source::Frame(text) => Data::of_table(results::read_frame(text.as_bytes())?).map(Report::on),
        Source::Counts(times, columns, is_network) => Data::of_counts(times, columns, is_network).map(Report::on),
    })?;
    report.notes().iter().try_for_each(warn)?;
    report = options.filters.into_iter().fold(report, |report, (input, values)| report.only(input, values));
    report = options.bound.into_iter().fold(report, Report::bound);
    report = options.x.into_iter().fold(report.quantities(options.y), Report::x);
    report = options.curve.into_iter().fold(report, Report::curve);
    report = options.by.into_iter().fold(report, Report::by);
    report = options.least.into_iter().fold(report, Report::least);
    report = options.mark.into_iter().fold(report, Report::mark);
    report = options.log.into_iter().fold(report, Report::log);
    report = options.name.into_iter().fold(report, Report::name);
    report = options.width.as_deref().into_iter().try_fold(report, Report::width)?;
    report = report.title(options.title).caption(options.caption);
    Ok(if options.with_fallbacks { report.with_fallbacks() } else { report })
}
