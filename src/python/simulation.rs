//! A simulation that Python advances.

use std::sync::{Mutex, MutexGuard, TryLockError};

use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;

use super::condition::PyCondition;
use super::instance::{Codes, PyInstance};
use super::interrupt::{Signals, on_signal};
use super::rules::Key;
use crate::engine::Seed;
use crate::model::{AnySimulation, AnyState};
use crate::simulation::{Condition, Next, Snapshot, Stop, Until};

/// The most counts that one run records: 1.6 GB.
const MAX_RECORDED: usize = 50_000_000;

type Counts = Vec<(Key, u64)>;

/// A [`Snapshot`]: counts, states used, interactions and the generator's state.
type Saved = (Counts, Vec<Key>, u128, Seed);

/// A numerator and a denominator: samples are due after each multiple of that many interactions, rounded up.
#[derive(FromPyObject)]
struct Grid(u128, u128);

struct Inner {
    simulation: Box<dyn AnySimulation>,
    codes: Codes,
    /// The protocol's own ends.
    ends: Vec<Condition<AnyState>>,
    samples: Vec<(u128, Counts)>,
}

impl Inner {
    fn counts(&self) -> Counts {
        self.simulation.counts().iter().map(|(state, count)| (self.codes.code(state), *count)).collect()
    }
}

#[pyclass(frozen, name = "Simulation")]
pub(super) struct PySimulation(Mutex<Inner>);

impl PySimulation {
    fn start(instance: &PyInstance, simulation: Box<dyn AnySimulation>) -> Self {
        let ends = instance.instance.ends().into_iter().map(|end| end.condition).collect();
        Self(Mutex::new(Inner { simulation, codes: instance.codes.clone(), ends, samples: Vec::new() }))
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
        py.detach(|| Ok(Self::start(instance, instance.instance.simulation(seed)?)))
    }

    #[staticmethod]
    fn restore(py: Python<'_>, instance: &PyInstance, saved: Saved) -> PyResult<Self> {
        let (counts, states_used, interactions, seed) = saved;
        let snapshot = Snapshot { counts, states_used, interactions, seed }.map(|code| instance.codes.state(code));
        py.detach(|| Ok(Self::start(instance, instance.instance.model.restore(snapshot)?)))
    }

    fn save(&self) -> PyResult<Saved> {
        let inner = &mut *self.inner()?;
        let Snapshot { counts, states_used, interactions, seed } =
            inner.simulation.snapshot().map(|state| inner.codes.code(&state));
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
            let by_code = |given: &PyCondition| {
                let codes = inner.codes.clone();
                given.condition.clone().relabelled(move |label, state: &AnyState| label(&codes.code(state)))
            };
            let mut all: Vec<_> = conditions.iter().map(by_code).collect();
            all.extend(inner.ends.iter().filter(|_| to_end).cloned());
            let asked = all.len();
            let mut run = Run {
                until: Until { conditions: all, limit, interrupt: on_signal() },
                conditions: &conditions,
                signals,
            };
            let stop = match grid {
                Some(grid) => run.record(inner, &grid)?,
                None => run.advance(&mut *inner.simulation)?,
            };
            Ok(match stop {
                Stop::Condition(index) if index < conditions.len() => "condition",
                Stop::Condition(index) if index < asked => "end",
                Stop::Limit => "limit",
                _ => "silent",
            })
        })
    }

    /// Runs to `limit` interactions in all, or to silence if `to_silence`, and says whether it reached the limit.
    ///
    /// This is for many short calls. Preparing for signals would cost as much as one of them, so it waits until the
    /// observer is called again, after about a millisecond.
    fn advance(&self, py: Python<'_>, limit: Option<u128>, to_silence: bool) -> PyResult<bool> {
        py.detach(|| {
            let until = Until {
                conditions: to_silence.then(Condition::silent).into_iter().collect(),
                limit,
                interrupt: on_signal(),
            };
            let (mut signals, mut is_start, mut polled) = (None::<Signals>, true, Ok(()));
            let stop = self.inner()?.simulation.run(&until, &mut |_| {
                polled = match &mut signals {
                    Some(signals) => signals.poll(),
                    None if std::mem::take(&mut is_start) => Ok(()),
                    None => Python::attach(Signals::new).map(|new| signals = Some(new)),
                };
                if polled.is_ok() { Next::At(u128::MAX) } else { Next::Stop }
            })?;
            polled.map(|()| stop == Stop::Limit)
        })
    }

    /// The samples since the last call, also those of a run that raised.
    fn take_samples(&self) -> PyResult<Vec<(u128, Counts)>> {
        Ok(std::mem::take(&mut self.inner()?.samples))
    }

    fn counts(&self) -> PyResult<Counts> {
        Ok(self.inner()?.counts())
    }

    /// The same as bytes: the key and the count of each occupied state, as 64-bit words in the machine's byte order.
    fn packed_counts(&self) -> PyResult<Vec<u8>> {
        let words = self.inner()?.counts().into_iter().map(|(key, count)| [key.to_ne_bytes(), count.to_ne_bytes()]);
        Ok(words.collect::<Vec<_>>().into_flattened().into_flattened())
    }

    fn interactions(&self) -> PyResult<u128> {
        Ok(self.inner()?.simulation.interactions())
    }

    fn states_used(&self) -> PyResult<usize> {
        Ok(self.inner()?.simulation.states_used())
    }
}

struct Run<'a> {
    until: Until<AnyState>,
    conditions: &'a [PyCondition],
    signals: Signals,
}

impl Run<'_> {
    fn advance(&mut self, simulation: &mut dyn AnySimulation) -> PyResult<Stop> {
        let mut poll =
            || self.conditions.iter().try_for_each(PyCondition::take_failure).and_then(|()| self.signals.poll());
        let mut polled = Ok(());
        let stop = simulation.run(&self.until, &mut |_| {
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
            let stop = self.advance(&mut *inner.simulation)?;
            let counts = inner.counts();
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
