//! Reports and verdicts, on files or on the rows of a frame.

use std::path::PathBuf;

use pyo3::prelude::*;

use super::commands::warn;
use super::interrupt::interruptible;
use crate::report::{Choice, Data, Filter};
use crate::results;

#[derive(FromPyObject)]
pub(super) enum Source {
    Files(Vec<PathBuf>),
    /// A frame as CSV.
    Frame(String),
}

/// The verdicts as the lines of `report --json`, and the path of the main file if there is a folder to write to.
#[pyfunction]
pub(super) fn report(
    py: Python<'_>,
    source: Source,
    out: Option<PathBuf>,
    filters: Vec<Filter>,
    y: Option<String>,
    bound: Option<&str>,
) -> PyResult<(Vec<String>, Option<PathBuf>)> {
    interruptible(py, |_| {
        let data = match source {
            Source::Files(paths) => Data::read(&paths)?,
            Source::Frame(text) => Data::of_table(results::read_frame(text.as_bytes())?)?,
        };
        data.notes.iter().try_for_each(warn)?;
        let (verdicts, path) = match out {
            None => (data.verdicts(&filters, y.as_deref(), bound)?, None),
            Some(folder) => {
                let choice = y.map(|y| Choice { x: "n".into(), ys: vec![y], ..Choice::default() });
                let report = data.report(&filters, choice.as_ref(), bound)?;
                let path = data.save(&report, &folder)?;
                (report.verdicts, Some(path))
            }
        };
        Ok((verdicts.iter().map(|verdict| serde_json::json!(verdict).to_string()).collect(), path))
    })
}
