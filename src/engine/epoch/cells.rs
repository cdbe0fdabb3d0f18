//! Applies the rules to the steps that were drawn for a table.

use popbatch_state_compiler::{Id, Step, Table};
use rand::Rng as _;

use super::coins::Coins;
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
}

/// Whether the column's agent initiates.
#[derive(Clone, Copy)]
struct Turned(bool);

impl Turned {
    /// Puts a row's and a column's state in the order of initiator and responder, or back. It has no branch.
    #[inline(always)]
    fn order(self, (a, b): Pair) -> Pair {
        let both = (u64::from(a) << 32 | u64::from(b)).rotate_left(32 * u32::from(self.0));
        ((both >> 32) as Id, both as Id)
    }
}

/// Steps that have yet to be applied.
#[derive(Default)]
pub(super) struct Drawn {
    pub cells: Vec<Cell>,
    /// Pairs that have one step each.
    pub steps: Vec<Pair>,
    /// Scratch: the cells that wait for their coins, each with its new states if the row's agent initiates and if not.
    coins: Coins<[Pair; 3]>,
}

/// Where the results of one table's steps go.
pub(super) struct Sink<'a> {
    pub arrivals: &'a mut Vec<[u64; 3]>,
    pub shape: Shape,
    /// Whether most rules must be computed. Like all that steers the random numbers, it follows from the counts alone.
    pub computed: bool,
    pub events: Option<&'a mut Vec<Event>>,
}

impl Sink<'_> {
    /// Applies all of `drawn`, and empties it.
    pub fn apply(&mut self, table: &mut Table, rng: &mut Rng, drawn: &mut Drawn) {
        let has_cells = !drawn.cells.is_empty();
        // A pair without a step may be one that cannot meet.
        let cells = drawn.cells.drain(..).filter(|cell| cell.count > 0);
        let lone = |&pair: &Pair| Cell { pair, count: 1 };
        if self.shape.is_symmetric() {
            if !drawn.steps.is_empty() {
                self.apply_all(table, rng, drawn.steps.iter().map(|pair| (lone(pair), Turned(false))));
            }
            self.apply_all(table, rng, cells.map(|cell| (cell, Turned(false))));
        } else {
            if has_cells {
                self.toss(table, rng, cells, &mut drawn.coins);
            }
            for steps in drawn.steps.chunks(64) {
                let mut coins = rng.next_u64();
                let tossed = steps.iter().map(move |pair| {
                    coins = coins.rotate_left(1);
                    (lone(pair), Turned(coins & 1 == 1))
                });
                self.apply_all(table, rng, tossed);
            }
        }
        drawn.steps.clear();
    }

    /// Lets a fair coin say who initiates each step, and applies them. No coin is needed where each agent ends in the same
    /// state either way, as when nothing happens. Finding that out does not pay if the rules are `computed`.
    #[inline(never)]
    fn toss(
        &mut self,
        table: &mut Table,
        rng: &mut Rng,
        cells: impl Iterator<Item = Cell>,
        coins: &mut Coins<[Pair; 3]>,
    ) {
        for Cell { pair: pair @ (a, b), count } in cells {
            match (!self.computed).then(|| (table.step(a, b), table.step(b, a))) {
                Some((Step::To(x, y), Step::To(v, u))) if (x, y) == (u, v) => {
                    self.counter(table).add(pair, (x, y), count)
                }
                Some((Step::To(x, y), Step::To(v, u))) => coins.add([pair, (x, y), (u, v)], count),
                _ => {
                    let turned = heads(rng, count);
                    let sides =
                        [(count - turned, Turned(false)), (turned, Turned(true))].into_iter().filter(|side| side.0 > 0);
                    self.apply_all(table, rng, sides.map(|(count, turned)| (Cell { pair, count }, turned)));
                }
            }
        }
        let mut counter = self.counter(table);
        coins.toss(rng, |&[pair, own, turned], [tails, heads]| {
            counter.add(pair, own, tails);
            counter.add(pair, turned, heads);
        });
    }

    #[inline(never)]
    fn apply_all(&mut self, table: &mut Table, rng: &mut Rng, mut cells: impl Iterator<Item = (Cell, Turned)>) {
        loop {
            // The hot loop, up to the first pair that is not tabulated and deterministic.
            let (known, mut counter) = (table.cells(), self.counter(table));
            let (Cell { pair, count }, turned) = loop {
                let Some((cell, turned)) = cells.next() else { return };
                let from = turned.order(cell.pair);
                let Some(to) = known.get(from.0, from.1) else { break (cell, turned) };
                counter.add(cell.pair, turned.order(to), cell.count);
            };
            let (initiator, responder) = turned.order(pair);
            let step = table.step(initiator, responder);
            let mut counter = self.counter(table);
            match step {
                Step::To(x, y) => counter.add(pair, turned.order((x, y)), count),
                Step::Random(lottery) => {
                    split(table.branches(lottery), rng, count, |to, count| counter.add(pair, turned.order(to), count));
                }
            }
        }
    }

    /// Makes room for the states that are numbered now.
    #[inline(always)]
    fn counter(&mut self, table: &Table) -> Counter<'_> {
        if self.arrivals.len() < table.numbered() {
            self.arrivals.resize(table.numbered(), [0; 3]);
        }
        Counter { arrivals: self.arrivals, places: self.shape.to, events: self.events.as_deref_mut() }
    }
}

/// A [`Sink`] that cannot grow, which a loop can keep in registers.
struct Counter<'a> {
    arrivals: &'a mut [[u64; 3]],
    places: [Place; 2],
    events: Option<&'a mut Vec<Event>>,
}

impl Counter<'_> {
    /// Notes that `count` steps took a row's agent and a column's `from` these states `to` those.
    #[inline(always)]
    fn add(&mut self, from: Pair, to: Pair, count: u64) {
        self.arrivals[to.0 as usize][self.places[0] as usize] += count;
        self.arrivals[to.1 as usize][self.places[1] as usize] += count;
        if let Some(events) = &mut self.events
            && count > 0
        {
            events.push(Event { from, to, count });
        }
    }
}
