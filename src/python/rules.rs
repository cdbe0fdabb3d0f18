//! Rules written in Python, remembered so that no pair is asked about twice.

use std::sync::{Arc, Mutex, PoisonError, RwLock};

use hashbrown::HashMap;
use pyo3::exceptions::PyMemoryError;
use pyo3::prelude::*;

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
    /// The pairs that can come out.
    pub fn results(&self) -> Vec<(Key, Key)> {
        match self {
            Self::To(a, b) => vec![(*a, *b)],
            Self::Random(branches) => branches.iter().map(|&(_, a, b)| (a, b)).collect(),
        }
    }

    fn unordered_results(&self) -> Vec<(Key, Key)> {
        let mut results: Vec<_> = self.results().into_iter().map(|(a, b)| (a.min(b), a.max(b))).collect();
        results.sort_unstable();
        results.dedup();
        results
    }

    fn changes_counts(&self, a: Key, b: Key) -> bool {
        self.results().into_iter().any(|to| to != (a, b) && to != (b, a))
    }

    fn mirrored(self) -> Self {
        match self {
            Self::To(a, b) => Self::To(b, a),
            Self::Random(branches) => Self::Random(branches.into_iter().map(|(p, a, b)| (p, b, a)).collect()),
        }
    }
}

#[derive(Default)]
struct Names {
    states: HashMap<Key, (Box<str>, i64)>,
    outputs: HashMap<i64, Box<str>>,
}

/// The name and the output of each state that has come up. Python adds a state before it hands over its key.
#[pyclass(frozen, from_py_object)]
#[derive(Clone, Default)]
pub(super) struct Catalog(Arc<RwLock<Names>>);

#[pymethods]
impl Catalog {
    #[new]
    fn new() -> Self {
        Self::default()
    }

    fn add_state(&self, key: Key, name: &str, output: i64) {
        self.0.write().unwrap_or_else(PoisonError::into_inner).states.insert(key, (name.into(), output));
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
        self.read(|names| names.states[&state].0.to_string())
    }

    pub fn find(&self, name: &str) -> Option<Key> {
        self.read(|names| names.states.iter().find(|(_, entry)| &*entry.0 == name).map(|(&key, _)| key))
    }

    pub fn output(&self, state: Key) -> i64 {
        self.read(|names| names.states[&state].1)
    }

    pub fn find_output(&self, name: &str) -> Option<i64> {
        let added =
            self.read(|names| names.outputs.iter().find(|&(_, known)| &**known == name).map(|(&output, _)| output));
        added.or_else(|| self.find(name).map(Key::cast_signed).filter(|_| self.read(|names| names.outputs.is_empty())))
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
            catalog.output(a) != catalog.output(b) && rule.results().contains(&(b, a))
        };
        let is_stable_when_silent = function.is_none() && !table.iter().any(swaps_outputs);
        let known = Mutex::new(table.into_iter().collect());
        Self { catalog, known, function, symmetric, on_asymmetry, is_stable_when_silent }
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
            for (a, b) in self.of_pairs(py, pairs)?.iter().flat_map(Rule::results) {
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
        if !self.symmetric {
            return Ok(rule);
        }
        if !rule.changes_counts(a, b) {
            let mirror = self.as_written(b, a)?;
            return Ok(if mirror.changes_counts(a, b) { mirror.mirrored() } else { rule });
        }
        if let Some(complain) = &self.on_asymmetry {
            let mirror = self.as_written(b, a)?;
            if mirror.changes_counts(a, b) && mirror.unordered_results() != rule.unordered_results() {
                Python::attach(|py| complain.call1(py, (a, b)).map(drop))?;
            }
        }
        Ok(rule)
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

    /// How many states there are, if all are known in advance.
    pub fn state_bound(&self) -> Option<usize> {
        self.function.is_none().then(|| self.catalog.read(|names| names.states.len()))
    }
}
