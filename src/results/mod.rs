//! The record of a trial, and its views: a line of JSON, a row of a result file, and a row of a frame.
//!
//! `docs/formats.md` specifies the result file.

mod added;
mod cells;
mod check;
#[cfg(feature = "python")]
mod frame;
mod json;
mod merge;
mod number;
mod read;
mod record;
#[cfg(test)]
mod tests;
mod untouched;
mod verify;
mod write;

pub(crate) use cells::{param_text, reads_back, spelt, stored_param};
#[cfg(feature = "python")]
pub(crate) use frame::{Frame, RunRow, read_frame};
pub(crate) use merge::{merge, mixed_versions, read_all};
pub(crate) use number::{Mark, Number};
#[cfg(any(test, feature = "python"))]
pub(crate) use read::from_csv;
pub(crate) use read::{Table, decimal_mark, find_delimiter, records};
pub(crate) use record::{Counts, Identity, Inputs, Record, StoppedBy};
pub(crate) use write::Writer;
#[cfg(any(test, feature = "python"))]
pub(crate) use write::to_csv;

/// The version of the format, which every row carries.
const FORMAT: u64 = 1;
