//! The Markov chain on configurations, explored on demand.

use popbatch_state_compiler::{Branch, Compiled, Id, Source, Step};

use super::store::{Node, Store};
use crate::engine::population;
use crate::error::{Error, Result};

/// The initial configuration.
pub(super) const START: Node = 0;

/// An interaction that changes the state of an agent. If the two agents swap states, it leads back to where it began.
#[derive(Clone, Copy, Debug)]
pub(super) struct Move {
    pub from: (Id, Id),
    pub to: (Id, Id),
    pub probability: f64,
    pub target: Node,
}

/// The configurations found so far, numbered in order of discovery.
pub(super) struct Chain<S: ?Sized> {
    table: Box<Compiled<S>>,
    store: Store,
    ordered_pairs: f64,
    counts: Vec<(Id, u64)>,
    next: Vec<(Id, u64)>,
}

impl<S: Source + ?Sized> Chain<S> {
    pub fn new(table: Box<Compiled<S>>, initial: &[(Id, u64)]) -> Result<Self> {
        let n = u128::from(population(initial.iter().map(|&(_, count)| count))?);
        let mut counts = Vec::new();
        for &(id, count) in initial.iter().filter(|&&(_, count)| count > 0) {
            add(&mut counts, id, count);
        }
        let mut store = Store::new();
        store.intern(&counts);
        let ordered_pairs = (n * (n - 1)) as f64;
        Ok(Self { table, store, ordered_pairs, counts, next: Vec::new() })
    }

    pub fn store(&self) -> &Store {
        &self.store
    }

    /// The protocol, with numbers for the states that have come up.
    pub fn source(&self) -> &S {
        self.table.source()
    }

    /// The occupied states of a configuration with their counts.
    pub fn configuration<T>(&self, node: Node, state: impl Fn(&S, Id) -> T) -> Vec<(T, u64)> {
        let mut counts = Vec::new();
        self.store.read(node, &mut counts);
        counts.into_iter().map(|(id, count)| (state(self.source(), id), count)).collect()
    }

    /// Replaces `moves` by the moves from `node`, numbering their targets. With the probability that they leave over,
    /// nothing happens.
    pub fn moves(&mut self, node: Node, moves: &mut Vec<Move>) -> Result<()> {
        let Self { table, store, ordered_pairs, counts, next } = self;
        store.read(node, counts);
        moves.clear();
        for &(a, initiators) in counts.iter() {
            for &(b, count) in counts.iter() {
                let responders = count - u64::from(a == b);
                if responders == 0 {
                    continue;
                }
                let meeting = initiators as f64 * responders as f64 / *ordered_pairs;
                let branches = match table.step(a, b) {
                    Step::To(x, y) => &[Branch { probability: 1.0, to: (x, y) }],
                    Step::Random(lottery) => table.branches(lottery),
                };
                for &Branch { probability, to } in branches.iter().filter(|branch| branch.to != (a, b)) {
                    next.clone_from(counts);
                    for (old, new) in [(a, to.0), (b, to.1)] {
                        if old != new {
                            replace(next, old, new);
                        }
                    }
                    let target = store.intern(next);
                    moves.push(Move { from: (a, b), to, probability: meeting * probability, target });
                }
            }
        }
        table.take_failure().map_err(Error::rule)
    }
}

fn add(counts: &mut Vec<(Id, u64)>, id: Id, count: u64) {
    match counts.binary_search_by_key(&id, |entry| entry.0) {
        Ok(place) => counts[place].1 += count,
        Err(place) => counts.insert(place, (id, count)),
    }
}

/// Moves one agent from the state `old`, which is occupied, to `new`.
fn replace(counts: &mut Vec<(Id, u64)>, old: Id, new: Id) {
    let place = counts.partition_point(|entry| entry.0 < old);
    counts[place].1 -= 1;
    if counts[place].1 == 0 {
        counts.remove(place);
    }
    add(counts, new, 1);
}
