//! The parameters of a protocol, and their values.

use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};

use popbatch_state_compiler::syntax::expression::{self, depends_on_n, is_word};
use popbatch_state_compiler::syntax::{Decimal, Invalid, Number, Scope};

/// A parameter that a protocol takes with `-p NAME=VALUE`.
#[derive(Clone, Copy, Debug)]
pub struct Parameter {
    pub(crate) name: &'static str,
    pub(crate) default: &'static str,
    pub(crate) about: &'static str,
    pub(crate) caveat: Option<&'static str>,
}

impl Parameter {
    /// The default is written as a user would write a value: a number, a word, or an expression in n.
    pub const fn new(name: &'static str, default: &'static str, about: &'static str) -> Self {
        Self { name, default, about, caveat: None }
    }

    /// Adds a sentence that a report puts beside any verdict on trials in which this parameter had its default.
    pub(crate) const fn with_caveat(self, caveat: &'static str) -> Self {
        Self { caveat: Some(caveat), ..self }
    }
}

/// The type of a parameter, which decides what its text means.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Kind {
    /// A formula is rounded down.
    Whole,
    /// Nothing is rounded.
    Real,
    /// The text stays as it is.
    Word,
    /// Only a formula in n is rounded down, and text that is no formula is a word.
    Undeclared,
}

/// The value that a parameter had in a run. Numbers come before words, in their own order.
#[derive(Clone, Debug, serde::Serialize)]
#[serde(untagged)]
#[cfg_attr(feature = "python", derive(pyo3::FromPyObject, pyo3::IntoPyObject))]
pub(crate) enum Param {
    Whole(i128),
    /// Always finite.
    Real(f64),
    Word(String),
}

impl Param {
    /// The value of `text`. One that is not of this `kind`, such as `auto` or 2.5, is left for the protocol to take or
    /// to refuse. So is a value between −1 and 1, which is never rounded.
    pub fn parse(text: &str, kind: Kind, scope: Scope) -> Result<Self, Invalid> {
        if kind == Kind::Word {
            return Ok(Self::Word(text.into()));
        }
        let is_formula = depends_on_n(text) || expression::names(text).any(|name| scope(name).is_some());
        let value = match expression::value(text, scope) {
            _ if is_word(text) && !is_formula => return Ok(Self::Word(text.trim().into())),
            Err(_) if kind == Kind::Undeclared && !is_formula && expression::names(text).next().is_some() => {
                return Ok(Self::Word(text.into()));
            }
            value => value?,
        };
        let rounds = !value.vanishes() && if kind == Kind::Whole { is_formula } else { depends_on_n(text) };
        let (whole, real) = (if rounds { value.floor() } else { value.whole() }, value.to_f64());
        match whole.filter(|_| kind != Kind::Real) {
            Some(whole) => Ok(Self::Whole(whole)),
            None if real.is_finite() && (real != 0.0 || whole == Some(0)) => Ok(Self::Real(real)),
            None => Err(Invalid(format!("`{text}` is beyond the range of a real number"))),
        }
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
            Self::Word(_) => None,
        }
    }

    /// Distinct for distinct values, and in their order.
    fn key(&self) -> (Option<&str>, i64, Option<i128>) {
        let bits = self.to_f64().unwrap_or_default().to_bits() as i64;
        let size = if bits < 0 { bits ^ i64::MAX } else { bits };
        match self {
            Self::Whole(whole) => (None, size, Some(*whole)),
            Self::Real(_) => (None, size, None),
            Self::Word(word) => (Some(word), 0, None),
        }
    }
}

/// Reads a stored value. A number with more digits than a float has stays text, so that nothing is lost.
impl From<String> for Param {
    fn from(text: String) -> Self {
        let digits =
            |text: &str| Decimal::parse(text.trim_start_matches('-')).map(|number| number.significant().0.to_owned());
        let is_kept = |real: &f64| real.is_finite() && digits(&format!("{real:e}")) == digits(&text);
        let number = text.parse().map(Self::Whole).ok().or_else(|| text.parse().ok().filter(is_kept).map(Self::Real));
        number.unwrap_or(Self::Word(text))
    }
}

impl fmt::Display for Param {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Whole(whole) => whole.fmt(f),
            Self::Real(real) if *real == 0.0 || (1e-6..1e16).contains(&real.abs()) => real.fmt(f),
            Self::Real(real) => write!(f, "{real:e}"),
            Self::Word(word) => f.write_str(word),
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
