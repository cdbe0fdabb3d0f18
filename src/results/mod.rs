//! The result file: a CSV table with one row per trial. `docs/sweeps.md` specifies it.

mod added;
mod cells;
mod check;
mod merge;
mod number;
mod read;
mod row;
#[cfg(test)]
mod tests;
mod untouched;
mod verify;
mod write;

pub(crate) use cells::{measure_cell, reads_back, spelt, stored_param};
pub(crate) use check::hash;
#[cfg(feature = "python")]
pub(crate) use merge::read_frame;
pub(crate) use merge::{merge, mixed_versions, read_all};
pub(crate) use number::{Mark, Number};
pub(crate) use read::Table;
#[cfg(any(test, feature = "python"))]
pub(crate) use read::from_csv;
pub(crate) use read::{decimal_mark, find_delimiter, records};
pub(crate) use row::{Identity, Inputs, Row};
pub(crate) use write::Writer;
#[cfg(any(test, feature = "python"))]
pub(crate) use write::to_csv;
#[cfg(feature = "python")]
pub(crate) use {cells::Typed, write::to_frame};

/// The version of the format, which every row carries.
const FORMAT: u64 = 1;
