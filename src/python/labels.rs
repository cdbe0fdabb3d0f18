//! A Python function of one state, such as an output or the test of a condition, without a call for each state.

use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{OnceLock, PoisonError, RwLock};

use hashbrown::HashMap;
use pyo3::prelude::*;

use super::deferring;
use super::program::Program;
use super::state::{Code, is_key};

/// The function is compiled once the interpreter has been asked about so many states, which most never are.
const WORTH_COMPILING: u32 = 5000;

/// The most answers that are kept. All are forgotten when there are more.
const MAX_KNOWN: usize = 1 << 17;

/// An answer is kept under the state or, if there is compiled code, under the value which that gives for the state.
#[pyclass(frozen)]
pub(super) struct Labels {
    /// Takes the code of a state.
    function: Py<PyAny>,
    /// Gives a [`Program`], or `None` if the function cannot be compiled.
    compile: Option<Py<PyAny>>,
    program: OnceLock<Option<Program>>,
    asked: AtomicU32,
    by_state: RwLock<HashMap<Box<[u64]>, Option<i64>>>,
    by_value: RwLock<HashMap<Box<[u64]>, Option<i64>>>,
    /// For the values 0 and 1, which are all that a test has. These need no lock.
    by_truth: [OnceLock<Option<i64>>; 2],
}

#[pymethods]
impl Labels {
    /// The labels of `states` are found at once, so that a run among them never needs the interpreter.
    #[new]
    fn new(function: Bound<'_, PyAny>, compile: Option<Py<PyAny>>, states: Vec<Code>) -> PyResult<Self> {
        let label = |state: Code| Ok((state.0.clone(), function.call1((state,))?.extract()?));
        let by_state = RwLock::new(states.into_iter().map(label).collect::<PyResult<_>>()?);
        let (program, asked, by_value, by_truth) = Default::default();
        Ok(Self { function: function.unbind(), compile, program, asked, by_state, by_value, by_truth })
    }
}

impl Labels {
    /// The label. After an exception it is `None`, and the exception is left for the tool.
    pub fn of(&self, state: &[u64]) -> Option<i64> {
        let program = self.program.get().and_then(Option::as_ref).filter(|_| !is_key(state));
        let value = program.and_then(|program| program.value(state)).map(|value| [value]);
        let truth = value.and_then(|[value]| self.by_truth.get(value as usize));
        if let Some(&label) = truth.and_then(OnceLock::get) {
            return label;
        }
        let (known, key) = value.as_ref().map_or((&self.by_state, state), |value| (&self.by_value, value));
        // No lock is held while Python runs.
        let found = known.read().unwrap_or_else(PoisonError::into_inner).get(key).copied();
        if let Some(label) = found {
            return label;
        }
        let label = deferring(|py| self.ask(py, state))?;
        truth.map(|truth| truth.get_or_init(|| label));
        let mut known = known.write().unwrap_or_else(PoisonError::into_inner);
        if known.len() >= MAX_KNOWN {
            known.clear();
        }
        known.insert(key.into(), label);
        label
    }

    fn ask(&self, py: Python<'_>, state: &[u64]) -> PyResult<Option<i64>> {
        if let Some(compile) =
            self.compile.as_ref().filter(|_| self.asked.fetch_add(1, Ordering::Relaxed) == WORTH_COMPILING)
        {
            self.program.set(compile.bind(py).call0()?.extract()?).ok();
        }
        self.function.bind(py).call1((Code::of(state),))?.extract()
    }
}
