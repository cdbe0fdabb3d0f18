//! The table of rules, indexed by pairs of state numbers.
//!
//! A small protocol is tabulated in advance by [`Compiled::precompute`]. Otherwise a cell is filled when it is first
//! asked for, and [`Compiled::renumber`] drops the states that have died out, so that memory follows the live states.

use crate::partners::Partners;
use crate::reactions::Remembered;
use crate::{Id, Pair, RuleError, Source};

/// The largest state space that is tabulated in advance.
pub const DENSE_STATES: usize = 256;

/// Pairs of states numbered below this have a cell (16 MB in all). Other pairs are computed each time they meet.
pub const MAX_SIDE: usize = 2048;

/// So many states may stay numbered while the cells are not in use.
const NUMBERS_WITHOUT_CELLS: usize = 1 << 13;

/// Once this many outcomes of randomized rules are kept (64 MB), further such pairs are computed each time too.
const MAX_BRANCHES: usize = 1 << 22;

/// Set in a cell that holds two new states of 15 bits each. Otherwise the cell is 0 (unknown) or names a lottery.
const DETERMINISTIC: u32 = 1 << 30;
/// Set in such a cell once it is known that agents have held both new states.
const HELD: u32 = 1 << 31;
const MAX_ID_IN_CELL: Id = (1 << 15) - 1;

/// One outcome of a randomized rule.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Branch {
    /// Above 0.
    pub probability: f64,
    /// The new states of initiator and responder.
    pub to: (Id, Id),
}

/// A handle for [`Compiled::branches`], valid until the table is next asked for a pair.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Lottery(u32);

/// Holds the branches of the pair that was evaluated last.
const SCRATCH: Lottery = Lottery(0);

/// The rule for one ordered pair.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Step {
    /// The new states of initiator and responder.
    To(Id, Id),
    /// One of several outcomes.
    Random(Lottery),
}

/// A compiled protocol whose types are hidden.
pub type Table<'a> = Compiled<dyn Source + 'a>;

/// A read-only view of the cells, small enough for a hot loop to keep in registers. The default has none.
#[derive(Clone, Copy, Default)]
pub struct Cells<'a> {
    cells: &'a [u32],
    side: usize,
}

impl Cells<'_> {
    #[inline(always)]
    fn cell(self, a: Id, b: Id) -> u32 {
        let (a, b) = (a as usize, b as usize);
        if b < self.side { self.cells.get(a * self.side + b).copied().unwrap_or(0) } else { 0 }
    }

    /// Whether they are too many for the processor's nearer caches.
    pub fn are_many(self) -> bool {
        self.side > 512
    }

    /// Whether the pair's cell is filled.
    #[inline(always)]
    pub fn has(self, a: Id, b: Id) -> bool {
        self.cell(a, b) > 0
    }

    /// Starts to bring the pair's cell into the cache, on processors for which that is known to pay.
    #[inline(always)]
    pub fn prefetch(self, a: Id, b: Id) {
        #[cfg(target_arch = "x86_64")]
        {
            use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
            let cell = self.cells.as_ptr().wrapping_add(a as usize * self.side + b as usize);
            // SAFETY: every x86-64 processor has this instruction, and it reads nothing, whatever the address.
            unsafe { _mm_prefetch::<_MM_HINT_T0>(cell.cast()) };
        }
        let _ = (a, b);
    }

    /// The new states, if the pair is tabulated and deterministic.
    #[inline(always)]
    pub fn get(self, a: Id, b: Id) -> Option<(Id, Id)> {
        let cell = self.cell(a, b);
        (cell >= DETERMINISTIC).then_some(unpack(cell))
    }

    /// The same, if it is also known that agents have held these states.
    #[inline(always)]
    pub fn get_held(self, a: Id, b: Id) -> Option<(Id, Id)> {
        let cell = self.cell(a, b);
        (cell >= HELD).then_some(unpack(cell))
    }
}

#[inline(always)]
fn unpack(cell: u32) -> (Id, Id) {
    (cell >> 15 & MAX_ID_IN_CELL, cell & MAX_ID_IN_CELL)
}

fn pack(a: Id, b: Id, flags: u32) -> u32 {
    if a.max(b) <= MAX_ID_IN_CELL { DETERMINISTIC | flags | a << 15 | b } else { 0 }
}

/// A protocol and the table of its rules.
pub struct Compiled<S: ?Sized> {
    cells: Vec<u32>,
    side: usize,
    lotteries: Vec<Vec<Branch>>,
    /// The branches in `lotteries`.
    cached_branches: usize,
    /// Whether a pair that is computed gets a cell. Nothing but speed and memory depends on it.
    pub fills_cells: bool,
    /// How many states are alive in other configurations that share the table.
    pub live_elsewhere: usize,
    pub(crate) partners: Partners,
    pub(crate) remembered: Remembered,
    failure: Option<RuleError>,
    pub(crate) source: S,
}

impl<S> Compiled<S> {
    /// An empty table for `source`.
    pub fn new(source: S) -> Self {
        Self {
            cells: Vec::new(),
            side: 0,
            lotteries: vec![Vec::new()],
            cached_branches: 0,
            fills_cells: true,
            live_elsewhere: 0,
            partners: Partners::default(),
            remembered: Remembered::default(),
            failure: None,
            source,
        }
    }
}

impl<S: Source + ?Sized> Compiled<S> {
    /// The numbered protocol.
    pub fn source(&self) -> &S {
        &self.source
    }

    /// The numbered protocol. Renumber it only through [`Compiled::renumber`].
    pub fn source_mut(&mut self) -> &mut S {
        &mut self.source
    }

    /// How many states have a number.
    #[inline]
    pub fn numbered(&self) -> usize {
        self.source.numbered()
    }

    /// The cells as they are now.
    #[inline(always)]
    pub fn cells(&self) -> Cells<'_> {
        Cells { cells: &self.cells, side: self.side }
    }

    /// The rule for initiator `a` and responder `b`. It may number new states.
    ///
    /// Once a rule has failed, every unknown pair reads as null until [`Compiled::take_failure`] is called. A caller can
    /// therefore finish a batch without a check in its inner loop, and must then discard that batch.
    #[inline(always)]
    pub fn step(&mut self, a: Id, b: Id) -> Step {
        match self.cells().cell(a, b) {
            cell @ DETERMINISTIC.. => {
                let (x, y) = unpack(cell);
                Step::To(x, y)
            }
            0 => self.evaluate(a, b),
            lottery => Step::Random(Lottery(lottery)),
        }
    }

    /// Notes that agents have held the new states of this pair, if its cell is deterministic.
    #[inline(always)]
    pub fn mark_held(&mut self, a: Id, b: Id) {
        if self.cells().cell(a, b) >= DETERMINISTIC {
            self.cells[a as usize * self.side + b as usize] |= HELD;
        }
    }

    /// Makes steps without reading or filling a cell, as [`Source::interact`] does, and returns how many.
    #[inline(always)]
    pub fn interact(
        &mut self,
        pairs: &[Pair],
        states: &mut [Id],
        used: &[bool],
        uniform: &mut dyn FnMut() -> f64,
    ) -> usize {
        let mut rest = pairs;
        if let Err(error) = self.source.interact(&mut rest, states, used, uniform) {
            self.failure = Some(error);
        }
        pairs.len() - rest.len()
    }

    /// The same as [`Compiled::step`], but neither reads nor fills a cell.
    #[inline(always)]
    fn compute(&mut self, a: Id, b: Id) -> Step {
        if self.failure.is_some() {
            return Step::To(a, b);
        }
        match self.source.evaluate(a, b, &mut self.lotteries[SCRATCH.0 as usize]) {
            Ok(Some((x, y))) => Step::To(x, y),
            Ok(None) => Step::Random(SCRATCH),
            Err(error) => {
                self.failure = Some(error);
                Step::To(a, b)
            }
        }
    }

    /// Computes the pair and fills its cell, if it can have one.
    #[inline(never)]
    fn evaluate(&mut self, a: Id, b: Id) -> Step {
        let step = self.compute(a, b);
        if self.failure.is_none()
            && let Some(index) = self.index(a, b)
        {
            match step {
                Step::To(x, y) => self.cells[index] = pack(x, y, 0),
                Step::Random(_) if self.cached_branches < MAX_BRANCHES => {
                    self.cached_branches += self.branches(SCRATCH).len();
                    self.cells[index] = self.lotteries.len() as u32;
                    self.lotteries.push(self.branches(SCRATCH).to_vec());
                }
                Step::Random(_) => {}
            }
        }
        step
    }

    /// Where the pair's cell is, after growing the table if that gives it one.
    fn index(&mut self, a: Id, b: Id) -> Option<usize> {
        let needed = a.max(b) as usize + 1;
        if needed > MAX_SIDE || !self.fills_cells {
            return None;
        }
        if needed > self.side {
            let cells = std::mem::take(&mut self.cells);
            self.lay_out(&cells, self.side, side_for(needed));
        }
        Some(a as usize * self.side + b as usize)
    }

    /// The outcomes of a randomized rule, rarest first. Their probabilities sum to 1.
    pub fn branches(&self, lottery: Lottery) -> &[Branch] {
        &self.lotteries[lottery.0 as usize]
    }

    /// The probability that the pair changes the counts. A swap does not.
    #[inline]
    pub fn activity(&mut self, a: Id, b: Id) -> f64 {
        let changes = |to| to != (a, b) && to != (b, a);
        match self.step(a, b) {
            Step::To(x, y) => f64::from(u8::from(changes((x, y)))),
            Step::Random(lottery) => {
                let changing = self.branches(lottery).iter().filter(|branch| changes(branch.to));
                changing.map(|branch| branch.probability).sum::<f64>().min(1.0)
            }
        }
    }

    /// Whether a rule has failed since the last [`Compiled::take_failure`].
    pub fn has_failed(&self) -> bool {
        self.failure.is_some()
    }

    /// The error of the rule that failed, if any. The pair will be evaluated again when it is next asked for.
    pub fn take_failure(&mut self) -> Result<(), RuleError> {
        self.failure.take().map_or(Ok(()), Err)
    }

    /// Tabulates every pair of states reachable from the numbered ones, given enough agents in each.
    ///
    /// Gives up and returns `false` on finding more than `limit` states.
    pub fn precompute(&mut self, limit: usize) -> Result<bool, RuleError> {
        let mut newest = 0;
        while (newest as usize) < self.source.numbered() {
            if self.source.numbered() > limit {
                return Ok(false);
            }
            for other in 0..=newest {
                self.step(newest, other);
                self.step(other, newest);
            }
            self.take_failure()?;
            newest += 1;
        }
        Ok(true)
    }

    /// Whether renumbering would pay, given the live states and their counts, largest first: because most numbers are
    /// dead, or because it would halve the agents whose states have no cells.
    pub fn is_stale(&self, live: &[(Id, u64)]) -> bool {
        if self.source.numbered() <= 3 * self.live_elsewhere || live.is_empty() {
            return false;
        } else if !self.fills_cells {
            return self.source.numbered() > NUMBERS_WITHOUT_CELLS.max(3 * live.len());
        }
        let now: u64 = live.iter().filter(|state| state.0 as usize >= MAX_SIDE).map(|state| state.1).sum();
        let at_best: u64 = live.iter().skip(MAX_SIDE).map(|state| state.1).sum();
        self.source.numbered() > DENSE_STATES.max(3 * live.len()) || now > 2 * at_best + live[0].1 / 10_000
    }

    /// Gives the number `i` to the state `keep[i]`, which some agent holds, and forgets the other states. It keeps
    /// the cells that still apply, unless it fills none.
    pub fn renumber(&mut self, keep: &[Id]) {
        let mut new_id = vec![Id::MAX; self.source.numbered()];
        for (new, &old) in keep.iter().enumerate() {
            new_id[old as usize] = new as Id;
        }
        let translate = |(a, b): (Id, Id)| (new_id[a as usize], new_id[b as usize]);
        let kept = if self.fills_cells { &keep[..keep.len().min(MAX_SIDE)] } else { &[] };
        let (old, mut cells, mut lotteries) = (self.cells(), vec![0; kept.len().pow(2)], vec![Vec::new()]);
        for (row, &a) in cells.chunks_mut(kept.len().max(1)).zip(kept).filter(|&(_, &a)| (a as usize) < old.side) {
            for (cell, &b) in row.iter_mut().zip(kept) {
                if let Some((x, y)) = old.get(a, b).map(translate) {
                    *cell = pack(x, y, HELD);
                } else if let lottery @ 1.. = old.cell(a, b) {
                    let moved = |branch: &Branch| Branch { to: translate(branch.to), ..*branch };
                    let branches = self.branches(Lottery(lottery)).iter().map(moved);
                    if branches.clone().all(|branch| branch.to.0.max(branch.to.1) != Id::MAX) {
                        *cell = lotteries.len() as u32;
                        lotteries.push(branches.collect());
                    }
                }
            }
        }
        self.cached_branches = lotteries.iter().map(Vec::len).sum();
        self.lotteries = lotteries;
        // As many states will probably come up again, so the memory stays unless it is far too much.
        let side = self.side.min(side_for((3 * keep.len()).max(DENSE_STATES))).max(side_for(kept.len() * 2 / 3 + 1));
        self.lay_out(&cells, kept.len(), if self.fills_cells { side } else { 0 });
        self.partners.renumber(|id| Some(new_id[id as usize]).filter(|&new| new != Id::MAX));
        self.remembered.clear();
        self.source.renumber(keep);
    }

    /// Replaces the cells by a square of this `side` that starts with the rows of `cells`, each of this `width`.
    fn lay_out(&mut self, cells: &[u32], width: usize, side: usize) {
        if side == self.side {
            let used = self.source.numbered().min(side);
            self.cells.chunks_mut(side.max(1)).take(used).for_each(|row| row[..used].fill(0));
        } else {
            (self.cells, self.side) = (vec![0; side * side], side);
        }
        for (new, old) in self.cells.chunks_mut(side.max(1)).zip(cells.chunks(width.max(1))) {
            new[..width].copy_from_slice(old);
        }
    }

    /// The memory that the cells and the randomized rules take.
    pub fn bytes(&self) -> usize {
        size_of_val(&self.cells[..]) + self.lotteries.iter().map(|branches| size_of_val(&branches[..])).sum::<usize>()
    }
}

/// Room for `states` and half as many again. A long row is an odd number of cache lines, or the cells of one column would
/// compete for the same few places in the cache.
fn side_for(states: usize) -> usize {
    let side = (states + states / 2).clamp(8, MAX_SIDE);
    if side < 48 { side } else { side.next_multiple_of(16) | 16 }
}
