//! Carries an error out of a model's method that cannot return one, such as an output written in Python.
//!
//! The method leaves its error here and returns any value. Each tool looks here before it trusts what it has computed.
//! A trial stays on one thread, so one trial's error never reaches another.

use std::cell::RefCell;

use crate::error::{Error, Result};

thread_local! {
    static FAILURE: RefCell<Option<Error>> = const { RefCell::new(None) };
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
