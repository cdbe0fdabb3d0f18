//! Notices that a fast protocol has given up in favour of its backup.

use std::time::{Duration, Instant};

use crate::model::{AnySimulation, AnyState, Fallback, Instance};

/// A look takes a pass over the counts. The run gets at least this long between two, and this many times their cost.
const MIN_PAUSE: Duration = Duration::from_millis(10);
const WORK_PER_LOOK: u32 = 200;

/// Watches for the signs of a fallback. It only ever warns, so it may go by the clock.
pub(super) struct FallbackWatch {
    signs: Vec<Fallback<AnyState>>,
    /// `None` once the user has been warned.
    due: Option<Instant>,
}

impl FallbackWatch {
    pub fn new(instance: &Instance) -> Self {
        Self { signs: instance.model.fallbacks(instance.n), due: Some(Instant::now()) }
    }

    /// The warning, if the protocol has fallen back.
    pub fn find(&self, simulation: &dyn AnySimulation) -> Option<String> {
        let counts = self.signs.first().map(|_| simulation.counts())?;
        let sign = self.signs.iter().find(|sign| sign.condition.holds(&counts, false))?;
        Some(format!("fallback by parallel time {:.1}: {}", simulation.parallel_time(), sign.warning))
    }

    /// The warning, at most once in a trial. Unless this is the last chance, it may put off looking.
    pub fn poll(&mut self, simulation: &dyn AnySimulation, is_last: bool) -> Option<String> {
        let started = Instant::now();
        self.due.filter(|&due| is_last || due <= started)?;
        let warning = self.find(simulation);
        self.due = warning.is_none().then(|| Instant::now() + MIN_PAUSE.max(started.elapsed() * WORK_PER_LOOK));
        warning
    }
}
