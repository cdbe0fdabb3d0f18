//! `list`, `run` and `check`, which hand their results to Python in the formats that the command line writes.

use std::sync::atomic::Ordering;
use std::time::Duration;

use pyo3::exceptions::{PyRuntimeWarning, PyValueError};
use pyo3::prelude::*;
use rayon::prelude::*;

use super::instance::PyInstance;
use super::interrupt::interruptible;
use super::raised;
use crate::error::Result;
use crate::protocols::CATALOGUE;
use crate::trial::run::{Fallback, Observer, Options, Sim, run_trial, thread_pool};
use crate::trial::seed;
use crate::trial::trace::{Settings, Trace};
use crate::{Next, exact};
use popbatch_state_compiler::syntax::size;

/// `until`, `stop_on_fallback`, `measure` and `time_limit`.
#[derive(FromPyObject)]
pub(super) struct Stopping(Vec<String>, bool, Option<String>, Option<f64>);

impl Stopping {
    pub fn options(self) -> PyResult<Options> {
        let Self(until, stop_on_fallback, measure, time_limit) = self;
        let time_limit = time_limit.map(Duration::try_from_secs_f64).transpose();
        Ok(Options {
            until: until.iter().map(|when| when.parse()).collect::<Result<_>>()?,
            stop_on_fallback,
            measures: measure.as_deref().map(str::parse).transpose()?.unwrap_or_default(),
            time_limit: time_limit.map_err(|_| PyValueError::new_err("time_limit must be a number of seconds"))?,
            interrupt: None,
        })
    }
}

/// Issues a `RuntimeWarning`, which the user's filters may turn into an error.
pub(super) fn warn(message: impl ToString) -> Result<()> {
    let warn = |py: Python<'_>| {
        py.import("warnings")?.call_method1("warn", (message.to_string(), py.get_type::<PyRuntimeWarning>())).map(drop)
    };
    Python::attach(warn).map_err(raised)
}

/// Adds the warning of a fallback to another observer.
struct Warning<O> {
    inner: O,
    due: Option<Fallback>,
}

impl<O: Observer> Observer for Warning<O> {
    fn observe(&mut self, simulation: &Sim) -> Result<Next> {
        self.due.take().map_or(Ok(()), warn)?;
        self.inner.observe(simulation)
    }

    fn warn(&mut self, fallback: Fallback) {
        self.due = Some(fallback);
    }

    fn finish(&mut self, simulation: &Sim) -> Result<()> {
        self.due.take().map_or(Ok(()), warn)?;
        self.inner.finish(simulation)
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
            let mut observer = Warning { inner: (), due: None };
            let record = run_trial(instance, seed::of_trial(seed, trial), &options, &mut observer);
            // A failure ends the other trials too.
            Ok(record.inspect_err(|_| flag.store(true, Ordering::Relaxed))?.to_json().to_string())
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
        let inner = Trace::new(instance, seed, &Settings { by, every }, options.validate(instance)?)?;
        let mut observer = Warning { inner, due: None };
        run_trial(instance, seed, &Options { interrupt: Some(flag), ..options }, &mut observer)?;
        Ok(observer.inner.into_bytes())
    })
}

/// The object of `check --json`.
#[pyfunction]
pub(super) fn check(py: Python<'_>, instance: &PyInstance, budget: Option<u64>) -> PyResult<String> {
    let instance = &instance.instance;
    interruptible(py, |flag| {
        let report =
            exact::check(instance, budget.unwrap_or(exact::DEFAULT_BUDGET), &mut |_| !flag.load(Ordering::Relaxed))?;
        Ok(crate::trial::check::to_json(instance, &report).to_string())
    })
}

/// A name, a summary, and each parameter with its default.
type Listing = (&'static str, &'static str, Vec<(&'static str, &'static str)>);

#[pyfunction]
pub(super) fn catalogue() -> Vec<Listing> {
    let params = CATALOGUE.iter().map(|entry| entry.params.iter().map(|param| (param.name, param.default)).collect());
    CATALOGUE.iter().zip(params).map(|(entry, params)| (entry.name, entry.summary, params)).collect()
}

#[pyfunction]
pub(super) fn parse_size(text: &str) -> PyResult<u128> {
    size::parse_wide(text).map_err(super::invalid)
}

#[pyfunction]
pub(super) fn draw_seed() -> u64 {
    // The thread's own generator would give every forked child the same seeds.
    rand::rng().reseed().ok();
    seed::draw()
}

/// Runs the command line with these arguments, the first of which is the program's name.
#[pyfunction]
pub(super) fn main(py: Python<'_>, arguments: Vec<std::ffi::OsString>) -> u8 {
    py.detach(|| crate::cli_main(arguments))
}

/// Refuses a formula that is not well formed.
#[pyfunction]
pub(super) fn validate_formula(text: &str) -> PyResult<()> {
    popbatch_state_compiler::syntax::expression::validate(text, &|name| !name.is_empty()).map_err(super::invalid)
}
