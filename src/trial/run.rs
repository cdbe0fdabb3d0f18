//! Runs one trial of a point.

use std::time::Instant;

use popbatch_state_compiler::{Cancel, Cause};

use super::checkpoint::Resumed;
use super::fallback::FallbackWatch;
use super::measures::Measures;
use super::timeline::Timeline;
use super::trace::tally;
use super::{Files, History, Point, seed};
use crate::error::Result;
use crate::model::{AnySimulation, Instance, Outcome, Pairs, failure};
use crate::results::{Counts, Record, StoppedBy};

/// What a running trial tells of itself.
pub(crate) enum News<'a> {
    /// At the start, and about every millisecond.
    Running(&'a dyn AnySimulation),
    /// At most once a trial, as soon as the fast protocol is seen to have fallen back.
    Fallback(&'a str),
}

/// Watches a trial. Nothing that it does changes the run, short of ending it by an error.
pub(crate) type Observer<'a> = &'a mut dyn FnMut(News) -> Result<()>;

impl Point {
    /// Runs the trial with this seed, or goes on from the checkpoint in `files` if that holds it. `cancel` ends it with the
    /// result so far. A trace without a file comes back with the record.
    pub fn run(&self, seed: u64, files: Files, cancel: &Cancel, observer: Observer) -> Result<(Record, History)> {
        let instance = &*seed::start_of_trial(&self.instance, seed)?;
        failure::or(self.run_from(instance, seed, files, &cancel.or_after(self.request.time_limit), observer))
    }

    fn run_from(
        &self,
        instance: &Instance,
        seed: u64,
        files: Files,
        cancel: &Cancel,
        observer: Observer,
    ) -> Result<(Record, History)> {
        let started = Instant::now();
        let Resumed { mut simulation, measures, seconds } = match files.resumed {
            Some(resumed) => resumed,
            None => Resumed { simulation: instance.simulation(seed)?, measures: None, seconds: 0.0 },
        };
        let measures = Measures::new(&self.request.options, instance, measures.as_ref())?;
        let mut timeline =
            Timeline { samples: None, trace: files.trace, measures: Some(measures), checkpoint: files.checkpoint };
        if instance.is_dense() {
            simulation.precompute(cancel)?;
        }
        let (stops, mut fallbacks) = (self.stops.with_ends(instance), FallbackWatch::new(instance));
        let stop = timeline.run(&mut *simulation, stops.until(cancel.clone()), &mut |simulation| {
            fallbacks.poll(simulation, false).map_or(Ok(()), |warning| observer(News::Fallback(&warning)))?;
            observer(News::Running(simulation))
        })?;
        let seconds = seconds + started.elapsed().as_secs_f64();

        let cut = if cancel.cause() == Some(Cause::TimeLimit) { StoppedBy::TimeLimit } else { StoppedBy::Interrupt };
        let (stopped_by, end) = stops.explain(stop).unwrap_or((cut, None));
        let (counts, is_silent) = (simulation.counts(), matches!(stopped_by, StoppedBy::Stuck | StoppedBy::Silent));
        let outcome = match end {
            Some(end) => end.outcome.unwrap_or_else(|| instance.judge(&counts)),
            None if is_silent => Outcome::Silent,
            None => Outcome::Limit,
        };
        let fell_back = match end {
            Some(end) if stopped_by == StoppedBy::End && outcome != Outcome::Silent => end.fell_back,
            _ => fallbacks.find(&*simulation).is_some(),
        };
        if fell_back
            && outcome != Outcome::Fallback
            && let Some(warning) = fallbacks.poll(&*simulation, true)
        {
            observer(News::Fallback(&warning))?;
        }
        let outputs = tally(&[instance.field("output")?], &counts);
        // Silence alone is no proof, because agents with different outputs may still swap their states.
        let stable = end.is_some_and(|end| end.stable) || (is_silent && outputs.len() == 1);
        let named = || Counts {
            outputs: Pairs(outputs.iter().map(|group| (instance.model.output(&group.state), group.count)).collect()),
            counts: instance.named(&counts),
            init: instance.is_random.then(|| instance.named(&instance.initial)),
        };
        let time_limit = self.request.time_limit.or(self.request.total_time_limit);
        let record = Record {
            seed,
            outcome,
            fell_back,
            stable,
            time_limit: time_limit.filter(|_| stopped_by == StoppedBy::TimeLimit).map(|limit| limit.as_secs_f64()),
            stopped_by,
            interactions: simulation.interactions(),
            states_used: simulation.states_used() as u64,
            seconds,
            measures: timeline
                .measures
                .map(|measures| measures.finish(&*simulation, instance, stable))
                .unwrap_or_default(),
            counts: self.keeps_counts.then(named).map(Box::new),
            ..self.blank.clone()
        };
        Ok((record, timeline.trace.map(|trace| trace.history).unwrap_or_default()))
    }
}
