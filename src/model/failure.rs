//! Carries an error out of a model's method that cannot return one, such as an output written in Python.
//!
//! The method leaves its error here and returns any value. Each tool looks here before it trusts what it has computed.
//! A trial stays on one thread, so one trial's error never reaches another.

use std::cell::RefCell;

use popbatch_state_compiler::ShouldInterrupt;

use crate::error::{Error, Result};

thread_local! {
    static FAILURE: RefCell<Option<Error>> = const { RefCell::new(None) };
    static CUTOFF: RefCell<Option<ShouldInterrupt>> = const { RefCell::new(None) };
}

/// Keeps `error`, unless an earlier one is waiting.
pub(crate) fn defer(error: Error) {
    FAILURE.set(FAILURE.take().or(Some(error)));
}

#[cfg(feature = "python")]
pub(crate) fn is_waiting() -> bool {
    FAILURE.with_borrow(Option::is_some)
}

/// The error that is waiting, if there is one, and otherwise `result`.
pub(crate) fn or<T>(result: Result<T>) -> Result<T> {
    FAILURE.take().map_or(result, Err)
}

/// Does `work`, during which a slow method can ask [`is_cut_short`].
pub(crate) fn with_cutoff<T>(cutoff: Option<ShouldInterrupt>, work: impl FnOnce() -> T) -> T {
    let outer = CUTOFF.replace(cutoff);
    let result = work();
    CUTOFF.set(outer);
    result
}

/// Whether the trial on this thread must end now. If so, that is left here as an interrupt.
#[cfg(feature = "python")]
pub(crate) fn is_cut_short() -> bool {
    let is_due = CUTOFF.with_borrow(Clone::clone).is_some_and(|cutoff| cutoff());
    if is_due {
        defer(Error(crate::error::Kind::Interrupted));
    }
    is_due
}
