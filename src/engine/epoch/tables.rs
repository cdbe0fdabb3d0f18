//! The batched part of an epoch: a contingency table for each kind of step.
//!
//! An agent comes to a step fresh or from a pool, and leaves it done or for a pool. Within a pool the agents have the
//! same kind of past and are dealt uniformly to what comes next, so counts by state are all that must be kept of them.

use popbatch_state_compiler::{Cells, Id, Step, Table};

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
        let mut sink = Sink { arrivals, to: shape.to, events: recording.then_some(&mut journal.events) };
        for &(row, size) in rows.iter() {
            partners.draw(rng, size, sample);
            if transposed {
                sink.apply_all(table, rng, sample, |column| (column, row));
            } else {
                sink.apply_all(table, rng, sample, |column| (row, column));
            }
        }
        journal.ends.push((shape, journal.events.len()));
    }
}

/// Where the results of one table's steps go.
struct Sink<'a> {
    /// Covers every state that a deterministic cell leads to.
    arrivals: &'a mut Vec<[u64; 3]>,
    to: [Place; 2],
    events: Option<&'a mut Vec<Event>>,
}

impl Sink<'_> {
    /// Applies the cells of one row. `pair` gives initiator and responder for the state of a column.
    #[inline(always)]
    fn apply_all(&mut self, table: &mut Table, rng: &mut Rng, columns: &[Group], pair: impl Fn(Id) -> (Id, Id)) {
        let mut columns = columns.iter().map(|&(column, count)| (pair(column), count));
        while let Some((from, count)) = self.apply_known(table.cells(), &mut columns) {
            match table.step(from.0, from.1) {
                Step::To(x, y) => self.apply(Event { from, to: (x, y), count }),
                Step::Random(lottery) => {
                    split(table.branches(lottery), rng, count, |to, count| self.apply(Event { from, to, count }));
                }
            }
        }
    }

    /// The hot loop: applies cells up to the first that is not tabulated and deterministic, and returns that one.
    #[inline(always)]
    fn apply_known(&mut self, cells: Cells, columns: &mut impl Iterator<Item = Cell>) -> Option<Cell> {
        let (arrivals, places) = (&mut self.arrivals[..], self.to);
        for (from, count) in columns {
            let Some(to) = cells.get(from.0, from.1) else { return Some((from, count)) };
            arrivals[to.0 as usize][places[0] as usize] += count;
            arrivals[to.1 as usize][places[1] as usize] += count;
            if let Some(events) = &mut self.events {
                events.push(Event { from, to, count });
            }
        }
        None
    }

    fn apply(&mut self, event: Event) {
        self.arrivals.resize(self.arrivals.len().max(event.to.0.max(event.to.1) as usize + 1), [0; 3]);
        self.arrivals[event.to.0 as usize][self.to[0] as usize] += event.count;
        self.arrivals[event.to.1 as usize][self.to[1] as usize] += event.count;
        if let Some(events) = &mut self.events {
            events.push(event);
        }
    }
}

/// A pair of states and the number of its steps.
type Cell = ((Id, Id), u64);
