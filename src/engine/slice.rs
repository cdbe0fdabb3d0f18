//! Runs one slice of a plan, in the regime that the plan names.

use popbatch_state_compiler::{RuleError, Table};

use super::past::Past;
use super::plan::{Method, Plan};
use super::sparse::Sparse;
use super::{Engine, MaybeStop, Regime, Stop, WORK_PER_SLICE, cost, skip};
use crate::sampling::real;

/// What one slice of a plan has done.
pub(super) struct Slice {
    /// The plan's units that it has used up. It uses up all if the plan no longer fits the counts.
    pub units: u64,
    /// Whether a barrier may have been reached, so that the stop conditions must be checked.
    pub must_check: bool,
}

impl Engine {
    /// Runs the plan for about a millisecond, and takes the units that this uses off it. If that ends the plan, the states
    /// are sorted by count afterwards.
    pub(super) fn run_slice(&mut self, table: &mut Table, plan: &mut Plan, pause: u128) -> MaybeStop {
        self.refuse_overflow()?;
        let (limit, units) =
            (self.limit.unwrap_or(u128::MAX), plan.units.min((WORK_PER_SLICE / plan.unit_cost) as u64 + 1));
        self.past = None;
        let slice = match plan.method {
            Method::Silent => {
                // Nothing can change any more, so all interactions up to the limit are skipped.
                (self.past, plan.units) =
                    (Some(Past::Wait { since: self.core.interactions, last: Default::default() }), 0);
                self.core.interactions = self.limit.unwrap_or(self.core.interactions);
                return Ok(Some(if self.limit.is_some() { Stop::Limit } else { Stop::Stuck }));
            }
            Method::Single => {
                let until_check = plan.units.min(self.interactions_until(limit));
                let steps = units.min(self.interactions_until(limit.min(pause)));
                self.single.run(&mut self.core, table, steps, until_check)
            }
            Method::Skip { max_activity } => {
                self.skip_nulls(table, plan, units, skip::Bounds { pause, limit, max_activity })
            }
            Method::Sparse | Method::Direct => {
                if self.restart_countdown(table, plan) {
                    self.prepared.sparse.watch(&self.core);
                }
                let run = if matches!(plan.method, Method::Sparse) { Sparse::run } else { Sparse::run_directly };
                // Without a number of units, new agents can meet or nothing can change, and the plan is over.
                let (made, past) = run(&mut self.prepared.sparse, &mut self.core, table, units, (pause, limit));
                self.past = past;
                Slice { units: made.unwrap_or(plan.units), must_check: self.core.countdown.has_run_out() }
            }
            Method::Gossip => {
                self.prepared.round.run(&mut self.core, table, limit);
                Slice { units: 1, must_check: true }
            }
            Method::Epochs { length, by_classes } => match self.run_epoch(table, plan, length, by_classes) {
                Some(slice) => slice,
                None => {
                    self.must_repeat_epoch = true;
                    return table.take_failure().map(|()| None);
                }
            },
        };
        plan.units -= slice.units;
        table.take_failure()?;
        self.refuse_overflow()?;
        let is_single = matches!(plan.method, Method::Single);
        if self.prepared.is_shared && is_single && self.core.interactions >= limit && !slice.must_check {
            // No barrier was reached, and the next configuration has barriers of its own.
            self.update_counts(table);
            return Ok(Some(Stop::Limit));
        }
        if slice.must_check || plan.units == 0 || self.core.interactions >= limit {
            return self.check_conditions(table);
        }
        Ok(None)
    }

    /// Makes up to so many `events` of null skipping. An event is a wait and the interaction that ends it.
    fn skip_nulls(&mut self, table: &mut Table, plan: &Plan, events: u64, bounds: skip::Bounds) -> Slice {
        if self.restart_countdown(table, plan) {
            self.prepared.skip.states().for_each(|id| self.core.countdown.add_state(&self.core.watch, id));
        }
        let mut left = events;
        let exit = self.prepared.skip.run(&mut self.core, table, &mut left, bounds);
        if exit == skip::Exit::BinsDoNotPay {
            self.prepared.delay_bins(plan);
        }
        let goes_on = exit == skip::Exit::Paused;
        let skip::Wait { since, change } = self.prepared.skip.last_wait;
        let changes = change.into_iter().flat_map(|[from, to]| [(from.0, -1), (from.1, -1), (to.0, 1), (to.1, 1)]);
        self.past = (goes_on || left < events).then(|| Past::Wait { since, last: changes.collect() });
        Slice { units: if goes_on { events - left } else { plan.units }, must_check: self.core.countdown.has_run_out() }
    }

    /// Runs one epoch of at most the planned `length`. Returns `None` if it was given up, and nothing has changed.
    fn run_epoch(&mut self, table: &mut Table, plan: &mut Plan, length: u64, by_classes: bool) -> Option<Slice> {
        // Near a barrier, a shorter epoch avoids a cut. And the first epochs are short, to learn how fast it comes nearer.
        let (length, while_learning) = match self.regime {
            Regime::Auto => (length.min(self.epoch.safe_length(&self.core)), self.epoch.cautious_length(&self.core)),
            _ => (length, length),
        };
        let have_states_changed = !plan.is_made_for(self.core.population.ranked().len());
        let (classes, budget) = (&self.prepared.classes, self.interactions_until(self.limit.unwrap_or(u128::MAX)));
        let unclassified_cells = self.epoch.run(
            &mut self.core,
            table,
            by_classes.then_some(classes),
            (length.min(while_learning), budget),
        )?;
        // The message classes are found anew once the states without a class have cost as much as finding them does.
        plan.overhead += cost::UNCLASSIFIED_CELL * real(unclassified_cells);
        let is_stale = plan.overhead > cost::PLAN + cost::CLASSIFY_PAIR * real(classes.pairs_read);
        let units = match is_stale || have_states_changed {
            true => plan.units,
            // An epoch that was shortened for learning does not count against the plan.
            false if while_learning < length => 0,
            false => 1,
        };
        Some(Slice { units, must_check: true })
    }

    fn refuse_overflow(&self) -> Result<(), RuleError> {
        if self.limit.is_none() && self.core.interactions == u128::MAX {
            let limit = if self.core.scheduler.is_network() { "a time of 3·10^20" } else { "2^128 interactions" };
            return Err(format!("the run needs more than {limit}, which is the limit").into());
        }
        Ok(())
    }

    /// Starts the countdown for null skipping or sparse batches if it has run out, and says whether it did. It runs out
    /// when a barrier may have been reached, and every check of the conditions ends it. So the barriers are up to date here.
    fn restart_countdown(&mut self, table: &Table, plan: &Plan) -> bool {
        let (has_run_out, core) = (self.core.countdown.has_run_out(), &mut self.core);
        if has_run_out {
            core.grow(table);
            // Both regimes notice silence without the countdown.
            let barriers = core.watch.barriers.iter().copied().filter(|barrier| !barrier.is_for_silence());
            core.countdown.start(barriers, plan.units);
        }
        has_run_out
    }
}
