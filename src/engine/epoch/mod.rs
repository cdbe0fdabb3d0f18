//! The regime that advances by epochs of about n^(3/4) interactions. `docs/algorithm.md` argues its exactness.

mod cells;
mod classes;
mod coins;
mod cut;
mod diagonals;
mod guide;
mod journal;
mod members;
mod occupancy;
mod skeleton;
mod tables;
mod tangle;
mod timeline;
mod urn;

use popbatch_state_compiler::{Id, Table};

use super::Core;
use super::interrupt::Interrupted;
use super::watch::Barrier;
use crate::sampling::real;
pub(super) use classes::Classes;
use cut::Hazard;
use occupancy::Occupancy;
use skeleton::Skeleton;
use tables::{Context, Place, Tables, list_arrivals};
use tangle::Tangle;

/// Which steps of an epoch are kept. The random numbers that it draws do not depend on that.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Recording {
    Nothing,
    /// Enough for an upper bound on the barriers' losses.
    Tangle,
    /// The journal of the tables too, which a cut needs.
    All,
}

impl Recording {
    fn needed(core: &Core, steps: u64) -> Self {
        let within_reach = core.watch.barriers.iter().filter(|barrier| is_within_reach(barrier, steps));
        let need = |barrier| if is_near(barrier, core, steps) { Self::All } else { Self::Tangle };
        within_reach.map(need).max().unwrap_or(Self::Nothing)
    }
}

#[derive(Default)]
pub(super) struct Epoch {
    occupancy: Occupancy,
    skeleton: Skeleton,
    tables: Tables,
    tangle: Tangle,
    /// For each barrier, the blockers that it lost per step when it was last within reach of an epoch.
    loss_rates: Vec<f64>,
    /// Scratch: the same before this epoch.
    earlier_rates: Vec<f64>,
    /// The longest epoch so far. Those rates say little about a much longer one.
    longest: u64,
}

impl Epoch {
    /// Makes about `length` interactions and at most `budget`, or fewer if it reaches a barrier first. Returns the number
    /// of cells that had a state without a class.
    ///
    /// The states must be sorted by count and the barriers up to date. If a rule fails or the caller interrupts, it returns
    /// `None`. Nothing has then changed, and the same epoch is drawn next time.
    pub fn run(
        &mut self,
        core: &mut Core,
        table: &mut Table,
        classes: Option<&Classes>,
        (length, budget): (u64, u64),
    ) -> Option<u64> {
        let (rewind, learnt) = (core.rng.clone(), self.longest);
        self.earlier_rates.clone_from(&self.loss_rates);
        core.interrupt.work = 0;
        if self.attempt(core, table, classes, (length, budget), Recording::Nothing).is_err() {
            (core.rng, self.longest) = (rewind, learnt);
            self.loss_rates.clone_from(&self.earlier_rates);
            return None;
        }
        Some(classes.map_or(0, |_| self.tables.members.unclassified_cells))
    }

    fn attempt(
        &mut self,
        core: &mut Core,
        table: &mut Table,
        classes: Option<&Classes>,
        (length, budget): (u64, u64),
        least: Recording,
    ) -> Result<(), Interrupted> {
        let rewind = core.rng.clone();
        let steps = self.occupancy.draw(&mut core.rng, core.population.size, length, budget);
        self.skeleton.draw(&mut core.rng, &self.occupancy.agents, steps);
        let recording = least.max(Recording::needed(core, steps));
        let mut cx = Context { table, rng: &mut core.rng, classes, interrupt: &mut core.interrupt, recording };
        self.tables.run(&mut cx, &mut core.population, &self.skeleton)?;
        let dropped = self.tangle.run(&mut cx, &self.skeleton, &mut self.tables)?;
        if table.has_failed() {
            return Err(Interrupted);
        }
        core.grow(table);
        let may_be_reached =
            |barrier: &Barrier| is_within_reach(barrier, steps) && self.most_lost(core, barrier) >= barrier.distance;
        if recording < Recording::All
            && (recording < Recording::needed(core, steps) || core.watch.barriers.iter().any(may_be_reached))
        {
            // A cut may be needed after all. The same epoch is drawn again, with its journal.
            core.rng = rewind;
            return self.attempt(core, table, classes, (length, budget), Recording::All);
        }
        self.longest = self.longest.max(steps);
        let hazards = self.hazards(core, classes, steps, recording);
        if !hazards.is_empty() {
            return cut::apply_prefix(core, table, (&self.tables.journal, &self.tangle.events), steps, &hazards);
        }
        self.apply_whole(core, table);
        core.interactions += u128::from(steps - dropped);
        Ok(())
    }

    /// A bound on the losses of a barrier that needs no journal: each time that a blocker came to a step of the tables, and
    /// the losses in the tangle.
    fn most_lost(&self, core: &Core, barrier: &Barrier) -> u64 {
        let blocks = |id: Id| core.watch.blocks(barrier, id);
        let unchanged = self.tables.unchanged.iter().filter(|group| blocks(group.0)).map(|group| group.1).sum::<u64>();
        let pooled = (0..)
            .zip(&self.tables.arrivals)
            .filter(|state| blocks(state.0))
            .map(|(_, at)| at[Place::Opened as usize] + at[Place::Closing as usize]);
        let in_tangle = Hazard::new(&core.watch, barrier, core.population.counts.len()).total_loss(&self.tangle.events);
        barrier.blockers() - unchanged + pooled.sum::<u64>() + in_tangle
    }

    /// The barriers that some order of this epoch's steps could reach.
    fn hazards(&mut self, core: &mut Core, classes: Option<&Classes>, steps: u64, recording: Recording) -> Vec<Hazard> {
        let are_near: Vec<bool> = core.watch.barriers.iter().map(|barrier| is_near(barrier, core, steps)).collect();
        let (Core { watch, population, rng, .. }, Self { tables, tangle, .. }) = (core, &mut *self);
        let hazard = |barrier: &Barrier| {
            (recording == Recording::All && is_within_reach(barrier, steps))
                .then(|| Hazard::new(watch, barrier, population.counts.len()))
        };
        let hazards: Vec<_> = watch.barriers.iter().map(hazard).collect();
        let losses_in = |tables: &Tables| -> Vec<u64> {
            let loss = |hazard: &Hazard| {
                let by_class = classes.map_or(0, |classes| hazard.departures(tables.members.changes(classes)));
                by_class + hazard.total_loss(&tables.journal.events) + hazard.total_loss(&tangle.events)
            };
            hazards.iter().map(|hazard| hazard.as_ref().map_or(0, loss)).collect()
        };
        let mut losses = losses_in(tables);
        if let Some(classes) = classes
            && watch.barriers.iter().zip(&losses).any(|(barrier, &loss)| loss >= barrier.distance)
        {
            tables.members.complete(classes, rng, &mut tables.journal);
            losses = losses_in(tables);
        }
        self.loss_rates.resize(losses.len(), 0.0);
        for ((is_near, &loss), rate) in are_near.into_iter().zip(&losses).zip(&mut self.loss_rates) {
            if is_near {
                // The rate so far counts as one more loss, or a short epoch without any would allow a very long one.
                *rate =
                    if *rate > 0.0 { real(loss + 1) / (real(steps) + 1.0 / *rate) } else { real(loss) / real(steps) };
            }
        }
        hazards
            .into_iter()
            .zip(losses)
            .filter_map(|(hazard, loss)| hazard.filter(|hazard| loss >= hazard.distance))
            .collect()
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
        for &(id, untouched) in &self.tables.unchanged {
            population.counts[id as usize] = untouched;
        }
        let done = &mut self.tables.arrivals;
        done.resize(population.counts.len(), [0; 3]);
        self.tangle.states.iter().for_each(|&id| done[id as usize][Place::Outside as usize] += 1);
        list_arrivals(done, Place::Outside, &mut self.tables.unchanged);
        for &(id, count) in &self.tables.unchanged {
            population.counts[id as usize] += count;
            population.list(table, id);
        }
        // Any other state that was held within the epoch was held on the way to another step.
        self.tables.passed.iter().for_each(|&id| population.record_use(table, id));
        if self.tangle.is_passed.iter().zip(&population.used).fold(false, |any, (passed, used)| any | passed & !used) {
            let in_tangle = (0..).zip(&self.tangle.is_passed).filter(|state| *state.1);
            in_tangle.for_each(|(id, _)| population.record_use(table, id));
        }
    }
}

/// Whether so many `steps` among the states numbered so far could reach the barrier.
fn is_within_reach(barrier: &Barrier, steps: u64) -> bool {
    barrier.can_lose && barrier.distance <= 2 * steps
}

/// Whether an epoch of so many `steps` is expected to touch enough of the barrier's blockers to come near it.
fn is_near(barrier: &Barrier, core: &Core, steps: u64) -> bool {
    let touched = real(barrier.blockers()) * real(2 * steps) / real(core.population.size);
    barrier.distance <= 2 * steps && real(barrier.distance) <= 2.5 * touched + 5.0 * touched.sqrt() + 3.0
}
