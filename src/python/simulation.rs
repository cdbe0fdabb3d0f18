//! A simulation that Python advances.

use std::sync::{Mutex, MutexGuard, TryLockError};

use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;

use super::condition::PyCondition;
use super::instance::{Codes, PyInstance};
use super::interrupt::{self, on_signal, should_stop};
use super::state::Code;
use crate::engine::{Engine, Seed};
use crate::model::{AnySimulation, AnyState, failure};
use crate::simulation::{Condition, Next, Snapshot, Stop, Until};

/// The most counts that one run records: 1.6 GB.
const MAX_RECORDED: usize = 50_000_000;

type Counts = Vec<(Code, u64)>;

/// A [`Snapshot`]: counts, states used, interactions and the generator's state.
type Saved = (Counts, Vec<Code>, u128, Seed);

/// A numerator and a denominator: samples are due after each multiple of that many interactions, rounded up.
#[derive(FromPyObject)]
struct Grid(u128, u128);

struct Inner {
    simulation: Box<dyn AnySimulation>,
    codes: Codes,
    samples: Vec<(u128, Counts)>,
}

#[pyclass(frozen, name = "Simulation")]
pub(super) struct PySimulation(Mutex<Inner>);

impl PySimulation {
    fn start(instance: &PyInstance, simulation: Box<dyn AnySimulation>) -> Self {
        Self(Mutex::new(Inner { simulation, codes: instance.codes.clone(), samples: Vec::new() }))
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

    /// With `fresh`, the run goes on with the random stream of that seed.
    #[staticmethod]
    #[pyo3(signature = (instance, saved, fresh=None))]
    fn restore(py: Python<'_>, instance: &PyInstance, saved: Saved, fresh: Option<u64>) -> PyResult<Self> {
        let (counts, states_used, interactions, seed) = saved;
        let seed = fresh.map_or(seed, Engine::expand_seed);
        let snapshot = Snapshot { counts, states_used, interactions, seed }.map(|code| instance.codes.state(code));
        py.detach(|| Ok(Self::start(instance, instance.instance.model.restore(snapshot, instance.instance.scheduler)?)))
    }

    fn save(&self) -> PyResult<Saved> {
        let inner = &mut *self.inner()?;
        let Snapshot { counts, states_used, interactions, seed } =
            inner.simulation.snapshot().map(|state| inner.codes.code(&state));
        Ok((counts, states_used, interactions, seed))
    }

    /// Runs to a condition, or to `limit` interactions in all. With neither, it runs to the end of `instance`.
    ///
    /// Returns the reason: `condition`, `end`, `limit`, or `silent` if no condition can come to hold any more.
    fn run(
        &self,
        py: Python<'_>,
        instance: &PyInstance,
        conditions: Vec<PyCondition>,
        limit: Option<u128>,
        grid: Option<Grid>,
    ) -> PyResult<&'static str> {
        interrupt::prepare();
        let mut conditions =
            conditions.into_iter().map(|given| instance.condition(py, given)).collect::<PyResult<Vec<_>>>()?;
        let given = conditions.len();
        py.detach(|| {
            if given == 0 && limit.is_none() {
                conditions.extend(instance.instance.ends().into_iter().map(|end| end.condition));
            }
            let (inner, asked, until) =
                (&mut *self.inner()?, conditions.len(), Until { conditions, limit, interrupt: on_signal() });
            let stop = match grid {
                Some(grid) => inner.record(until, &grid)?,
                None => inner.advance(&until)?,
            };
            Ok(match stop {
                Stop::Condition(index) if index < given => "condition",
                Stop::Condition(index) if index < asked => "end",
                Stop::Limit if given == 0 || !inner.is_silent()? => "limit",
                _ => "silent",
            })
        })
    }

    /// Runs to `limit` interactions in all, or to silence if `to_silence`, and says whether it reached the limit.
    fn advance(&self, py: Python<'_>, limit: Option<u128>, to_silence: bool) -> PyResult<bool> {
        interrupt::prepare();
        let conditions = to_silence.then(Condition::silent).into_iter().collect();
        py.detach(|| Ok(self.inner()?.advance(&Until { conditions, limit, interrupt: on_signal() })? == Stop::Limit))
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
        let words =
            self.inner()?.counts().into_iter().map(|(key, count)| [key.0[0].to_ne_bytes(), count.to_ne_bytes()]);
        Ok(words.collect::<Vec<_>>().into_flattened().into_flattened())
    }

    fn interactions(&self) -> PyResult<u128> {
        Ok(self.inner()?.simulation.interactions())
    }

    fn states_used(&self) -> PyResult<usize> {
        Ok(self.inner()?.simulation.states_used())
    }
}

impl Inner {
    fn counts(&self) -> Counts {
        self.simulation.counts().iter().map(|(state, count)| (self.codes.code(state), *count)).collect()
    }

    fn advance(&mut self, until: &Until<AnyState>) -> PyResult<Stop> {
        Ok(failure::or(
            self.simulation.run(until, &mut |_| if should_stop() { Next::Stop } else { Next::At(u128::MAX) }),
        )?)
    }

    fn is_silent(&mut self) -> PyResult<bool> {
        let now = Some(self.simulation.interactions());
        Ok(self.advance(&Until { conditions: vec![Condition::silent()], limit: now, interrupt: on_signal() })?
            != Stop::Limit)
    }

    /// Lands on each point of the grid, and samples there and at the end.
    fn record(&mut self, mut until: Until<AnyState>, &Grid(numerator, denominator): &Grid) -> PyResult<Stop> {
        let limit = until.limit;
        if limit.is_none() {
            // Each leg has a limit, so the engine would never report that it is stuck.
            until.conditions.push(Condition::silent());
        }
        let (mut point, mut remainder, mut recorded) = (self.simulation.interactions(), denominator - 1, 0);
        loop {
            point += (remainder + numerator) / denominator;
            remainder = (remainder + numerator) % denominator;
            until.limit = Some(limit.map_or(point, |limit| limit.min(point)));
            let stop = self.advance(&until)?;
            let counts = self.counts();
            recorded += counts.len() + 2;
            self.samples.push((self.simulation.interactions(), counts));
            if stop != Stop::Limit || until.limit == limit {
                return Ok(stop);
            }
            if recorded > MAX_RECORDED {
                let message = format!("a run records at most {MAX_RECORDED} counts: choose a larger `every`");
                return Err(PyValueError::new_err(message));
            }
        }
    }
}
