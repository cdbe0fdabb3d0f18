//! Sizes and times as people write them, read without rounding.

use std::str::FromStr;

use super::{Decimal, Invalid, Result};

/// Longer text is refused unread.
const MAX_LENGTH: usize = 200;

/// Reads `1000000`, `1e6`, `2.5e6`, `10^6`, `2^20` or `1_000_000`.
pub fn parse(text: &str) -> Result<u64> {
    u64::try_from(parse_wide(text)?).map_err(|_| refuse(text, "is too large: it overflows 64 bits"))
}

/// Like [`parse`], for counts of interactions, which can pass 2^64.
pub fn parse_wide(text: &str) -> Result<u128> {
    let exact: Exact = text.parse()?;
    if exact.places > 0 { Err(refuse(text, "is fractional, but a whole number is needed")) } else { Ok(exact.digits) }
}

/// The number `digits` / 10^`places`, with as few places as possible.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Exact {
    pub(super) digits: u128,
    pub(super) places: u32,
}

impl Exact {
    /// The product with `factor`, rounded up, or `None` on overflow.
    pub fn times(self, factor: u64) -> Option<u128> {
        let (mut factor, mut places) = (factor, self.places);
        while places > 0 && factor > 0 && factor % 10 == 0 {
            (factor, places) = (factor / 10, places - 1);
        }
        let product = self.digits.checked_mul(factor.into())?;
        Some(10u128.checked_pow(places).map_or(product.min(1), |scale| product.div_ceil(scale)))
    }
}

impl std::fmt::Display for Exact {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match 10u128.checked_pow(self.places) {
            Some(1) => write!(f, "{}", self.digits),
            Some(scale) => write!(f, "{}.{:02$}", self.digits / scale, self.digits % scale, self.places as usize),
            None => write!(f, "{}e-{}", self.digits, self.places),
        }
    }
}

impl FromStr for Exact {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self> {
        let number = text.trim();
        if number.len() > MAX_LENGTH {
            return Err(refuse(text, "is too long for a number"));
        }
        let read = |number: &str| number.split_once('^').map_or_else(|| scientific(number), power);
        read(number).map_err(|fault| match fault {
            Fault::Overflow => refuse(text, "is too large or has too many digits: it overflows 128 bits"),
            Fault::Syntax if number.strip_prefix('-').is_some_and(|rest| read(rest).is_ok()) => {
                refuse(text, "is negative")
            }
            Fault::Syntax => refuse(text, "is not a number: write it like 1000000, 1e6, 10^6, 2^20 or 1_000_000"),
        })
    }
}

enum Fault {
    Syntax,
    Overflow,
}

fn refuse(text: &str, cause: &str) -> Invalid {
    let shown: String = text.chars().take(60).collect();
    Invalid(format!("`{shown}{}` {cause}", if shown.len() < text.len() { "..." } else { "" }))
}

fn power((base, exponent): (&str, &str)) -> Result<Exact, Fault> {
    let whole =
        |text| scientific(text).and_then(|exact| if exact.places == 0 { Ok(exact.digits) } else { Err(Fault::Syntax) });
    let (base, exponent) = (whole(base)?, u32::try_from(whole(exponent)?).map_err(|_| Fault::Overflow)?);
    Ok(Exact { digits: base.checked_pow(exponent).ok_or(Fault::Overflow)?, places: 0 })
}

fn scientific(text: &str) -> Result<Exact, Fault> {
    let decimal = Decimal::parse(text).ok_or(Fault::Syntax)?;
    let (digits, exponent) = decimal.significant();
    if digits.is_empty() {
        return Ok(Exact { digits: 0, places: 0 });
    }
    let scaled =
        digits.parse::<u128>().ok().and_then(|digits| digits.checked_mul(10_u128.checked_pow(exponent.max(0) as u32)?));
    Ok(Exact { digits: scaled.ok_or(Fault::Overflow)?, places: (-exponent).max(0) as u32 })
}

#[cfg(test)]
mod tests {
    use rand::rngs::Xoshiro256PlusPlus;
    use rand::seq::IndexedRandom;
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn every_spelling_is_read_exactly() {
        for text in ["1000000", "1e6", "1E+06", "10^6", "1_000_000", " 0.1e7 ", "1000000.00", "10000000e-1"] {
            assert_eq!(parse(text).unwrap(), 1_000_000, "{text}");
        }
        assert_eq!(parse("2^20").unwrap(), 1 << 20);
        assert_eq!(parse("2.5e6").unwrap(), 2_500_000);
        assert_eq!(parse("9.007199254740993e15").unwrap(), (1 << 53) + 1);
        assert_eq!(parse("18446744073709551615").unwrap(), u64::MAX);
        assert_eq!(parse_wide("1e30").unwrap(), 10u128.pow(30));
    }

    #[test]
    fn a_refusal_names_its_cause() {
        let cases: [(&str, &[&str]); 4] = [
            ("fractional", &["1.5", "1e-3", "1.0000001e6", "1e-60000"]),
            ("overflows", &["2^64", "1e20", "1e39", "9^4000000000", "1e99999999999"]),
            ("negative", &["-1", "-1e6"]),
            ("not a number", &["", ".", "e6", "1e", "1,000", "2^", "2^-1", "2^2^2", "inf", "0x10", "１"]),
        ];
        for (cause, texts) in cases {
            for text in texts {
                assert!(parse(text).unwrap_err().to_string().contains(cause), "{text}");
            }
        }
        assert!(parse(&"1".repeat(1 << 20)).unwrap_err().to_string().len() < 100);
    }

    #[test]
    fn times_round_up_and_only_where_they_must() {
        let times = |text: &str, n| text.parse::<Exact>().unwrap().times(n);
        assert_eq!(times("0.07", 100), Some(7), "0.07 * 100 is above 7 in floating point");
        assert_eq!(times("0.071", 100), Some(8));
        assert_eq!(times("1e-50", 100), Some(1));
        assert_eq!(times("1234.000000000000001", 10u64.pow(15)), Some(1_234_000_000_000_000_001));
        assert_eq!(times("1e30", 10u64.pow(15)), None);
    }

    #[test]
    fn random_text_never_panics_and_agrees_with_floating_point() {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        let alphabet: Vec<char> = "00011234567899..eE^_-+ é".chars().collect();
        let mut accepted = 0;
        for _ in 0..200_000 {
            let text: String = (0..rng.random_range(0..12)).map(|_| alphabet.choose(&mut rng).unwrap()).collect();
            let Ok(exact) = text.parse::<Exact>() else { continue };
            if !text.contains('^') {
                let float: f64 = text.trim().replace('_', "").parse().unwrap();
                assert_eq!(exact.to_string().parse(), Ok(float), "{text}");
                accepted += 1;
            }
        }
        assert!(accepted > 10_000);
    }
}
