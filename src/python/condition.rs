//! Conditions that are written in Python.

use std::sync::{Mutex, PoisonError};

use hashbrown::HashMap;
use popbatch_state_compiler::syntax::{Amount, Comparison, Scope};
use pyo3::prelude::*;

use super::rules::Key;
use super::{deferring, raised};
use crate::error::{Error, Result};
use crate::simulation::Condition;

/// A condition as `_conditions.py` hands it over.
#[derive(FromPyObject)]
pub(super) struct PyCondition {
    kind: String,
    /// The amount of `at_most` and `at_least`, or the whole condition if the kind is `text`.
    text: String,
    /// Gives a state's label or, for the kind `counts`, says whether the condition holds.
    function: Py<PyAny>,
    /// The labels of these states are found at once, so that a run among them never needs the interpreter.
    states: Vec<Key>,
}

impl PyCondition {
    /// The condition in a population of `n`, or else its text, which the caller knows how to read.
    pub fn compile(self, py: Python<'_>, n: u64, scope: Scope) -> Result<Result<Condition<Key>, String>> {
        let Self { kind, text, function, states } = self;
        let comparison = match kind.as_str() {
            "text" => return Ok(Err(text)),
            "silent" => return Ok(Ok(Condition::silent())),
            "counts" => {
                let holds =
                    move |counts: &[(Key, u64)]| deferring(|py| function.bind(py).call1((counts,))?.is_truthy());
                return Ok(Ok(Condition::of_counts(move |counts| holds(counts).unwrap_or(true))));
            }
            "at_most" => Some(Comparison::AtMost),
            "at_least" => Some(Comparison::AtLeast),
            _ => None,
        };
        let ask = move |py: Python<'_>, state: Key| function.bind(py).call1((state,))?.extract::<Option<i64>>();
        let known = states.into_iter().map(|state| Ok((state, ask(py, state)?))).collect::<PyResult<HashMap<_, _>>>();
        let known = Mutex::new(known.map_err(raised)?);
        // The lock is never held while Python runs.
        let label = move |&state: &Key| {
            let known = || known.lock().unwrap_or_else(PoisonError::into_inner);
            let found = known().get(&state).copied();
            found.or_else(|| deferring(|py| ask(py, state)).inspect(|&label| _ = known().insert(state, label)))?
        };
        let Some(comparison) = comparison else { return Ok(Ok(Condition::agree(label))) };
        let amount = Amount::parse_in(&text, scope).map_err(|why| Error::input(why).within(&kind))?;
        Ok(Ok(Condition::comparing(comparison, amount, n, move |state| label(state).is_some())))
    }
}
