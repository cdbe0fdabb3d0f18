//! The values along one axis of a grid: a list of numbers, words, expressions in n and ranges.

use crate::error::{Error, Result};
use popbatch_state_compiler::syntax::expression::{self, depends_on_n, evaluate};

/// The most values in a range that adds, and in one that multiplies.
const MAX_TERMS: u64 = 10_000;
const MAX_POWERS: u64 = 200;

/// One value of an axis.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Value {
    /// Digits, or a word such as `auto`.
    pub resolved: String,
    /// The expression in n that gave it.
    pub expression: Option<String>,
}

enum Step<'a> {
    Add(u64),
    Multiply(&'a str),
}

/// The population sizes in `list`, where a range without a step grows tenfold.
pub(super) fn sizes(list: &str) -> Result<Vec<u64>> {
    listed_sizes(list, true)
}

/// The same, where a range such as `2..8` has every size.
pub(crate) fn every_size(list: &str) -> Result<Vec<u64>> {
    listed_sizes(list, false)
}

fn listed_sizes(list: &str, by_powers: bool) -> Result<Vec<u64>> {
    if depends_on_n(list) {
        return Err(Error::input(format!("the sizes `{list}` cannot depend on n")));
    }
    let single = |item: &str| {
        let hint =
            if item.contains(['-', ':', '–', ' ']) { "; a range is written with `..`, as in 1e3..1e5" } else { "" };
        evaluate(item, None).map_err(|why| Error::input(format!("{why}{hint}")))
    };
    let expand = |item| range(item, None, by_powers).unwrap_or_else(|| Ok(vec![single(item)?]));
    Ok(items(list)?.into_iter().map(expand).collect::<Result<Vec<_>>>()?.concat())
}

/// The values in `list` at population size `n`.
pub(super) fn values(list: &str, n: Option<u64>) -> Result<Vec<Value>> {
    let mut values = Vec::new();
    for item in items(list)? {
        match range(item, n, false).transpose()? {
            Some(numbers) => values.extend(numbers.iter().map(|x| Value { resolved: x.to_string(), expression: None })),
            None => values.push(Value {
                resolved: expression::resolve(item, n)?,
                expression: depends_on_n(item).then(|| item.split_whitespace().collect()),
            }),
        }
    }
    Ok(values)
}

/// Splits at the commas outside parentheses.
fn items(list: &str) -> Result<Vec<&str>> {
    let mut depth = 0;
    let is_separator = |c| {
        depth += i32::from(c == '(') - i32::from(c == ')');
        c == ',' && depth == 0
    };
    let items: Vec<_> = list.split(is_separator).map(str::trim).collect();
    if items.contains(&"") {
        return Err(Error::input(format!("the list `{list}` has an empty item")));
    }
    if items[1..].iter().any(|item| item.len() == 3 && item.starts_with('0') && item.parse::<u64>().is_ok()) {
        return Err(Error::input(format!("in `{list}`, commas separate values; write a large number as 1_000 or 1e3")));
    }
    Ok(items)
}

/// The numbers in `FIRST..LAST[:STEP]`, or `None` if `item` is not a range.
fn range(item: &str, n: Option<u64>, is_size: bool) -> Option<Result<Vec<u64>>> {
    let (first, rest) = ["...", "..=", "..", "…"].iter().find_map(|dots| item.split_once(dots))?;
    let (last, step) = rest.split_once(':').unwrap_or((rest, default_step(first.trim(), is_size)));
    let numbers = || {
        let step = match step.trim().strip_prefix(['x', '*']) {
            Some(factor) => Step::Multiply(factor),
            None => Step::Add(evaluate(step.trim().trim_start_matches('+'), n)?),
        };
        walk(evaluate(first, n)?, evaluate(last, n)?, &step, n)
    };
    Some(numbers().map_err(|cause| Error::input(format!("in the range `{item}`: {cause}"))))
}

/// A range that starts at a power goes on by powers, and so do sizes.
fn default_step(first: &str, is_size: bool) -> &'static str {
    if first.starts_with("2^") {
        "x2"
    } else if is_size || ["1e", "1E", "10^"].iter().any(|power| first.starts_with(power)) {
        "x10"
    } else {
        "+1"
    }
}

fn walk(first: u64, last: u64, step: &Step, n: Option<u64>) -> Result<Vec<u64>> {
    if last < first {
        return Err(Error::input(format!("it runs backwards, from {first} to {last}")));
    }
    // Each term is computed from the first, so that rounding does not add up. `beyond` keeps it within 64 bits.
    let beyond = last.saturating_add(1);
    let term = |k: u64| match step {
        Step::Add(step) => Ok(step.saturating_mul(k).saturating_add(first)),
        Step::Multiply(factor) => evaluate(&format!("min(floor({first}*({factor})^{k}),{beyond})"), n)
            .map_err(|_| Error::input(format!("`{factor}` is not a factor; write a step such as x2, x10^0.5 or +100"))),
    };
    let grows = match step {
        Step::Add(step) => *step > 0,
        Step::Multiply(factor) => first > 0 && !matches!(evaluate(&format!("ceil({factor})"), n), Ok(0 | 1)),
    };
    if !grows {
        return Err(Error::input("it never gets to its end; the step must add at least 1, or multiply by more than 1"));
    }
    let most = if matches!(step, Step::Add(_)) { MAX_TERMS } else { MAX_POWERS };
    if term(most)? < beyond {
        return Err(Error::input(format!("it has more than {most} steps; make them larger, as in 2..1e6:x2")));
    }
    let terms = (0..most).map(term).take_while(|term| !term.as_ref().is_ok_and(|&number| number >= beyond));
    let mut numbers = terms.collect::<Result<Vec<_>>>()?;
    numbers.dedup();
    Ok(numbers)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn resolved(list: &str) -> String {
        values(list, Some(10_000)).unwrap().into_iter().map(|value| value.resolved).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn lists_and_ranges() {
        assert_eq!(sizes("1e4..1e10").unwrap(), (4..=10).map(|k| 10_u64.pow(k)).collect::<Vec<_>>());
        assert_eq!(sizes("1e3...1e5").unwrap(), [1000, 10_000, 100_000]);
        assert_eq!(every_size("2..4,7").unwrap(), [2, 3, 4, 7]);
        assert!(sizes("1e3-1e5").unwrap_err().to_string().contains("`..`"));
        assert_eq!(sizes("50, 2^3..2^5,300..3e4").unwrap(), [50, 8, 16, 32, 300, 3000, 30_000]);
        assert_eq!(sizes("1e2..1e4:x10^0.5").unwrap(), [100, 316, 1000, 3162, 10_000]);
        assert_eq!(sizes("1e14..1e15:x10^(1/3)").unwrap()[3], 1_000_000_000_000_000);
        assert_eq!(resolved("1..3,auto,max(2,n^0.25)"), "1 2 3 auto 10");
        assert_eq!(resolved("2..sqrt(n):x4,10..35:+10,1..4:x1.5"), "2 8 32 10 20 30 1 2 3");
    }

    #[test]
    fn mistakes_are_named() {
        for (list, cause) in [
            ("5..2", "backwards"),
            ("1..9:x1", "never"),
            ("0..9:x2", "never"),
            ("1..9:+0", "never"),
            ("1..9:xx", "not a factor"),
            ("1..1e9", "steps"),
            ("2..1e9:x1.000001", "steps"),
            ("1,,2", "empty"),
            ("10,000", "commas"),
            ("1..", "missing"),
        ] {
            let message = values(list, None).unwrap_err().to_string();
            assert!(message.contains(cause), "{list}: {message}");
        }
    }
}
