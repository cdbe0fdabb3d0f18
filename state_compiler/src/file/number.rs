//! Probabilities, counts and shares of the population.

use std::fmt;

/// The largest count that a file may give.
const MAX_COUNT: u64 = 1_000_000_000_000_000;

/// A number of agents.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Amount {
    /// This many.
    Count(u64),
    /// The population times a fraction from 0 to 1 in lowest terms.
    Share(u64, u64),
}

impl Amount {
    /// The amount in a population of `n`, rounded down.
    pub fn floor(self, n: u64) -> u64 {
        let (numerator, denominator) = self.exactly(n);
        (numerator / denominator) as u64
    }

    /// The amount in a population of `n`, rounded up.
    pub fn ceil(self, n: u64) -> u64 {
        let (numerator, denominator) = self.exactly(n);
        numerator.div_ceil(denominator) as u64
    }

    pub(super) fn exactly(self, n: u64) -> (u128, u128) {
        match self {
            Self::Count(count) => (count.into(), 1),
            Self::Share(numerator, denominator) => (u128::from(n) * u128::from(numerator), denominator.into()),
        }
    }

    /// Reads a count (`1000`, `1e6`, `2^20`) or a share (`25%`, `0.25n`, `2*n/3`).
    pub(super) fn parse(text: &str) -> Result<Self, String> {
        let unreadable = || {
            format!("`{text}` is neither a count up to 10^15, as in 1000 or 1e6, nor a share of n, as in 25% or n/3")
        };
        let Some(Fraction(numerator, denominator)) = share(text) else {
            return match Fraction::parse(text).ok_or_else(unreadable)? {
                Fraction(count, 1) if count <= MAX_COUNT => Ok(Self::Count(count)),
                Fraction(_, 1) => Err(unreadable()),
                _ => Err(format!("the count {text} is not a whole number; for that share of n, write {text}*n")),
            };
        };
        if numerator > denominator {
            return Err(format!("the share {text} is more than the whole population"));
        }
        Ok(Self::Share(numerator, denominator))
    }
}

impl fmt::Display for Amount {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Count(count) => write!(f, "{count}"),
            Self::Share(numerator, denominator) => write!(f, "{numerator}n/{denominator}"),
        }
    }
}

fn share(text: &str) -> Option<Fraction> {
    if let Some(percent) = text.strip_suffix('%') {
        return Fraction::parse(percent)?.over(Fraction(100, 1));
    }
    let (before, after) = text.split_once('n')?;
    let factor = match before {
        "" => Fraction(1, 1),
        _ => Fraction::parse(before.strip_suffix('*').unwrap_or(before))?,
    };
    if after.is_empty() { Some(factor) } else { factor.over(Fraction::decimal(after.strip_prefix('/')?)?) }
}

/// A numerator and a denominator in lowest terms.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Fraction(pub u64, pub u64);

impl Fraction {
    fn new(numerator: u128, denominator: u128) -> Option<Self> {
        if denominator == 0 {
            return None;
        }
        let (mut divisor, mut rest) = (denominator, numerator);
        while rest != 0 {
            (divisor, rest) = (rest, divisor % rest);
        }
        Some(Self((numerator / divisor).try_into().ok()?, (denominator / divisor).try_into().ok()?))
    }

    /// The sum, unless its terms are too large.
    pub fn plus(self, other: Self) -> Option<Self> {
        Self::new(product(self.0, other.1).checked_add(product(other.0, self.1))?, product(self.1, other.1))
    }

    fn over(self, other: Self) -> Option<Self> {
        Self::new(product(self.0, other.1), product(self.1, other.0))
    }

    fn parse(text: &str) -> Option<Self> {
        let (above, below) = text.split_once('/').unwrap_or((text, "1"));
        Self::decimal(above)?.over(Self::decimal(below)?)
    }

    fn decimal(text: &str) -> Option<Self> {
        let text = text.replace('_', "");
        if let Some((base, exponent)) = text.split_once('^') {
            return Some(Self(base.parse::<u64>().ok()?.checked_pow(exponent.parse().ok()?)?, 1));
        }
        let (digits, exponent) = text.split_once(['e', 'E']).unwrap_or((&text, "0"));
        let (whole, decimals) = digits.split_once('.').unwrap_or((digits, ""));
        let digits: u128 = format!("{whole}{decimals}").parse().ok()?;
        let exponent = i32::from(exponent.parse::<i16>().ok()?) - decimals.len() as i32;
        let power = 10_u128.checked_pow(exponent.unsigned_abs())?;
        if exponent < 0 { Self::new(digits, power) } else { Self::new(digits.checked_mul(power)?, 1) }
    }
}

fn product(a: u64, b: u64) -> u128 {
    u128::from(a) * u128::from(b)
}

/// The smallest probability other than 0. Times the chance of a meeting, it is still a normal `f64`.
const MIN_PROBABILITY: f64 = 1e-100;

/// Reads `0.25`, `1e-9`, `1/3` or `25%`.
pub(super) fn probability(text: &str) -> Result<f64, String> {
    let (above, below) = match text.strip_suffix('%') {
        Some(percent) => (percent, "100"),
        None => text.split_once('/').unwrap_or((text, "1")),
    };
    let read = |part: &str| part.parse::<f64>().ok().filter(|value| value.is_finite());
    let Some((numerator, denominator)) = read(above).zip(read(below)).filter(|&(_, below)| below > 0.0) else {
        return Err(format!("`{text}` is not a probability such as 0.25, 1e-9 or 1/3"));
    };
    let is_zero = !above.chars().take_while(|c| !matches!(c, 'e' | 'E')).any(|c| matches!(c, '1'..='9'));
    match numerator / denominator {
        _ if is_zero => Ok(0.0),
        value @ MIN_PROBABILITY..=1.0 => Ok(value),
        0.0..MIN_PROBABILITY => Err(format!("the probability {text} is below the limit of {MIN_PROBABILITY:e}")),
        _ => Err(format!("the probability {text} is not between 0 and 1")),
    }
}
