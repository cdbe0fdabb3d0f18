//! The parts of a state that tools can ask for by name.

use std::fmt;
use std::sync::Arc;

type Reader<S> = Arc<dyn Fn(&S) -> Option<FieldValue> + Send + Sync>;

/// A named part of a state, for `--trace-by NAME` and `count(NAME=VALUE)`.
pub struct Field<S> {
    pub(crate) name: String,
    pub(crate) read: Reader<S>,
    pub(crate) is_numeric: bool,
    pub(crate) in_overview: bool,
}

impl<S> Clone for Field<S> {
    fn clone(&self) -> Self {
        Self { name: self.name.clone(), read: Arc::clone(&self.read), ..*self }
    }
}

impl<S: 'static> Field<S> {
    /// `value` gives `None` for a state that does not keep the field.
    pub fn new<V: Into<i64>>(name: &str, value: impl Fn(&S) -> Option<V> + Send + Sync + 'static) -> Self {
        let number = move |state: &S| value(state).map(|value| FieldValue::Number(value.into()));
        Self { is_numeric: true, ..Self::of_values(name, number) }
    }

    pub(crate) fn of_values(name: &str, value: impl Fn(&S) -> Option<FieldValue> + Send + Sync + 'static) -> Self {
        Self { name: name.into(), read: Arc::new(value), is_numeric: false, in_overview: false }
    }

    /// Makes the field part of the default trace, whose figure shows how the agents are spread over its values.
    #[must_use]
    pub fn in_overview(self) -> Self {
        Self { in_overview: true, ..self }
    }

    pub(super) fn through<T: 'static>(self, view: fn(&T) -> &S) -> Field<T> {
        let Self { name, read, is_numeric, in_overview } = self;
        Field { name, read: Arc::new(move |state| read(view(state))), is_numeric, in_overview }
    }
}

/// Numbers come first, in their own order.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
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
