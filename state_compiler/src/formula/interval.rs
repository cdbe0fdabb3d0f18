//! Interval arithmetic on a formula, which bounds its value for all counts within some ranges.
//!
//! Each result that may have been rounded is widened, so the bounds are certain.

use num_traits::ToPrimitive;

use super::{Comparison, Node, Number, Operator};

/// A result is widened by this share of its size. That covers the rounding of floats, here and in [`Number`].
const SLACK: f64 = 1.0 / (1_u64 << 44) as f64;

/// Floats hold every whole number below this.
const EXACT_BELOW: f64 = (1_u64 << 53) as f64;

#[derive(Clone, Copy, Debug)]
pub(super) struct Interval {
    pub low: f64,
    pub high: f64,
    /// Whether it stands only for the whole numbers in it.
    is_whole: bool,
}

impl Interval {
    /// The whole numbers from `low` to `high`.
    pub fn of_counts(low: u64, high: u64) -> Option<Self> {
        Self::around([low as f64, high as f64], true)
    }

    fn of_number(number: &Number) -> Option<Self> {
        if let (Some(whole), Some(1)) = (number.value.numer().to_i64(), number.value.denom().to_u8()) {
            return Self::around([whole as f64], number.is_whole());
        }
        Self::around([number.value.numer().to_f64()? / number.value.denom().to_f64()?], number.is_whole())
    }

    fn of_truth(is_certain: bool, is_possible: bool) -> Self {
        Self { low: u8::from(is_certain).into(), high: u8::from(is_possible).into(), is_whole: true }
    }

    /// The least interval that holds these computed `ends`, if they are all finite.
    #[inline(always)]
    fn around<const N: usize>(ends: [f64; N], is_whole: bool) -> Option<Self> {
        let slack =
            |end: f64| if is_whole && end.abs() < EXACT_BELOW { 0.0 } else { end.abs() * SLACK + f64::MIN_POSITIVE };
        // Plain comparisons are quicker than `min` and `max`, which allow for NaN.
        let low = ends.iter().fold(ends[0], |low, &end| if end < low { end } else { low });
        let high = ends.iter().fold(ends[0], |high, &end| if end > high { end } else { high });
        ends.iter().all(|end| end.is_finite()).then(|| Self {
            low: low - slack(low),
            high: high + slack(high),
            is_whole,
        })
    }

    fn plus(self, other: Self) -> Option<Self> {
        Self::around([self.low + other.low, self.high + other.high], self.is_whole && other.is_whole)
    }

    /// The image under a function that only rises or only falls.
    fn map(self, function: impl Fn(f64) -> f64, is_whole: bool) -> Option<Self> {
        Self::around([function(self.low), function(self.high)], is_whole)
    }

    /// The same for a function of two arguments that takes its extremes at the corners.
    fn combine(self, other: Self, function: impl Fn(f64, f64) -> f64, is_whole: bool) -> Option<Self> {
        let corners = [(self.low, other.low), (self.low, other.high), (self.high, other.low), (self.high, other.high)];
        Self::around(corners.map(|(x, y)| function(x, y)), is_whole)
    }

    fn reciprocal(self) -> Option<Self> {
        self.map(f64::recip, false).filter(|_| self.low > 0.0 || self.high < 0.0)
    }

    fn abs(self) -> Self {
        Self { low: self.low.max(-self.high).max(0.0), high: self.high.max(-self.low), ..self }
    }

    fn power(self, exponent: Self) -> Option<Self> {
        let is_natural = exponent.is_whole && exponent.low == exponent.high && exponent.low >= 0.0;
        let base = if is_natural && exponent.low % 2.0 == 0.0 { self.abs() } else { self };
        base.combine(exponent, f64::powf, false).filter(|_| is_natural || base.low >= 0.0)
    }

    fn remainder(self, modulus: Self) -> Option<Self> {
        if !modulus.is_whole || modulus.low < 1.0 {
            return None;
        }
        if self.is_whole && self.low == self.high && modulus.low == modulus.high {
            return Self::around([self.low.rem_euclid(modulus.low)], true);
        }
        Self::around([0.0, modulus.high - f64::from(u8::from(self.is_whole))], self.is_whole)
    }

    fn compare(self, comparison: Comparison, other: Self) -> Self {
        match comparison {
            Comparison::Below => Self::of_truth(self.high < other.low, self.low < other.high),
            Comparison::AtMost => Self::of_truth(self.high <= other.low, self.low <= other.high),
            Comparison::AtLeast | Comparison::Above => other.compare(comparison.mirrored(), self),
            Comparison::Equal => Self::of_truth(
                self.low == other.high && self.high == other.low,
                self.low <= other.high && other.low <= self.high,
            ),
        }
    }
}

impl Node {
    /// Bounds on the value while each count is in its interval, unless it may be undefined there.
    pub fn interval(&self, count: &impl Fn(usize) -> Option<Interval>) -> Option<Interval> {
        let (operator, arguments) = match self {
            Self::Value(value) => return Interval::of_number(value),
            Self::Count(index) => return count(*index),
            Self::Apply(operator, arguments) => (*operator, arguments),
            Self::Literal(_) | Self::Name(_) => return None,
        };
        let mut parts = arguments.iter().map(|argument| argument.interval(count));
        if let Operator::Compare(comparison) = operator {
            let sides = parts.next()?.zip(parts.next()?);
            return Some(
                sides.map_or(Interval::of_truth(false, true), |(left, right)| left.compare(comparison, right)),
            );
        }
        let x = parts.next()??;
        let function: fn(f64, f64) -> f64 = match operator {
            Operator::Min | Operator::All => f64::min,
            Operator::Max | Operator::Any => f64::max,
            Operator::Sum => return parts.try_fold(x, |x, y| x.plus(y?)),
            Operator::Product => {
                return parts.try_fold(x, |x, y| x.combine(y?, |x, y| x * y, x.is_whole && y?.is_whole));
            }
            Operator::Negation => return x.map(|x| -x, x.is_whole),
            Operator::Not => return x.map(|x| 1.0 - x, true),
            Operator::Reciprocal => return x.reciprocal(),
            Operator::Percent => return x.map(|x| x / 100.0, false),
            Operator::Power => return x.power(parts.next()??),
            Operator::Mod => return x.remainder(parts.next()??),
            Operator::Sqrt => return x.map(f64::sqrt, false),
            Operator::Log if let Some(base) = parts.next() => {
                return x.map(f64::ln, false)?.combine(base?.map(f64::ln, false)?.reciprocal()?, |x, y| x * y, false);
            }
            Operator::Log => return x.map(f64::log2, false),
            Operator::Log10 => return x.map(f64::log10, false),
            Operator::Ln => return x.map(f64::ln, false),
            Operator::LogLog => return x.map(f64::log2, false)?.map(f64::log2, false),
            Operator::Exp => return x.map(f64::exp, false),
            Operator::Floor => return x.map(f64::floor, true),
            Operator::Ceil => return x.map(f64::ceil, true),
            Operator::Round => return x.map(|x| x + 0.5, false)?.map(f64::floor, true),
            Operator::Abs => return Some(x.abs()),
            Operator::Compare(_) => unreachable!("a comparison has been dealt with"),
        };
        parts.try_fold(x, |x, y| x.combine(y?, function, x.is_whole && y?.is_whole))
    }
}
