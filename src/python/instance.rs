//! A protocol with its inputs fixed: built in, from a file, or written in Python.

use std::sync::Arc;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use super::condition::PyCondition;
use super::rules::{Key, Rule, Rules};
use crate::protocols::{self, Code, Ending, Instance, Model, Param, Request};
use crate::{Condition, MAX_POPULATION, Protocol, Transition};
use popbatch_state_compiler::syntax::expression;

/// Rules written in Python, as the commands see them.
struct PythonModel {
    rules: Py<Rules>,
    ends: Vec<PyCondition>,
    correct: Option<i64>,
}

impl PythonModel {
    /// The rule for a pair, after asking the conditions about its results, so that their exceptions end the run too.
    fn rule(&self, a: Code, b: Code) -> PyResult<Rule> {
        let rule = self.rules.get().applying(a as Key, b as Key)?;
        for end in &self.ends {
            rule.results()
                .into_iter()
                .try_for_each(|(a, b)| end.prepare(a.into()).and_then(|()| end.prepare(b.into())))?;
        }
        Ok(rule)
    }
}

impl Protocol for PythonModel {
    type State = Code;
    type Output = i64;

    fn transition(&self, &initiator: &Code, &responder: &Code) -> Transition<Code> {
        match self.rule(initiator, responder) {
            Ok(Rule::To(a, b)) => Transition::To(a.into(), b.into()),
            Ok(Rule::Random(branches)) => {
                Transition::Random(branches.into_iter().map(|(p, a, b)| (p, a.into(), b.into())).collect())
            }
            Err(raised) => Transition::Fail(Box::new(raised)),
        }
    }

    fn output(&self, &state: &Code) -> i64 {
        self.rules.get().catalog.output(state as Key)
    }
}

impl Model for PythonModel {
    fn state_name(&self, state: Code) -> String {
        self.rules.get().catalog.name(state as Key)
    }

    fn parse_state(&self, name: &str) -> Option<Code> {
        self.rules.get().catalog.find(name).map(Code::from)
    }

    fn output_name(&self, output: i64) -> String {
        self.rules.get().catalog.output_name(output)
    }

    fn parse_output(&self, name: &str) -> Option<i64> {
        self.rules.get().catalog.find_output(name)
    }

    fn endings(&self, _initial: &[(Code, u64)]) -> Vec<Ending> {
        let ending = |condition, stable| Ending { condition, outcome: None, fell_back: false, stable };
        let own = self.ends.iter().map(|end| ending(end.condition.clone(), false));
        std::iter::once(ending(Condition::silent(), self.rules.get().is_stable_when_silent)).chain(own).collect()
    }

    fn correct_output(&self, _initial: &[(Code, u64)]) -> Option<i64> {
        self.correct
    }

    fn is_answer(&self, output: i64) -> bool {
        self.output_name(output) != "None"
    }

    fn state_bound(&self) -> Option<usize> {
        self.rules.get().state_bound()
    }
}

/// A [`Param`] as Python has it.
#[derive(FromPyObject, IntoPyObject)]
enum PyParam {
    Number(u64),
    Word(String),
}

#[pyclass(frozen, name = "Instance")]
pub(super) struct PyInstance {
    pub instance: Instance,
    /// Those of its ends that call Python.
    ends: Vec<PyCondition>,
}

#[pymethods]
impl PyInstance {
    /// A built-in protocol or a protocol file.
    #[staticmethod]
    fn named(
        protocol: String,
        n: Option<u64>,
        bias: Option<&str>,
        init: Vec<(String, u64)>,
        mut params: Vec<(String, String)>,
    ) -> PyResult<Self> {
        let bias = bias.map(|bias| expression::evaluate(bias, n)).transpose().map_err(super::invalid)?;
        for (_, value) in &mut params {
            *value = expression::resolve(value, n).map_err(super::invalid)?;
        }
        Ok(Self { instance: protocols::instantiate(&Request { protocol, n, bias, init, params })?, ends: Vec::new() })
    }

    #[staticmethod]
    #[pyo3(signature = (rules, initial, ends=Vec::new(), correct=None))]
    fn of_rules(
        rules: Py<Rules>,
        initial: Vec<(Code, u64)>,
        ends: Vec<PyCondition>,
        correct: Option<i64>,
    ) -> PyResult<Self> {
        let instance = Instance {
            protocol: String::new(),
            params: Vec::new(),
            n: 0,
            bias: None,
            fingerprint: None,
            bounds: Vec::new(),
            model: Arc::new(PythonModel { rules, ends: ends.clone(), correct }),
            initial: Vec::new(),
        };
        Self { instance, ends }.starting_from(initial)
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
            ends: self.ends.clone(),
        }
    }

    /// The same rules with another start.
    fn starting_from(&self, mut initial: Vec<(Code, u64)>) -> PyResult<Self> {
        initial.retain(|&(_, count)| count > 0);
        // The order of a dict must not change a seed's run.
        initial.sort_unstable();
        let total: u128 = initial.iter().map(|&(_, count)| u128::from(count)).sum();
        let Ok(n @ 2..=MAX_POPULATION) = u64::try_from(total) else {
            return Err(PyValueError::new_err(format!("the population must have from 2 to 10^15 agents, not {total}")));
        };
        for end in &self.ends {
            initial.iter().try_for_each(|&(state, _)| end.prepare(state))?;
        }
        Ok(Self { instance: Instance { n, initial, ..self.instance.clone() }, ends: self.ends.clone() })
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

    fn state_name(&self, state: Code) -> String {
        self.instance.model.state_name(state)
    }

    fn parse_state(&self, name: &str) -> PyResult<Code> {
        let unknown = || PyValueError::new_err(format!("`{name}` is not a state of {}", self.instance.protocol));
        self.instance.model.parse_state(name).ok_or_else(unknown)
    }
}
