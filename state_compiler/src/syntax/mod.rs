//! How numbers, formulas and conditions are written, in files and on the command line alike.

pub mod expression;
pub mod size;

use std::fmt;

/// Why some text was refused.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Invalid(pub String);

type Result<T, E = Invalid> = std::result::Result<T, E>;

impl fmt::Display for Invalid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Invalid {}
