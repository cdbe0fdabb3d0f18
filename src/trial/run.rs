//! Runs one instance with one seed.

use std::num::NonZeroUsize;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use popbatch_state_compiler::DENSE_STATES;

use super::checkpoint::Checkpoint;
pub(crate) use super::fallback::Fallback;
use super::fallback::Lookout;
use super::field::Field;
use super::measure::{Measures, Quantities};
use super::record::{Record, StoppedBy};
use super::stops::Stops;
pub(crate) use super::target::Target;
use crate::error::{Error, Result};
use crate::protocols::{Ending, Instance, Model, Outcome};
use crate::{Next, Simulation, Stop};

/// How long a trial that is cut short goes on in the hope of a point at which it can be saved.
const CHECKPOINT_WAIT: Duration = Duration::from_secs(5);

/// More threads than this are a slip of the finger.
const MAX_THREADS: u64 = 4096;

/// A simulation of an [`Instance`].
pub(crate) type Sim = Simulation<Arc<dyn Model>>;

/// When a trial stops, and what it reports.
#[derive(Clone, Debug, Default)]
pub(crate) struct Options {
    /// The first of these ends the trial. With none, the protocol's own end does.
    pub until: Vec<Target>,
    pub stop_on_fallback: bool,
    pub measures: Quantities,
    /// The wall time after which the trial ends with the result so far.
    pub time_limit: Option<Duration>,
    /// Once set, the trial ends with the result so far.
    pub interrupt: Option<Arc<AtomicBool>>,
}

impl Options {
    /// Refuses what [`run_trial`] would refuse, without running. Returns the limit on interactions, if there is one.
    pub fn validate(&self, instance: &Instance) -> Result<Option<u128>> {
        Measures::new(self.measures, instance)?;
        Ok(Stops::new(instance, self)?.limit())
    }

    /// [`Options::until`], or its default.
    pub fn targets(&self) -> &[Target] {
        if self.until.is_empty() { &[Target::End] } else { &self.until }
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

    /// Called at each checkpoint, for the position of the trace.
    fn save(&mut self) -> Result<Option<serde_json::Value>> {
        Ok(None)
    }
}

impl Observer for () {}

/// Runs `instance` until `options` stop it.
pub(crate) fn run_trial(
    instance: &Instance,
    seed: u64,
    options: &Options,
    observer: &mut dyn Observer,
) -> Result<Record> {
    run_with_checkpoint(instance, seed, options, observer, None)
}

/// Like [`run_trial`], but starts from `checkpoint` if that holds a saved trial, and keeps it up to date.
pub(crate) fn run_with_checkpoint(
    instance: &Instance,
    seed: u64,
    options: &Options,
    observer: &mut dyn Observer,
    mut checkpoint: Option<Checkpoint>,
) -> Result<Record> {
    let started = Instant::now();
    let stops = Stops::new(instance, options)?;
    let model = Arc::clone(&instance.model);
    let (mut simulation, measures, earlier_seconds) = match checkpoint.as_mut().and_then(|file| file.resumed.take()) {
        Some(saved) => (Simulation::restore(model, saved.snapshot(instance)?)?, saved.measures, saved.seconds),
        None => {
            let measures = Measures::new(options.measures, instance)?;
            (Simulation::new(model, instance.initial.iter().copied(), seed)?, measures, 0.0)
        }
    };
    if is_dense(instance) {
        simulation.precompute()?;
    }
    let lookout = Lookout::default();
    let mut trial =
        Trial { instance, options, observer, checkpoint, measures, lookout, started, earlier_seconds, cut: None };
    let mut failure = None;
    let stop = simulation.run_observed(&stops.until(), |simulation| {
        trial.observe(simulation).unwrap_or_else(|error| {
            failure = Some(error);
            Next::Stop
        })
    })?;
    failure.map_or(Ok(()), Err)?;
    // A trial resumed here stops again at once. After any other stop it would leave the course of the first.
    if matches!(stop, Stop::Condition(_) | Stop::Limit) {
        trial.save(&simulation)?;
    }
    let cut = trial.cut.take().map_or(StoppedBy::Interrupt, |(by, _)| by);
    let (stopped_by, ending) = stops.explain(stop).unwrap_or((cut, None));
    trial.finish(&simulation, seed, stopped_by, ending)
}

/// A pool of `threads` threads (by default one per core), but no more than there are `tasks`.
pub(crate) fn thread_pool(threads: Option<u64>, tasks: u64) -> Result<rayon::ThreadPool> {
    let cores = || std::thread::available_parallelism().map_or(1, NonZeroUsize::get) as u64;
    let threads = threads.unwrap_or_else(cores);
    if threads > MAX_THREADS {
        return Err(Error::input(format!("the number of threads can be at most {MAX_THREADS}, not {threads}")));
    }
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.min(tasks).max(1) as usize).build();
    pool.map_err(|error| Error::system(format!("cannot start {threads} threads: {error}")))
}

/// Whether the table is filled in advance: only for a model that knows it is small, and if the run outweighs the work.
pub(crate) fn is_dense(instance: &Instance) -> bool {
    let pays = |states: usize| states <= 8 || (states * states) as u64 <= instance.n / 16;
    instance.model.state_bound().is_some_and(|states| states <= DENSE_STATES && pays(states))
}

/// All that goes with a running simulation.
struct Trial<'a> {
    instance: &'a Instance,
    options: &'a Options,
    observer: &'a mut dyn Observer,
    checkpoint: Option<Checkpoint>,
    measures: Measures,
    lookout: Lookout,
    started: Instant,
    /// The wall time before the trial was resumed.
    earlier_seconds: f64,
    /// Why and since when the trial is to be cut short.
    cut: Option<(StoppedBy, Instant)>,
}

impl Trial<'_> {
    fn observe(&mut self, simulation: &Sim) -> Result<Next> {
        if self.cut.is_none() {
            if self.options.is_interrupted() {
                self.cut = Some((StoppedBy::Interrupt, Instant::now()));
            } else if self.options.time_limit.is_some_and(|limit| self.started.elapsed() >= limit) {
                self.cut = Some((StoppedBy::TimeLimit, Instant::now()));
            }
        }
        // Saving comes first, because a resumed trial makes this call again.
        let wanted = self.cut.is_some() || self.checkpoint.as_ref().is_some_and(Checkpoint::is_due);
        let saved = wanted && self.save(simulation)?;
        if let Some((_, since)) = self.cut
            && (saved || self.checkpoint.is_none() || since.elapsed() >= CHECKPOINT_WAIT)
        {
            return Ok(Next::Stop);
        }
        if let Some(fallback) = self.lookout.glance(simulation) {
            self.observer.warn(fallback);
        }
        let measures_due = self.measures.observe(self.instance, simulation);
        Ok(match self.observer.observe(simulation)? {
            Next::At(due) => Next::At(due.min(measures_due)),
            Next::Stop => Next::Stop,
        })
    }

    /// Writes the checkpoint if there is one and the simulation allows it now, and says whether it did.
    fn save(&mut self, simulation: &Sim) -> Result<bool> {
        let seconds = self.seconds();
        let Some(checkpoint) = &mut self.checkpoint else { return Ok(false) };
        let Some(snapshot) = simulation.checkpoint() else { return Ok(false) };
        checkpoint.save(&*self.instance.model, &snapshot, seconds, &self.measures, || self.observer.save())?;
        Ok(true)
    }

    fn seconds(&self) -> f64 {
        self.earlier_seconds + self.started.elapsed().as_secs_f64()
    }

    fn finish(mut self, simulation: &Sim, seed: u64, stopped_by: StoppedBy, ending: Option<&Ending>) -> Result<Record> {
        let (instance, counts, seconds) = (self.instance, simulation.counts(), self.seconds());
        let is_silent = matches!(stopped_by, StoppedBy::Stuck | StoppedBy::Target(Target::Silent));
        let outcome = match ending {
            Some(ending) => ending.outcome.unwrap_or_else(|| instance.judge(&counts)),
            None if is_silent => Outcome::Silent,
            None => Outcome::Limit,
        };
        let fell_back = match ending {
            Some(ending) if stopped_by == StoppedBy::Target(Target::End) => ending.fell_back,
            _ => Fallback::find(simulation).is_some(),
        };
        if fell_back
            && outcome != Outcome::Fallback
            && let Some(fallback) = self.lookout.look(simulation)
        {
            self.observer.warn(fallback);
        }
        self.observer.finish(simulation)?;
        let outputs = Field::output(instance).tally(&counts);
        // Silence alone is no proof, because agents with different outputs may still swap their states.
        let stable = ending.is_some_and(|ending| ending.stable) || (is_silent && outputs.len() == 1);
        let measures = self.measures.finish(instance, simulation, stable);
        Ok(Record {
            protocol: instance.protocol.clone(),
            params: instance.params.clone(),
            n: instance.n,
            bias: instance.bias,
            seed,
            outcome,
            fell_back,
            stopped_by,
            stable,
            interactions: simulation.interactions(),
            counts: counts.iter().map(|&(state, count)| (instance.model.state_name(state), count)).collect(),
            outputs,
            states_used: simulation.states_used().len() as u64,
            seconds,
            measures: measures.into_iter().map(|(name, value)| (name.into(), value)).collect(),
        })
    }
}
