//! Draws a whole stretch at once, where that touches a fair share of the agents.
//!
//! The states lie side by side on a line of n points. Each draw marks a uniform point, and the marked points are the
//! touched agents. They are numbered from left to right, so each state owns a run of numbers. No step has a branch that
//! is hard to predict.

use popbatch_state_compiler::Id;

use crate::sampling::{DIGITS, Rng, fill_below, with_vectors};

/// A state's run of agents is written this many at a time, which is mostly once.
const RUN: usize = 8;

#[derive(Default)]
pub(super) struct Marks {
    /// A word for each 32 points. Its low half has their marks, and its high half the number of marks to their left.
    words: Vec<u64>,
}

impl Marks {
    /// Fills `drawn` with uniform agents out of `size`, as indices into `touched`, which gets their states. The touched
    /// agents are taken out of `counts`.
    pub fn draw(
        &mut self,
        rng: &mut Rng,
        size: u64,
        (ids, counts): (&[Id], &mut [u64]),
        drawn: &mut [u32],
        touched: &mut Vec<Id>,
    ) {
        fill_below(rng, size, drawn, |point| point as u32);
        self.words.clear();
        self.words.resize(size as usize / 32 + 1, 0);
        with_vectors(
            #[inline(always)]
            move || {
                let (words, drawn) = (&mut self.words[..], &mut drawn[..]);
                // Reading several points before writing any is nearly twice as fast.
                for &points in drawn.as_chunks::<{ DIGITS as usize }>().0 {
                    points.into_iter().for_each(|point| words[point as usize / 32] |= 1 << (point % 32));
                }
                let mut marked = 0;
                for word in words.iter_mut() {
                    (*word, marked) = (*word | marked << 32, marked + u64::from(word.count_ones()));
                }
                let marks_before = |point: u32| {
                    let word = words[point as usize / 32];
                    (word >> 32) as u32 + (word as u32 & ((1 << (point % 32)) - 1)).count_ones()
                };
                for points in drawn.as_chunks_mut::<4>().0 {
                    points.iter_mut().for_each(|point| *point = marks_before(*point));
                }

                touched.resize(marked as usize + RUN, 0);
                let (states, mut end_point, mut start) = (&mut touched[..], 0, 0);
                for (&id, count) in ids.iter().zip(counts) {
                    end_point += *count as u32;
                    let end = marks_before(end_point) as usize;
                    *count -= (end - start) as u64;
                    loop {
                        states[start..start + RUN].fill(id);
                        start += RUN;
                        if start >= end {
                            break;
                        }
                    }
                    start = end;
                }
                touched.truncate(marked as usize);
            },
        );
    }
}
