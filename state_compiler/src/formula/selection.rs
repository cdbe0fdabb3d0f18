//! What stands inside `count(...)`.

use std::ops::Range;

use super::{Fault, is_blank, items, outside_parentheses};

/// The agents in `count(A, B)` or `count(side = 1, output = yes)`: those that meet every clause.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Selection {
    /// At least one, and each of another field.
    pub clauses: Vec<Clause>,
    /// Where the text between the parentheses stands in that of the formula.
    pub(crate) span: Range<usize>,
}

/// A field has any one of some values.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Clause {
    /// `state` unless another is named.
    pub field: String,
    /// At least one, as it was written.
    pub values: Vec<String>,
}

impl Selection {
    /// Reads `text` up to the parenthesis that closes the selection, and also returns what follows that. A name may hold
    /// parentheses that are balanced, as the name of a tuple does. `text` starts at this `offset` in the formula.
    pub(super) fn take(text: &str, offset: usize) -> Result<(Self, &str), Fault<'_>> {
        let mut is_outside = outside_parentheses();
        let closes = |c| is_outside(c) && c == ')';
        let end = text.find(closes).ok_or((&text[text.len()..], "a `)` is missing".to_owned()))?;
        let mut selection = Self { clauses: Vec::new(), span: offset..offset + end };
        let mut field = "state";
        for item in items(&text[..end]) {
            for (index, part) in split_at_word(item, ["and", "&&", "&"]).into_iter().enumerate() {
                if split_at_word(part, ["or", "||"]).len() > 1 {
                    return Err((
                        part,
                        "`count` has no `or`: list a field's values with commas, or add two counts".into(),
                    ));
                }
                let value;
                (field, value) = part.split_once('=').unwrap_or((field, part));
                if field.trim_end().ends_with(['<', '>', '!']) {
                    return Err((part, "`count` takes the values of a field after `=`, as in count(level=3,4)".into()));
                }
                let value = value.strip_prefix('=').unwrap_or(value);
                selection.add(field.trim_matches(is_blank), value.trim_matches(is_blank), index > 0)?;
            }
        }
        Ok((selection, &text[end + 1..]))
    }

    fn add<'a>(&mut self, field: &'a str, value: &'a str, follows_and: bool) -> Result<(), Fault<'a>> {
        if let Some(empty) = [field, value].into_iter().find(|name| name.is_empty()) {
            return Err((empty, "expected a name".into()));
        }
        match self.clauses.iter_mut().find(|clause| clause.field == field) {
            _ if value.contains('=') => return Err((value, "put a comma or `and` between two fields".into())),
            Some(_) if follows_and => {
                return Err((value, format!("an agent has only one {field}; for either value, list both with commas")));
            }
            Some(clause) => clause.values.push(value.into()),
            None => self.clauses.push(Clause { field: field.into(), values: vec![value.into()] }),
        }
        Ok(())
    }
}

/// The parts of `text` between those of `words` that have a blank on each side.
fn split_at_word<'a, const N: usize>(text: &'a str, words: [&str; N]) -> Vec<&'a str> {
    let (mut parts, mut start, mut end) = (Vec::new(), 0, 0);
    for piece in text.split_inclusive(is_blank) {
        end += piece.len();
        let is_inner = end > piece.len() && end < text.len();
        if is_inner && words.iter().any(|word| word.eq_ignore_ascii_case(piece.trim_matches(is_blank))) {
            parts.push(&text[start..end - piece.len()]);
            start = end;
        }
    }
    parts.push(&text[start..]);
    parts
}
