//! What each regime costs, in units of about a nanosecond on a current x86 core.
//!
//! These are fixed figures, never readings of a clock, so that a seed fixes the run. They decide only how fast it is.

use popbatch_state_compiler::MAX_SIDE;

use super::population::Group;
use super::single;
use crate::sampling::real;

/// One single step from the comb, and its share for each occupied state.
const COMB_STEP: f64 = 8.0;
const COMB_PER_STATE: f64 = 0.06;
/// One single step from the line, and what it costs more if each agent has a state of its own.
const LINE_STEP: f64 = 12.0;
const LINE_IF_ALL_DISTINCT: f64 = 15.0;
/// What reading a cell costs more once this many states are frequent and the table leaves the cache. An epoch reads row
/// by row, and pays once for the cells that share a cache line.
const STATES_IN_CACHE: f64 = 1000.0;
const MISS_IN_STEP: f64 = 11.0;
const MISS_IN_EPOCH: f64 = 20.0;
const CELLS_PER_MISS: f64 = 16.0;
/// One skipping event, and its share for each occupied state.
const EVENT: f64 = 26.0;
const EVENT_PER_STATE: f64 = 3.0;
/// An epoch's skeleton, and its bookkeeping for each occupied state.
const EPOCH: f64 = 1500.0;
const EPOCH_PER_STATE: f64 = 200.0;
/// A table's cell that is drawn as a whole. Up to this mean it costs double, and the excess falls off from there.
const CELL: f64 = 35.0;
const SLOW_MEAN: f64 = 12.0;
/// The factor for a cell whose steps need a coin for who initiates.
const TOSSED: f64 = 1.2;
/// An agent that is drawn by itself.
const AGENT: f64 = 9.0;
/// A step of the tangle, and the number of steps at which cache misses double that.
const TANGLE_STEP: f64 = 16.0;
const TANGLE_IN_CACHE: f64 = 5e5;
/// What a pair without a cell costs more, and a single step if it is a toss-up whether there is one.
const UNCACHED: f64 = 32.0;
const UNPREDICTABLE: f64 = 45.0;

/// Making a plan, its share for each occupied state, and for each pair looked at.
pub(super) const PLAN: f64 = 2000.0;
pub(super) const PLAN_PER_STATE: f64 = 200.0;
pub(super) const PLAN_PER_PAIR: f64 = 10.0;

/// Limits on an epoch that bound its memory: the steps of its tangle, and its cost while it keeps a journal.
const MAX_TANGLE: f64 = 1e7;
const MAX_RECORDED_COST: f64 = 4e8;

/// The longest epoch in parallel time, since an observer sees nothing within one.
const MAX_SHARE: f64 = 0.125;

/// Shares of the population are sorted into classes that halve, down to the least possible.
const CLASSES: usize = 51;

/// The cost of one interaction made singly.
pub(super) fn step(ranked: &[Group], size: u64) -> f64 {
    if single::has_comb(ranked.len(), size) {
        return COMB_STEP + COMB_PER_STATE * ranked.len() as f64;
    }
    let Spread { cold, uncached, .. } = Spread::new(ranked, size);
    LINE_STEP
        + LINE_IF_ALL_DISTINCT * (ranked.len() as f64 / real(size)).sqrt()
        + (MISS_IN_STEP * cold + 4.0 * UNPREDICTABLE * uncached) * (1.0 - uncached)
        + UNCACHED * uncached
}

/// How the interactions spread over the table.
struct Spread {
    /// The number of equally frequent states for which two agents would as often share their state.
    states: f64,
    /// From 0 if the cells in use stay in the cache to 1 if they do not.
    cold: f64,
    /// The share of interactions for which the table can have no cell.
    uncached: f64,
}

impl Spread {
    fn new(ranked: &[Group], size: u64) -> Self {
        let shares = ranked.iter().map(|group| real(group.1) / real(size));
        let states = 1.0 / shares.clone().map(|share| share * share).sum::<f64>();
        let beyond: f64 = shares.skip(MAX_SIDE).sum();
        Self { states, cold: (states / STATES_IN_CACHE).min(1.0).powi(2), uncached: beyond * (2.0 - beyond) }
    }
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
    /// The cost of a cache miss, and the most that one table has.
    miss: f64,
    misses: f64,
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
        let Spread { states, cold, uncached } = Spread::new(ranked, size);
        Self {
            size: real(size),
            fixed: EPOCH + EPOCH_PER_STATE * ranked.len() as f64,
            uncached: UNCACHED * uncached,
            miss: MISS_IN_EPOCH * cold,
            misses: states * states / CELLS_PER_MISS,
            pairs,
        }
    }

    fn table(&self, steps: f64, cell: f64) -> f64 {
        let class = |&(cells, share): &(f64, f64)| {
            let whole = cell * (1.0 + (SLOW_MEAN * cells / (steps * share)).min(1.0));
            (cells * (whole + self.uncached)).min(steps * share * (AGENT + self.uncached))
        };
        self.pairs.iter().map(class).sum::<f64>() + self.miss * steps.min(self.misses)
    }

    /// The expected number of steps in components of four or more.
    fn tangle(&self, length: f64) -> f64 {
        let slots = 2.0 * length / self.size;
        length * 8.3 * slots.powi(3) / (1.0 + 3.0 * slots + 8.3 * slots.powi(3))
    }

    pub fn quote(&self, length: u64) -> Quote {
        let (steps, slots) = (real(length), 2.0 * real(length) / self.size);
        let isolated = steps * (-2.0 * slots).exp();
        // The opening or the closing steps, and the forks, joins, relays or stars.
        let (leaves, middles) = (isolated * slots * (1.0 + slots), isolated * slots * slots / 3.0);
        let plain = self.table(isolated, CELL) + 2.0 * self.table(middles, CELL);
        let tables = plain + 2.0 * (self.table(leaves, TOSSED * CELL) + self.table(middles, TOSSED * CELL));
        let tangle = self.tangle(steps);
        let tangle_step = TANGLE_STEP * (1.0 + tangle / TANGLE_IN_CACHE).min(8.0) + self.uncached + self.miss;
        Quote { length, cost: self.fixed + tables + tangle * tangle_step }
    }

    /// The cheapest epoch per interaction of at most `longest` steps. One that is longer than `unrecorded` keeps a journal.
    /// Lengths that cannot beat the `rival` cost per interaction are not tried.
    pub fn best(&self, longest: u64, unrecorded: u64, rival: f64) -> Quote {
        let fitting = (MAX_TANGLE * self.size.powi(3) / 66.0).powf(0.25).max(MAX_TANGLE);
        let mut length = (MAX_SHARE * self.size).min(fitting).min(longest as f64);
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
