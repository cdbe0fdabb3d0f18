//! Stop conditions, turned into barriers that every regime can watch.
//!
//! A barrier is a set of blocking states and a distance. No condition can come to hold until, for some barrier, the
//! number of agents in blocking states has fallen by its distance. A regime stops at the very interaction at which
//! that happens, and the conditions are then checked again.

use std::sync::Arc;

use popbatch_state_compiler::{Id, Interner, Table};

use super::population::{Group, Population};
use super::rule::scan_active;

/// So many pairs are tried in the hope of one that shows at once that the population is not silent.
const QUICK_LOOK: usize = 8;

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

#[derive(Clone, Copy, Debug, PartialEq)]
enum Blocking {
    /// The states whose label for `goal` is `value`, or, unless `equal`, the others.
    Label { goal: usize, value: Option<i64>, equal: bool },
    /// One state of an active pair or reaction.
    State(Id),
    /// No state, so that only births count.
    Nothing,
}

impl Blocking {
    /// Whether some state from the number `first` on does not block.
    fn lets_pass(self, labels: &[Vec<Option<i64>>], first: usize) -> bool {
        let Self::Label { goal, value, equal } = self else { return true };
        labels[goal][first..].iter().any(|&label| (label == value) != equal)
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Barrier {
    blocking: Blocking,
    /// At least 1.
    pub distance: u64,
    /// The barrier is reached when this many agents block it.
    floor: u64,
    /// `false` if every state that has a label blocks it, as with an error bit that no rule has set yet.
    pub can_lose: bool,
    /// Whether each molecule that a network gains in all counts as one that has left the blocking states.
    counts_births: bool,
}

impl Barrier {
    fn of_births(distance: u64) -> Self {
        Self { blocking: Blocking::Nothing, distance, floor: 0, can_lose: true, counts_births: true }
    }

    /// The agents that blocked it when its distance was worked out.
    pub fn blockers(&self) -> u64 {
        self.floor + self.distance
    }

    pub fn is_for_silence(&self) -> bool {
        matches!(self.blocking, Blocking::State(_))
    }
}

#[derive(Default)]
pub(super) struct Watch {
    goals: Vec<Goal>,
    /// By goal and state number.
    labels: Vec<Vec<Option<i64>>>,
    pub barriers: Vec<Barrier>,
    /// Scratch: the barriers before the last check.
    former: Vec<Barrier>,
    /// An active pair, which shows that the population is not silent for as long as it can meet.
    pub active_pair: Option<(Id, Id)>,
    /// Beyond pairs, the engine says whether the counts can change. If so, they can while these states keep these counts.
    pub activity: Option<Option<Vec<Group>>>,
    /// Whether the number of agents can change.
    has_births: bool,
}

impl Watch {
    pub fn new(has_births: bool) -> Self {
        Self { has_births, ..Self::default() }
    }

    /// Replaces the goals. The active pair stays, so that an epoch whose rule failed meets the same barriers when redrawn.
    pub fn set_goals(&mut self, goals: Vec<Goal>) {
        (self.labels, self.goals) = (vec![Vec::new(); goals.len()], goals);
        self.barriers.clear();
    }

    /// Whether some goal is a function, which may take any time.
    pub fn may_be_slow(&self) -> bool {
        self.goals.iter().any(|goal| matches!(goal, Goal::Distance(_)))
    }

    /// Call after the states have been renumbered, and then check the conditions again.
    pub fn forget_numbers(&mut self) {
        self.labels.iter_mut().for_each(Vec::clear);
        self.barriers.clear();
    }

    /// Labels every state that the table has numbered. Returns whether a barrier can now lose agents that could not.
    #[inline]
    pub fn grow(&mut self, table: &Table) -> bool {
        let (source, known) = (table.source(), self.labels.first().map_or(0, Vec::len));
        for (goal, labels) in self.labels.iter_mut().enumerate() {
            labels.extend((known..source.numbered()).map(|id| source.label(id as Id, goal)));
        }
        let mut has_opened = false;
        for barrier in self.barriers.iter_mut().filter(|barrier| !barrier.can_lose) {
            barrier.can_lose = barrier.blocking.lets_pass(&self.labels, known);
            has_opened |= barrier.can_lose;
        }
        has_opened
    }

    /// Whether the state, which must have its labels, blocks `barrier`.
    #[inline]
    pub fn blocks(&self, barrier: &Barrier, id: Id) -> bool {
        match barrier.blocking {
            Blocking::Label { goal, value, equal } => (self.labels[goal][id as usize] == value) == equal,
            Blocking::State(state) => state == id,
            Blocking::Nothing => false,
        }
    }

    /// By how much these changes to the counts of states bring `barrier` nearer.
    pub fn loss(&self, barrier: &Barrier, changes: impl Iterator<Item = (Id, i64)>) -> i64 {
        changes
            .map(|(id, change)| change * (i64::from(barrier.counts_births) - i64::from(self.blocks(barrier, id))))
            .sum()
    }

    /// Whether no condition can come to hold while the agents in `groups` keep their states, and no state comes up that
    /// lets a further barrier lose agents.
    pub fn is_held_off_by(&mut self, table: &mut Table, groups: impl Iterator<Item = Group> + Clone) -> bool {
        let occupied = groups.filter(|group| group.1 > 0);
        let mut neighbours = occupied.clone().zip(occupied.clone().skip(1)).take(QUICK_LOOK);
        let is_active = self.barriers.iter().any(Barrier::is_for_silence)
            && neighbours.any(|(a, b)| table.activity(a.0, b.0) > 0.0);
        self.grow(table);
        self.barriers.iter().all(|barrier| {
            let mut blockers = 0;
            !barrier.can_lose
                || is_active && barrier.is_for_silence()
                || occupied.clone().filter(|group| self.blocks(barrier, group.0)).any(|group| {
                    blockers += group.1;
                    blockers > barrier.floor
                })
        })
    }

    /// The first goal that holds. If there is none, `barriers` is up to date.
    pub fn check(&mut self, table: &mut Table, population: &Population) -> Option<usize> {
        let (ranked, size) = (population.ranked(), population.size);
        self.grow(table);
        std::mem::swap(&mut self.barriers, &mut self.former);
        self.barriers.clear();
        (0..self.goals.len()).find(|&goal| {
            let labels = &self.labels[goal];
            let having = |value| ranked.iter().filter(|g| labels[g.0 as usize] == value).map(|g| g.1).sum::<u64>();
            let mut block = |value, equal, blockers: u64, distance| {
                let blocking = Blocking::Label { goal, value, equal };
                let former = self.former.iter().take(QUICK_LOOK).find(|barrier| barrier.blocking == blocking);
                let can_lose = former.map_or_else(|| blocking.lets_pass(&self.labels, 0), |barrier| barrier.can_lose);
                let floor = blockers.saturating_sub(distance);
                let counts_births = matches!(self.goals[goal], Goal::AtLeast(_));
                self.barriers.push(Barrier { blocking, distance, floor, can_lose, counts_births });
                distance == 0
            };
            match self.goals[goal] {
                Goal::AtMost(count) => {
                    let labelled = size - having(None);
                    block(None, false, labelled, labelled.saturating_sub(count))
                }
                Goal::AtLeast(count) => {
                    let unlabelled = having(None);
                    block(None, true, unlabelled, count.saturating_sub(size - unlabelled))
                }
                Goal::Agree if size == 0 => {
                    self.barriers.push(Barrier::of_births(1));
                    false
                }
                Goal::Agree => {
                    // Either the others all join the leading value, or its holders all leave it.
                    let leading = leading_value(ranked.iter().map(|g| (labels[g.0 as usize], g.1)));
                    let holders = having(leading);
                    block(leading, true, holders, holders);
                    leading.is_some() && block(leading, false, size - holders, size - holders)
                }
                Goal::Distance(ref distance) => {
                    // If so many agents in all must leave their labels, some label must lose its share of them. A molecule
                    // that is born leaves one more label, that of the unborn.
                    let census = census(ranked.iter().map(|g| (labels[g.0 as usize], g.1)));
                    let share = distance(&census).div_ceil(census.len() as u64 + u64::from(self.has_births));
                    census.iter().for_each(|&(value, count)| _ = block(value, true, count, share));
                    self.barriers.extend(self.has_births.then(|| Barrier::of_births(share)));
                    share == 0
                }
                Goal::Silent => !self.block_silence(table, population),
            }
        })
    }

    /// Adds the barriers of one active pair or reaction, and says whether there is one.
    fn block_silence(&mut self, table: &mut Table, population: &Population) -> bool {
        let count = |id: Id| population.counts[id as usize];
        let barrier = |(id, needed): Group| Barrier {
            blocking: Blocking::State(id),
            distance: count(id) + 1 - needed,
            floor: needed - 1,
            can_lose: true,
            counts_births: false,
        };
        if let Some(activity) = &self.activity {
            self.barriers.extend(activity.iter().flatten().copied().map(barrier));
            return activity.is_some();
        }
        self.active_pair = self.active_pair.filter(|&(a, b)| count(a) > 0 && count(b) > u64::from(a == b));
        if self.active_pair.is_none() {
            scan_active(table, population.ranked(), u64::MAX, |pair| {
                self.active_pair = Some(pair.states);
                false
            });
        }
        let Some((a, b)) = self.active_pair else { return false };
        self.barriers.push(barrier((a, 1 + u64::from(a == b))));
        self.barriers.extend((a != b).then(|| barrier((b, 1))));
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
