//! Stop conditions whose test is a Python function.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use hashbrown::HashMap;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use super::rules::Key;
use crate::simulation::Condition;

/// A Python function of states, with its answers so far.
struct Labels {
    function: Py<PyAny>,
    known: Mutex<HashMap<Key, Option<i64>>>,
    /// The engine's labels cannot fail, so an exception waits here for the observer.
    failure: Mutex<Option<PyErr>>,
}

/// No lock here is held while Python runs, so these may be taken attached or not.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Labels {
    fn get(&self, state: Key) -> PyResult<Option<i64>> {
        if let Some(&label) = lock(&self.known).get(&state) {
            return Ok(label);
        }
        let label = Python::attach(|py| self.function.bind(py).call1((state,))?.extract())?;
        lock(&self.known).insert(state, label);
        Ok(label)
    }

    fn get_or_keep_failure(&self, state: Key) -> Option<i64> {
        self.get(state).unwrap_or_else(|error| {
            lock(&self.failure).get_or_insert(error);
            None
        })
    }
}

/// A [`Condition`] on the agents to which `label` gives a number and not `None`.
#[pyclass(frozen, from_py_object, name = "Condition")]
#[derive(Clone)]
pub(super) struct PyCondition {
    pub condition: Condition<Key>,
    labels: Arc<Labels>,
}

#[pymethods]
impl PyCondition {
    /// The labels of `states` are found at once, so that a run among those never needs the interpreter.
    #[new]
    fn new(kind: &str, count: u64, label: Py<PyAny>, states: Vec<Key>) -> PyResult<Self> {
        let labels = Arc::new(Labels { function: label, known: Mutex::default(), failure: Mutex::default() });
        let shared = Arc::clone(&labels);
        let value = move |state: &Key| shared.get_or_keep_failure(*state);
        let condition = match kind {
            "silent" => Condition::silent(),
            "at_most" => Condition::at_most(count, move |state| value(state).is_some()),
            "at_least" => Condition::at_least(count, move |state| value(state).is_some()),
            "agree" => Condition::agree(value),
            _ => return Err(PyValueError::new_err(format!("there is no condition `{kind}`"))),
        };
        let condition = Self { condition, labels };
        states.into_iter().try_for_each(|state| condition.prepare(state))?;
        Ok(condition)
    }
}

impl PyCondition {
    /// Asks about `state` ahead of the engine, at a point where an exception can be passed on.
    pub fn prepare(&self, state: Key) -> PyResult<()> {
        self.labels.get(state).map(drop)
    }

    /// The exception that the function raised when the engine asked, if it did.
    pub fn take_failure(&self) -> PyResult<()> {
        lock(&self.labels.failure).take().map_or(Ok(()), Err)
    }
}
