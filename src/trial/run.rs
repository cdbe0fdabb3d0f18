//! Runs one instance with one seed.

use std::num::NonZeroUsize;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use super::checkpoint::Resumed;
use super::cutoff::Cutoff;
use super::fallback::FallbackWatch;
use super::files::Files;
use super::measures::{Measures, Quantities};
use super::record::{Record, StoppedBy};
use super::stops::Stops;
use super::target::Target;
use super::trace::Trace;
use super::{grouping, seed};
use crate::error::{Error, Result};
use crate::model::{AnySimulation, AnyState, End, Instance, Outcome, Pairs};
use crate::simulation::{Next, Stop, Until};

/// More threads than this are a slip of the finger.
const MAX_THREADS: u64 = 4096;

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
        Measures::new(&self.measures, instance)?;
        Ok(Stops::new(instance, self)?.limit())
    }

    /// The same with these targets, written as for `--until`.
    pub fn until(self, targets: &[String]) -> Result<Self> {
        Ok(Self { until: targets.iter().map(|target| target.parse()).collect::<Result<_>>()?, ..self })
    }

    /// [`Options::until`], or its default.
    pub fn targets(&self) -> &[Target] {
        if self.until.is_empty() { &[Target::End] } else { &self.until }
    }

    pub fn is_interrupted(&self) -> bool {
        self.interrupt.as_ref().is_some_and(|flag| flag.load(Ordering::Relaxed))
    }
}

/// Watches a trial. Nothing that it does changes the run, short of ending it by an error. `()` watches nothing.
pub(crate) trait Observer {
    /// Called at the start and about every millisecond. Breaking interrupts the trial.
    fn observe(&mut self, _simulation: &dyn AnySimulation) -> Result<ControlFlow<()>> {
        Ok(ControlFlow::Continue(()))
    }

    /// Called at most once a trial, as soon as the fast protocol is seen to have fallen back.
    fn warn(&mut self, _warning: String) -> Result<()> {
        Ok(())
    }
}

impl Observer for () {}

/// Runs `instance` until `options` stop it. It starts from the checkpoint in `files` if that holds a saved trial.
pub(crate) fn run_trial(
    instance: &Instance,
    seed: u64,
    options: &Options,
    files: &mut Files,
    observer: &mut dyn Observer,
) -> Result<Record> {
    let started = Instant::now();
    let instance = &*seed::start_of_trial(instance, seed)?;
    let stops = Stops::new(instance, options)?;
    let Resumed { mut simulation, measures, seconds } =
        match files.checkpoint.as_mut().and_then(|file| file.resumed.take()) {
            Some(resumed) => resumed,
            None => Resumed {
                simulation: instance.simulation(seed)?,
                measures: Measures::new(&options.measures, instance)?,
                seconds: 0.0,
            },
        };
    if instance.is_dense() {
        simulation.precompute()?;
    }
    let fallbacks = FallbackWatch::new(instance);
    let cutoff = Arc::new(Cutoff::new(options, started, files.checkpoint.is_some()));
    let shared = Arc::clone(&cutoff);
    let until = Until { interrupt: Some(Arc::new(move || shared.is_overdue())), ..stops.until() };
    let mut trial =
        Running { instance, observer, files, measures, fallbacks, started, earlier_seconds: seconds, cutoff: &cutoff };
    let mut failure = None;
    let stop = simulation.run(&until, &mut |simulation| {
        trial.observe(simulation).unwrap_or_else(|error| {
            failure = Some(error);
            Next::Stop
        })
    })?;
    failure.map_or(Ok(()), Err)?;
    // A trial resumed here stops again at once. After any other stop it would leave the course of the first.
    if matches!(stop, Stop::Condition(_) | Stop::Limit) {
        trial.save(&*simulation)?;
    }
    let cut = cutoff.cause().map_or(StoppedBy::Interrupt, |(by, _)| by);
    let (stopped_by, end) = stops.explain(stop).unwrap_or((cut, None));
    trial.finish(&*simulation, seed, stopped_by, end)
}

/// The number of threads, by default one per core, if it is within the limit.
pub(crate) fn thread_count(threads: Option<u64>) -> Result<u64> {
    let cores = || std::thread::available_parallelism().map_or(1, NonZeroUsize::get) as u64;
    let threads = threads.unwrap_or_else(cores);
    if threads > MAX_THREADS {
        return Err(Error::input(format!("the number of threads can be at most {MAX_THREADS}, not {threads}")));
    }
    Ok(threads)
}

/// A pool of [`thread_count`] threads, but no more than there are `tasks`.
pub(crate) fn thread_pool(threads: Option<u64>, tasks: u64) -> Result<rayon::ThreadPool> {
    let threads = thread_count(threads)?;
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.min(tasks).max(1) as usize).build();
    pool.map_err(|error| Error::system(format!("cannot start {threads} threads: {error}")))
}

/// All that goes with a running simulation.
struct Running<'a> {
    instance: &'a Instance,
    observer: &'a mut dyn Observer,
    files: &'a mut Files,
    measures: Measures,
    fallbacks: FallbackWatch,
    started: Instant,
    /// The wall time before the trial was resumed.
    earlier_seconds: f64,
    cutoff: &'a Cutoff,
}

impl Running<'_> {
    fn observe(&mut self, simulation: &dyn AnySimulation) -> Result<Next> {
        let cause = self.cutoff.cause();
        // Saving comes first, because a resumed trial makes this call again.
        let wanted = cause.is_some() || self.files.checkpoint.as_ref().is_some_and(|checkpoint| checkpoint.is_due());
        let saved = wanted && self.save(simulation)?;
        if cause.is_some_and(|(_, is_overdue)| saved || is_overdue) {
            return Ok(Next::Stop);
        }
        if let Some(warning) = self.fallbacks.poll(simulation, false) {
            self.observer.warn(warning)?;
        }
        let trace_due = self.files.trace.as_mut().map_or(Ok(u128::MAX), |trace| trace.observe(simulation))?;
        let due = trace_due.min(self.measures.observe(simulation));
        Ok(if self.observer.observe(simulation)?.is_break() { Next::Stop } else { Next::At(due) })
    }

    /// Writes the checkpoint if there is one and the simulation allows it now, and says whether it did.
    fn save(&mut self, simulation: &dyn AnySimulation) -> Result<bool> {
        let seconds = self.seconds();
        let Some(checkpoint) = &mut self.files.checkpoint else { return Ok(false) };
        let Some(snapshot) = simulation.checkpoint() else { return Ok(false) };
        checkpoint.save(self.instance, &snapshot, seconds, &self.measures, || {
            self.files.trace.as_ref().map(Trace::save).transpose()
        })?;
        Ok(true)
    }

    fn seconds(&self) -> f64 {
        self.earlier_seconds + self.started.elapsed().as_secs_f64()
    }

    fn finish(
        mut self,
        simulation: &dyn AnySimulation,
        seed: u64,
        stopped_by: StoppedBy,
        end: Option<&End<AnyState>>,
    ) -> Result<Record> {
        let (instance, counts, seconds) = (self.instance, simulation.counts(), self.seconds());
        let is_silent = matches!(stopped_by, StoppedBy::Stuck | StoppedBy::Target(Target::Silent));
        let outcome = match end {
            Some(end) => end.outcome.unwrap_or_else(|| instance.judge(&counts)),
            None if is_silent => Outcome::Silent,
            None => Outcome::Limit,
        };
        let fell_back = match end {
            Some(end) if stopped_by == StoppedBy::Target(Target::End) && outcome != Outcome::Silent => end.fell_back,
            _ => self.fallbacks.find(simulation).is_some(),
        };
        if fell_back
            && outcome != Outcome::Fallback
            && let Some(warning) = self.fallbacks.poll(simulation, true)
        {
            self.observer.warn(warning)?;
        }
        self.files.trace.as_mut().map_or(Ok(()), |trace| trace.finish(simulation))?;
        let outputs = grouping::tally(&grouping::field(instance, "output")?, &counts);
        // Silence alone is no proof, because agents with different outputs may still swap their states.
        let stable = end.is_some_and(|end| end.stable) || (is_silent && outputs.len() == 1);
        Ok(Record {
            header: instance.header(),
            seed,
            outcome,
            fell_back,
            stopped_by,
            stable,
            interactions: simulation.interactions(),
            parallel_time: simulation.parallel_time(),
            outputs: Pairs(outputs.into_iter().map(|group| (group.value, group.count)).collect()),
            counts: instance.named(&counts),
            init: instance.redraw.is_some().then(|| instance.named(&instance.initial)),
            states_used: simulation.states_used() as u64,
            seconds,
            measures: Pairs(self.measures.finish(simulation, stable)),
        })
    }
}
