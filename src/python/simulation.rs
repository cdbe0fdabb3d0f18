//! A simulation that Python advances.

use std::sync::{Mutex, MutexGuard, TryLockError};

use popbatch_state_compiler::Cancel;
use popbatch_state_compiler::formula::{Number, Sort};
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use pyo3::types::PyList;

use super::condition::PyCondition;
use super::instance::{Codes, PyInstance};
use super::interrupt::on_signal;
use super::request::Fields;
use super::state::Code;
use crate::engine::{Engine, Seed};
use crate::error::{Error, Result};
use crate::model::{AnySimulation, AnyState, Instance, failure};
use crate::request::{Given, MAX_INTERACTIONS, Target};
use crate::simulation::{Condition, Origin, Snapshot, Stop, Until};
use crate::trial::{History, Samples, Timeline, limit};

type Counts = Vec<(Code, u64)>;

/// A [`Snapshot`]: counts, states used, interactions, the origin of the time, and the generator's state.
type Saved = (Counts, Vec<Code>, u128, Origin, Seed);

struct Inner {
    simulation: Box<dyn AnySimulation>,
    codes: Codes,
    /// The samples of the last run.
    history: History,
}

#[pyclass(frozen, name = "Simulation")]
pub(super) struct PySimulation(Mutex<Inner>);

impl PySimulation {
    fn start(instance: &PyInstance, simulation: Box<dyn AnySimulation>) -> Self {
        Self(Mutex::new(Inner { simulation, codes: instance.codes.clone(), history: History::default() }))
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
        let (counts, states_used, interactions, origin, seed) = saved;
        let seed = fresh.map_or(seed, Engine::expand_seed);
        let snapshot =
            Snapshot { counts, states_used, interactions, origin, seed }.map(|code| instance.codes.state(code));
        py.detach(|| Ok(Self::start(instance, instance.instance.model.restore(snapshot, instance.instance.scheduler)?)))
    }

    fn save(&self) -> PyResult<Saved> {
        let inner = &mut *self.inner()?;
        let Snapshot { counts, states_used, interactions, origin, seed } =
            inner.simulation.snapshot().map(|state| inner.codes.code(&state));
        Ok((counts, states_used, interactions, origin, seed))
    }

    fn set_counts(&self, counts: Counts) -> PyResult<()> {
        let inner = &mut *self.inner()?;
        Ok(inner.simulation.set_counts(&inner.codes.states(counts))?)
    }

    /// Runs to a condition, or for so much `time` or so many `interactions`. With none, it runs to the end of `instance`.
    ///
    /// Returns the reason: `condition`, `end`, `limit`, or `silent` if no condition can come to hold any more.
    fn run(
        &self,
        py: Python<'_>,
        instance: &PyInstance,
        conditions: Vec<PyCondition>,
        lengths: Fields<[Option<Given>; 3]>,
    ) -> PyResult<&'static str> {
        let Fields([time, interactions, every]) = lengths;
        let (cancel, given) = (on_signal(), conditions.len());
        let (codes, instance) = (&instance.codes, &instance.instance);
        py.detach(|| {
            let conditions = conditions.into_iter().map(|condition| condition.criterion(codes)?.condition(instance));
            let mut conditions = failure::or(conditions.collect::<Result<Vec<_>>>())?;
            let inner = &mut *self.inner()?;
            let now = inner.simulation.interactions();
            let limit = end_of_run(now, time, interactions, instance)?;
            if given == 0 && limit.is_none() {
                conditions.extend(instance.ends().into_iter().map(|end| end.condition));
            }
            let (asked, samples) = (conditions.len(), every.map(|every| grid(now, &every, instance)).transpose()?);
            Ok(match inner.run(Until { conditions, limit, cancel: cancel.clone() }, samples)? {
                Stop::Condition(index) if index < given => "condition",
                Stop::Condition(index) if index < asked => "end",
                Stop::Limit if given == 0 || !inner.is_silent(cancel)? => "limit",
                _ => "silent",
            })
        })
    }

    /// Runs to `limit` interactions in all, or to silence if `to_silence`, and says whether it reached the limit.
    fn advance(&self, py: Python<'_>, limit: Option<u128>, to_silence: bool) -> PyResult<bool> {
        let conditions = Vec::from_iter(to_silence.then(Condition::silent));
        let until = Until { conditions, limit, cancel: on_signal() };
        py.detach(|| Ok(self.inner()?.run(until, None)? == Stop::Limit))
    }

    /// Runs to the last of these numbers of interactions. Even if it raises, it has added to `rows` the
    /// [packed counts](PySimulation::packed_counts) at each that it has reached.
    fn advance_through(&self, rows: &Bound<'_, PyList>, records: Vec<u128>) -> PyResult<()> {
        let until = Until { conditions: Vec::new(), limit: records.last().copied(), cancel: on_signal() };
        let samples = Samples::new(records.into_iter(), false);
        let stop = rows.py().detach(|| self.inner().map(|mut inner| inner.run(until, Some(samples))))?;
        self.take_samples()?.into_iter().try_for_each(|(_, counts)| rows.append(packed(counts)))?;
        Ok(stop.map(drop)?)
    }

    /// The samples since the last call, also those of a run that raised, each with its time.
    fn take_samples(&self) -> PyResult<Vec<(f64, Counts)>> {
        let inner = &mut *self.inner()?;
        let history = std::mem::take(&mut inner.history);
        let codes = Vec::from_iter(history.states.values().iter().map(|state| inner.codes.code(state)));
        let coded = |counts: &[(u32, u64)]| {
            counts.iter().map(|&(state, count)| (codes[state as usize].clone(), count)).collect()
        };
        Ok(history.rows().map(|(time, counts)| (time, coded(counts))).collect())
    }

    fn counts(&self) -> PyResult<Counts> {
        Ok(self.inner()?.counts())
    }

    /// The same as bytes: the key and the count of each occupied state, as 64-bit words in the machine's byte order.
    fn packed_counts(&self) -> PyResult<Vec<u8>> {
        Ok(packed(self.inner()?.counts()))
    }

    fn time(&self) -> PyResult<f64> {
        Ok(self.inner()?.simulation.parallel_time())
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

    fn run(&mut self, until: Until<AnyState>, mut samples: Option<Samples>) -> Result<Stop> {
        let stop = Timeline::of(samples.as_mut()).run(&mut *self.simulation, until, &mut |_| Ok(()));
        if let Some(samples) = samples {
            self.history = samples.history;
        }
        failure::or(stop)
    }

    fn is_silent(&mut self, cancel: Cancel) -> Result<bool> {
        let until =
            Until { conditions: vec![Condition::silent()], limit: Some(self.simulation.interactions()), cancel };
        Ok(self.run(until, None)? != Stop::Limit)
    }
}

fn packed(counts: Counts) -> Vec<u8> {
    let words = counts.into_iter().map(|(key, count)| [key.0[0].to_ne_bytes(), count.to_ne_bytes()]);
    Vec::from_iter(words).into_flattened().into_flattened()
}

/// The interactions after which a run that starts `now` ends at the latest.
fn end_of_run(
    now: u128,
    time: Option<Given>,
    interactions: Option<Given>,
    instance: &Instance,
) -> Result<Option<u128>> {
    let time = time.map(|time| time.formula(Sort::Number).map(Target::Time));
    let interactions = interactions.map(|count| count.formula(Sort::Amount).map(Target::Interactions));
    let lengths = time.into_iter().chain(interactions).map(|target| limit(&target?, instance));
    match lengths.collect::<Result<Vec<_>>>()?.into_iter().flatten().min().map(|length| now.saturating_add(length)) {
        Some(end) if end > MAX_INTERACTIONS => {
            Err(Error::input("a simulation can make at most 10^36 interactions, and a network's time ends at 10^18"))
        }
        end => Ok(end),
    }
}

/// A sample `now`, and one after each multiple of the time `every`, but at most one for each interaction.
fn grid(now: u128, every: &Given, instance: &Instance) -> Result<Samples> {
    let every = every.formula(Sort::Number)?.value(&|name| instance.value(name))?;
    if every.is_negative() || every.is_zero() {
        return Err(Error::input("`every` must be above 0"));
    }
    let gap = every.times(&instance.unit().into()).map_err(Error::input)?;
    let gap = if gap.vanishes() { Number::from(1) } else { gap };
    Ok(Samples::new((0..).map_while(move |index| now.checked_add(gap.times_rounded_up(index)?)), true))
}
