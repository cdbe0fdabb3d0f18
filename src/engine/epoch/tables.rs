//! The batched part of an epoch: a contingency table for each kind of step.
//!
//! An agent comes to a step fresh or from a pool, and leaves it done or for a pool. Within a pool the agents have the
//! same kind of past and are dealt uniformly to what comes next, so counts by state are all that must be kept of them.

use popbatch_state_compiler::{Id, Table};

use super::Recording;
use super::cells::{Cell, Drawn, Sink};
use super::classes::Classes;
use super::diagonals::Diagonals;
use super::journal::Journal;
use super::members::Members;
use super::skeleton::Skeleton;
use super::urn::{Drawing, Urn};
use crate::engine::interrupt::{Interrupt, Interrupted};
use crate::engine::population::{Group, Population};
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
    /// The agents that can be drawn, by [`Place`]. With classes, the urns hold classes, and `members` their states.
    urns: [Urn; 3],
    pub members: Members,
    /// The agents that have arrived, by state number and [`Place`].
    pub arrivals: Vec<[u64; 3]>,
    /// The states that the pools held.
    pub passed: Vec<Id>,
    /// The agents that are as they were. It has an entry for every state that was occupied.
    pub unchanged: Vec<Group>,
    rows: Drawing,
    diagonals: Diagonals,
    drawn: Drawn,
    pub journal: Journal,
}

/// All that the tables of one epoch work with.
pub(super) struct Context<'a, 't> {
    pub table: &'a mut Table<'t>,
    pub rng: &'a mut Rng,
    pub classes: Option<&'a Classes>,
    pub interrupt: &'a mut Interrupt,
    pub recording: Recording,
}

impl Context<'_, '_> {
    fn classifies(&self, id: Id) -> bool {
        self.classes.is_some_and(|classes| classes.contains(id))
    }
}

impl Tables {
    /// Runs every table of `skeleton` on the ranked population, whose counts stay as they are.
    pub fn run(
        &mut self,
        cx: &mut Context,
        population: &mut Population,
        skeleton: &Skeleton,
    ) -> Result<(), Interrupted> {
        self.journal.clear();
        self.passed.clear();
        self.arrivals.clear();
        self.arrivals.resize(cx.table.numbered(), [0; 3]);
        cx.classes.inspect(|classes| self.members.begin(classes, cx.recording));
        let groups = &mut self.rows.groups;
        groups.clear();
        groups.extend(population.ranked().iter().filter(|group| !cx.classifies(group.0)));
        cx.classes.inspect(|classes| self.members.fill(classes, Outside, |id| population.counts[id as usize], groups));
        self.urns[Outside as usize].fill(groups);

        let shape = |from, to| Shape { from, to };
        self.one(cx, shape([Outside; 2], [Outside; 2]), skeleton.isolated)?;
        self.one(cx, shape([Outside; 2], [Opened, Outside]), skeleton.openings)?;
        self.one(cx, shape([Outside; 2], [Closing; 2]), skeleton.forks)?;

        self.resolve(cx, &[(Outside, Opened)]);
        self.pool(cx, population, Opened);
        self.one(cx, shape([Opened; 2], [Outside; 2]), skeleton.joins)?;
        self.one(cx, shape([Opened, Outside], [Outside, Closing]), skeleton.relays)?;
        self.one(cx, shape([Opened, Outside], [Closing, Outside]), skeleton.stars)?;
        self.resolve(cx, &[(Opened, Outside), (Opened, Closing), (Outside, Closing)]);
        self.pass_on(cx, Opened, Closing);
        if cx.recording == Recording::All {
            self.journal.cherries.extend_from_slice(&self.unchanged);
        }

        self.pool(cx, population, Closing);
        self.one(cx, shape([Closing, Outside], [Outside; 2]), skeleton.closings)?;
        self.resolve(cx, &[(Closing, Outside), (Outside, Outside)]);
        self.pass_on(cx, Closing, Outside);
        Ok(())
    }

    /// Draws the states of `count` more fresh agents, in no particular order. This is the epoch's last draw.
    pub fn draw_last(&mut self, cx: &mut Context, count: u64, states: &mut Vec<Id>) {
        self.urns[Outside as usize].draw(cx.rng, count, &mut self.rows);
        states.clear();
        let mut found = |id, count| states.extend(std::iter::repeat_n(id, count as usize));
        if let Some(classes) = cx.classes {
            let groups = self.rows.groups.iter().copied().chain(self.rows.singles.iter().map(|&id| (id, 1)));
            groups.for_each(|group| self.members.draw(classes, cx.rng, Outside, group, &mut found));
        } else {
            self.rows.groups.iter().for_each(|&(id, count)| found(id, count));
            states.extend_from_slice(&self.rows.singles);
        }
        self.list_left(cx, Outside);
    }

    /// With classes, draws the states of the agents that have taken these routes.
    fn resolve(&mut self, cx: &mut Context, routes: &[(Place, Place)]) {
        if let Some(classes) = cx.classes {
            routes.iter().for_each(|&(from, to)| self.members.resolve(classes, cx.rng, from, to, &mut self.arrivals));
        }
    }

    /// Sets `unchanged` to the agents that are left at `place`.
    fn list_left(&mut self, cx: &Context, place: Place) {
        let urn = &self.urns[place as usize];
        self.unchanged.clear();
        match cx.classes {
            Some(classes) => self.unchanged.extend(self.members.left(classes, place, urn)),
            None => self.unchanged.extend_from_slice(urn.groups()),
        }
    }

    /// Lets the agents that are left in a pool arrive at another place as they are.
    fn pass_on(&mut self, cx: &Context, from: Place, to: Place) {
        self.list_left(cx, from);
        self.unchanged.iter().for_each(|&(id, count)| self.arrivals[id as usize][to as usize] += count);
    }

    /// Puts the agents that have arrived at `place` into its urn.
    fn pool(&mut self, cx: &Context, population: &mut Population, place: Place) {
        population.grow(cx.table);
        let groups = &mut self.rows.groups;
        list_arrivals(&self.arrivals, place, groups);
        self.passed.extend(groups.iter().map(|group| group.0));
        groups.retain(|group| !cx.classifies(group.0));
        population.sort(groups);
        cx.classes.inspect(|classes| {
            self.members.fill(classes, place, |id| self.arrivals[id as usize][place as usize], groups)
        });
        self.urns[place as usize].fill(groups);
    }

    /// Draws one side of `steps` steps as rows, then each row's partners, and applies each cell at once.
    ///
    /// A pool should be the rows. The partners then come from the large urn, which hardly empties.
    fn one(&mut self, cx: &mut Context, shape: Shape, steps: u64) -> Result<(), Interrupted> {
        if steps == 0 {
            return Ok(());
        }
        let Self { urns, members, arrivals, rows, diagonals, drawn, journal, .. } = self;
        urns[shape.from[0] as usize].draw(cx.rng, steps, rows);
        let partners = &mut urns[shape.from[1] as usize];
        let mut sink = Sink {
            arrivals,
            shape,
            computed: partners.computed,
            events: (cx.recording == Recording::All).then_some(&mut journal.events),
        };
        let mut apply = |cx: &mut Context, drawn: &mut Drawn| {
            let work = drawn.steps.len() + drawn.cells.len();
            cx.classes.inspect(|classes| members.meet(classes, cx.rng, shape, drawn));
            if drawn.steps.len() + drawn.cells.len() > 0 {
                sink.apply(cx.table, cx.rng, drawn);
            }
            cx.interrupt.poll(work)
        };
        // The large cells come first. Each row then finds its other partners in the columns that it has not passed.
        let (has_large_cells, mut passed) =
            (diagonals.begin(&rows.groups, partners.groups(), partners.total()), (0, 0));
        if has_large_cells {
            while diagonals.draw(cx.rng, &rows.groups, partners.groups(), &mut drawn.cells, PENDING) {
                apply(cx, drawn)?;
            }
            partners.set_left(diagonals.columns_left());
            passed = (partners.groups().len(), partners.total());
        }
        for (index, &(row, mut size)) in rows.groups.iter().enumerate() {
            if has_large_cells {
                let columns;
                (columns, size) = diagonals.rest_of_row(index);
                let opened: u64 = partners.groups()[columns..passed.0].iter().map(|group| group.1).sum();
                passed = (columns, passed.1 - opened);
                if size == 0 {
                    continue;
                }
            }
            let found = |column, count| drawn.cells.push(Cell { pair: (row, column), count });
            let rest = partners.draw_groups(cx.rng, passed, size, found);
            if rest.draws > 0 {
                let start = drawn.steps.len();
                drawn.steps.resize(start + rest.draws, (row, 0));
                partners.draw_singly(cx.rng, rest, &mut drawn.steps[start..], |step| &mut step.1);
            }
            if drawn.steps.len() + drawn.cells.len() >= PENDING {
                apply(cx, drawn)?;
            }
        }
        // The rows of one agent need no chain, and get their partners together.
        for rows in rows.singles.chunks(PENDING) {
            let (start, rest) = (drawn.steps.len(), partners.all_singly(rows.len()));
            drawn.steps.extend(rows.iter().map(|&row| (row, 0)));
            partners.draw_singly(cx.rng, rest, &mut drawn.steps[start..], |step| &mut step.1);
            if drawn.steps.len() >= PENDING {
                apply(cx, drawn)?;
            }
        }
        apply(cx, drawn)?;
        journal.ends.push((shape, journal.events.len()));
        Ok(())
    }
}

/// Sets `groups` to the agents that have arrived at `place`. Most states have none, and no branch has to guess which.
pub(super) fn list_arrivals(arrivals: &[[u64; 3]], place: Place, groups: &mut Vec<Group>) {
    groups.resize(arrivals.len(), (0, 0));
    let (slots, mut len) = (&mut groups[..], 0);
    for (id, counts) in (0..).zip(arrivals) {
        slots[len] = (id, counts[place as usize]);
        len += usize::from(counts[place as usize] > 0);
    }
    groups.truncate(len);
}
