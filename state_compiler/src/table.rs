//! The table of rules, indexed by pairs of state numbers.
//!
//! A small protocol is tabulated in advance by [`Compiled::precompute`]. Otherwise a cell is filled when it is first
//! asked for, and [`Compiled::renumber`] drops the states that have died out, so that memory follows the live states.

use crate::{Id, RuleError, Source};

/// The largest state space that is tabulated in advance.
pub const DENSE_STATES: usize = 256;

/// Pairs of states numbered below this have a cell (16 MB in all). Other pairs are computed each time they meet.
pub const MAX_SIDE: usize = 2048;

/// Once this many outcomes of randomized rules are kept (64 MB), further such pairs are computed each time too.
const MAX_BRANCHES: usize = 1 << 22;

/// Set in a cell that holds two new states of 15 bits each. Otherwise the cell is 0 (unknown) or names a lottery.
const DETERMINISTIC: u32 = 1 << 31;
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

    /// The new states, if the pair is tabulated and deterministic.
    #[inline(always)]
    pub fn get(self, a: Id, b: Id) -> Option<(Id, Id)> {
        let cell = self.cell(a, b);
        (cell >= DETERMINISTIC).then_some(unpack(cell))
    }
}

#[inline(always)]
fn unpack(cell: u32) -> (Id, Id) {
    (cell >> 16 & MAX_ID_IN_CELL, cell & 0xFFFF)
}

fn pack(a: Id, b: Id) -> u32 {
    if a.max(b) <= MAX_ID_IN_CELL { DETERMINISTIC | a << 16 | b } else { 0 }
}

/// A protocol and the table of its rules.
pub struct Compiled<S: ?Sized> {
    cells: Vec<u32>,
    side: usize,
    lotteries: Vec<Vec<Branch>>,
    /// The branches in `lotteries`.
    cached_branches: usize,
    failure: Option<RuleError>,
    source: S,
}

impl<S> Compiled<S> {
    /// An empty table for `source`.
    pub fn new(source: S) -> Self {
        Self { cells: Vec::new(), side: 0, lotteries: vec![Vec::new()], cached_branches: 0, failure: None, source }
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

    /// The same as [`Compiled::step`], but neither reads nor fills a cell.
    #[inline(always)]
    pub fn compute(&mut self, a: Id, b: Id) -> Step {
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
                Step::To(x, y) => self.cells[index] = pack(x, y),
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
        if needed > MAX_SIDE {
            return None;
        }
        if needed > self.side {
            let side = side_for(needed);
            let mut cells = vec![0; side * side];
            for (new, old) in cells.chunks_mut(side).zip(self.cells.chunks(self.side.max(1))) {
                new[..old.len()].copy_from_slice(old);
            }
            (self.cells, self.side) = (cells, side);
        }
        Some(a as usize * self.side + b as usize)
    }

    /// The outcomes of a randomized rule, rarest first. Their probabilities sum to 1.
    pub fn branches(&self, lottery: Lottery) -> &[Branch] {
        &self.lotteries[lottery.0 as usize]
    }

    /// The probability that the pair changes the counts. A swap does not.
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
        let now: u64 = live.iter().filter(|state| state.0 as usize >= MAX_SIDE).map(|state| state.1).sum();
        let at_best: u64 = live.iter().skip(MAX_SIDE).map(|state| state.1).sum();
        self.source.numbered() > DENSE_STATES.max(3 * live.len()) || now > 2 * at_best + live[0].1 / 10_000
    }

    /// Gives the number `i` to the state `keep[i]`, forgets the other states, and keeps the cells that still apply.
    pub fn renumber(&mut self, keep: &[Id]) {
        let mut new_id = vec![Id::MAX; self.source.numbered()];
        for (new, &old) in keep.iter().enumerate() {
            new_id[old as usize] = new as Id;
        }
        let translate = |(a, b): (Id, Id)| (new_id[a as usize], new_id[b as usize]);
        let side = side_for(keep.len());
        let mut cells = vec![0; side * side];
        let mut lotteries = vec![Vec::new()];
        let old = self.cells();
        for (row, &a) in cells.chunks_mut(side).zip(keep).filter(|&(_, &a)| (a as usize) < old.side) {
            for (cell, &b) in row.iter_mut().zip(keep) {
                if let Some((x, y)) = old.get(a, b).map(translate) {
                    *cell = pack(x, y);
                } else if let lottery @ 1.. = old.cell(a, b) {
                    let moved = |branch: &Branch| Branch { to: translate(branch.to), ..*branch };
                    let branches: Vec<Branch> = self.branches(Lottery(lottery)).iter().map(moved).collect();
                    if branches.iter().all(|branch| branch.to.0.max(branch.to.1) != Id::MAX) {
                        *cell = lotteries.len() as u32;
                        lotteries.push(branches);
                    }
                }
            }
        }
        self.cached_branches = lotteries.iter().map(Vec::len).sum();
        (self.cells, self.side, self.lotteries) = (cells, side, lotteries);
        self.source.renumber(keep);
    }

    /// The memory that the cells and the randomized rules take.
    pub fn bytes(&self) -> usize {
        size_of_val(&self.cells[..]) + self.lotteries.iter().map(|branches| size_of_val(&branches[..])).sum::<usize>()
    }
}

/// Room for `states` and half as many again.
fn side_for(states: usize) -> usize {
    (states + states / 2).clamp(8, MAX_SIDE)
}
