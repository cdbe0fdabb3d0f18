//! The parts of a state that tools can ask for by name.

use std::any::TypeId;
use std::fmt;
use std::ops::RangeInclusive;
use std::sync::Arc;

type Reader<S> = Arc<dyn Fn(&S) -> Option<FieldValue> + Send + Sync>;

/// A named part of a state, for `--trace-by NAME` and `count(NAME=VALUE)`.
#[derive(Clone)]
pub struct Field<S> {
    pub(crate) name: String,
    pub(crate) read: Reader<S>,
    /// The values that its type allows, if it is a number or a truth value.
    pub(crate) range: Option<RangeInclusive<i64>>,
    pub(crate) in_overview: bool,
}

impl<S: 'static> Field<S> {
    /// `value` gives `None` for a state that does not keep the field.
    pub fn new<V: Into<i64> + 'static>(name: &str, value: impl Fn(&S) -> Option<V> + Send + Sync + 'static) -> Self {
        let number = move |state: &S| value(state).map(|value| FieldValue::Number(value.into()));
        let range = if TypeId::of::<V>() == TypeId::of::<bool>() { 0..=1 } else { i64::MIN..=i64::MAX };
        Self { range: Some(range), ..Self::of_values(name, number) }
    }

    pub(crate) fn of_values(name: &str, value: impl Fn(&S) -> Option<FieldValue> + Send + Sync + 'static) -> Self {
        Self { name: name.into(), read: Arc::new(value), range: None, in_overview: false }
    }

    /// Makes the field part of the default trace, whose figure shows how the agents are spread over its values.
    #[must_use]
    pub fn in_overview(self) -> Self {
        Self { in_overview: true, ..self }
    }

    pub(super) fn through<T: 'static>(self, view: fn(&T) -> &S) -> Field<T> {
        let Self { name, read, range, in_overview } = self;
        Field { name, read: Arc::new(move |state| read(view(state))), range, in_overview }
    }
}

/// Numbers come first, in their own order.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[cfg_attr(feature = "python", derive(pyo3::IntoPyObject))]
pub(crate) enum FieldValue {
    Number(i64),
    Word(String),
}

impl From<String> for FieldValue {
    fn from(text: String) -> Self {
        text.parse().ok().filter(|number: &i64| number.to_string() == text).map_or(Self::Word(text), Self::Number)
    }
}

impl fmt::Display for FieldValue {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => number.fmt(f),
            Self::Word(word) => f.write_str(word),
        }
    }
}

/// How a run advances. The default suits a protocol that ends after a parallel time of some log n.
pub struct Pace<S> {
    pub(crate) stage: Option<Field<S>>,
    pub(crate) speed: Speed,
}

#[derive(Clone, Copy)]
pub(crate) enum Speed {
    /// So many stages of some log n each, if their number is known.
    Stages(Option<u64>),
    Sparse,
}

impl<S> Default for Pace<S> {
    fn default() -> Self {
        Self { stage: None, speed: Speed::Stages(None) }
    }
}

impl<S> Pace<S> {
    /// The run goes through stages that `stage` counts, such as the hours of a clock, and ends after about `expected`.
    pub fn staged(stage: Field<S>, expected: Option<u64>) -> Self {
        Self { stage: Some(stage), speed: Speed::Stages(expected) }
    }

    /// The run spends its time on about n changes that lie far apart.
    pub fn sparse() -> Self {
        Self { stage: None, speed: Speed::Sparse }
    }
}
