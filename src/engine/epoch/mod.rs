//! The regime that advances by epochs of about n^(3/4) interactions. `docs/algorithm.md` argues its exactness.

mod cells;
mod cut;
mod guide;
mod journal;
mod occupancy;
mod skeleton;
mod tables;
mod tangle;
mod timeline;
mod urn;

use popbatch_state_compiler::Table;

use super::Core;
use crate::sampling::real;
use cut::Hazard;
use occupancy::Occupancy;
use skeleton::Skeleton;
use tables::{Place, Tables};
use tangle::Tangle;

#[derive(Default)]
pub(super) struct Epoch {
    occupancy: Occupancy,
    skeleton: Skeleton,
    tables: Tables,
    tangle: Tangle,
    /// For each barrier, the blockers that it lost per step when it was last within reach of an epoch.
    loss_rates: Vec<f64>,
    /// The longest epoch so far. Those rates say little about a much longer one.
    longest: u64,
}

impl Epoch {
    /// Makes about `length` interactions and at most `budget`, or fewer if it reaches a barrier first.
    ///
    /// Needs a current ranking and survey. If a rule fails, nothing changes, and the same epoch is drawn next time.
    pub fn run(&mut self, core: &mut Core, table: &mut Table, length: u64, budget: u64) {
        let rewind = core.rng.clone();
        let steps = self.occupancy.draw(&mut core.rng, core.population.size, length, budget);
        self.skeleton.draw(&mut core.rng, &self.occupancy.agents, steps);
        let recording = is_exposed(core, steps);
        self.tables.run(table, &mut core.rng, &mut core.population, &self.skeleton, recording);
        let dropped = self.tangle.run(table, &mut core.rng, &self.skeleton, self.tables.fresh());
        if table.has_failed() {
            core.rng = rewind;
            return;
        }
        core.cover(table);
        if !recording && is_exposed(core, steps) {
            // A state has come up that may call for a cut. The same epoch is drawn again, with its journal.
            core.rng = rewind;
            return self.run(core, table, length, budget);
        }
        self.longest = self.longest.max(steps);
        let hazards = self.hazards(core, steps);
        if hazards.is_empty() {
            self.apply_whole(core, table);
            core.interactions += u128::from(steps - dropped);
        } else {
            cut::apply_prefix(core, table, (&self.tables.journal, &self.tangle.events), steps, &hazards);
        }
    }

    /// The barriers that some order of this epoch's steps could reach.
    fn hazards(&mut self, core: &Core, steps: u64) -> Vec<Hazard> {
        self.loss_rates.resize(core.watch.barriers.len(), 0.0);
        let mut hazards = Vec::new();
        for (barrier, rate) in core.watch.barriers.iter().zip(&mut self.loss_rates) {
            if barrier.distance > 2 * steps {
                continue;
            }
            *rate = 0.0;
            if core.watch.can_lose(barrier) {
                let hazard = Hazard::new(&core.watch, barrier, core.population.counts.len());
                let loss = hazard.total_loss(&self.tables.journal.events) + hazard.total_loss(&self.tangle.events);
                *rate = real(loss) / real(steps);
                if loss >= hazard.distance {
                    hazards.push(hazard);
                }
            }
        }
        hazards
    }

    /// The longest epoch that is unlikely to need a cut, which is slow.
    pub fn safe_length(&self, core: &Core) -> u64 {
        let lengths = core.watch.barriers.iter().zip(&self.loss_rates).map(|(barrier, rate)| {
            let distance = barrier.distance as f64;
            ((0.75 * distance - 3.0 * distance.sqrt()).max(0.25 * distance) / rate).max(1.0) as u64
        });
        lengths.min().unwrap_or(u64::MAX)
    }

    /// The longest epoch to try while the rates are still being learnt. Cutting one of order √n costs little.
    pub fn cautious_length(&self, core: &Core) -> u64 {
        let nearest = core.watch.barriers.iter().map(|barrier| barrier.distance).min();
        nearest.unwrap_or(u64::MAX).max(32 * core.population.size.isqrt()).max(8 * self.longest)
    }

    pub fn forget_rates(&mut self) {
        self.loss_rates.clear();
        self.longest = 0;
    }

    fn apply_whole(&mut self, core: &mut Core, table: &mut Table) {
        let population = &mut core.population;
        for &(id, untouched) in self.tables.fresh().groups() {
            population.counts[id as usize] = untouched;
        }
        let done = &mut self.tables.arrivals;
        done.resize(population.counts.len(), [0; 3]);
        self.tangle.states.iter().for_each(|&id| done[id as usize][Place::Outside as usize] += 1);
        for (id, arrivals) in (0..).zip(done.iter()).filter(|(_, arrivals)| arrivals[Place::Outside as usize] > 0) {
            population.counts[id as usize] += arrivals[Place::Outside as usize];
            population.list(table, id);
        }
        // Any other state that was held within the epoch was held on the way to another step.
        let in_tangle = self.tangle.events.iter().flat_map(|event| [event.from.0, event.from.1]);
        self.tables.passed.iter().copied().chain(in_tangle).for_each(|id| population.record_use(table, id));
    }
}

/// Whether `steps` steps among the states numbered so far could reach a barrier.
fn is_exposed(core: &Core, steps: u64) -> bool {
    core.watch.barriers.iter().any(|barrier| barrier.distance <= 2 * steps && core.watch.can_lose(barrier))
}
