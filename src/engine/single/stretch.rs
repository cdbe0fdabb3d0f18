//! Draws the agents of single steps ahead of the rules, a stretch at a time.
//!
//! An agent that a step of the stretch has touched is out of the urn until the stretch ends. A draw is a uniform point
//! below n. It takes an agent from the urn or, with probability t/n, names one of the t touched ones again. No draw is
//! rejected, and none waits for a rule. Then the touched agents are counted back in, and the urn is laid afresh.

use popbatch_state_compiler::Id;

use super::line::Line;
use super::prefix_sums::{PrefixSums, has_prefix_sums};
use super::touched::{Pair, Touched};
use crate::engine::population::Group;
use crate::sampling::{Rng, fill_below, real};

/// The most draws that are made ahead.
const BLOCK: usize = 256;
/// The draws of a stretch: at least the first, and at most the second and third together.
const MIN_DRAWS: u64 = 64;
const FREE_DRAWS: u64 = 2048;
const DRAWS_PER_SLOT: u64 = 8;

const NO_SLOT: u32 = u32::MAX;

#[derive(Default)]
pub(super) struct Stretch {
    size: u64,
    /// The state of each slot of the urn, in the order in which they came up, and the inverse of that.
    ids: Vec<Id>,
    slots: Vec<u32>,
    /// Scratch: the count of each slot.
    counts: Vec<u64>,
    /// The urn is the prefix sums if there are any.
    prefix_sums: Option<PrefixSums>,
    line: Line,
    touched: Touched,
    draws_left: usize,
    points: Vec<u64>,
    /// The last block of draws, as indices into `touched`, and how many of its steps have been passed.
    drawn: Vec<u32>,
    passed: usize,
}

impl Stretch {
    /// Starts from `groups`, which hold `size` agents.
    pub fn start(&mut self, groups: &[Group], size: u64) {
        self.size = size;
        self.ids.clear();
        self.counts.clear();
        self.slots.clear();
        groups.iter().for_each(|&(id, count)| self.add_slot(id, count));
        self.drawn.clear();
        self.passed = 0;
        self.lay();
    }

    /// Ends a stretch that has just started after about `steps`, so that a short run draws no agents in vain.
    pub fn shorten(&mut self, steps: u128) {
        self.draws_left = (4 * steps.div_ceil(2).clamp(1, self.draws_left as u128 / 4)) as usize;
    }

    /// From 1 to `most` coming pairs, and the states of the touched agents.
    pub fn next_pairs(&mut self, rng: &mut Rng, most: u64) -> (&[Pair], &mut [Id]) {
        if 2 * self.passed == self.drawn.len() {
            self.draw_block(rng);
        }
        let steps = &self.drawn.as_chunks().0[self.passed..];
        (&steps[..most.min(steps.len() as u64) as usize], &mut self.touched.states)
    }

    pub fn pass(&mut self, steps: usize) {
        self.passed += steps;
    }

    /// The whole population. A state may come more than once, or with no agents.
    pub fn groups(&self) -> impl Iterator<Item = Group> {
        let mut counts = vec![0; self.ids.len()];
        count_urn(&self.prefix_sums, &self.line, &mut counts);
        let touched = self.touched.held().iter().map(|&id| (id, 1));
        self.ids.iter().copied().zip(counts).chain(touched)
    }

    fn draw_block(&mut self, rng: &mut Rng) {
        if self.draws_left == 0 {
            self.count_all();
            self.lay();
        }
        let draws = self.draws_left.min(BLOCK);
        (self.draws_left, self.passed) = (self.draws_left - draws, 0);
        self.points.resize(draws, 0);
        self.drawn.resize(draws, 0);
        fill_below(rng, self.size, &mut self.points);
        match &mut self.prefix_sums {
            Some(prefix_sums) => prefix_sums.draw(&self.points, &mut self.touched, &mut self.drawn),
            None => self.line.draw(rng, &self.points, &mut self.touched, &mut self.drawn),
        }
    }

    /// Counts the urn and the touched agents. Empty slots are kept while they are the fewer, as most soon fill again.
    #[inline(never)]
    fn count_all(&mut self) {
        count_urn(&self.prefix_sums, &self.line, &mut self.counts);
        let mut counted = 0;
        while let Some(id) = tally(self.touched.held(), &mut counted, &self.slots, &mut self.counts) {
            self.add_slot(id, 0);
        }
        if 2 * self.counts.iter().filter(|&&count| count == 0).count() > self.counts.len() {
            let (ids, counts) = (std::mem::take(&mut self.ids), std::mem::take(&mut self.counts));
            ids.iter().for_each(|&id| self.slots[id as usize] = NO_SLOT);
            ids.into_iter().zip(counts).filter(|group| group.1 > 0).for_each(|(id, count)| self.add_slot(id, count));
        }
    }

    fn add_slot(&mut self, id: Id, count: u64) {
        self.slots.resize(self.slots.len().max(id as usize + 1), NO_SLOT);
        self.slots[id as usize] = self.ids.len() as u32;
        self.ids.push(id);
        self.counts.push(count);
    }

    /// Puts all agents into the urn. Beyond the least length, a stretch touches fewer than half of them on average.
    fn lay(&mut self) {
        self.prefix_sums =
            has_prefix_sums(self.ids.len(), self.size).then(|| PrefixSums::new(&self.ids, &self.counts, self.size));
        let (slots, mut draws) = (self.ids.len() as u64, FREE_DRAWS);
        if self.prefix_sums.is_none() {
            self.line.lay(&self.ids, &self.counts, self.size);
            // Laying costs per slot, and hitting a gap per draw. This balances the two.
            draws = (draws + DRAWS_PER_SLOT * slots).min((0.6 * (real(slots) * real(self.size)).sqrt()) as u64);
        }
        self.draws_left = (draws.min(self.size * 2 / 3).max(MIN_DRAWS) / 4 * 4) as usize;
        self.touched.reset(self.draws_left);
    }
}

fn count_urn(prefix_sums: &Option<PrefixSums>, line: &Line, counts: &mut [u64]) {
    match prefix_sums {
        Some(prefix_sums) => prefix_sums.count(counts),
        None => line.count(counts),
    }
}

/// Adds `states` from `counted` on to the counts of their slots, and stops at the first that has none.
#[inline(never)]
fn tally(states: &[Id], counted: &mut usize, slots: &[u32], counts: &mut [u64]) -> Option<Id> {
    for (index, &id) in states.iter().enumerate().skip(*counted) {
        let Some(count) = slots.get(id as usize).and_then(|&slot| counts.get_mut(slot as usize)) else {
            *counted = index;
            return Some(id);
        };
        *count += 1;
    }
    None
}
