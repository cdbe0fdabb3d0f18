//! Sweeps and `rare`, and the steps of a sweep for Python to run on any executor.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use super::interrupt::{self, abandonable, interruptible};
use super::raised;
use super::request::{PyRequest, to_python, warn, warn_of};
use crate::error::Result;
use crate::library::{Event, Rare, Sweep, SweepResult};
use crate::model::failure;
use crate::results::{self, Frame, Record};
use crate::sweep::{Session, SweepPlan, Task};

fn tell<A: for<'py> pyo3::call::PyCallArgs<'py>>(progress: &Py<PyAny>, news: A) -> Result<()> {
    Python::attach(|py| progress.call1(py, news).map(drop)).map_err(raised)
}

/// Runs on local threads, and returns the frame's columns. `progress` is told how many of how many trials have ended, at
/// most ten times a second.
#[pyfunction]
pub(super) fn sweep(py: Python<'_>, request: PyRequest, progress: Py<PyAny>) -> PyResult<Py<PyAny>> {
    let (mut ended, mut total) = (0_u64, 0);
    let mut has_warned = false;
    let listen = |event: Event| {
        match event {
            Event::Started { trials, .. } => total = trials,
            Event::Row(_) => ended += 1,
            Event::Progress(_) => tell(&progress, (ended, total))?,
            Event::Fallback { .. } if std::mem::replace(&mut has_warned, true) => {}
            other => warn_of(other)?,
        }
        Ok(())
    };
    to_python(py, &Frame(&interruptible(py, |cancel| request.sweep(cancel).run_observed(listen))?.0.rows))
}

/// What `rare --json` prints, each with the columns of its repeats. `progress` is told how things stand, at most ten times
/// a second.
#[pyfunction]
pub(super) fn rare(
    py: Python<'_>,
    request: PyRequest,
    event: Option<String>,
    score: Option<String>,
    precision: f64,
    progress: Py<PyAny>,
) -> PyResult<Py<PyAny>> {
    let listen = |event: Event| {
        if let Event::Progress(status) = event { tell(&progress, (status().1,)) } else { warn_of(event) }
    };
    let estimates = interruptible(py, |cancel| {
        let Sweep { catalogue, request } = request.sweep(cancel);
        Rare { event, score, ..Rare::over(catalogue, request) }.precision(precision).run_observed(listen)
    })?;
    to_python(py, &Vec::from_iter(estimates.iter().map(|estimate| (estimate, Frame(&estimate.rows)))))
}

/// Result files without their repeats and whatever a spreadsheet did to them, as one.
#[pyfunction]
pub(super) fn read_results(py: Python<'_>, paths: Vec<PathBuf>) -> PyResult<Py<PyAny>> {
    let table = abandonable(py, move || results::read_all(&paths))?;
    table.notes.iter().try_for_each(warn)?;
    to_python(py, &Frame(&table.rows))
}

/// A validated grid, as a worker has it.
#[pyclass(frozen, name = "Plan")]
pub(super) struct PyPlan {
    plan: SweepPlan,
    is_interrupted: Arc<AtomicBool>,
}

#[pymethods]
impl PyPlan {
    #[new]
    fn new(py: Python<'_>, request: PyRequest) -> PyResult<Self> {
        let is_interrupted = Arc::default();
        let sweep = request.sweep(interrupt::on_signal().or_flag(Arc::clone(&is_interrupted)));
        Ok(Self { plan: py.detach(|| failure::or(sweep.plan()))?, is_interrupted })
    }

    /// Ends the trials that are running, without a row.
    fn interrupt(&self) {
        self.is_interrupted.store(true, Ordering::Relaxed);
    }

    /// The record of the trial with this seed at a point, as a result file.
    fn run(&self, py: Python<'_>, point: usize, seed: u64) -> PyResult<Vec<u8>> {
        let cancel = interrupt::on_signal().or_flag(Arc::clone(&self.is_interrupted));
        py.detach(|| Ok(results::to_csv(self.plan.run(point, seed, &cancel, &mut |_| Ok(()))?.as_slice())))
    }
}

/// A sweep whose trials an executor runs.
#[pyclass(name = "Session")]
pub(super) struct PySession(Option<Session>);

#[pymethods]
impl PySession {
    /// Opens the file.
    #[new]
    fn new(py: Python<'_>, request: PyRequest) -> PyResult<Self> {
        Ok(Self(Some(interruptible(py, |cancel| request.sweep(cancel).open(&mut warn_of))?)))
    }

    /// The point, the index and the seed of each trial to run.
    fn pending(&self) -> PyResult<Vec<(usize, u64, u64)>> {
        let session = self.0.as_ref().ok_or_else(closed)?;
        let seed_of = session.seeder();
        Ok(session.pending.iter().map(|&task| (task.point, task.trial, seed_of(task))).collect())
    }

    /// Stores what [`PyPlan::run`] gave.
    fn add(&mut self, py: Python<'_>, point: usize, trial: u64, rows: &[u8]) -> PyResult<()> {
        let (session, task) = (self.0.as_mut().ok_or_else(closed)?, Task { point, trial });
        let (ours, seed) = (&session.plan.points[point], session.identity(task).0);
        // A worker knows nothing of the inputs under which a file of an earlier release goes on.
        let asked = ours.present_inputs.as_ref().unwrap_or(ours.inputs());
        let Some(record) = results::from_csv(rows)?.pop().filter(|record| record.identity() == asked.identity(seed))
        else {
            return Err(PyValueError::new_err(
                "a worker ran another trial than it was given: its protocol file or its popbatch differs from this one",
            ));
        };
        let Record { inputs, expressions, .. } = ours.blank.clone();
        let record = session.stamped(task, Record { inputs, expressions, ..record });
        Ok(py.detach(|| session.store(task, record))?)
    }

    /// Releases the file, and returns the columns of this sweep's own trials.
    fn close(&mut self, py: Python<'_>) -> PyResult<Py<PyAny>> {
        to_python(py, &Frame(&SweepResult::of(self.0.take().ok_or_else(closed)?)?.0.rows))
    }
}

fn closed() -> PyErr {
    PyValueError::new_err("the sweep is not open")
}
