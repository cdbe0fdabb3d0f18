//! The values along one axis of a grid: a list of numbers, words, expressions in n and ranges.

use crate::error::{Error, Result};
use crate::model::{Kind, Param};
use popbatch_state_compiler::syntax::expression::{self, at_size, depends_on_n, evaluate};

/// The most values in a range that adds, and in one that multiplies.
const MAX_TERMS: u64 = 10_000;
const MAX_POWERS: u64 = 200;

/// The population sizes in `list`, where a range without a step grows tenfold.
pub(super) fn sizes(list: &str) -> Result<Vec<u64>> {
    listed_sizes(list, "x10")
}

/// The same, where a range such as `2..8` has every size.
pub(crate) fn every_size(list: &str) -> Result<Vec<u64>> {
    listed_sizes(list, "+1")
}

fn listed_sizes(list: &str, usual_step: &str) -> Result<Vec<u64>> {
    if depends_on_n(list) {
        return Err(Error::input(format!("the sizes `{list}` cannot depend on n")));
    }
    let single = |item: &str| {
        let hint =
            if item.contains(['-', ':', '–', ' ']) { "; a range is written with `..`, as in 1e3..1e5" } else { "" };
        evaluate(item, None).map_err(|why| Error::input(format!("{why}{hint}")))
    };
    let expand = |item| range(item, None, usual_step).unwrap_or_else(|| Ok(vec![item.into()]));
    items(list)?.into_iter().map(expand).collect::<Result<Vec<_>>>()?.concat().iter().map(|item| single(item)).collect()
}

/// The items of `list` at population size `n`, with each range written out. A formula stays as it is.
pub(super) fn values(list: &str, n: Option<u64>) -> Result<Vec<String>> {
    let expand = |item| range(item, n, "+1").unwrap_or_else(|| Ok(vec![item.into()]));
    Ok(items(list)?.into_iter().map(expand).collect::<Result<Vec<_>>>()?.concat())
}

fn items(list: &str) -> Result<Vec<&str>> {
    let items = expression::items(list);
    if items.contains(&"") {
        return Err(Error::input(format!("the list `{list}` has an empty item")));
    }
    if items[1..].iter().any(|item| item.len() == 3 && item.starts_with('0') && item.parse::<u64>().is_ok()) {
        return Err(Error::input(format!("in `{list}`, commas separate values; write a large number as 1_000 or 1e3")));
    }
    Ok(items)
}

/// The numbers in `FIRST..LAST[:STEP]`, or `None` if `item` is not a range. One that starts at a power goes on by powers.
fn range(item: &str, n: Option<u64>, usual_step: &str) -> Option<Result<Vec<String>>> {
    let (first, rest) = ["...", "..=", "..", "…"].iter().find_map(|dots| item.split_once(dots))?;
    let powers = [("2^", "x2"), ("1e", "x10"), ("1E", "x10"), ("10^", "x10")];
    let default = powers.iter().find(|(power, _)| first.trim().starts_with(power)).map_or(usual_step, |power| power.1);
    let (last, step) = rest.split_once(':').unwrap_or((rest, default));
    Some(walk([first, last], step.trim(), n).map_err(|cause| Error::input(format!("in the range `{item}`: {cause}"))))
}

/// The terms are whole, and rounded down, if the ends and a step that adds are.
fn walk(ends: [&str; 2], step: &str, n: Option<u64>) -> Result<Vec<String>> {
    let (scope, factor) = (at_size(n), step.strip_prefix(['x', '*']));
    let parts = [ends[0], ends[1], if factor.is_some() { "1" } else { step.trim_start_matches('+') }];
    let is_whole =
        |part: &&str| evaluate(part, n).is_ok() && !expression::value(part, &scope).is_ok_and(|x| x.vanishes());
    let (kind, round) = if parts.iter().all(is_whole) { (Kind::Whole, "floor") } else { (Kind::Real, "") };
    let value = |formula: &str| Param::parse(&format!("{round}({formula})"), kind, &scope);
    parts.iter().try_for_each(|part| expression::value(part, &scope).map(drop))?;
    let [first, last, summand] = parts.map(|part| format!("{round}({part})"));
    // Each term is computed from the first, so that rounding does not add up.
    let term = |k: u64| match factor {
        None => value(&format!("{first}+{k}*{summand}")).map_err(Error::from),
        Some(factor) => value(&format!("min({first}*({factor})^{k},2*abs({last})+1)"))
            .map_err(|_| Error::input(format!("`{factor}` is not a factor; write a step such as x2, x10^0.5 or +100"))),
    };
    let (start, end, most) = (value(&first)?, value(&last)?, factor.map_or(MAX_TERMS, |_| MAX_POWERS));
    if end < start {
        return Err(Error::input(format!("it runs backwards, from {start} to {end}")));
    }
    let is_positive = |formula: &str| expression::value(formula, &scope).is_ok_and(|x| x > 0.into());
    if term(1).is_ok()
        && !factor.map_or(is_positive(&summand), |factor| is_positive(&first) && is_positive(&format!("{factor}-1")))
    {
        return Err(Error::input(
            "it never gets to its end; the step must add more than 0, or multiply by more than 1",
        ));
    }
    if term(most)? <= end {
        return Err(Error::input(format!("it has more than {most} steps; make them larger, as in 2..1e6:x2")));
    }
    if kind == Kind::Real && start < end && term(1)? > end {
        return Err(Error::input("its first step passes its end; give a smaller one, as in 0.1..0.5:+0.1"));
    }
    let terms = (0..most).map(term).take_while(|term| !term.as_ref().is_ok_and(|term| *term > end));
    let mut numbers = terms.map(|term| Ok(term?.to_string())).collect::<Result<Vec<_>>>()?;
    numbers.dedup();
    Ok(numbers)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn resolved(list: &str) -> String {
        values(list, Some(10_000)).unwrap().join(" ")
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
        assert_eq!(resolved("1..3,auto,max(2,n^0.25)"), "1 2 3 auto max(2,n^0.25)");
        assert_eq!(
            resolved("0.1..0.5:+0.1,1e-3..1e-1,1/n..3/n:+1/n"),
            "0.1 0.2 0.3 0.4 0.5 0.001 0.01 0.1 0.0001 0.0002 0.0003"
        );
        assert_eq!(resolved("-1..1,1e-2..1e-1:x10^0.5"), "-1 0 1 0.01 0.03162277660168379 0.1");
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
            ("0.1..0.5", "first step"),
            ("1,,2", "empty"),
            ("10,000", "commas"),
            ("1..", "missing"),
        ] {
            let message = values(list, None).unwrap_err().to_string();
            assert!(message.contains(cause), "{list}: {message}");
        }
    }
}
