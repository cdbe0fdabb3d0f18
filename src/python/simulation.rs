//! A simulation that Python advances.

use std::sync::{Arc, Mutex, MutexGuard, TryLockError};

use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;

use super::condition::PyCondition;
use super::instance::PyInstance;
use super::interrupt::Signals;
use crate::engine::Seed;
use crate::protocols::Code;
use crate::simulation::Snapshot;
use crate::trial::run::Sim;
use crate::{Condition, Next, Stop, Until};

/// The most counts that one run records: 1.6 GB.
const MAX_RECORDED: usize = 50_000_000;

type Counts = Vec<(Code, u64)>;

/// A [`Snapshot`]: counts, states used, interactions and the generator's state.
type Saved = (Counts, Vec<Code>, u128, Seed);

/// A numerator and a denominator: samples are due after each multiple of that many interactions, rounded up.
#[derive(FromPyObject)]
struct Grid(u128, u128);

struct Inner {
    simulation: Sim,
    /// The protocol's own ends.
    ends: Vec<Condition<Code>>,
    samples: Vec<(u128, Counts)>,
}

#[pyclass(frozen, name = "Simulation")]
pub(super) struct PySimulation(Mutex<Inner>);

impl PySimulation {
    fn start(instance: &PyInstance, simulation: Sim) -> Self {
        let endings = instance.instance.model.endings(&instance.instance.initial);
        let ends = endings.into_iter().map(|ending| ending.condition).collect();
        Self(Mutex::new(Inner { simulation, ends, samples: Vec::new() }))
    }

    fn inner(&self) -> PyResult<MutexGuard<'_, Inner>> {
        self.0.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => {
                PyRuntimeError::new_err("the simulation is running, and cannot be used until it stops")
            }
            TryLockError::Poisoned(_) => PyRuntimeError::new_err("the simulation was lost to an internal error"),
        })
    }
}

#[pymethods]
impl PySimulation {
    #[new]
    fn new(py: Python<'_>, instance: &PyInstance, seed: u64) -> PyResult<Self> {
        let (model, initial) = (Arc::clone(&instance.instance.model), instance.instance.initial.clone());
        py.detach(|| Ok(Self::start(instance, Sim::new(model, initial, seed)?)))
    }

    #[staticmethod]
    fn restore(py: Python<'_>, instance: &PyInstance, saved: Saved) -> PyResult<Self> {
        let (counts, states_used, interactions, seed) = saved;
        let snapshot = Snapshot { counts, states_used, interactions, seed };
        py.detach(|| Ok(Self::start(instance, Sim::restore(Arc::clone(&instance.instance.model), snapshot)?)))
    }

    fn save(&self) -> PyResult<Saved> {
        let Snapshot { counts, states_used, interactions, seed } = self.inner()?.simulation.snapshot();
        Ok((counts, states_used, interactions, seed))
    }

    /// Runs to a condition, to the protocol's own end if `to_end`, or to `limit` interactions in all.
    ///
    /// Returns the reason: `condition`, `end`, `limit`, or `silent` if none of those can come any more.
    #[pyo3(signature = (conditions, to_end, limit, grid=None))]
    fn run(
        &self,
        py: Python<'_>,
        conditions: Vec<PyCondition>,
        to_end: bool,
        limit: Option<u128>,
        grid: Option<Grid>,
    ) -> PyResult<&'static str> {
        let signals = Signals::new(py)?;
        py.detach(|| {
            let inner = &mut *self.inner()?;
            let mut all: Vec<_> = conditions.iter().map(|given| given.condition.clone()).collect();
            all.extend(inner.ends.iter().filter(|_| to_end).cloned());
            let asked = all.len();
            let mut run = Run { until: Until { conditions: all, limit }, conditions: &conditions, signals };
            let stop = match grid {
                Some(grid) => run.record(inner, &grid)?,
                None => run.advance(&mut inner.simulation)?,
            };
            Ok(match stop {
                Stop::Condition(index) if index < conditions.len() => "condition",
                Stop::Condition(index) if index < asked => "end",
                Stop::Limit => "limit",
                _ => "silent",
            })
        })
    }

    /// The samples since the last call, also those of a run that raised.
    fn take_samples(&self) -> PyResult<Vec<(u128, Counts)>> {
        Ok(std::mem::take(&mut self.inner()?.samples))
    }

    fn counts(&self) -> PyResult<Counts> {
        Ok(self.inner()?.simulation.counts())
    }

    fn interactions(&self) -> PyResult<u128> {
        Ok(self.inner()?.simulation.interactions())
    }

    fn states_used(&self) -> PyResult<usize> {
        Ok(self.inner()?.simulation.states_used().len())
    }
}

struct Run<'a> {
    until: Until<Code>,
    conditions: &'a [PyCondition],
    signals: Signals,
}

impl Run<'_> {
    fn advance(&mut self, simulation: &mut Sim) -> PyResult<Stop> {
        let mut poll =
            || self.conditions.iter().try_for_each(PyCondition::take_failure).and_then(|()| self.signals.poll());
        let mut polled = Ok(());
        let stop = simulation.run_observed(&self.until, |_| {
            polled = poll();
            if polled.is_ok() { Next::At(u128::MAX) } else { Next::Stop }
        })?;
        polled.and_then(|()| poll()).map(|()| stop)
    }

    /// Lands on each point of the grid, and samples there and at the end.
    fn record(&mut self, inner: &mut Inner, &Grid(numerator, denominator): &Grid) -> PyResult<Stop> {
        let limit = self.until.limit;
        if limit.is_none() {
            // Each leg has a limit, so the engine would never report that it is stuck.
            self.until.conditions.push(Condition::silent());
        }
        let (mut point, mut remainder, mut recorded) = (inner.simulation.interactions(), denominator - 1, 0);
        loop {
            point += (remainder + numerator) / denominator;
            remainder = (remainder + numerator) % denominator;
            self.until.limit = Some(limit.map_or(point, |limit| limit.min(point)));
            let stop = self.advance(&mut inner.simulation)?;
            let counts = inner.simulation.counts();
            recorded += counts.len() + 2;
            inner.samples.push((inner.simulation.interactions(), counts));
            if stop != Stop::Limit || self.until.limit == limit {
                return Ok(stop);
            }
            if recorded > MAX_RECORDED {
                let message = format!("a run records at most {MAX_RECORDED} counts: choose a larger `every`");
                return Err(PyValueError::new_err(message));
            }
        }
    }
}
