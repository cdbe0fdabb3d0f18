//! Counts down the distances to the barriers one interaction at a time, without a branch for each.
//!
//! The distances of the four nearest barriers share one word, 16 bits each. Every state has a weight with a 1 in the
//! lanes that it blocks, so an interaction updates all distances by adding and subtracting four weights. If more
//! barriers are near, the rest are followed one by one.

use popbatch_state_compiler::Id;

use super::watch::{Barrier, Watch};

const LANES: usize = 4;
const EACH_LANE: u64 = 0x0001_0001_0001_0001;

/// A lane holds this offset plus its distance less 1. So its top two bits are 10 until the distance reaches 0, or grows so
/// large that the lane could overflow. One comparison of the word sees either in any lane.
const OFFSET: u64 = 0x8000;
const TOP_BITS: u64 = 0xC000;
const MAX_DISTANCE: u64 = 0x2000;

/// The weight of a state that has not been added. Summing it into the word, once or twice, ends the countdown.
const NOT_ADDED: u64 = 0x5000 << 48;

#[derive(Default)]
pub(super) struct Countdown {
    lanes: Vec<Barrier>,
    pub word: u64,
    /// The near barriers that have no lane, with their current distances.
    extra: Vec<Barrier>,
    /// How many more changes are safe for the barriers that are not near. At 0, the countdown runs out.
    horizon: u64,
    /// By state number.
    pub weights: Vec<u64>,
}

impl Countdown {
    /// Watches the barriers that `changes` interactions could reach. The states that agents hold must then be added again.
    pub fn start(&mut self, barriers: impl Iterator<Item = Barrier>, changes: u64) {
        self.lanes.splice(.., barriers);
        self.lanes.sort_unstable_by_key(|barrier| barrier.distance);
        let near = self.lanes.iter().take_while(|barrier| barrier.distance / 2 <= changes).count();
        self.horizon = self.lanes.get(near).map_or(u64::MAX, |barrier| barrier.distance.div_ceil(2));
        self.lanes.truncate(near);
        self.extra = self.lanes.split_off(near.min(LANES));
        let distances = self.lanes.iter().rev().fold(0, |word, b| word << 16 | (b.distance.min(MAX_DISTANCE) - 1));
        self.word = OFFSET * EACH_LANE + distances;
        self.weights.fill(NOT_ADDED);
    }

    /// Makes it run out, so that it must be started again before it is used.
    pub fn stop(&mut self) {
        self.horizon = 0;
    }

    /// Makes room for so many states.
    pub fn grow(&mut self, numbered: usize) {
        self.weights.resize(numbered, NOT_ADDED);
    }

    #[inline(always)]
    pub fn has_state(&self, id: Id) -> bool {
        self.weights.get(id as usize).is_some_and(|&weight| weight != NOT_ADDED)
    }

    /// Whether every change must go through [`Countdown::record`].
    pub fn has_extra(&self) -> bool {
        !self.extra.is_empty()
    }

    /// Sets the weight of a state. Both this and `watch` must have grown to hold it.
    pub fn add_state(&mut self, watch: &Watch, id: Id) {
        let lanes = self.lanes.iter().rev();
        self.weights[id as usize] = lanes.fold(0, |word, barrier| word << 16 | u64::from(watch.blocks(barrier, id)));
    }

    /// Accounts for one interaction among states that have been added.
    #[inline(always)]
    pub fn record(&mut self, watch: &Watch, from: (Id, Id), to: (Id, Id)) {
        let weight = |id: Id| self.weights[id as usize];
        self.word = self.word + weight(to.0) + weight(to.1) - weight(from.0) - weight(from.1);
        self.horizon -= 1;
        for barrier in &mut self.extra {
            let blockers = |(a, b)| u64::from(watch.blocks(barrier, a)) + u64::from(watch.blocks(barrier, b));
            barrier.distance = (barrier.distance + blockers(to)).saturating_sub(blockers(from));
            if barrier.distance == 0 {
                self.horizon = 0;
            }
        }
    }

    /// Whether a barrier may have been reached.
    #[inline(always)]
    pub fn has_run_out(&self) -> bool {
        Self::word_has_run_out(self.word) || self.horizon == 0
    }

    #[inline(always)]
    pub fn word_has_run_out(word: u64) -> bool {
        word & (TOP_BITS * EACH_LANE) != OFFSET * EACH_LANE
    }
}
