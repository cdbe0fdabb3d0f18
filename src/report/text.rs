//! Numbers and names for people to read. Exponents are Unicode superscripts, which suit a terminal and a page alike.

pub(super) use crate::model::counted;

use super::stats::Estimate;

/// Plain characters, and the same raised and lowered.
pub(super) const RAISED: (&str, &str) = ("0123456789−./", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻˙ᐟ");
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
    raise(&format!("10^{exponent}"))
}

/// Sets numeric exponents, as in `n^0.98` or `n^(1/3)`, as superscripts.
pub(super) fn raise(text: &str) -> String {
    let mut parts = text.split('^');
    let mut raised = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        let (exponent, rest) = part.strip_prefix('(').and_then(|inner| inner.split_once(')')).unwrap_or_else(|| {
            let digits = part.trim_start_matches(['-', '−']);
            let rest = digits.trim_start_matches(|c: char| c.is_ascii_digit() || c == '.');
            part.split_at(part[..part.len() - rest.len()].trim_end_matches('.').len())
        });
        let exponent: Option<String> =
            exponent.replace('-', "−").chars().map(|c| translate(c, RAISED.0, RAISED.1)).collect();
        match exponent.filter(|exponent| !exponent.is_empty() && !rest.starts_with(['^', 'e'])) {
            Some(exponent) => raised += &(exponent + rest),
            None => raised += &format!("^{part}"),
        }
    }
    raised
}

/// Text for matplotlib, with superscripts and subscripts as its formulas. A dollar sign in `text` starts none.
pub(super) fn mathtext(text: &str) -> String {
    let script = |c: char| {
        let raised = translate(c, RAISED.1, RAISED.0).map(|c| (Some('^'), c));
        raised.or(translate(c, LOWERED.1, LOWERED.0).map(|c| (Some('_'), c))).unwrap_or((None, c))
    };
    let characters = Vec::from_iter(raise(&printable(text)).chars().map(script));
    let set = |run: &[(Option<char>, char)]| {
        let plain = String::from_iter(run.iter().map(|character| character.1));
        run[0].0.map_or_else(|| plain.replace('$', "\\$"), |sign| format!("${sign}{{{}}}$", plain.replace('−', "-")))
    };
    characters.chunk_by(|a, b| a.0 == b.0).map(set).collect()
}

/// A formula as a paper would print it: `ln(n)*log(n/bias,s)` becomes "ln n · logₛ(n/α)".
pub(super) fn formula(text: &str) -> String {
    let mut printed = String::new();
    let compact = text.split_whitespace().collect::<String>().replace("**", "^");
    let mut rest = compact.as_str();
    while let Some(first) = rest.chars().next() {
        let (word, after) = rest.split_at(rest.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(rest.len()));
        if let Some((arguments, after)) = arguments(after).filter(|_| word.starts_with("log") || word == "ln") {
            let lowered =
                |base: &str| base.chars().map(|c| translate(c, LOWERED.0, LOWERED.1)).collect::<Option<String>>();
            let based = arguments.rsplit_once(',').and_then(|(argument, base)| Some((argument, lowered(base)?)));
            let (argument, base) = based.unwrap_or((arguments, String::new()));
            let name = word.replace("loglog", "log log") + &base;
            let is_bare = argument.chars().all(char::is_alphabetic) && !after.starts_with('^');
            printed += &if is_bare {
                format!("{name} {}", formula(argument))
            } else {
                format!("{name}({})", formula(argument))
            };
            rest = after;
        } else if word.is_empty() {
            rest = &rest[first.len_utf8()..];
            let follows_number = printed.ends_with(|c: char| c.is_ascii_digit()) && !printed.contains('^');
            match first {
                '*' if follows_number && rest.starts_with('n') => {}
                '*' => printed += " · ",
                '+' if !printed.ends_with('e') => printed += " + ",
                '/' if printed.contains(' ') => printed += " / ",
                _ => printed.push(first),
            }
        } else {
            printed += if word == "bias" { "α" } else { word };
            rest = after;
        }
    }
    printed
}

/// What stands in the parentheses with which `text` starts, and what follows them.
fn arguments(text: &str) -> Option<(&str, &str)> {
    let inner = text.strip_prefix('(')?;
    let mut depth = 1;
    let end = inner.find(|c| {
        depth += i32::from(c == '(') - i32::from(c == ')');
        depth == 0
    })?;
    Some((&inner[..end], &inner[end + 1..]))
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
    printable(&raise(text)).replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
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
        assert_eq!(["n^0.98", "n^(1/3)/2", "2^n", "like n^2."].map(raise), ["n⁰˙⁹⁸", "n¹ᐟ³/2", "2^n", "like n²."]);
        assert_eq!(formula("ln(n) * (log(2*n/bias, s) + 1.5)"), "ln n · (logₛ(2n/α) + 1.5)");
        assert_eq!(
            ["ln(n)^2", "n*ln(n)/bias", "s+loglog(n)"].map(formula),
            ["ln(n)^2", "n · ln n / α", "s + log log n"]
        );
        assert_eq!([100, 1000, 3000, 2_500_000, 1_048_576].map(size), ["100", "10³", "3·10³", "2.5·10⁶", "1048576"]);
    }
}
