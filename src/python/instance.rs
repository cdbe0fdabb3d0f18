//! A protocol, and a protocol with its inputs fixed: built in, from a file, or written in Python.

use std::panic::AssertUnwindSafe;
use std::sync::{Arc, Mutex, PoisonError};

use popbatch_state_compiler::Interner;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use super::commands::{PyRequest, warn_of};
use super::condition::PyCondition;
use super::interrupt::on_signal;
use super::model::PythonSource;
use super::rules::Rules;
use super::state::{Code, State, WIDTHS, by_width};
use crate::error::Error;
use crate::model::{AnyState, Definition, Field, Instance, Param, Purpose, Request, failure};
use crate::protocols::Catalogue;
use crate::simulation::Condition;
use crate::trial::{Target, seed};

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

impl PyInstance {
    pub fn condition(&self, py: Python<'_>, condition: PyCondition) -> PyResult<Condition<AnyState>> {
        let (instance, codes) = (&self.instance, self.codes.clone());
        let text =
            match condition.compile::<Code>(instance.n, &|name| instance.value(name), instance.about.is_network)? {
                Ok(condition) => {
                    return Ok(condition.relabelled(move |label, state: &AnyState| label(&codes.code(state))));
                }
                Err(text) => text,
            };
        let condition = py.detach(|| failure::or(text.parse::<Target>()?.condition(instance)))?;
        Ok(condition
            .ok_or_else(|| Error::input(format!("`{text}` is no condition on the counts; for a time, write time=")))?)
    }
}

#[pymethods]
impl PyInstance {
    /// With the start of the trial that has this seed.
    #[new]
    fn new(py: Python<'_>, request: PyRequest, seed: u64) -> PyResult<Self> {
        let instance = py.detach(|| {
            let instance = request.trial().instance(Purpose::Run, on_signal(), &mut warn_of)?;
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
        let request =
            Request { n: Some(initial.iter().fold(0, |sum, held| held.1.saturating_add(sum))), ..Request::default() };
        let definition = PythonSource::Rules(AssertUnwindSafe(rules), initial).definition();
        Ok(Self { instance: definition.instantiate(&request, Purpose::Run, None)?, codes: Codes::Words(1) })
    }

    /// The same rules with another start.
    fn starting_from(&self, initial: Vec<(Code, u64)>) -> PyResult<Self> {
        let initial = initial.into_iter().map(|(code, count)| (self.codes.state(code), count)).collect();
        Ok(Self { instance: self.instance.clone().starting_from(initial)?, codes: self.codes.clone() })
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
    fn unit(&self) -> u64 {
        self.instance.unit()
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
