//! Packs the fields of a Python state into words, and makes the object again when someone looks at it.
//!
//! `_layout.py` chooses the layout from the states of the start. Compiled rules read and write the same words.

use std::sync::{Mutex, PoisonError, RwLock, RwLockReadGuard};

use hashbrown::HashMap;
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyDict, PyInt, PyString, PyTuple, PyType};

use super::state::{Code, WIDTHS, digest, is_key};
use crate::model::FieldValue;

/// Up to this many values of a field are told apart by their addresses, which is quicker than by their hashes.
const FEW_SYMBOLS: usize = 16;

/// Two to this power is the number of tuples that are kept.
const KEPT_BITS: u32 = 12;

/// A value that a field holds by its number, such as a member of an enum.
#[derive(FromPyObject)]
struct Symbol {
    word: u64,
    value: Py<PyAny>,
    /// How it stands in the name of a state, and how `count(FIELD=...)` has it unless it is `None`.
    name: String,
    text: Option<String>,
}

#[derive(Default)]
struct Symbols {
    all: Vec<Symbol>,
    by_word: HashMap<u64, usize>,
    by_name: HashMap<String, u64>,
}

/// A `Field` of `_layout.py`.
#[derive(FromPyObject)]
struct Described {
    name: Py<PyString>,
    kind: String,
    offset: usize,
    size: usize,
    /// Gives the word of a value that is not exactly of the field's type, or a [`Symbol`], or `None` if it does not fit.
    convert: Py<PyAny>,
    members: Vec<Symbol>,
}

enum Kind {
    Integer,
    Truth,
    /// With a dict from the values to their words.
    Symbol(RwLock<Symbols>, Py<PyDict>),
}

struct Field {
    name: String,
    attribute: Py<PyString>,
    kind: Kind,
    /// In bytes. A field has one or eight.
    offset: usize,
    size: usize,
    convert: Py<PyAny>,
}

impl Symbols {
    fn add(&mut self, symbol: Symbol) {
        self.by_word.insert(symbol.word, self.all.len());
        self.by_name.insert(symbol.name.clone(), symbol.word);
        self.all.push(symbol);
    }

    fn get(&self, word: u64) -> Option<&Symbol> {
        self.by_word.get(&word).map(|&place| &self.all[place])
    }
}

fn read(symbols: &RwLock<Symbols>) -> RwLockReadGuard<'_, Symbols> {
    symbols.read().unwrap_or_else(PoisonError::into_inner)
}

impl Field {
    fn get(&self, words: &[u64]) -> u64 {
        if self.size == 8 { words[self.offset / 8] } else { bytemuck::cast_slice::<_, u8>(words)[self.offset].into() }
    }

    fn set(&self, words: &mut [u64], word: u64) {
        match self.size {
            8 => words[self.offset / 8] = word,
            _ => bytemuck::cast_slice_mut::<_, u8>(words)[self.offset] = word as u8,
        }
    }

    fn value<'py>(&self, py: Python<'py>, word: u64) -> Bound<'py, PyAny> {
        match &self.kind {
            Kind::Integer => PyInt::new(py, word.cast_signed()).into_any(),
            Kind::Truth => PyBool::new(py, word == 1).to_owned().into_any(),
            Kind::Symbol(symbols, _) => {
                read(symbols).get(word).map_or_else(|| py.None(), |symbol| symbol.value.clone_ref(py)).into_bound(py)
            }
        }
    }

    fn word(&self, value: &Bound<'_, PyAny>) -> PyResult<Option<u64>> {
        let (py, convert) = (value.py(), || self.convert.bind(value.py()).call1((value,)));
        match &self.kind {
            Kind::Integer if value.is_exact_instance_of::<PyInt>() => Ok(value.extract().ok().map(i64::cast_unsigned)),
            Kind::Truth if value.is_exact_instance_of::<PyBool>() => Ok(Some(value.is_truthy()?.into())),
            Kind::Integer | Kind::Truth => Ok(convert()?.extract::<Option<i64>>()?.map(i64::cast_unsigned)),
            Kind::Symbol(symbols, words) => {
                let same = read(symbols)
                    .all
                    .iter()
                    .take(FEW_SYMBOLS)
                    .find(|symbol| symbol.value.is(value))
                    .map(|symbol| symbol.word);
                // A value that cannot be hashed is reported when its state gets a key.
                let known = || words.bind(py).get_item(value).ok()??.extract().ok();
                if let Some(word) = same.or_else(known) {
                    return Ok(Some(word));
                }
                let Some(symbol) = convert()?.extract::<Option<Symbol>>()? else { return Ok(None) };
                let (word, value) = (symbol.word, symbol.value.clone_ref(py));
                symbols.write().unwrap_or_else(PoisonError::into_inner).add(symbol);
                words.bind(py).set_item(value, word).map(|()| Some(word))
            }
        }
    }

    fn name_of(&self, word: u64) -> String {
        match &self.kind {
            Kind::Symbol(symbols, _) => read(symbols).get(word).map(|symbol| symbol.name.clone()).unwrap_or_default(),
            _ => word.cast_signed().to_string(),
        }
    }

    fn parse(&self, name: &str) -> Option<u64> {
        match &self.kind {
            Kind::Integer => name.parse().ok().map(i64::cast_unsigned),
            Kind::Truth => name.parse().ok().filter(|&word| word <= 1),
            Kind::Symbol(symbols, _) => read(symbols).by_name.get(name).copied(),
        }
    }
}

#[derive(PartialEq)]
enum Shape {
    Integer,
    Tuple,
    Dataclass,
}

type Made = (Vec<u64>, Option<Py<PyAny>>);

#[pyclass(frozen)]
pub(super) struct Layout {
    shape: Shape,
    class: Py<PyType>,
    /// `tuple.__new__` or `object.__new__`.
    create: Py<PyAny>,
    /// What stands before the parenthesis in a state's name.
    prefix: String,
    fields: Vec<Field>,
    /// The tuples that came up last, each in the place that its hash gives. Making one takes as long as a short rule.
    made: Mutex<Vec<Made>>,
    #[pyo3(get)]
    pub width: usize,
}

#[pymethods]
impl Layout {
    #[new]
    fn new(class: Bound<'_, PyType>, described: Vec<Described>) -> PyResult<Self> {
        let py = class.py();
        let (shape, base, prefix) = match class.is_subclass_of::<PyTuple>()? {
            true => (Shape::Tuple, py.get_type::<PyTuple>(), String::new()),
            false if class.is(py.get_type::<PyInt>()) => (Shape::Integer, class.clone(), String::new()),
            false => (Shape::Dataclass, py.get_type::<PyAny>(), class.name()?.to_string()),
        };
        let field = |Described { name, kind, offset, size, convert, members }| {
            let mut symbols = Symbols::default();
            members.into_iter().for_each(|member| symbols.add(member));
            let kind = match kind.as_str() {
                "int" => Kind::Integer,
                "bool" => Kind::Truth,
                _ => Kind::Symbol(symbols.into(), PyDict::new(py).unbind()),
            };
            Field { name: name.to_string(), attribute: name, kind, offset, size, convert }
        };
        let fields: Vec<_> = described.into_iter().map(field).collect();
        let bytes = fields.iter().map(|field| field.offset + field.size).max().unwrap_or(0);
        let width = WIDTHS.into_iter().find(|width| 8 * width >= bytes);
        let width = width.ok_or_else(|| pyo3::exceptions::PyValueError::new_err("the state has too many fields"))?;
        Ok(Self {
            shape,
            create: base.getattr("__new__")?.unbind(),
            class: class.unbind(),
            prefix,
            fields,
            made: Mutex::default(),
            width,
        })
    }

    /// The object for the code of a packed state.
    fn decode<'py>(&self, py: Python<'py>, state: Code) -> PyResult<Bound<'py, PyAny>> {
        self.unpack(py, &state.0)
    }
}

impl Layout {
    /// Fills `words`, which are 0, and says whether the state fits.
    pub fn pack(&self, state: &Bound<'_, PyAny>, words: &mut [u64]) -> PyResult<bool> {
        let (py, class) = (state.py(), self.class.bind(state.py()));
        // A plain tuple equals the named one with its values, so the two must be one state.
        let tuple = state.cast::<PyTuple>().ok().filter(|tuple| tuple.len() == self.fields.len());
        let is_plain = || state.is_exact_instance_of::<PyTuple>() || class.is(py.get_type::<PyTuple>());
        let fits = match self.shape {
            Shape::Integer => true,
            Shape::Tuple => tuple.is_some() && (state.is_exact_instance(class) || is_plain()),
            Shape::Dataclass => state.is_exact_instance(class),
        };
        for (index, field) in self.fields.iter().enumerate().filter(|_| fits) {
            let word = match (&self.shape, tuple) {
                (Shape::Tuple, Some(tuple)) => field.word(&*tuple.get_borrowed_item(index)?)?,
                (Shape::Dataclass, _) => field.word(&state.getattr(&field.attribute)?)?,
                _ => field.word(state)?,
            };
            let Some(word) = word else { return Ok(false) };
            field.set(words, word);
        }
        let is_as_made = |(field, value): (&Field, Borrowed<'_, '_, PyAny>)| match field.kind {
            Kind::Integer => value.is_exact_instance_of::<PyInt>(),
            _ => value.is(field.value(py, field.get(words))),
        };
        if fits
            && state.is_exact_instance(class)
            && tuple.is_some_and(|tuple| self.fields.iter().zip(tuple.iter_borrowed()).all(is_as_made))
        {
            self.keep(words, state);
        }
        Ok(fits && !is_key(words))
    }

    /// The object for a packed state. It is a new one if a rule can change it.
    pub fn unpack<'py>(&self, py: Python<'py>, words: &[u64]) -> PyResult<Bound<'py, PyAny>> {
        if self.shape != Shape::Tuple {
            return self.make(py, words);
        }
        let recall = |place: &mut Made| {
            let is_same = place.0.len() == words.len() && place.0.iter().zip(words).all(|(x, y)| x == y);
            place.1.as_ref().filter(|_| is_same).map(|known| known.bind(py).clone())
        };
        self.with_place(words, recall)
            .flatten()
            .map_or_else(|| self.make(py, words).inspect(|new| self.keep(words, new)), Ok)
    }

    fn with_place<T>(&self, words: &[u64], work: impl FnOnce(&mut Made) -> T) -> Option<T> {
        let mut made = self.made.try_lock().ok()?;
        made.resize_with(1 << KEPT_BITS, Default::default);
        Some(work(&mut made[(digest(words).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> (64 - KEPT_BITS)) as usize]))
    }

    fn keep(&self, words: &[u64], state: &Bound<'_, PyAny>) {
        self.with_place(words, |place| {
            words.clone_into(&mut place.0);
            place.1.replace(state.clone().unbind()).map(|old| old.drop_ref(state.py()))
        });
    }

    fn make<'py>(&self, py: Python<'py>, words: &[u64]) -> PyResult<Bound<'py, PyAny>> {
        let (class, create) = (self.class.bind(py), self.create.bind(py));
        let values = self.fields.iter().map(|field| field.value(py, field.get(words)));
        match self.shape {
            Shape::Integer => Ok(self.fields[0].value(py, words[0])),
            Shape::Tuple if class.is(py.get_type::<PyTuple>()) => Ok(PyTuple::new(py, values)?.into_any()),
            Shape::Tuple => create.call1((class, PyTuple::new(py, values)?)),
            Shape::Dataclass => {
                let state = create.call1((class,))?;
                for (field, value) in self.fields.iter().zip(values) {
                    // SAFETY: all three are live objects. This is `object.__setattr__`, which also fills a frozen class.
                    if unsafe {
                        pyo3::ffi::PyObject_GenericSetAttr(state.as_ptr(), field.attribute.as_ptr(), value.as_ptr())
                    } != 0
                    {
                        return Err(PyErr::fetch(py));
                    }
                }
                Ok(state)
            }
        }
    }

    /// Whether a rule can change such a state in place.
    pub fn is_mutable(&self) -> bool {
        self.shape == Shape::Dataclass
    }

    /// What `name_of` in `_values.py` gives for the state.
    pub fn name(&self, words: &[u64]) -> String {
        let parts = self.fields.iter().map(|field| field.name_of(field.get(words))).collect::<Vec<_>>().join(";");
        if self.shape == Shape::Integer { parts } else { format!("{}({parts})", self.prefix) }
    }

    pub fn parse(&self, name: &str) -> Option<Box<[u64]>> {
        let enclosed = || name.strip_prefix(&self.prefix)?.strip_prefix('(')?.strip_suffix(')');
        let (mut words, mut depth) = (vec![0; self.width], 0);
        let separates = |c| {
            depth += i32::from("([{".contains(c)) - i32::from(")]}".contains(c));
            c == ';' && depth == 0
        };
        for (field, part) in
            self.fields.iter().zip(if self.shape == Shape::Integer { name } else { enclosed()? }.split(separates))
        {
            field.set(&mut words, field.parse(part)?);
        }
        (!is_key(&words) && self.name(&words) == name).then(|| words.into())
    }

    pub fn field_names(&self) -> impl Iterator<Item = &String> {
        self.fields.iter().filter(|_| self.shape != Shape::Integer).map(|field| &field.name)
    }

    pub fn field(&self, words: &[u64], name: &str) -> Option<FieldValue> {
        let field = &self.fields[self.field_names().position(|known| known == name)?];
        match &field.kind {
            Kind::Symbol(symbols, _) => read(symbols).get(field.get(words))?.text.clone().map(Into::into),
            _ => Some(FieldValue::Number(field.get(words).cast_signed())),
        }
    }
}
