//! Runs one instance with one seed.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use popbatch_state_compiler::DENSE_STATES;

use super::field::Field;
use super::record::{Record, StoppedBy};
use super::stops::{Stops, judge};
pub(crate) use super::target::Target;
use crate::error::Result;
use crate::protocols::{Code, Ending, Instance, Model, Outcome};
use crate::{Next, Simulation};

/// A simulation of an [`Instance`].
pub(crate) type Sim = Simulation<Arc<dyn Model>>;

/// When a trial stops, and what it reports.
#[derive(Clone, Debug, Default)]
pub(crate) struct Options {
    /// The first of these ends the trial. With none, the protocol's own end does.
    pub until: Vec<Target>,
    pub stop_on_fallback: bool,
    /// The names of the quantities to measure.
    pub measures: Vec<String>,
    /// The wall time after which the trial ends with the result so far.
    pub time_limit: Option<Duration>,
    /// Once set, the trial ends with the result so far.
    pub interrupt: Option<Arc<AtomicBool>>,
}

impl Options {
    /// Refuses what [`run_trial`] would refuse, without running. Returns the limit on interactions, if there is one.
    pub fn validate(&self, instance: &Instance) -> Result<Option<u128>> {
        Ok(Stops::new(instance, self)?.limit())
    }

    pub fn is_interrupted(&self) -> bool {
        self.interrupt.as_ref().is_some_and(|flag| flag.load(Ordering::Relaxed))
    }
}

/// Watches a trial. Nothing that it does changes the run, short of ending it. `()` watches nothing.
pub(crate) trait Observer {
    /// Called at the start, about every millisecond, and when it last asked to be. [`Next::Stop`] interrupts.
    fn observe(&mut self, _simulation: &Sim) -> Result<Next> {
        Ok(Next::At(u128::MAX))
    }

    /// Called at most once a trial, as soon as the fast protocol is seen to have failed.
    fn warn(&mut self, _fallback: Fallback) {}

    /// Called on the final configuration.
    fn finish(&mut self, _simulation: &Sim) -> Result<()> {
        Ok(())
    }
}

impl Observer for () {}

/// Notice that the backup protocol has to decide. `Display` gives the warning for the user.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Fallback {
    empty_junta: bool,
    parallel_time: f64,
    n: u64,
}

impl Fallback {
    fn find(simulation: &Sim, counts: &[(Code, u64)]) -> Option<Self> {
        let model = simulation.protocol();
        let empty_junta = !counts.iter().any(|&(state, _)| model.keeps_junta_alive(state));
        let failed = empty_junta || counts.iter().any(|&(state, _)| model.has_error(state));
        failed.then(|| Self { empty_junta, parallel_time: simulation.parallel_time(), n: simulation.population() })
    }
}

impl fmt::Display for Fallback {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let cause = if self.empty_junta { "the junta is empty" } else { "an agent has set its error bit" };
        let n = self.n as f64;
        write!(
            f,
            "fallback by parallel time {:.1}: {cause}, so the backup protocol has to decide. The backup is slow at \
             large n: with a small bias it needs about n ln n = {:.0e} in parallel time",
            self.parallel_time,
            n * n.ln()
        )
    }
}

/// Runs `instance` until `options` stop it.
pub(crate) fn run_trial(
    instance: &Instance,
    seed: u64,
    options: &Options,
    observer: &mut dyn Observer,
) -> Result<Record> {
    let started = Instant::now();
    let stops = Stops::new(instance, options)?;
    let mut simulation = Simulation::new(Arc::clone(&instance.model), instance.initial.iter().copied(), seed)?;
    if is_dense(instance) {
        simulation.precompute()?;
    }
    let mut cut = Ok(StoppedBy::Interrupt);
    let mut warned = options.stop_on_fallback;
    let stop = simulation.run_observed(&stops.until(Vec::new()), |simulation| {
        if !warned && let Some(fallback) = Fallback::find(simulation, &simulation.counts()) {
            warned = true;
            observer.warn(fallback);
        }
        if options.time_limit.is_some_and(|limit| started.elapsed() >= limit) {
            cut = Ok(StoppedBy::TimeLimit);
            return Next::Stop;
        }
        match observer.observe(simulation) {
            Ok(_) if options.is_interrupted() => Next::Stop,
            Ok(next) => next,
            Err(error) => {
                cut = Err(error);
                Next::Stop
            }
        }
    })?;
    let (stopped_by, ending) = stops.explain(stop).unwrap_or((cut?, None));
    observer.finish(&simulation)?;
    Ok(record(instance, seed, &simulation, stopped_by, ending, started.elapsed().as_secs_f64()))
}

/// Whether the table is filled in advance: only for a model that knows it is small, and if the run outweighs the work.
pub(crate) fn is_dense(instance: &Instance) -> bool {
    let pays = |states: usize| states <= 8 || (states * states) as u64 <= instance.n / 16;
    instance.model.state_bound().is_some_and(|states| states <= DENSE_STATES && pays(states))
}

fn record(
    instance: &Instance,
    seed: u64,
    simulation: &Sim,
    stopped_by: StoppedBy,
    ending: Option<&Ending>,
    seconds: f64,
) -> Record {
    let counts = simulation.counts();
    let outcome = match ending {
        Some(ending) => ending.outcome.unwrap_or_else(|| judge(instance, &counts)),
        None if stopped_by == StoppedBy::Stuck => Outcome::Silent,
        None => Outcome::Limit,
    };
    let fell_back = match ending {
        Some(ending) if stopped_by == StoppedBy::Target(Target::End) => ending.fell_back,
        _ => Fallback::find(simulation, &counts).is_some(),
    };
    Record {
        protocol: instance.protocol.clone(),
        params: instance.params.clone(),
        n: instance.n,
        bias: instance.bias,
        seed,
        outcome,
        fell_back,
        stable: stopped_by == StoppedBy::Stuck || ending.is_some_and(|ending| ending.stable),
        stopped_by,
        interactions: simulation.interactions(),
        counts: counts.iter().map(|&(state, count)| (instance.model.state_name(state), count)).collect(),
        outputs: Field::output(instance).tally(&counts),
        states_used: simulation.states_used().len() as u64,
        seconds,
        measures: serde_json::Map::new(),
    }
}
