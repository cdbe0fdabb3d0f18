//! Drawing agents without replacement: by a chain of hypergeometrics, and one by one where few are expected.

use popbatch_state_compiler::{Id, MAX_SIDE};

use super::guide::Guide;
use crate::engine::population::Group;
use crate::sampling::{Rng, below, hypergeometric, real};

/// Once the next state expects fewer agents of a sample than this, the rest are drawn one by one.
const FEW: f64 = 7.0;
/// The same if most steps must compute their rule.
const FEW_IF_COMPUTED: f64 = 4.0;

/// Among this many states, an agent's is found by comparing with them all, which is faster than a chain for so many agents.
const COMPARED: usize = 5;
const FEW_IF_COMPARED: u64 = 40;

/// Agents that were drawn: some counted by state, and the others one by one.
#[derive(Default)]
pub(super) struct Drawing {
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

    pub fn total(&self) -> u64 {
        self.total
    }

    pub fn clear(&mut self) {
        self.groups.clear();
        self.guide.clear();
        (self.total, self.computed) = (0, false);
    }

    /// Adds a group to an urn that has not been drawn from since it was cleared.
    #[inline]
    pub fn push(&mut self, group: Group) {
        self.groups.push(group);
        self.total += group.1;
    }

    /// Puts the largest group first, as it must be for many agents to be drawn fast. Nothing may have been drawn yet.
    #[inline]
    pub fn sort(&mut self) {
        self.groups.sort_by_key(|group| std::cmp::Reverse(group.1));
    }

    /// Draws `draws` agents, and shows them to `found` in groups. A state may come more than once, or with no agents.
    #[inline(always)]
    pub fn draw_each(&mut self, rng: &mut Rng, draws: u64, mut found: impl FnMut(Id, u64)) {
        let is_small = self.groups.len() <= COMPARED;
        if let [(first, marked), (second, others)] = &mut self.groups[..]
            && draws > FEW_IF_COMPARED / 2
        {
            let count = hypergeometric(rng, self.total, *marked, draws);
            (*marked, *others, self.total) = (*marked - count, *others - (draws - count), self.total - draws);
            found(*first, count);
            return found(*second, draws - count);
        }
        let mut rest = match is_small && draws <= FEW_IF_COMPARED {
            true => self.all_singly(draws as usize),
            false => self.draw_groups(rng, (0, 0), draws, &mut found),
        };
        match self.groups.len() - rest.first {
            _ if rest.draws == 0 => {}
            ..=2 => self.draw_by_comparing::<1>(rng, rest, found),
            3..=COMPARED => self.draw_by_comparing::<{ COMPARED - 1 }>(rng, rest, found),
            _ => {
                while rest.draws > 0 {
                    let (mut sample, draws) = ([0; 64], rest.draws.min(64));
                    self.draw_singly(rng, Rest { draws, ..rest }, &mut sample[..draws], |id| id);
                    sample[..draws].iter().for_each(|&id| found(id, 1));
                    (rest.agents, rest.draws) = (rest.agents - draws as u64, rest.draws - draws);
                }
            }
        }
    }

    /// Draws the rest from at most `SUMS` + 1 states, whose running sums stay in registers.
    #[inline(always)]
    fn draw_by_comparing<const SUMS: usize>(&mut self, rng: &mut Rng, rest: Rest, mut found: impl FnMut(Id, u64)) {
        let (groups, mut so_far) = (&mut self.groups[rest.first..], 0);
        let mut sums: [u64; SUMS] = std::array::from_fn(|index| {
            so_far += groups.get(index).map_or(0, |group| group.1);
            so_far
        });
        let (mut local, total) = (rng.clone(), rest.agents - rest.draws as u64);
        for agents in (total..rest.agents).rev() {
            let point = below(&mut local, agents + 1);
            sums = sums.map(|sum| sum - u64::from(point < sum));
        }
        (*rng, so_far) = (local, 0);
        for (index, (id, left)) in groups.iter_mut().enumerate() {
            let sum = sums.get(index).copied().unwrap_or(total);
            found(*id, *left - (sum - so_far));
            (*left, so_far) = (sum - so_far, sum);
        }
    }

    /// Draws from an urn of one state.
    #[inline(always)]
    pub fn take(&mut self, draws: u64) {
        self.total -= draws;
        self.groups[0].1 = self.total;
    }

    /// Replaces `sample` by `draws` agents.
    pub fn draw(&mut self, rng: &mut Rng, draws: u64, sample: &mut Drawing) {
        sample.groups.clear();
        let rest = self.draw_groups(rng, (0, 0), draws, |id, count| sample.groups.push((id, count)));
        sample.singles.resize(rest.draws, 0);
        self.draw_singly(rng, rest, &mut sample.singles, |id| id);
    }

    /// Sets what is left of the first states.
    pub fn set_left(&mut self, counts: impl Iterator<Item = u64>) {
        for (group, count) in self.groups.iter_mut().zip(counts) {
            self.total -= std::mem::replace(&mut group.1, count) - count;
        }
    }

    /// Begins to draw `draws` agents, and shows `found` those of the frequent states. [`Urn::draw_singly`] must follow.
    /// The `passed` states at the start, with so many agents, are left out.
    #[inline(always)]
    pub fn draw_groups(
        &mut self,
        rng: &mut Rng,
        passed: (usize, u64),
        mut draws: u64,
        mut found: impl FnMut(Id, u64),
    ) -> Rest {
        let (mut rest, few) = (self.total - passed.1, if self.computed { FEW_IF_COMPUTED } else { FEW });
        self.total -= draws;
        for (first, (id, left)) in self.groups.iter_mut().enumerate().skip(passed.0).filter(|(_, group)| group.1 > 0) {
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
