//! How a run ends.

use crate::simulation::Condition;

/// One way for a run to end.
#[derive(Clone)]
pub struct End<S> {
    pub(crate) condition: Condition<S>,
    pub(crate) outcome: Option<Outcome>,
    pub(crate) fell_back: bool,
    pub(crate) stable: bool,
    pub(crate) abandoned: bool,
}

impl<S> End<S> {
    /// The run ends when `condition` holds. Its outcome then follows from the outputs and the right answer.
    pub fn when(condition: Condition<S>) -> Self {
        Self { condition, outcome: None, fell_back: false, stable: false, abandoned: false }
    }

    /// Fixes the outcome, whatever the outputs are.
    #[must_use]
    pub fn outcome(self, outcome: Outcome) -> Self {
        Self { outcome: Some(outcome), fell_back: self.fell_back || outcome == Outcome::Fallback, ..self }
    }

    /// Claims that no output can change once the condition holds. `check` tests this claim.
    #[must_use]
    pub fn stable(self) -> Self {
        Self { stable: true, ..self }
    }

    /// Says that a backup protocol had to decide.
    #[must_use]
    pub fn by_backup(self) -> Self {
        Self { fell_back: true, ..self }
    }

    /// Says that a backup would have to take over here, but has been left out. The outcome is
    /// [`Outcome::Fallback`], and `check` follows the run no further.
    #[must_use]
    pub fn for_want_of_backup(self) -> Self {
        Self { abandoned: true, ..self.outcome(Outcome::Fallback) }
    }

    pub(super) fn with_condition<T>(self, convert: impl FnOnce(Condition<S>) -> Condition<T>) -> End<T> {
        let Self { condition, outcome, fell_back, stable, abandoned } = self;
        End { condition: convert(condition), outcome, fell_back, stable, abandoned }
    }
}

/// A sign that a fast protocol has given up, and that its backup has to decide.
///
/// The user is warned of it, and `--stop-on-fallback` ends the run there.
pub struct Fallback<S> {
    pub(crate) condition: Condition<S>,
    pub(crate) warning: String,
}

impl<S> Fallback<S> {
    /// `warning` says what has happened and what that will cost.
    pub fn new(condition: Condition<S>, warning: impl Into<String>) -> Self {
        Self { condition, warning: warning.into() }
    }
}

/// How a trial ended.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Outcome {
    /// The protocol came to its end with the right answer.
    Correct,
    /// It came to its end with another answer.
    Wrong,
    /// It came to its end without a common answer.
    Undecided,
    /// It was stopped when the fast protocol gave up in favour of the backup.
    Fallback,
    /// Nothing can change any more, or a protocol without a right answer came to its end.
    Silent,
    /// A time, a count, the wall-time limit or an interruption stopped it.
    #[default]
    Limit,
}

/// The word that results use, such as `correct`.
impl std::fmt::Display for Outcome {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        serde::Serialize::serialize(self, f)
    }
}
