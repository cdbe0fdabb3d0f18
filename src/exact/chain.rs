//! The Markov chain on configurations, explored on demand.

use popbatch_state_compiler::{Branch, Compiled, Id, RuleError, Source, Step};

use super::rounds;
use super::store::{Node, Store};
use crate::engine::{Group, Round, Scheduler};
use crate::error::{Error, Result};

/// The initial configuration.
pub(super) const START: Node = 0;

/// An interaction or a reaction that changes some state, or a round. If agents only swap states, it leads back to where it began.
#[derive(Clone, Copy, Debug)]
pub(super) struct Move {
    /// Where [`Chain::agents`] finds its states: their start, the arrow and their end.
    agents: [u32; 3],
    /// For each interaction. In a network, it is a rate for each tick.
    pub probability: f64,
    pub target: Node,
}

/// The configurations found so far, numbered in order of discovery.
pub(super) struct Chain<S: ?Sized> {
    table: Box<Compiled<S>>,
    scheduler: Scheduler,
    n: u64,
    counts: Vec<Group>,
    found: Found,
}

/// Gathers the moves from one configuration.
struct Found {
    store: Store,
    agents: Vec<Id>,
    next: Vec<Group>,
}

impl Found {
    /// The move that turns the agents `from` among `counts` into `to`.
    #[inline(always)]
    fn add(&mut self, counts: &[Group], [from, to]: [&[Id]; 2], probability: f64) -> Move {
        self.next.clear();
        self.next.extend_from_slice(counts);
        let is_kept = |place: usize| from.get(place) == to.get(place);
        (0..from.len()).filter(|&place| !is_kept(place)).for_each(|place| remove(&mut self.next, from[place]));
        (0..to.len()).filter(|&place| !is_kept(place)).for_each(|place| add(&mut self.next, to[place], 1));
        let target = self.store.intern(&self.next);
        self.label([from, to], probability, target)
    }

    #[inline(always)]
    fn label(&mut self, [from, to]: [&[Id]; 2], probability: f64, target: Node) -> Move {
        let agents = [0, from.len(), from.len() + to.len()].map(|offset| (self.agents.len() + offset) as u32);
        self.agents.extend_from_slice(from);
        self.agents.extend_from_slice(to);
        Move { agents, probability, target }
    }
}

impl<S: Source + ?Sized> Chain<S> {
    pub fn new(table: Box<Compiled<S>>, initial: &[Group], scheduler: Scheduler) -> Result<Self> {
        let n = scheduler.n(scheduler.size(initial.iter().map(|&(_, count)| count))?);
        let mut counts = Vec::new();
        for &(id, count) in initial.iter().filter(|&&(_, count)| count > 0) {
            add(&mut counts, id, count);
        }
        let mut store = Store::new();
        store.intern(&counts);
        Ok(Self { table, scheduler, n, counts, found: Found { store, agents: Vec::new(), next: Vec::new() } })
    }

    /// The states before and after one of the moves that were asked for last. For a round, they are those of one agent that
    /// changes, or none.
    pub fn agents(&self, step: &Move) -> [&[Id]; 2] {
        let [start, arrow, end] = step.agents.map(|place| place as usize);
        [&self.found.agents[start..arrow], &self.found.agents[arrow..end]]
    }

    pub fn store(&self) -> &Store {
        &self.found.store
    }

    /// The protocol, with numbers for the states that have come up.
    pub fn source(&self) -> &S {
        self.table.source()
    }

    /// The occupied states of a configuration with their counts.
    pub fn configuration<T>(&self, node: Node, state: impl Fn(&S, Id) -> T) -> Vec<(T, u64)> {
        let mut counts = Vec::new();
        self.store().read(node, &mut counts);
        counts.into_iter().map(|(id, count)| (state(self.source(), id), count)).collect()
    }

    /// Replaces `moves` by the moves from `node`, numbering their targets. With the probability that they leave over,
    /// nothing happens.
    pub fn moves(&mut self, node: Node, moves: &mut Vec<Move>) -> Result<()> {
        self.found.store.read(node, &mut self.counts);
        self.found.agents.clear();
        moves.clear();
        match self.scheduler {
            Scheduler::Pairs => self.of_pairs(moves).map_err(Error::rule),
            Scheduler::Tuples(_) | Scheduler::Network(_) => self.of_reactions(moves).map_err(Error::rule),
            Scheduler::Gossip => self.of_a_round(moves),
        }
    }

    fn of_pairs(&mut self, moves: &mut Vec<Move>) -> Result<(), RuleError> {
        let Self { table, n, counts, found, .. } = self;
        let ordered_pairs = (u128::from(*n) * u128::from(*n - 1)) as f64;
        for &(a, initiators) in counts.iter() {
            for &(b, count) in counts.iter() {
                let responders = count - u64::from(a == b);
                if responders == 0 {
                    continue;
                }
                let meeting = initiators as f64 * responders as f64 / ordered_pairs;
                let branches = match table.step(a, b) {
                    Step::To(x, y) => &[Branch { probability: 1.0, to: (x, y) }],
                    Step::Random(lottery) => table.branches(lottery),
                };
                for &Branch { probability, to } in branches.iter().filter(|branch| branch.to != (a, b)) {
                    moves.push(found.add(counts, [&[a, b], &[to.0, to.1]], meeting * probability));
                }
            }
        }
        table.take_failure()
    }

    fn of_reactions(&mut self, moves: &mut Vec<Move>) -> Result<(), RuleError> {
        let Self { table, scheduler, n, counts, found } = self;
        let count = |id| counts.binary_search_by_key(&id, |group| group.0).map_or(0, |place| counts[place].1);
        table.reactions(counts, &mut |from, to, weight| {
            let taken = |place: usize| from[..place].iter().filter(|&&id| id == from[place]).count() as u64;
            let choices = (0..from.len()).map(|place| count(from[place]).saturating_sub(taken(place)));
            if from != to && choices.clone().all(|agents| agents > 0) {
                let rate =
                    choices.fold(weight * scheduler.base_rate(*n), |rate, agents| rate * (agents as f64 / *n as f64));
                moves.push(found.add(counts, [from, to], rate));
            }
            Ok(())
        })
    }

    /// A round takes n interactions, which gives each of them that share of its probability. Each way in which an agent can
    /// change is a further move, without a probability of its own, to one of the outcomes in which it does.
    fn of_a_round(&mut self, moves: &mut Vec<Move>) -> Result<()> {
        let round = Round::new(&mut self.table, &self.counts).map_err(Error::rule)?;
        for (counts, probability) in rounds::outcomes(&round)? {
            let target = self.found.store.intern(&counts);
            moves.push(self.found.label([&[], &[]], probability / self.n as f64, target));
        }
        let mut first = Vec::new();
        round.rows.iter().for_each(|((_, count), branches)| add(&mut first, branches[0].to.0, *count));
        for ((id, _), branches) in &round.rows {
            for new in branches.iter().map(|branch| branch.to.0).filter(|new| new != id) {
                let target = self.found.add(&first, [&[branches[0].to.0], &[new]], 0.0).target;
                moves.push(self.found.label([&[*id], &[new]], 0.0, target));
            }
        }
        Ok(())
    }
}

pub(super) fn add(counts: &mut Vec<Group>, id: Id, count: u64) {
    match counts.binary_search_by_key(&id, |entry| entry.0) {
        Ok(place) => counts[place].1 += count,
        Err(place) => counts.insert(place, (id, count)),
    }
}

/// Takes one agent from a state that is occupied.
fn remove(counts: &mut Vec<Group>, id: Id) {
    let place = counts.partition_point(|entry| entry.0 < id);
    counts[place].1 -= 1;
    if counts[place].1 == 0 {
        counts.remove(place);
    }
}
