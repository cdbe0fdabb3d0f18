//! Probabilities, counts and shares of the population.

use std::fmt;

use num_traits::{Signed, ToPrimitive};

use super::size::Exact;
use super::{Decimal, Scope, expression};
use crate::MAX_POPULATION;

/// The parts into which [`Amount::Computed`] divides an agent.
const PARTS: u128 = 1 << 60;

/// A number of agents.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Amount {
    /// This many.
    Count(u64),
    /// The population times a fraction from 0 to 1 in lowest terms.
    Share(u64, u64),
    /// Such a share, with so many agents more or fewer.
    Shifted(u64, u64, i64),
    /// The value of a formula at one population size, in units of 2^-60 agents.
    Computed(u128),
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

    pub(crate) fn exactly(self, n: u64) -> (u128, u128) {
        match self {
            Self::Count(count) => (count.into(), 1),
            Self::Computed(parts) => (parts, PARTS),
            Self::Share(numerator, denominator) => (u128::from(n) * u128::from(numerator), denominator.into()),
            Self::Shifted(numerator, denominator, shift) => {
                let (share, denominator) = Self::Share(numerator, denominator).exactly(n);
                (share.saturating_add_signed(i128::from(shift) * denominator as i128), denominator)
            }
        }
    }

    /// The share of the population, if there is one, and the number of agents besides.
    pub(crate) fn parts(self) -> (Option<Fraction>, i128) {
        match self {
            Self::Count(count) => (None, count.into()),
            Self::Computed(_) => (None, 0),
            Self::Share(numerator, denominator) => (Some(Fraction(numerator, denominator)), 0),
            Self::Shifted(numerator, denominator, shift) => (Some(Fraction(numerator, denominator)), shift.into()),
        }
    }

    /// Reads what [`Amount::parse`] does, or any formula with names from `scope`.
    pub fn parse_in(text: &str, scope: Scope) -> Result<Self, String> {
        if !text.contains('(') && !text.contains("n^") && expression::names(text).all(|name| name == "n") {
            return Self::parse(text);
        }
        let value = expression::value(text, scope).map_err(|why| why.0)?.value;
        if value.is_negative() || value > expression::whole(MAX_POPULATION) {
            return Err(format!("`{text}` is {}, which is not from 0 to 10^18", value.to_f64().unwrap_or(f64::NAN)));
        }
        Ok(Self::Computed((value * expression::whole(PARTS)).to_integer().to_u128().unwrap_or_default()))
    }

    /// The same, but it may be more than n, as in `3n` or `150%`.
    pub fn of_any_size(text: &str, scope: Scope) -> Result<Self, String> {
        Self::parse_in(text, scope).or_else(|why| match share(&text.replace(super::is_blank, "")) {
            Some(Fraction(above, below)) => Self::parse_in(&format!("({above}*n/{below})"), scope),
            None if expression::mentions(text, "n") => Self::parse_in(&format!("({text})"), scope),
            None => Err(why),
        })
    }

    /// Reads a count (`1000`, `1e6`, `2^20`), a share (`25%`, `0.25n`, `2*n/3`) or a shifted share (`n-1`, `n/2 + 1`).
    pub fn parse(text: &str) -> Result<Self, String> {
        let is_sign = |&(at, _): &(usize, &str)| at > 0 && !text[..at].ends_with(['e', 'E']);
        let Some((at, sign)) = text.match_indices(['+', '-']).find(is_sign) else { return Self::plain(text) };
        match (Self::plain(text[..at].trim())?, Self::plain(text[at + 1..].trim())?) {
            (share @ Self::Share(..), Self::Count(0)) => Ok(share),
            (Self::Share(numerator, denominator), Self::Count(count @ ..=MAX_POPULATION)) => {
                Ok(Self::Shifted(numerator, denominator, if sign == "-" { -(count as i64) } else { count as i64 }))
            }
            _ => Err(format!("`{text}` is not a share of n with some agents more or fewer, as in n - 1 or n/2 + 1")),
        }
    }

    fn plain(text: &str) -> Result<Self, String> {
        if text.contains(',') {
            return Err(format!("numbers have no commas: write `{text}` with a decimal point, or as in 1_000 or 1e3"));
        }
        let unreadable =
            || format!("`{text}` is neither a count, as in 1000 or 1e6, nor a share of n, as in 25% or n/3");
        let words: Vec<&str> = text.split(super::is_blank).filter(|word| !word.is_empty()).collect();
        if words.windows(2).any(|pair| !pair[0].ends_with(['*', '/']) && !pair[1].starts_with(['*', '/', '%', 'n'])) {
            return Err(unreadable());
        }
        if super::size::parse_wide(text).is_ok_and(|count| count > u64::MAX.into()) {
            return Err(format!("the count {text} is too large: it overflows 64 bits"));
        }
        let Some(Fraction(numerator, denominator)) = share(&words.concat()) else {
            return match Fraction::parse(&words.concat()).ok_or_else(unreadable)? {
                Fraction(count, 1) => Ok(Self::Count(count)),
                Fraction(above, below) if above < below => {
                    Err(format!("the count {text} is not a whole number; for that share of n, write {text}*n"))
                }
                _ => Err(format!("the count {text} is not a whole number")),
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
            Self::Computed(parts) => write!(f, "({parts}/2^60)"),
            Self::Share(numerator, denominator) => write!(f, "{numerator}n/{denominator}"),
            Self::Shifted(numerator, denominator, shift) => write!(f, "{numerator}n/{denominator}{shift:+}"),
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
pub(crate) struct Fraction(pub u64, pub u64);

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
        let Exact { digits, places } = text.parse().ok()?;
        Self::new(digits, 10_u128.checked_pow(places)?)
    }
}

fn product(a: u64, b: u64) -> u128 {
    u128::from(a) * u128::from(b)
}

/// The smallest probability other than 0. Times the chance of a meeting, it is still a normal `f64`.
const MIN_PROBABILITY: f64 = 1e-100;

/// Reads `0.25`, `1e-9`, `1/3`, `25%` or a formula, which `is_rate` or else is a probability.
pub(crate) fn weight(text: &str, scope: Scope, is_rate: bool) -> Result<f64, String> {
    let (what, most) = if is_rate { ("rate", 1e100) } else { ("probability", 1.0) };
    if text.contains(',') && !text.contains('(') {
        return Err(format!("write one {what}, with a decimal point and no comma"));
    }
    let (above, below) = match text.strip_suffix('%') {
        Some(percent) => (percent, "100"),
        None => text.split_once('/').unwrap_or((text, "1")),
    };
    let read = |part: &str| Decimal::parse(part.trim_matches(super::is_blank));
    let (value, is_zero, shown) = match read(above).zip(read(below)) {
        Some((above, below)) if below.to_f64() > 0.0 => {
            (above.to_f64() / below.to_f64(), above.significant().0.is_empty(), text.to_owned())
        }
        _ => {
            let value = expression::value(text, scope)
                .map_err(|why| format!("`{text}` is not a {what} such as 0.25, 1e-9, 1/3 or a formula: {why}"))?;
            let result = expression::names(text).next().map(|_| format!(" = {}", value.to_f64()));
            (value.to_f64(), value.whole() == Some(0), text.to_owned() + &result.unwrap_or_default())
        }
    };
    match value {
        _ if is_zero => Ok(0.0),
        MIN_PROBABILITY.. if value <= most => Ok(value),
        0.0..MIN_PROBABILITY => Err(format!("the {what} {shown} is below the limit of {MIN_PROBABILITY:e}")),
        _ if is_rate => Err(format!("the rate {shown} is not between 0 and {most:e}")),
        _ => Err(format!("the probability {shown} is not between 0 and 1")),
    }
}
