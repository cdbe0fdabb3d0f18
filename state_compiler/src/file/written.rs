//! The grammar of the lines with an arrow: a rule of agents, or a reaction of a network.

use super::FileError;
use super::line::{Line, Token};
use super::statement::A_STATE;
use crate::MAX_AGENTS;
use crate::reactions::MAX_PRODUCTS;
use crate::syntax::{Scope, weight};

/// The names for a side of a reaction that is empty.
const NOTHING: [&str; 3] = ["nothing", "∅", "0"];

const SAME_NUMBER: &str =
    "a rule has as many agents after as before, and at least two; other reactions need the line `network`";

pub(super) struct Rule<'a> {
    /// The line's first token.
    pub start: Token<'a>,
    /// The states before the arrow, and then those after it.
    pub states: Vec<Token<'a>>,
    arrow: usize,
    /// A probability or a rate.
    pub weight: f64,
}

impl<'a> Rule<'a> {
    pub fn before(&self) -> &[Token<'a>] {
        &self.states[..self.arrow]
    }

    pub fn after(&self) -> &[Token<'a>] {
        &self.states[self.arrow..]
    }

    /// The left side, as in `A + B`.
    pub fn left(&self) -> String {
        self.before().iter().map(|state| state.text).collect::<Vec<_>>().join(" + ")
    }
}

/// Reads `A + B -> C + D : 0.5`, with two agents or more.
pub(super) fn rule<'a>(line: &mut Line<'a>, scope: Scope) -> Result<Rule<'a>, FileError> {
    let expect_plus = |line: &mut Line, what: &str| match line.accept("+")? {
        true => Ok(()),
        false => Err(line.take()?.instead_of(&format!("`+` and {what} ({SAME_NUMBER})"))),
    };
    let mut states = Vec::with_capacity(4);
    states.push(line.name(A_STATE)?);
    expect_plus(line, "the responder")?;
    states.push(line.name(A_STATE)?);
    while line.accept("+")? {
        states.push(line.name(A_STATE)?);
    }
    let (start, arrow) = (states[0], states.len());
    if arrow > MAX_AGENTS {
        return Err(start.error(format!("a rule may have at most {MAX_AGENTS} agents")));
    }
    line.expect("->", "`->` (a rule goes one way)")?;
    states.push(line.name(A_STATE)?);
    while states.len() < 2 * arrow {
        expect_plus(line, "the next agent's new state")?;
        states.push(line.name(A_STATE)?);
    }
    if line.peek()?.text == "+" {
        return Err(line.take()?.error(SAME_NUMBER));
    }
    Ok(Rule { start, states, arrow, weight: read_weight(line, scope, false)? })
}

/// Reads `2 A + B -> nothing : 0.5`.
pub(super) fn reaction<'a>(line: &mut Line<'a>, scope: Scope) -> Result<Rule<'a>, FileError> {
    let start = line.peek()?;
    let mut states = side(line, MAX_AGENTS, "reactants")?;
    let arrow = states.len();
    line.expect("->", "`+` or `->` (a reaction goes one way; write its reverse on another line)")?;
    states.extend(side(line, MAX_PRODUCTS, "products")?);
    Ok(Rule { start, states, arrow, weight: read_weight(line, scope, true)? })
}

fn side<'a>(line: &mut Line<'a>, most: usize, what: &str) -> Result<Vec<Token<'a>>, FileError> {
    let mut states = Vec::new();
    loop {
        let word = line.name("a species, or `nothing`")?;
        if states.is_empty() && NOTHING.contains(&word.text) && ["->", ":", ""].contains(&line.peek()?.text) {
            return Ok(states);
        }
        // A coefficient may be written as in `2 A`, `2A`, `2*A` or `2 * A`.
        let bare = word.text.trim_start_matches(|c: char| c.is_ascii_digit());
        let digits = &word.text[..word.text.len() - bare.len()];
        let name = match bare.strip_prefix('*').filter(|_| !digits.is_empty()).unwrap_or(bare) {
            "" => line.accept("*").and_then(|_| line.name("a species after its coefficient"))?,
            name => word.part(name),
        };
        if NOTHING.contains(&name.text) || name.text.starts_with(|c: char| c.is_ascii_digit() || ".-*/".contains(c)) {
            return Err(word.instead_of("a whole coefficient and a species, or `nothing` alone on its side"));
        }
        let copies = if digits.is_empty() { 1 } else { digits.parse().unwrap_or(usize::MAX) };
        if copies > most - states.len() {
            return Err(word.error(format!("a reaction may have at most {most} {what}")));
        }
        states.extend(std::iter::repeat_n(name, copies));
        if !line.accept("+")? {
            return Ok(states);
        }
    }
}

fn read_weight(line: &mut Line, scope: Scope, is_rate: bool) -> Result<f64, FileError> {
    if line.peek()?.text.is_empty() {
        return Ok(1.0);
    }
    let (what, wanted) = match is_rate {
        true => ("a rate", "`:` and a rate, or the end of the line"),
        false => ("a probability", "`:` and a probability, or the end of the line"),
    };
    line.expect(":", wanted)?;
    let token = line.remainder();
    if token.text.is_empty() {
        return Err(token.instead_of(what));
    }
    weight(token.text, scope, is_rate).map_err(|cause| token.error(cause))
}
