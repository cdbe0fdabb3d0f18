//! The one grammar of `count(...)` conditions, for `stop` lines and `--until`.

use std::fmt;

use super::{Amount, Decimal, Predicate, Scope, is_blank};

/// How a count is compared with an amount.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Comparison {
    /// `<`
    Below,
    /// `<=`
    AtMost,
    /// `>=`
    AtLeast,
    /// `>`
    Above,
}

/// Each spelling before those that it starts with.
const COMPARISONS: [(&str, Comparison); 6] = [
    ("<=", Comparison::AtMost),
    (">=", Comparison::AtLeast),
    ("<", Comparison::Below),
    (">", Comparison::Above),
    ("≤", Comparison::AtMost),
    ("≥", Comparison::AtLeast),
];

impl Comparison {
    /// The comparison with which `text` starts, and what follows it.
    pub(crate) fn take(text: &str) -> Option<(Self, &str)> {
        COMPARISONS.iter().find_map(|&(spelling, comparison)| Some((comparison, text.strip_prefix(spelling)?)))
    }
}

impl fmt::Display for Comparison {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(COMPARISONS.iter().find(|(_, comparison)| comparison == self).map_or("", |&(spelling, _)| spelling))
    }
}

/// The agents in `count(A, B)` or `count(output = yes)`. The names are slices of the text that was read.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Selection<'a> {
    /// `state` unless another is named.
    pub field: &'a str,
    /// At least one.
    pub values: Vec<&'a str>,
}

/// What is wrong, and the rest of the text from where it is.
pub type Fault<'a> = (&'a str, String);

impl<'a> Selection<'a> {
    /// Reads `count(...)` at the start of `text`, and also returns what follows it. A name may hold parentheses that
    /// are balanced, as the name of a tuple does.
    pub fn take(text: &'a str) -> Result<(Self, &'a str), Fault<'a>> {
        let text = text.trim_start_matches(is_blank);
        let after = text
            .get(..5)
            .filter(|word| word.eq_ignore_ascii_case("count"))
            .map(|_| text[5..].trim_start_matches(is_blank));
        let inner = after
            .and_then(|after| after.strip_prefix('('))
            .ok_or((after.unwrap_or(text), "expected `(` after `count`".to_owned()))?;
        let mut depth = 1;
        let closes = |c| {
            depth += i32::from(c == '(') - i32::from(c == ')');
            depth == 0
        };
        let end = inner.find(closes).ok_or((&inner[inner.len()..], "expected `)`".to_owned()))?;
        let (field, values) = inner[..end].split_once('=').unwrap_or(("state", &inner[..end]));
        let values: Vec<&str> = values.split(',').map(|value| value.trim_matches(is_blank)).collect();
        match values.iter().find(|value| value.is_empty()) {
            Some(empty) => Err((empty, "expected a name".into())),
            None => Ok((
                Self { field: field.trim_matches(is_blank), values },
                inner[end + 1..].trim_start_matches(is_blank),
            )),
        }
    }
}

/// A condition on the counts.
#[derive(Clone, Debug)]
pub enum Test<'a> {
    /// One count against an amount, such as `count(A, B) <= 1` or `count(output = yes) > 90%`.
    Threshold(Selection<'a>, Comparison, Amount),
    /// Any other, such as `count(A) > count(B)`, with the agents that it counts.
    Predicate(Predicate, Vec<Selection<'a>>),
}

/// Reads all of `text` as a condition.
pub fn parse<'a>(text: &'a str, scope: Scope) -> Result<Test<'a>, Fault<'a>> {
    if let Ok((selection, rest)) = Selection::take(text)
        && let Some((comparison, amount)) = Comparison::take(rest)
    {
        let amount = amount.trim_matches(is_blank);
        match Amount::parse_in(amount, scope) {
            Ok(amount) => return Ok(Test::Threshold(selection, comparison, amount)),
            Err(why)
                if Decimal::parse(amount.trim_end_matches('%').replace(',', "").trim_start_matches('-')).is_some() =>
            {
                return Err((amount, why));
            }
            Err(_) => {}
        }
    }
    Predicate::parse(text, scope).map(|(predicate, counted)| Test::Predicate(predicate, counted))
}
