//! Drawing agents without replacement: by a chain of hypergeometrics, and one by one where few are expected.

use popbatch_state_compiler::Id;

use super::guide::Guide;
use crate::engine::population::Group;
use crate::sampling::{Rng, below, hypergeometric, real};

/// Once the next state expects fewer agents of a sample than this, the rest are drawn one by one.
const FEW: f64 = 8.0;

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
                let chained = sample.len();
                sample.resize(chained + draws as usize, (0, 1));
                return self.draw_singly(rng, index, rest, &mut sample[chained..]);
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
        let mut sample = [(0, 1)];
        self.draw_singly(rng, 0, self.total, &mut sample);
        self.total -= 1;
        sample[0].0
    }

    /// Sets the states of `sample` to those of agents from the states from `first` on, which hold `rest` agents.
    #[inline(never)]
    fn draw_singly(&mut self, rng: &mut Rng, first: usize, rest: u64, sample: &mut [Group]) {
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
                sample[drawn].0 = *id;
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
