//! Tosses the coins for the roles of many cells at once.

use crate::sampling::{Batch, Rng};

/// Cells that wait for their coins. `T` is what the caller must remember of one.
#[derive(Default)]
pub(super) struct Coins<T> {
    cells: Vec<T>,
    tosses: Vec<u64>,
    batch: Batch,
}

impl<T> Coins<T> {
    #[inline(always)]
    pub fn add(&mut self, cell: T, tosses: u64) {
        self.cells.push(cell);
        self.tosses.push(tosses);
    }

    /// Shows `report` each cell with its tails and its heads, and forgets them.
    #[inline(always)]
    pub fn toss(&mut self, rng: &mut Rng, mut report: impl FnMut(&T, [u64; 2])) {
        if self.cells.is_empty() {
            return;
        }
        let heads = self.batch.heads(rng, &self.tosses);
        self.cells
            .iter()
            .zip(&self.tosses)
            .zip(heads)
            .for_each(|((cell, all), &heads)| report(cell, [all - heads, heads]));
        self.cells.clear();
        self.tosses.clear();
    }
}
