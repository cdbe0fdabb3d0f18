//! The steps of a sweep, for Python to run on local threads or on any executor.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use super::commands::{Stopping, warn};
use super::instance::PyInstance;
use super::interrupt::{Signals, interruptible};
use super::raised;
use crate::error::Result;
use crate::protocols::{self, Request};
use crate::results::{self, Inputs, Row, Writer};
use crate::sweep::{self, Event, Grid, Plan, Task};
use crate::trial::run::{Options, thread_pool};

/// The fields of a [`Grid`], as attributes.
#[derive(FromPyObject)]
struct PyGrid {
    protocol: String,
    sizes: Vec<String>,
    biases: Vec<String>,
    init: Vec<(String, u64)>,
    params: Vec<(String, String)>,
    literals: Vec<(String, Vec<String>)>,
    trials: u64,
}

/// A validated grid, which is the same in every process.
#[pyclass(frozen, name = "Plan")]
pub(super) struct PyPlan(Plan, Arc<AtomicBool>);

#[pymethods]
impl PyPlan {
    /// For rules written in Python, `build` makes an instance from n, the bias and the parameters.
    #[new]
    fn new(grid: PyGrid, stopping: Stopping, build: Option<Bound<'_, PyAny>>) -> PyResult<Self> {
        let PyGrid { protocol, sizes, biases, init, params, literals, trials } = grid;
        let instantiate = |request: &Request| {
            let Some(build) = &build else { return protocols::instantiate(request) };
            let built = build.call1((request.n, request.bias, request.params.clone()));
            built.and_then(|built| Ok(built.cast::<PyInstance>()?.get().instance.clone())).map_err(raised)
        };
        let grid = Grid { protocol, sizes, biases, init, params, literals, trials };
        let flag = Arc::new(AtomicBool::new(false));
        let options = Options { interrupt: Some(Arc::clone(&flag)), ..stopping.options()? };
        Ok(Self(Plan::new(&grid, &options, &instantiate)?, flag))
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
pub(super) struct Sweep {
    plan: Py<PyPlan>,
    #[pyo3(get)]
    seed: u64,
    tasks: Vec<Task>,
    pending: Vec<Task>,
    writer: Option<Writer>,
    rows: Vec<Row>,
}

#[pymethods]
impl Sweep {
    #[new]
    fn new(plan: Py<PyPlan>, seed: Option<u64>, shard: Option<&str>, out: Option<PathBuf>) -> PyResult<Self> {
        let tasks = plan.get().0.tasks(shard.map(str::parse).transpose()?)?;
        let mut writer = out.as_deref().map(Writer::open).transpose()?;
        let rows = writer.as_ref().map(|writer| writer.table().rows.clone()).unwrap_or_default();
        let seed = seed.unwrap_or_else(|| sweep::default_seed(&rows));
        let pending = plan.get().0.pending(tasks.clone(), seed, &rows)?;
        if let Some(writer) = &mut writer {
            writer.table().notes.iter().try_for_each(warn)?;
            writer.prepare()?;
        }
        Ok(Self { plan, seed, tasks, pending, writer, rows })
    }

    /// The points and trials that were missing at the start, cheapest first.
    fn pending(&self) -> Vec<(usize, u64)> {
        self.pending.iter().map(|task| (task.point, task.trial)).collect()
    }

    /// Stores what [`PyPlan::run`] gave.
    fn add(&mut self, point: usize, trial: u64, rows: &[u8]) -> PyResult<()> {
        match results::from_csv(rows)?.pop() {
            Some(row) if row.identity() == self.identity(Task { point, trial }) => Ok(self.store(row)?),
            _ => Err(PyValueError::new_err(
                "a worker ran another trial than it was given: its protocol file or its popbatch differs from this one",
            )),
        }
    }

    /// Runs the pending trials on local threads. `progress` is told how many have ended, at most ten times a second.
    fn run(&mut self, py: Python<'_>, threads: Option<u64>, progress: Py<PyAny>) -> PyResult<()> {
        let (plan, pending) = (self.plan.clone_ref(py), self.pending.clone());
        let mut signals = Signals::new(py)?;
        let (mut ended, mut warned) = (0_usize, false);
        py.detach(|| {
            let pool = thread_pool(threads, pending.len() as u64)?;
            Ok(sweep::run_tasks(&plan.get().0, &pending, self.seed, &pool, |event| {
                match event {
                    Event::Finished(_, row) => self.store(*row).map(|()| ended += 1)?,
                    Event::Fallback(_, fallback) if !std::mem::replace(&mut warned, true) => warn(fallback)?,
                    Event::Fallback(..) | Event::Tick => self.writer.as_mut().map_or(Ok(()), Writer::sync_if_due)?,
                }
                signals.poll_and(|py| progress.call1(py, (ended,)).map(drop)).map_err(raised)
            })?)
        })
    }

    /// Releases the file.
    fn close(&mut self) -> PyResult<()> {
        Ok(self.writer.take().map_or(Ok(()), |mut writer| writer.sync())?)
    }

    /// The rows of this sweep's own trials in the order of the grid, as a result file.
    fn rows(&self) -> Vec<u8> {
        // A later row replaces one that a time limit cut off.
        let stored: HashMap<_, _> = self.rows.iter().map(|row| (row.identity(), row)).collect();
        let mut tasks = self.tasks.clone();
        tasks.sort_unstable();
        let row = |task| stored.get(&self.identity(task)).copied().cloned();
        results::to_csv(&tasks.into_iter().filter_map(row).collect::<Vec<_>>())
    }
}

impl Sweep {
    fn identity(&self, task: Task) -> (Inputs, u64) {
        let plan = &self.plan.get().0;
        (plan.inputs(task).identity(), plan.seed(task, self.seed))
    }

    fn store(&mut self, row: Row) -> Result<()> {
        if let Some(writer) = &mut self.writer {
            writer.append(row.clone())?;
        }
        self.rows.push(row);
        Ok(())
    }
}

/// Result files without their repeats and whatever a spreadsheet did to them, as one.
#[pyfunction]
pub(super) fn read_results(py: Python<'_>, paths: Vec<PathBuf>) -> PyResult<Vec<u8>> {
    interruptible(py, |_| {
        let table = results::read_all(&paths)?;
        table.notes.iter().try_for_each(warn)?;
        Ok(results::to_csv(&table.rows))
    })
}
