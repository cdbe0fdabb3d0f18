//! Draws a stretch where it touches few of the agents, for any n.
//!
//! The states lie side by side on a line of n points, and a table of equal buckets leads to a point's state. An agent that
//! is taken leaves a gap at the end of its state. So the gaps are as many as the touched agents, and a draw that falls
//! into one names a uniform touched agent again.

use popbatch_state_compiler::Id;

use crate::sampling::{DIGITS, Rng, below, fill_below};

/// So many points are drawn at a time.
const BLOCK: usize = 21 * DIGITS as usize;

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
        self.lay_out(ids, counts, size);
        touched.resize(drawn.len(), 0);
        let (mut points, mut len) = ([0; BLOCK], 0);
        for drawn in drawn.chunks_mut(BLOCK) {
            fill_below(rng, size, &mut points[..drawn.len()], |point| point);
            len = self.take(rng, &points, (touched, len), drawn);
        }
        touched.truncate(len);
        let mut start = 0;
        for (count, span) in counts.iter_mut().zip(&self.spans) {
            (*count, start) = (span.end - start, span.top);
        }
    }

    #[inline(never)]
    fn lay_out(&mut self, ids: &[Id], counts: &[u64], size: u64) {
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

    /// Sets `drawn` to the agent at each point. A new one is added to the first `len` of `states`. Returns the new `len`.
    #[inline(never)]
    fn take(
        &mut self,
        rng: &mut Rng,
        points: &[u64],
        (states, mut len): (&mut [Id], usize),
        drawn: &mut [u32],
    ) -> usize {
        let (spans, buckets, shift) = (&mut self.spans[..], &self.buckets[..], self.shift);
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
        len
    }
}
