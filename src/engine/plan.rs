//! Choosing the regime for the next stretch of a run.

use popbatch_state_compiler::{Id, Table};

use super::Core;
use super::cost::{self, ClassShares, EpochModel, Estimate};
use super::epoch::Classes;
use super::rule::scan_active;
use super::skip::{self, Skip};
use super::sparse::{self, Sparse};
use crate::sampling::real;

/// A plan is followed for this many times the work of making it.
const PLAN_SHARE: f64 = 50.0;

/// A plan for epochs may be followed for longer, up to a work that keeps checkpoints close together. It ends by itself
/// once the number of occupied states has changed by the last of these factors.
const EPOCH_PLAN_SHARE: f64 = 300.0;
const LONG_PLAN: f64 = 1e8;
const CHANGE_OF_STATES: usize = 2;

/// So many pairs may always be looked at.
const MIN_SCAN: u64 = 4096;

/// Skipping goes on until it is this much slower than the alternative, so that the regimes do not flap.
const HYSTERESIS: f64 = 1.5;

/// Message classes need at least this many states. Beyond this many classes, they must have three states each on average.
const MIN_CLASSIFIED: usize = 8;
const FEW_CLASSES: usize = 100;

/// After a search for classes that has not paid, the engine does this many times its work before the next.
const FUTILE_SEARCH_SHARE: f64 = 200.0;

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
    /// In epochs of about this length.
    Batch(u64),
    /// The same by message classes, however little they save.
    Classes(u64),
    /// In sparse batches of this length, with margins so tight that many are cut.
    Sparse(u64),
    /// Each of the others in turn, for a moment, with this length.
    Rotate(u64),
}

#[derive(Clone, Copy)]
pub(super) enum Method {
    Single,
    Skip {
        max_activity: f64,
    },
    Sparse,
    Epochs {
        length: u64,
        by_classes: bool,
    },
    /// No interaction can change the counts.
    Silent,
}

#[derive(Clone, Copy)]
pub(super) struct Plan {
    pub method: Method,
    /// How many more steps, events, batches or epochs to make.
    pub units: u64,
    /// The cost of each.
    pub unit_cost: f64,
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
    /// Counts the plans made.
    pub turn: u64,
}

/// What making a plan prepares for the regime that it chooses.
#[derive(Default)]
pub(super) struct Prepared {
    pub skip: Skip,
    pub sparse: Sparse,
    pub classes: Classes,
    /// The work to be done before classes are looked for again.
    pub class_delay: f64,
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

impl Plan {
    /// Needs a current ranking and survey. The chosen regime is ready in `prepared` afterwards.
    pub fn new(core: &mut Core, table: &mut Table, prepared: &mut Prepared, mut terms: Terms) -> Self {
        let is_rotating = matches!(terms.regime, Regime::Rotate(_));
        if let Regime::Rotate(length) = terms.regime {
            let turns =
                [Regime::Batch(length), Regime::Single, Regime::Sparse(length), Regime::Skip, Regime::Classes(length)];
            terms.regime = turns[terms.turn as usize % turns.len()];
        }
        let ranked = core.population.ranked();
        let (step, work) =
            (cost::step(ranked, core.population.size), cost::PLAN + cost::PLAN_PER_STATE * ranked.len() as f64);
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
        planner.prepared.class_delay -= unit_cost * real(units);
        Self { method, units, unit_cost, overhead: 0.0, states: planner.core.population.ranked().len() }
    }

    /// Whether it was made for about so many occupied states.
    pub fn suits(&self, states: usize) -> bool {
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
        let (population, classes) = (&self.core.population, &mut self.prepared.classes);
        let (ranked, size) = (population.ranked(), population.size);
        if matches!(self.terms.regime, Regime::Classes(_)) {
            return classes.find(self.table, ranked, usize::MAX).then(|| epochs(rival, true));
        }
        let (bar, states) = (rival.per_interaction(), ranked.len());
        let search = 4.0 * cost::CLASSIFY_PAIR * (states as f64).powi(2);
        let is_short = self.terms.budget.is_some_and(|budget| budget as f64 * bar < search);
        if self.terms.regime != Regime::Auto || states < MIN_CLASSIFIED || is_short || self.prepared.class_delay > 0.0 {
            return None;
        }
        let one_class = ClassShares { groups: vec![(0, size)], ..ClassShares::default() };
        // Give up if epochs would be too slow even with one class.
        if self.best_epochs(&EpochModel::by_classes(&one_class, size, 2 * states), true).1.per_interaction() > bar {
            return None;
        }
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
        let event = cost::event(ranked.len());
        // The share of active pairs below which skipping beats the rival.
        let break_even = match regime {
            _ if ranked.len() > skip::MAX_STATES => 0.0,
            Regime::Auto => rival / event,
            Regime::Skip => f64::INFINITY,
            _ => 0.0,
        };
        // A sparse batch has at most so many changes, and costs at least as much as if two pairs shared each reaction.
        let changes = (sparse::DOUBTFUL_STEPS * real(population.size)).sqrt();
        let could_batch = |activity: f64, active: usize| match regime {
            _ if active > sparse::MAX_PAIRS => false,
            Regime::Auto => {
                let change = cost::sparse_batch((active / 2, 1), sparse::DOUBTFUL_STEPS, 0.0) / changes;
                2.0 * change < event && activity * change < rival
            }
            _ => matches!(regime, Regime::Sparse(_)),
        };
        // Looking for a way to skip must not cost more than making all remaining steps.
        let most = self
            .terms
            .budget
            .map_or(u64::MAX, |budget| ((budget as f64 * self.step / cost::PLAN_PER_PAIR) as u64).max(MIN_SCAN));
        let (mut activity, mut may_batch, active) = (0.0, true, &mut self.prepared.active);
        active.clear();
        let scanned = scan_active(self.table, ranked, most, |pair| {
            activity += pair.weight / pairs;
            may_batch = may_batch && could_batch(activity, active.len() + 1);
            active.extend(may_batch.then_some(pair.states));
            may_batch || activity <= break_even
        });
        self.work += cost::PLAN_PER_PAIR * real(scanned);
        if scanned >= most || self.table.has_failed() {
            return None;
        }
        if activity == 0.0 {
            return Some((Method::Silent, Estimate { length: 1.0, cost: 1.0 }));
        }
        let skipping = (activity <= break_even).then(|| self.skipping(break_even, event)).flatten();
        let rival = skipping.map_or(rival, |choice| choice.1.per_interaction());
        may_batch.then(|| self.batches(rival)).flatten().or(skipping)
    }

    fn skipping(&mut self, break_even: f64, event: f64) -> Option<Choice> {
        // Thinning randomized rules may leave the skipper more to do than the scan found.
        self.prepared.skip.start(self.core, self.table);
        let activity = self.prepared.skip.weigh() / self.core.population.pairs();
        let estimate = Estimate { length: 1.0 / activity, cost: event };
        (activity <= break_even).then_some((Method::Skip { max_activity: HYSTERESIS * break_even }, estimate))
    }

    fn batches(&mut self, rival: f64) -> Option<Choice> {
        let forced = if let Regime::Sparse(length) = self.terms.regime { Some(length) } else { None };
        let Prepared { sparse, active, .. } = self.prepared;
        sparse.start(self.core, self.table, active, forced);
        self.work += cost::LIST_PAIR * active.len() as f64;
        let estimate = sparse.estimate(self.work);
        (forced.is_some() || estimate.per_interaction() < rival).then_some((Method::Sparse, estimate))
    }
}

fn epochs(estimate: Estimate, by_classes: bool) -> Choice {
    (Method::Epochs { length: estimate.length as u64, by_classes }, estimate)
}
