//! The regime that skips a geometric number of null interactions and applies one that may change the counts.
//!
//! It keeps, for each state, the number of agents that are active partners for it. These are integers, so they never
//! drift. A randomized row is drawn at the rate of its most active pair and thinned to the rate of the pair drawn.

use popbatch_state_compiler::{Id, Step, Table};
use rand::RngExt;

use super::Core;
use super::rule::pick;
use crate::sampling::{below, geometric, real};

/// The most occupied states for which the regime is used. Its memory is twice the square of that in bytes.
pub(super) const MAX_STATES: usize = 4096;

const UNTRACKED: u32 = u32::MAX;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Pair {
    /// The two have not been occupied together, so the protocol was not asked.
    Unknown,
    Null,
    Active,
}

struct Row {
    id: Id,
    count: u64,
    /// The agents in states that are active responders for this one, but for the initiator itself. May be −1 while
    /// the state is empty.
    partners: i64,
    /// The largest probability of a change among the active pairs of this row.
    bound: f64,
    /// The running sum of the rows' weights.
    reach: f64,
    /// How this state pairs with each other as the initiator.
    pairs: Vec<Pair>,
    /// The rows for which this state is an active responder.
    initiators: Vec<u16>,
    /// The active responders of this row.
    responders: Vec<u16>,
    /// How many of `pairs` are unknown.
    unknown: usize,
}

/// Why [`Skip::run`] returned.
#[derive(PartialEq, Eq)]
pub(super) enum Exit {
    Paused,
    /// No pair is active, or skipping no longer pays because too many are or too many states have come up.
    Over,
}

#[derive(Default)]
pub(super) struct Skip {
    rows: Vec<Row>,
    /// By state number.
    row_of: Vec<u32>,
    max_rows: usize,
    pub last_wait: Wait,
}

/// When some null interactions began, and the states before and after the change that ended them, if one did.
pub(super) type Wait = (u128, Option<[(Id, Id); 2]>);

impl Skip {
    /// Starts from a current ranking.
    pub fn start(&mut self, core: &Core, table: &mut Table) {
        self.rows.clear();
        self.row_of.clear();
        let ranked = core.population.ranked();
        self.max_rows = ranked.len() + ranked.len() / 2 + 16;
        for &(id, count) in ranked {
            let row = self.track(id);
            self.rows[row].count = count;
            self.resolve(table, row);
        }
    }

    /// The states that must have a weight in the countdown.
    pub fn states(&self) -> impl Iterator<Item = Id> {
        self.rows.iter().map(|row| row.id)
    }

    /// Goes on until `events` is used up, the count of interactions passes `pause` or reaches `limit`, the countdown runs out,
    /// a rule fails, or the share of active pairs exceeds `max_activity`.
    pub fn run(&mut self, core: &mut Core, table: &mut Table, events: &mut u64, bounds: Bounds) -> Exit {
        let per_pair = 1.0 / core.population.pairs();
        loop {
            let total = self.weigh();
            if total == 0.0 || total * per_pair > bounds.max_activity || self.rows.len() > self.max_rows {
                return Exit::Over;
            }
            let wait = geometric(&mut core.rng, total * per_pair);
            self.last_wait = (core.interactions, None);
            if wait >= bounds.limit - core.interactions {
                core.interactions = bounds.limit;
                return Exit::Paused;
            }
            core.interactions += wait + 1;
            *events -= 1;
            self.event(core, table, total);
            let paused = core.interactions >= bounds.pause.min(bounds.limit) || *events == 0;
            if paused || core.countdown.has_run_out() || table.has_failed() {
                return Exit::Paused;
            }
        }
    }

    /// The number of pairs of agents that are not skipped, each counted with the bound of its row.
    #[inline(always)]
    pub fn weigh(&mut self) -> f64 {
        let mut total = 0.0;
        for row in &mut self.rows {
            total += real(row.count) * row.bound * row.partners as f64;
            row.reach = total;
        }
        total
    }

    #[inline(always)]
    fn event(&mut self, core: &mut Core, table: &mut Table, total: f64) {
        // The point is below `total`, and the first row that reaches beyond it has a positive weight.
        let point = core.rng.random::<f64>() * total;
        let initiator = self.rows.iter().filter(|row| row.reach <= point).count();
        let row = &self.rows[initiator];
        let mut rank = below(&mut core.rng, row.partners as u64) as i64;
        let mut passed = 0;
        for &other in &row.responders {
            rank -= self.rows[usize::from(other)].count as i64 - i64::from(usize::from(other) == initiator);
            passed += usize::from(rank >= 0);
        }
        let responder = usize::from(row.responders[passed]);
        let (a, b) = (row.id, self.rows[responder].id);
        let (x, y) = match table.step(a, b) {
            Step::To(x, y) => (x, y),
            Step::Random(lottery) => {
                let point = core.rng.random::<f64>() * row.bound;
                let changing = table.branches(lottery).iter().filter(|t| t.to != (a, b) && t.to != (b, a));
                if point >= changing.clone().map(|branch| branch.probability).sum() {
                    return;
                }
                pick(changing, point)
            }
        };
        self.last_wait.1 = Some([(a, b), (x, y)]);
        let rows = [self.relocate(core, table, initiator, x), self.relocate(core, table, responder, y)];
        core.countdown.record(&core.watch, (a, b), (x, y));
        for row in rows {
            // New pairs can meet only if the count was 0 or 1, and it has risen by at most 2.
            if self.rows[row].unknown > 0 && self.rows[row].count <= 3 {
                self.resolve(table, row);
            }
        }
    }

    /// Moves an agent from a row to the state `to`, and returns the row of that.
    #[inline(always)]
    fn relocate(&mut self, core: &mut Core, table: &mut Table, from: usize, to: Id) -> usize {
        let row = match self.row_of.get(to as usize) {
            Some(&row) if row != UNTRACKED => row as usize,
            _ => self.track_new(core, table, to),
        };
        if row != from {
            self.change(core, from, -1);
            self.change(core, row, 1);
        }
        row
    }

    #[inline(always)]
    fn change(&mut self, core: &mut Core, index: usize, by: i64) {
        let row = &mut self.rows[index];
        row.count = row.count.wrapping_add_signed(by);
        core.population.counts[row.id as usize] = row.count;
        for i in 0..row.initiators.len() {
            let initiator = self.rows[index].initiators[i];
            self.rows[usize::from(initiator)].partners += by;
        }
    }

    #[cold]
    fn track_new(&mut self, core: &mut Core, table: &mut Table, id: Id) -> usize {
        core.cover(table);
        core.population.list(table, id);
        core.countdown.weigh(&core.watch, id);
        self.track(id)
    }

    /// Adds an empty row.
    fn track(&mut self, id: Id) -> usize {
        let index = self.rows.len();
        for row in &mut self.rows {
            row.pairs.push(Pair::Unknown);
            row.unknown += 1;
        }
        let (pairs, initiators, responders) = (vec![Pair::Unknown; index + 1], Vec::new(), Vec::new());
        let unknown = pairs.len();
        self.rows.push(Row {
            id,
            count: 0,
            partners: 0,
            bound: 0.0,
            reach: 0.0,
            pairs,
            initiators,
            responders,
            unknown,
        });
        self.row_of.resize(self.row_of.len().max(id as usize + 1), UNTRACKED);
        self.row_of[id as usize] = index as u32;
        index
    }

    /// Looks up the unknown pairs of this row's state that can now meet.
    #[cold]
    fn resolve(&mut self, table: &mut Table, index: usize) {
        for other in 0..self.rows.len() {
            if self.rows[index].pairs[other] == Pair::Unknown && self.rows[other].count > u64::from(other == index) {
                self.learn(table, index, other);
                if other != index {
                    self.learn(table, other, index);
                }
            }
        }
    }

    fn learn(&mut self, table: &mut Table, initiator: usize, responder: usize) {
        let activity = table.activity(self.rows[initiator].id, self.rows[responder].id);
        let partners = self.rows[responder].count - u64::from(initiator == responder);
        let row = &mut self.rows[initiator];
        row.unknown -= 1;
        row.pairs[responder] = if activity > 0.0 { Pair::Active } else { Pair::Null };
        if activity > 0.0 {
            row.partners += partners as i64;
            row.bound = row.bound.max(activity);
            row.responders.push(responder as u16);
            self.rows[responder].initiators.push(initiator as u16);
        }
    }
}

/// Where [`Skip::run`] must stop.
#[derive(Clone, Copy)]
pub(super) struct Bounds {
    pub pause: u128,
    pub limit: u128,
    pub max_activity: f64,
}
