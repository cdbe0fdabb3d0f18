//! How numbers, formulas and conditions are written, in files and on the command line alike.

mod amount;
pub mod count;
mod decimal;
pub mod expression;
mod predicate;
pub mod size;

use std::fmt;

pub use amount::Amount;
pub(crate) use amount::{Fraction, probability};
pub use count::Comparison;
pub use decimal::Decimal;
pub use predicate::Predicate;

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

/// White space, and the invisible marks that pasting or joining files leaves behind.
pub(crate) fn is_blank(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\u{FEFF}' | '\u{200B}')
}
