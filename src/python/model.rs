//! Rules written in Python as a [`Model`].

use std::panic::AssertUnwindSafe;
use std::sync::{Arc, Mutex, PoisonError};

use popbatch_state_compiler::{Protocol, Reaction, RuleError, Transition};
use pyo3::prelude::*;

use super::condition::PyCondition;
use super::instance::Codes;
use super::request::Fields;
use super::rules::{Rules, Typed};
use super::state::{Code, State, by_width};
use super::{deferring, raised, refusal};
use crate::error::Result;
use crate::model::{
    Admits, Bounds, Built, Definition, End, Entry, Field, Measure, Model, Purpose, Sample, Score, Setup, Source, Value,
    built,
};
use crate::request::{Given, Kind, Request};
use crate::simulation::Condition;

type Counts<S> = Vec<(S, u64)>;

pub(super) enum PythonSource {
    /// A `Source` of `_source.py`.
    Protocol(AssertUnwindSafe<Py<PyAny>>),
    /// Rules and a start, with nothing else.
    Rules(AssertUnwindSafe<Py<Rules>>, Counts<Code>),
}

impl Source for PythonSource {
    fn kind(&self, name: &str) -> Kind {
        let Self::Protocol(source) = self else { return Kind::Undeclared };
        let kind = deferring(|py| source.bind(py).call_method1("kind", (name,))?.extract());
        kind.map_or(Kind::Undeclared, |Fields(kind)| kind)
    }
}

impl PythonSource {
    pub fn definition(self) -> Definition {
        // This is what any entry does, but the start decides how wide the states are, and so the model's type.
        fn build<'a>(source: Option<&'a dyn Source>, request: &'a Request, purpose: Purpose) -> Result<Built<'a>> {
            let mut setup = Setup::new::<PythonModel<1>>(source, request, purpose)?;
            let bound = Bound::new(&mut setup)?;
            by_width!(bound.rules.get().1.width(), W => built(PythonModel::<W>::of(bound, &mut setup)?, setup))
        }
        Definition { entry: Entry { build, ..Entry::of::<PythonModel<1>>() }, source: Some(Arc::new(self)) }
    }
}

/// What a protocol says of itself before its parameters are read. `_source.py` describes the fields.
#[derive(FromPyObject)]
struct Declaration {
    parameters: Fields<Vec<(String, Option<Given>)>>,
    kinds: Fields<Vec<(String, Kind)>>,
    n: Option<u64>,
    takes_bias: bool,
    is_network: bool,
    bounds: Bounds,
    measures: Vec<String>,
    fingerprint: Option<u64>,
    is_vouched_for: bool,
}

/// What it is with these parameters. `_binding.py` describes the fields.
#[derive(Default, FromPyObject)]
struct Parts {
    ends: Vec<PyCondition>,
    goal: Option<PyCondition>,
    inputs: Vec<Code>,
    start: Counts<Code>,
    bias: Option<u64>,
    is_random: bool,
    sides: Vec<Code>,
    has_answer: bool,
    has_score: bool,
    description: Option<(u64, Option<String>)>,
    warnings: Vec<String>,
}

/// A protocol that has read its request.
struct Bound {
    rules: Py<Rules>,
    /// A `Binding` of `_binding.py`.
    binding: Option<Arc<Py<PyAny>>>,
    parts: Parts,
    measures: Vec<String>,
}

pub(super) struct PythonModel<const W: usize> {
    rules: Arc<Typed<W>>,
    start: Counts<State<W>>,
    /// The binding, where a method needs it. Otherwise a run never calls it.
    random: Option<Arc<Py<PyAny>>>,
    answering: Option<Arc<Py<PyAny>>>,
    scoring: Option<Arc<Py<PyAny>>>,
    measuring: Vec<(String, Arc<Py<PyAny>>)>,
    inputs: Vec<State<W>>,
    /// The states of the first and the second opinion, if the start has two.
    sides: Vec<State<W>>,
    /// The last start that `correct` was asked about, and its answer.
    answered: Mutex<(Counts<State<W>>, Option<State<W>>)>,
}

impl Bound {
    fn new(setup: &mut Setup) -> Result<Self> {
        Python::attach(|py| match setup.source() {
            PythonSource::Protocol(source) => Self::of_protocol(source.bind(py), setup),
            PythonSource::Rules(rules, start) => {
                let parts = Parts { start: start.clone(), ..Parts::default() };
                Ok(Self { rules: rules.clone_ref(py), binding: None, parts, measures: Vec::new() })
            }
        })
    }

    fn of_protocol(source: &pyo3::Bound<'_, PyAny>, setup: &mut Setup) -> Result<Self> {
        let request = setup.request;
        let names: Vec<&String> = request.init.iter().map(|(name, _)| name).collect();
        // The package needs to see only the text of a value, and the name of an object.
        let text = |given: &Given| (!matches!(given, Given::Value(_))).then(|| given.to_string());
        let given = Vec::from_iter(request.params.iter().map(|(name, values)| (name, text(&values[0]))));
        let declared: Declaration =
            source.call_method1("declare", (given, &names)).and_then(|found| found.extract()).map_err(refusal)?;
        let about = &mut setup.about;
        about.name.clone_from(&request.protocol);
        about.parameters = declared.parameters.0;
        about.fingerprint = declared.fingerprint;
        about.is_code = true;
        about.is_vouched_for = declared.is_vouched_for;
        about.is_network = declared.is_network;
        about.no_bias =
            (!declared.takes_bias).then_some("a bias needs an `init` that is a function with the argument `bias`");
        about.set_bounds(declared.bounds, &Vec::from_iter(declared.measures.iter().map(String::as_str)));
        setup.refuse_undeclared()?;
        setup.default_n(declared.n)?;
        declared.kinds.0.iter().try_for_each(|(name, kind)| setup.read_any(name, *kind).map(drop))?;
        let (n, bias) = (setup.require_n()?, setup.asked_bias()?);
        // A check of all inputs has no bias yet, and any one will do.
        let any_bias = bias.or((setup.purpose == Purpose::Inputs).then_some(n));
        let binding = source.call_method1("bind", (n, any_bias, setup.params(), &names)).map_err(refusal)?;
        let mut parts: Parts = binding.extract().map_err(raised)?;
        if let Some((extras, doubt)) = parts.description.take() {
            setup.about.extras = Some(extras);
            setup.about.doubt = doubt;
        }
        setup.about.warnings.append(&mut parts.warnings);
        setup.bias = parts.bias.map_or_else(Default::default, Into::into);
        let rules = binding.getattr("rules").and_then(|rules| Ok(rules.extract()?)).map_err(raised)?;
        Ok(Self { rules, binding: Some(binding.unbind().into()), parts, measures: declared.measures })
    }
}

fn states<const W: usize>(counts: Counts<Code>) -> Counts<State<W>> {
    counts.into_iter().map(|(code, count)| (State::of(&code.0), count)).collect()
}

fn codes<const W: usize>(counts: &[(State<W>, u64)]) -> Counts<Code> {
    counts.iter().map(|(state, count)| (state.code(), *count)).collect()
}

impl<const W: usize> PythonModel<W> {
    fn of(Bound { rules, binding, parts, measures }: Bound, setup: &mut Setup) -> Result<Self> {
        let criterion = |condition: PyCondition| condition.criterion(&Codes::Words(W));
        setup.declared.ends = parts.ends.into_iter().map(criterion).collect::<Result<_>>()?;
        setup.declared.goal = parts.goal.map(criterion).transpose()?;
        setup.about.admits = binding.clone().map(|binding| -> Admits {
            Arc::new(move |field, value| {
                deferring(|py| binding.bind(py).call_method1("admits", (field, value.clone()))?.extract())?
            })
        });
        let state = |code: &Code| State::of(&code.0);
        Ok(Self {
            random: binding.clone().filter(|_| parts.is_random),
            answering: binding.clone().filter(|_| parts.has_answer),
            scoring: binding.clone().filter(|_| parts.has_score),
            measuring: measures.into_iter().filter_map(|name| Some((name, binding.clone()?))).collect(),
            inputs: parts.inputs.iter().map(state).collect(),
            sides: parts.sides.iter().map(state).collect(),
            start: states(parts.start),
            answered: Mutex::default(),
            rules: rules.get().typed(),
        })
    }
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

impl<const W: usize> Protocol for PythonModel<W> {
    type State = State<W>;
    type Output = State<W>;

    #[inline(always)]
    fn transition(&self, initiator: &State<W>, responder: &State<W>) -> Transition<State<W>> {
        self.rules.applying(initiator, responder)
    }

    fn agents(&self) -> usize {
        self.rules.beyond.agents
    }

    fn meet(&self, agents: &[State<W>]) -> Result<Vec<(f64, Vec<State<W>>)>, RuleError> {
        self.rules.beyond.meet(agents)
    }

    fn network(&self) -> Option<&[Reaction<State<W>>]> {
        self.rules.beyond.network.as_deref()
    }

    fn output(&self, state: &State<W>) -> State<W> {
        self.rules.catalog.output(state)
    }

    fn listed_partners(&self, state: &State<W>) -> Option<&[State<W>]> {
        self.rules.listed_partners(state)
    }

    fn may_be_slow(&self) -> bool {
        self.rules.is_interpreted()
    }
}

impl<const W: usize> Model for PythonModel<W> {
    const NAME: &'static str = "rules in Python";

    fn new(setup: &mut Setup) -> Result<Self> {
        Self::of(Bound::new(setup)?, setup)
    }

    fn start(&self, _: &Setup) -> Result<Counts<State<W>>> {
        Ok(self.start.clone())
    }

    fn random_start(&self, _: u64, seed: u64) -> Option<Counts<State<W>>> {
        let binding = self.random.as_ref()?;
        deferring(|py| binding.bind(py).call_method1("draw", (seed,))?.extract()).map(states)
    }

    fn inputs(&self) -> Vec<State<W>> {
        self.inputs.clone()
    }

    fn vote(&self, state: &State<W>) -> Option<i64> {
        let [first, second] = self.sides[..] else { return None };
        Some(i64::from(*state == first) - i64::from(*state == second))
    }

    fn ends(&self, _: &[(State<W>, u64)]) -> Vec<End<State<W>>> {
        let silence = End::when(Condition::silent());
        vec![if self.rules.is_stable_when_silent { silence.stable() } else { silence }]
    }

    fn correct_output(&self, initial: &[(State<W>, u64)]) -> Option<State<W>> {
        let (binding, last) =
            (self.answering.as_ref()?, || self.answered.lock().unwrap_or_else(PoisonError::into_inner));
        let known = Some(last()).filter(|last| last.0 == initial).map(|last| last.1);
        let ask = || {
            deferring(|py| binding.bind(py).call_method1("answer", (codes(initial),))?.extract::<Option<Code>>())
                .map(|answer| answer.map(|code| State::of(&code.0)))
        };
        known.or_else(|| ask().inspect(|&answer| *last() = (initial.into(), answer)))?
    }

    fn measures(&self, _: &[(State<W>, u64)]) -> Vec<Measure<State<W>>> {
        let measure = |(name, binding): (String, Arc<Py<PyAny>>)| {
            Measure::named(&name.clone(), move |last: &Sample<State<W>>| {
                let ask =
                    |py: Python<'_>| binding.bind(py).call_method1("measure", (&name, codes(last.counts)))?.extract();
                deferring::<Option<Measured>>(ask).flatten().into()
            })
        };
        self.measuring.iter().cloned().map(measure).collect()
    }

    fn scores(&self, _: &[(State<W>, u64)]) -> Vec<Score<State<W>>> {
        let score = |binding: Arc<Py<PyAny>>| {
            let ask =
                move |counts: &[_]| deferring(|py| binding.bind(py).call_method1("score", (codes(counts),))?.extract());
            Score { is_foreign: true, ..Score::new(move |counts| ask(counts).unwrap_or(0.0)) }
        };
        self.scoring.iter().cloned().map(score).collect()
    }

    fn is_answer(&self, output: &State<W>) -> bool {
        self.output_name(output) != "None"
    }

    fn state_name(&self, state: &State<W>) -> String {
        self.rules.catalog.name(&state.0)
    }

    fn parse_state(&self, name: &str) -> Option<State<W>> {
        self.rules.catalog.find(name).map(|code| State::of(&code.0))
    }

    fn states(&self) -> Option<Vec<State<W>>> {
        self.rules.listed_states()
    }

    fn output_name(&self, output: &State<W>) -> String {
        self.rules.catalog.output_name(&output.0)
    }

    fn fields(&self) -> Vec<Field<State<W>>> {
        let catalog = &self.rules.catalog;
        let field = |name: String| {
            let catalog = catalog.clone();
            Field::of_values(&name.clone(), move |state: &State<W>| catalog.field(&state.0, &name))
        };
        catalog.field_names().into_iter().map(field).collect()
    }
}
