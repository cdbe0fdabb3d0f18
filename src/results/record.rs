//! One trial: what was asked for, and what came of it.

use std::fmt;

use super::param_text;
use crate::engine::TICKS;
use crate::model::{Outcome, Pairs, VERSION, Value};
use crate::request::{Param, StoredOptions};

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
    pub options: StoredOptions,
    /// Whether its time is continuous. A file tells that by its `scheduler`, and by having no interactions.
    pub is_network: bool,
}

/// A trial and its result.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Record {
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
    pub stopped_by: StoppedBy,
    /// Whether the trial ended on a certificate that no output can change again.
    pub stable: bool,
    /// The wall-time limit in seconds, if that cut the trial off. Its seed then does not repeat it.
    pub time_limit: Option<f64>,
    /// For a network, its ticks.
    pub interactions: u128,
    pub states_used: u64,
    pub seconds: f64,
    pub measures: Vec<(String, Value)>,
    /// Only a run has these, and no sweep.
    pub counts: Option<Box<Counts>>,
    pub version: String,
    /// Quantities, each with the formula that bounds it. Empty for a built-in protocol, which a report can ask.
    pub bounds: Vec<(String, String)>,
    /// For rules in Python, the digest of what they did when the trial was run. Otherwise empty.
    pub rule_digest: String,
    /// The cells in columns that the user has added, as they stand in the file.
    pub added: Vec<(String, String)>,
}

/// The configurations of a trial, by the names of outputs and states.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Counts {
    /// The final number of agents with each output.
    pub outputs: Pairs<u64>,
    /// The final configuration, largest count first.
    pub counts: Pairs<u64>,
    /// The initial counts, if they were drawn for this trial.
    pub init: Option<Pairs<u64>>,
}

/// What stopped a trial.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) enum StoppedBy {
    /// The protocol's own end.
    End,
    /// Silence, where that was asked for.
    Silent,
    /// Any other target, as its text.
    Target(String),
    Fallback,
    /// The counts can no longer change, so no target ever will be met.
    Stuck,
    TimeLimit,
    #[default]
    Interrupt,
}

impl StoppedBy {
    const WORDS: [(Self, &str); 6] = [
        (Self::End, "end"),
        (Self::Silent, "silent"),
        (Self::Fallback, "fallback"),
        (Self::Stuck, "stuck"),
        (Self::TimeLimit, "time-limit"),
        (Self::Interrupt, "interrupt"),
    ];

    pub fn of_text(text: &str) -> Self {
        Self::WORDS.into_iter().find(|(_, word)| *word == text).map_or_else(|| Self::Target(text.into()), |(by, _)| by)
    }

    pub fn text(&self) -> &str {
        let Self::Target(text) = self else {
            return Self::WORDS.into_iter().find(|(by, _)| by == self).map_or("", |(_, word)| word);
        };
        text
    }

    /// Whether a time or the user ended the trial, and not what its counts had come to.
    pub fn is_limit(&self) -> bool {
        self.is_cut_short() || ["time=", "interactions="].iter().any(|limit| self.text().starts_with(limit))
    }

    /// Whether the clock or the user ended the trial, so that its seed does not repeat it.
    pub fn is_cut_short(&self) -> bool {
        matches!(self, Self::TimeLimit | Self::Interrupt)
    }
}

/// Equal for records of the same trial: its seed, and its inputs. A protocol file counts by its rules, wherever it lies.
pub(crate) type Identity<'a> =
    (u64, Result<u64, &'a str>, u64, Option<u64>, &'a [(String, Param)], [&'a str; 2], &'a StoredOptions);

impl Inputs {
    pub fn identity(&self, seed: u64) -> Identity<'_> {
        let Self { protocol, fingerprint, n, bias, params, init, until, options, .. } = self;
        (seed, fingerprint.ok_or(protocol.as_str()), *n, *bias, params, [init, until], options)
    }

    /// The bias and the parameters, by name.
    pub fn settings(&self) -> impl Iterator<Item = (&str, String)> {
        let params = self.params.iter().map(|(name, value)| (name.as_str(), param_text(value)));
        self.bias.map(|bias| ("bias", bias.to_string())).into_iter().chain(params)
    }
}

impl fmt::Display for Inputs {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} n={}", self.protocol, self.n)?;
        self.settings().try_for_each(|(name, value)| write!(f, " {name}={value}"))
    }
}

impl Record {
    /// That of a trial which has not begun.
    pub fn blank(inputs: Inputs) -> Self {
        Self { inputs, version: VERSION.into(), ..Self::default() }
    }

    /// Leaves out what a result file does not keep, and sorts the measures as it does.
    pub fn into_stored(mut self) -> Self {
        self.measures.retain(|(_, value)| *value != Value::None && value.to_f64().is_none_or(f64::is_finite));
        self.measures.sort_by(|a, b| a.0.cmp(&b.0));
        Self { seconds: (self.seconds * 1e6).round() / 1e6, counts: None, ..self }
    }

    pub fn identity(&self) -> Identity<'_> {
        self.inputs.identity(self.seed)
    }

    /// Whether the trial ended before its first interaction, though no limit asked for that.
    pub fn is_over_at_start(&self) -> bool {
        self.interactions == 0 && !self.stopped_by.is_limit()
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
        lookup(&self.measures, name)?.to_f64()
    }

    /// A measured list of numbers, with NaN for a gap. Empty if there is none.
    pub fn measure_list(&self, name: &str) -> Vec<f64> {
        let Some(Value::List(values)) = lookup(&self.measures, name) else { return Vec::new() };
        let number = |value: &Value| if *value == Value::None { Some(f64::NAN) } else { value.to_f64() };
        values.iter().map(number).collect::<Option<_>>().unwrap_or_default()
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
impl Record {
    /// A made-up row, for tests to vary.
    pub fn example() -> Self {
        let options = crate::request::Options::default().stored();
        Self {
            seed: 1,
            sweep_seed: Some(1),
            outcome: Outcome::Correct,
            stopped_by: StoppedBy::End,
            stable: true,
            interactions: 12_345,
            states_used: 2,
            seconds: 0.25,
            version: "0.1.0".into(),
            ..Self::blank(Inputs { protocol: "example".into(), n: 1000, options, ..Inputs::default() })
        }
    }
}

pub(super) fn lookup<'a, T>(pairs: &'a [(String, T)], name: &str) -> Option<&'a T> {
    pairs.iter().find(|(key, _)| key == name).map(|(_, value)| value)
}
