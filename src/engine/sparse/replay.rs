//! The counts at any time within the last sparse batch, for a trace. The run itself never needs them.
//!
//! The batch keeps its steps as blocks, within which their order is uniform. Their places in time are uniform too. Both are
//! drawn afterwards by bisection, from random numbers that depend only on the half in question, so all times see one path.

use std::ops::Range;

use rand::{RngExt, SeedableRng};

use super::early_steps;
use crate::engine::past::Changes;
use crate::sampling::{Rng, hypergeometric};

/// How many steps have each effect. A last entry counts the doubtful steps that changed nothing.
pub(super) type Block = Vec<u64>;

pub(in crate::engine) struct Replay {
    /// The number of interactions before the batch.
    pub start: u128,
    /// The steps that have uniform places among the first `length` interactions of the batch.
    blocks: Vec<Block>,
    length: u128,
    /// The step that has cut the batch short, which comes after those.
    last: Block,
    effects: Vec<Changes>,
    is_continuous: bool,
    seed: u64,
}

impl Replay {
    /// A batch that took the interactions in `span`. `rng` is left as it is.
    pub(super) fn new(
        (mut blocks, effects): (Vec<Block>, Vec<Changes>),
        span: Range<u128>,
        (is_cut, is_continuous): (bool, bool),
        rng: &Rng,
    ) -> Self {
        let last = blocks.pop_if(|_| is_cut).unwrap_or_default();
        let (length, seed) = (span.end - span.start - u128::from(is_cut), rng.clone().random());
        Self { start: span.start, blocks, length, last, effects, is_continuous, seed }
    }

    /// What the batch changes after its first so many `interactions`, which are not all.
    pub fn after(&self, mut interactions: u128) -> Changes {
        let (mut blocks, mut length, mut seed, mut later) =
            (self.blocks.clone(), self.length, self.seed, vec![0; self.effects.len()]);
        let mut add = |blocks: &[Block]| {
            blocks.iter().for_each(|block| later.iter_mut().zip(block).for_each(|(sum, times)| *sum += times));
        };
        add(std::slice::from_ref(&self.last));
        while interactions > 0 && interactions < length && !blocks.is_empty() {
            let (mut rng, half) = (Rng::seed_from_u64(seed), length / 2);
            let early = early_steps(&mut rng, length, blocks.iter().flatten().sum(), self.is_continuous);
            let late = split_off(&mut rng, &mut blocks, early);
            let seeds: [u64; 2] = rng.random();
            if interactions < half {
                add(&late);
                (length, seed) = (half, seeds[0]);
            } else {
                (blocks, length, interactions, seed) = (late, length - half, interactions - half, seeds[1]);
            }
        }
        add(if interactions == 0 { &blocks } else { &[] });
        let all = self.effects.iter().zip(later);
        all.flat_map(|(effect, times)| effect.iter().map(move |&(id, change)| (id, change * times as i64))).collect()
    }
}

/// Leaves the first so many `steps` in `blocks`, and returns the others.
fn split_off(rng: &mut Rng, blocks: &mut Vec<Block>, mut steps: u64) -> Vec<Block> {
    let mut late = Vec::new();
    for block in blocks.iter_mut() {
        let mut rest: u64 = block.iter().sum();
        let mut wanted = steps.min(rest);
        steps -= wanted;
        let split = |times: &mut u64| {
            let (all, early) = (*times, hypergeometric(rng, rest, *times, wanted));
            (*times, rest, wanted) = (early, rest - all, wanted - early);
            all - early
        };
        late.push(block.iter_mut().map(split).collect());
    }
    for side in [blocks, &mut late] {
        side.retain(|block: &Block| block.iter().any(|&times| times > 0));
    }
    late
}
