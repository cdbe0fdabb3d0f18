//! Conditions that are written in Python.

use hashbrown::HashSet;
use popbatch_state_compiler::syntax::{Amount, Comparison, Scope};
use pyo3::prelude::*;

use super::deferring;
use super::labels::Labels;
use super::state::{Code, digest, is_key};
use crate::error::{Error, Result};
use crate::model::failure;
use crate::simulation::Condition;

/// A condition as `_conditions.py` hands it over.
#[derive(FromPyObject)]
pub(super) struct PyCondition {
    /// `silent`, `text`, `counts`, `agree`, `at_most`, `at_least` or `everyone`.
    kind: String,
    /// The amount of agents, or the whole condition if the kind is `text`.
    text: String,
    /// For the kind `counts`, it says whether the condition holds.
    function: Py<PyAny>,
    /// The states that pass, or their values. Without labels, `states` pass, and each state is its own value.
    labels: Option<Py<Labels>>,
    states: Vec<Code>,
}

/// A state of any type that has words.
pub(super) trait Words: Clone + Eq + std::hash::Hash + Send + Sync + 'static {
    fn words(&self) -> &[u64];
}

impl<const W: usize> Words for super::state::State<W> {
    fn words(&self) -> &[u64] {
        if is_key(&self.0) { &self.0[..1] } else { &self.0 }
    }
}

impl Words for Code {
    fn words(&self) -> &[u64] {
        &self.0
    }
}

impl PyCondition {
    /// The condition in a population of `n`, or else its text, which the caller knows how to read.
    pub fn compile<S: Words>(self, n: u64, scope: Scope, is_network: bool) -> Result<Result<Condition<S>, String>> {
        let Self { kind, text, function, labels, states } = self;
        let (listed, is_listed): (HashSet<Box<[u64]>>, _) =
            (states.into_iter().map(|code| code.0).collect(), kind != "agree");
        let label = move |state: &S| match &labels {
            Some(labels) => labels.get().of(state.words()),
            None if is_listed => listed.contains(state.words()).then_some(0),
            None => Some(digest(state.words()).cast_signed()),
        };
        let parse = if is_network { Amount::of_any_size } else { Amount::parse_in };
        let amount = || parse(&text, scope).map_err(|why| Error::input(why).within(&kind));
        Ok(Ok(match kind.as_str() {
            "text" => return Ok(Err(text)),
            "silent" => Condition::silent(),
            "counts" => Condition::of_counts(move |counts: &[(S, u64)]| {
                let counts: Vec<_> = counts.iter().map(|(state, count)| (Code::of(state.words()), *count)).collect();
                failure::is_cut_short()
                    || deferring(|py| function.bind(py).call1((counts,))?.is_truthy()).unwrap_or(true)
            }),
            "agree" => Condition::agree(label),
            "everyone" => Condition::all(move |state| label(state).is_some()),
            "at_most" => Condition::comparing(Comparison::AtMost, amount()?, n, move |state| label(state).is_some()),
            _ => Condition::comparing(Comparison::AtLeast, amount()?, n, move |state| label(state).is_some()),
        }))
    }
}
