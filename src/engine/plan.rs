//! Choosing the regime for the next stretch of a run.

use popbatch_state_compiler::{Id, Table};

use super::cost::{self, ClassShares, EpochModel, Estimate};
use super::epoch::Classes;
use super::gossip::Round;
use super::rule::scan_active;
use super::skip::{self, Skip};
use super::sparse::{self, Sparse};
use super::{Core, Scheduler};
use crate::sampling::real;

/// A plan is followed for this many times the work of making it.
const PLAN_SHARE: f64 = 50.0;

/// A plan for epochs may be followed for longer, up to a work that keeps checkpoints close together. It ends by itself
/// once the number of occupied states has changed by the last of these factors.
const EPOCH_PLAN_SHARE: f64 = 300.0;
const LONG_PLAN: f64 = 1e8;
const CHANGE_OF_STATES: usize = 2;

/// So many pairs may be looked at however soon the run ends, and so many however recently it began.
const MIN_SCAN: u64 = 4096;
const FIRST_SCAN: u64 = 1 << 18;

/// The run so far must have been this many times the work of a longer search.
const SEARCH_SHARE: f64 = 2.0;

/// The rest of the run must be this many times the work of listing the reactions for sparse batches.
const SETUP_SHARE: f64 = 8.0;

/// Skipping goes on until it is this much slower than the alternative, so that the regimes do not flap.
const HYSTERESIS: f64 = 1.5;

/// Message classes need at least this many states. Beyond this many classes, they must have three states each on average.
const MIN_CLASSIFIED: usize = 8;
const FEW_CLASSES: usize = 100;

/// After a search for classes that has not paid, the engine does this many times its work before the next.
const FUTILE_SEARCH_SHARE: f64 = 200.0;

/// After a plan with bins that has not paid, the engine does this many times its work before the next.
const FUTILE_BINS_SHARE: f64 = 16.0;

/// A network's batches last at least so many ticks, so that ending one at a whole tick hardly moves its time.
const MIN_TICKS: f64 = 1000.0;

/// How the engine advances. Every choice gives the same law.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Regime {
    /// As the cost model says.
    #[default]
    Auto,
    /// One interaction at a time.
    Single,
    /// From one change to the next.
    Skip,
    /// The same with its weights in bins, however little they save.
    Bins,
    /// In epochs of about this length.
    Batch(u64),
    /// The same by message classes, however little they save.
    Classes(u64),
    /// In sparse batches of this length, with margins so tight that many are cut.
    Sparse(u64),
    /// Each of the others in turn, for a moment, with this length.
    Rotate(u64),
}

/// The regime that a plan has chosen, with its settings.
#[derive(Clone, Copy)]
pub(super) enum Method {
    Single,
    /// It ends once a greater share of the interactions are events.
    Skip {
        max_activity: f64,
    },
    Sparse,
    /// One reaction of a list at a time.
    Direct,
    Gossip,
    Epochs {
        length: u64,
        by_classes: bool,
    },
    /// No interaction can change the counts.
    Silent,
}

/// A regime, and for how long it is used.
#[derive(Clone, Copy)]
pub(super) struct Plan {
    pub method: Method,
    /// How many more *units* to make: single steps, events, sparse batches, epochs or rounds.
    pub units: u64,
    /// The cost of each.
    pub unit_cost: f64,
    /// The cost of all, when the plan was made.
    pub work: f64,
    /// What the states without a message class have cost so far.
    pub overhead: f64,
    /// The occupied states when it was made.
    states: usize,
}

/// What a plan must respect.
pub(super) struct Terms {
    pub regime: Regime,
    /// Bounds an epoch.
    pub safe_length: u64,
    /// The interactions left to the limit.
    pub budget: Option<u128>,
    /// The plans made so far, by which [`Regime::Rotate`] takes turns.
    pub turn: u64,
}

/// What making a plan prepares for the regime that it chooses.
#[derive(Default)]
pub(super) struct Prepared {
    pub skip: Skip,
    pub sparse: Sparse,
    pub classes: Classes,
    pub round: Round,
    /// Whether several configurations take turns, so that a plan may serve beyond the present limit.
    pub is_shared: bool,
    /// The work to be done before classes are looked for again.
    class_delay: f64,
    /// The same before null skipping tries bins again.
    bins_delay: f64,
    /// Scratch: the pairs that can change the counts.
    active: Vec<(Id, Id)>,
}

/// A method, with the length and cost of one of its units.
type Choice = (Method, Estimate);

struct Planner<'a, 't> {
    core: &'a mut Core,
    table: &'a mut Table<'t>,
    prepared: &'a mut Prepared,
    terms: Terms,
    /// The cost of a single step, and the work that has gone into this plan.
    step: f64,
    work: f64,
}

impl Prepared {
    /// Notes that the bins of null skipping have not paid in this `plan`, so that they are not tried again for a while.
    pub fn delay_bins(&mut self, plan: &Plan) {
        self.bins_delay = FUTILE_BINS_SHARE * plan.work;
    }

    /// Forgets which searches and bins have not paid.
    pub fn forget_failures(&mut self) {
        (self.class_delay, self.bins_delay) = (0.0, 0.0);
    }
}

impl Plan {
    /// The states must be sorted by count and the barriers up to date. On return, the chosen regime is set up in `prepared`.
    pub fn new(core: &mut Core, table: &mut Table, prepared: &mut Prepared, mut terms: Terms) -> Self {
        let is_rotating = matches!(terms.regime, Regime::Rotate(_));
        if let Regime::Rotate(length) = terms.regime {
            let turns = [
                Regime::Batch(length),
                Regime::Single,
                Regime::Sparse(length),
                Regime::Skip,
                Regime::Classes(length),
                Regime::Bins,
            ];
            terms.regime = turns[terms.turn as usize % turns.len()];
        }
        prepared.sparse.forced = if let Regime::Sparse(length) = terms.regime { Some(length) } else { None };
        if core.scheduler != Scheduler::Pairs {
            return Self::beyond_pairs(core, prepared, terms.regime, is_rotating);
        }
        let ranked = core.population.ranked();
        let (step, work) =
            (cost::step(ranked, core.population.size), cost::PLAN + cost::PLAN_PER_STATE * ranked.len() as f64);
        // Where the run ends so soon, any choice would cost more than it could save.
        if let Some(budget) = terms.budget.filter(|&budget| terms.regime == Regime::Auto && budget as f64 * step < work)
        {
            let units = if prepared.is_shared { PLAN_SHARE * work / step } else { budget as f64 };
            let (units, states) = (units.max(1.0) as u64, ranked.len());
            return Self { method: Method::Single, units, unit_cost: step, work, overhead: 0.0, states };
        }
        let mut planner = Planner { core, table, prepared, terms, step, work };
        let mut choice = planner.dense();
        choice = planner
            .skipping_or_sparse(choice.1.per_interaction())
            .or_else(|| planner.by_classes(choice.1))
            .unwrap_or(choice);
        let (method, Estimate { cost: unit_cost, .. }) = choice;
        let least = PLAN_SHARE * planner.work;
        let units = match method {
            Method::Epochs { .. } | Method::Sparse if is_rotating => 1,
            _ if is_rotating => 2,
            Method::Epochs { .. } => {
                (least.max((EPOCH_PLAN_SHARE * planner.work).min(LONG_PLAN)) / unit_cost).ceil() as u64
            }
            _ => (least / unit_cost).ceil() as u64,
        };
        let work = unit_cost * real(units);
        planner.prepared.class_delay -= work;
        planner.prepared.bins_delay -= work;
        Self { method, units, unit_cost, work, overhead: 0.0, states: planner.core.population.ranked().len() }
    }

    /// Rounds of gossip, or else the cheaper of sparse batches and the direct method.
    fn beyond_pairs(
        core: &Core,
        Prepared { sparse, round, .. }: &mut Prepared,
        regime: Regime,
        is_rotating: bool,
    ) -> Self {
        let work = cost::PLAN + cost::PLAN_PER_PAIR * sparse.reactions() as f64;
        let (method, unit_cost) = if core.watch.activity == Some(None) {
            (Method::Silent, 1.0)
        } else if core.scheduler == Scheduler::Gossip {
            (Method::Gossip, cost::PLAN + cost::GOSSIP_TERM * round.terms as f64)
        } else {
            sparse.watch(core);
            let (event, batch) = (cost::direct_event(sparse.reactions()), sparse.estimate(work));
            let is_long = !core.scheduler.is_network() || batch.length >= MIN_TICKS;
            let pays = regime == Regime::Auto && is_long && batch.per_interaction() < event * sparse.total_rate();
            if pays || sparse.forced.is_some() { (Method::Sparse, batch.cost) } else { (Method::Direct, event) }
        };
        let units = if is_rotating { 1 } else { (PLAN_SHARE * work / unit_cost).ceil() as u64 };
        Self { method, units, unit_cost, work: unit_cost * real(units), overhead: 0.0, states: 0 }
    }

    /// Whether it was made for about so many occupied states.
    pub fn is_made_for(&self, states: usize) -> bool {
        states.max(self.states) < CHANGE_OF_STATES * states.min(self.states)
    }
}

impl Planner<'_, '_> {
    /// The better of single steps and epochs by state.
    fn dense(&self) -> Choice {
        let (ranked, size) = (self.core.population.ranked(), self.core.population.size);
        let single = (Method::Single, Estimate { length: 1.0, cost: self.step });
        match self.terms.regime {
            Regime::Auto => Some(self.best_epochs(&EpochModel::new(ranked, size), false))
                .filter(|choice| choice.1.per_interaction() < self.step)
                .unwrap_or(single),
            Regime::Batch(length) | Regime::Classes(length) => {
                epochs(EpochModel::new(ranked, size).estimate(length.clamp(1, 2 * size)), false)
            }
            _ => single,
        }
    }

    fn best_epochs(&self, model: &EpochModel, by_classes: bool) -> Choice {
        let unrecorded = self.core.watch.barriers.iter().map(|barrier| barrier.distance / 2).min();
        epochs(model.best(self.terms.safe_length, unrecorded.unwrap_or(u64::MAX), self.step), by_classes)
    }

    /// Epochs by message classes, if they beat the `rival`.
    fn by_classes(&mut self, rival: Estimate) -> Option<Choice> {
        let (population, Prepared { classes, is_shared, .. }) = (&self.core.population, &mut *self.prepared);
        let (ranked, size) = (population.ranked(), population.size);
        if matches!(self.terms.regime, Regime::Classes(_)) {
            return classes.find(self.table, ranked, usize::MAX).then(|| epochs(rival, true));
        }
        let (bar, states) = (rival.per_interaction(), ranked.len());
        let search = 4.0 * cost::CLASSIFY_PAIR * (states as f64).powi(2);
        let is_short = !*is_shared && self.terms.budget.is_some_and(|budget| budget as f64 * bar < search);
        if self.terms.regime != Regime::Auto || states < MIN_CLASSIFIED || is_short || self.prepared.class_delay > 0.0 {
            return None;
        }
        let one_class = ClassShares { groups: vec![(0, size)], ..ClassShares::default() };
        // Give up if epochs would be too slow even with one class.
        if self.best_epochs(&EpochModel::by_classes(&one_class, size, 2 * states), true).1.per_interaction() > bar {
            return None;
        }
        self.table.fills_cells = true;
        let classes = &mut self.prepared.classes;
        let are_few = classes.find(self.table, ranked, (states * 4 / 5).min(FEW_CLASSES).max(states / 3));
        let search = cost::CLASSIFY_PAIR * real(classes.pairs_read);
        let shares = are_few.then(|| classes.shares(ranked, &population.counts, size));
        let choice = shares.map(|shares| self.best_epochs(&EpochModel::by_classes(&shares, size, states), true));
        let choice = choice.filter(|choice| choice.1.per_interaction() < bar);
        if choice.is_some() {
            self.work += search;
        } else {
            self.prepared.class_delay = FUTILE_SEARCH_SHARE * search;
        }
        choice
    }

    /// Null skipping or sparse batches, if either beats the `rival` cost of an interaction, or else silence.
    fn skipping_or_sparse(&mut self, rival: f64) -> Option<Choice> {
        let (population, regime) = (&self.core.population, self.terms.regime);
        let (ranked, pairs) = (population.ranked(), population.pairs());
        // The cost of an event, if each state has so many active partners.
        let (summing, may_use_bins) = (cost::event(ranked.len()), self.prepared.bins_delay <= 0.0);
        let event =
            |partners: f64| if may_use_bins { summing.min(cost::event_in_bins(4.0 * partners)) } else { summing };
        let could_skip = |activity: f64, active: usize, event: f64| match regime {
            _ if active > skip::MAX_PAIRS => false,
            Regime::Auto => activity * event <= rival,
            _ => matches!(regime, Regime::Skip | Regime::Bins),
        };
        let rest = self.terms.budget.map_or(f64::INFINITY, |budget| budget as f64 * rival);
        // A sparse batch has at most so many changes, and costs at least as much as if two pairs shared each reaction.
        let changes = (sparse::DOUBTFUL_STEPS * real(population.size)).sqrt();
        let could_batch = |activity: f64, active: usize, event: f64| match regime {
            _ if active > sparse::MAX_PAIRS => false,
            Regime::Auto if SETUP_SHARE * cost::LIST_PAIR * active as f64 > rest => false,
            Regime::Auto => {
                let change = cost::sparse_batch((active / 2, 1), sparse::DOUBTFUL_STEPS, 0.0) / changes;
                2.0 * change < event && activity * change < rival
            }
            _ => matches!(regime, Regime::Sparse(_)),
        };
        // Looking for a way to skip must not cost more than making all remaining steps. Nor may asking a function about
        // many pairs cost more than a share of the run so far, since the run may soon be over.
        let pairs_for = |work: f64, least: u64| ((work / cost::PLAN_PER_PAIR) as u64).max(least);
        let mut most = self.terms.budget.map_or(u64::MAX, |budget| pairs_for(budget as f64 * self.step, MIN_SCAN));
        if regime == Regime::Auto && !self.table.source().lists_partners() {
            most = most.min(pairs_for(self.core.interactions as f64 * rival / SEARCH_SHARE, FIRST_SCAN));
        }
        let (mut activity, mut found, mut may_skip, mut may_batch) = (0.0, 0, true, true);
        let active = &mut self.prepared.active;
        active.clear();
        let scanned = scan_active(self.table, ranked, most, |pair| {
            (activity, found) = (activity + pair.weight / pairs, found + 1);
            let event = event(found as f64 / pair.reached as f64);
            may_skip = could_skip(activity, found, event);
            may_batch = may_batch && could_batch(activity, found, event);
            active.extend(may_batch.then_some(pair.states));
            may_batch || may_skip
        });
        let search = cost::PLAN_PER_PAIR * real(scanned);
        self.work += match may_skip || may_batch {
            // The search is taken further after a plan that lasts a few times as long as it has.
            true if scanned >= most => search * SEARCH_SHARE / PLAN_SHARE,
            // The table remembers the partners, so only those cost when the search is made again.
            true => search.min(8.0 * cost::PLAN_PER_PAIR * found as f64),
            false => search,
        };
        if scanned >= most || self.table.has_failed() {
            return None;
        }
        if activity == 0.0 {
            return Some((Method::Silent, Estimate { length: 1.0, cost: 1.0 }));
        }
        let skipping = may_skip.then(|| self.skipping(rival)).flatten();
        let rival = skipping.map_or(rival, |choice| choice.1.per_interaction());
        may_batch.then(|| self.batches(rival)).flatten().or(skipping)
    }

    fn skipping(&mut self, rival: f64) -> Option<Choice> {
        let (Prepared { skip, bins_delay, .. }, population) = (&mut *self.prepared, &self.core.population);
        skip.start(self.core, self.table);
        let (mut event, in_bins) = (cost::event(population.ranked().len()), cost::event_in_bins(skip.touched_rows()));
        let (pairs, mut most) = (population.pairs(), f64::INFINITY);
        let rival = if self.terms.regime == Regime::Auto { rival } else { f64::INFINITY };
        // Bins are given up once they have cost more than the whole plan would have without them.
        let credit = PLAN_SHARE * self.work * (event.min(rival * pairs / skip.total_weight()) / in_bins).max(1.0);
        if (self.terms.regime == Regime::Bins || *bins_delay <= 0.0 && in_bins < event) && skip.use_bins(credit, pairs)
        {
            (event, most) = (in_bins, 1.0);
        }
        // Thinning may leave more events than the search has found changes.
        let (activity, max_activity) = (skip.total_weight() / pairs, most.min(HYSTERESIS * rival / event));
        let estimate = Estimate { length: 1.0 / activity, cost: event };
        (activity * event <= rival).then_some((Method::Skip { max_activity }, estimate))
    }

    fn batches(&mut self, rival: f64) -> Option<Choice> {
        let Prepared { sparse, active, .. } = self.prepared;
        sparse.start(self.core, self.table, active);
        self.work += cost::LIST_PAIR * active.len() as f64;
        let estimate = sparse.estimate(self.work);
        (sparse.forced.is_some() || estimate.per_interaction() < rival).then_some((Method::Sparse, estimate))
    }
}

fn epochs(estimate: Estimate, by_classes: bool) -> Choice {
    (Method::Epochs { length: estimate.length as u64, by_classes }, estimate)
}
