//! The value of a formula, before anything is rounded.

use num_rational::BigRational;
use num_traits::{ToPrimitive, Zero};

use super::expression;

/// An exact fraction.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Number {
    pub(super) value: BigRational,
    /// Whether it stands for a float, which may be off in its last digits.
    pub(super) is_rounded: bool,
}

impl Number {
    /// A finite float as the decimal that it prints as, so that 0.29 times 100 is 29.
    pub fn of_float(value: f64) -> Option<Self> {
        let decimal = expression::value(&format!("{value:e}"), &|_| None).ok()?;
        Some(Self { is_rounded: true, ..decimal })
    }

    /// The number itself, if it is whole and fits.
    pub fn whole(&self) -> Option<i128> {
        self.floor().filter(|_| self.value.is_integer())
    }

    /// The number rounded down, if that fits.
    pub fn floor(&self) -> Option<i128> {
        self.value.floor().to_integer().to_i128()
    }

    /// Whether it is not 0, but has no whole part.
    pub fn vanishes(&self) -> bool {
        !self.value.is_zero() && self.value.trunc().is_zero()
    }

    /// The nearest float.
    pub fn to_f64(&self) -> f64 {
        self.value.to_f64().unwrap_or(f64::NAN)
    }
}

impl<T: Into<i128>> From<T> for Number {
    fn from(whole: T) -> Self {
        Self { value: BigRational::from_integer(whole.into().into()), is_rounded: false }
    }
}
