//! The batched part of an epoch: a contingency table for each kind of step.
//!
//! An agent comes to a step fresh or from a pool, and leaves it done or for a pool. Within a pool the agents have the
//! same kind of past and are dealt uniformly to what comes next, so counts by state are all that must be kept of them.

use popbatch_state_compiler::{Id, Table};

use super::cells::{Cell, Drawn, Sink};
use super::journal::Journal;
use super::skeleton::Skeleton;
use super::urn::{Sample, Urn};
use crate::engine::population::Population;
use crate::sampling::Rng;

/// Steps are applied once this many cells or single steps have been drawn, while they are still in the cache.
const PENDING: usize = 1024;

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

/// Where the two agents of a table's steps come from and go to: first the row's, then the column's.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Shape {
    pub from: [Place; 2],
    pub to: [Place; 2],
}

impl Shape {
    /// Whether rows and columns are alike, so that the row's agent may as well initiate. Otherwise a coin decides.
    pub fn is_symmetric(self) -> bool {
        self.from[0] == self.from[1] && self.to[0] == self.to[1]
    }
}

#[derive(Default)]
pub(super) struct Tables {
    /// The agents that can be drawn, by [`Place`].
    urns: [Urn; 3],
    /// The agents that have arrived, by state number and [`Place`].
    pub arrivals: Vec<[u64; 3]>,
    /// The states that the pools held.
    pub passed: Vec<Id>,
    rows: Sample,
    drawn: Drawn,
    pub journal: Journal,
    recording: bool,
}

impl Tables {
    pub fn fresh(&mut self) -> &mut Urn {
        &mut self.urns[Outside as usize]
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
        self.one(table, rng, shape([Outside; 2], [Opened, Outside]), skeleton.firsts);
        self.one(table, rng, shape([Outside; 2], [Closing; 2]), skeleton.forks);

        self.pool(table, population, Opened);
        self.one(table, rng, shape([Opened; 2], [Outside; 2]), skeleton.joins);
        self.one(table, rng, shape([Opened, Outside], [Outside, Closing]), skeleton.relays);
        self.one(table, rng, shape([Opened, Outside], [Closing, Outside]), skeleton.stars);
        let cherries = self.urns[Opened as usize].groups();
        cherries.iter().for_each(|&(id, count)| self.arrivals[id as usize][Closing as usize] += count);
        if recording {
            self.journal.cherries.extend_from_slice(cherries);
        }

        self.pool(table, population, Closing);
        self.one(table, rng, shape([Closing, Outside], [Outside; 2]), skeleton.lasts);
    }

    /// Puts the agents that have arrived at `place` into its urn.
    fn pool(&mut self, table: &Table, population: &mut Population, place: Place) {
        population.cover(table);
        let arrived = (0..).zip(&self.arrivals).map(|(id, arrivals)| (id, arrivals[place as usize]));
        let groups = &mut self.rows.groups;
        groups.clear();
        groups.extend(arrived.filter(|group| group.1 > 0));
        population.sort(groups);
        self.passed.extend(groups.iter().map(|group| group.0));
        self.urns[place as usize].fill(groups);
    }

    /// Draws one side of `steps` steps as rows, then each row's partners, and applies each cell at once.
    ///
    /// A pool should be the rows. The partners then come from the large urn, which hardly empties.
    fn one(&mut self, table: &mut Table, rng: &mut Rng, shape: Shape, steps: u64) {
        if steps == 0 {
            return;
        }
        let Self { urns, arrivals, rows, drawn, journal, recording, .. } = self;
        urns[shape.from[0] as usize].draw(rng, steps, rows);
        let partners = &mut urns[shape.from[1] as usize];
        let mut sink =
            Sink { arrivals, shape, computed: partners.computed, events: recording.then_some(&mut journal.events) };
        for &(row, size) in &rows.groups {
            let rest =
                partners.draw_groups(rng, size, |column, count| drawn.cells.push(Cell::new((row, column), count)));
            let start = drawn.steps.len();
            drawn.steps.resize(start + rest.draws, (row, 0));
            partners.draw_singly(rng, rest, &mut drawn.steps[start..], |step| &mut step.1);
            if drawn.steps.len() + drawn.cells.len() >= PENDING {
                sink.apply(table, rng, drawn);
            }
        }
        // The rows of one agent need no chain, and get their partners together.
        for rows in rows.singles.chunks(PENDING) {
            let (start, rest) = (drawn.steps.len(), partners.all_singly(rows.len()));
            drawn.steps.extend(rows.iter().map(|&row| (row, 0)));
            partners.draw_singly(rng, rest, &mut drawn.steps[start..], |step| &mut step.1);
            sink.apply(table, rng, drawn);
        }
        sink.apply(table, rng, drawn);
        journal.ends.push((shape, journal.events.len()));
    }
}
