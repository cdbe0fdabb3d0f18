//! The steps of a sweep, for Python to run on local threads or on any executor.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use super::commands::{PyStopping, warn, warn_of};
use super::instance::PyDefinition;
use super::interrupt::{self, abandonable, interruptible};
use super::raised;
use crate::library::{Event, Rare, Sweep, SweepResult};
use crate::model::failure;
use crate::protocols::Catalogue;
use crate::results::{self, Typed};
use crate::sweep::{Grid, Session, SweepPlan, Task};
use crate::trial::News;

/// The columns of a frame.
type Frame = Vec<(String, Vec<Typed>)>;

/// A `_Job` of `_sweep.py`.
#[derive(FromPyObject)]
struct Job {
    definition: PyDefinition,
    name: String,
    sizes: Vec<String>,
    biases: Vec<String>,
    init: Vec<(String, String)>,
    params: Vec<(String, String)>,
    scheduler: Option<String>,
    trials: u64,
    stops: PyStopping,
}

impl Job {
    fn sweep(self) -> PyResult<Sweep> {
        let Self { definition, name, sizes, biases, init, params, scheduler, trials, stops } = self;
        let mut sweep = Sweep::within(Catalogue { given: Some(definition.0), ..Catalogue::default() }, "");
        (sweep.grid, sweep.stopping) =
            (Grid { protocol: name, sizes, biases, init, params, scheduler, trials }, stops.stopping()?);
        Ok(sweep)
    }
}

type PointAndTrial = (usize, u64);

/// A validated grid, as a worker has it.
#[pyclass(frozen, name = "Plan")]
pub(super) struct PyPlan(SweepPlan, Arc<AtomicBool>);

#[pymethods]
impl PyPlan {
    #[new]
    fn new(py: Python<'_>, job: Job, is_former: bool) -> PyResult<Self> {
        let (sweep, flag) = (job.sweep()?, Arc::new(AtomicBool::new(false)));
        let plan = py.detach(|| sweep.interrupt(Arc::clone(&flag)).plan())?;
        Ok(Self(if is_former { plan.into_former() } else { plan }, flag))
    }

    /// Ends the trials that are running, without a row.
    fn interrupt(&self) {
        self.1.store(true, Ordering::Relaxed);
    }

    /// The row of one trial, as a result file.
    fn run(&self, py: Python<'_>, point: usize, trial: u64, seed: u64) -> PyResult<Vec<u8>> {
        interrupt::prepare();
        let mut listen = |_: News| if interrupt::should_stop() { failure::or(Ok(())) } else { Ok(()) };
        py.detach(|| {
            Ok(results::to_csv(self.0.run(Task { point, trial }, seed, &self.0.options, &mut listen)?.as_slice()))
        })
    }
}

/// A sweep, and its session while an executor runs its trials.
#[pyclass(name = "Sweep")]
pub(super) struct PySweep(Sweep, Option<Session>);

#[pymethods]
impl PySweep {
    #[new]
    fn new(
        job: Job,
        seed: Option<u64>,
        shard: Option<String>,
        out: Option<PathBuf>,
        threads: Option<u64>,
    ) -> PyResult<Self> {
        let mut sweep = job.sweep()?;
        (sweep.seed, sweep.shard, sweep.out, sweep.threads) = (seed, shard, out, threads);
        Ok(Self(sweep, None))
    }

    /// Runs on local threads. `progress` is told how many of how many trials have ended, at most ten times a second.
    fn run(&self, py: Python<'_>, progress: Py<PyAny>) -> PyResult<Frame> {
        let (mut ended, mut total, mut has_warned) = (0_u64, 0, false);
        let listen = |event: Event| {
            match event {
                Event::Started { trials, .. } => total = trials,
                Event::Row(_) => ended += 1,
                Event::Progress(_) => {
                    Python::attach(|py| progress.call1(py, (ended, total)).map(drop)).map_err(raised)?
                }
                Event::Fallback { .. } if std::mem::replace(&mut has_warned, true) => {}
                other => warn_of(other)?,
            }
            Ok(())
        };
        let result = interruptible(py, |flag| self.0.clone().interrupt(flag).run_observed(listen))?;
        frame(py, result)
    }

    /// The lines of `rare --json` for the same grid, each with its repeats as a result file. `progress` is told how things
    /// stand, at most ten times a second.
    fn rare(
        &self,
        py: Python<'_>,
        event: Option<String>,
        score: Option<String>,
        precision: f64,
        progress: Py<PyAny>,
    ) -> PyResult<Vec<(String, Vec<u8>)>> {
        let mut rare = Rare { event, score, precision, ..Rare::over(self.0.clone()) };
        rare.time_limit = rare.sweep.stopping.time_limit.take();
        let listen = |event: Event| match event {
            Event::Progress(status) => Python::attach(|py| progress.call1(py, (status().1,)).map(drop)).map_err(raised),
            other => warn_of(other),
        };
        let estimates = interruptible(py, |flag| rare.interrupt(flag).run_observed(listen))?;
        Ok(estimates.iter().map(|estimate| (estimate.to_json(), results::to_csv(&estimate.rows))).collect())
    }

    /// Opens the file. Returns the seed, whether the plan goes by its former inputs, and the points and trials to run.
    fn open(&mut self, py: Python<'_>) -> PyResult<(u64, bool, Vec<PointAndTrial>)> {
        let session = interruptible(py, |flag| self.0.clone().interrupt(flag).open(&mut warn_of))?;
        let session = self.1.insert(session);
        Ok((
            session.seed,
            session.plan.is_former,
            session.pending.iter().map(|task| (task.point, task.trial)).collect(),
        ))
    }

    /// Stores what [`PyPlan::run`] gave.
    fn add(&mut self, py: Python<'_>, point: usize, trial: u64, rows: &[u8]) -> PyResult<()> {
        let (session, task) = (self.1.as_mut().ok_or_else(closed)?, Task { point, trial });
        match results::from_csv(rows)?.pop() {
            Some(row) if row.identity() == session.identity(task) => Ok(py.detach(|| session.store(task, row))?),
            _ => Err(PyValueError::new_err(
                "a worker ran another trial than it was given: its protocol file or its popbatch differs from this one",
            )),
        }
    }

    /// Releases the file, and returns the rows of this sweep's own trials.
    fn close(&mut self, py: Python<'_>) -> PyResult<Frame> {
        frame(py, SweepResult::of(self.1.take().ok_or_else(closed)?)?)
    }
}

fn closed() -> PyErr {
    PyValueError::new_err("the sweep is not open")
}

fn frame(py: Python<'_>, result: SweepResult) -> PyResult<Frame> {
    abandonable(py, move || Ok(results::to_frame(&result.0.rows)))
}

/// Result files without their repeats and whatever a spreadsheet did to them, as one.
#[pyfunction]
pub(super) fn read_results(py: Python<'_>, paths: Vec<PathBuf>) -> PyResult<Frame> {
    let table = abandonable(py, move || results::read_all(&paths))?;
    table.notes.iter().try_for_each(warn)?;
    frame(py, SweepResult(table))
}
