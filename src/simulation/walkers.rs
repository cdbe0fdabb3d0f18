//! Lets many configurations take turns on one simulation, so that they share its table.
//!
//! A *walker* is a list of counts. It names each state by its index in [`Simulation::states_used`], which never changes.

use popbatch_state_compiler::Protocol;

use super::{Simulation, Stop, unless_interrupted};
use crate::engine::Group;
use crate::error::Result;

/// None of this needs the type of the states.
pub(crate) trait Walkers {
    /// The present counts as a walker.
    fn as_walker(&self) -> Vec<Group>;
    /// The interactions in which each agent of the start takes part about once. A network without a reaction has no such time.
    fn turn(&mut self) -> Result<f64>;
    /// Says how many states the walkers hold in all, so that the table keeps those of each while the others run.
    fn expect_states(&mut self, states: usize);
    /// Takes a walker `from` one number of interactions `to` another, or to the first stop condition in between.
    fn run_walker(&mut self, counts: &mut Vec<Group>, from: u128, to: u128) -> Result<Stop>;
}

impl<P: Protocol> Walkers for Simulation<P> {
    fn as_walker(&self) -> Vec<Group> {
        self.engine.occupied().into_iter().map(|(id, count)| (self.table.source().index_in_used(id), count)).collect()
    }

    fn turn(&mut self) -> Result<f64> {
        self.engine
            .begin(&mut self.table, None)
            .map(|_| self.engine.turn())
            .or_else(|error| unless_interrupted(error, 1.0))
    }

    fn expect_states(&mut self, states: usize) {
        self.table.live_elsewhere = states;
    }

    fn run_walker(&mut self, counts: &mut Vec<Group>, from: u128, to: u128) -> Result<Stop> {
        counts.iter_mut().for_each(|held| held.0 = self.table.source_mut().intern_used(held.0));
        let mut stop = self.engine.restart(&mut self.table, counts, from, to);
        while let Ok(None) = stop {
            stop = self.engine.advance(&mut self.table, u128::MAX);
            stop = stop.map(|stop| stop.or(self.engine.is_cancelled().then_some(Stop::Interrupted)));
        }
        counts
            .splice(.., self.engine.ranked().iter().map(|&(id, count)| (self.table.source().index_in_used(id), count)));
        stop.map_or_else(
            |error| unless_interrupted(error, Stop::Interrupted),
            |stop| Ok(stop.unwrap_or(Stop::Interrupted)),
        )
    }
}
