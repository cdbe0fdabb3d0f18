//! The one loop that drives a simulation to its next stop, sample or checkpoint.

use std::time::Duration;

use popbatch_state_compiler::Cancel;

use super::checkpoint::Checkpoint;
use super::history::Samples;
use super::measures::Measures;
use super::trace::Trace;
use crate::error::{Error, Kind, Result};
use crate::model::{AnySimulation, AnyState, failure};
use crate::simulation::{Condition, Next, Stop, Until};

/// How long a trial that is to end goes on, in the hope of a point at which it can be saved.
const WAIT_FOR_CHECKPOINT: Duration = Duration::from_millis(700);

/// The most counts that are looked back at within one wait or batch.
const MAX_LOOKED_BACK: usize = 100_000;

/// How near to its time a sample is taken.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Timing {
    /// The run stops there and goes on with a new random stream, so the times are part of what a seed gives.
    Exact,
    /// Exactly if the engine can look back to that time, and else as for `Late`. This never changes a run.
    LookingBack,
    /// At the end of the batch in which it falls due. Nor does this.
    Late,
}

/// A run at the time of a sample.
pub(crate) struct Moment<'a> {
    pub simulation: &'a dyn AnySimulation,
    pub interactions: u128,
    /// The counts, if the simulation has already gone past them.
    earlier: Option<Vec<(AnyState, u64)>>,
}

impl<'a> Moment<'a> {
    pub fn now(simulation: &'a dyn AnySimulation) -> Self {
        Self { simulation, interactions: simulation.interactions(), earlier: None }
    }

    pub fn into_counts(self) -> Vec<(AnyState, u64)> {
        self.earlier.unwrap_or_else(|| self.simulation.counts())
    }
}

/// Says when it wants samples, and what it does with them.
pub(crate) trait Sampler {
    fn timing(&self) -> Timing;
    /// The interactions at which the next sample is due, or `u128::MAX` if none is.
    fn due(&self) -> u128;
    fn take(&mut self, moment: Moment) -> Result<()>;
    /// Whether it wants the end of the run as one more sample, if that comes after so many `interactions`.
    fn wants_end(&self, interactions: u128) -> bool;
}

/// All that happens during a run, besides its interactions.
pub(crate) struct Timeline<'a> {
    pub(super) samples: Option<&'a mut Samples>,
    pub(super) trace: Option<Trace>,
    pub(super) measures: Option<Measures>,
    pub(super) checkpoint: Option<Checkpoint>,
}

/// Sees the simulation at the start, and about every millisecond.
type Watch<'a> = &'a mut dyn FnMut(&dyn AnySimulation) -> Result<()>;

impl<'a> Timeline<'a> {
    /// For a simulation that is no trial.
    #[cfg(feature = "python")]
    pub fn of(samples: Option<&'a mut Samples>) -> Self {
        Self { samples, trace: None, measures: None, checkpoint: None }
    }

    /// Runs `until` a stop. Once its token is set, the run is saved if it can be, and ends with [`Stop::Interrupted`].
    pub fn run(
        &mut self,
        simulation: &mut dyn AnySimulation,
        mut until: Until<AnyState>,
        watch: Watch,
    ) -> Result<Stop> {
        let (cancel, asked) = (until.cancel.clone(), until.conditions.len());
        if self.checkpoint.is_some() {
            until.cancel = cancel.delayed(WAIT_FOR_CHECKPOINT);
        }
        // Each leg up to an exact sample has a limit, so the engine would never report that it is stuck.
        until.conditions.extend((until.limit.is_none() && self.next_cut().is_some()).then(Condition::silent));
        simulation.set_conditions(&until);
        let stop = loop {
            let cut = self.next_cut().filter(|&cut| until.limit.is_none_or(|limit| cut < limit));
            let stop = simulation.run_to(cut.or(until.limit), &mut |simulation| {
                let next = failure::or(Ok(())).and_then(|()| self.pause(simulation, [&cancel, &until.cancel], watch));
                next.map_err(failure::defer).unwrap_or(Next::Stop)
            });
            match failure::or(stop) {
                Ok(Stop::Limit) => self.sample(simulation, |timing| timing == Timing::Exact)?,
                Ok(Stop::Condition(index)) if index == asked => break Stop::Stuck,
                Err(Error(Kind::Interrupted)) if cancel.is_set() => break Stop::Interrupted,
                other => break other?,
            }
            if cut.is_none() {
                break Stop::Limit;
            } else if cancel.is_set() {
                break failure::or(Ok(Stop::Interrupted))?;
            }
        };
        // A trial resumed here stops again at once. After any other stop it would leave the course of the first.
        if matches!(stop, Stop::Condition(_) | Stop::Limit) {
            self.save(simulation)?;
        }
        self.look_back(simulation)?;
        let mut last = self.samplers().filter(|sampler| sampler.wants_end(simulation.interactions()));
        last.try_for_each(|sampler| sampler.take(Moment::now(simulation))).map(|()| stop)
    }

    fn samplers(&mut self) -> impl Iterator<Item = &mut dyn Sampler> {
        let samples = self.samples.as_deref_mut().map(|samples| samples as &mut dyn Sampler);
        let trace = self.trace.as_mut().map(|trace| trace as &mut dyn Sampler);
        samples.into_iter().chain(trace).chain(self.measures.as_mut().map(|measures| measures as &mut dyn Sampler))
    }

    /// Where the run must next stop for an exact sample.
    fn next_cut(&mut self) -> Option<u128> {
        let exact = self.samplers().filter(|sampler| sampler.timing() == Timing::Exact);
        exact.map(|sampler| sampler.due()).filter(|&due| due < u128::MAX).min()
    }

    /// Does what is due where the engine has paused. `overdue` says that a run which is to end may wait no longer.
    fn pause(&mut self, simulation: &dyn AnySimulation, [cancel, overdue]: [&Cancel; 2], watch: Watch) -> Result<Next> {
        let is_cancelled = cancel.is_set();
        // Saving comes first, because a resumed trial makes this call again.
        let is_saved =
            (is_cancelled || self.checkpoint.as_ref().is_some_and(Checkpoint::is_due)) && self.save(simulation)?;
        if is_cancelled && (is_saved || overdue.is_set()) {
            return Ok(Next::Stop);
        }
        self.look_back(simulation)?;
        self.sample(simulation, |_| true)?;
        watch(simulation)?;
        Ok(Next::At(self.samplers().map(|sampler| sampler.due()).min().unwrap_or(u128::MAX)))
    }

    /// Takes the samples that are due now, if their timing is `wanted`.
    fn sample(&mut self, simulation: &dyn AnySimulation, wanted: fn(Timing) -> bool) -> Result<()> {
        for sampler in self.samplers().filter(|sampler| wanted(sampler.timing())) {
            while sampler.due() <= simulation.interactions() && sampler.due() < u128::MAX {
                sampler.take(Moment::now(simulation))?;
            }
        }
        Ok(())
    }

    /// Takes the samples that fell due within the last wait or sparse batch. The counts at its end would not do, since it
    /// tends to end just after a rare change.
    fn look_back(&mut self, simulation: &dyn AnySimulation) -> Result<()> {
        for sampler in self.samplers().filter(|sampler| sampler.timing() == Timing::LookingBack) {
            let mut seen = 0;
            while seen <= MAX_LOOKED_BACK
                && let Some(counts) = simulation.counts_at(sampler.due())
            {
                seen += counts.len().max(1);
                sampler.take(Moment { simulation, interactions: sampler.due(), earlier: Some(counts) })?;
            }
        }
        Ok(())
    }

    /// Writes the checkpoint if there is one and the simulation allows it now, and says whether it did.
    fn save(&mut self, simulation: &dyn AnySimulation) -> Result<bool> {
        let Some(snapshot) = self.checkpoint.as_ref().and_then(|_| simulation.checkpoint()) else { return Ok(false) };
        // A resumed simulation cannot look back.
        self.look_back(simulation)?;
        let Self { checkpoint: Some(checkpoint), measures: Some(measures), trace, .. } = self else { return Ok(false) };
        checkpoint.save(&snapshot, measures, trace.as_ref()).map(|()| true)
    }
}
