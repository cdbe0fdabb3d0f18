//! Runs one instance with one seed.

use std::sync::Arc;
use std::time::{Duration, Instant};

use popbatch_state_compiler::ShouldInterrupt;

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
use crate::error::{Error, Kind, Result};
use crate::model::{AnySimulation, AnyState, End, Instance, Outcome, Pairs, failure};
use crate::simulation::{Next, Stop, Until};

/// When a trial stops, and what it reports.
#[derive(Clone, Default)]
pub(crate) struct Options {
    /// The first of these ends the trial. With none, the protocol's own end does.
    pub until: Vec<Target>,
    /// What a result file says in place of these, if the work is no plain trial.
    pub until_label: Option<String>,
    pub stop_on_fallback: bool,
    pub measures: Quantities,
    /// The wall time after which the trial ends with the result so far.
    pub time_limit: Option<Duration>,
    /// The same for all trials together. None starts after this, but the first.
    pub deadline: Option<Instant>,
    /// Once this says so, the trial ends with the result so far.
    pub interrupt: Option<ShouldInterrupt>,
}

impl Options {
    /// [`Options::until`], or its default.
    pub fn targets(&self) -> &[Target] {
        if self.until.is_empty() { &[Target::End] } else { &self.until }
    }

    pub fn is_interrupted(&self) -> bool {
        self.interrupt.as_ref().is_some_and(|wanted| wanted())
    }
}

/// What a running trial tells of itself.
pub(crate) enum News<'a> {
    /// At the start, and about every millisecond.
    Running(&'a dyn AnySimulation),
    /// At most once a trial, as soon as the fast protocol is seen to have fallen back.
    Fallback(&'a str),
}

/// Watches a trial. Nothing that it does changes the run, short of ending it by an error.
pub(crate) type Observer<'a> = &'a mut dyn FnMut(News) -> Result<()>;

/// Runs `instance` until `stops` or `options` end it. It starts from the checkpoint in `files` if that holds a trial.
pub(crate) fn run_trial(
    (instance, stops): (&Instance, &Stops),
    seed: u64,
    options: &Options,
    files: Files,
    observer: Observer,
) -> Result<Record> {
    let instance = &*seed::start_of_trial(instance, seed)?;
    failure::or(run_from_start((instance, &stops.with_ends(instance)), seed, options, files, observer))
}

fn run_from_start(
    (instance, stops): (&Instance, &Stops),
    seed: u64,
    options: &Options,
    mut files: Files,
    observer: Observer,
) -> Result<Record> {
    let started = Instant::now();
    let Resumed { mut simulation, measures, seconds } =
        match files.checkpoint.as_mut().and_then(|file| file.resumed.take()) {
            Some(resumed) => resumed,
            None => Resumed { simulation: instance.simulation(seed)?, measures: None, seconds: 0.0 },
        };
    let measures = Measures::new(&options.measures, instance, measures.as_ref())?;
    let cutoff = Arc::new(Cutoff::new(options, started, &files));
    let shared = Arc::clone(&cutoff);
    let until = Until { interrupt: Some(Arc::new(move || shared.is_overdue())), ..stops.until() };
    if instance.is_dense() {
        simulation.precompute(until.interrupt.clone())?;
    }
    let fallbacks = FallbackWatch::new(instance);
    let mut trial =
        Running { instance, observer, files, measures, fallbacks, started, earlier_seconds: seconds, cutoff: &cutoff };
    let mut observe = |simulation: &dyn AnySimulation| {
        failure::or(Ok(())).and_then(|()| trial.observe(simulation)).unwrap_or_else(|error| {
            failure::defer(error);
            Next::Stop
        })
    };
    let stop = failure::with_cutoff(until.interrupt.clone(), || simulation.run(&until, &mut observe))?;
    let stop = match failure::or(Ok(stop)) {
        Err(Error(Kind::Interrupted)) if cutoff.is_overdue() => Stop::Interrupted,
        other => other?,
    };
    // A trial resumed here stops again at once. After any other stop it would leave the course of the first.
    if matches!(stop, Stop::Condition(_) | Stop::Limit) {
        trial.save(&*simulation)?;
    }
    let cut = cutoff.cause().map_or(StoppedBy::Interrupt, |(by, _)| by);
    let (stopped_by, end) = stops.explain(stop).unwrap_or((cut, None));
    trial.finish(&*simulation, seed, stopped_by, end)
}

/// All that goes with a running simulation.
struct Running<'a, 'o> {
    instance: &'a Instance,
    observer: Observer<'o>,
    files: Files,
    measures: Measures,
    fallbacks: FallbackWatch,
    started: Instant,
    /// The wall time before the trial was resumed.
    earlier_seconds: f64,
    cutoff: &'a Cutoff,
}

impl Running<'_, '_> {
    fn observe(&mut self, simulation: &dyn AnySimulation) -> Result<Next> {
        let cause = self.cutoff.cause();
        // Saving comes first, because a resumed trial makes this call again.
        let wanted = cause.is_some() || self.files.checkpoint.as_ref().is_some_and(|checkpoint| checkpoint.is_due());
        let saved = wanted && self.save(simulation)?;
        if cause.is_some() && (saved || self.cutoff.is_overdue()) {
            return Ok(Next::Stop);
        }
        if let Some(warning) = self.fallbacks.poll(simulation, false) {
            (self.observer)(News::Fallback(&warning))?;
        }
        let trace_due = self.files.trace.as_mut().map_or(Ok(u128::MAX), |trace| trace.observe(simulation))?;
        let due = trace_due.min(self.measures.observe(simulation));
        (self.observer)(News::Running(simulation)).map(|()| Next::At(due))
    }

    /// Writes the checkpoint if there is one and the simulation allows it now, and says whether it did.
    fn save(&mut self, simulation: &dyn AnySimulation) -> Result<bool> {
        let seconds = self.seconds();
        let Some(checkpoint) = &mut self.files.checkpoint else { return Ok(false) };
        let Some(snapshot) = simulation.checkpoint() else { return Ok(false) };
        // A resumed simulation cannot look back.
        self.files.trace.as_mut().map_or(Ok(()), |trace| trace.catch_up(simulation))?;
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
            (self.observer)(News::Fallback(&warning))?;
        }
        self.files.trace.as_mut().map_or(Ok(()), |trace| trace.finish(simulation))?;
        let outputs = grouping::tally(&grouping::field(instance, "output")?, &counts);
        // Silence alone is no proof, because agents with different outputs may still swap their states.
        let stable = end.is_some_and(|end| end.stable) || (is_silent && outputs.len() == 1);
        let header = instance.header();
        Ok(Record {
            clock: simulation.interactions(),
            interactions: header.interactions(simulation.interactions()),
            header,
            seed,
            outcome,
            fell_back,
            stopped_by,
            stable,
            parallel_time: simulation.parallel_time(),
            outputs: Pairs(outputs.into_iter().map(|group| (group.value, group.count)).collect()),
            counts: instance.named(&counts),
            init: instance.is_random.then(|| instance.named(&instance.initial)),
            states_used: simulation.states_used() as u64,
            seconds,
            measures: Pairs(self.measures.finish(simulation, stable)),
            trace: self.files.trace.map(Trace::into_bytes).unwrap_or_default(),
        })
    }
}
