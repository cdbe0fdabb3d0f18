//! A protocol with its inputs fixed: built in, from a file, or written in Python.

use std::sync::{Arc, Mutex, PoisonError};

use popbatch_state_compiler::Interner;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use super::commands::warn;
use super::condition::PyCondition;
use super::model::{PythonModel, State};
use super::raised;
use super::rules::{Key, Rules};
use crate::model::{AnyState, InputSpace, Instance, Param, Request};
use crate::protocols::{Catalogue, Purpose};

/// The integers by which Python knows the states of one protocol.
#[derive(Clone)]
pub(super) enum Codes {
    /// The states of rules in Python are their keys already.
    Keys,
    /// Any others are numbered as they come up.
    Numbers(Arc<Mutex<Interner<AnyState>>>),
}

impl Codes {
    pub fn code(&self, state: &AnyState) -> Key {
        match self {
            Self::Keys => *state.get::<State>() as Key,
            Self::Numbers(known) => known.lock().unwrap_or_else(PoisonError::into_inner).intern(state.clone()).into(),
        }
    }

    pub fn state(&self, code: Key) -> AnyState {
        match self {
            Self::Keys => AnyState::new(State::from(code)),
            Self::Numbers(known) => {
                known.lock().unwrap_or_else(PoisonError::into_inner).values()[code as usize].clone()
            }
        }
    }
}

/// A [`Param`] as Python has it.
#[derive(FromPyObject, IntoPyObject)]
enum PyParam {
    Number(u64),
    Word(String),
}

#[pyclass(frozen, name = "Instance")]
#[derive(Clone)]
pub(super) struct PyInstance {
    pub instance: Instance,
    pub codes: Codes,
    /// Those of its ends that call Python.
    ends: Vec<PyCondition>,
}

impl PyInstance {
    /// The instance that a call into Python has returned.
    pub fn returned(result: PyResult<Bound<'_, PyAny>>) -> PyResult<Instance> {
        Ok(result?.cast::<Self>()?.get().instance.clone())
    }
}

#[pymethods]
impl PyInstance {
    /// A built-in protocol or a protocol file.
    #[staticmethod]
    fn named(
        protocol: String,
        n: Option<u64>,
        bias: Option<String>,
        init: Vec<(String, u64)>,
        params: Vec<(String, String)>,
    ) -> PyResult<Self> {
        let instance = Catalogue::default().instantiate(&Request { protocol, n, bias, init, params }, Purpose::Run)?;
        instance.warnings.iter().try_for_each(warn)?;
        Ok(Self { instance, codes: Codes::Numbers(Arc::default()), ends: Vec::new() })
    }

    #[staticmethod]
    #[pyo3(signature = (rules, initial, ends=Vec::new(), correct=None))]
    fn of_rules(
        rules: Py<Rules>,
        initial: Vec<(Key, u64)>,
        ends: Vec<PyCondition>,
        correct: Option<i64>,
    ) -> PyResult<Self> {
        let states: Vec<_> = initial.iter().map(|&(key, count)| (key.into(), count)).collect();
        let model = PythonModel { rules, ends: ends.clone(), correct };
        Self { instance: Instance::new("", model, states)?, codes: Codes::Keys, ends }.starting_from(initial)
    }

    /// The same, with what results say about it.
    fn labelled(
        &self,
        protocol: String,
        bias: Option<u64>,
        params: Vec<(String, PyParam)>,
        fingerprint: Option<u64>,
        bounds: Vec<(String, String)>,
    ) -> Self {
        let param = |(name, value)| match value {
            PyParam::Number(number) => (name, Param::Number(number)),
            PyParam::Word(word) => (name, Param::Word(word)),
        };
        let params = params.into_iter().map(param).collect();
        Self {
            instance: Instance { protocol, params, bias, fingerprint, bounds, ..self.instance.clone() },
            ..self.clone()
        }
    }

    /// The same, with the names of its input states or else whether it takes a bias, and with a function from a seed to
    /// an instance with a random start.
    fn varied(&self, inputs: Vec<String>, has_bias: bool, redraw: Option<Py<PyAny>>) -> Self {
        let mut varied = self.clone();
        varied.instance.inputs = match (inputs.is_empty(), has_bias) {
            (false, _) => InputSpace::States(inputs),
            (true, true) => InputSpace::Biases,
            (true, false) => InputSpace::OwnStart,
        };
        if let Some(redraw) = redraw {
            let call =
                move |seed: u64| Python::attach(|py| Self::returned(redraw.bind(py).call1((seed,)))).map_err(raised);
            varied.instance.redraw = Some(Arc::new(call));
        }
        varied
    }

    /// The same rules with another start.
    fn starting_from(&self, mut initial: Vec<(Key, u64)>) -> PyResult<Self> {
        // The order of a dict must not change a seed's run.
        match self.codes {
            Codes::Keys => initial.sort_unstable(),
            Codes::Numbers(_) => initial.sort_by_cached_key(|&(code, _)| self.state_name(code)),
        }
        for end in &self.ends {
            initial.iter().filter(|&&(_, count)| count > 0).try_for_each(|&(state, _)| end.prepare(state))?;
        }
        let initial = initial.into_iter().map(|(code, count)| (self.codes.state(code), count)).collect();
        Ok(Self { instance: self.instance.clone().starting_from(initial)?, ..self.clone() })
    }

    #[getter]
    fn protocol(&self) -> &str {
        &self.instance.protocol
    }

    #[getter]
    fn n(&self) -> u64 {
        self.instance.n
    }

    #[getter]
    fn params(&self) -> Vec<(&str, PyParam)> {
        let value = |param: &Param| match param {
            Param::Number(number) => PyParam::Number(*number),
            Param::Word(word) => PyParam::Word(word.clone()),
        };
        self.instance.params.iter().map(|(name, param)| (name.as_str(), value(param))).collect()
    }

    #[getter]
    fn fingerprint(&self) -> Option<u64> {
        self.instance.fingerprint
    }

    fn state_name(&self, state: Key) -> String {
        self.instance.model.state_name(&self.codes.state(state))
    }

    fn parse_state(&self, name: &str) -> PyResult<Key> {
        let unknown = || PyValueError::new_err(format!("`{name}` is not a state of {}", self.instance.protocol));
        self.instance.find_state(name).map(|state| self.codes.code(&state)).ok_or_else(unknown)
    }
}
