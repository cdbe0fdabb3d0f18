//! The `check` cell, which notices a changed row and, if one cell was changed, tells which.
//!
//! It holds two sums modulo a prime: of the cells' hashes, and of the same hashes weighted by their columns. A change
//! to one cell moves the second sum by that column's weight times as much as the first.

use std::fmt;
use std::hash::Hasher;

use fnv::FnvHasher;
use popbatch_state_compiler::stable_hash as hash;

const PRIME: u64 = (1 << 32) - 5;

/// Equal for rows with the same values, in any order of columns and with any empty cells.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Check {
    plain: u64,
    weighted: u64,
}

impl Check {
    /// The length of the cell.
    pub const LENGTH: usize = 17;

    pub fn of<'a>(cells: impl IntoIterator<Item = (&'a str, &'a str)>) -> Self {
        cells.into_iter().fold(Self::default(), |sums, (column, value)| sums.with(Column::new(column), value))
    }

    /// The check with one more cell.
    pub fn with(self, column: Column, value: &str) -> Self {
        if value.is_empty() {
            return self;
        }
        let mut hasher = FnvHasher::with_key(column.prefix);
        hasher.write(value.as_bytes());
        let term = hasher.finish() % PRIME;
        Self { plain: (self.plain + term) % PRIME, weighted: (self.weighted + term * column.weight) % PRIME }
    }

    pub fn parse(text: &str) -> Option<Self> {
        let both = u64::from_str_radix(text.strip_prefix('x').filter(|_| text.len() == Self::LENGTH)?, 16).ok()?;
        Some(Self { plain: (both >> 32) % PRIME, weighted: (both & 0xffff_ffff) % PRIME })
    }

    /// Whether a change in `column` alone explains the difference from `other`.
    pub fn differs_in(self, other: Self, column: &str) -> bool {
        let plain = (self.plain + PRIME - other.plain) % PRIME;
        plain * weight(column) % PRIME == (self.weighted + PRIME - other.weighted) % PRIME
    }
}

/// The letter in front keeps a spreadsheet from taking it for a number.
impl fmt::Display for Check {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "x{:08x}{:08x}", self.plain, self.weighted)
    }
}

/// What the cells of one column share.
#[derive(Clone, Copy)]
pub(super) struct Column {
    prefix: u64,
    weight: u64,
}

impl Column {
    pub fn new(name: &str) -> Self {
        Self { prefix: hash(&[name, "="]), weight: weight(name) }
    }
}

fn weight(column: &str) -> u64 {
    hash(&[column]) % PRIME
}
