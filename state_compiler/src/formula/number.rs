//! The arithmetic of formulas. Floats would put `1000^(1/3)` at 9, so it is on fractions.

use std::cmp::Ordering;

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{One, Signed, ToPrimitive, Zero};

use super::Decimal;

/// The binary places to which a root is computed.
const ROOT_PLACES: usize = 160;

/// A fraction whose terms pass this many bits keeps only the second number of them, so that no step takes long.
const MAX_BITS: u64 = 2048;
const KEPT_BITS: i64 = 256;

/// A power beyond this many bits is left to floats, so that `9^9^9` fails at once.
const MAX_POWER_BITS: u64 = 1 << 16;

/// The largest power of ten in a literal.
const MAX_EXPONENT: i32 = 600;

/// How many leading bits of a value are certain to be right after a few operations.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Precision {
    Float = 50,
    Root = 144,
    Exact = 1 << 20,
}

/// The value of a formula: a fraction, which is exact unless a root, a logarithm or a float has gone into it.
#[derive(Clone, Debug, PartialEq)]
pub struct Number {
    pub(super) value: BigRational,
    precision: Precision,
}

/// A value, or why there is none.
type Step = Result<Number, String>;

impl Number {
    /// A finite float as the decimal that it prints as, so that 0.29 times 100 is 29. A short one is taken to be exact.
    pub fn of_float(value: f64) -> Option<Self> {
        if value.fract() == 0.0 && value.abs() < 1e15 {
            return Some((value as i64).into());
        }
        let decimal = Decimal::parse(&format!("{:e}", value.abs()))?;
        let precision = if decimal.digits.len() <= 12 { Precision::Exact } else { Precision::Float };
        let size = Self { precision, ..Self::of_decimal(&decimal).ok()? };
        Some(if value < 0.0 { size.negated() } else { size })
    }

    /// The exact value of a literal.
    pub fn of_decimal(decimal: &Decimal) -> Step {
        let (digits, exponent) = decimal.significant();
        if digits.is_empty() {
            return Ok(0.into());
        }
        if exponent.abs() > MAX_EXPONENT {
            return Err(format!("a number may have an exponent of at most {MAX_EXPONENT}"));
        }
        let digits: BigInt = digits.parse().unwrap_or_default();
        let scale = BigInt::from(10).pow(exponent.unsigned_abs());
        let value = if exponent < 0 { BigRational::new(digits, scale) } else { (digits * scale).into() };
        Ok(Self { value, precision: Precision::Exact })
    }

    /// The number itself, if it is whole and fits.
    pub fn whole(&self) -> Option<i128> {
        self.floor().filter(|_| self.is_whole())
    }

    /// The number rounded down, if that fits.
    pub fn floor(&self) -> Option<i128> {
        if self.is_whole() { self.value.numer().to_i128() } else { self.rounded_down().floor() }
    }

    /// The product with `factor`, rounded up, if that is from 0 to 2^128 - 1.
    pub fn times_rounded_up(&self, factor: u64) -> Option<u128> {
        self.times(&factor.into()).ok()?.snapped().value.ceil().numer().to_u128()
    }

    /// The numerator and the denominator in lowest terms, if they fit.
    pub fn terms(&self) -> Option<(u128, u128)> {
        Some((self.value.numer().to_u128()?, self.value.denom().to_u128()?))
    }

    /// The nearest float.
    pub fn to_f64(&self) -> f64 {
        self.value.to_f64().unwrap_or(f64::NAN)
    }

    /// Whether it has no fractional part.
    pub fn is_whole(&self) -> bool {
        self.value.is_integer()
    }

    /// Whether it is 0.
    pub fn is_zero(&self) -> bool {
        self.value.is_zero()
    }

    /// Whether it is below 0.
    pub fn is_negative(&self) -> bool {
        self.value.is_negative()
    }

    /// Whether it is not 0, but has no whole part.
    pub fn vanishes(&self) -> bool {
        !self.is_zero() && self.value.numer().magnitude() < self.value.denom().magnitude()
    }

    /// The order of two numbers, each [snapped](Number::snapped).
    pub fn compare(&self, other: &Self) -> Ordering {
        self.clone().snapped().value.cmp(&other.clone().snapped().value)
    }

    /// Takes a value within its error of a whole number to be that number, as in `sqrt(n)^2` or `ln(n)/ln(10)`.
    #[must_use]
    pub fn snapped(self) -> Self {
        if self.precision == Precision::Exact || self.is_whole() {
            return self;
        }
        let nearest = self.value.round();
        // This multiplies out, since reducing fractions is slow.
        let gap = (self.value.numer() - nearest.numer() * self.value.denom()).abs();
        if gap << self.precision as usize <= self.value.numer().abs() { Self { value: nearest, ..self } } else { self }
    }

    /// The greatest whole number that is not above it.
    #[must_use]
    pub fn rounded_down(&self) -> Self {
        Self { value: self.clone().snapped().value.floor(), precision: Precision::Exact }
    }

    /// The same with the other sign.
    #[must_use]
    pub fn negated(&self) -> Self {
        Self { value: -&self.value, precision: self.precision }
    }

    /// The sum.
    pub fn plus(&self, other: &Self) -> Step {
        // Reducing a fraction takes far longer than adding whole numbers does.
        let value = match self.is_whole() && other.is_whole() {
            true => (self.value.numer() + other.value.numer()).into(),
            false => &self.value + &other.value,
        };
        Self::bounded(value, self.precision.min(other.precision))
    }

    /// The product.
    pub fn times(&self, other: &Self) -> Step {
        let value = match self.is_whole() && other.is_whole() {
            true => (self.value.numer() * other.value.numer()).into(),
            false => &self.value * &other.value,
        };
        Self::bounded(value, self.precision.min(other.precision))
    }

    pub(super) fn reciprocal(&self) -> Step {
        if self.is_zero() {
            return Err("it divides by zero".into());
        }
        Ok(Self { value: self.value.recip(), precision: self.precision })
    }

    /// It is never negative.
    pub(super) fn remainder(&self, modulus: &Self) -> Step {
        let modulus = modulus.clone().snapped();
        if !modulus.is_whole() || !modulus.value.is_positive() {
            return Err("the modulus must be a whole number of at least 1".into());
        }
        let multiple = self.times(&modulus.reciprocal()?)?.rounded_down().times(&modulus)?;
        self.clone().snapped().plus(&multiple.negated())
    }

    /// The power, which is exact for a whole exponent, and has 160 binary places for a root up to the hundredth.
    pub fn power(&self, exponent: &Self) -> Step {
        if exponent.is_negative() {
            return self.power(&exponent.negated())?.reciprocal();
        }
        let precision = self.precision.min(exponent.precision);
        let bits = self.value.numer().bits().max(self.value.denom().bits());
        let power = exponent.value.numer().to_u16().filter(|&power| bits * u64::from(power) <= MAX_POWER_BITS);
        match (power, exponent.value.denom().to_u32()) {
            (Some(power), Some(1)) => Self::bounded(self.value.pow(power.into()), precision),
            (Some(power), Some(root @ ..=100)) if !self.is_negative() => {
                let (above, below) = self.value.pow(power.into()).into_raw();
                let scaled = (above << (ROOT_PLACES * root as usize)) / below;
                let value = BigRational::new(scaled.nth_root(root), BigInt::one() << ROOT_PLACES);
                Self::bounded(value, precision.min(Precision::Root))
            }
            _ => self.by_float(|base| base.powf(exponent.to_f64())),
        }
    }

    /// Exact at powers of `base`, and otherwise strictly between the two whole numbers that enclose it.
    pub(super) fn logarithm(&self, base: u32) -> Step {
        let rough = self.by_float(|x| x.log2() / f64::from(base).log2())?.snapped();
        if !rough.is_whole() {
            return Ok(rough);
        }
        let nearest = rough.rounded_down();
        let excess = self.times(&Self::from(base).power(&nearest.negated())?)?.plus(&(-1).into())?;
        let slope = BigRational::from_float(f64::from(base).ln().recip()).unwrap_or_default();
        nearest.plus(&excess.times(&Self { value: slope, precision: Precision::Exact })?)
    }

    pub(super) fn by_float(&self, function: impl Fn(f64) -> f64) -> Step {
        let value = BigRational::from_float(function(self.to_f64())).ok_or(UNDEFINED)?;
        Ok(Self { value, precision: Precision::Float })
    }

    fn bounded(value: BigRational, precision: Precision) -> Step {
        let (above, below) = (value.numer().bits(), value.denom().bits());
        if above.max(below) <= MAX_BITS {
            return Ok(Self { value, precision });
        }
        if above.abs_diff(below) > MAX_BITS - KEPT_BITS as u64 {
            return if above > below {
                Err(UNDEFINED.into())
            } else {
                Ok(Self { precision: Precision::Float, ..0.into() })
            };
        }
        let (shift, (numerator, denominator)) = (KEPT_BITS + below as i64 - above as i64, value.into_raw());
        let value = match usize::try_from(shift) {
            Ok(up) => BigRational::new((numerator << up) / denominator, BigInt::one() << up),
            Err(_) => ((numerator / (denominator << -shift)) << -shift).into(),
        };
        Ok(Self { value, precision: precision.min(Precision::Root) })
    }
}

const UNDEFINED: &str = "a part of it is undefined or too large";

impl<T: Into<i128>> From<T> for Number {
    fn from(whole: T) -> Self {
        Self { value: BigRational::from_integer(whole.into().into()), precision: Precision::Exact }
    }
}
