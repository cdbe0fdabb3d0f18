//! Rules written in Python as a [`Model`].

use std::panic::AssertUnwindSafe;
use std::sync::{Arc, Mutex, PoisonError};

use popbatch_state_compiler::syntax::count::{self, Test};
use popbatch_state_compiler::{Protocol, Transition};
use pyo3::prelude::*;
use serde::Deserialize;
use serde::de::value::StrDeserializer;

use super::condition::PyCondition;
use super::rules::{Catalog, Key, Rule, Rules};
use super::{deferring, raised, refusal};
use crate::error::{Error, Result};
use crate::model::{Bounds, End, Field, Former, Kind, Measure, Model, Param, Purpose, Sample, Setup, Source, Value};
use crate::simulation::Condition;

type Counts = Vec<(Key, u64)>;

pub(super) enum PythonSource {
    /// A `Source` of `_source.py`.
    Protocol(AssertUnwindSafe<Py<PyAny>>),
    /// Rules and a start, with nothing else.
    Rules(AssertUnwindSafe<Py<Rules>>, Counts),
}

impl Source for PythonSource {}

/// What a protocol says of itself before its parameters are read. `_source.py` describes the fields.
#[derive(FromPyObject)]
struct Declaration {
    parameters: Vec<(String, Option<String>)>,
    kinds: Vec<(String, String)>,
    n: Option<u64>,
    takes_bias: bool,
    bounds: Bounds,
    measures: Vec<String>,
    fingerprints: Option<(u64, u64)>,
}

/// What it is with these parameters. `_binding.py` describes the fields.
#[derive(FromPyObject)]
struct Parts {
    rules: Py<Rules>,
    ends: Vec<PyCondition>,
    goal: Option<PyCondition>,
    inputs: Vec<Key>,
    start: Counts,
    bias: Option<u64>,
    is_random: bool,
    sides: Vec<Key>,
    has_answer: bool,
    former_params: Vec<(String, String)>,
    warnings: Vec<String>,
}

pub(super) struct PythonModel {
    rules: Py<Rules>,
    start: Counts,
    /// A `Binding` of `_binding.py`, where a method needs it. Otherwise a run never calls it.
    random: Option<Py<PyAny>>,
    answering: Option<Py<PyAny>>,
    measuring: Vec<(String, Arc<Py<PyAny>>)>,
    ends: Vec<Condition<Key>>,
    goal: Option<Condition<Key>>,
    inputs: Vec<Key>,
    /// The states of the first and the second opinion, if the start has two.
    sides: Vec<Key>,
    /// The last start that `correct` was asked about, and its answer.
    answered: Mutex<(Counts, Option<i64>)>,
}

impl PythonModel {
    fn bare(rules: Py<Rules>, start: Counts) -> Self {
        let (random, answering, measuring, ends, goal, inputs, sides, answered) = Default::default();
        Self { rules, start, random, answering, measuring, ends, goal, inputs, sides, answered }
    }

    fn bind(source: &Bound<'_, PyAny>, setup: &mut Setup) -> Result<Self> {
        let (py, request) = (source.py(), setup.request);
        let names: Vec<&String> = request.init.iter().map(|(name, _)| name).collect();
        let declared: Declaration = source
            .call_method1("declare", (&request.params, &names))
            .and_then(|found| found.extract())
            .map_err(refusal)?;
        let about = &mut setup.about;
        (about.name, about.parameters) = (request.protocol.clone(), declared.parameters);
        (about.fingerprint, about.is_code) = (declared.fingerprints.map(|both| both.0), true);
        about.no_bias =
            (!declared.takes_bias).then_some("a bias needs an `init` that is a function with the argument `bias`");
        about.set_bounds(declared.bounds, &Vec::from_iter(declared.measures.iter().map(String::as_str)));
        setup.refuse_undeclared()?;
        setup.default_n(declared.n)?;
        for (name, kind) in &declared.kinds {
            let kind = Kind::deserialize(StrDeserializer::<serde::de::value::Error>::new(kind));
            setup.read_any(name, kind.unwrap_or(Kind::Undeclared))?;
        }
        let (n, bias) = (setup.require_n()?, setup.asked_bias()?);
        // A check of all inputs has no bias yet, and any one will do.
        let any_bias = bias.or((setup.purpose == Purpose::Inputs).then_some(n));
        let binding =
            source.call_method1("bind", (n, any_bias, setup.params(), &request.params, &names)).map_err(refusal)?;
        let parts: Parts = binding.extract().map_err(raised)?;
        let params = parts.former_params.into_iter().map(|(name, text)| (name, Param::from(text))).collect();
        setup.about.former = declared.fingerprints.map(|both| Former { fingerprint: Some(both.1), bias, params });
        setup.about.warnings.extend(parts.warnings);
        setup.bias = parts.bias.map_or_else(Default::default, Into::into);

        let catalog = &parts.rules.get().catalog;
        let compile = |condition: PyCondition| {
            condition.compile(py, n, &|name| setup.value(name))?.or_else(|text| of_text(&text, catalog, setup))
        };
        let shared = Arc::new(binding.clone().unbind());
        Ok(Self {
            ends: parts.ends.into_iter().map(compile).collect::<Result<_>>()?,
            goal: parts.goal.map(compile).transpose()?,
            random: parts.is_random.then(|| binding.clone().unbind()),
            answering: parts.has_answer.then(|| binding.clone().unbind()),
            measuring: declared.measures.into_iter().map(|name| (name, Arc::clone(&shared))).collect(),
            inputs: parts.inputs,
            sides: parts.sides,
            ..Self::bare(parts.rules, parts.start)
        })
    }
}

/// A condition such as `count(A) > count(B)`.
fn of_text(text: &str, catalog: &Catalog, setup: &Setup) -> Result<Condition<Key>> {
    let test = count::parse(text, &|name| setup.value(name));
    let (catalog, n) = (catalog.clone(), setup.n());
    let has = move |&state: &Key, field: &str, value: &str| match field {
        "state" => catalog.name(state) == value,
        "output" => catalog.output_name(catalog.output(state)) == value,
        _ => catalog.field(state, field) == Some(value.to_owned().into()),
    };
    Ok(match test.map_err(|(_, why)| Error::input(format!("cannot use the condition `{text}`: {why}")))? {
        Test::Threshold(counted, comparison, amount) => {
            let (field, values) =
                (counted.field.to_owned(), Vec::from_iter(counted.values.into_iter().map(String::from)));
            Condition::comparing(comparison, amount, n, move |state| {
                values.iter().any(|value| has(state, &field, value))
            })
        }
        Test::Predicate(predicate, _) => Condition::satisfying(predicate, n, has),
    })
}

/// A measured value as `_binding.py` hands it over.
#[derive(FromPyObject)]
enum Measured {
    Flag(bool),
    Integer(i128),
    Real(f64),
    List(Vec<Option<Measured>>),
}

impl From<Measured> for Value {
    fn from(measured: Measured) -> Self {
        match measured {
            Measured::Flag(flag) => Self::Flag(flag),
            Measured::Integer(number) => Self::Integer(number),
            Measured::Real(number) => Self::Real(number),
            Measured::List(values) => values.into(),
        }
    }
}

impl Protocol for PythonModel {
    type State = Key;
    type Output = i64;

    fn transition(&self, &initiator: &Key, &responder: &Key) -> Transition<Key> {
        match self.rules.get().applying(initiator, responder) {
            Ok(Rule::To(a, b)) => Transition::To(a, b),
            Ok(Rule::Random(branches)) => Transition::Random(branches),
            Err(raised) => Transition::Fail(Box::new(raised)),
        }
    }

    fn output(&self, &state: &Key) -> i64 {
        self.rules.get().catalog.output(state)
    }

    fn may_be_slow(&self) -> bool {
        self.rules.get().is_function()
    }
}

impl Model for PythonModel {
    const NAME: &str = "rules in Python";

    fn new(setup: &mut Setup) -> Result<Self> {
        Python::attach(|py| match setup.source() {
            PythonSource::Protocol(source) => Self::bind(source.bind(py), setup),
            PythonSource::Rules(rules, start) => Ok(Self::bare(rules.clone_ref(py), start.clone())),
        })
    }

    fn start(&self, _: &Setup) -> Result<Counts> {
        Ok(self.start.clone())
    }

    fn random_start(&self, _: u64, seed: u64) -> Option<Counts> {
        let binding = self.random.as_ref()?;
        deferring(|py| binding.bind(py).call_method1("draw", (seed,))?.extract())
    }

    fn inputs(&self) -> Vec<Key> {
        self.inputs.clone()
    }

    fn vote(&self, state: &Key) -> Option<i64> {
        let [first, second] = self.sides[..] else { return None };
        Some(i64::from(*state == first) - i64::from(*state == second))
    }

    fn ends(&self, _: &[(Key, u64)]) -> Vec<End<Key>> {
        let silence = End::when(Condition::silent());
        let silence = if self.rules.get().is_stable_when_silent { silence.stable() } else { silence };
        std::iter::once(silence).chain(self.ends.iter().cloned().map(End::when)).collect()
    }

    fn correct_output(&self, initial: &[(Key, u64)]) -> Option<i64> {
        let (binding, last) =
            (self.answering.as_ref()?, || self.answered.lock().unwrap_or_else(PoisonError::into_inner));
        let known = Some(last()).filter(|last| last.0 == initial).map(|last| last.1);
        let ask = || deferring(|py| binding.bind(py).call_method1("answer", (initial,))?.extract());
        known.or_else(|| ask().inspect(|&answer| *last() = (initial.into(), answer)))?
    }

    fn goal(&self, _: &[(Key, u64)]) -> Option<Condition<Key>> {
        self.goal.clone()
    }

    fn measures(&self, _: &[(Key, u64)]) -> Vec<Measure<Key>> {
        let measure = |(name, binding): (String, Arc<Py<PyAny>>)| {
            Measure::named(&name.clone(), move |last: &Sample<Key>| {
                let ask = |py: Python<'_>| binding.bind(py).call_method1("measure", (&name, last.counts))?.extract();
                deferring::<Option<Measured>>(ask).flatten().into()
            })
        };
        self.measuring.iter().cloned().map(measure).collect()
    }

    fn is_answer(&self, output: &i64) -> bool {
        self.output_name(output) != "None"
    }

    fn state_name(&self, &state: &Key) -> String {
        self.rules.get().catalog.name(state)
    }

    fn parse_state(&self, name: &str) -> Option<Key> {
        self.rules.get().catalog.find(name)
    }

    fn states(&self) -> Option<Vec<Key>> {
        self.rules.get().listed_states()
    }

    fn output_name(&self, &output: &i64) -> String {
        self.rules.get().catalog.output_name(output)
    }

    fn fields(&self) -> Vec<Field<Key>> {
        let catalog = &self.rules.get().catalog;
        let field = |name: String| {
            let catalog = catalog.clone();
            Field::of_values(&name.clone(), move |&state: &Key| catalog.field(state, &name))
        };
        catalog.field_names().into_iter().map(field).collect()
    }
}
