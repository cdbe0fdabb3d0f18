//! The name, the output and the fields of each Python state, and the way between a state and its object.

use std::collections::BTreeSet;
use std::sync::{Arc, OnceLock, PoisonError, RwLock};

use hashbrown::HashMap;
use pyo3::prelude::*;

use super::labels::Labels;
use super::layout::Layout;
use super::state::{Code, State, is_key};
use crate::model::FieldValue;

struct Described {
    name: Box<str>,
    output: u64,
    /// Each with its place among the names of the fields.
    fields: Vec<(usize, FieldValue)>,
}

/// What is known of the states that have a key. Python adds a state before it hands over its key.
#[derive(Default)]
struct Keyed {
    states: HashMap<u64, Described>,
    keys: HashMap<Box<str>, u64>,
    /// The fields that any state has, in the order in which they came up.
    fields: Vec<String>,
    outputs: HashMap<u64, Box<str>>,
}

pub(super) struct Shared {
    pub layout: Option<Py<Layout>>,
    /// Gives the key of a packed state's output. Without it, each state is its own output.
    outputs: OnceLock<Py<Labels>>,
    keyed: RwLock<Keyed>,
}

#[pyclass(frozen, weakref, from_py_object)]
#[derive(Clone)]
pub(super) struct Catalog(pub Arc<Shared>);

#[pymethods]
impl Catalog {
    #[new]
    fn new(layout: Option<Py<Layout>>) -> Self {
        Self(Arc::new(Shared { layout, outputs: OnceLock::new(), keyed: RwLock::default() }))
    }

    fn set_outputs(&self, outputs: Py<Labels>) {
        self.0.outputs.get_or_init(|| outputs);
    }

    fn add_state(&self, key: u64, name: &str, output: u64, fields: Vec<(String, String)>) {
        let keyed = &mut *self.0.keyed.write().unwrap_or_else(PoisonError::into_inner);
        let placed = |(field, value): (String, String)| {
            let place = keyed.fields.iter().position(|known| *known == field).unwrap_or(keyed.fields.len());
            keyed.fields.extend((place == keyed.fields.len()).then_some(field));
            (place, value.into())
        };
        let fields = fields.into_iter().map(placed).collect();
        keyed.states.insert(key, Described { name: name.into(), output, fields });
        keyed.keys.insert(name.into(), key);
    }

    fn add_output(&self, output: u64, name: &str) {
        self.0.keyed.write().unwrap_or_else(PoisonError::into_inner).outputs.insert(output, name.into());
    }

    /// The code of a state, if it fits the layout.
    fn pack(&self, state: &Bound<'_, PyAny>) -> PyResult<Option<Code>> {
        let mut words = vec![0; self.width()];
        Ok(self.layout().map_or(Ok(false), |layout| layout.pack(state, &mut words))?.then(|| Code(words.into())))
    }

    fn state_name(&self, state: Code) -> String {
        self.name(&state.0)
    }

    /// The state with this name, if it has come up or can be packed.
    pub fn find(&self, name: &str) -> Option<Code> {
        let key = self.read(|keyed| keyed.keys.get(name).map(|&key| [key].into()));
        key.map(Code).or_else(|| self.find_packed(name))
    }

    fn find_packed(&self, name: &str) -> Option<Code> {
        self.layout()?.parse(name).map(Code)
    }
}

impl Catalog {
    fn read<T>(&self, read: impl FnOnce(&Keyed) -> T) -> T {
        read(&self.0.keyed.read().unwrap_or_else(PoisonError::into_inner))
    }

    pub fn layout(&self) -> Option<&Layout> {
        self.0.layout.as_ref().map(Py::get)
    }

    fn layout_of(&self, state: &[u64]) -> Option<&Layout> {
        self.layout().filter(|_| !is_key(state))
    }

    pub fn width(&self) -> usize {
        self.layout().map_or(1, |layout| layout.width)
    }

    pub fn name(&self, state: &[u64]) -> String {
        let of_key = || self.read(|keyed| keyed.states[&state[0]].name.to_string());
        self.layout_of(state).map_or_else(of_key, |layout| layout.name(state))
    }

    pub fn output<const W: usize>(&self, state: &State<W>) -> State<W> {
        match self.0.outputs.get() {
            _ if is_key(&state.0) => State::of(&[self.read(|keyed| keyed.states[&state.0[0]].output)]),
            // After an exception, any output will do.
            Some(outputs) => outputs.get().of(&state.0).map_or(*state, |key| State::of(&[key.cast_unsigned()])),
            None => *state,
        }
    }

    /// Outputs that were not added are the states themselves.
    pub fn output_name(&self, output: &[u64]) -> String {
        let name = is_key(output).then(|| self.read(|keyed| keyed.outputs.get(&output[0]).map(ToString::to_string)));
        name.flatten().unwrap_or_else(|| self.name(output))
    }

    pub fn field_names(&self) -> Vec<String> {
        let mut names = self.layout().map(Layout::field_names).unwrap_or_default();
        let others =
            self.read(|keyed| Vec::from_iter(keyed.fields.iter().filter(|name| !names.contains(name)).cloned()));
        names.extend(others);
        names
    }

    pub fn field(&self, state: &[u64], field: &str) -> Option<FieldValue> {
        let of_key = |keyed: &Keyed| {
            let place = keyed.fields.iter().position(|known| known == field)?;
            keyed.states[&state[0]].fields.iter().find(|(known, _)| *known == place).map(|(_, value)| value.clone())
        };
        self.layout_of(state).map_or_else(|| self.read(of_key), |layout| layout.field(state, field))
    }

    pub fn keys(&self) -> BTreeSet<u64> {
        self.read(|keyed| keyed.states.keys().copied().collect())
    }
}
