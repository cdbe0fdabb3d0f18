//! Cuts an epoch at the very interaction at which a barrier is reached.
//!
//! The cut is a stopping time of the sequential process, so discarding the steps after it leaves the law alone.

use std::collections::BinaryHeap;

use popbatch_state_compiler::{Id, Table};

use super::journal::{Event, Journal};
use super::timeline::{ISOLATED, ascending_times, replay};
use crate::engine::Core;
use crate::engine::watch::{Barrier, Watch};
use crate::sampling::binomial;

/// The most steps that are put in order. If no barrier is reached within them, the epoch is cut after the last.
const MAX_ORDERED: u64 = 1 << 16;

/// A barrier with its blocking states spelled out.
pub(super) struct Hazard {
    /// By state number.
    blocks: Vec<i8>,
    pub distance: u64,
}

impl Hazard {
    pub fn new(watch: &Watch, barrier: &Barrier, numbered: usize) -> Self {
        let blocks = (0..numbered as Id).map(|id| i8::from(watch.blocks(barrier, id))).collect();
        Self { blocks, distance: barrier.distance }
    }

    /// How many blockers one such step removes, or minus how many it adds.
    #[inline]
    fn loss(&self, from: (Id, Id), to: (Id, Id)) -> i8 {
        let blocks = |id: Id| self.blocks[id as usize];
        blocks(from.0) + blocks(from.1) - blocks(to.0) - blocks(to.1)
    }

    /// The most by which `events`, in any order, can lower the number of blockers.
    pub fn worst_loss(&self, events: &[Event]) -> u64 {
        events.iter().map(|event| self.loss(event.from, event.to).max(0) as u64 * event.count).sum()
    }
}

/// A step that moves a barrier. Times are positive, so their bits sort as they do.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Move {
    time: u64,
    from: (Id, Id),
    to: (Id, Id),
    isolated: bool,
}

/// The earliest moves seen so far.
struct Earliest {
    moves: BinaryHeap<Move>,
    capacity: usize,
}

impl Earliest {
    /// Says whether the move was early enough to keep.
    fn offer(&mut self, time: f64, event: &Event, isolated: bool) -> bool {
        let time = time.to_bits();
        if self.moves.len() == self.capacity {
            if self.moves.peek().is_some_and(|latest| latest.time <= time) {
                return false;
            }
            self.moves.pop();
        }
        self.moves.push(Move { time, from: event.from, to: event.to, isolated });
        true
    }

    /// The time of the cut, and the moves up to it.
    fn until_cut(self, hazards: &[Hazard]) -> (f64, Vec<Move>) {
        let full = self.moves.len() == self.capacity;
        let mut moves = self.moves.into_sorted_vec();
        let mut distances: Vec<i64> = hazards.iter().map(|hazard| hazard.distance as i64).collect();
        let hit = moves.iter().position(|step| {
            distances.iter_mut().zip(hazards).for_each(|(d, hazard)| *d -= i64::from(hazard.loss(step.from, step.to)));
            distances.iter().any(|&distance| distance <= 0)
        });
        let Some(last) = hit.or_else(|| full.then(|| moves.len() - 1)) else { return (1.0, moves) };
        moves.truncate(last + 1);
        (f64::from_bits(moves[last].time), moves)
    }
}

/// Applies the steps of an epoch up to the first that reaches one of `hazards`, or up to an earlier stopping time.
pub(super) fn apply_prefix(
    core: &mut Core,
    table: &mut Table,
    journal: &Journal,
    tangle: &[Event],
    hazards: &[Hazard],
) {
    let Core { population, rng, interactions, .. } = core;
    let matters = |event: &Event| hazards.iter().any(|hazard| hazard.loss(event.from, event.to) != 0);
    let isolated = || journal.cells().filter(|cell| cell.0 == ISOLATED).map(|cell| cell.1);

    let farthest = hazards.iter().map(|hazard| hazard.distance).max().unwrap_or(1);
    let mut earliest = Earliest { moves: BinaryHeap::new(), capacity: (4 * farthest).min(MAX_ORDERED) as usize };
    for event in isolated().filter(|event| matters(event)) {
        ascending_times(rng, event.count).all(|time| earliest.offer(time, event, true));
    }
    replay(journal, tangle, &mut rng.clone(), |time, event| {
        if matters(event) {
            earliest.offer(time, event, false);
        }
    });
    let (cut, moves) = earliest.until_cut(hazards);

    // The steps come out of order, so a count may wrap below zero on the way.
    let mut apply = |from: (Id, Id), to: (Id, Id), count: u64| {
        *interactions += u128::from(count);
        for (from, to) in [(from.0, to.0), (from.1, to.1)].into_iter().filter(|_| count > 0) {
            population.counts[from as usize] = population.counts[from as usize].wrapping_sub(count);
            population.counts[to as usize] = population.counts[to as usize].wrapping_add(count);
            population.list(table, to);
        }
    };
    replay(journal, tangle, rng, |time, event| apply(event.from, event.to, u64::from(time <= cut)));
    moves.iter().filter(|step| step.isolated).for_each(|step| apply(step.from, step.to, 1));
    for event in isolated().filter(|event| !matters(event)) {
        apply(event.from, event.to, binomial(rng, event.count, cut));
    }
}
