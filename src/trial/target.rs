//! What `--until` can ask for.

use std::fmt;
use std::str::FromStr;

use super::field::Field;
use crate::Condition;
use crate::error::{Error, Result};
use crate::protocols::{Code, Instance};
use popbatch_state_compiler::syntax::size::{self, Decimal};

/// The largest limit on interactions. It leaves room in 128 bits for sums.
const MAX_INTERACTIONS: u128 = 10u128.pow(36);

/// A point at which a trial stops. `Display` gives the canonical text, which `FromStr` reads back.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Target {
    /// The protocol's own end.
    End,
    Silent,
    Time(Decimal),
    Interactions(u128),
    Count(Threshold),
}

/// A bound on the number of agents whose `field` has `value`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Threshold {
    field: String,
    value: String,
    at_least: bool,
    count: u64,
}

impl Target {
    /// The number of interactions at which this stops a population of `n`, if that is known in advance.
    pub fn limit(&self, n: u64) -> Result<Option<u128>> {
        let limit = match self {
            Self::Time(time) => time.times(n),
            Self::Interactions(count) => Some(*count),
            Self::End | Self::Silent | Self::Count(_) => return Ok(None),
        };
        match limit {
            Some(..=MAX_INTERACTIONS) => Ok(limit),
            _ => {
                Err(Error::input(format!("`{self}` is beyond the limit of 10^36 interactions or has too many digits")))
            }
        }
    }
}

impl Threshold {
    pub fn condition(&self, instance: &Instance) -> Result<Condition<Code>> {
        if self.at_least && self.count > instance.n {
            return Err(Error::input(format!("`{self}` can never hold, because there are {} agents", instance.n)));
        }
        let test = Field::new(instance, &self.field)?.test(&self.value)?;
        Ok(if self.at_least { Condition::at_least(self.count, test) } else { Condition::at_most(self.count, test) })
    }

    /// Reads what follows `count(`.
    fn parse(text: &str) -> Option<Result<Self>> {
        let (selector, bound) = text.rsplit_once(')')?;
        let (field, value) = selector.split_once('=').unwrap_or(("state", selector));
        let bound = bound.trim();
        let (at_least, count) = match bound.strip_prefix(">=") {
            Some(count) => (true, count),
            None => (false, bound.strip_prefix("<=")?),
        };
        Some(size::parse(count).map_err(Error::from).map(|count| Self {
            field: field.trim().into(),
            value: value.trim().into(),
            at_least,
            count,
        }))
    }
}

impl FromStr for Target {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let text = text.trim();
        if let Some(threshold) = text.strip_prefix("count(").and_then(Threshold::parse) {
            return threshold.map(Self::Count);
        }
        match text.split_once('=').map(|(key, value)| (key.trim(), value)) {
            None if text == "end" => Ok(Self::End),
            None if text == "silent" => Ok(Self::Silent),
            Some(("time", time)) => Ok(Self::Time(time.parse()?)),
            Some(("interactions", count)) => Ok(Self::Interactions(size::parse_wide(count)?)),
            _ => Err(Error::input(format!(
                "cannot run until `{text}`: write time=T, interactions=K, silent, end, count(STATE)>=K or \
                 count(FIELD=VALUE)>=K (or <=K)"
            ))),
        }
    }
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::End => f.write_str("end"),
            Self::Silent => f.write_str("silent"),
            Self::Time(time) => write!(f, "time={time}"),
            Self::Interactions(count) => write!(f, "interactions={count}"),
            Self::Count(threshold) => threshold.fmt(f),
        }
    }
}

impl fmt::Display for Threshold {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "count({}={}){}{}", self.field, self.value, if self.at_least { ">=" } else { "<=" }, self.count)
    }
}
