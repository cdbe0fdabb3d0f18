//! Drawing agents without replacement.

use popbatch_state_compiler::Id;
use rand::RngExt;

use crate::engine::population::Group;
use crate::sampling::{Rng, hypergeometric, real};

/// Once the next state expects fewer agents of a sample than this, the rest are drawn one by one.
pub(in crate::engine) const FEW: f64 = 4.0;

#[derive(Clone, Default)]
pub(super) struct Urn {
    /// What is left of each state. Drawing is fastest with the largest first.
    groups: Vec<Group>,
    /// State `i` owns the points from `starts[i]` to `starts[i + 1]`; the lowest of them stand for the agents left.
    starts: Vec<u64>,
    total: u64,
}

impl Urn {
    pub fn fill(&mut self, groups: &[Group]) {
        self.groups.clear();
        self.groups.extend_from_slice(groups);
        self.starts.clear();
        self.starts.resize(groups.len() + 1, 0);
        self.close_gaps(0);
        self.total = self.starts[groups.len()];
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
        let mut index = 0;
        while draws > 0 {
            let (id, left) = self.groups[index];
            if real(draws) * real(left) < FEW * real(rest) && (left > 0 || draws == 1) {
                return self.draw_singly(rng, index, rest, draws, sample);
            }
            let count = hypergeometric(rng, rest, left, draws);
            if count > 0 {
                self.groups[index].1 -= count;
                sample.push((id, count));
            }
            (rest, draws, index) = (rest - left, draws - count, index + 1);
        }
    }

    /// Draws one agent.
    pub fn draw_one(&mut self, rng: &mut Rng) -> Id {
        self.total -= 1;
        self.take(rng, 0, self.total + 1)
    }

    /// Draws from the states from `first` on, which hold `rest` agents.
    #[inline(always)]
    fn draw_singly(&mut self, rng: &mut Rng, first: usize, rest: u64, draws: u64, sample: &mut Vec<Group>) {
        sample.extend((0..draws).map(|drawn| (self.take(rng, first, rest - drawn), 1)));
    }

    #[inline(always)]
    fn take(&mut self, rng: &mut Rng, first: usize, rest: u64) -> Id {
        loop {
            let starts = &self.starts[first..];
            let (low, high) = (starts[0], starts[starts.len() - 1]);
            let point = rng.random_range(low..high);
            let index = starts[1..].partition_point(|&start| start <= point);
            let group = &mut self.groups[first + index];
            if point - starts[index] < group.1 {
                group.1 -= 1;
                return group.0;
            }
            if high - low > 2 * rest {
                self.close_gaps(first);
            }
        }
    }

    /// Gives up the points of agents that are gone, from state `first` on.
    fn close_gaps(&mut self, first: usize) {
        let mut end = self.starts[first];
        for (start, group) in self.starts[first + 1..].iter_mut().zip(&self.groups[first..]) {
            end += group.1;
            *start = end;
        }
    }
}
