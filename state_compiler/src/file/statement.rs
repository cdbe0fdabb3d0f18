//! The grammar: from lines to statements that still use names.

use super::line::{Line, Token};
use super::written::{self, Rule};
use super::{Answer, Parameter, ProtocolText, VERSION, advice, start};
use crate::TIME;
use crate::formula::{Formula, Result, Scope, Sort, is_in_name};

/// The names that mean something else in a formula or a predicate.
const RESERVED: [&str; 13] = [
    "n",
    "bias",
    "rest",
    "count",
    "and",
    "or",
    "not",
    "mod",
    "else",
    "interactions",
    "parallel_time",
    "states_used",
    "seconds",
];

/// The most states that may stand in the rules, where `3 A` counts as three.
const MAX_TERMS: usize = 1 << 23;

pub(super) const A_STATE: &str = "the name of a state";
const AN_OUTPUT: &str = "the name of an output";
const A_STATEMENT: &str = "a rule such as `A + B -> C + D`, or one of `symmetric`, `network`, `param`, `states`, `output`, `init`, `inputs`, `answer`, `goal`, `stop`, `measure`, `bound`, `version`";

/// All statements of a file, by kind.
#[derive(Default)]
pub(super) struct Statements<'a> {
    pub symmetric: bool,
    pub is_network: bool,
    pub states: Vec<Token<'a>>,
    pub rules: Vec<Rule<'a>>,
    /// The states in all rules, each as often as it stands there.
    terms: usize,
    /// A state and its output.
    pub outputs: Vec<(Token<'a>, Token<'a>)>,
    pub init: Vec<Initial<'a>>,
    pub inputs: Vec<Token<'a>>,
    pub answer: Option<Answer<Token<'a>, Written<'a>>>,
    pub stops_at_consensus: bool,
    /// The `stop` lines with a predicate.
    pub stops: Vec<Written<'a>>,
    pub goal: Option<Written<'a>>,
    pub parameters: Vec<Parameter>,
    pub measures: Vec<(&'a str, Written<'a>)>,
    /// A quantity and the formula that bounds it.
    pub bounds: Vec<(&'a str, &'a str)>,
}

/// A formula, and where it stands in the file.
pub(super) struct Written<'a> {
    pub text: Token<'a>,
    pub formula: Formula,
}

/// One item of an `init` line.
pub(super) struct Initial<'a> {
    pub state: Token<'a>,
    pub text: Token<'a>,
    /// `None` for `rest`.
    pub amount: Option<Formula>,
}

/// Reads the lines that are `wanted`. The rules get their numbers from `scope`, and all other formulas stay formulas.
pub(super) fn read<'a>(file: &'a ProtocolText, wanted: fn(&Line) -> bool, scope: Scope) -> Result<Statements<'a>> {
    let ProtocolText { text, parameters, is_network } = file;
    let mut statements =
        Statements { is_network: *is_network, parameters: parameters.clone(), ..Statements::default() };
    let mut is_first = true;
    for (index, text) in text.lines().enumerate() {
        let mut line = Line::new(text, index + 1);
        if wanted(&line) {
            let read = statements.read_line(&mut line, is_first, scope);
            is_first &= !read.map_err(|error| advice::with_hint(error, text))?;
        }
    }
    Ok(statements)
}

/// Whether the line is a statement with this keyword.
pub(super) fn declares(line: &Line, keyword: &str) -> bool {
    !line.has_arrow() && line.peek().is_ok_and(|token| token.text.eq_ignore_ascii_case(keyword))
}

impl<'a> Statements<'a> {
    /// Says whether the line holds a statement.
    fn read_line(&mut self, line: &mut Line<'a>, is_first: bool, scope: Scope) -> Result<bool> {
        if line.peek()?.text.is_empty() {
            return Ok(false);
        }
        if line.has_arrow() {
            let rule = written::rule(line, self, scope)?;
            self.terms += rule.iter().map(|rule| rule.states.len()).sum::<usize>();
            if self.terms > MAX_TERMS {
                return Err(rule[0].start.error(format!("the rules may have at most {MAX_TERMS} terms in all")));
            }
            self.rules.extend(rule);
        } else {
            self.read_declaration(line, is_first)?;
        }
        line.expect("", "the end of the line").map(|()| true)
    }

    fn read_declaration(&mut self, line: &mut Line<'a>, is_first: bool) -> Result<()> {
        let keyword = line.word(A_STATEMENT)?;
        if line.accept("+")? {
            line.name(A_STATE)?;
            return Err(line.take()?.instead_of("`->`"));
        }
        match keyword.text.to_ascii_lowercase().as_str() {
            "version" if is_first => version(line)?,
            "version" => return Err(keyword.error("`version` must be the first statement")),
            "symmetric" if self.is_network => {
                return Err(keyword.error("`symmetric` has no meaning in a network, whose reactants have no order"));
            }
            "symmetric" => self.symmetric = true,
            "network" => {}
            "states" => self.states.extend(line.list(|line| line.name(A_STATE))?),
            "output" => self.outputs.extend(line.list(|line| Ok((assigned_state(line)?, line.name(AN_OUTPUT)?)))?),
            "init" => drop(line.list(|line| self.read_initial_amount(line))?),
            "inputs" => self.inputs.extend(line.list(|line| line.name(A_STATE))?),
            "answer" if self.answer.is_some() => return Err(keyword.error("a file may have only one `answer`")),
            "answer" => self.answer = Some(self.read_answer(line)?),
            "bound" => self.read_bound(line.remainder())?,
            "stop" => self.read_stop(line)?,
            "goal" if self.goal.is_some() => {
                return Err(keyword.error("a file may have only one `goal`; join its parts with `and`"));
            }
            "goal" => self.goal = Some(self.written(line.remainder(), Sort::Predicate, &[])?),
            "param" => drop(line.list(|line| self.read_parameter(line.item()))?),
            "measure" => drop(line.list(|line| self.read_measure(line.item()))?),
            _ => return Err(keyword.instead_of(A_STATEMENT)),
        }
        Ok(())
    }

    /// Whether a formula may name this anywhere in the file.
    pub fn has_value(&self, name: &str) -> bool {
        name == "n" || self.parameters.iter().any(|parameter| parameter.name == name)
    }

    /// A formula in n, the parameters and some `further` names.
    fn written(&self, text: Token<'a>, sort: Sort, further: &[&str]) -> Result<Written<'a>> {
        self.validated(Written { text, formula: text.formula(sort)? }, further)
    }

    fn validated(&self, written: Written<'a>, further: &[&str]) -> Result<Written<'a>> {
        let is_known = |name: &str| self.has_value(name) || further.contains(&name);
        written.formula.validate(&is_known).map_err(|why| written.text.error(why.0))?;
        Ok(written)
    }

    /// The same where there are no counts yet.
    fn without_counts(&self, text: Token<'a>, sort: Sort, further: &[&str]) -> Result<Formula> {
        let Written { formula, .. } = self.written(text, sort, further)?;
        if formula.selections().is_empty() { Ok(formula) } else { Err(text.error("`count(...)` has no value here")) }
    }

    fn read_initial_amount(&mut self, line: &mut Line<'a>) -> Result<()> {
        let (state, text) = (assigned_state(line)?, line.item());
        let amount = match text.text {
            "" => return Err(text.instead_of("a count or a share of n")),
            "rest" => None,
            _ => Some(self.without_counts(text, Sort::Amount, &[])?),
        };
        if let Some(constant) = amount.as_ref().filter(|amount| amount.is_constant()) {
            start::agents(constant, &|_| None).map_err(|cause| text.error(cause))?;
        }
        self.init.push(Initial { state, text, amount });
        Ok(())
    }

    fn read_parameter(&mut self, token: Token<'a>) -> Result<()> {
        let (kind, rest) = match token.text.split_once(char::is_whitespace) {
            Some((kind @ ("whole" | "real"), rest)) if !rest.trim_start().starts_with('=') => (Some(kind), rest),
            _ => (None, token.text),
        };
        let (name, default) = definition(token.part(rest), "param p = 0.1")?;
        if self.has_value(name) {
            return Err(token.error(format!("there is already a parameter `{name}`")));
        }
        let default = self.without_counts(default, Sort::Number, &[])?;
        let is_decimal = default.text().contains('.') && default.is_constant();
        let is_whole = kind.map(|kind| kind == "whole").or(is_decimal.then_some(false));
        self.parameters.push(Parameter { name: name.into(), default, is_whole });
        Ok(())
    }

    fn read_measure(&mut self, token: Token<'a>) -> Result<()> {
        let (name, formula) = definition(token, "measure infected = count(I) / n")?;
        if self.measures.iter().any(|earlier| earlier.0 == name) {
            return Err(token.error(format!("there is already a measure `{name}`")));
        }
        self.measures.push((name, self.written(formula, Sort::Number, &["interactions", TIME])?));
        Ok(())
    }

    fn read_bound(&mut self, token: Token<'a>) -> Result<()> {
        let (quantity, formula) = token.text.split_once('=').unwrap_or((TIME, token.text));
        let (quantity, formula) = (quantity.trim(), formula.trim());
        if quantity.is_empty() || !quantity.chars().all(is_in_name) {
            return Err(token.error("write `bound FORMULA` for the parallel time, or `bound QUANTITY = FORMULA`"));
        }
        if self.bounds.iter().any(|&(earlier, _)| earlier == quantity) {
            return Err(token.error(format!("a file may have only one bound on `{quantity}`")));
        }
        self.without_counts(token.part(formula), Sort::Number, &["bias"])?;
        self.bounds.push((quantity, formula));
        Ok(())
    }

    fn read_stop(&mut self, line: &mut Line<'a>) -> Result<()> {
        let text = line.remainder();
        match text.text.to_ascii_lowercase().as_str() {
            "silent" => {}
            "consensus" => self.stops_at_consensus = true,
            other if other.contains("count") => self.stops.push(self.written(text, Sort::Predicate, &[])?),
            _ => return Err(text.instead_of("`silent`, `consensus` or a condition such as `count(A) <= 1`")),
        }
        Ok(())
    }

    fn read_answer(&self, line: &mut Line<'a>) -> Result<Answer<Token<'a>, Written<'a>>> {
        let first = line.name("the name of an output, or `majority` and the input states")?;
        if first.text.eq_ignore_ascii_case("majority") && !line.peek()?.text.is_empty() {
            let inputs = line.list(|line| line.name(A_STATE))?;
            if inputs.len() < 2 {
                return Err(line.take()?.instead_of("`,` and a second input state"));
            }
            return Ok(Answer::Majority(inputs));
        }
        if !line.peek()?.text.eq_ignore_ascii_case("if") {
            return Ok(Answer::Output(first));
        }
        line.take()?;
        let text = line.clone().remainder();
        let (formula, rest) = Formula::take(text.text, Sort::Predicate).map_err(|fault| text.fault(fault))?;
        line.skip(text.text.len() - rest.len());
        let word = line.take()?;
        if !word.text.eq_ignore_ascii_case("else") {
            return Err(word.instead_of("`and`, `or`, or `else` and the other output"));
        }
        Ok(Answer::Predicate(self.validated(Written { text, formula }, &[])?, [first, line.name(AN_OUTPUT)?]))
    }
}

/// Reads `NAME = FORMULA`.
fn definition<'a>(token: Token<'a>, example: &str) -> Result<(&'a str, Token<'a>)> {
    let parts = token.text.split_once('=').map(|(name, formula)| (name.trim(), formula.trim()));
    match parts.filter(|(name, _)| name.starts_with(char::is_alphabetic) && name.chars().all(is_in_name)) {
        Some((name, _)) if RESERVED.contains(&name) => {
            Err(token.error(format!("`{name}` has a meaning of its own; choose another name")))
        }
        Some((name, formula)) => Ok((name, token.part(formula))),
        None => {
            Err(token
                .error(format!("expected a name of letters, digits and `_`, then `=` and a value, as in `{example}`")))
        }
    }
}

fn version(line: &mut Line) -> Result<()> {
    let token = line.take()?;
    match token.text.parse::<u32>() {
        Ok(1..=VERSION) => Ok(()),
        Ok(newer @ 1..) => Err(token.error(format!(
            "this file has format version {newer}, and this popbatch reads up to version {VERSION}; upgrade popbatch"
        ))),
        _ => Err(token.instead_of("a format version such as 1")),
    }
}

fn assigned_state<'a>(line: &mut Line<'a>) -> Result<Token<'a>> {
    let state = line.name(A_STATE)?;
    line.expect("=", &format!("`=` after the state `{}`", state.text))?;
    Ok(state)
}
