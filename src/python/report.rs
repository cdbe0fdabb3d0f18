//! Reports and verdicts, on files or on the columns of a frame.

use std::path::PathBuf;

use pyo3::prelude::*;

use super::interrupt::{abandonable, interruptible};
use super::request::{Fields, to_python, warn};
use crate::library::Report;
use crate::report::Choice;
use crate::request::Param;
use crate::results;

#[derive(FromPyObject)]
pub(super) enum Source {
    Files(Vec<PathBuf>),
    /// The columns of a frame of trials.
    Frame(Vec<(String, Vec<Option<Param>>)>),
    /// The times of one run, its counts by column, and whether it is a network.
    Counts(Vec<f64>, Vec<(String, Vec<f64>)>, bool),
}

/// What `report --json` prints.
#[pyfunction]
pub(super) fn verdicts(py: Python<'_>, source: Source, choice: Fields<Choice>) -> PyResult<Py<PyAny>> {
    let report = read(py, source, choice)?;
    to_python(py, &abandonable(py, move || report.verdicts())?)
}

/// What `plot` draws.
#[pyfunction]
pub(super) fn panel(py: Python<'_>, source: Source, choice: Fields<Choice>, is_ratio: bool) -> PyResult<Py<PyAny>> {
    let report = read(py, source, choice)?;
    to_python(py, &abandonable(py, move || report.panel(is_ratio))?)
}

/// Writes a report into the folder `out`, and returns the path of the main file.
#[pyfunction]
pub(super) fn report(py: Python<'_>, source: Source, choice: Fields<Choice>, out: PathBuf) -> PyResult<PathBuf> {
    let report = read(py, source, choice)?;
    // Only the drawing may be abandoned: a thread that was left to itself would write its files after Ctrl-C.
    let report = abandonable(py, move || report.draw())?;
    interruptible(py, |cancel| report.save(&out, &cancel))
}

fn read(py: Python<'_>, source: Source, Fields(choice): Fields<Choice>) -> PyResult<Report> {
    let mut report = abandonable(py, || match source {
        Source::Files(paths) => Report::read(paths),
        Source::Frame(columns) => Report::of_table(results::read_frame(&columns)?),
        Source::Counts(times, columns, is_network) => Report::of_counts(times, columns, is_network),
    })?;
    report.notes().iter().try_for_each(warn)?;
    report.choice = choice;
    Ok(report)
}
