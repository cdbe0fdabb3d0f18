//! `protocols`, `run`, `trace`, `check`, `states` and the command line.

use pyo3::prelude::*;
use serde::Serialize;

use super::instance::PyDefinition;
use super::interrupt::interruptible;
use super::request::{PyRequest, to_python, warn, warn_of};
use crate::cli;
use crate::error::Result;
use crate::library::Event;
use crate::model::{Definition, FieldValue, Pairs};
use crate::protocols::{BUILT_IN, Catalogue};
use crate::results::RunRow;

/// The name, the summary and the parameters of each built-in protocol.
#[pyfunction]
pub(super) fn protocols(py: Python<'_>) -> PyResult<Py<PyAny>> {
    #[derive(Serialize)]
    struct Listing {
        protocol: &'static str,
        summary: &'static str,
        params: Pairs<&'static str>,
    }
    let listings = BUILT_IN.iter().map(|entry| Listing {
        protocol: entry.name,
        summary: entry.summary,
        params: Pairs(entry.parameters.iter().map(|param| (param.name.into(), param.default)).collect()),
    });
    to_python(py, &Vec::from_iter(listings))
}

/// A row of the frame for each trial.
#[pyfunction]
pub(super) fn run(py: Python<'_>, request: PyRequest) -> PyResult<Vec<Py<PyAny>>> {
    let (trials, mut records) = (request.request.trials(), Vec::new());
    interruptible(py, |cancel| {
        request.trial(cancel).run_many(trials, |event| {
            let Event::Trial(result) = event else { return warn_of(event) };
            records.push(result.0);
            Ok(())
        })
    })?;
    records.into_iter().map(|record| py.check_signals().and_then(|()| to_python(py, &RunRow::of(&record)))).collect()
}

/// The counts of one trial over time.
#[derive(IntoPyObject)]
pub(super) struct Traced {
    is_network: bool,
    /// For each state, its values of the fields by which the trace groups.
    groups: Vec<Vec<Option<FieldValue>>>,
    times: Vec<f64>,
    /// The sample, the state and the number of each count that is not 0, as 64-bit words in the machine's byte order.
    counts: Vec<u8>,
}

#[pyfunction]
pub(super) fn trace(py: Python<'_>, request: PyRequest) -> PyResult<Traced> {
    interruptible(py, |cancel| {
        let mut is_network = false;
        let history = request.trial(cancel).run_traced(1, |event| {
            let Event::Trial(result) = event else { return warn_of(event) };
            is_network = result.0.inputs.is_network;
            Ok(())
        })?;
        let indices = (0..).zip(&history.samples).flat_map(|(index, &(_, length))| std::iter::repeat_n(index, length));
        let counts = indices.zip(&history.counts).flat_map(|(sample, &(state, count))| [sample, state.into(), count]);
        Ok(Traced {
            is_network,
            groups: history.groups().collect(),
            times: history.samples.iter().map(|sample| sample.0).collect(),
            counts: counts.flat_map(u64::to_ne_bytes).collect(),
        })
    })
}

/// What `check --json` prints.
#[pyfunction]
pub(super) fn check(py: Python<'_>, request: PyRequest, all_inputs: bool, budget: Option<u64>) -> PyResult<Py<PyAny>> {
    if all_inputs {
        let found = interruptible(py, |cancel| request.trial(cancel).check_all_inputs_observed([], budget, warn_of))?;
        return to_python(py, &found.0);
    }
    to_python(py, &interruptible(py, |cancel| request.trial(cancel).check_observed(budget, warn_of))?.0)
}

/// What `states --json` prints.
#[pyfunction]
pub(super) fn states(py: Python<'_>, request: PyRequest, budget: Option<u64>) -> PyResult<Py<PyAny>> {
    let states = interruptible(py, |cancel| request.trial(cancel).states(budget))?;
    states.warnings.iter().try_for_each(warn)?;
    to_python(py, &states.found)
}

/// Runs the command line with these arguments, the first of which is the program's name.
#[pyfunction]
pub(super) fn main(py: Python<'_>, arguments: Vec<std::ffi::OsString>) -> u8 {
    py.detach(|| cli::run(Catalogue { loader: Some(load), ..Catalogue::default() }, arguments))
}

/// Loads `FILE.py:NAME`.
fn load(name: &str) -> Result<Definition> {
    let source =
        Python::attach(|py| Ok(py.import("popbatch._loading")?.call_method1("for_command", (name,))?.unbind()));
    Ok(PyDefinition::of(source.map_err(super::refusal)?).0)
}
