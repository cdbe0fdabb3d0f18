//! Quantities that are taken by watching a run. Watching never changes it.

use std::ops::ControlFlow;

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::value::RawValue;

/// Values, each beside its name.
pub(crate) type Readings = Vec<(&'static str, Value)>;

/// A measured value. Numbers, truth values, options and vectors convert into it.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum Value {
    /// The run gives no value.
    None,
    /// A truth value.
    Flag(bool),
    /// A whole number.
    Integer(i128),
    /// Any other number.
    Real(f64),
    /// A value for each round, level or the like.
    List(Vec<Value>),
}

impl Value {
    /// The value, if it is a number.
    pub(crate) fn to_f64(&self) -> Option<f64> {
        match *self {
            Self::Integer(value) => Some(value as f64),
            Self::Real(value) => Some(value),
            _ => None,
        }
    }
}

macro_rules! value_from {
    ($($variant:ident: $source:ty),*) => {$(
        impl From<$source> for Value {
            fn from(value: $source) -> Self {
                Self::$variant(value.into())
            }
        }
    )*};
}

value_from!(Flag: bool, Real: f64, Integer: i32, Integer: u32, Integer: i64, Integer: u64);

impl<T: Into<Value>> From<Option<T>> for Value {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::None, Into::into)
    }
}

impl<T: Into<Value>> From<Vec<T>> for Value {
    fn from(values: Vec<T>) -> Self {
        Self::List(values.into_iter().map(Into::into).collect())
    }
}

/// A run at one moment.
#[non_exhaustive]
pub struct Sample<'a, S> {
    /// The occupied states with their counts, largest first.
    pub counts: &'a [(S, u64)],
    /// Every state that some agent has held so far.
    pub states_used: &'a [S],
    /// The number of agents, or a network's volume.
    pub n: u64,
    pub(crate) unit: u64,
    /// The interactions so far. For a network, it is the time in units of 10⁻¹⁸.
    pub interactions: u128,
    /// The interactions since the sample before. Whatever is seen for the first time happened within them.
    pub gap: u128,
    /// Whether the run has ended where no output can change any more.
    pub is_stable: bool,
}

impl<S> Sample<'_, S> {
    /// The number of agents that pass `test`.
    pub fn count(&self, test: impl Fn(&S) -> bool) -> u64 {
        self.counts.iter().filter(|(state, _)| test(state)).map(|&(_, count)| count).sum()
    }

    /// A number of interactions as parallel time.
    pub fn parallel(&self, interactions: u128) -> f64 {
        interactions as f64 / self.unit as f64
    }
}

/// What `--measure NAME` reports: one or more values, each beside its name.
pub struct Measure<S> {
    pub(super) name: &'static str,
    pub(super) is_always_on: bool,
    pub(super) is_watching: bool,
    pub(super) watcher: Box<dyn Watcher<S>>,
}

impl<S: 'static> Measure<S> {
    /// A measure that looks only at the end of the run.
    pub fn at_end(name: &'static str, report: impl Fn(&Sample<S>) -> Readings + 'static) -> Self {
        let watching = Self::over_time(name, (), |(), _| ControlFlow::Break(()), move |(), last| report(last));
        Self { is_watching: false, ..watching }
    }

    /// A measure that follows the run. `see` gets `memory` and a sample about eight times in each unit of parallel time,
    /// and at the end, until it breaks. Checkpoints store the memory as JSON.
    pub fn over_time<T: Serialize + DeserializeOwned + 'static>(
        name: &'static str,
        memory: T,
        see: impl Fn(&mut T, &Sample<S>) -> ControlFlow<()> + 'static,
        report: impl Fn(&T, &Sample<S>) -> Readings + 'static,
    ) -> Self {
        Self { name, is_always_on: false, is_watching: true, watcher: Box::new(Closures { memory, see, report }) }
    }

    /// One value under a name that is known only at run time. It is taken at the end of every run.
    #[cfg(feature = "python")]
    pub(crate) fn named(name: &str, value: impl Fn(&Sample<S>) -> Value + 'static) -> Self {
        use std::collections::BTreeSet;
        use std::sync::{Mutex, PoisonError};

        // Readings have static names. Each distinct one is kept once, however many trials there are.
        static NAMES: Mutex<BTreeSet<&str>> = Mutex::new(BTreeSet::new());
        let mut names = NAMES.lock().unwrap_or_else(PoisonError::into_inner);
        let name = names.get(name).copied().unwrap_or_else(|| String::leak(name.into()));
        names.insert(name);
        Self::at_end(name, move |last| vec![(name, value(last))]).always()
    }

    /// Reports the values of every run, without being asked.
    #[must_use]
    pub fn always(self) -> Self {
        Self { is_always_on: true, ..self }
    }
}

/// A measure's code and memory, with their types hidden.
pub(super) trait Watcher<S> {
    fn see(&mut self, sample: &Sample<S>) -> ControlFlow<()>;
    fn report(&self, last: &Sample<S>) -> Readings;
    fn save(&self) -> serde_json::Result<Box<RawValue>>;
    fn restore(&mut self, saved: &RawValue) -> serde_json::Result<()>;
}

struct Closures<T, F, G> {
    memory: T,
    see: F,
    report: G,
}

impl<S, T, F, G> Watcher<S> for Closures<T, F, G>
where
    T: Serialize + DeserializeOwned,
    F: Fn(&mut T, &Sample<S>) -> ControlFlow<()>,
    G: Fn(&T, &Sample<S>) -> Readings,
{
    fn see(&mut self, sample: &Sample<S>) -> ControlFlow<()> {
        (self.see)(&mut self.memory, sample)
    }

    fn report(&self, last: &Sample<S>) -> Readings {
        (self.report)(&self.memory, last)
    }

    fn save(&self) -> serde_json::Result<Box<RawValue>> {
        serde_json::value::to_raw_value(&self.memory)
    }

    fn restore(&mut self, saved: &RawValue) -> serde_json::Result<()> {
        serde_json::from_str(saved.get()).map(|memory| self.memory = memory)
    }
}
