//! Draws the large cells of a contingency table by antidiagonals, so that many can be drawn at once.
//!
//! Row by row, a cell is hypergeometric given what the cells to its left have left of its row, and those above it of the
//! columns. So the cells on one antidiagonal are independent given the earlier antidiagonals.

use std::ops::Range;

use super::cells::Cell;
use crate::engine::population::Group;
use crate::sampling::{Batch, LANES, MAX_IN_LANES, Rng, real, whole, with_vectors};

/// The least mean of a cell that is drawn here.
const LEAST_MEAN: f64 = 5.0;

/// The least number of rows and of columns with such cells for which that pays.
const LEAST_SIDE: usize = 7;

#[derive(Default)]
pub(super) struct Diagonals {
    /// For each row, its agents that have no partner yet, and the columns that it has passed.
    draws: Vec<f64>,
    passed: Vec<usize>,
    /// For each column from the last to the first, the agents that are left in it, and in it and all after it.
    left: Vec<f64>,
    totals: Vec<f64>,
    /// The next antidiagonal, and the rows that may have a cell on it.
    diagonal: usize,
    rows: Range<usize>,
    /// A cell is large if its row's size times its column's is at least this.
    least_product: f64,
    batch: Batch,
}

impl Diagonals {
    /// Starts on a table whose `columns` hold `total` agents, and says whether it has enough large cells.
    pub fn begin(&mut self, rows: &[Group], columns: &[Group], total: u64) -> bool {
        self.least_product = LEAST_MEAN * real(total);
        let corner = rows.get(LEAST_SIDE - 1).zip(columns.get(LEAST_SIDE - 1));
        if total > MAX_IN_LANES || !corner.is_some_and(|(row, column)| self.is_large(row, column)) {
            return false;
        }
        let width = columns.iter().rposition(|column| self.is_large(&rows[0], column)).map_or(1, |last| last + 1);
        let padded = |values: &mut Vec<f64>, groups: &mut dyn Iterator<Item = &Group>| {
            values.clear();
            values.extend(groups.map(|group| real(group.1)).chain([0.0; LANES]));
        };
        padded(&mut self.draws, &mut rows.iter());
        padded(&mut self.left, &mut columns[..width].iter().rev());
        let mut sum = real(columns[width..].iter().map(|column| column.1).sum());
        self.totals.clear();
        self.totals.extend(self.left.iter().map(|left| {
            sum += left;
            sum
        }));
        self.passed.clear();
        self.passed.resize(rows.len(), 0);
        (self.diagonal, self.rows) = (0, 0..1);
        true
    }

    fn is_large(&self, row: &Group, column: &Group) -> bool {
        real(row.1) * real(column.1) >= self.least_product
    }

    /// Adds the cells of further antidiagonals to `cells`, until those are `enough`. Says whether any may be left.
    #[inline(never)]
    pub fn draw(
        &mut self,
        rng: &mut Rng,
        rows: &[Group],
        columns: &[Group],
        cells: &mut Vec<Cell>,
        enough: usize,
    ) -> bool {
        with_vectors(
            #[inline(always)]
            || {
                while cells.len() < enough {
                    if !self.draw_one(rng, rows, columns, cells) {
                        return false;
                    }
                }
                true
            },
        )
    }

    #[inline(always)]
    fn draw_one(&mut self, rng: &mut Rng, rows: &[Group], columns: &[Group], cells: &mut Vec<Cell>) -> bool {
        let (diagonal, width) = (self.diagonal, self.left.len() - LANES);
        let is_large = |row: usize| diagonal - row < width && self.is_large(&rows[row], &columns[diagonal - row]);
        let Range { mut start, mut end } = self.rows;
        end = end.min(rows.len());
        while start < end && !is_large(start) {
            start += 1;
        }
        while start < end && !is_large(end - 1) {
            end -= 1;
        }
        if start >= end || !is_large((start + end) / 2) {
            return false;
        }
        // A cell needs the ones above it and to its left, unless it lies in the first row or column.
        self.rows = if start == 0 { 0 } else { start + 1 }..if end > diagonal { end + 1 } else { end };
        self.diagonal += 1;

        let (first, len) = (width - 1 - (diagonal - start), end - start);
        let (totals, left, draws) = (&mut self.totals[first..], &mut self.left[first..], &mut self.draws[start..]);
        let counts = self.batch.hypergeometrics(rng, len, [totals, left, draws]);
        for (((total, left), draws), count) in totals.iter_mut().zip(left).zip(draws).zip(counts) {
            (*total, *left, *draws) = (*total - *draws, *left - count, *draws - count);
        }
        self.passed[start..end].iter_mut().for_each(|passed| *passed += 1);
        let pairs = rows[start..end].iter().zip(columns[diagonal + 1 - end..=diagonal - start].iter().rev());
        cells.extend(
            pairs.zip(counts).map(|((row, column), &count)| Cell { pair: (row.0, column.0), count: whole(count) }),
        );
        true
    }

    /// What is left of the first columns.
    pub fn columns_left(&self) -> impl Iterator<Item = u64> {
        self.left.iter().rev().skip(LANES).map(|&left| whole(left))
    }

    /// The columns that this row has passed, and its agents that still need a partner from the others. No row has passed
    /// more columns than the one before.
    pub fn rest_of_row(&self, row: usize) -> (usize, u64) {
        (self.passed[row], whole(self.draws[row]))
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;

    use super::*;
    use crate::sampling::fit::{ALPHA, p_value};
    use crate::sampling::tests::hypergeometric_law;

    /// The sum over any first rows and first columns is hypergeometric, and such sums decide the table.
    #[test]
    fn each_corner_of_the_table_has_its_law() {
        let rows: Vec<Group> = (0..).zip([900, 700, 400, 400, 300, 200, 150, 90, 20]).collect();
        let columns: Vec<Group> = (0..).zip([4000, 900, 800, 700, 500, 400, 400, 250, 60, 3]).collect();
        let sum = |groups: &[Group]| groups.iter().map(|group| group.1).sum::<u64>();
        let (mut rng, mut diagonals, mut cells) = (Rng::seed_from_u64(40), Diagonals::default(), Vec::new());
        let mut corner = |(height, width): (u32, u32)| {
            assert!(diagonals.begin(&rows, &columns, sum(&columns)));
            cells.clear();
            assert!(!diagonals.draw(&mut rng, &rows, &columns, &mut cells, usize::MAX));
            let inside = cells.iter().filter(|cell| cell.pair.0 < height && cell.pair.1 < width);
            assert_eq!(inside.clone().count() as u32, height * width);
            inside.map(|cell| cell.count).sum::<u64>()
        };
        for sides @ (height, width) in [(1, 1), (1, 9), (2, 9), (4, 3), (7, 7), (8, 5), (9, 1)] {
            let law = |more| {
                hypergeometric_law(sum(&columns), sum(&columns[..width as usize]), sum(&rows[..height as usize]) + more)
            };
            assert!(p_value(&law(0), 50_000, || corner(sides)) > ALPHA, "{sides:?}");
            assert!(p_value(&law(3), 50_000, || corner(sides)) < ALPHA, "{sides:?} with three more agents");
        }
    }
}
