//! A protocol, and a protocol with its inputs fixed: built in, from a file, or written in Python.

use std::panic::AssertUnwindSafe;
use std::sync::{Arc, Mutex, PoisonError};

use popbatch_state_compiler::Interner;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use super::interrupt::on_signal;
use super::model::PythonSource;
use super::request::{PyRequest, warn_of};
use super::rules::Rules;
use super::state::{Code, State, WIDTHS, by_width, is_key};
use crate::model::{AnyState, Definition, Field, Instance, Purpose, failure};
use crate::protocols::Catalogue;
use crate::request::{Param, Request};
use crate::trial::seed;

#[pyclass(frozen, from_py_object, name = "Definition")]
#[derive(Clone)]
pub(super) struct PyDefinition(pub Definition);

#[pymethods]
impl PyDefinition {
    /// A built-in protocol or a protocol file.
    #[staticmethod]
    fn named(name: &str) -> PyResult<Self> {
        Ok(Self(Catalogue::default().find(name)?))
    }

    /// The protocol of a `Source` of `_source.py`.
    #[staticmethod]
    pub fn of(source: Py<PyAny>) -> Self {
        Self(PythonSource::Protocol(AssertUnwindSafe(source)).definition())
    }
}

/// The codes by which Python knows the states of one protocol.
#[derive(Clone)]
pub(super) enum Codes {
    /// The states of rules in Python are their codes already, in so many words.
    Words(usize),
    /// Any others are numbered as they come up.
    Numbers(Arc<Mutex<Interner<AnyState>>>),
}

impl Codes {
    pub fn code(&self, state: &AnyState) -> Code {
        match self {
            Self::Words(width) => by_width!(*width, W => state.get::<State<W>>().code()),
            Self::Numbers(known) => {
                Code([known.lock().unwrap_or_else(PoisonError::into_inner).intern(state.clone()).into()].into())
            }
        }
    }

    /// Shows the words of a state's code, which this need not make.
    pub fn with_words<T>(&self, state: &AnyState, read: impl FnOnce(&[u64]) -> T) -> T {
        let Self::Words(width) = self else { return read(&self.code(state).0) };
        let words: &[u64] = by_width!(*width, W => &state.get::<State<W>>().0);
        read(if is_key(words) { &words[..1] } else { words })
    }

    pub fn states(&self, counts: Vec<(Code, u64)>) -> Vec<(AnyState, u64)> {
        counts.into_iter().map(|(code, count)| (self.state(code), count)).collect()
    }

    pub fn state(&self, code: Code) -> AnyState {
        match self {
            Self::Words(width) => by_width!(*width, W => AnyState::new(State::<W>::of(&code.0))),
            Self::Numbers(known) => {
                known.lock().unwrap_or_else(PoisonError::into_inner).values()[code.0[0] as usize].clone()
            }
        }
    }
}

#[pyclass(frozen, name = "Instance")]
#[derive(Clone)]
pub(super) struct PyInstance {
    pub instance: Instance,
    pub codes: Codes,
}

#[pymethods]
impl PyInstance {
    /// With the start of the trial that has this seed.
    #[new]
    fn new(py: Python<'_>, request: PyRequest, seed: u64) -> PyResult<Self> {
        let trial = request.trial(on_signal());
        let instance = py.detach(|| {
            let instance = trial.instance(Purpose::Run, &mut warn_of)?;
            seed::start_of_trial(&instance, seed).map(std::borrow::Cow::into_owned)
        })?;
        // Only a network can start with nothing, and its states have one word.
        let has_width = |state: &AnyState, width| by_width!(width, W => state.is::<State<W>>());
        let codes = WIDTHS
            .into_iter()
            .find(|&width| instance.initial.first().map_or(instance.about.is_code, |held| has_width(&held.0, width)));
        let codes = codes.map_or_else(|| Codes::Numbers(Arc::default()), Codes::Words);
        Ok(Self { instance, codes })
    }

    #[staticmethod]
    fn of_rules(rules: Py<Rules>, initial: Vec<(Code, u64)>) -> PyResult<Self> {
        let n = initial.iter().fold(0, |sum, held| held.1.saturating_add(sum));
        let request = Request { sizes: vec![n.into()], ..Request::default() };
        let definition = PythonSource::Rules(AssertUnwindSafe(rules), initial).definition();
        Ok(Self { instance: definition.instantiate(&request, Purpose::Run)?, codes: Codes::Words(1) })
    }

    /// The same rules with another start.
    fn starting_from(&self, initial: Vec<(Code, u64)>) -> PyResult<Self> {
        Ok(Self {
            instance: self.instance.clone().starting_from(self.codes.states(initial))?,
            codes: self.codes.clone(),
        })
    }

    #[getter]
    fn protocol(&self) -> &str {
        &self.instance.about.name
    }

    #[getter]
    fn n(&self) -> u64 {
        self.instance.n
    }

    #[getter]
    fn is_network(&self) -> bool {
        self.instance.scheduler.is_network()
    }

    #[getter]
    fn agents(&self) -> u64 {
        self.instance.agents()
    }

    /// Without the scheduler's name.
    #[getter]
    fn params(&self) -> Vec<(String, Param)> {
        let Instance { params, scheduler, .. } = &self.instance;
        params[..params.len() - usize::from(scheduler.name().is_some())].into()
    }

    #[getter]
    fn fingerprint(&self) -> Option<u64> {
        self.instance.about.fingerprint
    }

    fn state_name(&self, state: Code) -> String {
        self.instance.model.state_name(&self.codes.state(state))
    }

    /// Each field of a state, by name, with its value if the state keeps it.
    fn fields(&self, state: Code) -> Vec<(String, Option<String>)> {
        let (model, state) = (&self.instance.model, self.codes.state(state));
        let value = |field: Field<AnyState>| (field.name, (field.read)(&state).map(|value| value.to_string()));
        model.fields().into_iter().map(value).collect()
    }

    fn parse_state(&self, name: &str) -> PyResult<Code> {
        let unknown = || PyValueError::new_err(format!("`{name}` is not a state of {}", self.instance.about.name));
        failure::or(Ok(self.instance.find_state(name)))?.map(|state| self.codes.code(&state)).ok_or_else(unknown)
    }

    /// Those of the states that a run has used under other parameters which are states under these too.
    fn still_valid(&self, used: Vec<String>) -> PyResult<Vec<String>> {
        let found = failure::or(Ok(self.instance.find_used_states(&used)))?;
        Ok(used.iter().filter(|name| found.contains_key(name.as_str())).cloned().collect())
    }
}
