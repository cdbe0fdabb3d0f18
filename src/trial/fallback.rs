//! Notices that a fast protocol has given up in favour of its backup.

use std::fmt;

use super::run::Sim;

/// Looking for an empty junta takes a pass over the counts, so it is done at one call in so many.
const JUNTA_PERIOD: u32 = 16;

/// Notice that the backup protocol has to decide. `Display` gives the warning for the user.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Fallback {
    empty_junta: bool,
    parallel_time: f64,
    n: u64,
}

impl Fallback {
    /// Looks at the current configuration.
    pub(super) fn find(simulation: &Sim) -> Option<Self> {
        let (model, counts) = (simulation.protocol(), simulation.counts());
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
             large n: with a small bias it needs parallel time of the order of n ln n = {:.0e}",
            self.parallel_time,
            n * n.ln()
        )
    }
}

/// Reports the first fallback of a trial. Most calls only look at the states that are new since the last one.
#[derive(Default)]
pub(super) struct Lookout {
    states_seen: usize,
    calls: u32,
    reported: bool,
}

impl Lookout {
    pub fn glance(&mut self, simulation: &Sim) -> Option<Fallback> {
        let used = simulation.states_used();
        let new = &used[std::mem::replace(&mut self.states_seen, used.len())..];
        self.calls = (self.calls + 1) % JUNTA_PERIOD;
        let suspect = self.calls == 0 || new.iter().any(|&state| simulation.protocol().has_error(state));
        if suspect { self.look(simulation) } else { None }
    }

    pub fn look(&mut self, simulation: &Sim) -> Option<Fallback> {
        if self.reported {
            return None;
        }
        Fallback::find(simulation).inspect(|_| self.reported = true)
    }
}
