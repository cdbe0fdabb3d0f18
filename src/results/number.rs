//! Numbers and truth values as spreadsheets write them.

use std::fmt;

/// The character before the fraction. The other of the two may group thousands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Mark {
    Point,
    Comma,
}

/// A decimal number with the digits that were written: `digits` · 10^`exponent`.
#[derive(Clone, Debug)]
pub(crate) struct Number {
    negative: bool,
    digits: String,
    exponent: i32,
}

impl Number {
    /// Reads `1830`, `1,830.0`, `1.83E+03` and the like, or the same with the marks swapped.
    pub fn parse(text: &str, mark: Mark) -> Option<Self> {
        let (decimal, group) = if mark == Mark::Point { ('.', ',') } else { (',', '.') };
        let unsigned = text.strip_prefix(['-', '+', '−']).unwrap_or(text);
        let (mantissa, exponent) = unsigned.split_once(['e', 'E']).unwrap_or((unsigned, "0"));
        let exponent = exponent.parse().ok().filter(|exponent| (-400..=400).contains(exponent))?;
        let (units, places) = mantissa.split_once(decimal).unwrap_or((mantissa, ""));
        let groups: Vec<_> = units.split([group, ' ', '\'', '’', '\u{a0}', '\u{202f}']).collect();
        let (first, others) = groups.split_first()?;
        let well_grouped =
            (1..=3).contains(&first.len()) && !first.starts_with('0') && others.iter().all(|g| g.len() == 3);
        let digits = groups.concat() + places;
        let valid = (1..=400).contains(&digits.len()) && digits.bytes().all(|byte| byte.is_ascii_digit());
        let exponent = i32::saturating_sub(exponent, places.len() as i32);
        (valid && (others.is_empty() || well_grouped)).then(|| Self {
            negative: text.starts_with(['-', '−']),
            digits,
            exponent,
        })
    }

    /// Whether digits before the decimal mark were left out, as in `1.83E+13`.
    pub fn is_abridged(&self) -> bool {
        self.exponent > 0
    }

    /// Whether this is `exact` cut to the digits shown, or to the 15 that a spreadsheet keeps.
    pub fn is_rounding_of(&self, exact: &Self) -> bool {
        let kept = if exact.digits.trim_matches('0').len() > 15 { 1e-14 * exact.to_f64().abs() } else { 0.0 };
        (self.to_f64() - exact.to_f64()).abs() < 10_f64.powi(self.exponent).max(kept)
    }

    pub fn to_f64(&self) -> f64 {
        self.to_string().parse().unwrap_or(f64::NAN)
    }
}

/// The one spelling that all equal numbers share.
impl fmt::Display for Number {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let digits = self.digits.trim_matches('0');
        if digits.is_empty() {
            return f.write_str("0");
        }
        let exponent = self.exponent + (self.digits.len() - self.digits.trim_end_matches('0').len()) as i32;
        let sign = if self.negative { "-" } else { "" };
        let shift = exponent.unsigned_abs() as usize;
        match exponent {
            0..=40 => write!(f, "{sign}{digits}{}", "0".repeat(shift)),
            -30..0 => {
                let padded = format!("{digits:0>width$}", width = shift + 1);
                let (units, places) = padded.split_at(padded.len() - shift);
                write!(f, "{sign}{units}.{places}")
            }
            _ => write!(f, "{sign}{digits}e{exponent}"),
        }
    }
}

/// A truth value, also in the languages into which spreadsheets most often translate it.
pub(super) fn truth(text: &str) -> Option<bool> {
    let is_among = |words: &[&str]| words.iter().any(|word| word.eq_ignore_ascii_case(text));
    let yes = is_among(&["true", "wahr", "vrai", "verdadero", "verdadeiro", "vero", "waar", "prawda"]);
    (yes || is_among(&["false", "falsch", "faux", "falso", "onwaar", "fałsz", "faŁsz"])).then_some(yes)
}
