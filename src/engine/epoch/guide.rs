//! Finds the state that owns a point in about constant time, however uneven the counts are.
//!
//! The states lie on a line from the last (the rarest) upwards, so the states from any one on own the points below a
//! bound. The line is cut into buckets on a logarithmic scale, by the leading bits of a point as a float, so that rare
//! states are found as fast as frequent ones.

use crate::engine::population::Group;
use crate::sampling::real;

const BUCKETS_PER_STATE: u64 = 4;

#[derive(Clone, Default)]
pub(super) struct Guide {
    /// State `i` owns the points from `tops[i + 1]` up to `tops[i]`.
    tops: Vec<u64>,
    /// For each bucket, the state that owns its highest point, or one before that.
    owners: Vec<u32>,
    scale: Scale,
}

#[derive(Clone, Copy, Default)]
struct Scale {
    /// Added to points, so that no buckets are spent within the rarest state.
    offset: u64,
    shift: u32,
    lowest: u64,
}

impl Scale {
    #[inline(always)]
    fn bucket(self, point: u64) -> usize {
        ((real(point + self.offset).to_bits() >> self.shift) - self.lowest) as usize
    }
}

impl Guide {
    pub fn clear(&mut self) {
        self.tops.clear();
    }

    /// Lays out `groups`, which are not all empty.
    #[inline(never)]
    pub fn lay(&mut self, groups: &[Group]) {
        self.tops.clear();
        self.tops.resize(groups.len() + 1, 0);
        for (index, group) in groups.iter().enumerate().rev() {
            self.tops[index] = self.tops[index + 1] + group.1;
        }
        let offset = groups[groups.len() - 1].1.max(1);
        let octaves = u64::from((self.tops[0] + offset).ilog2() - offset.ilog2()) + 1;
        let per_octave = (BUCKETS_PER_STATE * groups.len() as u64).div_ceil(octaves).next_power_of_two();
        let shift = f64::MANTISSA_DIGITS - 1 - per_octave.ilog2();
        self.scale = Scale { offset, shift, lowest: real(offset).to_bits() >> shift };
        self.owners.clear();
        self.owners.resize(self.scale.bucket(self.tops[0]) + 1, 0);
        // A state whose top lies in a bucket leaves that bucket to an earlier state.
        let mut filled = 0;
        for index in (0..groups.len()).rev() {
            let top = self.scale.bucket(self.tops[index]);
            self.owners[filled..top].fill(index as u32);
            filled = top;
        }
    }

    /// How many points the states from `first` on own, if the guide is laid.
    #[inline(always)]
    pub fn points(&self, first: usize) -> Option<u64> {
        self.tops.get(first).copied()
    }

    /// A function from a point to the index of the state that owns it and its rank there. It holds copies of the
    /// guide's fields, so that a loop can keep them in registers.
    #[inline(always)]
    pub fn locator(&self) -> impl Fn(u64) -> (usize, u64) {
        let (floors, owners, scale) = (&self.tops[1..], &self.owners[..], self.scale);
        move |point| {
            let mut index = owners[scale.bucket(point)] as usize;
            // The first step is so often needed that a branch for it would be mispredicted.
            index += usize::from(point < floors[index]);
            while point < floors[index] {
                index += 1;
            }
            (index, point - floors[index])
        }
    }
}
