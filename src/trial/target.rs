//! What `--until` can ask for.

use std::fmt;
use std::slice;
use std::str::FromStr;

use super::grouping;
use crate::error::{Error, Result};
use crate::model::{AnyState, Instance};
use crate::simulation::Condition;
use popbatch_state_compiler::syntax::count::{self, Test};
use popbatch_state_compiler::syntax::size::{self, Exact};
use popbatch_state_compiler::syntax::{Amount, Comparison, Scope, expression};

/// The largest limit on interactions. It leaves room in 128 bits for sums.
pub(crate) const MAX_INTERACTIONS: u128 = 10u128.pow(36);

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
    /// A time and a condition on the counts that are read anew for each n and each value of the parameters.
    TimeFormula(String),
    Formula(String),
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
    /// The number of interactions at which this stops a trial, if that is known in advance.
    pub fn limit(&self, instance: &Instance) -> Result<Option<u128>> {
        let limit = match self {
            Self::Time(time) => time.times(instance.unit()),
            Self::Interactions(_) if instance.scheduler.is_network() => {
                return Err(Error::input(format!(
                    "`{self}` has no meaning in a network, which has no interactions; give time=T"
                )));
            }
            Self::Interactions(count) => Some(*count),
            Self::TimeFormula(time) => {
                let limit =
                    expression::value(&format!("ceil({}*({time}))", instance.unit()), &|name| instance.value(name))?
                        .whole();
                let negative = |_| Error::input(format!("`{self}` is negative"));
                limit.map(u128::try_from).transpose().map_err(negative)?
            }
            _ => return Ok(None),
        };
        match limit {
            Some(..=MAX_INTERACTIONS) => Ok(limit),
            _ => {
                let most = if instance.scheduler.is_network() { "10^18" } else { "10^36 interactions" };
                Err(Error::input(format!("`{self}` is beyond the limit of {most} or has too many digits")))
            }
        }
    }

    /// The condition at which this stops a trial, unless it is a limit or the protocol's own end.
    pub fn condition(&self, instance: &Instance) -> Result<Option<Condition<AnyState>>> {
        Ok(Some(match self {
            Self::Silent => Condition::silent(),
            Self::Consensus => grouping::consensus(instance),
            Self::Count(threshold) => threshold.condition(instance)?,
            Self::Formula(text) => match parse_test(text, &|name| instance.value(name))? {
                Test::Threshold(counted, comparison, amount) => {
                    Threshold::new(counted, comparison, amount).condition(instance)?
                }
                Test::Predicate(predicate, _) => {
                    let with_test = |term: (String, String)| {
                        Ok((grouping::test(instance, &term.0, slice::from_ref(&term.1))?, term))
                    };
                    let tests = predicate.terms().into_iter().map(with_test).collect::<Result<Vec<_>>>()?;
                    let has = move |state: &_, field: &str, value: &str| {
                        tests.iter().any(|(test, term)| term.0 == field && term.1 == value && test(state))
                    };
                    Condition::satisfying(predicate, instance.n, has)
                }
            },
            _ => return Ok(None),
        }))
    }
}

fn parse_test<'a>(text: &'a str, scope: Scope) -> Result<Test<'a>> {
    count::parse(text, scope).map_err(|(_, why)| Error::input(format!("cannot run until `{text}`: {why}")))
}

impl Threshold {
    fn new(counted: count::Selection, comparison: Comparison, amount: Amount) -> Self {
        Self {
            field: counted.field.into(),
            values: counted.values.into_iter().map(Into::into).collect(),
            comparison,
            amount,
        }
    }

    fn condition(&self, instance: &Instance) -> Result<Condition<AnyState>> {
        let is_too_many = self.comparison == Comparison::AtLeast && self.amount.ceil(instance.n) > instance.n;
        if is_too_many && !instance.scheduler.is_network() {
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
        if expression::mentions(text, "count") {
            return Ok(match parse_test(text, &|_| None) {
                Ok(Test::Threshold(counted, comparison, amount)) if !matches!(amount, Amount::Computed(_)) => {
                    Self::Count(Threshold::new(counted, comparison, amount))
                }
                _ => Self::Formula(text.split_whitespace().collect::<Vec<_>>().join(" ")),
            });
        }
        match text.split_once('=').map(|(key, value)| (key.trim(), value)) {
            None if text == "end" => Ok(Self::End),
            None if text == "silent" => Ok(Self::Silent),
            None if text == "consensus" => Ok(Self::Consensus),
            Some(("time", time)) if expression::names(time).next().is_some() => {
                Ok(Self::TimeFormula(time.replace(' ', "")))
            }
            Some(("time", time)) => Ok(Self::Time(time.parse()?)),
            Some(("interactions", count)) => Ok(Self::Interactions(size::parse_wide(count)?)),
            _ => Err(Error::input(format!(
                "cannot run until `{text}`: write time=T, interactions=K, silent, consensus, end, or a condition such \
                 as count(A)>=K, count(FIELD=VALUE)<=10% or count(A)>count(B)"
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
            Self::TimeFormula(time) => write!(f, "time={time}"),
            Self::Formula(text) => f.write_str(text),
        }
    }
}

impl fmt::Display for Threshold {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "count({}={}){}{}", self.field, self.values.join(","), self.comparison, self.amount)
    }
}
