//! Packs the fields of a Python state into words, and makes the object again when someone looks at it.
//!
//! `_layout.py` chooses the layout from the states of the start. Compiled rules read and write the same words.

use std::sync::{Mutex, PoisonError, RwLock, RwLockReadGuard};

use hashbrown::HashMap;
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyDict, PyFloat, PyInt, PyString, PyTuple, PyType};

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
    /// How it stands in the name of a state.
    name: String,
    /// How `count(FIELD=...)` has the field with this value, and the fields inside it.
    texts: Vec<(String, String)>,
}

#[derive(Default)]
struct Symbols {
    all: Vec<Symbol>,
    by_word: HashMap<u64, usize>,
    by_name: HashMap<String, u64>,
    /// The fields inside the values so far.
    inner: Vec<String>,
}

/// A `Group` or a `Field` of `_layout.py`.
#[derive(FromPyObject)]
enum Described {
    Group { name: String, cls: Py<PyType>, attributes: Vec<Py<PyString>>, parts: Vec<Described> },
    Field { name: String, kind: String, offset: usize, size: usize, convert: Py<PyAny>, members: Vec<Symbol> },
}

enum Kind {
    Integer,
    Truth,
    /// With a dict from the strings and numbers among the values to their words.
    Symbol(RwLock<Symbols>, Py<PyDict>),
}

struct Field {
    name: String,
    kind: Kind,
    /// In bytes. A field has one or eight.
    offset: usize,
    size: usize,
    /// Gives the word of a value that is not exactly of the field's type, or a [`Symbol`], or `None` if it does not fit.
    convert: Py<PyAny>,
}

impl Symbols {
    fn add(&mut self, symbol: Symbol) {
        if self.by_word.contains_key(&symbol.word) {
            return;
        }
        for (name, _) in symbol.texts.iter().skip(1) {
            if !self.inner.contains(name) {
                self.inner.push(name.clone());
            }
        }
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
                // Equal values may differ in their types, also deep inside, and that is for `convert` to find.
                let is_flat = value.is_exact_instance_of::<PyString>()
                    || value.is_exact_instance_of::<PyInt>()
                    || value.is_exact_instance_of::<PyFloat>();
                let known = || {
                    let word = is_flat.then(|| words.bind(py).get_item(value).ok())???.extract().ok()?;
                    value.is_exact_instance(&self.value(py, word).get_type()).then_some(word)
                };
                if let Some(word) = same.or_else(known) {
                    return Ok(Some(word));
                }
                let Some(symbol) = convert()?.extract::<Option<Symbol>>()? else { return Ok(None) };
                let word = symbol.word;
                symbols.write().unwrap_or_else(PoisonError::into_inner).add(symbol);
                if is_flat {
                    words.bind(py).set_item(value, word)?;
                }
                Ok(Some(word))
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

    /// The value of this field, or of one inside its symbol.
    fn shown(&self, word: u64, name: &str) -> Option<FieldValue> {
        match &self.kind {
            Kind::Symbol(symbols, _) if name.starts_with(&self.name) => {
                let symbols = read(symbols);
                symbols.get(word)?.texts.iter().find(|(known, _)| known == name).map(|(_, text)| text.clone().into())
            }
            _ => (self.name == name).then(|| FieldValue::Number(word.cast_signed())),
        }
    }
}

/// A tuple or a dataclass: the state itself, or one that is nested in it.
struct Group {
    name: String,
    class: Py<PyType>,
    is_tuple: bool,
    /// `tuple.__new__` or `object.__new__`.
    create: Py<PyAny>,
    /// What stands before the parenthesis in its name.
    prefix: String,
    attributes: Vec<Py<PyString>>,
    parts: Vec<Part>,
}

enum Part {
    Field(Field),
    Group(Group),
}

/// How well a value suits a part, from the worst to the best.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Fit {
    Not,
    /// It is packed, and comes back in another form, as NumPy's integers do.
    Converted,
    Exact,
}

impl Part {
    fn new(py: Python<'_>, described: Described) -> PyResult<Self> {
        Ok(match described {
            Described::Group { name, cls, attributes, parts } => {
                let is_tuple = cls.bind(py).is_subclass_of::<PyTuple>()?;
                let base = if is_tuple { py.get_type::<PyTuple>() } else { py.get_type::<PyAny>() };
                let prefix = if is_tuple { String::new() } else { cls.bind(py).name()?.to_string() };
                let create = base.getattr("__new__")?.unbind();
                let parts = parts.into_iter().map(|part| Self::new(py, part)).collect::<PyResult<_>>()?;
                Self::Group(Group { name, class: cls, is_tuple, create, prefix, attributes, parts })
            }
            Described::Field { name, kind, offset, size, convert, members } => {
                let mut symbols = Symbols::default();
                members.into_iter().for_each(|member| symbols.add(member));
                let kind = match kind.as_str() {
                    "int" => Kind::Integer,
                    "bool" => Kind::Truth,
                    _ => Kind::Symbol(symbols.into(), PyDict::new(py).unbind()),
                };
                Self::Field(Field { name, kind, offset, size, convert })
            }
        })
    }

    /// The byte after its last field.
    fn end(&self) -> usize {
        match self {
            Self::Field(field) => field.offset + field.size,
            Self::Group(group) => group.parts.iter().map(Self::end).max().unwrap_or(0),
        }
    }

    fn is_mutable(&self) -> bool {
        matches!(self, Self::Group(group) if !group.is_tuple || group.parts.iter().any(Self::is_mutable))
    }

    #[inline]
    fn pack(&self, value: &Bound<'_, PyAny>, words: &mut [u64]) -> PyResult<Fit> {
        match self {
            Self::Group(group) => group.pack(value, words),
            Self::Field(field) => {
                let Some(word) = field.word(value)? else { return Ok(Fit::Not) };
                field.set(words, word);
                let is_exact = match field.kind {
                    Kind::Integer => value.is_exact_instance_of::<PyInt>(),
                    _ => value.is(field.value(value.py(), word)),
                };
                Ok(if is_exact { Fit::Exact } else { Fit::Converted })
            }
        }
    }

    #[inline]
    fn make<'py>(&self, py: Python<'py>, words: &[u64]) -> PyResult<Bound<'py, PyAny>> {
        match self {
            Self::Field(field) => Ok(field.value(py, field.get(words))),
            Self::Group(group) => group.make(py, words),
        }
    }

    fn name_of(&self, words: &[u64]) -> String {
        match self {
            Self::Field(field) => field.name_of(field.get(words)),
            Self::Group(group) => {
                let parts: Vec<_> = group.parts.iter().map(|part| part.name_of(words)).collect();
                format!("{}({})", group.prefix, parts.join(";"))
            }
        }
    }

    fn parse(&self, name: &str, words: &mut [u64]) -> Option<()> {
        match self {
            Self::Field(field) => field.parse(name).map(|word| field.set(words, word)),
            Self::Group(group) => {
                let enclosed = name.strip_prefix(&group.prefix)?.strip_prefix('(')?.strip_suffix(')')?;
                let mut depth = 0;
                let separates = |c| {
                    depth += i32::from("([{".contains(c)) - i32::from(")]}".contains(c));
                    c == ';' && depth == 0
                };
                group.parts.iter().zip(enclosed.split(separates)).try_for_each(|(part, name)| part.parse(name, words))
            }
        }
    }

    /// Its own name, and the dotted names of all that is inside it.
    fn names(&self) -> Vec<String> {
        let (own, inner) = match self {
            Self::Field(Field { name, kind: Kind::Symbol(symbols, _), .. }) => (name, read(symbols).inner.clone()),
            Self::Field(field) => (&field.name, Vec::new()),
            Self::Group(group) => (&group.name, group.parts.iter().flat_map(Self::names).collect()),
        };
        [vec![own.clone()], inner].concat()
    }

    fn shown(&self, words: &[u64], name: &str) -> Option<FieldValue> {
        match self {
            Self::Field(field) => field.shown(field.get(words), name),
            Self::Group(group) if group.name == name => Some(self.name_of(words).into()),
            Self::Group(group) => group.parts.iter().find_map(|part| part.shown(words, name)),
        }
    }
}

impl Group {
    /// It goes on after a part that does not fit, so that all symbols are known when `_states.py` looks for an equal state.
    fn pack(&self, value: &Bound<'_, PyAny>, words: &mut [u64]) -> PyResult<Fit> {
        let (py, class) = (value.py(), self.class.bind(value.py()));
        let tuple = value.cast::<PyTuple>().ok().filter(|tuple| tuple.len() == self.parts.len());
        let mut fit = match tuple {
            _ if self.is_tuple != tuple.is_some() => return Ok(Fit::Not),
            _ if value.is_exact_instance(class) => Fit::Exact,
            // A plain tuple equals the named one with its values, so the two must be one state.
            Some(_) if value.is_exact_instance_of::<PyTuple>() => Fit::Converted,
            _ => return Ok(Fit::Not),
        };
        for (index, part) in self.parts.iter().enumerate() {
            fit = fit.min(match tuple {
                Some(tuple) => part.pack(&*tuple.get_borrowed_item(index)?, words)?,
                None => part.pack(&value.getattr(self.attributes[index].bind(py))?, words)?,
            });
        }
        Ok(fit)
    }

    fn make<'py>(&self, py: Python<'py>, words: &[u64]) -> PyResult<Bound<'py, PyAny>> {
        let (class, create) = (self.class.bind(py), self.create.bind(py));
        let values = self.parts.iter().map(|part| part.make(py, words));
        if self.is_tuple {
            let tuple = PyTuple::new(py, values.collect::<PyResult<Vec<_>>>()?)?;
            return if class.is(py.get_type::<PyTuple>()) {
                Ok(tuple.into_any())
            } else {
                create.call1((class, tuple))
            };
        }
        let made = create.call1((class,))?;
        for (attribute, value) in self.attributes.iter().zip(values) {
            let value = value?;
            // SAFETY: all three are live objects. This is `object.__setattr__`, which also fills a frozen class.
            if unsafe { pyo3::ffi::PyObject_GenericSetAttr(made.as_ptr(), attribute.as_ptr(), value.as_ptr()) } != 0 {
                return Err(PyErr::fetch(py));
            }
        }
        Ok(made)
    }
}

type Made = (Vec<u64>, Option<Py<PyAny>>);

#[pyclass(frozen)]
pub(super) struct Layout {
    root: Part,
    /// Whether a rule can change such a state in place.
    pub is_mutable: bool,
    /// The tuples that came up last, each in the place that its hash gives. Making one takes as long as a short rule.
    made: Option<Mutex<Vec<Made>>>,
    #[pyo3(get)]
    pub width: usize,
}

#[pymethods]
impl Layout {
    #[new]
    fn new(py: Python<'_>, root: Described) -> PyResult<Self> {
        let root = Part::new(py, root)?;
        let width = WIDTHS.into_iter().find(|width| 8 * width >= root.end());
        let width = width.ok_or_else(|| pyo3::exceptions::PyValueError::new_err("the state has too many fields"))?;
        let is_mutable = root.is_mutable();
        let made = (matches!(root, Part::Group(_)) && !is_mutable).then(Mutex::default);
        Ok(Self { root, is_mutable, made, width })
    }

    /// The object for the code of a packed state.
    fn decode<'py>(&self, py: Python<'py>, state: Code) -> PyResult<Bound<'py, PyAny>> {
        self.unpack(py, &state.0)
    }
}

impl Layout {
    /// Fills `words`, which are 0, and says whether the state fits.
    pub fn pack(&self, state: &Bound<'_, PyAny>, words: &mut [u64]) -> PyResult<bool> {
        let fit = self.root.pack(state, words)?;
        if fit == Fit::Exact {
            self.keep(words, state);
        }
        Ok(fit != Fit::Not && !is_key(words))
    }

    /// The object for a packed state. It is a new one if a rule can change it.
    pub fn unpack<'py>(&self, py: Python<'py>, words: &[u64]) -> PyResult<Bound<'py, PyAny>> {
        let recall = |place: &mut Made| {
            let is_same = place.0.len() == words.len() && place.0.iter().zip(words).all(|(x, y)| x == y);
            place.1.as_ref().filter(|_| is_same).map(|known| known.bind(py).clone())
        };
        self.with_place(words, recall)
            .flatten()
            .map_or_else(|| self.root.make(py, words).inspect(|new| self.keep(words, new)), Ok)
    }

    fn with_place<T>(&self, words: &[u64], work: impl FnOnce(&mut Made) -> T) -> Option<T> {
        let mut made = self.made.as_ref()?.try_lock().ok()?;
        made.resize_with(1 << KEPT_BITS, Default::default);
        Some(work(&mut made[(digest(words).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> (64 - KEPT_BITS)) as usize]))
    }

    fn keep(&self, words: &[u64], state: &Bound<'_, PyAny>) {
        self.with_place(words, |place| {
            words.clone_into(&mut place.0);
            place.1.replace(state.clone().unbind()).map(|old| old.drop_ref(state.py()))
        });
    }

    /// What `name_of` in `_values.py` gives for the state.
    pub fn name(&self, words: &[u64]) -> String {
        self.root.name_of(words)
    }

    pub fn parse(&self, name: &str) -> Option<Box<[u64]>> {
        let mut words = vec![0; self.width];
        self.root.parse(name, &mut words)?;
        (!is_key(&words) && self.name(&words) == name).then(|| words.into())
    }

    /// A nested field has a dotted name, such as `clock.hour`.
    pub fn field_names(&self) -> Vec<String> {
        self.root.names().split_off(1)
    }

    pub fn field(&self, words: &[u64], name: &str) -> Option<FieldValue> {
        self.root.shown(words, name)
    }
}
