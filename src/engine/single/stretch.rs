//! Draws the agents of single steps ahead of the rules, a stretch at a time.
//!
//! Which agents the steps name does not depend on any rule. So all draws of a stretch are made at once, and the agents
//! that they touch are taken out of the counts. When the rules have run over them, they are counted back in.

use popbatch_state_compiler::{Id, Pair};

use super::line::Line;
use super::marks::Marks;
use crate::engine::population::Group;
use crate::sampling::{DIGITS, Rng, real};

/// The draws of a stretch: at least the first, and at most the second and, for each state, the third.
const MIN_DRAWS: u64 = 72;
const FREE_DRAWS: u64 = 4096;
const DRAWS_PER_STATE: u64 = 16;

/// Marks are used if there are at most so many agents for each draw, and in all.
const MARKED_PER_DRAW: u64 = 64;
const MAX_MARKED: u64 = 1 << 24;

/// Touched agents are counted in so many lanes, so that an agent need not wait for its neighbour in the same state.
/// A stretch is so short that no lane overflows.
const LANES: usize = 8;
const MAX_DRAWS: u64 = LANES as u64 * (u16::MAX as u64 - 1);

/// Whether a stretch of full length among so many states and agents is drawn by marks.
pub(in crate::engine) fn has_marks(states: usize, size: u64) -> bool {
    size <= (MARKED_PER_DRAW * (FREE_DRAWS + DRAWS_PER_STATE * states as u64)).min(MAX_MARKED)
}

#[derive(Default)]
pub(super) struct Stretch {
    size: u64,
    /// The states in the order in which they came up, and the untouched agents in each.
    ids: Vec<Id>,
    counts: Vec<u64>,
    /// The current states of the touched agents.
    touched: Vec<Id>,
    /// The draws, as indices into `touched`, and how many of their steps have been passed.
    drawn: Vec<u32>,
    passed: usize,
    /// How many more steps are expected, so that no agents are drawn in vain.
    expected: u64,
    /// Scratch, by state number. It is all 0 between uses.
    lanes: Vec<[u16; LANES]>,
    marks: Marks,
    line: Line,
}

impl Stretch {
    /// Starts from `groups`, which hold `size` agents, for about so many `steps`.
    pub fn start(&mut self, groups: &[Group], size: u64, steps: u64) {
        (self.size, self.passed, self.expected) = (size, 0, steps);
        self.ids.splice(.., groups.iter().map(|group| group.0));
        self.counts.splice(.., groups.iter().map(|group| group.1));
        self.touched.clear();
        self.drawn.clear();
    }

    /// Draws the next stretch if this one is over. All state numbers are below `numbered`.
    pub fn refill(&mut self, rng: &mut Rng, numbered: usize) {
        if 2 * self.passed == self.drawn.len() {
            self.count_back(numbered);
            self.draw(rng);
        }
    }

    /// Up to `most` coming pairs, and the states of the touched agents.
    pub fn next_pairs(&mut self, most: u64) -> (&[Pair], &mut [Id]) {
        let steps = &self.drawn.as_chunks().0[self.passed..];
        (&steps[..most.min(steps.len() as u64) as usize], &mut self.touched)
    }

    /// Notes that so many of the pairs were passed, and that some of those were `dropped` and are no interactions.
    pub fn pass(&mut self, steps: usize, dropped: usize) {
        self.passed += steps;
        self.expected = self.expected.saturating_sub((steps - dropped) as u64);
    }

    /// The agents that keep their states to the end of the stretch. A state may come with no agents.
    pub fn untouched(&self) -> impl Iterator<Item = Group> + Clone {
        self.ids.iter().copied().zip(self.counts.iter().copied())
    }

    /// The whole population. A state may come more than once, or with no agents.
    pub fn groups(&self) -> impl Iterator<Item = Group> {
        self.untouched().chain(self.touched.iter().map(|&id| (id, 1)))
    }

    /// Draws the next stretch. Unless it has the least length, it touches fewer than half of the agents on average.
    fn draw(&mut self, rng: &mut Rng) {
        let (size, states) = (self.size, self.ids.len() as u64);
        let longest = (FREE_DRAWS + DRAWS_PER_STATE * states).min(size * 2 / 3).clamp(MIN_DRAWS, MAX_DRAWS);
        let mut draws = longest.min(self.expected.saturating_mul(2).saturating_add(DIGITS));
        let has_marks = size <= (MARKED_PER_DRAW * draws).min(MAX_MARKED);
        if !has_marks {
            // The line costs for each state, and for each draw that falls into a gap. This balances the two.
            draws = draws.min((longest / 2).min((0.6 * (real(states) * real(size)).sqrt()) as u64).max(MIN_DRAWS));
        }
        self.drawn.resize((draws / DIGITS * DIGITS) as usize, 0);
        self.passed = 0;
        let counts = (&self.ids[..], &mut self.counts[..]);
        if has_marks {
            self.marks.draw(rng, size, counts, &mut self.drawn, &mut self.touched);
        } else {
            self.line.draw(rng, size, counts, &mut self.drawn, &mut self.touched);
        }
    }

    /// Counts the touched agents back in, and drops the states that have emptied.
    #[inline(never)]
    fn count_back(&mut self, numbered: usize) {
        self.lanes.resize(numbered, [0; LANES]);
        let (lanes, (chunks, rest)) = (&mut self.lanes[..], self.touched.as_chunks::<LANES>());
        for &ids in chunks {
            (0..LANES).for_each(|lane| lanes[ids[lane] as usize][lane] += 1);
        }
        rest.iter().enumerate().for_each(|(lane, &id)| lanes[id as usize][lane] += 1);

        let (mut missing, mut kept) = (self.touched.len() as u64, 0);
        let (ids, counts) = (&mut self.ids[..], &mut self.counts[..]);
        for index in 0..ids.len() {
            let (id, returned) = (ids[index], take(&mut lanes[ids[index] as usize]));
            (ids[kept], counts[kept], missing) = (id, counts[index] + returned, missing - returned);
            kept += usize::from(counts[kept] > 0);
        }
        self.ids.truncate(kept);
        self.counts.truncate(kept);

        // The agents that are missing are in states that are new to the list.
        for ids in chunks.iter().map(|ids| &ids[..]).chain([rest]) {
            if missing == 0 {
                break;
            }
            let bits = |id: Id| bytemuck::cast::<_, u128>(lanes[id as usize]);
            if ids.first_chunk::<LANES>().is_some_and(|ids| ids.iter().fold(0, |any, &id| any | bits(id)) == 0) {
                continue;
            }
            for &id in ids {
                if lanes[id as usize] != [0; LANES] {
                    let count = take(&mut lanes[id as usize]);
                    self.ids.push(id);
                    self.counts.push(count);
                    missing -= count;
                }
            }
        }
    }
}

/// Empties the lanes of one state, and returns their sum.
#[inline(always)]
fn take(lanes: &mut [u16; LANES]) -> u64 {
    std::mem::take(lanes).into_iter().map(u32::from).sum::<u32>().into()
}
