//! What each regime costs, in units of about a nanosecond on a current x86 core.
//!
//! These are fixed figures, never readings of a clock, so that a seed fixes the run. They decide only how fast it is.

use popbatch_state_compiler::MAX_SIDE;

use super::population::Group;
use crate::sampling::real;

/// One single step, and what it costs more if every agent has a state of its own, which wears the die.
const STEP: f64 = 8.0;
const STEP_IF_ALL_DISTINCT: f64 = 180.0;
/// And what it costs more once the table has this many states and leaves the cache.
const STEP_OUT_OF_CACHE: f64 = 8.0;
const STATES_IN_CACHE: f64 = 1000.0;
/// One skipping event, and its share for each occupied state.
const EVENT: f64 = 26.0;
const EVENT_PER_STATE: f64 = 3.0;
/// An epoch's skeleton, and its bookkeeping for each occupied state.
const EPOCH: f64 = 1500.0;
const EPOCH_PER_STATE: f64 = 200.0;
/// A table's cell that is drawn as a whole. Up to this mean it costs double, and the excess falls off from there.
const CELL: f64 = 35.0;
const SLOW_MEAN: f64 = 12.0;
/// An agent that is drawn by itself.
const AGENT: f64 = 9.0;
/// A step of the tangle, and the number of steps at which cache misses double that.
const TANGLE_STEP: f64 = 16.0;
const TANGLE_IN_CACHE: f64 = 5e5;
/// What a pair without a cell costs more, in a single step and in an epoch, which overlaps more of the waiting.
const UNCACHED_STEP: f64 = 80.0;
const UNCACHED_BATCH: f64 = 40.0;

/// Making a plan, its share for each occupied state, and for each pair looked at.
pub(super) const PLAN: f64 = 2000.0;
pub(super) const PLAN_PER_STATE: f64 = 200.0;
pub(super) const PLAN_PER_PAIR: f64 = 10.0;

/// Limits on an epoch that bound its memory: the steps of its tangle, and its cost while it keeps a journal.
const MAX_TANGLE: f64 = 1e7;
const MAX_RECORDED_COST: f64 = 4e8;

/// Shares of the population are sorted into classes that halve, down to the least possible.
const CLASSES: usize = 51;

/// The cost of one interaction made singly.
pub(super) fn step(ranked: &[Group], size: u64) -> f64 {
    let states = ranked.len() as f64;
    STEP + STEP_IF_ALL_DISTINCT * states / real(size)
        + STEP_OUT_OF_CACHE * (states / STATES_IN_CACHE).min(1.0).powi(2)
        + UNCACHED_STEP * uncached_share(ranked, size)
}

/// The share of interactions for which the table can have a cell.
pub(super) fn tabulated_share(ranked: &[Group], size: u64) -> f64 {
    (real(ranked.iter().take(MAX_SIDE).map(|group| group.1).sum()) / real(size)).powi(2)
}

fn uncached_share(ranked: &[Group], size: u64) -> f64 {
    1.0 - tabulated_share(ranked, size)
}

/// The cost of one event when skipping.
pub(super) fn event(states: usize) -> f64 {
    EVENT + EVENT_PER_STATE * states as f64
}

/// An epoch's length and cost.
#[derive(Clone, Copy)]
pub(super) struct Quote {
    pub length: u64,
    pub cost: f64,
}

impl Quote {
    pub fn per_interaction(self) -> f64 {
        self.cost / real(self.length)
    }
}

/// The cost of epochs on one configuration.
pub(super) struct EpochModel {
    size: f64,
    fixed: f64,
    /// What looking up a pair costs more than reading a cell, on average.
    uncached: f64,
    /// For each class of the product of two shares: how many pairs of states are in it, and their total share.
    pairs: Vec<(f64, f64)>,
}

impl EpochModel {
    pub fn new(ranked: &[Group], size: u64) -> Self {
        let mut classes = [(0.0, 0.0); CLASSES];
        for &(_, count) in ranked {
            let class = &mut classes[(size.ilog2() - count.ilog2()) as usize];
            *class = (class.0 + 1.0, class.1 + real(count) / real(size));
        }
        let occupied = || classes.iter().enumerate().filter(|(_, class)| class.0 > 0.0);
        let mut pairs = vec![(0.0, 0.0); 2 * CLASSES];
        for (i, row) in occupied() {
            for (j, column) in occupied() {
                pairs[i + j] = (pairs[i + j].0 + row.0 * column.0, pairs[i + j].1 + row.1 * column.1);
            }
        }
        pairs.retain(|class| class.0 > 0.0);
        let uncached = UNCACHED_BATCH * uncached_share(ranked, size);
        Self { size: real(size), fixed: EPOCH + EPOCH_PER_STATE * ranked.len() as f64, uncached, pairs }
    }

    fn table(&self, steps: f64) -> f64 {
        let class = |&(cells, share): &(f64, f64)| {
            let whole = CELL * (1.0 + (SLOW_MEAN * cells / (steps * share)).min(1.0));
            (cells * (whole + self.uncached)).min(steps * share * (AGENT + self.uncached))
        };
        self.pairs.iter().map(class).sum()
    }

    /// The expected number of steps in components of four or more.
    fn tangle(&self, length: f64) -> f64 {
        let slots = 2.0 * length / self.size;
        length * 8.3 * slots.powi(3) / (1.0 + 3.0 * slots + 8.3 * slots.powi(3))
    }

    pub fn quote(&self, length: u64) -> Quote {
        let (steps, slots) = (real(length), 2.0 * real(length) / self.size);
        let isolated = steps * (-2.0 * slots).exp();
        let (leaves, middles) = (isolated * slots * (1.0 + slots) / 2.0, isolated * slots * slots * 2.0 / 9.0);
        let tables = self.table(isolated) + 4.0 * self.table(leaves) + 6.0 * self.table(middles);
        let tangle = self.tangle(steps);
        let tangle_step = TANGLE_STEP * (1.0 + tangle / TANGLE_IN_CACHE).min(8.0) + self.uncached;
        Quote { length, cost: self.fixed + tables + tangle * tangle_step }
    }

    /// The cheapest epoch per interaction of at most `longest` steps. One that is longer than `unrecorded` keeps a journal.
    /// Lengths that cannot beat the `rival` cost per interaction are not tried.
    pub fn best(&self, longest: u64, unrecorded: u64, rival: f64) -> Quote {
        // An observer sees nothing within an epoch, so a long one is only for where single steps are very slow.
        let share = if rival > 3.0 * STEP { 2.0 } else { 0.125 };
        let fitting = (MAX_TANGLE * self.size.powi(3) / 66.0).powf(0.25).max(MAX_TANGLE);
        let mut length = (share * self.size).min(fitting).min(longest as f64);
        let mut best = self.quote(1);
        while length >= 1.0 && self.fixed / length < best.per_interaction().min(rival) {
            let quote = self.quote(length as u64);
            let fits = quote.length <= unrecorded || quote.cost <= MAX_RECORDED_COST;
            if fits && quote.per_interaction() < best.per_interaction() {
                best = quote;
            }
            length *= 0.75;
        }
        best
    }
}
