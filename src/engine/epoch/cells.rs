//! Applies the rules to the steps that were drawn for a table.

use popbatch_state_compiler::{Id, Step, Table};
use rand::Rng as _;

use super::journal::Event;
use super::tables::{Place, Shape};
use crate::engine::rule::split;
use crate::sampling::{Rng, heads};

/// The states of a row's agent and a column's.
type Pair = (Id, Id);

/// Steps that are alike.
#[derive(Clone, Copy)]
pub(super) struct Cell {
    pub pair: Pair,
    pub count: u64,
    /// Whether the column's agent initiates.
    turned: bool,
}

impl Cell {
    #[inline(always)]
    pub fn new(pair: Pair, count: u64) -> Self {
        Self { pair, count, turned: false }
    }

    /// Puts a row's and a column's state in the order of initiator and responder, or back. It has no branch.
    #[inline(always)]
    fn turn(self, (a, b): Pair) -> Pair {
        let both = (u64::from(a) << 32 | u64::from(b)).rotate_left(32 * u32::from(self.turned));
        ((both >> 32) as Id, both as Id)
    }
}

/// Steps that have yet to be applied.
#[derive(Default)]
pub(super) struct Drawn {
    pub cells: Vec<Cell>,
    /// Pairs that have one step each.
    pub steps: Vec<Pair>,
}

/// Where the results of one table's steps go.
pub(super) struct Sink<'a> {
    /// Covers every state that a deterministic cell leads to.
    pub arrivals: &'a mut Vec<[u64; 3]>,
    pub shape: Shape,
    /// Whether most rules must be computed. Like all that steers the random numbers, it follows from the counts alone.
    pub computed: bool,
    pub events: Option<&'a mut Vec<Event>>,
}

impl Sink<'_> {
    /// Applies all of `drawn`, and empties it.
    pub fn apply(&mut self, table: &mut Table, rng: &mut Rng, drawn: &mut Drawn) {
        if self.shape.is_symmetric() {
            self.apply_all(table, rng, drawn.steps.iter().map(|&pair| Cell::new(pair, 1)));
        } else {
            toss(table, rng, &mut drawn.cells, self.computed);
            self.arrivals.resize(table.numbered(), [0; 3]);
            for steps in drawn.steps.chunks(64) {
                let mut coins = rng.next_u64();
                let tossed = steps.iter().map(move |&pair| {
                    coins = coins.rotate_left(1);
                    Cell { pair, count: 1, turned: coins & 1 == 1 }
                });
                self.apply_all(table, rng, tossed);
            }
        }
        self.apply_all(table, rng, drawn.cells.iter().copied().filter(|cell| cell.count > 0));
        drawn.cells.clear();
        drawn.steps.clear();
    }

    #[inline(never)]
    fn apply_all(&mut self, table: &mut Table, rng: &mut Rng, mut cells: impl Iterator<Item = Cell>) {
        loop {
            // The hot loop, up to the first pair that is not tabulated and deterministic.
            let (known, mut tally) = (table.cells(), self.tally());
            let (cell, (initiator, responder)) = loop {
                let Some(cell) = cells.next() else { return };
                let from = cell.turn(cell.pair);
                let Some(to) = known.get(from.0, from.1) else { break (cell, from) };
                tally.add(cell, to, cell.count);
            };
            match table.step(initiator, responder) {
                Step::To(x, y) => self.add(cell, (x, y), cell.count),
                Step::Random(lottery) => {
                    split(table.branches(lottery), rng, cell.count, |to, count| self.add(cell, to, count));
                }
            }
        }
    }

    /// Like [`Tally::add`], for states that may be new.
    #[inline(always)]
    fn add(&mut self, cell: Cell, to: Pair, count: u64) {
        let needed = to.0.max(to.1) as usize + 1;
        if self.arrivals.len() < needed {
            self.arrivals.resize(needed, [0; 3]);
        }
        self.tally().add(cell, to, count);
    }

    #[inline(always)]
    fn tally(&mut self) -> Tally<'_> {
        Tally { arrivals: self.arrivals, places: self.shape.to, events: self.events.as_deref_mut() }
    }
}

/// A [`Sink`] that cannot grow, which a loop can keep in registers.
struct Tally<'a> {
    arrivals: &'a mut [[u64; 3]],
    places: [Place; 2],
    events: Option<&'a mut Vec<Event>>,
}

impl Tally<'_> {
    /// Notes that `count` of the cell's steps left initiator and responder in the states `to`.
    #[inline(always)]
    fn add(&mut self, cell: Cell, to: Pair, count: u64) {
        let to = cell.turn(to);
        self.arrivals[to.0 as usize][self.places[0] as usize] += count;
        self.arrivals[to.1 as usize][self.places[1] as usize] += count;
        if let Some(events) = &mut self.events {
            events.push(Event { from: cell.pair, to, count });
        }
    }
}

/// Lets a fair coin say who initiates each step, and moves those that are turned to cells of their own. No coin is
/// needed where each agent ends in the same state either way, as when nothing happens. Finding that out does not pay if
/// the rules are `computed`.
#[inline(never)]
fn toss(table: &mut Table, rng: &mut Rng, cells: &mut Vec<Cell>, computed: bool) {
    for index in 0..cells.len() {
        let Cell { pair: (a, b), count, .. } = cells[index];
        if computed
            || !matches!((table.step(a, b), table.step(b, a)), (Step::To(x, y), Step::To(v, u)) if (x, y) == (u, v))
        {
            let turned = heads(rng, count);
            cells[index].count -= turned;
            cells.push(Cell { pair: (a, b), count: turned, turned: true });
        }
    }
}
