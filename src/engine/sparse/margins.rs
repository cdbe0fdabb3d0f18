//! How far the counts may move within one sparse batch, and the reactions that are applied within that room.
//!
//! Each species has a margin for its losses and one for its gains, and each barrier has one more.

use std::ops::Range;

use super::network::Network;
use super::replay::Block;
use crate::engine::watch::Watch;
use crate::sampling::{Rng, hypergeometric};

/// The margins of the species with this index.
pub(super) fn of_species(species: usize) -> [usize; 2] {
    [2 * species, 2 * species + 1]
}

#[derive(Default)]
pub(super) struct Margins {
    /// What is left of each margin. It is negative once the counts have gone beyond it.
    pub left: Vec<i64>,
    /// For each effect, the margins that it uses up or frees, with the amount used, and where each effect's entries end.
    uses: Vec<(usize, i64)>,
    ends: Vec<usize>,
    /// Scratch: the margins when nothing that is freed counts, and how often each effect is in the earlier half.
    gross: Vec<i64>,
    early: Vec<u64>,
    /// The steps that have been applied, if they are to be kept.
    pub journal: Option<Vec<Block>>,
}

impl Margins {
    /// Gives the species no room yet, and each barrier of `watch` the room that is just short of its distance.
    pub fn set(&mut self, network: &Network, watch: &Watch) {
        let first_barrier = 2 * network.species.len();
        self.left.clear();
        self.left.resize(first_barrier, 0);
        self.left.extend(watch.barriers.iter().map(|barrier| barrier.distance.min(1 << 62) as i64 - 1));
        self.uses.clear();
        self.ends.clear();
        for effect in &network.effects {
            for &(species, change) in effect {
                self.uses.extend(of_species(species).into_iter().zip([-change, change]));
            }
            let changes = effect.iter().map(|&(species, change)| (network.species[species].id, change));
            for (margin, barrier) in (first_barrier..).zip(&watch.barriers) {
                self.uses.extend(Some((margin, watch.loss(barrier, changes.clone()))).filter(|used| used.1 != 0));
            }
            self.ends.push(self.uses.len());
        }
    }

    /// The margins that `effect` changes, each with the amount that it uses up.
    #[inline(always)]
    pub fn uses(&self, effect: usize) -> &[(usize, i64)] {
        &self.uses[self.entries(effect)]
    }

    #[inline(always)]
    fn entries(&self, effect: usize) -> Range<usize> {
        effect.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[effect]
    }

    pub fn are_kept(&self) -> bool {
        self.left.iter().all(|&left| left >= 0)
    }

    /// Applies one step, which has an effect or none.
    #[inline(always)]
    pub fn apply(&mut self, effect: Option<usize>) {
        for index in effect.map_or(0..0, |effect| self.entries(effect)) {
            let (margin, amount) = self.uses[index];
            self.left[margin] -= amount;
        }
        if let Some(journal) = &mut self.journal {
            journal.push((0..=self.ends.len()).map(|at| u64::from(at == effect.unwrap_or(self.ends.len()))).collect());
        }
    }

    /// Applies `total` reactions in uniform order, of which `times` says how many have each effect, up to the first that
    /// overdraws a margin if nothing that is freed counts. Returns how many were applied if there is one, and else `None`.
    ///
    /// Whether a reaction is that first one depends only on those up to it, so the later ones may be dropped.
    pub fn apply_prefix(&mut self, rng: &mut Rng, times: &mut [u64], mut total: u64) -> Option<u64> {
        self.gross.clone_from(&self.left);
        if self.try_to_apply(times) {
            return None;
        }
        let (mut early, mut applied) = (std::mem::take(&mut self.early), 1);
        while total > 1 {
            let (half, mut rest) = (total / 2, total);
            let mut wanted = half;
            early.clear();
            for &count in &*times {
                let drawn = hypergeometric(rng, rest, count, wanted);
                (rest, wanted) = (rest - count, wanted - drawn);
                early.push(drawn);
            }
            if self.try_to_apply(&early) {
                times.iter_mut().zip(&early).for_each(|(count, early)| *count -= early);
                (total, applied) = (total - half, applied + half);
            } else {
                times.copy_from_slice(&early);
                total = half;
            }
        }
        self.early = early;
        self.apply(times.iter().position(|&count| count > 0));
        Some(applied)
    }

    /// Applies each effect so many times, unless some order of them could overdraw a margin.
    #[inline(always)]
    fn try_to_apply(&mut self, times: &[u64]) -> bool {
        if self.shift(times, 1) {
            self.journal.iter_mut().for_each(|journal| journal.push(times.into()));
            return true;
        }
        self.shift(times, -1);
        false
    }

    /// Applies the effects, or takes them back, and says whether the gross margins that they touch are kept.
    #[inline(always)]
    fn shift(&mut self, times: &[u64], sign: i64) -> bool {
        let (left, mut start, mut least) = (&mut self.left[..], 0, 0);
        let (gross, uses) = (&mut self.gross[..left.len()], &self.uses[..]);
        for (&end, &count) in self.ends.iter().zip(times) {
            for &(margin, amount) in &uses[start..end] {
                let used = amount * count as i64;
                left[margin] -= sign * used;
                gross[margin] -= sign * used.max(0);
                least = least.min(gross[margin]);
            }
            start = end;
        }
        least >= 0
    }
}
