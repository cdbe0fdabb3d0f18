//! The one error type.

use std::fmt;

use popbatch_state_compiler::formula::Invalid;
use popbatch_state_compiler::{Interrupted, RuleError};

/// Why a request was refused or a run could not go on. The message names the cause.
///
/// When a protocol's rule failed, [`std::error::Error::source`] is the error that the rule gave.
#[derive(Debug)]
pub struct Error(pub(crate) Kind);

/// What kind of [`Error`] it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The request cannot be carried out as given. No file has changed.
    Input,
    /// The work had started and could not go on, as with a full disk or an interrupt.
    System,
    /// A protocol's rule failed.
    Rule,
}

#[derive(Debug)]
pub(crate) enum Kind {
    Input(String),
    System(String),
    /// What goes in front of the rule's own message, and its error.
    Rule(String, RuleError),
    Interrupted,
}

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    /// Whether the request, the machine or a rule is at fault.
    pub fn kind(&self) -> ErrorKind {
        match self.0 {
            Kind::Input(_) => ErrorKind::Input,
            Kind::System(_) | Kind::Interrupted => ErrorKind::System,
            Kind::Rule(..) => ErrorKind::Rule,
        }
    }

    /// A refusal of a request, as a [`Model`](crate::Model) gives for parameters that do not go together.
    pub fn input(message: impl Into<String>) -> Self {
        Self(Kind::Input(message.into()))
    }

    pub(crate) fn system(message: impl Into<String>) -> Self {
        Self(Kind::System(message.into()))
    }

    /// Puts `place` in front of the message of a refusal or of a rule's error.
    pub(crate) fn within(self, place: impl fmt::Display) -> Self {
        match self.0 {
            Kind::Input(message) => Self::input(format!("{place}: {message}")),
            Kind::Rule(inner, error) => Self(Kind::Rule(format!("{place}: {inner}"), error)),
            _ => self,
        }
    }

    pub(crate) fn rule(error: RuleError) -> Self {
        Self(if error.is::<Interrupted>() { Kind::Interrupted } else { Kind::Rule(String::new(), error) })
    }

    pub(crate) fn is_interrupt(&self) -> bool {
        matches!(self.0, Kind::Interrupted)
    }
}

impl From<Invalid> for Error {
    fn from(invalid: Invalid) -> Self {
        Self::input(invalid.0)
    }
}

impl From<Interrupted> for Error {
    fn from(_: Interrupted) -> Self {
        Self(Kind::Interrupted)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Kind::Input(message) | Kind::System(message) => f.write_str(message),
            Kind::Rule(place, error) => write!(f, "{place}{error}"),
            Kind::Interrupted => Interrupted.fmt(f),
        }
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        match &self.0 {
            Kind::Rule(_, error) => Some(error.as_ref()),
            _ => None,
        }
    }
}
