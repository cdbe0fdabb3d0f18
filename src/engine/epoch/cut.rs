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
use crate::engine::interrupt::Interrupted;
use crate::engine::watch::{Barrier, Watch};
use crate::sampling::{Rng, binomial};

/// The epoch's time is divided into slices, and only the steps of the slice with the cut are put in order.
const STEPS_PER_SLICE: u64 = 4;
const MAX_SLICES: u64 = 1 << 18;

/// That slice is halved further while it has more isolated steps than this.
const MAX_ORDERED: u64 = 4;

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

    /// The number of agents that leave the blocking states, which is an upper bound on what their steps lose.
    pub fn departures(&self, changes: impl Iterator<Item = (Id, Id, u64)>) -> u64 {
        changes
            .filter(|&(from, to, _)| self.blocks[from as usize] > self.blocks[to as usize])
            .map(|change| change.2)
            .sum()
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

/// The population after the steps before the cut. They come out of order, so a count may wrap below zero on the way.
struct Prefix<'a> {
    hazards: &'a [Hazard],
    counts: Vec<u64>,
    /// By state number, whether a step has led there.
    is_reached: Vec<bool>,
    /// What each hazard has lost, and the number of steps.
    lost: Vec<u64>,
    made: u64,
}

impl Prefix<'_> {
    /// Applies `count` such steps, and says whether the cut has been reached.
    fn add(&mut self, event: &Event, count: u64) -> bool {
        self.made += count;
        for (from, to) in [(event.from.0, event.to.0), (event.from.1, event.to.1)].into_iter().filter(|_| count > 0) {
            self.counts[from as usize] = self.counts[from as usize].wrapping_sub(count);
            self.counts[to as usize] = self.counts[to as usize].wrapping_add(count);
            self.is_reached[to as usize] = true;
        }
        self.lost.iter_mut().zip(self.hazards).for_each(|(lost, hazard)| *lost += hazard.loss(event) * count);
        self.lost.iter().zip(self.hazards).any(|(&lost, hazard)| lost >= hazard.distance)
    }
}

/// Applies the steps of an epoch of about `steps` up to the cut, which one of `hazards` must cause.
pub(super) fn apply_prefix(
    core: &mut Core,
    table: &mut Table,
    (journal, tangle): (&Journal, &[Event]),
    steps: u64,
    hazards: &[Hazard],
) -> Result<(), Interrupted> {
    let Core { population, rng, interactions, interrupt, .. } = core;
    let slices = (steps / STEPS_PER_SLICE).clamp(2, MAX_SLICES).next_power_of_two() as usize;
    let slice_of = |time: f64| ((time * slices as f64) as usize).min(slices - 1);

    // The steps that are not isolated get their times twice over, the same both times, so that none need be kept.
    let mut clock = rng.clone();
    let mut lost_before = vec![vec![0; slices + 1]; hazards.len()];
    replay(journal, tangle, rng, interrupt, |time, event| {
        lost_before.iter_mut().zip(hazards).for_each(|(lost, hazard)| lost[slice_of(time) + 1] += hazard.loss(event));
    })?;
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

    let (counts, lost) = (population.counts.clone(), vec![0; hazards.len()]);
    let mut prefix = Prefix { hazards, is_reached: vec![false; counts.len()], counts, lost, made: 0 };
    let mut last_steps = Vec::new();
    replay(journal, tangle, &mut clock, interrupt, |time, event| {
        if slice_of(time) < slice {
            prefix.add(event, 1);
        } else if slice_of(time) == slice {
            last_steps.push((time * slices as f64 - slice as f64, *event));
        }
    })?;
    losing.append(&mut others);
    let mut shares = losing;
    loop {
        shares.iter_mut().for_each(|share| _ = prefix.add(share.event, std::mem::take(&mut share.before)));
        if shares.iter().map(|share| share.within).sum::<u64>() <= MAX_ORDERED {
            break;
        }
        let halves = hazards.iter().zip(&prefix.lost).map(|(hazard, &lost)| {
            let early = last_steps.iter().filter(|step| step.0 < 0.5).map(|step| hazard.loss(&step.1));
            vec![lost, lost + early.sum::<u64>(), u64::MAX]
        });
        let start = 0.5 * bisect(rng, hazards, &halves.collect::<Vec<_>>(), &mut shares) as f64;
        last_steps.iter().filter(|step| step.0 < start).for_each(|step| _ = prefix.add(&step.1, 1));
        last_steps.retain(|step| step.0 >= start && (start > 0.0 || step.0 < 0.5));
        last_steps.iter_mut().for_each(|step| step.0 = 2.0 * (step.0 - start));
    }
    for share in &shares {
        last_steps.extend((0..share.within).map(|_| (rng.random(), *share.event)));
    }
    last_steps.sort_by(|a, b| a.0.total_cmp(&b.0));
    let cut = last_steps.iter().any(|(_, event)| prefix.add(event, 1));
    debug_assert!(cut);
    let Prefix { counts, is_reached, made, .. } = prefix;
    (population.counts, *interactions) = (counts, *interactions + u128::from(made));
    (0..).zip(is_reached).filter(|state| state.1).for_each(|(id, _)| population.list(table, id));
    Ok(())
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
