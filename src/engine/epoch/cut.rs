//! Cuts an epoch at the first interaction at which a barrier can have been reached.
//!
//! The cut comes when the blockers that some barrier has lost, not counting any that it gained, add up to its distance.
//! That depends on the steps so far alone. It is a stopping time of the sequential process, so discarding the steps
//! after it leaves the law alone. Any rule that also looked at later steps, even to decide whether to cut, would not be.

use popbatch_state_compiler::{Id, Table};
use rand::RngExt;

use super::journal::{Event, Journal};
use super::timeline::{ISOLATED, replay};
use crate::engine::Core;
use crate::engine::watch::{Barrier, Watch};
use crate::sampling::{Rng, binomial};

/// The epoch's time is divided into slices, and only the steps of the slice with the cut are put in order.
const STEPS_PER_SLICE: u64 = 4;
const MAX_SLICES: u64 = 1 << 18;

/// A barrier with its blocking states spelled out.
pub(super) struct Hazard {
    /// By state number.
    blocks: Vec<u8>,
    pub distance: u64,
}

impl Hazard {
    pub fn new(watch: &Watch, barrier: &Barrier, numbered: usize) -> Self {
        let blocks = (0..numbered as Id).map(|id| u8::from(watch.blocks(barrier, id))).collect();
        Self { blocks, distance: barrier.distance }
    }

    /// By how much one such step lowers the number of blockers.
    #[inline]
    fn loss(&self, event: &Event) -> u64 {
        let blockers = |(a, b): (Id, Id)| self.blocks[a as usize] + self.blocks[b as usize];
        blockers(event.from).saturating_sub(blockers(event.to)).into()
    }

    pub fn total_loss(&self, events: &[Event]) -> u64 {
        events.iter().map(|event| self.loss(event) * event.count).sum()
    }
}

/// The isolated steps of one cell, by where their times lie relative to a range of slices.
struct Share<'a> {
    event: &'a Event,
    before: u64,
    within: u64,
}

/// Applies the steps of an epoch of about `steps` up to the cut, which one of `hazards` must cause.
pub(super) fn apply_prefix(
    core: &mut Core,
    table: &mut Table,
    (journal, tangle): (&Journal, &[Event]),
    steps: u64,
    hazards: &[Hazard],
) {
    let Core { population, rng, interactions, .. } = core;
    let slices = (steps / STEPS_PER_SLICE).clamp(2, MAX_SLICES).next_power_of_two() as usize;
    let slice_of = |time: f64| ((time * slices as f64) as usize).min(slices - 1);

    // The steps that are not isolated get their times twice over, the same both times, so that none need be kept.
    let mut clock = rng.clone();
    let mut lost_before = vec![vec![0; slices + 1]; hazards.len()];
    replay(journal, tangle, rng, |time, event| {
        lost_before.iter_mut().zip(hazards).for_each(|(lost, hazard)| lost[slice_of(time) + 1] += hazard.loss(event));
    });
    for lost in &mut lost_before {
        (1..=slices).for_each(|slice| lost[slice] += lost[slice - 1]);
    }
    let isolated = journal.cells().filter(|cell| cell.0 == ISOLATED);
    let (mut losing, mut others): (Vec<_>, Vec<_>) = isolated
        .map(|(_, event)| Share { event, before: 0, within: event.count })
        .partition(|share| hazards.iter().any(|hazard| hazard.loss(share.event) > 0));
    let slice = bisect(rng, hazards, &lost_before, &mut losing);
    for share in &mut others {
        share.before = binomial(rng, share.within, slice as f64 / slices as f64);
        share.within = binomial(rng, share.within - share.before, 1.0 / (slices - slice) as f64);
    }

    // The earlier steps come out of order, so a count may wrap below zero on the way.
    let mut lost = vec![0; hazards.len()];
    let mut apply = |event: &Event, count: u64| {
        *interactions += u128::from(count);
        for (from, to) in [(event.from.0, event.to.0), (event.from.1, event.to.1)].into_iter().filter(|_| count > 0) {
            population.counts[from as usize] = population.counts[from as usize].wrapping_sub(count);
            population.counts[to as usize] = population.counts[to as usize].wrapping_add(count);
            population.list(table, to);
        }
        lost.iter_mut().zip(hazards).for_each(|(lost, hazard)| *lost += hazard.loss(event) * count);
        lost.iter().zip(hazards).any(|(&lost, hazard)| lost >= hazard.distance)
    };
    let mut last_steps = Vec::new();
    replay(journal, tangle, &mut clock, |time, event| {
        if slice_of(time) < slice {
            apply(event, 1);
        } else if slice_of(time) == slice {
            last_steps.push((time * slices as f64 - slice as f64, *event));
        }
    });
    for share in losing.iter().chain(&others) {
        apply(share.event, share.before);
        last_steps.extend((0..share.within).map(|_| (rng.random(), *share.event)));
    }
    last_steps.sort_by(|a, b| a.0.total_cmp(&b.0));
    let cut = last_steps.iter().any(|(_, event)| apply(event, 1));
    debug_assert!(cut);
}

/// Finds the slice with the cut, and narrows the `shares` down to it.
fn bisect(rng: &mut Rng, hazards: &[Hazard], lost_before: &[Vec<u64>], shares: &mut [Share]) -> usize {
    let (mut first, mut width) = (0, lost_before[0].len() - 1);
    while width > 1 {
        width /= 2;
        let early: Vec<u64> = shares.iter().map(|share| binomial(rng, share.within, 0.5)).collect();
        let in_early_half = hazards.iter().zip(lost_before).any(|(hazard, lost)| {
            let isolated =
                shares.iter().zip(&early).map(|(share, early)| hazard.loss(share.event) * (share.before + early));
            lost[first + width] + isolated.sum::<u64>() >= hazard.distance
        });
        for (share, early) in shares.iter_mut().zip(early) {
            (share.before, share.within) =
                if in_early_half { (share.before, early) } else { (share.before + early, share.within - early) };
        }
        first += if in_early_half { 0 } else { width };
    }
    first
}
