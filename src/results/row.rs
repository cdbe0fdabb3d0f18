//! One trial as a result file keeps it.

use std::fmt;

use crate::engine::TICKS;
use crate::model::{Outcome, Param};

/// All that decides a trial's result, apart from its seed.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Inputs {
    pub protocol: String,
    pub fingerprint: Option<u64>,
    pub n: u64,
    pub bias: Option<u64>,
    pub params: Vec<(String, Param)>,
    /// The counts given by `--init`, or empty.
    pub init: String,
    /// The targets given by `--until`, or empty for the protocol's own end.
    pub until: String,
    pub stop_on_fallback: bool,
    /// Whether its time is continuous. A file tells that by its `scheduler`, and by having no interactions.
    pub is_network: bool,
}

/// A trial and its result.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Row {
    pub inputs: Inputs,
    /// Where the bias or a parameter was computed: its name, and the expression or word (`auto`) behind it.
    pub expressions: Vec<(String, String)>,
    /// The names given to `--measure`, sorted.
    pub measured: Vec<String>,
    pub trial: u64,
    pub seed: u64,
    pub sweep_seed: Option<u64>,
    pub outcome: Outcome,
    pub fell_back: bool,
    /// What ended the trial, as `run --json` gives it.
    pub stopped_by: String,
    pub stable: bool,
    /// The wall-time limit in seconds, if that cut the trial off. Its seed then does not repeat it.
    pub time_limit: Option<f64>,
    /// For a network, its ticks.
    pub interactions: u128,
    pub states_used: u64,
    pub seconds: f64,
    /// The measured values, sorted by name. A list is in JSON.
    pub measures: Vec<(String, String)>,
    pub version: String,
    /// Quantities, each with the formula that bounds it. Empty for a built-in protocol, which a report can ask.
    pub bounds: Vec<(String, String)>,
    /// For rules in Python, the digest of what they did when the trial was run. Otherwise empty.
    pub rule_digest: String,
    /// The cells in columns that the user has added, as they stand in the file.
    pub added: Vec<(String, String)>,
}

/// Equal for rows of the same trial: its seed, and its inputs. A protocol file counts by its rules, wherever it lies.
pub(crate) type Identity<'a> = (u64, Result<u64, &'a str>, u64, Option<u64>, &'a [(String, Param)], [&'a str; 2], bool);

impl Inputs {
    pub fn identity(&self, seed: u64) -> Identity<'_> {
        let Self { protocol, fingerprint, n, bias, params, init, until, stop_on_fallback, .. } = self;
        (seed, fingerprint.ok_or(protocol.as_str()), *n, *bias, params, [init, until], *stop_on_fallback)
    }

    /// The bias and the parameters, by name.
    pub fn settings(&self) -> impl Iterator<Item = (&str, String)> {
        let params = self.params.iter().map(|(name, value)| (name.as_str(), value.to_string()));
        self.bias.map(|bias| ("bias", bias.to_string())).into_iter().chain(params)
    }
}

impl fmt::Display for Inputs {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} n={}", self.protocol, self.n)?;
        self.settings().try_for_each(|(name, value)| write!(f, " {name}={value}"))
    }
}

impl Row {
    pub fn identity(&self) -> Identity<'_> {
        self.inputs.identity(self.seed)
    }

    pub fn parallel_time(&self) -> f64 {
        self.interactions as f64 / if self.inputs.is_network { TICKS } else { self.inputs.n } as f64
    }

    pub fn param(&self, name: &str) -> Option<&Param> {
        lookup(&self.inputs.params, name)
    }

    /// Whether `--measure` asked for this quantity.
    pub fn has_measured(&self, quantity: &str) -> bool {
        self.measured.iter().any(|name| name == quantity || name == "all")
    }

    /// Any number in the row, by the name that a formula gives it.
    pub fn number(&self, name: &str) -> Option<f64> {
        match name {
            "n" => Some(self.inputs.n as f64),
            "bias" => self.inputs.bias.map(|bias| bias as f64),
            "parallel_time" => Some(self.parallel_time()),
            "interactions" => (!self.inputs.is_network).then_some(self.interactions as f64),
            "states_used" => Some(self.states_used as f64),
            "seconds" => Some(self.seconds),
            _ => self.measure(name).or_else(|| self.param(name)?.to_f64()),
        }
        .filter(|value| value.is_finite())
    }

    /// A measured number.
    pub fn measure(&self, name: &str) -> Option<f64> {
        lookup(&self.measures, name)?.parse().ok()
    }

    /// A measured list of numbers, with NaN for a gap. Empty if there is none.
    pub fn measure_list(&self, name: &str) -> Vec<f64> {
        let list = lookup(&self.measures, name).and_then(|text| serde_json::from_str::<Vec<Option<f64>>>(text).ok());
        list.into_iter().flatten().map(|value| value.unwrap_or(f64::NAN)).collect()
    }

    /// What stays the same along a curve over n: the bias and each parameter as its expression, or else its value.
    pub fn series(&self) -> Vec<(String, String)> {
        let setting = |(name, value): (&str, String)| {
            (name.to_owned(), lookup(&self.expressions, name).cloned().unwrap_or(value))
        };
        self.inputs.settings().map(setting).collect()
    }
}

#[cfg(test)]
impl Row {
    /// A made-up row, for tests to vary.
    pub fn example() -> Self {
        Self {
            inputs: Inputs { protocol: "example".into(), n: 1000, ..Inputs::default() },
            expressions: Vec::new(),
            measured: Vec::new(),
            trial: 0,
            seed: 1,
            sweep_seed: Some(1),
            outcome: Outcome::Correct,
            fell_back: false,
            stopped_by: "end".into(),
            stable: true,
            time_limit: None,
            interactions: 12_345,
            states_used: 2,
            seconds: 0.25,
            measures: Vec::new(),
            version: "0.1.0".into(),
            bounds: Vec::new(),
            rule_digest: String::new(),
            added: Vec::new(),
        }
    }
}

pub(super) fn lookup<'a, T>(pairs: &'a [(String, T)], name: &str) -> Option<&'a T> {
    pairs.iter().find(|(key, _)| key == name).map(|(_, value)| value)
}
