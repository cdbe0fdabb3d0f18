//! Numbers as spreadsheets write them.

use std::fmt;

use popbatch_state_compiler::formula::Decimal;

/// The character before the fraction. The other of the two may group thousands.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Mark {
    #[default]
    Point,
    Comma,
}

/// A number with the digits that were written.
#[derive(Clone, Debug)]
pub(crate) struct Number {
    negative: bool,
    size: Decimal,
}

impl Number {
    /// Reads `1830`, `1,830.0`, `1.83E+03` and the like, or the same with the marks swapped.
    pub fn parse(text: &str, mark: Mark) -> Option<Self> {
        let (decimal, group) = if mark == Mark::Point { ('.', ',') } else { (',', '.') };
        let unsigned = text.strip_prefix(['-', '+', '−']).unwrap_or(text);
        let (units, rest) = unsigned.split_at(unsigned.find([decimal, 'e', 'E']).unwrap_or(unsigned.len()));
        let is_gap = |c| [group, ' ', '\'', '’', '\u{a0}', '\u{202f}'].contains(&c);
        let mut groups = units.split(is_gap);
        let first = groups.next()?;
        let well_grouped =
            (1..=3).contains(&first.len()) && !first.starts_with('0') && groups.all(|group| group.len() == 3);
        if text.contains('_') || rest.contains(group) || !(first.len() == units.len() || well_grouped) {
            return None;
        }
        let size = match first.len() == units.len() && mark == Mark::Point {
            true => Decimal::parse(unsigned),
            false => Decimal::parse(&(units.replace(is_gap, "") + &rest.replacen(decimal, ".", 1))),
        };
        let size = size.filter(|size| (-800..=400).contains(&size.exponent))?;
        Some(Self { negative: text.starts_with(['-', '−']), size })
    }

    /// Whether digits before the decimal mark were left out, as in `1.83E+13`.
    pub fn is_abridged(&self) -> bool {
        self.size.exponent > 0
    }

    /// Whether this is `exact` cut to the digits shown, or to the 15 that a spreadsheet keeps.
    pub fn is_rounding_of(&self, exact: &Self) -> bool {
        let kept = if exact.size.significant().0.len() > 15 { 1e-14 * exact.to_f64().abs() } else { 0.0 };
        (self.to_f64() - exact.to_f64()).abs() < 10_f64.powi(self.size.exponent).max(kept)
    }

    pub fn to_f64(&self) -> f64 {
        if self.negative { -self.size.to_f64() } else { self.size.to_f64() }
    }
}

/// The one spelling that all equal numbers share.
impl fmt::Display for Number {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (digits, exponent) = self.size.significant();
        if digits.is_empty() {
            return f.write_str("0");
        }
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
