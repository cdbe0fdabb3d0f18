//! The one reader of decimal numbers. Formulas and result files build on it.

/// The most digits in a number.
const MAX_DIGITS: usize = 400;

/// A number of at least 0 with the digits that were written: `digits` · 10^`exponent`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Decimal {
    /// At least one, with any zeros at either end.
    pub digits: String,
    /// It saturates far beyond any number that can be used.
    pub exponent: i32,
}

impl Decimal {
    /// Reads all of `text`, such as `1_000`, `.5` or `1.83E+03`.
    pub fn parse(text: &str) -> Option<Self> {
        Self::take(text).and_then(|(decimal, rest)| rest.is_empty().then_some(decimal))
    }

    /// Reads the number with which `text` starts, and also returns what follows it.
    pub fn take(text: &str) -> Option<(Self, &str)> {
        let (units, rest) = take_digits(text);
        let (places, mut rest) = rest.strip_prefix('.').map_or((String::new(), rest), take_digits);
        let mut exponent = 0_i32;
        if let Some(signed) = rest.strip_prefix(['e', 'E']) {
            let (magnitude, after) = take_digits(signed.strip_prefix(['+', '-']).unwrap_or(signed));
            if !magnitude.is_empty() {
                let magnitude = magnitude.parse().unwrap_or(i32::MAX).min(1 << 30);
                (exponent, rest) = (if signed.starts_with('-') { -magnitude } else { magnitude }, after);
            }
        }
        let digits = units + &places;
        (1..=MAX_DIGITS)
            .contains(&digits.len())
            .then(|| (Self { digits, exponent: exponent - places.len() as i32 }, rest))
    }

    /// The same number without zeros at either end of its digits, of which zero then has none.
    pub fn significant(&self) -> (&str, i32) {
        let digits = self.digits.trim_end_matches('0');
        (digits.trim_start_matches('0'), self.exponent + (self.digits.len() - digits.len()) as i32)
    }

    /// The nearest float.
    pub fn to_f64(&self) -> f64 {
        format!("{}e{}", self.digits, self.exponent).parse().unwrap_or(f64::NAN)
    }
}

/// The digits with which `text` starts, without the underscores among them, and the rest.
fn take_digits(text: &str) -> (String, &str) {
    let rest = text.trim_start_matches(|c: char| c.is_ascii_digit() || c == '_');
    (text[..text.len() - rest.len()].replace('_', ""), rest)
}
