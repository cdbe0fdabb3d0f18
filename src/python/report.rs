//! Reports and verdicts, on files or on the rows of a frame.

use std::path::PathBuf;

use pyo3::prelude::*;

use super::commands::warn;
use super::interrupt::abandonable;
use crate::library::Report;
use crate::model::to_json;
use crate::report::{Data, Filter};
use crate::results;

#[derive(FromPyObject)]
pub(super) enum Source {
    Files(Vec<PathBuf>),
    /// A frame as CSV.
    Frame(String),
}

/// The verdicts as the lines of `report --json` or, if there is a folder to write to, the path of the main file.
#[pyfunction]
pub(super) fn report(
    py: Python<'_>,
    source: Source,
    out: Option<PathBuf>,
    filters: Vec<Filter>,
    y: Option<String>,
    bound: Option<&str>,
) -> PyResult<(Vec<String>, Option<PathBuf>)> {
    let data = abandonable(py, || match source {
        Source::Files(paths) => Data::read(&paths),
        Source::Frame(text) => Data::of_table(results::read_frame(text.as_bytes())?),
    })?;
    data.notes.iter().try_for_each(warn)?;
    let mut report = filters.into_iter().fold(Report::on(data), |report, (input, values)| report.only(input, values));
    report = y.into_iter().fold(report, Report::quantity);
    report = bound.into_iter().fold(report, Report::bound);
    abandonable(py, move || match out {
        None => Ok((report.verdicts()?.iter().map(to_json).collect(), None)),
        Some(folder) => Ok((Vec::new(), Some(report.write(folder)?))),
    })
}
