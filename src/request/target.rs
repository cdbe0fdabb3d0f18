//! What `--until` can ask for.

use std::fmt;
use std::str::FromStr;

use popbatch_state_compiler::formula::{Formula, Sort, compact};

use super::Given;
use crate::error::{Error, Result};

/// The largest limit on interactions. It leaves room in 128 bits for sums.
pub(crate) const MAX_INTERACTIONS: u128 = 10u128.pow(36);

/// A point at which a trial stops. `Display` gives the text that results store.
#[derive(Clone, Debug, PartialEq, serde::Deserialize)]
#[serde(try_from = "String")]
pub(crate) enum Target {
    /// The protocol's own end.
    End,
    Silent,
    Consensus,
    Time(Formula),
    Interactions(Formula),
    Predicate(Formula),
}

impl Target {
    pub fn predicate(&self) -> Option<&Formula> {
        if let Self::Predicate(predicate) = self { Some(predicate) } else { None }
    }

    /// A length of time that is given as a number, a formula, `time=T` or `interactions=K`.
    pub fn span(given: &Given) -> Result<Self> {
        match given {
            Given::Text(text) if text.contains('=') => text.parse(),
            _ => given.formula(Sort::Number).map(Self::Time),
        }
    }
}

impl FromStr for Target {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let text = text.trim();
        match text.split_once('=').map(|(key, value)| (key.trim(), value)) {
            None if text == "end" => Ok(Self::End),
            None if text == "silent" => Ok(Self::Silent),
            None if text == "consensus" => Ok(Self::Consensus),
            Some(("time", time)) => Ok(Self::Time(Formula::parse(time, Sort::Number)?)),
            Some(("interactions", count)) => Ok(Self::Interactions(Formula::parse(count, Sort::Amount)?)),
            _ if text.to_ascii_lowercase().contains("count") => {
                Ok(Self::Predicate(Formula::parse(text, Sort::Predicate)?))
            }
            _ => Err(Error::input(format!(
                "cannot run until `{text}`: write time=T, interactions=K, silent, consensus, end, or a condition such \
                 as count(A)>=K, count(FIELD=VALUE)<=10% or count(A)>count(B)"
            ))),
        }
    }
}

impl TryFrom<String> for Target {
    type Error = Error;

    fn try_from(text: String) -> Result<Self> {
        text.parse()
    }
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::End => f.write_str("end"),
            Self::Silent => f.write_str("silent"),
            Self::Consensus => f.write_str("consensus"),
            Self::Time(time) => write!(f, "time={}", label(time)),
            Self::Interactions(count) => write!(f, "interactions={}", label(count)),
            Self::Predicate(predicate) => f.write_str(&predicate.label()),
        }
    }
}

/// A constant as a decimal if it is one, so that `1e3` and `1000` are the same stop. Any other formula keeps its text.
fn label(formula: &Formula) -> String {
    let decimal = || {
        let (above, below) = formula.value(&|_| None).ok().filter(|_| !formula.text().contains('('))?.terms()?;
        let (places, scale) =
            (0..=38).map(|places| (places, 10_u128.pow(places))).find(|(_, scale)| scale % below == 0)?;
        let fraction = format!(".{:01$}", above % below * (scale / below), places as usize);
        Some(format!("{}{}", above / below, if places > 0 { &fraction } else { "" }))
    };
    decimal().unwrap_or_else(|| compact(formula.text()))
}
