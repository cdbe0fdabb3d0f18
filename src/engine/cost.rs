//! What each regime costs, in units of about a nanosecond on a current x86 core.
//!
//! These are fixed figures, never readings of a clock, so that a seed fixes the run. They decide only how fast it is.

use popbatch_state_compiler::MAX_SIDE;

use super::population::Group;
use super::single;
use crate::sampling::real;

/// One single step if its agents are drawn by marks or from the line, and what it costs more if each agent has a state of
/// its own.
const MARKED_STEP: f64 = 7.0;
const LINE_STEP: f64 = 12.0;
const STEP_IF_ALL_DISTINCT: f64 = 15.0;
/// What reading a cell costs more once this many states are frequent and the table leaves the cache. An epoch reads row
/// by row, and pays once for the cells that share a cache line.
const STATES_IN_CACHE: f64 = 1000.0;
const MISS_IN_STEP: f64 = 11.0;
const MISS_IN_EPOCH: f64 = 20.0;
const CELLS_PER_MISS: f64 = 16.0;
/// One skipping event, and its share for each occupied state.
const EVENT: f64 = 26.0;
const EVENT_PER_STATE: f64 = 3.0;
/// What an event costs more if it finds its row in bins, and each weight that it changes there.
const BINS_EVENT: f64 = 30.0;
pub(super) const BIN_UPDATE: f64 = 10.0;
/// A sparse batch, and finding the interaction at which it is cut. The rest is for each doubtful step.
const SPARSE_BATCH: f64 = 200.0;
const SPARSE_CUT: f64 = 500.0;
const SPARSE_STEP: f64 = 40.0;
const SPARSE_REACTION: f64 = 4.0;
const SPARSE_EFFECT: f64 = 30.0;
/// An event of the direct method, and its share for each reaction. And each outcome that a round of gossip adds up.
const DIRECT_EVENT: f64 = 15.0;
const DIRECT_REACTION: f64 = 2.0;
pub(super) const GOSSIP_TERM: f64 = 50.0;
/// An epoch's skeleton, and its bookkeeping for each occupied state.
const EPOCH: f64 = 1500.0;
const EPOCH_PER_STATE: f64 = 200.0;
/// A table's cell that is drawn as a whole. Up to this mean it costs double, and the excess falls off from there.
const CELL: f64 = 28.0;
const SLOW_MEAN: f64 = 5.0;
/// The factor for a cell whose steps need a coin for who initiates.
const TOSSED: f64 = 1.2;
/// An agent that is drawn by itself.
const AGENT: f64 = 9.0;
/// A step of the tangle, and the number of steps at which cache misses double that.
const TANGLE_STEP: f64 = 13.0;
const TANGLE_IN_CACHE: f64 = 5e5;
/// What a pair without a cell costs more, and a single step if it is a toss-up whether there is one.
const UNCACHED: f64 = 32.0;
const UNPREDICTABLE: f64 = 45.0;

/// Making a plan, its share for each occupied state, and for each pair looked at.
pub(super) const PLAN: f64 = 2000.0;
pub(super) const PLAN_PER_STATE: f64 = 200.0;
pub(super) const PLAN_PER_PAIR: f64 = 10.0;

/// Listing an active pair's reactions, and reading a pair to find the message classes.
pub(super) const LIST_PAIR: f64 = 80.0;
pub(super) const CLASSIFY_PAIR: f64 = 5.0;
/// An epoch's bookkeeping for each response of a class, a response that some agent has, and the number of responses at
/// which cache misses double that.
const EPOCH_PER_RESPONSE: f64 = 4.0;
const RESPONSE: f64 = 8.0;
const RESPONSES_IN_CACHE: f64 = 2000.0;
/// A cell that had a state without a class.
pub(super) const UNCLASSIFIED_CELL: f64 = 20.0;

/// Limits on an epoch that bound its memory: the steps of its tangle, and its cost while it keeps a journal.
const MAX_TANGLE: f64 = 1e7;
const MAX_RECORDED_COST: f64 = 4e8;

/// The longest epoch in parallel time, since an observer sees nothing within one.
const MAX_SHARE: f64 = 0.125;

/// Shares of the population are sorted into sizes that halve, down to the least possible.
const SIZES: usize = 61;

/// The cost of one interaction made singly.
pub(super) fn step(ranked: &[Group], size: u64) -> f64 {
    let Spread { cold, uncached, .. } = Spread::new(ranked, size);
    (if single::has_marks(ranked.len(), size) { MARKED_STEP } else { LINE_STEP })
        + STEP_IF_ALL_DISTINCT * (ranked.len() as f64 / real(size)).sqrt()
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

/// The same with bins, if an event changes so many weights.
pub(super) fn event_in_bins(touched_rows: f64) -> f64 {
    EVENT + BINS_EVENT + BIN_UPDATE * touched_rows
}

/// The same for the direct method, on so many reactions.
pub(super) fn direct_event(reactions: usize) -> f64 {
    DIRECT_EVENT + DIRECT_REACTION * reactions as f64
}

/// The cost of a sparse batch on so many reactions and effects, with so many doubtful steps, and this chance of a cut.
pub(super) fn sparse_batch((reactions, effects): (usize, usize), doubtful: f64, cut: f64) -> f64 {
    let (reactions, effects) = (reactions as f64, effects as f64);
    SPARSE_BATCH
        + SPARSE_CUT * cut
        + (1.0 + doubtful) * (SPARSE_STEP + SPARSE_REACTION * reactions + SPARSE_EFFECT * effects)
}

/// A batch's number of interactions and its cost.
#[derive(Clone, Copy)]
pub(super) struct Estimate {
    pub length: f64,
    pub cost: f64,
}

impl Estimate {
    pub fn per_interaction(self) -> f64 {
        self.cost / self.length
    }
}

/// How the agents spread over message classes.
#[derive(Default)]
pub(super) struct ClassShares {
    /// The counts of the classes and of the unclassified states.
    pub groups: Vec<Group>,
    /// The share of all agents that have each response, and that are in each cell which tells members apart.
    pub responses: Vec<f64>,
    pub members: Vec<f64>,
}

/// For each size of share that occurs: how many have it, and their sum.
fn histogram(shares: &[f64]) -> Vec<(f64, f64)> {
    let mut bins = vec![(0.0, 0.0); 2 * SIZES];
    for &share in shares.iter().filter(|&&share| share > 0.0) {
        let halvings = 1023_usize.saturating_sub((share.to_bits() >> 52) as usize).min(2 * SIZES - 1);
        bins[halvings] = (bins[halvings].0 + 1.0, bins[halvings].1 + share);
    }
    bins.retain(|bin| bin.0 > 0.0);
    bins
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
    /// For each size of the product of two shares: how many pairs of states have it, and their total share.
    pairs: Vec<(f64, f64)>,
    /// The same for the responses of message classes, with the cost of one, and for the cells that tell members apart.
    responses: Vec<(f64, f64)>,
    response: f64,
    members: Vec<(f64, f64)>,
}

impl EpochModel {
    pub fn new(ranked: &[Group], size: u64) -> Self {
        let mut sizes = [(0.0, 0.0); SIZES];
        for &(_, count) in ranked {
            let bin = &mut sizes[(size.ilog2() - count.ilog2()) as usize];
            *bin = (bin.0 + 1.0, bin.1 + real(count) / real(size));
        }
        let occupied = || sizes.iter().enumerate().filter(|(_, bin)| bin.0 > 0.0);
        let mut pairs = vec![(0.0, 0.0); 2 * SIZES];
        for (i, row) in occupied() {
            for (j, column) in occupied() {
                pairs[i + j] = (pairs[i + j].0 + row.0 * column.0, pairs[i + j].1 + row.1 * column.1);
            }
        }
        pairs.retain(|bin| bin.0 > 0.0);
        let Spread { states, cold, uncached } = Spread::new(ranked, size);
        Self {
            size: real(size),
            fixed: EPOCH + EPOCH_PER_STATE * ranked.len() as f64,
            uncached: UNCACHED * uncached,
            miss: MISS_IN_EPOCH * cold,
            misses: states * states / CELLS_PER_MISS,
            pairs,
            responses: Vec::new(),
            response: 0.0,
            members: Vec::new(),
        }
    }

    /// The same by message classes, of `states` states in all.
    pub fn by_classes(shares: &ClassShares, size: u64, states: usize) -> Self {
        let responses = shares.responses.len() as f64;
        Self {
            fixed: EPOCH + EPOCH_PER_STATE * states as f64 + EPOCH_PER_RESPONSE * responses,
            responses: histogram(&shares.responses),
            response: RESPONSE * (1.0 + responses / RESPONSES_IN_CACHE).min(4.0),
            members: histogram(&shares.members),
            ..Self::new(&shares.groups, size)
        }
    }

    /// Drawing the states of so many agents whose classes are known.
    fn members(&self, agents: f64) -> f64 {
        let used: f64 = self.responses.iter().map(|&(responses, share)| responses.min(agents * share)).sum();
        self.response * used
            + self.members.iter().map(|&(cells, share)| (cells * CELL).min(agents * share * AGENT)).sum::<f64>()
    }

    fn table(&self, steps: f64, cell: f64) -> f64 {
        let bin = |&(cells, share): &(f64, f64)| {
            let whole = cell * (1.0 + (SLOW_MEAN * cells / (steps * share)).min(1.0));
            (cells * (whole + self.uncached)).min(steps * share * (AGENT + self.uncached))
        };
        self.pairs.iter().map(bin).sum::<f64>() + self.miss * steps.min(self.misses)
    }

    /// The expected number of steps in components of four or more.
    fn tangle(&self, length: f64) -> f64 {
        let slots = 2.0 * length / self.size;
        length * 8.3 * slots.powi(3) / (1.0 + 3.0 * slots + 8.3 * slots.powi(3))
    }

    pub fn estimate(&self, length: u64) -> Estimate {
        let (steps, slots) = (real(length), 2.0 * real(length) / self.size);
        let isolated = steps * (-2.0 * slots).exp();
        // The opening or the closing steps, and the forks, joins, relays or stars.
        let (leaves, middles) = (isolated * slots * (1.0 + slots), isolated * slots * slots / 3.0);
        let plain = self.table(isolated, CELL) + 2.0 * self.table(middles, CELL);
        let tables = plain + 2.0 * (self.table(leaves, TOSSED * CELL) + self.table(middles, TOSSED * CELL));
        let members = self.members(2.0 * isolated) + 2.0 * self.members(leaves) + 3.0 * self.members(3.0 * middles);
        let tangle = self.tangle(steps);
        let tangle_step = TANGLE_STEP * (1.0 + tangle / TANGLE_IN_CACHE).min(8.0) + self.uncached + self.miss;
        Estimate { length: steps, cost: self.fixed + tables + members + tangle * tangle_step }
    }

    /// The cheapest epoch per interaction of at most `longest` steps. One that is longer than `unrecorded` keeps a journal.
    /// Lengths that cannot beat the `rival` cost per interaction are not tried.
    pub fn best(&self, longest: u64, unrecorded: u64, rival: f64) -> Estimate {
        let fitting = (MAX_TANGLE * self.size.powi(3) / 66.0).powf(0.25).max(MAX_TANGLE);
        let mut length = (MAX_SHARE * self.size).min(fitting).min(longest as f64);
        let mut best = self.estimate(1);
        while length >= 1.0 && self.fixed / length < best.per_interaction().min(rival) {
            let estimate = self.estimate(length as u64);
            let fits = length as u64 <= unrecorded || estimate.cost <= MAX_RECORDED_COST;
            if fits && estimate.per_interaction() < best.per_interaction() {
                best = estimate;
            }
            length *= 0.75;
        }
        best
    }
}
