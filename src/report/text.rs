//! Numbers and names for people to read. Exponents are Unicode superscripts, which suit a terminal and a page alike.

use super::stats::Estimate;

/// Plain characters, and the same raised and lowered.
pub(super) const RAISED: (&str, &str) = ("0123456789−p", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻ᵖ");
pub(super) const LOWERED: (&str, &str) = ("0123456789s", "₀₁₂₃₄₅₆₇₈₉ₛ");

/// The character of `to` that stands where `c` does in `from`.
pub(super) fn translate(c: char, from: &str, to: &str) -> Option<char> {
    from.chars().zip(to.chars()).find_map(|(from, to)| (from == c).then_some(to))
}

/// `value` to at most `digits` significant digits, but with every digit of a whole part below 10⁵.
pub(super) fn number(value: f64, digits: usize) -> String {
    if value == 0.0 {
        return "0".into();
    }
    let trim = |text: &str| {
        let text = if text.contains('.') { text.trim_end_matches('0').trim_end_matches('.') } else { text };
        text.replace('-', "−")
    };
    let scientific = format!("{value:.*e}", digits - 1);
    match scientific.split_once('e').and_then(|(mantissa, exponent)| Some((mantissa, exponent.parse::<i32>().ok()?))) {
        None => scientific,
        Some((_, exponent @ -3..=4)) => trim(&format!("{value:.*}", (digits as i32 - 1 - exponent).max(0) as usize)),
        Some((mantissa, exponent)) => match trim(mantissa).as_str() {
            "1" => power_of_ten(exponent),
            mantissa => format!("{mantissa}·{}", power_of_ten(exponent)),
        },
    }
}

pub(super) fn power_of_ten(exponent: i32) -> String {
    let plain = exponent.to_string().replace('-', "−");
    "10".chars().chain(plain.chars().filter_map(|c| translate(c, RAISED.0, RAISED.1))).collect()
}

/// A whole number, exactly, and short where it is round.
pub(super) fn size(n: u64) -> String {
    let digits = n.to_string();
    match digits.trim_end_matches('0') {
        _ if n < 1000 => digits,
        "1" => power_of_ten(digits.len() as i32 - 1),
        leading if leading.len() <= 2 => {
            let exponent = digits.len() as i32 - 1;
            format!("{}·{}", number(n as f64 / 10_f64.powi(exponent), 2), power_of_ten(exponent))
        }
        _ => digits,
    }
}

pub(super) fn percent(share: f64) -> String {
    format!("{}%", number(100.0 * share, 2))
}

/// The value followed by its interval in brackets.
pub(super) fn estimate(estimate: Estimate, show: impl Fn(f64) -> String) -> String {
    match estimate.interval {
        Some((low, high)) => format!("{} [{}, {}]", show(estimate.value), show(low), show(high)),
        None => show(estimate.value),
    }
}

/// "a", "a and b", "a, b and c".
pub(super) fn list(items: &[String]) -> String {
    match items {
        [first @ .., last] if !first.is_empty() => format!("{} and {last}", first.join(", ")),
        _ => items.concat(),
    }
}

/// Replaces control characters, which XML forbids and a terminal obeys.
pub(super) fn printable(text: &str) -> String {
    text.replace(|c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}'), "\u{fffd}")
}

/// Text that stays text inside HTML and SVG.
pub(super) fn escape(text: &str) -> String {
    printable(text).replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

/// A part of a file name that is safe on every system.
pub(super) fn slug(text: &str) -> String {
    let words: Vec<&str> = text.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty()).collect();
    let slug: String = words.join("-").to_lowercase().chars().take(80).collect();
    if slug.is_empty() { "figure".into() } else { slug }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_short_and_sizes_exact() {
        let shown = [0.0, 1234.56, -0.012_345, 9.9996, 1e10, -2.5e-7, 120.0].map(|value| number(value, 3));
        assert_eq!(shown, ["0", "1235", "−0.0123", "10", "10¹⁰", "−2.5·10⁻⁷", "120"]);
        assert_eq!([100, 1000, 3000, 2_500_000, 1_048_576].map(size), ["100", "10³", "3·10³", "2.5·10⁶", "1048576"]);
    }
}
