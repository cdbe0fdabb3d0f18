//! An urn for any counts: the states lie on a line of n points, and a table of equal buckets leads to a point's state.
//!
//! An agent that is taken leaves a gap at the end of its state, so the gaps are as many as the touched agents.

use popbatch_state_compiler::Id;

use super::touched::Touched;
use crate::sampling::{Rng, below};

/// There are from one to two times this many buckets, unless each has a single point.
const BUCKETS_PER_SLOT: u64 = 10;
const MIN_BUCKETS: u64 = 512;

/// A state's buckets are written this many at a time, which is mostly once and so needs no guess by the processor.
const RUN: usize = 16;

#[derive(Clone, Copy, Default)]
struct Span {
    /// Where the agents that are left end, and the gap begins.
    end: u64,
    /// Where the gap ends, and the next span begins.
    top: u64,
    id: Id,
}

#[derive(Default)]
pub(super) struct Line {
    spans: Vec<Span>,
    /// For each bucket, the span of its first point.
    buckets: Vec<u32>,
    /// The logarithm of a bucket's width.
    shift: u32,
}

impl Line {
    /// Lays out `counts`, which sum to `size`.
    #[inline(never)]
    pub fn lay(&mut self, ids: &[Id], counts: &[u64], size: u64) {
        let shift = (size / (BUCKETS_PER_SLOT * ids.len() as u64).max(MIN_BUCKETS)).max(1).ilog2();
        self.shift = shift;
        self.spans.resize(ids.len(), Span::default());
        self.buckets.resize((size >> shift) as usize + 1 + RUN, 0);
        let (buckets, mut end, mut filled) = (&mut self.buckets[..], 0, 0);
        let slots = self.spans.iter_mut().zip(ids.iter().zip(counts));
        for (slot, (span, (&id, &count))) in slots.enumerate() {
            end += count;
            *span = Span { end, top: end, id };
            let reach = ((end + (1 << shift) - 1) >> shift) as usize;
            loop {
                buckets[filled..filled + RUN].fill(slot as u32);
                filled += RUN;
                if filled >= reach {
                    break;
                }
            }
            filled = reach;
        }
    }

    /// Sets `drawn` to the touched agent that each point stands for, which it adds to them if it is new.
    #[inline(never)]
    pub fn draw(&mut self, rng: &mut Rng, points: &[u64], touched: &mut Touched, drawn: &mut [u32]) {
        let (spans, buckets, shift) = (&mut self.spans[..], &self.buckets[..], self.shift);
        let (states, mut len) = (&mut touched.states[..], touched.len);
        for (&point, agent) in points.iter().zip(drawn) {
            let mut slot = buckets[(point >> shift) as usize] as usize;
            if point >= spans[slot].end {
                std::hint::cold_path();
                while point >= spans[slot].top {
                    slot += 1;
                }
                if point >= spans[slot].end {
                    *agent = below(rng, len as u64) as u32;
                    continue;
                }
            }
            let span = &mut spans[slot];
            span.end -= 1;
            (states[len], *agent) = (span.id, len as u32);
            len += 1;
        }
        touched.len = len;
    }

    /// Writes what is left in each slot.
    pub fn count(&self, counts: &mut [u64]) {
        let mut start = 0;
        for (count, span) in counts.iter_mut().zip(&self.spans) {
            (*count, start) = (span.end - start, span.top);
        }
    }
}
