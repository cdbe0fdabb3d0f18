//! What each regime costs, in units of about a nanosecond on a current x86 core.
//!
//! These are fixed figures, never readings of a clock, so that a seed fixes the run. They decide only how fast it is.

use super::epoch::FEW;
use super::population::Group;
use crate::sampling::real;

/// One single step.
const STEP: f64 = 7.0;
/// One skipping event, and its share for each occupied state.
const EVENT: f64 = 25.0;
const EVENT_PER_STATE: f64 = 3.0;
/// An epoch's skeleton, and its bookkeeping for each occupied state.
const EPOCH: f64 = 900.0;
const EPOCH_PER_STATE: f64 = 80.0;
/// A table's cell that is drawn as a whole, an agent that is drawn by itself, and a step of the tangle.
const CELL: f64 = 30.0;
const AGENT: f64 = CELL / FEW;
const TANGLE_STEP: f64 = 16.0;
/// Asking the protocol about a pair that has no cell.
const UNCACHED: f64 = 15.0;
/// From this many states on, most pairs have no cell.
const CACHED_STATES: usize = 2048;

/// Making a plan, its share for each occupied state, and for each pair looked at.
pub(super) const PLAN: f64 = 2000.0;
pub(super) const PLAN_PER_STATE: f64 = 40.0;
pub(super) const PLAN_PER_PAIR: f64 = 8.0;

/// Limits on an epoch that bound its memory: the steps of its tangle, and its cost while it keeps a journal.
const MAX_TANGLE: f64 = 2e6;
const MAX_RECORDED_COST: f64 = 4e7;

/// Shares of the population are sorted into classes that halve, down to the least possible.
const CLASSES: usize = 51;

/// The cost of one interaction made singly.
pub(super) fn step(ranked: &[Group], size: u64) -> f64 {
    STEP + UNCACHED * uncached_share(ranked, size)
}

fn uncached_share(ranked: &[Group], size: u64) -> f64 {
    (2.0 * real(ranked.iter().skip(CACHED_STATES).map(|group| group.1).sum()) / real(size)).min(1.0)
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
    /// What a draw costs, relative to one whose pair has a cell.
    factor: f64,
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
        let factor = 1.0 + UNCACHED / AGENT * uncached_share(ranked, size);
        Self { size: real(size), fixed: EPOCH + EPOCH_PER_STATE * ranked.len() as f64, factor, pairs }
    }

    fn table(&self, steps: f64) -> f64 {
        self.pairs.iter().map(|&(cells, share)| (cells * CELL).min(steps * share * AGENT * self.factor)).sum()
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
        Quote { length, cost: self.fixed + tables + self.tangle(steps) * (TANGLE_STEP + (self.factor - 1.0) * AGENT) }
    }

    /// The cheapest epoch per interaction of at most `longest` steps. One that is longer than `unrecorded` keeps a journal.
    pub fn best(&self, longest: u64, unrecorded: u64) -> Quote {
        // Longer epochs than this only grow the tangle, and shorter ones than the floor pay only for the skeleton.
        let mut length = (self.size / 8.0).min((MAX_TANGLE * self.size.powi(3) / 66.0).powf(0.25)).min(longest as f64);
        let mut best = self.quote(1);
        while length >= 1.0 && self.fixed / length < best.per_interaction() {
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
