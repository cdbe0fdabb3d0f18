//! Conditions that are written in Python.

use std::sync::Arc;

use hashbrown::HashSet;
use popbatch_state_compiler::formula::{Comparison, Sort};
use pyo3::prelude::*;

use super::deferring;
use super::instance::Codes;
use super::labels::Labels;
use super::request::Fields;
use super::state::{Code, digest};
use crate::error::{Error, Result};
use crate::model::{AnyState, Counting, Criterion};
use crate::request::Given;
use crate::simulation::{Condition, Test};

/// A condition as `_conditions.py` hands it over.
#[derive(FromPyObject)]
pub(super) struct PyCondition {
    /// `text`, `counts`, `agree`, `at_most`, `at_least` or `everyone`.
    kind: String,
    /// The amount of agents, or the whole condition if the kind is `text`.
    given: Fields<Option<Given>>,
    /// For the kind `counts`, it says whether the condition holds.
    function: Py<PyAny>,
    /// The states that pass, or their values. Without labels, `states` pass, and each state is its own value.
    labels: Option<Py<Labels>>,
    states: Vec<Code>,
}

impl PyCondition {
    pub fn criterion(self, codes: &Codes) -> Result<Criterion> {
        let Self { kind, given: Fields(given), function, labels, states } = self;
        let given = given.unwrap_or_else(|| 0.into());
        let listed: Option<HashSet<_>> = (kind != "agree").then(|| states.into_iter().map(|code| code.0).collect());
        let (codes, also) = (codes.clone(), codes.clone());
        let label = move |state: &AnyState| {
            codes.with_words(state, |words| match (&labels, &listed) {
                (Some(labels), _) => labels.get().of(words),
                (None, Some(listed)) => listed.contains(words).then_some(0),
                (None, None) => Some(digest(words).cast_signed()),
            })
        };
        let comparison = match kind.as_str() {
            "text" => {
                let refusal =
                    || Error::input(format!("`{given}` is no condition on the counts; for a time, write time="));
                return Criterion::of(&given.to_string().parse()?).ok_or_else(refusal);
            }
            "counts" => {
                return Ok(Criterion::Plain(Condition::of_counts(move |counts: &[(AnyState, u64)]| {
                    let counts = Vec::from_iter(counts.iter().map(|(state, count)| (also.code(state), *count)));
                    deferring(|py| function.bind(py).call1((counts,))?.is_truthy()).unwrap_or(true)
                })));
            }
            "agree" => return Ok(Criterion::Plain(Condition::agree(label))),
            "everyone" => return Ok(Criterion::Plain(Condition::all(move |state| label(state).is_some()))),
            "at_most" => Comparison::AtMost,
            _ => Comparison::AtLeast,
        };
        let formula = given.formula(Sort::Amount).and_then(|amount| Ok(amount.as_bound_on_a_count(comparison)?));
        let test: Test<AnyState> = Arc::new(move |state| label(state).is_some());
        Ok(Criterion::Counting(Counting { formula: formula.map_err(|why| why.within(kind))?, tests: [test].into() }))
    }
}
