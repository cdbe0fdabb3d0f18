//! Rules written in Python as a [`Model`].

use popbatch_state_compiler::{Protocol, Transition};
use pyo3::prelude::*;

use super::condition::PyCondition;
use super::rules::{Key, Rule, Rules};
use crate::error::{Error, Result};
use crate::model::{End, Field, Model, Setup};
use crate::simulation::Condition;

/// A state's key. It is this wide because the engine breaks ties by a state's hash, and so a seed's run depends on it.
pub(super) type State = u128;

pub(super) struct PythonModel {
    pub rules: Py<Rules>,
    pub ends: Vec<PyCondition>,
    pub correct: Option<i64>,
}

impl PythonModel {
    /// The rule for a pair, after asking the conditions about its results, so that their exceptions end the run too.
    fn rule(&self, a: Key, b: Key) -> PyResult<Rule> {
        let rule = self.rules.get().applying(a, b)?;
        for end in &self.ends {
            rule.outcomes().into_iter().try_for_each(|((a, b), _)| end.prepare(a).and_then(|()| end.prepare(b)))?;
        }
        Ok(rule)
    }
}

impl Protocol for PythonModel {
    type State = State;
    type Output = i64;

    fn transition(&self, &initiator: &State, &responder: &State) -> Transition<State> {
        match self.rule(initiator as Key, responder as Key) {
            Ok(Rule::To(a, b)) => Transition::To(a.into(), b.into()),
            Ok(Rule::Random(branches)) => {
                Transition::Random(branches.into_iter().map(|(p, a, b)| (p, a.into(), b.into())).collect())
            }
            Err(raised) => Transition::Fail(Box::new(raised)),
        }
    }

    fn output(&self, &state: &State) -> i64 {
        self.rules.get().catalog.output(state as Key)
    }
}

impl Model for PythonModel {
    const NAME: &str = "rules in Python";

    fn new(_: &mut Setup) -> Result<Self> {
        Err(Error::input("rules in Python get their parameters from the Python package"))
    }

    fn start(&self, _: &Setup) -> Result<Vec<(State, u64)>> {
        Err(Error::input("rules in Python get their start from the Python package"))
    }

    fn ends(&self, _: &[(State, u64)]) -> Vec<End<State>> {
        let silence = End::when(Condition::silent());
        let own = self
            .ends
            .iter()
            .map(|end| End::when(end.condition.clone().relabelled(|label, &state: &State| label(&(state as Key)))));
        std::iter::once(if self.rules.get().is_stable_when_silent { silence.stable() } else { silence })
            .chain(own)
            .collect()
    }

    fn correct_output(&self, _: &[(State, u64)]) -> Option<i64> {
        self.correct
    }

    fn is_answer(&self, output: &i64) -> bool {
        self.output_name(output) != "None"
    }

    fn state_name(&self, &state: &State) -> String {
        self.rules.get().catalog.name(state as Key)
    }

    fn parse_state(&self, name: &str) -> Option<State> {
        self.rules.get().catalog.find(name).map(State::from)
    }

    fn states(&self) -> Option<Vec<State>> {
        Some(self.rules.get().listed_states()?.into_iter().map(State::from).collect())
    }

    fn output_name(&self, &output: &i64) -> String {
        self.rules.get().catalog.output_name(output)
    }

    fn fields(&self) -> Vec<Field<State>> {
        let catalog = &self.rules.get().catalog;
        let field = |name: String| {
            let catalog = catalog.clone();
            Field::of_values(&name.clone(), move |&state: &State| catalog.field(state as Key, &name))
        };
        catalog.field_names().into_iter().map(field).collect()
    }
}
