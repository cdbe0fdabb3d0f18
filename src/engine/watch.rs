//! Stop conditions, turned into barriers that every regime can watch.
//!
//! A barrier is a set of blocking states and a distance. No condition can come to hold until, for some barrier, the
//! number of agents in blocking states has fallen by its distance. A regime stops at the very interaction at which
//! that happens, and the conditions are then surveyed again.

use std::sync::Arc;

use popbatch_state_compiler::{Id, Interner, Table};

use super::population::Population;
use super::rule::scan_active;

/// The number of agents with each label that some agent has.
pub(crate) type Census = [(Option<i64>, u64)];

/// A condition on the agents that have a label. The label has the same index as the goal.
#[derive(Clone)]
pub(crate) enum Goal {
    Silent,
    AtMost(u64),
    AtLeast(u64),
    Agree,
    /// Gives a number of agents that must change their label before the condition holds, or 0 if it holds now.
    Distance(Arc<dyn Fn(&Census) -> u64 + Send + Sync>),
}

/// Adds up the counts by label. They keep their order, since a label's own value may depend on other runs.
pub(crate) fn census(labelled: impl Iterator<Item = (Option<i64>, u64)>) -> Box<Census> {
    let (mut places, mut census) = (Interner::default(), Vec::new());
    for (label, count) in labelled {
        let place = places.intern(label) as usize;
        census.resize(places.values().len(), (label, 0));
        census[place].1 += count;
    }
    census.into()
}

#[derive(Clone, Copy, Debug)]
enum Blocking {
    /// The states whose label for `goal` is `value`, or, unless `equal`, the others.
    Label { goal: usize, value: Option<i64>, equal: bool },
    /// One state of an active pair.
    State(Id),
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Barrier {
    blocking: Blocking,
    /// At least 1.
    pub distance: u64,
}

#[derive(Default)]
pub(super) struct Watch {
    goals: Vec<Goal>,
    /// By goal and state number.
    labels: Vec<Vec<Option<i64>>>,
    pub barriers: Vec<Barrier>,
    /// An active pair, which shows that the population is not silent for as long as it can meet.
    pub witness: Option<(Id, Id)>,
}

impl Watch {
    /// Replaces the goals. The witness stays, so that an epoch whose rule failed meets the same barriers when redrawn.
    pub fn aim(&mut self, goals: Vec<Goal>) {
        (self.labels, self.goals) = (vec![Vec::new(); goals.len()], goals);
    }

    /// Call after the states have been renumbered, and then survey again.
    pub fn forget_numbers(&mut self) {
        self.labels.iter_mut().for_each(Vec::clear);
    }

    /// Labels every state that the table has numbered.
    #[inline]
    pub fn cover(&mut self, table: &Table) {
        let source = table.source();
        for (goal, labels) in self.labels.iter_mut().enumerate() {
            labels.extend((labels.len()..source.numbered()).map(|id| source.label(id as Id, goal)));
        }
    }

    /// Whether the state, which must be covered, blocks `barrier`.
    #[inline]
    pub fn blocks(&self, barrier: &Barrier, id: Id) -> bool {
        match barrier.blocking {
            Blocking::Label { goal, value, equal } => (self.labels[goal][id as usize] == value) == equal,
            Blocking::State(state) => state == id,
        }
    }

    /// `false` if every covered state blocks `barrier`, as with an error bit that no rule has set yet.
    pub fn can_lose(&self, barrier: &Barrier) -> bool {
        match barrier.blocking {
            Blocking::Label { goal, value, equal } => self.labels[goal].iter().any(|&label| (label == value) != equal),
            Blocking::State(_) => true,
        }
    }

    /// The first goal that holds. If there is none, `barriers` is up to date.
    pub fn survey(&mut self, table: &mut Table, population: &Population) -> Option<usize> {
        let (ranked, size) = (population.ranked(), population.size);
        self.barriers.clear();
        self.cover(table);
        (0..self.goals.len()).find(|&goal| {
            let labels = &self.labels[goal];
            let having = |value| ranked.iter().filter(|g| labels[g.0 as usize] == value).map(|g| g.1).sum::<u64>();
            let mut block = |value, equal, distance| {
                self.barriers.push(Barrier { blocking: Blocking::Label { goal, value, equal }, distance });
                distance == 0
            };
            match self.goals[goal] {
                Goal::AtMost(count) => block(None, false, (size - having(None)).saturating_sub(count)),
                Goal::AtLeast(count) => block(None, true, count.saturating_sub(size - having(None))),
                Goal::Agree => {
                    // Either the others all join the leading value, or its holders all leave it.
                    let leading = leading_value(ranked.iter().map(|g| (labels[g.0 as usize], g.1)));
                    let holders = having(leading);
                    block(leading, true, holders);
                    leading.is_some() && block(leading, false, size - holders)
                }
                Goal::Distance(ref distance) => {
                    // If so many agents in all must leave their labels, some label must lose its share of them.
                    let census = census(ranked.iter().map(|g| (labels[g.0 as usize], g.1)));
                    let share = distance(&census).div_ceil(census.len() as u64);
                    census.iter().any(|&(value, _)| block(value, true, share))
                }
                Goal::Silent => !self.block_silence(table, population),
            }
        })
    }

    /// Adds the barriers of one active pair, and says whether there is one.
    fn block_silence(&mut self, table: &mut Table, population: &Population) -> bool {
        let count = |id: Id| population.counts[id as usize];
        self.witness = self.witness.filter(|&(a, b)| count(a) > 0 && count(b) > u64::from(a == b));
        if self.witness.is_none() {
            scan_active(table, population.ranked(), u64::MAX, |pair| {
                self.witness = Some(pair.states);
                false
            });
        }
        let Some((a, b)) = self.witness else { return false };
        self.barriers.push(Barrier { blocking: Blocking::State(a), distance: count(a) - u64::from(a == b) });
        if a != b {
            self.barriers.push(Barrier { blocking: Blocking::State(b), distance: count(b) });
        }
        true
    }
}

/// A value that some agent has: that of the majority, if there is one (Boyer and Moore's vote).
fn leading_value(votes: impl Iterator<Item = (Option<i64>, u64)>) -> Option<i64> {
    let (mut leading, mut lead) = (None, 0);
    for (value, count) in votes {
        if value == leading {
            lead += count;
        } else if count > lead {
            (leading, lead) = (value, count - lead);
        } else {
            lead -= count;
        }
    }
    leading
}
