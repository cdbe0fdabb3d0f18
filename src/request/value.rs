//! A value as the user gives it, and as a parameter has it.

use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::time::Duration;

use popbatch_state_compiler::formula::{self, Decimal, Formula, Number, Scope, Sort};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::error::{Error, Result};

/// What the user has given for a size, an amount or a parameter.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Given {
    Value(Param),
    /// One formula or word. The type of its place decides which.
    Text(String),
    /// Formulas, words and ranges, with commas between them.
    List(String),
    /// The name of a Python object, which a protocol gets as it is.
    Object(String),
}

/// The type of a parameter, which decides what its text means.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Kind {
    /// A formula is rounded down. No other kind rounds.
    Whole,
    Real,
    /// A number that is whole if its value is.
    Number,
    Truth,
    /// The text stays as it is.
    Word,
    /// A number, a truth value, or else a word.
    Undeclared,
}

/// The value that a parameter had in a run. Numbers come before words, in their own order.
#[derive(Clone, Debug, Deserialize)]
#[serde(rename_all = "lowercase")]
#[cfg_attr(feature = "python", derive(pyo3::IntoPyObject))]
pub(crate) enum Param {
    Flag(bool),
    Whole(i128),
    /// Always finite.
    Real(f64),
    Word(String),
}

/// A number of agents, or a formula for one such as `"60%"` or `"sqrt(n)"`.
#[derive(Clone, Debug)]
pub struct Amount(pub(crate) Given);

impl From<u64> for Amount {
    fn from(count: u64) -> Self {
        Self(count.into())
    }
}

impl From<&str> for Amount {
    fn from(formula: &str) -> Self {
        Self(Given::Text(formula.into()))
    }
}

impl From<String> for Amount {
    fn from(formula: String) -> Self {
        Self(Given::Text(formula))
    }
}

impl From<u64> for Given {
    fn from(count: u64) -> Self {
        Self::Value(Param::Whole(count.into()))
    }
}

impl Given {
    /// The formula for a place that takes only numbers.
    pub fn formula(&self, sort: Sort) -> Result<Formula> {
        match self {
            Self::Value(value) if let Some(number) = value.number() => Ok(Formula::constant(number, value.to_string())),
            Self::Text(text) | Self::List(text) => Ok(Formula::parse(text, sort)?),
            _ => Err(Error::input(format!("`{self}` is not a number"))),
        }
    }

    /// The value for a parameter. One that is not of its `kind`, such as `auto` or 2.5, is left for the protocol to take or
    /// to refuse.
    pub fn param(&self, kind: Kind, scope: Scope) -> Result<Param> {
        match (self, kind) {
            (Self::Object(name), _) => Ok(Param::of_stored(name)),
            (Self::Value(Param::Word(text)), Kind::Whole | Kind::Real | Kind::Truth)
            | (Self::Text(text) | Self::List(text), _) => Param::of_text(text, kind, scope),
            (Self::Value(value), Kind::Whole | Kind::Real | Kind::Number) if let Some(number) = value.number() => {
                Param::of_number(&number, kind).ok_or_else(|| beyond_range(self))
            }
            (Self::Value(value), _) => Ok(value.clone()),
        }
    }
}

fn beyond_range(value: impl fmt::Display) -> Error {
    Error::input(format!("`{value}` is beyond the range of a real number"))
}

impl Param {
    fn of_text(text: &str, kind: Kind, scope: Scope) -> Result<Self> {
        let bare = text.trim();
        if kind == Kind::Word {
            return Ok(Self::Word(text.into()));
        } else if let (Kind::Truth | Kind::Undeclared, Ok(flag)) = (kind, bare.to_ascii_lowercase().parse()) {
            return Ok(Self::Flag(flag));
        }
        let parsed = Formula::parse(bare, Sort::Number);
        let is_meant = |formula: &Formula| formula.depends_on_n() || formula.names().all(|name| scope(name).is_some());
        let is_word = match (&parsed, kind) {
            // A name stays a word, also where another parameter has it as its name. So do digits such as 007.
            (Ok(formula), Kind::Undeclared) => {
                let has_leading_zero =
                    bare.len() > 1 && bare.starts_with('0') && bare.bytes().all(|c| c.is_ascii_digit());
                !is_meant(formula) || has_leading_zero || bare != "n" && formula.mentions(bare)
            }
            (Err(_), Kind::Undeclared) => {
                !bare.contains('(') || !bare.split(|c: char| !c.is_alphabetic()).any(|name| name == "n")
            }
            _ => {
                let is_name = bare.starts_with(char::is_alphabetic)
                    && bare.chars().all(|c| c.is_alphanumeric() || "_-".contains(c));
                is_name && !parsed.as_ref().is_ok_and(is_meant)
            }
        };
        if is_word {
            return Ok(Self::Word(bare.into()));
        }
        let formula = parsed?;
        let value = formula.value(scope)?;
        // A value between -1 and 1 is never rounded, since 0 cannot be what was meant.
        let rounds = kind == Kind::Whole && !formula.is_constant() && !value.vanishes();
        Self::of_number(&if rounds { value.rounded_down() } else { value }, kind).ok_or_else(|| beyond_range(bare))
    }

    /// `None` beyond the range of a float.
    pub fn of_number(number: &Number, kind: Kind) -> Option<Self> {
        match number.whole().filter(|_| kind != Kind::Real) {
            Some(whole) => Some(Self::Whole(whole)),
            None => Some(number.to_f64())
                .filter(|real| real.is_finite() && (*real != 0.0 || number.is_zero()))
                .map(Self::Real),
        }
    }

    /// Reads what `Display` gives. A number with more digits than a float has stays text, so that nothing is lost.
    pub fn of_stored(text: &str) -> Self {
        let digits =
            |text: &str| Decimal::parse(text.trim_start_matches('-')).map(|number| number.significant().0.to_owned());
        let is_kept = |real: &f64| real.is_finite() && digits(&format!("{real:e}")) == digits(text);
        let number =
            || text.parse().map(Self::Whole).ok().or_else(|| text.parse().ok().filter(is_kept).map(Self::Real));
        text.parse().map(Self::Flag).ok().or_else(number).unwrap_or_else(|| Self::Word(text.into()))
    }

    /// The value in a formula.
    pub fn number(&self) -> Option<Number> {
        match *self {
            Self::Whole(whole) => Some(whole.into()),
            _ => Number::of_float(self.to_f64()?),
        }
    }

    pub fn to_f64(&self) -> Option<f64> {
        match *self {
            Self::Whole(whole) => Some(whole as f64),
            Self::Real(real) => Some(real),
            Self::Flag(_) | Self::Word(_) => None,
        }
    }

    /// Distinct for distinct values, and in their order.
    fn key(&self) -> (Option<&str>, i64, Option<i128>) {
        let bits = self.to_f64().unwrap_or_default().to_bits() as i64;
        let size = if bits < 0 { bits ^ i64::MAX } else { bits };
        match self {
            Self::Whole(whole) => (None, size, Some(*whole)),
            Self::Real(_) => (None, size, None),
            Self::Flag(flag) => (Some(""), (*flag).into(), Some(0)),
            Self::Word(word) => (Some(word), 0, None),
        }
    }
}

/// Reads seconds, or a number followed by `s`, `m`, `h` or `d`.
pub(crate) fn duration(text: &str) -> Result<Duration> {
    let units = [('s', 1.0), ('m', 60.0), ('h', 3600.0), ('d', 86_400.0)];
    let with_unit = units.iter().find_map(|&(unit, seconds)| Some((text.strip_suffix(unit)?, seconds)));
    let (number, seconds) = with_unit.unwrap_or((text, 1.0));
    let duration = formula::real(number).ok().and_then(|number| Duration::try_from_secs_f64(number * seconds).ok());
    duration.ok_or_else(|| Error::input("write a duration such as 90, 90s, 15m, 1.5h or 2d"))
}

pub(super) fn optional_duration<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Duration>, D::Error> {
    let read =
        |given: Given| duration(&given.to_string()).map_err(|why| serde::de::Error::custom(why.within("time_limit")));
    Option::deserialize(deserializer)?.map(read).transpose()
}

impl fmt::Display for Given {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Value(value) => value.fmt(f),
            Self::Text(text) | Self::List(text) | Self::Object(text) => f.write_str(text),
        }
    }
}

impl fmt::Display for Param {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Flag(flag) => flag.fmt(f),
            Self::Whole(whole) => whole.fmt(f),
            Self::Real(real) if *real == 0.0 || (1e-6..1e16).contains(&real.abs()) => real.fmt(f),
            Self::Real(real) => write!(f, "{real:e}"),
            Self::Word(word) => f.write_str(word),
        }
    }
}

impl Serialize for Param {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Flag(flag) => flag.serialize(serializer),
            Self::Whole(whole) => whole.serialize(serializer),
            Self::Real(real) => real.serialize(serializer),
            Self::Word(word) => word.serialize(serializer),
        }
    }
}

impl PartialEq for Param {
    fn eq(&self, other: &Self) -> bool {
        self.key() == other.key()
    }
}

impl Eq for Param {}

impl Hash for Param {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.key().hash(hasher);
    }
}

impl PartialOrd for Param {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Ord for Param {
    fn cmp(&self, other: &Self) -> Ordering {
        self.key().cmp(&other.key())
    }
}
