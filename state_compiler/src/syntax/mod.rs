//! How numbers, formulas and conditions are written, in files and on the command line alike.

mod amount;
pub mod count;
mod decimal;
pub mod expression;
mod number;
mod predicate;
pub mod size;

use std::fmt;

pub use amount::Amount;
pub(crate) use amount::{Fraction, weight};
pub use count::Comparison;
pub use decimal::Decimal;
pub use number::Number;
pub use predicate::Predicate;

/// Gives the value of a name in a formula, such as `n` or a parameter, or of a whole term such as `count(A, B)`.
pub type Scope<'a> = &'a dyn Fn(&str) -> Option<Number>;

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
