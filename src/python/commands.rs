//! `list`, `run` and `check`, which hand their results to Python in the formats that the command line writes.

use std::sync::atomic::Ordering;
use std::time::Duration;

use popbatch_state_compiler::outcomes::{Origin, complete};
use popbatch_state_compiler::syntax::{expression, size};
use pyo3::exceptions::{PyRuntimeWarning, PyValueError};
use pyo3::prelude::*;
use rayon::prelude::*;

use super::instance::PyInstance;
use super::interrupt::interruptible;
use super::raised;
use crate::cli;
use crate::error::{Error, Result};
use crate::exact;
use crate::exact::json::Named;
use crate::model::{Instance, Request, to_json};
use crate::protocols::{BUILT_IN, Catalogue, Purpose};
use crate::sweep::every_size;
use crate::trial::trace::{Settings, Trace};
use crate::trial::{Files, Observer, Options, run_trial, seed, thread_pool};

/// `until`, `stop_on_fallback`, `measure` and `time_limit`.
#[derive(FromPyObject)]
pub(super) struct Stopping(Vec<String>, bool, Option<String>, Option<f64>);

impl Stopping {
    pub fn options(self) -> PyResult<Options> {
        let Self(until, stop_on_fallback, measure, time_limit) = self;
        let time_limit = time_limit.map(Duration::try_from_secs_f64).transpose();
        let time_limit = time_limit.map_err(|_| PyValueError::new_err("time_limit must be a number of seconds"))?;
        let measures = measure.unwrap_or_default().as_str().into();
        Ok(Options { stop_on_fallback, measures, time_limit, ..Options::default() }.until(&until)?)
    }
}

/// Issues a `RuntimeWarning`, which the user's filters may turn into an error.
pub(super) fn warn(message: impl ToString) -> Result<()> {
    let warn = |py: Python<'_>| {
        py.import("warnings")?.call_method1("warn", (message.to_string(), py.get_type::<PyRuntimeWarning>())).map(drop)
    };
    Python::attach(warn).map_err(raised)
}

/// Passes the warning of a fallback on to Python.
struct Warnings;

impl Observer for Warnings {
    fn warn(&mut self, warning: String) -> Result<()> {
        warn(warning)
    }
}

/// The lines of `run --json`.
#[pyfunction]
pub(super) fn run(
    py: Python<'_>,
    instance: &PyInstance,
    stopping: Stopping,
    seed: u64,
    trials: u64,
    threads: Option<u64>,
) -> PyResult<Vec<String>> {
    let (instance, options) = (&instance.instance, stopping.options()?);
    interruptible(py, |flag| {
        let options = Options { interrupt: Some(flag.clone()), ..options };
        let one = |trial| {
            let record =
                run_trial(instance, seed::of_trial(seed, trial), &options, &mut Files::default(), &mut Warnings);
            // A failure ends the other trials too.
            Ok(to_json(&record.inspect_err(|_| flag.store(true, Ordering::Relaxed))?))
        };
        let wanted = (0..trials).into_par_iter().filter(|_| !options.is_interrupted());
        thread_pool(threads, trials)?.install(|| wanted.map(one).collect())
    })
}

/// The file that `run --trace` writes.
#[pyfunction]
pub(super) fn trace(
    py: Python<'_>,
    instance: &PyInstance,
    stopping: Stopping,
    seed: u64,
    by: String,
    every: Option<String>,
) -> PyResult<Vec<u8>> {
    let (instance, options) = (&instance.instance, stopping.options()?);
    interruptible(py, |flag| {
        let mut files =
            Files::of_trace(Trace::new(instance, seed, &Settings { by, every }, options.validate(instance)?)?);
        run_trial(instance, seed, &Options { interrupt: Some(flag), ..options }, &mut files, &mut Warnings)?;
        Ok(files.trace.map(Trace::into_bytes).unwrap_or_default())
    })
}

/// The object of `check --json`.
#[pyfunction]
pub(super) fn check(py: Python<'_>, instance: &PyInstance, budget: Option<u64>) -> PyResult<String> {
    let instance = &instance.instance;
    interruptible(py, |flag| {
        let report =
            exact::check(instance, budget.unwrap_or(exact::DEFAULT_BUDGET), &mut |_| !flag.load(Ordering::Relaxed))?;
        Ok(to_json(&Named::new(instance, &report)))
    })
}

/// The object of `check --all-inputs --json`. For rules written in Python, `build` makes each input's instance.
#[pyfunction]
pub(super) fn check_all_inputs(
    py: Python<'_>,
    protocol: String,
    sizes: Option<&str>,
    params: Vec<(String, String)>,
    build: Option<Py<PyAny>>,
    budget: Option<u64>,
) -> PyResult<String> {
    let (request, sizes) =
        (Request { protocol, params, ..Request::default() }, sizes.map_or(Ok(Vec::new()), every_size)?);
    let catalogue = Catalogue::default();
    let by_name = catalogue.instantiator();
    let instantiate = |request: &Request, purpose| {
        let Some(build) = &build else { return by_name(request, purpose) };
        let arguments = (request.n, request.bias(request.n)?, &request.init, purpose == Purpose::Inputs);
        Python::attach(|py| PyInstance::returned(build.bind(py).call1(arguments))).map_err(raised)
    };
    interruptible(py, |flag| {
        let budget = budget.unwrap_or(exact::DEFAULT_BUDGET);
        let survey =
            exact::Survey::run(&request, &sizes, &instantiate, budget, &mut |_, _| !flag.load(Ordering::Relaxed))?;
        survey.instance.warnings.iter().try_for_each(warn)?;
        Ok(to_json(&survey.named()))
    })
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

/// The seed of the random start of the trial with this `seed`.
#[pyfunction]
pub(super) fn start_seed(seed: u64) -> u64 {
    seed::of_start(seed)
}

/// Runs the command line with these arguments, the first of which is the program's name.
#[pyfunction]
pub(super) fn main(py: Python<'_>, arguments: Vec<std::ffi::OsString>) -> u8 {
    py.detach(|| cli::run(&Catalogue { own: Vec::new(), loader: Some(load) }, arguments))
}

/// Loads `FILE.py:NAME`.
fn load(request: &Request, purpose: Purpose) -> Option<Result<Instance>> {
    let is_python = request.protocol.ends_with(".py") || request.protocol.contains(".py:");
    let load = || {
        let n = request.population()?;
        let arguments =
            (&request.protocol, n, request.bias(n)?, &request.init, request.params(n)?, purpose == Purpose::Inputs);
        Python::attach(|py| {
            let loaded =
                py.import("popbatch._loading").and_then(|module| module.call_method1("instantiate", arguments));
            PyInstance::returned(loaded).map_err(|error| Error::input(error.value(py).to_string()))
        })
    };
    is_python.then(load)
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
