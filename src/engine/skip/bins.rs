//! Picks one of many weights in about constant time, by composition and rejection.
//!
//! Each weight is rounded up to a power of 2, its *ceiling*, and those with one ceiling share a bin. A bin is picked by the
//! sum of its ceilings, and one of its members uniformly. The caller accepts that member with the probability of its
//! weight over its ceiling. Unlike a tree of sums, this has no chain of dependent reads, and is about twice as fast.

use crate::sampling::{Rng, below};

/// The bin of a weight of 0.
const NO_BIN: u16 = 0;

#[derive(Default)]
struct Bin {
    ceiling: f64,
    /// The sum of the ceilings in this bin and in those before it.
    reach: f64,
    members: Vec<u32>,
}

#[derive(Default)]
pub(super) struct Bins {
    /// In the order in which they were first needed, after one that stands for [`NO_BIN`] and stays empty.
    bins: Vec<Bin>,
    /// By the exponent of the ceiling.
    bin_of: Vec<u16>,
    /// For each index, its bin and its place there.
    places: Vec<(u16, u32)>,
}

impl Bins {
    /// Sets the weights of the indices below `room` to 0.
    pub fn reset(&mut self, room: usize) {
        *self = Self { bins: vec![Bin::default()], bin_of: vec![NO_BIN; 2048], places: vec![(NO_BIN, 0); room] };
    }

    #[inline(always)]
    pub fn set(&mut self, index: usize, weight: f64) {
        let exponent = (weight.abs().to_bits() + (1 << 52) - 1) >> 52;
        if exponent > 0 && self.bin_of[exponent as usize] == NO_BIN {
            self.bin_of[exponent as usize] = self.bins.len() as u16;
            self.bins.push(Bin { ceiling: f64::from_bits(exponent << 52), ..Bin::default() });
        }
        let ((old, place), new) = (self.places[index], self.bin_of[exponent as usize]);
        if old == new {
            return;
        }
        if let members = &mut self.bins[usize::from(old)].members
            && let Some(&last) = members.last()
        {
            members.swap_remove(place as usize);
            self.places[last as usize].1 = place;
        }
        let members = &mut self.bins[usize::from(new)].members;
        self.places[index] = (new, members.len() as u32);
        if new != NO_BIN {
            members.push(index as u32);
        }
    }

    /// The sum of all ceilings.
    #[inline(always)]
    pub fn total(&mut self) -> f64 {
        let mut total = 0.0;
        for bin in &mut self.bins {
            total += bin.ceiling * f64::from(bin.members.len() as u32);
            bin.reach = total;
        }
        total
    }

    /// An index and its ceiling, given a uniform `point` below the last [`Bins::total`].
    #[inline(always)]
    pub fn pick(&self, rng: &mut Rng, point: f64) -> (usize, f64) {
        let bin = &self.bins[self.bins.iter().filter(|bin| bin.reach <= point).count()];
        (bin.members[below(rng, bin.members.len() as u64) as usize] as usize, bin.ceiling)
    }
}
