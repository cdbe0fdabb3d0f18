//! Keeps the list of reactions up to date for tuples and networks, which have no other regime to fall back on.

use popbatch_state_compiler::{RuleError, Table};

use super::Sparse;
use crate::engine::{Core, Group, TICKS};
use crate::sampling::real;

/// A network may make so many reactions in each tick, times the square root of its molecules or its volume. A batch then still
/// lasts about a thousand ticks. It may be faster for so many plans in a row, which is enough for a short burst.
const MAX_RATE: f64 = 1e-3;
const MAX_FAST_PLANS: u32 = 100;

impl Sparse {
    /// Takes over the counts, which must be sorted, and lists their reactions unless that has been done. It then tells the
    /// stop conditions whether any can happen.
    pub fn refresh(&mut self, core: &mut Core, table: &mut Table) -> Result<(), RuleError> {
        let (population, scheduler) = (&mut core.population, core.scheduler);
        self.bounds.is_continuous = scheduler.is_network();
        if scheduler.is_network() {
            population.size = scheduler.size(population.ranked().iter().map(|group| group.1)).map_err(|why| {
                format!("the network explodes: {why}. Stop it sooner, as with --until 'count(X)>=1e9'")
            })?;
        }
        if !self.is_listed || !self.network.covers(population.ranked(), table.source().lists_reactions()) {
            self.is_listed = false;
            self.network.list(table, population, scheduler)?;
            (self.is_listed, self.is_new) = (true, true);
            self.bounds.reset();
            self.direct.fraction = 0.0;
        }
        self.take_counts(core, table);
        core.watch.activity = Some(self.safest_reactants());
        Ok(())
    }

    /// Call before each plan. It fails if a network's time no longer advances.
    pub fn refuse_standstill(&mut self, core: &Core) -> Result<(), RuleError> {
        let (molecules, rate) = (core.population.size, self.total_rate());
        let most = MAX_RATE * real(core.scheduler.n(molecules).max(molecules)).sqrt();
        self.fast_plans = if core.scheduler.is_network() && rate > most { self.fast_plans + 1 } else { 0 };
        if self.fast_plans <= MAX_FAST_PLANS {
            return Ok(());
        }
        let (time, rate) = (core.interactions as f64 / real(TICKS), rate * real(TICKS));
        Err(format!(
            "the network's time stops advancing at {time:.6}, where {molecules} molecules make {rate:.1e} reactions in a unit \
             of time. If it explodes, stop it at a lower count with --until. If not, divide all its rates by a common factor"
        )
        .into())
    }

    /// Makes the next [`Sparse::refresh`] list the reactions anew.
    pub fn forget_list(&mut self) {
        self.is_listed = false;
    }

    /// Whether nothing has happened since they were listed, so that listing them again would give the same order.
    pub fn has_new_list(&self) -> bool {
        self.is_new
    }

    /// The probability that an interaction changes the counts, or a network's rate for each tick.
    pub fn total_rate(&self) -> f64 {
        self.network.reactions.iter().map(|reaction| reaction.rate(&self.counts)).sum()
    }

    pub fn reactions(&self) -> usize {
        self.network.reactions.len()
    }

    /// Of the reactions that can happen, that which is farthest from lacking a reactant: its states, each with the agents
    /// that it needs there.
    fn safest_reactants(&self) -> Option<Vec<Group>> {
        let spare = |&(species, taken): &(u32, u32)| self.counts[species as usize].saturating_sub(taken.into());
        let least_spare = |reactants: &[_]| reactants.iter().map(spare).min().unwrap_or(u64::MAX);
        let all = self.network.reactions.iter().map(|reaction| &reaction.reactants[..]);
        let safest =
            all.max_by_key(|reactants| least_spare(reactants)).filter(|reactants| least_spare(reactants) > 0)?;
        let needs = |same: &[(u32, u32)]| (self.network.species[same[0].0 as usize].id, same.len() as u64);
        Some(safest.chunk_by(|a, b| a.0 == b.0).map(needs).collect())
    }
}
