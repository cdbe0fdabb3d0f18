//! Drawing agents without replacement: by a chain of hypergeometrics, and one by one where few are expected.

use popbatch_state_compiler::{Id, MAX_SIDE};

use super::guide::Guide;
use crate::engine::population::Group;
use crate::sampling::{Rng, below, hypergeometric, real};

/// Once the next state expects fewer agents of a sample than this, the rest are drawn one by one.
const FEW: f64 = 12.0;
/// The same if most steps must compute their rule.
const FEW_IF_COMPUTED: f64 = 4.0;

/// Agents that were drawn: some counted by state, and the others one by one.
#[derive(Default)]
pub(super) struct Sample {
    pub groups: Vec<Group>,
    pub singles: Vec<Id>,
}

/// What is left of a draw: `draws` of the `agents` in the states from `first` on.
#[derive(Clone, Copy)]
#[must_use]
pub(super) struct Rest {
    first: usize,
    agents: u64,
    pub draws: usize,
}

#[derive(Clone, Default)]
pub(super) struct Urn {
    /// What is left of each state. Drawing is fastest with the largest first.
    groups: Vec<Group>,
    total: u64,
    /// Whether a third of the agents are in states beyond the table's cells, so that most steps must compute their rule.
    pub computed: bool,
    /// Has a point for each agent that was left when it was laid. The first points of a state stand for those left now.
    guide: Guide,
}

impl Urn {
    pub fn fill(&mut self, groups: &[Group]) {
        self.groups.clear();
        self.groups.extend_from_slice(groups);
        self.total = groups.iter().map(|group| group.1).sum();
        let beyond: u64 = groups.iter().skip(MAX_SIDE).map(|group| group.1).sum();
        self.computed = 3 * beyond > self.total;
        self.guide.clear();
    }

    /// What is left of each state.
    pub fn groups(&self) -> &[Group] {
        &self.groups
    }

    /// Replaces `sample` by `draws` agents.
    pub fn draw(&mut self, rng: &mut Rng, draws: u64, sample: &mut Sample) {
        sample.groups.clear();
        let rest = self.draw_groups(rng, draws, |id, count| sample.groups.push((id, count)));
        sample.singles.resize(rest.draws, 0);
        self.draw_singly(rng, rest, &mut sample.singles, |id| id);
    }

    /// Begins to draw `draws` agents, and shows `found` those of the frequent states. [`Urn::draw_singly`] must follow.
    #[inline(always)]
    pub fn draw_groups(&mut self, rng: &mut Rng, mut draws: u64, mut found: impl FnMut(Id, u64)) -> Rest {
        let (mut rest, few) = (self.total, if self.computed { FEW_IF_COMPUTED } else { FEW });
        self.total -= draws;
        for (first, (id, left)) in self.groups.iter_mut().enumerate().filter(|(_, group)| group.1 > 0) {
            if draws == 0 || (real(draws) * real(*left) < few * real(rest) && *left < rest && draws < rest) {
                return Rest { first, agents: rest, draws: draws as usize };
            }
            let count = hypergeometric(rng, rest, *left, draws);
            (rest, draws) = (rest - *left, draws - count);
            *left -= count;
            if count > 0 {
                found(*id, count);
            }
        }
        Rest { first: self.groups.len(), agents: 0, draws: 0 }
    }

    /// Begins to draw `draws` agents that are to come in a uniform order. [`Urn::draw_singly`] must follow.
    pub fn all_singly(&mut self, draws: usize) -> Rest {
        let agents = self.total;
        self.total -= draws as u64;
        Rest { first: 0, agents, draws }
    }

    /// Draws one agent.
    pub fn draw_one(&mut self, rng: &mut Rng) -> Id {
        let (rest, mut sample) = (self.all_singly(1), [0]);
        self.draw_singly(rng, rest, &mut sample, |id| id);
        sample[0]
    }

    /// Draws the rest, and writes each agent's state to the `state` of an item of `sample`.
    #[inline(never)]
    pub fn draw_singly<T>(&mut self, rng: &mut Rng, rest: Rest, sample: &mut [T], state: impl Fn(&mut T) -> &mut Id) {
        debug_assert_eq!(sample.len(), rest.draws);
        let Rest { first, agents: rest, .. } = rest;
        let (mut local, mut drawn) = (rng.clone(), 0);
        while drawn < sample.len() {
            let rest = rest - drawn as u64;
            let points = self.points(first, rest);
            let (locate, groups) = (self.guide.locator(), &mut self.groups[..]);
            // Each try takes at most one agent. Half of the agents are left for the next look at the gaps.
            for _ in 0..((sample.len() - drawn) as u64).min(rest.div_ceil(2)) {
                let (index, rank) = locate(below(&mut local, points));
                let (id, left) = &mut groups[index];
                let present = rank < *left;
                *left -= u64::from(present);
                *state(&mut sample[drawn]) = *id;
                drawn += usize::from(present);
            }
        }
        *rng = local;
    }

    /// The number of points of the states from `first` on, after laying the guide again if too many are gaps.
    #[inline(always)]
    fn points(&mut self, first: usize, rest: u64) -> u64 {
        if self.guide.points(first).is_none_or(|points| points > 3 * rest) {
            self.guide.lay(&self.groups);
        }
        self.guide.points(first).expect("the guide is laid")
    }
}
