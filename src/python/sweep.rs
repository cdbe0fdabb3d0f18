//! The steps of a sweep, for Python to run on local threads or on any executor.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use super::commands::{Stopping, warn};
use super::instance::PyInstance;
use super::interrupt::{Signals, abandonable};
use super::raised;
use crate::model::Request;
use crate::protocols::{Catalogue, Purpose};
use crate::results;
use crate::sweep::{Event, Grid, Plan, Session, Task};
use crate::trial::Options;

/// The fields of a [`Grid`], as attributes.
#[derive(FromPyObject)]
struct PyGrid {
    protocol: String,
    sizes: Vec<String>,
    biases: Vec<String>,
    init: Vec<(String, String)>,
    params: Vec<(String, String)>,
    literals: Vec<(String, Vec<String>)>,
    trials: u64,
}

/// A validated grid, which is the same in every process.
#[pyclass(frozen, name = "Plan")]
pub(super) struct PyPlan(Arc<Plan>, Arc<AtomicBool>);

#[pymethods]
impl PyPlan {
    /// For rules written in Python, `build` makes an instance from n, the bias and the parameters.
    #[new]
    fn new(py: Python<'_>, grid: PyGrid, stopping: Stopping, build: Option<Bound<'_, PyAny>>) -> PyResult<Self> {
        let PyGrid { protocol, sizes, biases, init, params, literals, trials } = grid;
        let catalogue = Catalogue::default();
        let by_name = catalogue.instantiator();
        let instantiate = |request: &Request| {
            py.check_signals().map_err(raised)?;
            let Some(build) = &build else { return by_name(request, Purpose::Run) };
            PyInstance::returned(build.call1((request.n, request.bias(request.n)?, request.params.clone())))
                .map_err(raised)
        };
        let grid = Grid { protocol, sizes, biases, init, params, literals, trials };
        let flag = Arc::new(AtomicBool::new(false));
        let options = Options { interrupt: Some(Arc::clone(&flag)), ..stopping.options()? };
        Ok(Self(Arc::new(Plan::new(&grid, &options, &instantiate)?), flag))
    }

    /// Ends the trials that are running, without a row.
    fn interrupt(&self) {
        self.1.store(true, Ordering::Relaxed);
    }

    /// The row of one trial, as a result file.
    fn run(&self, py: Python<'_>, point: usize, trial: u64, seed: u64) -> PyResult<Vec<u8>> {
        let mut signals = Signals::new(py)?;
        py.detach(|| Ok(results::to_csv(self.0.run(Task { point, trial }, seed, &mut signals)?.as_slice())))
    }
}

/// The rows of a sweep so far, in a file or only in memory.
#[pyclass]
pub(super) struct Sweep(Session);

#[pymethods]
impl Sweep {
    #[new]
    fn new(
        py: Python<'_>,
        plan: &PyPlan,
        seed: Option<u64>,
        shard: Option<&str>,
        out: Option<PathBuf>,
    ) -> PyResult<Self> {
        let (shard, shared) = (shard.map(str::parse).transpose()?, Arc::clone(&plan.0));
        let opened = abandonable(py, move || Session::open(shared, seed, shard, out.as_deref()));
        // The reader then gives up, and releases the file.
        let session = opened.inspect_err(|_| plan.interrupt())?;
        session.notes.iter().try_for_each(warn)?;
        Ok(Self(session))
    }

    #[getter]
    fn seed(&self) -> u64 {
        self.0.seed
    }

    /// The points and trials that were missing at the start, cheapest first.
    fn pending(&self) -> Vec<(usize, u64)> {
        self.0.pending.iter().map(|task| (task.point, task.trial)).collect()
    }

    /// Stores what [`PyPlan::run`] gave.
    fn add(&mut self, point: usize, trial: u64, rows: &[u8]) -> PyResult<()> {
        match results::from_csv(rows)?.pop() {
            Some(row) if row.identity() == self.0.identity(Task { point, trial }) => Ok(self.0.store(row)?),
            _ => Err(PyValueError::new_err(
                "a worker ran another trial than it was given: its protocol file or its popbatch differs from this one",
            )),
        }
    }

    /// Runs the pending trials on local threads. `progress` is told how many have ended, at most ten times a second.
    fn run(&mut self, py: Python<'_>, threads: Option<u64>, progress: Py<PyAny>) -> PyResult<()> {
        let mut signals = Signals::new(py)?;
        let (mut ended, mut warned) = (0_usize, false);
        let listen = |event: &Event| {
            match event {
                Event::Finished(..) => ended += 1,
                Event::Fallback(_, warning) if !std::mem::replace(&mut warned, true) => warn(warning)?,
                Event::Fallback(..) | Event::Tick => {}
            }
            signals.poll_and(|py| progress.call1(py, (ended,)).map(drop)).map_err(raised)
        };
        py.detach(|| Ok(self.0.run(threads, listen)?))
    }

    /// Releases the file.
    fn close(&mut self) -> PyResult<()> {
        Ok(self.0.close()?)
    }

    /// The rows of this sweep's own trials in the order of the grid, as a result file.
    fn rows(&self, py: Python<'_>) -> PyResult<Vec<u8>> {
        let rows = self.0.own_rows();
        abandonable(py, move || Ok(results::to_csv(&rows)))
    }
}

/// Result files without their repeats and whatever a spreadsheet did to them, as one.
#[pyfunction]
pub(super) fn read_results(py: Python<'_>, paths: Vec<PathBuf>) -> PyResult<Vec<u8>> {
    let (text, notes) =
        abandonable(py, move || results::read_all(&paths).map(|table| (results::to_csv(&table.rows), table.notes)))?;
    notes.iter().try_for_each(warn)?;
    Ok(text)
}
