//! The grammar of the lines with an arrow: a rule of agents, or a reaction of a network.

use super::line::{Line, Token};
use super::statement::{A_STATE, Statements};
use crate::MAX_AGENTS;
use crate::formula::{self, Formula, Invalid, Result, Scope, Sort};
use crate::reactions::MAX_PRODUCTS;

/// The names for a side of a reaction that is empty.
const NOTHING: [&str; 3] = ["nothing", "∅", "0"];

/// The smallest probability or rate other than 0, and the largest rate. Times the chance of a meeting, each is still a
/// normal `f64`.
const MIN_WEIGHT: f64 = 1e-100;
const MAX_RATE: f64 = 1e100;

const SAME_NUMBER: &str =
    "a rule has as many agents after as before, and at least two; other reactions need the line `network`";

#[derive(Clone)]
pub(super) struct Rule<'a> {
    /// The line's first token.
    pub start: Token<'a>,
    /// The states before the arrow, and then those after it.
    pub states: Vec<Token<'a>>,
    arrow: usize,
    /// The species whose coefficient is 0.
    pub absent: Vec<Token<'a>>,
    /// Whether a coefficient has a name in it.
    pub has_formula: bool,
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

    /// Reads the agents before the arrow, or as many after it.
    fn read_agents(&mut self, line: &mut Line<'a>) -> Result<()> {
        let (least, most) = if self.arrow == 0 { (2, MAX_AGENTS) } else { (2 * self.arrow, 2 * self.arrow) };
        self.states.push(line.name(A_STATE)?);
        while self.states.len() < least || line.peek()?.text == "+" {
            let plus = line.take()?;
            if plus.text != "+" {
                let next = if self.arrow == 0 { "the responder" } else { "the next agent's new state" };
                return Err(plus.instead_of(&format!("`+` and {next} ({SAME_NUMBER})")));
            } else if self.states.len() == most && self.arrow == 0 {
                return Err(self.start.error(format!("a rule may have at most {MAX_AGENTS} agents")));
            } else if self.states.len() == most {
                return Err(plus.error(SAME_NUMBER));
            }
            self.states.push(line.name(A_STATE)?);
        }
        Ok(())
    }

    /// Reads one side of a reaction, such as `2 A + b*B`.
    fn read_species(&mut self, line: &mut Line<'a>, file: &Statements, scope: Scope) -> Result<()> {
        let mut after = line.clone();
        if NOTHING.contains(&after.take()?.text) && ["->", "<->", ":", ""].contains(&after.peek()?.text) {
            *line = after;
            return Ok(());
        }
        let end = self.states.len() + MAX_PRODUCTS;
        loop {
            let first = line.peek()?;
            let coefficient = coefficient(line, file);
            let name = line.name("a species, or `nothing`")?;
            if NOTHING.contains(&name.text) || name.text.starts_with(|c: char| c.is_ascii_digit() || ".-*/".contains(c))
            {
                return Err(first.instead_of("a whole coefficient and a species, or `nothing` alone on its side"));
            }
            let copies =
                coefficient.as_ref().map_or(Ok(1), |formula| copies(formula, scope)).map_err(|why| first.error(why))?;
            if copies > end - self.states.len() {
                return Err(first
                    .error(format!("a reaction may have at most {MAX_AGENTS} reactants and {MAX_PRODUCTS} products")));
            }
            self.has_formula |= coefficient.is_some_and(|formula| !formula.is_constant());
            self.states.extend(std::iter::repeat_n(name, copies));
            self.absent.extend((copies == 0).then_some(name));
            if !line.accept("+")? {
                return Ok(());
            }
        }
    }
}

/// Reads `A + B -> C + D : 0.5` or `2 A + B -> nothing : 0.5`. With `<->` it is two rules, each with its own weight.
pub(super) fn rule<'a>(line: &mut Line<'a>, file: &Statements, scope: Scope) -> Result<Vec<Rule<'a>>> {
    let side = |rule: &mut Rule<'a>, line: &mut Line<'a>| match file.is_network {
        true => rule.read_species(line, file, scope),
        false => rule.read_agents(line),
    };
    let states = Vec::with_capacity(4);
    let mut rule = Rule { start: line.peek()?, states, arrow: 0, absent: Vec::new(), has_formula: false, weight: 1.0 };
    side(&mut rule, line)?;
    rule.arrow = rule.states.len();
    let is_reversible = line.accept("<->")?;
    if !is_reversible {
        line.expect("->", if file.is_network { "`+` or `->`" } else { "`->`" })?;
    }
    side(&mut rule, line)?;
    let reverse = is_reversible.then(|| Rule {
        states: [rule.after(), rule.before()].concat(),
        arrow: rule.after().len(),
        ..rule.clone()
    });
    let mut rules = Vec::from_iter([rule].into_iter().chain(reverse));
    if let Some(rule) = rules.iter().find(|rule| rule.arrow > MAX_AGENTS) {
        return Err(rule.start.error(format!("a reaction may have at most {MAX_AGENTS} reactants")));
    }
    read_weights(line, &mut rules, file.is_network, scope).map(|()| rules)
}

/// Takes the coefficient with which a term starts, as in `2 A`, `2A`, `b*A` or `(b + 1) A`, and any `*` after it.
fn coefficient(line: &mut Line, file: &Statements) -> Option<Formula> {
    let rest = line.clone().remainder().text;
    let mut is_outside = formula::outside_parentheses();
    let ends_term = |&(at, c): &(usize, char)| is_outside(c) && ("+:<→⇌⇄↔".contains(c) || rest[at..].starts_with("->"));
    let term = rest[..rest.char_indices().find(ends_term).map_or(rest.len(), |(at, _)| at)].trim_end();
    let after_sign =
        term.match_indices(|c: char| "*)".contains(c) || c.is_whitespace()).map(|(at, sign)| at + sign.len());
    let after_digits = term.find(|c: char| !c.is_ascii_digit());
    // The species is the last word, though a name may itself end in `*`. So the longest coefficient is tried first.
    after_sign.rev().take(4).chain(after_digits).filter(|&end| 0 < end && end < term.len()).find_map(|end| {
        let text = term[..end].trim_end();
        let formula = Formula::parse(text.strip_suffix('*').unwrap_or(text), Sort::Number).ok()?;
        let is_before_name = !term[end..].trim_start().starts_with('*');
        (is_before_name && formula.names().all(|name| file.has_value(name))).then(|| {
            line.skip(end);
            formula
        })
    })
}

fn copies(coefficient: &Formula, scope: Scope) -> Result<usize, String> {
    let value = coefficient.value(scope).map_err(|why| why.0)?;
    let copies = value.whole().and_then(|whole| usize::try_from(whole).ok());
    copies.ok_or_else(|| {
        let shown = if coefficient.is_constant() { String::new() } else { format!(", which is {}", value.to_f64()) };
        format!("expected a whole coefficient, but found `{}`{shown}", coefficient.text())
    })
}

fn read_weights(line: &mut Line, rules: &mut [Rule], is_rate: bool, scope: Scope) -> Result<()> {
    if line.peek()?.text.is_empty() {
        return Ok(());
    }
    let what = if is_rate { "rate" } else { "probability" };
    let colon = line.take()?;
    if colon.text != ":" {
        return Err(colon.instead_of(&format!("`:` and a {what}, or the end of the line")));
    }
    let token = line.remainder();
    if formula::items(token.text).count() != rules.len() {
        return Err(token.error(match rules.len() {
            1 => format!("write one {what}, with a decimal point and no comma"),
            _ => format!("a rule that goes both ways takes a {what} for each, as in `: 0.2, 0.3`"),
        }));
    }
    for (rule, text) in rules.iter_mut().zip(formula::items(token.text)) {
        if text.is_empty() {
            return Err(token.part(text).instead_of(&format!("a {what}")));
        }
        rule.weight =
            weight(text, is_rate, scope).map_err(|cause| token.part(text).error(format!("the {what} {cause}")))?;
    }
    Ok(())
}

/// A probability or a rate. An error goes on from "the rate".
fn weight(text: &str, is_rate: bool, scope: Scope) -> Result<f64, String> {
    let unusable = |why: Invalid| format!("must be a number such as 0.25, 1e-9, 1/3 or a formula: {why}");
    let formula = Formula::parse(text, Sort::Number).map_err(unusable)?;
    let most = if is_rate { MAX_RATE } else { 1.0 };
    if let Some(plain) = formula.plain_float().filter(|plain| (MIN_WEIGHT..=most).contains(plain)) {
        return Ok(plain);
    }
    let exact = formula.value(scope).map_err(unusable)?;
    let shown = || if formula.is_constant() { text.into() } else { format!("{text} = {}", exact.to_f64()) };
    match exact.to_f64() {
        _ if exact.is_zero() => Ok(0.0),
        value if exact.is_negative() || value > most => {
            Err(format!("{} is not between 0 and {}", shown(), if is_rate { "1e100" } else { "1" }))
        }
        ..MIN_WEIGHT => Err(format!("{} is below the limit of {MIN_WEIGHT:e}", shown())),
        value => Ok(value),
    }
}
