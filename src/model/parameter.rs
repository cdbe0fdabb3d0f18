//! The parameters that a protocol declares.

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
