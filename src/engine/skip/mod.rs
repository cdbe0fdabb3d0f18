//! The regime that skips a geometric number of null interactions and applies one that may change the counts.
//!
//! Each state has a *row*, with the number of agents that are active responders for it. These are integers, so they never
//! drift. A randomized row is drawn at the rate of its most active pair and thinned to the rate of the pair drawn.
//! Where a change touches few of many rows, their weights are kept in [`Bins`]. Otherwise they are added up anew.

mod bins;

use popbatch_state_compiler::{Id, Interrupted, Step, Table};
use rand::RngExt;
use smallvec::SmallVec;

use super::rule::pick;
use super::{Core, cost};
use crate::sampling::{below, geometric, real};
use bins::Bins;

/// The most active pairs of states for which the regime is used. Each takes about 12 bytes.
pub(super) const MAX_PAIRS: usize = 1 << 24;

const NO_ROW: u32 = u32::MAX;

#[derive(Default)]
struct Row {
    id: Id,
    count: u64,
    /// The agents in states that are active responders for this one, but for the initiator itself. May be −1 while
    /// the state is empty.
    partners: i64,
    /// The largest probability of a change among the active pairs of this row.
    bound: f64,
    /// The running sum of the rows' weights, unless they are in bins.
    reach: f64,
    /// The rows for which this state is an active responder, and the active responders of this row. Two rows are *linked*
    /// when their states are first occupied together, and a row is linked to itself when it first has two agents.
    initiators: SmallVec<[u32; 4]>,
    responders: SmallVec<[u32; 4]>,
    links: u32,
    is_self_linked: bool,
    /// The last responder's row with the new states, if that rule was deterministic.
    last: Option<(u32, (Id, Id))>,
}

impl Row {
    /// The pairs of agents with an initiator in this row that are not skipped, each counted with the bound.
    #[inline(always)]
    fn weight(&self) -> f64 {
        real(self.count) * self.bound * self.partners as f64
    }
}

/// Why [`Skip::run`] returned.
#[derive(PartialEq, Eq)]
pub(super) enum Exit {
    Paused,
    /// No pair is active, or skipping no longer pays because too many are or too many states have come up.
    Over,
    /// The changes have cost much more than the bins promised.
    BinsDoNotPay,
}

/// Where [`Skip::run`] must stop.
#[derive(Clone, Copy)]
pub(super) struct Bounds {
    pub pause: u128,
    pub limit: u128,
    pub max_activity: f64,
}

/// Null interactions that were skipped.
#[derive(Clone, Copy, Default)]
pub(super) struct Wait {
    /// The number of interactions before them.
    pub since: u128,
    /// The states before and after the change that ended them, if one did.
    pub change: Option<[(Id, Id); 2]>,
}

#[derive(Default)]
pub(super) struct Skip {
    rows: Vec<Row>,
    /// By state number.
    row_of: Vec<u32>,
    max_rows: usize,
    active_pairs: usize,
    /// What [`Table::partner_losses`] was at the start.
    partner_losses: u64,
    /// The rows' weights, if they are in bins, and the work that updating those and linking new rows may still take.
    bins: Bins,
    credit: Option<f64>,
    pub last_wait: Wait,
    /// Scratch: the rows that are to be linked, and by row whether it is linked already.
    unlinked: Vec<u32>,
    is_linked: Vec<bool>,
}

impl Skip {
    /// Lists the active pairs. The states must be sorted by count.
    pub fn start(&mut self, core: &Core, table: &mut Table) {
        self.rows.clear();
        self.row_of.clear();
        self.partner_losses = table.partner_losses();
        let ranked = core.population.ranked();
        (self.max_rows, self.active_pairs, self.credit) = (ranked.len() + ranked.len() / 2 + 16, 0, None);
        for &(id, count) in ranked {
            let row = self.add_row(id);
            self.rows[row].count = count;
            self.link(table, &core.population.counts, row);
        }
    }

    /// The number of weights that the next change is expected to touch, if its new states are like the old ones.
    pub fn touched_rows(&self) -> f64 {
        let touched = |row: &Row| {
            let responder = row.responders.first().map_or(0, |&other| self.rows[other as usize].initiators.len());
            row.weight() * (row.initiators.len() + responder) as f64
        };
        2.0 * self.rows.iter().map(touched).sum::<f64>() / self.rows.iter().map(Row::weight).sum::<f64>()
    }

    /// Keeps the weights in bins from now on, for as long as that takes no more than so much `work`. It does not if their
    /// ceilings add up to more than the `pairs` of agents. Says whether it does.
    pub fn use_bins(&mut self, work: f64, pairs: f64) -> bool {
        // One change adds at most two rows.
        self.bins.reset(self.max_rows + 2);
        self.rows.iter().enumerate().for_each(|(index, row)| self.bins.set(index, row.weight()));
        self.credit = (self.bins.total() < pairs).then_some(work);
        self.credit.is_some()
    }

    /// The states that must have a weight in the countdown.
    pub fn states(&self) -> impl Iterator<Item = Id> {
        self.rows.iter().map(|row| row.id)
    }

    /// Goes on until `events` is used up, the count of interactions passes `pause` or reaches `limit`, the countdown runs out,
    /// a rule fails, or the share of active pairs is 0 or exceeds `max_activity`.
    pub fn run(&mut self, core: &mut Core, table: &mut Table, events: &mut u64, bounds: Bounds) -> Exit {
        // Among few states, asking at each turn whether there are bins would cost a tenth of the time.
        match self.credit {
            Some(_) => self.run_with::<true>(core, table, events, bounds),
            None => self.run_with::<false>(core, table, events, bounds),
        }
    }

    fn run_with<const BINS: bool>(
        &mut self,
        core: &mut Core,
        table: &mut Table,
        events: &mut u64,
        bounds: Bounds,
    ) -> Exit {
        let (per_pair, mut is_paused) = (1.0 / core.population.pairs(), false);
        loop {
            let total = if BINS { self.bins.total() } else { self.add_up() };
            let is_full = self.rows.len() > self.max_rows || self.active_pairs > MAX_PAIRS;
            if total == 0.0 || total * per_pair > bounds.max_activity || is_full || table.has_failed() {
                return Exit::Over;
            } else if BINS && self.credit.is_some_and(|credit| credit < 0.0) {
                return Exit::BinsDoNotPay;
            } else if is_paused {
                return Exit::Paused;
            }
            let rewind = core.rng.clone();
            let wait = geometric(&mut core.rng, total * per_pair);
            self.last_wait = Wait { since: core.interactions, change: None };
            if wait >= bounds.limit - core.interactions {
                core.interactions = bounds.limit;
                return Exit::Paused;
            }
            if self.event::<BINS>(core, table, total).is_err() {
                // The same event is drawn again if the run goes on, so that a failure cannot bias it.
                core.rng = rewind;
                return Exit::Paused;
            }
            (core.interactions, *events) = (core.interactions + wait + 1, *events - 1);
            is_paused = core.interactions >= bounds.pause.min(bounds.limit) || *events == 0;
            is_paused |= core.countdown.has_run_out();
        }
    }

    /// The number of pairs of agents that are not skipped, each counted with the bound of its row, and rounded up in bins.
    pub fn total_weight(&mut self) -> f64 {
        if self.credit.is_some() { self.bins.total() } else { self.add_up() }
    }

    #[inline(always)]
    fn add_up(&mut self) -> f64 {
        let mut total = 0.0;
        for row in &mut self.rows {
            total += row.weight();
            row.reach = total;
        }
        total
    }

    /// Makes the interaction that ends a wait. If its rule fails, no count has changed.
    #[inline(always)]
    fn event<const BINS: bool>(&mut self, core: &mut Core, table: &mut Table, total: f64) -> Result<(), Interrupted> {
        // The point is below `total`, and the first row that reaches beyond it has a positive weight.
        let point = core.rng.random::<f64>() * total;
        let initiator = match BINS {
            true => match self.bins.pick(&mut core.rng, point) {
                (row, ceiling) if core.rng.random::<f64>() * ceiling < self.rows[row].weight() => row,
                _ => return Ok(()),
            },
            false => self.rows.iter().filter(|row| row.reach <= point).count(),
        };
        let responder = self.draw_responder(core, initiator);
        let (row, b) = (&self.rows[initiator], self.rows[responder].id);
        let (a, known) = (row.id, row.last.filter(|last| last.0 as usize == responder));
        let (x, y) = match known.map_or_else(|| table.step(a, b), |(_, (x, y))| Step::To(x, y)) {
            _ if table.has_failed() => return Err(Interrupted),
            Step::To(x, y) => {
                self.rows[initiator].last = Some((responder as u32, (x, y)));
                (x, y)
            }
            Step::Random(lottery) => {
                let point = core.rng.random::<f64>() * row.bound;
                let changing = table.branches(lottery).iter().filter(|t| t.to != (a, b) && t.to != (b, a));
                if point >= changing.clone().map(|branch| branch.probability).sum() {
                    return Ok(());
                }
                pick(changing, point)
            }
        };
        self.last_wait.change = Some([(a, b), (x, y)]);
        let rows = [self.row_for(core, table, x), self.row_for(core, table, y)];
        let before = rows.map(|row| self.rows[row].count);
        for (from, to) in [initiator, responder].into_iter().zip(rows).filter(|(from, to)| from != to) {
            self.change::<BINS>(core, from, -1);
            self.change::<BINS>(core, to, 1);
        }
        core.countdown.record(&core.watch, (a, b), (x, y));
        if before[0].min(before[1]) < 2 {
            self.link_arrivals(core, table, rows, before);
        }
        Ok(())
    }

    /// Links the two `rows` that agents have come to, where their counts `before` left something unlinked.
    #[inline(always)]
    fn link_arrivals(&mut self, core: &Core, table: &mut Table, rows: [usize; 2], before: [u64; 2]) {
        // The table hears of both states before either is linked. Otherwise the first would find the second among its
        // partners only if the table had met that before.
        let mut partners = [0; 2];
        for side in (0..2).filter(|&side| before[side] == 0) {
            partners[side] = table
                .partners(self.rows[rows[side]].id, |id| self.occupied_row(&core.population.counts, id).is_some())
                .len();
        }
        for (side, row) in rows.into_iter().enumerate() {
            let Row { links, is_self_linked, count, .. } = self.rows[row];
            let has_all =
                links as usize == partners[side] && before != [0, 0] && table.partner_losses() == self.partner_losses;
            if before[side] == 0 && !has_all || !is_self_linked && count > 1 {
                self.link(table, &core.population.counts, row);
            }
        }
    }

    fn occupied_row(&self, counts: &[u64], id: Id) -> Option<u32> {
        self.row_of.get(id as usize).copied().filter(|&row| row != NO_ROW && counts[id as usize] > 0)
    }

    /// The row of a uniform agent among those that are active responders for an agent in this one.
    #[inline(always)]
    fn draw_responder(&mut self, core: &mut Core, initiator: usize) -> usize {
        let row = &self.rows[initiator];
        if let [only] = row.responders[..] {
            return only as usize;
        }
        let (mut rank, mut passed) = (below(&mut core.rng, row.partners as u64) as i64, 0);
        for &other in &row.responders {
            rank -= self.rows[other as usize].count as i64 - i64::from(other as usize == initiator);
            passed += usize::from(rank >= 0);
        }
        self.credit.iter_mut().for_each(|credit| *credit -= row.responders.len() as f64);
        row.responders[passed] as usize
    }

    #[inline(always)]
    fn row_for(&mut self, core: &mut Core, table: &mut Table, id: Id) -> usize {
        if let Some(&row) = self.row_of.get(id as usize).filter(|&&row| row != NO_ROW) {
            return row as usize;
        }
        std::hint::cold_path();
        core.grow(table);
        core.population.list(table, id);
        core.countdown.add_state(&core.watch, id);
        if !table.source().lists_partners() {
            self.credit.iter_mut().for_each(|credit| *credit -= 2.0 * cost::PLAN_PER_PAIR * self.rows.len() as f64);
        }
        self.add_row(id)
    }

    #[inline(always)]
    fn change<const BINS: bool>(&mut self, core: &mut Core, index: usize, by: i64) {
        let row = &mut self.rows[index];
        row.count = row.count.wrapping_add_signed(by);
        core.population.counts[row.id as usize] = row.count;
        for i in 0..row.initiators.len() {
            let initiator = self.rows[index].initiators[i] as usize;
            self.rows[initiator].partners += by;
            if BINS && initiator != index {
                self.update_bin(initiator);
            }
        }
        if BINS {
            self.update_bin(index);
        }
    }

    #[inline(always)]
    fn update_bin(&mut self, row: usize) {
        if let Some(credit) = &mut self.credit {
            *credit -= cost::BIN_UPDATE;
            self.bins.set(row, self.rows[row].weight());
        }
    }

    fn add_row(&mut self, id: Id) -> usize {
        self.row_of.resize(self.row_of.len().max(id as usize + 1), NO_ROW);
        self.row_of[id as usize] = self.rows.len() as u32;
        self.rows.push(Row { id, ..Row::default() });
        self.rows.len() - 1
    }

    /// Links a row to those that it can now meet for the first time, in the order of the rows. So nothing depends on what
    /// the table has known before.
    #[inline(never)]
    fn link(&mut self, table: &mut Table, counts: &[u64], index: usize) {
        let (mut unlinked, mut is_linked) = (std::mem::take(&mut self.unlinked), std::mem::take(&mut self.is_linked));
        let (row, occupied) = (&self.rows[index], |id| self.occupied_row(counts, id));
        let linked = || row.initiators.iter().chain(&row.responders).map(|&other| other as usize);
        is_linked.resize(self.rows.len(), false);
        linked().for_each(|other| is_linked[other] = true);
        let partners = table.partners(row.id, |id| occupied(id).is_some()).iter().filter_map(|&id| occupied(id));
        unlinked.extend(partners.filter(|&other| !is_linked[other as usize]));
        linked().for_each(|other| is_linked[other] = false);
        unlinked.sort_unstable();
        for other in unlinked.drain(..).map(|other| other as usize) {
            let is_active = self.add_pair(table, index, other) | self.add_pair(table, other, index);
            [index, other].into_iter().for_each(|row| self.rows[row].links += u32::from(is_active));
        }
        (self.unlinked, self.is_linked) = (unlinked, is_linked);
        if self.rows[index].count > 1 && !std::mem::replace(&mut self.rows[index].is_self_linked, true) {
            self.add_pair(table, index, index);
        }
    }

    /// Lists an ordered pair of rows if it is active, and says whether it is.
    fn add_pair(&mut self, table: &mut Table, initiator: usize, responder: usize) -> bool {
        let activity = table.activity(self.rows[initiator].id, self.rows[responder].id);
        if activity > 0.0 {
            let partners = self.rows[responder].count - u64::from(initiator == responder);
            let row = &mut self.rows[initiator];
            (row.partners, row.bound) = (row.partners + partners as i64, row.bound.max(activity));
            row.responders.push(responder as u32);
            self.rows[responder].initiators.push(initiator as u32);
            self.active_pairs += 1;
            self.update_bin(initiator);
        }
        activity > 0.0
    }
}
