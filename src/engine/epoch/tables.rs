//! The batched part of an epoch: a contingency table for each kind of step.
//!
//! An agent comes to a step fresh or from a pool, and leaves it done or for a pool. Within a pool the agents have the
//! same kind of past and are dealt uniformly to what comes next, so counts by state are all that must be kept of them.

use popbatch_state_compiler::{Id, Step, Table};

use super::journal::{Event, Journal};
use super::skeleton::Skeleton;
use super::urn::Urn;
use crate::engine::population::{Group, Population};
use crate::engine::rule::split;
use crate::sampling::Rng;

/// Where an agent is between steps.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Place {
    /// It has not interacted yet or, after a step, will not again.
    Outside,
    /// It has made an opening step.
    Opened,
    /// Only a closing step is left for it.
    Closing,
}

use Place::{Closing, Opened, Outside};

/// Where the initiator and the responder of a table's steps come from and go to.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Shape {
    pub from: [Place; 2],
    pub to: [Place; 2],
}

#[derive(Default)]
pub(super) struct Tables {
    /// The agents that can be drawn, by [`Place`].
    urns: [Urn; 3],
    /// The agents that have arrived, by state number and [`Place`].
    pub arrivals: Vec<[u64; 3]>,
    /// The states that the pools held.
    pub passed: Vec<Id>,
    rows: Vec<Group>,
    pub sample: Vec<Group>,
    pub journal: Journal,
    recording: bool,
}

impl Tables {
    pub fn fresh(&mut self) -> (&mut Urn, &mut Vec<Group>) {
        (&mut self.urns[Outside as usize], &mut self.sample)
    }

    /// Runs every table of `skeleton` on the ranked population, whose counts stay as they are.
    pub fn run(
        &mut self,
        table: &mut Table,
        rng: &mut Rng,
        population: &mut Population,
        skeleton: &Skeleton,
        recording: bool,
    ) {
        self.recording = recording;
        self.journal.clear();
        self.passed.clear();
        self.arrivals.clear();
        self.arrivals.resize(table.numbered(), [0; 3]);
        self.urns[Outside as usize].fill(population.ranked());

        let shape = |from, to| Shape { from, to };
        self.one(table, rng, shape([Outside; 2], [Outside; 2]), skeleton.isolated);
        self.both(table, rng, shape([Outside; 2], [Opened, Outside]), skeleton.firsts);
        self.one(table, rng, shape([Outside; 2], [Closing; 2]), skeleton.forks);

        self.pool(table, population, Opened);
        self.one(table, rng, shape([Opened; 2], [Outside; 2]), skeleton.joins);
        self.both(table, rng, shape([Opened, Outside], [Outside, Closing]), skeleton.relays);
        self.both(table, rng, shape([Opened, Outside], [Closing, Outside]), skeleton.stars);
        let cherries = self.urns[Opened as usize].groups();
        cherries.iter().for_each(|&(id, count)| self.arrivals[id as usize][Closing as usize] += count);
        if recording {
            self.journal.cherries.extend_from_slice(cherries);
        }

        self.pool(table, population, Closing);
        self.both(table, rng, shape([Closing, Outside], [Outside; 2]), skeleton.lasts);
    }

    /// Puts the agents that have arrived at `place` into its urn.
    fn pool(&mut self, table: &Table, population: &mut Population, place: Place) {
        population.cover(table);
        let arrived = (0..).zip(&self.arrivals).map(|(id, arrivals)| (id, arrivals[place as usize]));
        self.rows.clear();
        self.rows.extend(arrived.filter(|group| group.1 > 0));
        population.sort(&mut self.rows);
        self.passed.extend(self.rows.iter().map(|group| group.0));
        self.urns[place as usize].fill(&self.rows);
    }

    /// Runs a table and its mirror image.
    fn both(&mut self, table: &mut Table, rng: &mut Rng, shape: Shape, steps: [u64; 2]) {
        self.one(table, rng, shape, steps[0]);
        self.one(table, rng, Shape { from: [shape.from[1], shape.from[0]], to: [shape.to[1], shape.to[0]] }, steps[1]);
    }

    /// Draws one side of `steps` steps as rows, then each row's partners, and applies each cell at once.
    fn one(&mut self, table: &mut Table, rng: &mut Rng, shape: Shape, steps: u64) {
        if steps == 0 {
            return;
        }
        // A pool is drawn as the rows. The partners then come from the large urn, which hardly empties.
        let transposed = shape.from[0] == Outside && shape.from[1] != Outside;
        let Self { urns, arrivals, rows, sample, journal, recording, .. } = self;
        urns[shape.from[usize::from(transposed)] as usize].draw(rng, steps, rows);
        let partners = &mut urns[shape.from[usize::from(!transposed)] as usize];
        let mut apply = |from, to: (Id, Id), count| {
            let needed = to.0.max(to.1) as usize + 1;
            if needed > arrivals.len() {
                arrivals.resize(needed, [0; 3]);
            }
            arrivals[to.0 as usize][shape.to[0] as usize] += count;
            arrivals[to.1 as usize][shape.to[1] as usize] += count;
            if *recording {
                journal.events.push(Event { from, to, count });
            }
        };
        for &(row, size) in rows.iter() {
            partners.draw(rng, size, sample);
            for &(column, count) in sample.iter() {
                let from = if transposed { (column, row) } else { (row, column) };
                match table.step(from.0, from.1) {
                    Step::To(x, y) => apply(from, (x, y), count),
                    Step::Random(lottery) => {
                        split(table.branches(lottery), rng, count, |to, share| apply(from, to, share))
                    }
                }
            }
        }
        journal.ends.push((shape, journal.events.len()));
    }
}
