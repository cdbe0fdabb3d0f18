//! The regime that makes one interaction at a time.

mod line;
mod lookups;
mod marks;
mod steps;
mod stretch;

#[cfg(test)]
mod tests;

use std::time::Instant;

use popbatch_state_compiler::Table;

use super::Core;
use super::population::Group;
use super::slice::Slice;
use lookups::Lookups;
use steps::Steps;
use stretch::Stretch;
pub(super) use stretch::has_marks;

/// So many steps are computed in order to time the rule.
const TIMED: u64 = 256;

#[derive(Default)]
pub(super) struct Single {
    stretch: Stretch,
    lookups: Lookups,
    /// Whether the population's counts lag behind the stretch. Counting costs per state, so it waits until it is needed.
    ahead: bool,
}

impl Single {
    /// Decides whether the next plan looks pairs up in the table, should it make single steps. Returns `false` if the
    /// table's cells have not been in use and will not be.
    pub fn decide_on_lookups(&mut self) -> bool {
        let is_paused = self.lookups.stay_paused();
        self.lookups.decide();
        !is_paused
    }

    /// Starts on about so many `steps`. The states must be sorted by count.
    pub fn start(&mut self, core: &Core, steps: u64) {
        self.stretch.start(core.population.ranked(), core.population.size, steps);
    }

    /// Makes up to `steps` interactions. It ends early if the stop conditions must be checked or a rule fails. A step whose
    /// rule fails stays the next one, so that an error cannot bias the run.
    ///
    /// Unless the counts lag behind, the states must be sorted by count and the barriers up to date. The caller must check
    /// the conditions within `until_check` steps, so the barriers beyond those are not watched.
    pub fn run(&mut self, core: &mut Core, table: &mut Table, steps: u64, until_check: u64) -> Slice {
        let (mut left, mut must_check) = (steps, false);
        while left > 0 && !must_check && !table.has_failed() {
            self.stretch.refill(&mut core.rng, table.numbered());
            // Mostly the untouched agents alone show that no condition can come to hold, and nothing need be watched.
            let is_safe = core.watch.is_held_off_by(table, self.stretch.untouched());
            core.grow(table);
            if table.has_failed() || !is_safe && core.countdown.has_run_out() && self.ahead {
                must_check = true;
                break;
            } else if is_safe {
                core.countdown.stop();
            } else if core.countdown.has_run_out() {
                core.countdown.start(core.watch.barriers.iter().copied(), until_check);
                core.population.ranked().iter().for_each(|group| core.countdown.add_state(&core.watch, group.0));
            }
            let timing = (self.lookups.want_timing() && !table.source().may_be_slow()).then(Instant::now);
            let (pairs, states) = self.stretch.next_pairs(if timing.is_some() { left.min(TIMED) } else { left });
            let look_up = !self.lookups.are_paused() && timing.is_none();
            let mut steps = Steps { core, table, pairs, states, dropped: 0, look_up, misses: &mut self.lookups.misses };
            must_check = if is_safe { steps.make_unwatched() } else { steps.make_watched() };
            let (passed, dropped) = (pairs.len() - steps.pairs.len(), steps.dropped);
            self.lookups.record(passed, timing.map(|started| started.elapsed().as_secs_f64()));
            self.stretch.pass(passed, dropped);
            (left, self.ahead) = (left - (passed - dropped) as u64, true);
        }
        core.interactions += u128::from(steps - left);
        Slice { units: steps - left, must_check }
    }

    /// The whole population, if its counts lag behind. A state may come more than once, or with no agents.
    pub fn groups(&self) -> Option<impl Iterator<Item = Group>> {
        self.ahead.then(|| self.stretch.groups())
    }

    /// The same, for a caller that brings the counts up to date.
    pub fn take_groups(&mut self) -> Option<impl Iterator<Item = Group>> {
        std::mem::take(&mut self.ahead).then(|| self.stretch.groups())
    }
}
