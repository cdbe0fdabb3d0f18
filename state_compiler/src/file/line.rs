//! One line as words and symbols.

use super::text::{DAMAGE, NOT_TEXT};
use crate::formula::{Fault, Formula, Invalid, Result, Sort, is_blank, outside_parentheses};

/// The most characters in a name or a number.
const MAX_WORD: usize = 100;

/// What a word may hold besides letters and digits.
pub(super) const WORD_MARKS: &str = "_-.'*^/%|[]{}!?@~⊥⊤∅∞′";

/// Spellings of the symbols, each before those that it starts with.
const SYMBOLS: [(&str, &str); 19] = [
    ("->", "->"),
    ("→", "->"),
    ("<->", "<->"),
    ("<=>", "<->"),
    ("⇌", "<->"),
    ("⇄", "<->"),
    ("↔", "<->"),
    ("<=", "<="),
    ("≤", "<="),
    (">=", ">="),
    ("≥", ">="),
    ("<", "<"),
    (">", ">"),
    ("+", "+"),
    (",", ","),
    ("=", "="),
    (":", ":"),
    ("(", "("),
    (")", ")"),
];

/// A word or a symbol, and where it stands. The end of a line is a token with no text.
#[derive(Clone, Copy, Debug)]
pub(super) struct Token<'a> {
    pub text: &'a str,
    pub line: usize,
    pub column: usize,
    pub is_word: bool,
}

impl<'a> Token<'a> {
    /// The token for `part`, which is a slice of this one's text.
    pub fn part(&self, part: &'a str) -> Self {
        let before = (part.as_ptr() as usize)
            .checked_sub(self.text.as_ptr() as usize)
            .and_then(|length| self.text.get(..length));
        Self { text: part, column: self.column + before.map_or(0, |before| before.chars().count()), ..*self }
    }

    pub fn error(&self, cause: impl Into<String>) -> Invalid {
        Invalid(self.warning(cause))
    }

    /// Places a fault that the parser of formulas has found in this token.
    pub fn fault(&self, (place, cause): Fault<'a>) -> Invalid {
        self.part(place).error(cause)
    }

    /// All of the token as a formula.
    pub fn formula(&self, sort: Sort) -> Result<Formula> {
        Formula::locating_faults(self.text, sort).map_err(|fault| self.fault(fault))
    }

    /// A remark on this token.
    pub fn warning(&self, text: impl Into<String>) -> String {
        placed(self.line, self.column, &text.into())
    }

    /// The error for finding this token in place of `wanted`.
    pub fn instead_of(&self, wanted: &str) -> Invalid {
        match self.text {
            "" => self.error(format!("expected {wanted}, but the line ends")),
            text => self.error(format!("expected {wanted}, but found `{text}`")),
        }
    }
}

pub(super) fn placed(line: usize, column: usize, text: &str) -> String {
    format!("line {line}, column {column}: {text}")
}

/// The rest of a line, without its comment.
#[derive(Clone)]
pub(super) struct Line<'a> {
    rest: &'a str,
    number: usize,
    column: usize,
}

impl<'a> Line<'a> {
    pub fn new(text: &'a str, number: usize) -> Self {
        Self { rest: text.split_once('#').map_or(text, |(code, _)| code), number, column: 1 }
    }

    pub fn has_arrow(&self) -> bool {
        self.rest.contains("->") || self.rest.contains("<=>") || self.rest.contains(['→', '⇌', '⇄', '↔'])
    }

    fn advance(&mut self, bytes: usize) -> &'a str {
        let (taken, rest) = self.rest.split_at(bytes);
        self.column += taken.chars().count();
        self.rest = rest;
        taken
    }

    pub fn take(&mut self) -> Result<Token<'a>> {
        self.advance(self.rest.len() - self.rest.trim_start_matches(is_blank).len());
        let mut token = Token { text: "", line: self.number, column: self.column, is_word: false };
        let Some(first) = self.rest.chars().next() else { return Ok(token) };
        if let Some(&(spelling, symbol)) = SYMBOLS.iter().find(|(spelling, _)| self.rest.starts_with(spelling)) {
            self.advance(spelling.len());
            return Ok(Token { text: symbol, ..token });
        }
        let ends_word = |&(at, c): &(usize, char)| {
            !(c.is_alphanumeric() || WORD_MARKS.contains(c) || is_exponent_sign(self.rest, at))
                || self.rest[at..].starts_with("->")
        };
        let length = self.rest.char_indices().find(ends_word).map_or(self.rest.len(), |(at, _)| at);
        (token.text, token.is_word) = (self.advance(length), true);
        match token.text.chars().count() {
            0 if DAMAGE.contains(&first) => Err(token.error(NOT_TEXT)),
            0 => Err(token.error(format!("the character {first:?} (U+{:04X}) has no meaning here", u32::from(first)))),
            1..=MAX_WORD => Ok(token),
            _ => Err(token.error(format!("a name or a number may have at most {MAX_WORD} characters"))),
        }
    }

    /// All that is left of the line, for a parser of its own.
    pub fn remainder(&mut self) -> Token<'a> {
        self.up_to(str::len)
    }

    /// The text up to the comma before the next `NAME =`. Any other comma is taken to be within a number or a formula.
    pub fn item(&mut self) -> Token<'a> {
        self.up_to(|rest| {
            let starts_item = |after: &str| {
                !after.starts_with(|c: char| c.is_ascii_digit())
                    || after.split(',').next().is_some_and(|item| item.contains('='))
            };
            let mut is_outside = outside_parentheses();
            let ends_item = |&(at, c): &(usize, char)| is_outside(c) && c == ',' && starts_item(&rest[at + 1..]);
            rest.char_indices().find(ends_item).map_or(rest.len(), |(at, _)| at)
        })
    }

    /// Passes over blanks and then so many bytes.
    pub fn skip(&mut self, bytes: usize) {
        self.up_to(|_| bytes);
    }

    fn up_to(&mut self, length: impl Fn(&str) -> usize) -> Token<'a> {
        self.advance(self.rest.len() - self.rest.trim_start_matches(is_blank).len());
        let token = Token { text: "", line: self.number, column: self.column, is_word: false };
        Token { text: self.advance(length(self.rest)).trim_end_matches(is_blank), ..token }
    }

    pub fn peek(&self) -> Result<Token<'a>> {
        self.clone().take()
    }

    /// Takes the next token if it is `text`.
    pub fn accept(&mut self, text: &str) -> Result<bool> {
        let mut after = self.clone();
        let found = after.take()?.text == text;
        if found {
            *self = after;
        }
        Ok(found)
    }

    pub fn expect(&mut self, symbol: &str, wanted: &str) -> Result<()> {
        let token = self.take()?;
        if token.text == symbol { Ok(()) } else { Err(token.instead_of(wanted)) }
    }

    pub fn word(&mut self, wanted: &str) -> Result<Token<'a>> {
        let token = self.take()?;
        if token.is_word { Ok(token) } else { Err(token.instead_of(wanted)) }
    }

    /// A word that cannot be taken for a sum.
    pub fn name(&mut self, wanted: &str) -> Result<Token<'a>> {
        let token = self.word(wanted)?;
        if token.text.contains('+') { Err(token.error("put spaces around this `+`")) } else { Ok(token) }
    }

    /// One or more items with commas between them.
    pub fn list<T>(&mut self, mut item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.accept(",")? {
            items.push(item(self)?);
        }
        Ok(items)
    }
}

/// Whether the character at `at` is the sign in a number such as `1e+06`.
fn is_exponent_sign(word: &str, at: usize) -> bool {
    let is_decimal = |text: &str| !text.is_empty() && text.bytes().all(|c| c.is_ascii_digit() || c == b'.');
    word[at..].strip_prefix('+').is_some_and(|after| after.starts_with(|c: char| c.is_ascii_digit()))
        && word[..at].strip_suffix(['e', 'E']).is_some_and(is_decimal)
}
