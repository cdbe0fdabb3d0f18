//! What the user asks for. The command, the builders of the library and Python all fill in one [`Request`].

mod axis;
mod grid;
mod options;
mod target;
mod value;

use std::path::PathBuf;
use std::time::Duration;

use popbatch_state_compiler::Cancel;
use popbatch_state_compiler::file::Start;
use popbatch_state_compiler::formula::Sort;
use serde::Deserialize;

pub(crate) use axis::Step;
pub(crate) use options::{Options, StoredOptions, option_methods};
pub(crate) use target::{MAX_INTERACTIONS, Target};
pub use value::Amount;
pub(crate) use value::{Given, Kind, Param, duration};

use crate::error::{Error, Result};

/// More threads than this are a slip of the finger.
const MAX_THREADS: u64 = 4096;
const MAX_SHARDS: u32 = 1_000_000;

/// A protocol, a grid of its inputs, and how its trials are to run. A single run is a grid of one point.
///
/// Python fills it in by the names of its fields.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Request {
    /// A name in the catalogue, or a path.
    pub protocol: String,
    /// The values along each axis. An axis without any has the protocol's default.
    pub sizes: Vec<Given>,
    pub biases: Vec<Given>,
    pub params: Vec<(String, Vec<Given>)>,
    /// Amounts by state name, as a file's `init` has them. Empty for the protocol's own start.
    pub init: Vec<(String, Given)>,
    pub scheduler: Option<String>,
    pub options: Options,
    /// The number of trials at each point, by default 1.
    pub trials: Option<u64>,
    pub seed: Option<u64>,
    pub threads: Option<u64>,
    /// The wall time after which each trial ends with its result so far, and the same for all trials together.
    #[serde(deserialize_with = "value::optional_duration")]
    pub time_limit: Option<Duration>,
    #[serde(skip)]
    pub total_time_limit: Option<Duration>,
    pub trace: Tracing,
    pub checkpoint: Option<PathBuf>,
    /// The result file of a sweep, and the part of its trials to run.
    pub out: Option<PathBuf>,
    pub shard: Option<Shard>,
    #[serde(skip)]
    pub cancel: Cancel,
    /// The first fault in what a builder was given. A builder reports nothing until it runs.
    #[serde(skip)]
    pub refusal: Option<String>,
}

/// What a trace records, and where.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Tracing {
    pub path: Option<PathBuf>,
    /// Whether there is a trace that comes back with the trial's record, and so needs no path.
    pub is_kept: bool,
    /// Fields of the protocol, or `output`. With none, it is by state.
    pub by: Vec<String>,
    /// A time, or `interactions=K`.
    pub every: Option<Given>,
}

/// Part `index` of `count`, counted from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub(crate) struct Shard {
    pub index: u32,
    pub count: u32,
}

impl Request {
    pub fn of(protocol: impl Into<String>) -> Self {
        Self { protocol: protocol.into(), ..Self::default() }
    }

    /// The value, or else nothing, in which case the error is kept for [`Request::validate`].
    pub fn deferring<T>(&mut self, result: Result<T>) -> Option<T> {
        result.map_err(|error| self.refusal.get_or_insert(error.to_string())).ok()
    }

    /// Refuses what is wrong whatever the protocol.
    fn validate(&self) -> Result<()> {
        let repeated = |names: Vec<&String>| {
            let mut seen = hashbrown::HashSet::new();
            names.into_iter().find(|&name| !seen.insert(name)).cloned()
        };
        let refusal = if let Some(state) = repeated(self.init.iter().map(|entry| &entry.0).collect()) {
            format!("the initial count of `{state}` is given twice")
        } else if let Some(name) = repeated(self.params.iter().map(|entry| &entry.0).collect()) {
            format!("parameter `{name}` is given twice; a sweep lists its values once, as in {name}=2,4")
        } else if let Some(threads) = self.threads.filter(|&threads| threads > MAX_THREADS) {
            format!("the number of threads can be at most {MAX_THREADS}, not {threads}")
        } else if self.shard.is_some() && self.seed.is_none() {
            "shards need a seed, the same for all".into()
        } else {
            return self.refusal.as_ref().map_or(Ok(()), |refusal| Err(Error::input(refusal)));
        };
        Err(Error::input(refusal))
    }

    pub fn trials(&self) -> u64 {
        self.trials.unwrap_or(1)
    }

    /// The size of a [point](Request::points), if it has one.
    pub fn n(&self) -> Option<u64> {
        let Given::Value(Param::Whole(n)) = self.sizes.first()? else { return None };
        u64::try_from(*n).ok()
    }

    /// The value that a point gives to a parameter.
    pub fn param(&self, name: &str) -> Option<&Given> {
        self.params.iter().find(|(known, _)| known == name)?.1.first()
    }
}

/// Reads `KEY=VALUE`.
#[cfg(feature = "cli")]
pub(crate) fn key_value(text: &str) -> Result<(String, String)> {
    match text.split_once('=').map(|(key, value)| (key.trim(), value.trim())) {
        Some((key, value)) if !key.is_empty() && !value.is_empty() => Ok((key.into(), value.into())),
        _ => Err(Error::input("write a name, then `=`, then a value")),
    }
}

/// The start that amounts by state stand for.
pub(crate) fn start_of<K: Clone + Ord>(amounts: &[(K, Given)]) -> Result<Start<K>> {
    let entry = |(state, amount): &(K, Given)| match amount {
        Given::Text(text) if text.trim() == "rest" => Ok((state.clone(), None)),
        _ => Ok((state.clone(), Some(amount.formula(Sort::Amount)?))),
    };
    Start::new(amounts.iter().map(entry).collect::<Result<Vec<_>>>()?).map_err(|(_, why)| Error::input(why))
}

impl Shard {
    pub fn new(index: u32, count: u32) -> Result<Self> {
        if index >= count || count > MAX_SHARDS {
            return Err(Error::input(format!("a shard is I/K, with I from 0 to K-1 and K from 1 to {MAX_SHARDS}")));
        }
        Ok(Self { index, count })
    }
}

impl TryFrom<String> for Shard {
    type Error = Error;

    fn try_from(text: String) -> Result<Self> {
        let number = |text| u32::try_from(popbatch_state_compiler::formula::whole(text).ok()?).ok();
        let (index, count) = text.split_once('/').and_then(|(i, k)| number(i).zip(number(k))).unwrap_or_default();
        Self::new(index, count)
    }
}
