//! Choosing the regime for the next stretch of a run.

use popbatch_state_compiler::Table;

use super::Core;
use super::cost::{self, EpochModel, Quote};
use super::rule::scan_active;
use super::skip::{self, Skip};
use crate::sampling::real;

/// A plan is followed for this many times the work of making it.
const PLAN_SHARE: f64 = 50.0;

/// So many pairs may always be looked at.
const MIN_SCAN: u64 = 4096;

/// Skipping goes on until it is this much slower than the alternative, so that the regimes do not flap.
const HYSTERESIS: f64 = 1.5;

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
    /// A few single steps, a few changes and one epoch of about this length, in turn.
    Rotate(u64),
}

#[derive(Clone, Copy)]
pub(super) enum Method {
    Single,
    Skip {
        max_activity: f64,
    },
    Batch {
        length: u64,
    },
    /// No interaction can change the counts.
    Silent,
}

#[derive(Clone, Copy)]
pub(super) struct Plan {
    pub method: Method,
    /// How many more steps, events or epochs to make.
    pub units: u64,
    /// The cost of each.
    pub unit_cost: f64,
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

impl Plan {
    /// Needs a current ranking and survey. If the plan is to skip, `skipper` is ready for it.
    pub fn new(core: &Core, table: &mut Table, skipper: &mut Skip, terms: Terms) -> Self {
        let Terms { regime, safe_length, budget, turn } = terms;
        let (ranked, size) = (core.population.ranked(), core.population.size);
        let (step, event) = (cost::step(ranked, size), cost::event(ranked.len()));
        let single = (Method::Single, step);
        let batch = |quote: Quote| (Method::Batch { length: quote.length }, quote.cost);
        let forced_batch = |length: u64| batch(EpochModel::new(ranked, size).quote(length.clamp(1, 2 * size)));

        // First the better of single steps and epochs, and the share of active pairs below which skipping beats it.
        let (dense, break_even) = match (regime, turn % 3) {
            (Regime::Auto, _) => {
                let unrecorded = core.watch.barriers.iter().map(|barrier| barrier.distance / 2).min();
                let quote = EpochModel::new(ranked, size).best(safe_length, unrecorded.unwrap_or(u64::MAX), step);
                let per_interaction = quote.per_interaction().min(step);
                (if per_interaction < step { batch(quote) } else { single }, per_interaction / event)
            }
            (Regime::Single, _) | (Regime::Rotate(_), 1) => (single, 0.0),
            (Regime::Skip, _) | (Regime::Rotate(_), 2) => (single, f64::INFINITY),
            (Regime::Batch(length) | Regime::Rotate(length), _) => (forced_batch(length), 0.0),
        };
        let break_even = if ranked.len() <= skip::MAX_STATES { break_even } else { 0.0 };

        let (mut weight, max_weight) = (0.0, break_even * core.population.pairs());
        // Looking for a way to skip must not cost more than making all remaining steps.
        let most =
            budget.map_or(u64::MAX, |budget| ((budget as f64 * step / cost::PLAN_PER_PAIR) as u64).max(MIN_SCAN));
        let scanned = scan_active(table, ranked, most, |pair| {
            weight += pair.weight;
            weight <= max_weight
        });
        let mut choice = if weight == 0.0 && scanned < most { (Method::Silent, 1.0) } else { dense };
        if 0.0 < weight && weight <= max_weight && scanned < most {
            // Thinning randomized rules may leave the skipper more to do than the scan found.
            skipper.start(core, table);
            if skipper.weigh() <= max_weight {
                choice = (Method::Skip { max_activity: HYSTERESIS * break_even }, event);
            }
        }
        let (method, unit_cost) = choice;
        let work = cost::PLAN + cost::PLAN_PER_STATE * ranked.len() as f64 + cost::PLAN_PER_PAIR * real(scanned);
        let units = match (regime, method) {
            (Regime::Rotate(_), Method::Batch { .. }) => 1,
            (Regime::Rotate(_), _) => 2,
            _ => (PLAN_SHARE * work / unit_cost).ceil() as u64,
        };
        Self { method, units, unit_cost }
    }
}
