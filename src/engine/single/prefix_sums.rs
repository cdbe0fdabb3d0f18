//! An urn for few states and few agents, whose running sums fit into eight vector registers.
//!
//! One comparison of all sums with a point both finds the point's state and closes the gap that its agent leaves. The
//! points above the last sum stand for the touched agents, so a draw has no branch.

use popbatch_state_compiler::Id;

use super::touched::Touched;

/// The sums in two registers, which are compared together.
const RUN: usize = 32;
const MAX_SLOTS: usize = 4 * RUN;
/// The fourth run pays only up to this many agents, where the line has many gaps.
const CROWDED: u64 = 3000;

/// Whether prefix sums are the urn for so many states and agents. On platforms without its vector form it is the slower.
pub(in crate::engine) fn has_prefix_sums(slots: usize, size: u64) -> bool {
    let most = if size <= CROWDED { MAX_SLOTS } else { MAX_SLOTS - RUN };
    cfg!(target_arch = "x86_64") && slots <= most && size <= i16::MAX as u64
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct PrefixSums {
    /// The agents that are left in each slot and those before it.
    sums: [i16; MAX_SLOTS],
    /// How many runs of the sums are in use.
    runs: usize,
    /// The entry after the last run is read for a touched agent, and not used.
    ids: [Id; MAX_SLOTS + 1],
    size: usize,
}

impl PrefixSums {
    /// The counts sum to `size`, and are within the limits of [`has_prefix_sums`].
    pub fn new(ids: &[Id], counts: &[u64], size: u64) -> Self {
        let runs = ids.len().div_ceil(RUN);
        let mut prefix_sums =
            Self { sums: [size as i16; MAX_SLOTS], runs, ids: [0; MAX_SLOTS + 1], size: size as usize };
        prefix_sums.ids[..ids.len()].copy_from_slice(ids);
        let mut so_far = 0;
        for (sum, &count) in prefix_sums.sums.iter_mut().zip(counts) {
            so_far += count as i16;
            *sum = so_far;
        }
        prefix_sums
    }

    /// Sets `drawn` to the touched agent that each point stands for, which it adds to them if it is new.
    pub fn draw(&mut self, points: &[u64], touched: &mut Touched, drawn: &mut [u32]) {
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") && is_x86_feature_detected!("popcnt") {
            let draw = [Self::draw_avx2::<1>, Self::draw_avx2::<2>, Self::draw_avx2::<3>, Self::draw_avx2::<4>];
            // SAFETY: the processor has the features that these functions are compiled for.
            return unsafe { draw[self.runs - 1](self, points, touched, drawn) };
        }
        self.draw_plain(points, touched, drawn);
    }

    /// The same draws on any processor.
    pub fn draw_plain(&mut self, points: &[u64], touched: &mut Touched, drawn: &mut [u32]) {
        let sums = &mut self.sums[..self.runs * RUN];
        deal(&self.ids, self.size, points, touched, drawn, |point| {
            let slot = sums.partition_point(|&sum| sum <= point);
            sums.iter_mut().for_each(|sum| *sum -= i16::from(*sum > point));
            slot
        });
    }

    /// Written by hand because what the compiler makes of the plain form is three times slower.
    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx2,popcnt")]
    fn draw_avx2<const RUNS: usize>(&mut self, points: &[u64], touched: &mut Touched, drawn: &mut [u32]) {
        use std::arch::x86_64::*;

        let stored = &mut self.sums.as_chunks_mut::<RUN>().0[..RUNS];
        let mut runs: [[__m256i; 2]; RUNS] = std::array::from_fn(|run| bytemuck::cast(stored[run]));
        deal(&self.ids, self.size, points, touched, drawn, |point| {
            let (point, mut slot) = (_mm256_set1_epi16(point), RUNS * RUN);
            for [low, high] in &mut runs {
                let above = (_mm256_cmpgt_epi16(*low, point), _mm256_cmpgt_epi16(*high, point));
                (*low, *high) = (_mm256_add_epi16(*low, above.0), _mm256_add_epi16(*high, above.1));
                slot -= _mm256_movemask_epi8(_mm256_packs_epi16(above.0, above.1)).count_ones() as usize;
            }
            slot
        });
        stored.iter_mut().zip(runs).for_each(|(stored, run)| *stored = bytemuck::cast(run));
    }

    /// Writes what is left in each slot.
    pub fn count(&self, counts: &mut [u64]) {
        let mut before = 0;
        for (count, &sum) in counts.iter_mut().zip(&self.sums) {
            *count = (sum - before) as u64;
            before = sum;
        }
    }
}

/// `take` removes the agent at a point, if there is one, and returns its slot.
#[inline(always)]
fn deal(
    ids: &[Id; MAX_SLOTS + 1],
    size: usize,
    points: &[u64],
    touched: &mut Touched,
    drawn: &mut [u32],
    mut take: impl FnMut(i16) -> usize,
) {
    let (states, mut len) = (&mut touched.states[..], touched.len);
    for (&point, agent) in points.iter().zip(drawn) {
        states[len] = ids[take(point as i16)];
        let from_the_end = size - 1 - point as usize;
        *agent = from_the_end.min(len) as u32;
        len += usize::from(from_the_end >= len);
    }
    touched.len = len;
}
