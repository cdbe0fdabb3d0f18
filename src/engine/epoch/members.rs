//! An epoch by message classes: the tables pair classes, and an agent's state is drawn only once it is needed.
//!
//! No partner depends on which member of a class it has met. So the agents of one class are exchangeable, whatever tables
//! they were in, and those with each response can be drawn afterwards from the class's own urn.

use hashbrown::HashMap;
use popbatch_state_compiler::Id;
use rand::Rng as _;

use super::Recording;
use super::cells::{Cell, Drawn};
use super::classes::{Classes, Meeting, RANDOM};
use super::journal::{Event, Journal};
use super::tables::{Place, Shape};
use super::urn::Urn;
use crate::engine::population::Group;
use crate::engine::rule::split;
use crate::sampling::{Rng, heads};

/// In an urn of classes, this bit marks the number of a state that has no class.
const UNCLASSIFIED: Id = 1 << 31;

/// An agent goes from the fresh to any place, from the first pool to two, and from the second to one.
const ROUTES: usize = 6;

/// Where an agent comes from and goes to, as an index.
fn route(from: Place, to: Place) -> usize {
    match from {
        Place::Outside => to as usize,
        Place::Opened => 3 + usize::from(to == Place::Closing),
        Place::Closing => 5,
    }
}

/// What an epoch that keeps a journal remembers, so that its steps can be told state by state.
#[derive(Default)]
struct Record {
    /// A table's shape, the responses of its row's and its column's agent, and the number of such steps.
    steps: Vec<(Shape, [u32; 2], u64)>,
    /// A route, a response, the index of a member, and the number of such agents.
    agents: Vec<(usize, u32, u32, u64)>,
}

/// Where the responses of one table's steps go.
struct Counter<'a> {
    classes: &'a Classes,
    shape: Shape,
    tallies: &'a mut [u64],
    /// Where the tallies of the row's and the column's agents begin.
    starts: [usize; 2],
    record: Option<&'a mut Record>,
}

impl Counter<'_> {
    /// Notes `count` steps of a meeting. In role 0 the row's agent initiates, and in role 1 the column's.
    #[inline(always)]
    fn add(&mut self, rng: &mut Rng, meeting: &Meeting, role: usize, count: u64) {
        let responses = meeting[role];
        if responses[0] < RANDOM {
            self.add_responses(responses, count)
        } else {
            self.add_lottery(rng, responses[0] ^ RANDOM, role, count)
        }
    }

    #[inline(never)]
    fn add_lottery(&mut self, rng: &mut Rng, lottery: u32, role: usize, count: u64) {
        let branches = &self.classes.lotteries[lottery as usize];
        split(branches, rng, count, |(u, v), count| self.add_responses(if role == 0 { [u, v] } else { [v, u] }, count));
    }

    #[inline(always)]
    fn add_responses(&mut self, responses: [u32; 2], count: u64) {
        self.tallies[self.starts[0] + responses[0] as usize] += count;
        self.tallies[self.starts[1] + responses[1] as usize] += count;
        if let Some(record) = &mut self.record {
            std::hint::cold_path();
            record.steps.push((self.shape, responses, count));
        }
    }
}

#[derive(Default)]
pub(super) struct Members {
    /// For each place and class, the agents that have not been drawn, by their index in the class.
    urns: [Vec<Urn>; 3],
    /// For each route and response, the number of agents.
    tallies: Vec<u64>,
    record: Record,
    recording: bool,
    /// The steps and cells that had an unclassified agent.
    pub unclassified_cells: u64,
}

impl Members {
    pub fn begin(&mut self, classes: &Classes, recording: Recording) {
        self.tallies.clear();
        self.tallies.resize(ROUTES * stride(classes), 0);
        self.record.steps.clear();
        self.record.agents.clear();
        (self.recording, self.unclassified_cells) = (recording == Recording::All, 0);
    }

    /// Takes the agents of `place`, of which `count` says how many each state has. `groups` has those that are not
    /// classified, and gets the classes too, largest first.
    pub fn fill(&mut self, classes: &Classes, place: Place, count: impl Fn(Id) -> u64, groups: &mut Vec<Group>) {
        let urns = &mut self.urns[place as usize];
        urns.resize_with(classes.members.len(), Urn::default);
        for (urn, members) in urns.iter_mut().zip(&classes.members) {
            urn.clear();
            (0..).zip(members).for_each(|(index, &id)| urn.push((index, count(id))));
            urn.sort();
        }
        let unclassified = groups.len();
        groups.iter_mut().for_each(|group| group.0 |= UNCLASSIFIED);
        groups.extend((0..).zip(urns.iter().map(Urn::total)).filter(|group| group.1 > 0));
        groups.rotate_left(unclassified);
        groups.sort_by_key(|group| std::cmp::Reverse(group.1));
    }

    /// Tallies the responses in `drawn`, which pairs classes. Leaves there, by state, the steps with an unclassified agent.
    #[inline(never)]
    pub fn meet(&mut self, classes: &Classes, rng: &mut Rng, shape: Shape, drawn: &mut Drawn) {
        let starts = [0, 1].map(|side| route(shape.from[side], shape.to[side]) * stride(classes));
        let (width, tosses) = (classes.members.len(), !shape.is_symmetric());
        let meeting = |(a, b): (Id, Id)| {
            ((a | b) & UNCLASSIFIED == 0).then(|| &classes.meetings[a as usize * width + b as usize])
        };
        let record = self.recording.then_some(&mut self.record);
        let mut counter = Counter { classes, shape, tallies: &mut self.tallies, starts, record };
        let mut unclassified = Vec::new();
        for cell in &drawn.cells {
            match meeting(cell.pair) {
                None => unclassified.push(*cell),
                Some(meeting) if tosses && (meeting[0] != meeting[1] || meeting[0][0] >= RANDOM) => {
                    let turned = heads(rng, cell.count);
                    counter.add(rng, meeting, 0, cell.count - turned);
                    counter.add(rng, meeting, 1, turned);
                }
                Some(meeting) => counter.add(rng, meeting, 0, cell.count),
            }
        }
        for steps in drawn.steps.chunks(64) {
            let mut coins = if tosses { rng.next_u64() } else { 0 };
            for &pair in steps {
                match meeting(pair) {
                    Some(meeting) => counter.add(rng, meeting, (coins & 1) as usize, 1),
                    None => unclassified.push(Cell { pair, count: 1 }),
                }
                coins >>= 1;
            }
        }
        drawn.cells.clear();
        drawn.steps.clear();
        for cell in unclassified {
            self.identify(classes, rng, shape, cell, &mut drawn.cells);
        }
    }

    /// An unclassified agent may tell the members of a class apart, so its partners get their states at once.
    fn identify(&mut self, classes: &Classes, rng: &mut Rng, shape: Shape, cell: Cell, cells: &mut Vec<Cell>) {
        let (a, b) = cell.pair;
        let side = usize::from(a & UNCLASSIFIED != 0);
        let (before, other) = (cells.len(), [b, a][side] ^ UNCLASSIFIED);
        self.draw(classes, rng, shape.from[side], ([a, b][side], cell.count), |state, count| {
            cells.extend(
                (count > 0).then_some(Cell { pair: if side == 0 { (state, other) } else { (other, state) }, count }),
            );
        });
        self.unclassified_cells += (cells.len() - before) as u64;
    }

    /// Draws the states of the agents that went `from` one place `to` another, and adds their new states to `arrivals`.
    ///
    /// Those that are done and unchanged are not drawn, if they can stay in their urn with the agents that were not touched.
    #[inline(never)]
    pub fn resolve(&mut self, classes: &Classes, rng: &mut Rng, from: Place, to: Place, arrivals: &mut [[u64; 3]]) {
        let (route, may_stay, urns) = (route(from, to), may_stay(from, to), &mut self.urns[from as usize]);
        let tallies = &self.tallies[route * stride(classes)..][..stride(classes)];
        for (word, tallies) in tallies.as_chunks::<64>().0.iter().enumerate() {
            let wanted = nonzero(tallies) & !if may_stay { classes.changing_nothing[word] } else { 0 };
            // The two kinds take turns, so that no branch depends on the kind of each response.
            for (is_alone, mut bits) in
                [(true, wanted & classes.of_lone_members[word]), (false, wanted & !classes.of_lone_members[word])]
            {
                while bits > 0 {
                    let (number, count) =
                        (64 * word as u32 + bits.trailing_zeros(), tallies[bits.trailing_zeros() as usize]);
                    bits &= bits - 1;
                    let response = classes.responses[number as usize];
                    let (urn, targets) =
                        (&mut urns[response.class as usize], &classes.targets[response.start as usize..]);
                    let mut arrive = |index: u32, count: u64| {
                        arrivals[targets[index as usize] as usize][to as usize] += count;
                        if self.recording && count > 0 {
                            self.record.agents.push((route, number, index, count));
                        }
                    };
                    if is_alone {
                        urn.take(count);
                        arrive(0, count);
                    } else {
                        urn.draw_each(rng, count, arrive);
                    }
                }
            }
        }
    }

    /// Shows `found` the states of a `group` of agents that were drawn from the urn of classes at `place`.
    pub fn draw(
        &mut self,
        classes: &Classes,
        rng: &mut Rng,
        place: Place,
        (class, count): Group,
        mut found: impl FnMut(Id, u64),
    ) {
        if class & UNCLASSIFIED != 0 {
            return found(class ^ UNCLASSIFIED, count);
        }
        let members = &classes.members[class as usize];
        self.urns[place as usize][class as usize]
            .draw_each(rng, count, |index, count| found(members[index as usize], count));
    }

    /// The agents at `place` whose states have not been drawn, given the urn of classes there.
    pub fn left<'a>(&'a self, classes: &'a Classes, place: Place, urn: &'a Urn) -> impl Iterator<Item = Group> {
        let of_class = |(urn, members): (&'a Urn, &'a Vec<Id>)| {
            urn.groups().iter().map(|&(index, count)| (members[index as usize], count))
        };
        let unclassified = urn.groups().iter().filter(|group| group.0 & UNCLASSIFIED != 0);
        let classified = self.urns[place as usize].iter().zip(&classes.members).flat_map(of_class);
        classified.chain(unclassified.map(|&(id, count)| (id ^ UNCLASSIFIED, count)))
    }

    /// The old state, the new state and the number of the agents that the journal lacks, but for some that did not change.
    pub fn changes<'a>(&'a self, classes: &'a Classes) -> impl Iterator<Item = (Id, Id, u64)> {
        self.record.agents.iter().map(|&(_, response, index, count)| {
            let (from, to) = states(classes, response, index);
            (from, to, count)
        })
    }

    /// Completes the journal. Given all that was drawn, the agents with one response are dealt uniformly to its steps.
    pub fn complete(&mut self, classes: &Classes, rng: &mut Rng, journal: &mut Journal) {
        let mut dealt: HashMap<(usize, u32), Urn> = HashMap::new();
        for (route, response, index, count) in self.record.agents.drain(..) {
            dealt.entry((route, response)).or_default().push((index, count));
        }
        dealt.values_mut().for_each(Urn::sort);
        let mut sides = [Urn::default(), Urn::default()];
        for (shape, responses, count) in self.record.steps.drain(..).filter(|step| step.2 > 0) {
            for (side, sample) in sides.iter_mut().enumerate() {
                let (from, class) = (shape.from[side], classes.responses[responses[side] as usize].class);
                let urn = dealt.get_mut(&(route(from, shape.to[side]), responses[side]));
                sample.clear();
                urn.unwrap_or(&mut self.urns[from as usize][class as usize])
                    .draw_each(rng, count, |index, count| sample.push((index, count)));
            }
            let [rows, columns] = &mut sides;
            columns.sort();
            for &(row, size) in rows.groups() {
                columns.draw_each(rng, size, |column, count| {
                    let (u, v) = (states(classes, responses[0], row), states(classes, responses[1], column));
                    journal.events.extend((count > 0).then_some(Event { from: (u.0, v.0), to: (u.1, v.1), count }));
                });
            }
            journal.ends.push((shape, journal.events.len()));
        }
    }
}

/// The tallies that each route has room for.
fn stride(classes: &Classes) -> usize {
    classes.responses.len().next_multiple_of(64)
}

/// A bit for each tally that is not 0. In this form the compiler uses vector instructions.
#[inline(always)]
fn nonzero(tallies: &[u64; 64]) -> u64 {
    let mut lanes = [0; 8];
    for tallies in tallies.as_chunks::<8>().0 {
        lanes.iter_mut().zip(tallies).for_each(|(lane, tally)| *lane = *lane >> 8 | tally.wrapping_neg() & 1 << 63);
    }
    lanes.iter().fold(0, |bits, lane| bits >> 1 | lane)
}

/// What is left in the first pool goes on to a closing step. What is left elsewhere is done.
fn may_stay(from: Place, to: Place) -> bool {
    to == Place::Outside && from != Place::Opened
}

/// The old and the new state of the member with this index.
fn states(classes: &Classes, response: u32, index: u32) -> (Id, Id) {
    let response = classes.responses[response as usize];
    (classes.members[response.class as usize][index as usize], classes.targets[(response.start + index) as usize])
}
