//! Drawing agents without replacement: by a chain of hypergeometrics, and one by one where few are expected.

use popbatch_state_compiler::Id;

use super::guide::Guide;
use crate::engine::population::Group;
use crate::sampling::{Rng, below, hypergeometric, real};

/// Once the next state expects fewer agents of a sample than this, the rest are drawn one by one.
pub(in crate::engine) const FEW: f64 = 6.0;

#[derive(Clone, Default)]
pub(super) struct Urn {
    /// What is left of each state. Drawing is fastest with the largest first.
    groups: Vec<Group>,
    total: u64,
    /// Has a point for each agent that was left when it was laid. The first points of a state stand for those left now.
    guide: Guide,
}

impl Urn {
    pub fn fill(&mut self, groups: &[Group]) {
        self.groups.clear();
        self.groups.extend_from_slice(groups);
        self.total = groups.iter().map(|group| group.1).sum();
        self.guide.clear();
    }

    /// What is left of each state.
    pub fn groups(&self) -> &[Group] {
        &self.groups
    }

    /// Replaces `sample` by `draws` agents. A state may be listed more than once.
    #[inline]
    pub fn draw(&mut self, rng: &mut Rng, mut draws: u64, sample: &mut Vec<Group>) {
        sample.clear();
        let mut rest = self.total;
        self.total -= draws;
        for (index, (id, left)) in self.groups.iter_mut().enumerate().filter(|(_, group)| group.1 > 0) {
            if draws == 0 {
                return;
            }
            if real(draws) * real(*left) < FEW * real(rest) && *left < rest && draws < rest {
                return self.draw_singly(rng, index, rest, draws, sample);
            }
            let count = hypergeometric(rng, rest, *left, draws);
            (rest, draws) = (rest - *left, draws - count);
            *left -= count;
            if count > 0 {
                sample.push((*id, count));
            }
        }
    }

    /// Draws one agent.
    pub fn draw_one(&mut self, rng: &mut Rng) -> Id {
        self.total -= 1;
        loop {
            let points = self.points(0, self.total + 1);
            if let Some(id) = take(&self.guide, &mut self.groups, below(rng, points)) {
                return id;
            }
        }
    }

    /// Draws from the states from `first` on, which hold `rest` agents.
    #[inline(never)]
    fn draw_singly(&mut self, rng: &mut Rng, first: usize, mut rest: u64, draws: u64, sample: &mut Vec<Group>) {
        let mut local = rng.clone();
        let end = rest - draws;
        while rest > end {
            let points = self.points(first, rest);
            // Each try takes at most one agent. Half of the agents are left for the next look at the gaps.
            for _ in 0..(rest - end).min(rest.div_ceil(2)) {
                if let Some(id) = take(&self.guide, &mut self.groups, below(&mut local, points)) {
                    sample.push((id, 1));
                    rest -= 1;
                }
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

/// Takes the agent that `point` stands for, unless it is gone.
#[inline(always)]
fn take(guide: &Guide, groups: &mut [Group], point: u64) -> Option<Id> {
    let (index, rank) = guide.locate(point);
    let (id, left) = &mut groups[index];
    (rank < *left).then(|| {
        *left -= 1;
        *id
    })
}
