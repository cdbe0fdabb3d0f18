//! What is wrong with a file, and where.

use std::fmt;

/// A fault in a file. It shows as `line 3, column 7: cause`, or as the cause alone if it has no one place.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FileError {
    place: Option<(usize, usize)>,
    cause: String,
}

impl FileError {
    pub(super) fn at(line: usize, column: usize, cause: impl Into<String>) -> Self {
        Self { place: Some((line, column)), cause: cause.into() }
    }

    /// Adds what the writer probably needs to know.
    pub(super) fn with_hint(self, hint: Option<String>) -> Self {
        Self { cause: [self.cause].into_iter().chain(hint).collect::<Vec<_>>().join("; "), ..self }
    }

    pub(super) fn whole(cause: impl Into<String>) -> Self {
        Self { place: None, cause: cause.into() }
    }
}

impl fmt::Display for FileError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some((line, column)) = self.place {
            write!(f, "line {line}, column {column}: ")?;
        }
        f.write_str(&self.cause)
    }
}

impl std::error::Error for FileError {}
