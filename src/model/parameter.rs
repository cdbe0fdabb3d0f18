//! The parameters of a protocol, and their values.

use std::fmt;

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

/// The value that a parameter had in a run.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, serde::Serialize)]
#[serde(untagged)]
pub(crate) enum Param {
    Number(u64),
    /// Any other text, which includes fractions.
    Word(String),
}

impl From<String> for Param {
    fn from(text: String) -> Self {
        text.parse().map_or(Self::Word(text), Self::Number)
    }
}

impl fmt::Display for Param {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => number.fmt(f),
            Self::Word(word) => f.write_str(word),
        }
    }
}
