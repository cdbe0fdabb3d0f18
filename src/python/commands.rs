//! `list`, `run`, `check` and `states`, which hand their results to Python in the formats that the command line writes.

use std::time::Duration;

use popbatch_state_compiler::outcomes::{Origin, complete};
use popbatch_state_compiler::syntax::{expression, size};
use pyo3::exceptions::{PyRuntimeWarning, PyValueError};
use pyo3::prelude::*;

use super::instance::PyDefinition;
use super::interrupt::interruptible;
use super::raised;
use crate::cli;
use crate::error::Result;
use crate::library::{Event, Stopping, Trial};
use crate::model::{self, Definition, Param, Request};
use crate::protocols::{BUILT_IN, Catalogue};
use crate::sweep::every_size;
use crate::trial::seed;
use crate::trial::trace::Settings;

/// A `Request` of `_request.py`.
#[derive(FromPyObject)]
pub(super) struct PyRequest {
    definition: PyDefinition,
    name: String,
    n: Option<u64>,
    bias: Option<String>,
    init: Vec<(String, String)>,
    params: Vec<(String, String)>,
    scheduler: Option<String>,
}

impl PyRequest {
    pub fn trial(self) -> Trial {
        let Self { definition, name, n, bias, init, params, scheduler } = self;
        let mut trial = Trial::within(Catalogue { given: Some(definition.0), ..Catalogue::default() }, "");
        trial.request = Request { protocol: name, n, bias, init, params, scheduler };
        trial
    }
}

/// `until`, `stop_on_fallback`, `measure` and `time_limit`.
#[derive(FromPyObject)]
pub(super) struct PyStopping(Vec<String>, bool, String, Option<f64>);

impl PyStopping {
    pub fn stopping(self) -> PyResult<Stopping> {
        let Self(until, stop_on_fallback, measures, time_limit) = self;
        let time_limit = time_limit.map(Duration::try_from_secs_f64).transpose();
        let time_limit = time_limit.map_err(|_| PyValueError::new_err("time_limit must be a number of seconds"))?;
        Ok(Stopping { until, stop_on_fallback, measures, time_limit, interrupt: None })
    }
}

/// Issues a `RuntimeWarning`, which the user's filters may turn into an error.
pub(super) fn warn(message: impl ToString) -> Result<()> {
    let warn = |py: Python<'_>| {
        py.import("warnings")?.call_method1("warn", (message.to_string(), py.get_type::<PyRuntimeWarning>())).map(drop)
    };
    Python::attach(warn).map_err(raised)
}

/// Passes a warning on to Python.
pub(super) fn warn_of(event: Event) -> Result<()> {
    match event {
        Event::Note(text) | Event::Warning(text) | Event::Fallback { warning: text, .. } => warn(text),
        _ => Ok(()),
    }
}

/// The lines of `run --json`.
#[pyfunction]
pub(super) fn run(
    py: Python<'_>,
    request: PyRequest,
    stopping: PyStopping,
    seed: u64,
    trials: u64,
    threads: Option<u64>,
) -> PyResult<Vec<String>> {
    let (mut trial, mut lines) = (threads.into_iter().fold(request.trial().seed(seed), Trial::threads), Vec::new());
    trial.stopping = stopping.stopping()?;
    interruptible(py, |flag| {
        trial.interrupt(flag).run_many(trials, |event| {
            let Event::Trial(result) = event else { return warn_of(event) };
            lines.push(result.to_json());
            Ok(())
        })
    })?;
    Ok(lines)
}

/// The file that `run --trace` writes.
#[pyfunction]
pub(super) fn trace(
    py: Python<'_>,
    request: PyRequest,
    stopping: PyStopping,
    seed: u64,
    by: String,
    every: Option<String>,
) -> PyResult<Vec<u8>> {
    let (mut trial, mut text) = (request.trial().seed(seed), Vec::new());
    (trial.stopping, trial.paths.settings, trial.paths.keeps_trace) =
        (stopping.stopping()?, Settings { by, every }, true);
    interruptible(py, |flag| {
        trial.interrupt(flag).run_many(1, |event| {
            let Event::Trial(result) = event else { return warn_of(event) };
            text = result.0.trace;
            Ok(())
        })
    })?;
    Ok(text)
}

/// The object of `check --json` or, given `sizes`, of `check --all-inputs --json`. No size stands for the default one.
#[pyfunction]
pub(super) fn check(
    py: Python<'_>,
    request: PyRequest,
    sizes: Option<Vec<String>>,
    budget: Option<u64>,
) -> PyResult<String> {
    interruptible(py, |flag| {
        let trial = request.trial().interrupt(flag);
        let Some(lists) = sizes else { return Ok(trial.check_observed(budget, warn_of)?.to_json()) };
        let sizes = lists.iter().map(|list| every_size(list)).collect::<Result<Vec<_>>>()?.concat();
        Ok(trial.check_all_inputs_observed(sizes, budget, warn_of)?.to_json())
    })
}

/// The object of `states --json`.
#[pyfunction]
pub(super) fn states(py: Python<'_>, request: PyRequest, budget: Option<u64>) -> PyResult<String> {
    let states = interruptible(py, |flag| request.trial().interrupt(flag).states(budget))?;
    states.warnings.iter().try_for_each(warn)?;
    Ok(states.to_json())
}

/// The counts that amounts such as `60%` and `rest` stand for, by the names of their states.
#[pyfunction]
pub(super) fn amounts(
    init: Vec<(String, String)>,
    n: u64,
    params: Vec<(String, Param)>,
    is_network: bool,
) -> PyResult<Vec<(String, u64)>> {
    let request = Request { init, ..Request::default() };
    let counts = request.counts(n, &|name| model::value(name, Some(n), &params), is_network)?;
    Ok(counts.into_iter().map(|(name, count)| (name.into(), count)).collect())
}

/// A name, a summary, and each parameter with its default.
type Listing = (&'static str, &'static str, Vec<(&'static str, &'static str)>);

#[pyfunction]
pub(super) fn catalogue() -> Vec<Listing> {
    let params =
        BUILT_IN.iter().map(|entry| entry.parameters.iter().map(|param| (param.name, param.default)).collect());
    BUILT_IN.iter().zip(params).map(|(entry, params)| (entry.name, entry.summary, params)).collect()
}

#[pyfunction]
pub(super) fn parse_size(text: &str) -> PyResult<u128> {
    size::parse_wide(text).map_err(super::invalid)
}

#[pyfunction]
pub(super) fn draw_seed() -> u64 {
    seed::draw()
}

#[pyfunction]
pub(super) fn derive_seed(seed: u64, salt: u64) -> u64 {
    seed::derive(seed, salt)
}

#[pyfunction]
pub(super) fn look_alike(a: &str, b: &str) -> bool {
    popbatch_state_compiler::file::look_alike(a, b)
}

/// Runs the command line with these arguments, the first of which is the program's name.
#[pyfunction]
pub(super) fn main(py: Python<'_>, arguments: Vec<std::ffi::OsString>) -> u8 {
    py.detach(|| cli::run(&Catalogue { loader: Some(load), ..Catalogue::default() }, arguments))
}

/// Loads `FILE.py:NAME`.
fn load(name: &str) -> Result<Definition> {
    let source =
        Python::attach(|py| Ok(py.import("popbatch._loading")?.call_method1("for_command", (name,))?.unbind()));
    Ok(PyDefinition::of(source.map_err(super::refusal)?).0)
}

/// Refuses probabilities that cannot be those of one pair. The message goes on from "the probabilities of ...".
#[pyfunction]
pub(super) fn check_probabilities(probabilities: Vec<f64>) -> PyResult<()> {
    complete(probabilities, Origin::Computed).map(drop).map_err(super::invalid)
}

/// Refuses a formula that is not well formed.
#[pyfunction]
pub(super) fn validate_formula(text: &str) -> PyResult<()> {
    expression::validate(text, &|name| !name.is_empty()).map_err(super::invalid)
}
