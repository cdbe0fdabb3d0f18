//! Rules written in Python, remembered so that no pair is asked about twice.

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError, RwLock};

use hashbrown::HashMap;
use popbatch_state_compiler::outcomes::{Symmetry, symmetry};
use pyo3::exceptions::PyMemoryError;
use pyo3::prelude::*;

use crate::model::FieldValue;

/// The most answers of a function that are remembered: about 6 GB.
const MAX_PAIRS: usize = 100_000_000;

/// A hash of a Python state's value, so that a seed's run does not depend on the order in which states came up.
pub(super) type Key = u64;

/// The result of one ordered pair. What the probabilities leave over changes nothing.
#[derive(Clone, Debug, FromPyObject, IntoPyObject)]
pub(super) enum Rule {
    To(Key, Key),
    Random(Vec<(f64, Key, Key)>),
}

impl Rule {
    /// The pairs that can come out, with their probabilities.
    pub fn outcomes(&self) -> Vec<((Key, Key), f64)> {
        match self {
            Self::To(a, b) => vec![((*a, *b), 1.0)],
            Self::Random(branches) => branches.iter().map(|&(probability, a, b)| ((a, b), probability)).collect(),
        }
    }

    fn mirrored(self) -> Self {
        match self {
            Self::To(a, b) => Self::To(b, a),
            Self::Random(branches) => Self::Random(branches.into_iter().map(|(p, a, b)| (p, b, a)).collect()),
        }
    }
}

struct Described {
    name: Box<str>,
    output: i64,
    /// Each with its place among the names of the fields.
    fields: Vec<(usize, FieldValue)>,
}

#[derive(Default)]
struct Names {
    states: HashMap<Key, Described>,
    keys: HashMap<Box<str>, Key>,
    /// The fields that any state has, in the order in which they came up.
    fields: Vec<String>,
    outputs: HashMap<i64, Box<str>>,
}

/// The name, the output and the fields of each state that has come up. Python adds a state before it hands over its key.
#[pyclass(frozen, from_py_object)]
#[derive(Clone, Default)]
pub(super) struct Catalog(Arc<RwLock<Names>>);

#[pymethods]
impl Catalog {
    #[new]
    fn new() -> Self {
        Self::default()
    }

    fn add_state(&self, key: Key, name: &str, output: i64, fields: Vec<(String, String)>) {
        let names = &mut *self.0.write().unwrap_or_else(PoisonError::into_inner);
        let placed = |(field, value): (String, String)| {
            let place = names.fields.iter().position(|known| *known == field).unwrap_or(names.fields.len());
            names.fields.extend((place == names.fields.len()).then_some(field));
            (place, value.into())
        };
        let fields = fields.into_iter().map(placed).collect();
        names.states.insert(key, Described { name: name.into(), output, fields });
        names.keys.insert(name.into(), key);
    }

    fn state_name(&self, state: Key) -> String {
        self.name(state)
    }

    fn add_output(&self, output: i64, name: &str) {
        self.0.write().unwrap_or_else(PoisonError::into_inner).outputs.insert(output, name.into());
    }
}

impl Catalog {
    fn read<T>(&self, read: impl FnOnce(&Names) -> T) -> T {
        read(&self.0.read().unwrap_or_else(PoisonError::into_inner))
    }

    pub fn name(&self, state: Key) -> String {
        self.read(|names| names.states[&state].name.to_string())
    }

    pub fn find(&self, name: &str) -> Option<Key> {
        self.read(|names| names.keys.get(name).copied())
    }

    pub fn output(&self, state: Key) -> i64 {
        self.read(|names| names.states[&state].output)
    }

    pub fn field_names(&self) -> Vec<String> {
        self.read(|names| names.fields.clone())
    }

    pub fn field(&self, state: Key, field: &str) -> Option<FieldValue> {
        self.read(|names| {
            let place = names.fields.iter().position(|known| known == field)?;
            names.states[&state].fields.iter().find(|(known, _)| *known == place).map(|(_, value)| value.clone())
        })
    }

    /// Outputs that were not added are the states themselves.
    pub fn output_name(&self, output: i64) -> String {
        let name = self.read(|names| names.outputs.get(&output).map(ToString::to_string));
        name.unwrap_or_else(|| self.name(output.cast_unsigned()))
    }
}

/// A user's rules. Only threads that are detached from the interpreter may ask for one.
#[pyclass(frozen)]
pub(super) struct Rules {
    pub catalog: Catalog,
    /// Locked while `function` runs, so that two threads never ask it about one pair.
    known: Mutex<HashMap<(Key, Key), Rule>>,
    /// Answers for the pairs that are not known. Without one, they do nothing.
    function: Option<Py<PyAny>>,
    /// Whether a pair that changes nothing takes the rule of its mirror image.
    symmetric: bool,
    /// Whether a pair with a random rule keeps it, even if it changes nothing.
    keeps_random_rules: AtomicBool,
    /// Called with a pair whose two orders have different results, if that is an error.
    on_asymmetry: Option<Py<PyAny>>,
    /// Whether it is known that no two agents swap their outputs, which a silent population could go on doing.
    pub is_stable_when_silent: bool,
}

#[pymethods]
impl Rules {
    #[new]
    fn new(
        catalog: Catalog,
        table: Vec<((Key, Key), Rule)>,
        function: Option<Py<PyAny>>,
        symmetric: bool,
        on_asymmetry: Option<Py<PyAny>>,
    ) -> Self {
        let swaps_outputs = |&((a, b), ref rule): &(_, Rule)| {
            catalog.output(a) != catalog.output(b) && rule.outcomes().iter().any(|&(to, _)| to == (b, a))
        };
        let is_stable_when_silent = function.is_none() && !table.iter().any(swaps_outputs);
        let known = Mutex::new(table.into_iter().collect());
        let keeps_random_rules = AtomicBool::new(false);
        Self { catalog, known, function, symmetric, keeps_random_rules, on_asymmetry, is_stable_when_silent }
    }

    /// From now on a pair with a random rule never takes that of its mirror image, as in ppsim.
    fn keep_random_rules(&self) {
        self.keeps_random_rules.store(true, Ordering::Relaxed);
    }

    /// The rule that applies to each of the ordered pairs.
    fn of_pairs(&self, py: Python<'_>, pairs: Vec<(Key, Key)>) -> PyResult<Vec<Rule>> {
        py.detach(|| pairs.into_iter().map(|(a, b)| self.applying(a, b)).collect())
    }

    /// The states that `seeds` lead to, given enough agents in each, or `None` if there are more than `limit`.
    fn closure(&self, py: Python<'_>, seeds: Vec<Key>, limit: usize) -> PyResult<Option<Vec<Key>>> {
        let mut states = popbatch_state_compiler::Interner::default();
        for seed in seeds {
            states.intern(seed);
        }
        let mut done = 0;
        while let Some(&newest) = states.values().get(done) {
            if states.values().len() > limit {
                return Ok(None);
            }
            done += 1;
            let pairs = states.values()[..done].iter().flat_map(|&other| [(newest, other), (other, newest)]).collect();
            for ((a, b), _) in self.of_pairs(py, pairs)?.iter().flat_map(Rule::outcomes) {
                states.intern(a);
                states.intern(b);
            }
            py.check_signals()?;
        }
        Ok(Some(states.values().to_vec()))
    }
}

impl Rules {
    /// The rule that applies when `a` initiates and `b` responds.
    pub fn applying(&self, a: Key, b: Key) -> PyResult<Rule> {
        let rule = self.as_written(a, b)?;
        let changes_counts = || rule.outcomes().iter().any(|&(to, _)| to != (a, b) && to != (b, a));
        if !self.symmetric || self.on_asymmetry.is_none() && changes_counts() {
            return Ok(rule);
        }
        let mirror = self.as_written(b, a)?;
        let is_kept = matches!(rule, Rule::Random(_)) && self.keeps_random_rules.load(Ordering::Relaxed);
        match (symmetry((a, b), &rule.outcomes(), &mirror.outcomes()), &self.on_asymmetry) {
            (Symmetry::OnlyMirror, _) if !is_kept => Ok(mirror.mirrored()),
            (Symmetry::OtherResults, Some(complain)) => Python::attach(|py| complain.call1(py, (a, b))).map(|_| rule),
            _ => Ok(rule),
        }
    }

    fn as_written(&self, a: Key, b: Key) -> PyResult<Rule> {
        let mut known = self.known.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(rule) = known.get(&(a, b)) {
            return Ok(rule.clone());
        }
        let Some(function) = &self.function else { return Ok(Rule::To(a, b)) };
        if known.len() >= MAX_PAIRS {
            let message = format!("the rule has been asked about {MAX_PAIRS} pairs of states, which is the limit");
            return Err(PyMemoryError::new_err(message));
        }
        let rule: Rule = Python::attach(|py| function.bind(py).call1((a, b))?.extract())?;
        known.insert((a, b), rule.clone());
        Ok(rule)
    }

    pub fn is_function(&self) -> bool {
        self.function.is_some()
    }

    /// All states, if they are known in advance.
    pub fn listed_states(&self) -> Option<Vec<Key>> {
        self.function.is_none().then(|| {
            self.catalog.read(|names| names.states.keys().copied().collect::<BTreeSet<_>>().into_iter().collect())
        })
    }
}
