//! What `--until` can ask for.

use std::fmt;
use std::str::FromStr;

use super::grouping;
use crate::error::{Error, Result};
use crate::model::{AnyState, Instance};
use crate::simulation::Condition;
use popbatch_state_compiler::syntax::size::{self, Exact};
use popbatch_state_compiler::syntax::{Amount, Comparison, count};

/// The largest limit on interactions. It leaves room in 128 bits for sums.
const MAX_INTERACTIONS: u128 = 10u128.pow(36);

/// A point at which a trial stops. `Display` gives the canonical text, which `FromStr` reads back.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Target {
    /// The protocol's own end.
    End,
    Silent,
    Consensus,
    Time(Exact),
    Interactions(u128),
    Count(Threshold),
}

/// A bound on the number of agents whose `field` has one of `values`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Threshold {
    field: String,
    values: Vec<String>,
    comparison: Comparison,
    amount: Amount,
}

impl Target {
    /// The number of interactions at which this stops a population of `n`, if that is known in advance.
    pub fn limit(&self, n: u64) -> Result<Option<u128>> {
        let limit = match self {
            Self::Time(time) => time.times(n),
            Self::Interactions(count) => Some(*count),
            Self::End | Self::Silent | Self::Consensus | Self::Count(_) => return Ok(None),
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
    pub fn condition(&self, instance: &Instance) -> Result<Condition<AnyState>> {
        if self.comparison == Comparison::AtLeast && self.amount.ceil(instance.n) > instance.n {
            return Err(Error::input(format!("`{self}` can never hold, because there are {} agents", instance.n)));
        }
        let test = grouping::test(instance, &self.field, &self.values)?;
        Ok(Condition::comparing(self.comparison, self.amount, instance.n, test))
    }
}

impl FromStr for Target {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let text = text.trim();
        if text.starts_with("count") {
            let (counted, comparison, amount) =
                count::parse(text).map_err(|(_, why)| Error::input(format!("cannot run until `{text}`: {why}")))?;
            let values = counted.values.into_iter().map(Into::into).collect();
            return Ok(Self::Count(Threshold { field: counted.field.into(), values, comparison, amount }));
        }
        match text.split_once('=').map(|(key, value)| (key.trim(), value)) {
            None if text == "end" => Ok(Self::End),
            None if text == "silent" => Ok(Self::Silent),
            None if text == "consensus" => Ok(Self::Consensus),
            Some(("time", time)) => Ok(Self::Time(time.parse()?)),
            Some(("interactions", count)) => Ok(Self::Interactions(size::parse_wide(count)?)),
            _ => Err(Error::input(format!(
                "cannot run until `{text}`: write time=T, interactions=K, silent, consensus, end, count(STATE)>=K or \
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
            Self::Consensus => f.write_str("consensus"),
            Self::Time(time) => write!(f, "time={time}"),
            Self::Interactions(count) => write!(f, "interactions={count}"),
            Self::Count(threshold) => threshold.fmt(f),
        }
    }
}

impl fmt::Display for Threshold {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "count({}={}){}{}", self.field, self.values.join(","), self.comparison, self.amount)
    }
}
