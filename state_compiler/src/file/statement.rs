//! The grammar: from lines to statements that still use names.

use super::line::{Line, Token};
use super::written::{self, Rule};
use super::{FileError, Parameter, VERSION, advice};
use crate::syntax::count::{self, Fault};
use crate::syntax::{Amount, Comparison, Predicate, Scope, expression};
use crate::{MAX_POPULATION, TIME};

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
    /// A state and its amount, which is `None` for `rest`.
    pub init: Vec<(Token<'a>, Option<Amount>)>,
    /// The amounts as they were written.
    pub amounts: Vec<Token<'a>>,
    pub inputs: Vec<Token<'a>>,
    pub answer: Option<Answer<'a>>,
    pub stops_at_consensus: bool,
    pub thresholds: Vec<(Selection<'a>, Comparison, Amount)>,
    /// The other `stop` lines with counts.
    pub stops: Vec<Written<'a>>,
    pub goal: Option<Written<'a>>,
    pub parameters: Vec<Parameter>,
    /// A name, its formula, and the agents that this counts.
    pub measures: Vec<(&'a str, &'a str, Vec<Selection<'a>>)>,
    /// A quantity and the formula that bounds it.
    pub bounds: Vec<(&'a str, &'a str)>,
}

pub(super) enum Answer<'a> {
    Output(Token<'a>),
    Majority(Vec<Token<'a>>),
    /// The outputs if the predicate holds and if not.
    Predicate(Written<'a>, [Token<'a>; 2]),
}

/// A predicate as it stands in the file.
pub(super) struct Written<'a> {
    pub text: Token<'a>,
    pub predicate: Predicate,
    pub counted: Vec<Selection<'a>>,
}

/// The agents in a `count(...)`.
pub(super) enum Selection<'a> {
    States(Vec<Token<'a>>),
    Outputs(Vec<Token<'a>>),
}

/// Reads the lines that are `wanted`.
pub(super) fn read<'a>(
    (text, is_network): (&'a str, bool),
    wanted: fn(&Line) -> bool,
    scope: Scope,
) -> Result<Statements<'a>, FileError> {
    let mut statements = Statements { is_network, ..Statements::default() };
    let mut is_first = true;
    for (index, text) in text.lines().enumerate() {
        let mut line = Line::new(text, index + 1);
        if wanted(&line) {
            let read = statements.read_line(&mut line, is_first, scope);
            is_first &= !read.map_err(|error| error.with_hint(advice::on_refusal(text)))?;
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
    fn read_line(&mut self, line: &mut Line<'a>, is_first: bool, scope: Scope) -> Result<bool, FileError> {
        if line.peek()?.text.is_empty() {
            return Ok(false);
        }
        if line.has_arrow() {
            let rule = if self.is_network { written::reaction(line, scope)? } else { written::rule(line, scope)? };
            self.terms += rule.states.len();
            if self.terms > MAX_TERMS {
                return Err(rule.start.error(format!("the rules may have at most {MAX_TERMS} terms in all")));
            }
            self.rules.push(rule);
        } else {
            self.read_declaration(line, is_first, scope)?;
        }
        line.expect("", "the end of the line").map(|()| true)
    }

    fn read_declaration(&mut self, line: &mut Line<'a>, is_first: bool, scope: Scope) -> Result<(), FileError> {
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
            "init" => drop(line.list(|line| self.read_initial_amount(line, scope))?),
            "inputs" => self.inputs.extend(line.list(|line| line.name(A_STATE))?),
            "answer" if self.answer.is_some() => return Err(keyword.error("a file may have only one `answer`")),
            "answer" => self.answer = Some(answer(line, scope)?),
            "bound" => self.read_bound(line.remainder(), scope)?,
            "stop" => self.read_stop(line, scope)?,
            "goal" if self.goal.is_some() => {
                return Err(keyword.error("a file may have only one `goal`; join its parts with `and`"));
            }
            "goal" => {
                let text = line.remainder();
                let (predicate, counted) = Predicate::parse(text.text, scope).map_err(fault_in(text))?;
                self.goal = Some(Written::new(text, predicate, counted)?);
            }
            "param" => self.read_parameter(line.remainder())?,
            "measure" => self.read_measure(line.remainder(), scope)?,
            _ => return Err(keyword.instead_of(A_STATEMENT)),
        }
        Ok(())
    }

    fn read_initial_amount(&mut self, line: &mut Line<'a>, scope: Scope) -> Result<(), FileError> {
        let (state, token) = (assigned_state(line)?, line.item());
        let amount = match token.text {
            "" => return Err(token.instead_of("a count or a share of n")),
            "rest" => None,
            text if self.is_network => Some(Amount::of_any_size(text, scope).map_err(|cause| token.error(cause))?),
            text => Some(Amount::parse_in(text, scope).map_err(|cause| token.error(cause))?),
        };
        if matches!(amount, Some(Amount::Count(count)) if count > MAX_POPULATION) {
            return Err(token.error(format!("`{}` is neither a count up to 10^18 nor a share of n", token.text)));
        }
        self.init.push((state, amount));
        self.amounts.push(token);
        Ok(())
    }

    fn read_parameter(&mut self, token: Token<'a>) -> Result<(), FileError> {
        let (kind, rest) = match token.text.split_once(char::is_whitespace) {
            Some((kind @ ("whole" | "real"), rest)) if !rest.trim_start().starts_with('=') => (Some(kind), rest),
            _ => (None, token.text),
        };
        let (name, default) = definition(token.part(rest), "param p = 0.1")?;
        let is_known = |name: &str| self.parameters.iter().any(|earlier| earlier.name == name);
        if is_known(name) {
            return Err(token.error(format!("there is already a parameter `{name}`")));
        }
        expression::validate(default.text, &|name| name == "n" || is_known(name))
            .map_err(|why| default.error(why.0))?;
        let is_decimal = default.text.contains('.') && expression::names(default.text).next().is_none();
        let is_whole = kind.map(|kind| kind == "whole").or(is_decimal.then_some(false));
        self.parameters.push(Parameter { name: name.into(), default: default.text.into(), is_whole });
        Ok(())
    }

    fn read_measure(&mut self, token: Token<'a>, scope: Scope) -> Result<(), FileError> {
        let (name, formula) = definition(token, "measure infected = count(I) / n")?;
        if self.measures.iter().any(|earlier| earlier.0 == name) {
            return Err(token.error(format!("there is already a measure `{name}`")));
        }
        let is_known = |name: &str| {
            name.ends_with(')') || ["n", "interactions", "parallel_time"].contains(&name) || scope(name).is_some()
        };
        expression::validate(formula.text, &is_known).map_err(|why| formula.error(why.0))?;
        let counts =
            formula.text.match_indices("count").filter_map(|(at, _)| count::Selection::take(&formula.text[at..]).ok());
        let counted = counts.map(|(counted, _)| selection(formula, &counted)).collect::<Result<_, _>>()?;
        self.measures.push((name, formula.text, counted));
        Ok(())
    }

    fn read_bound(&mut self, token: Token<'a>, scope: Scope) -> Result<(), FileError> {
        let (quantity, formula) = token.text.split_once('=').unwrap_or((TIME, token.text));
        let (quantity, formula) = (quantity.trim(), formula.trim());
        if quantity.is_empty() || !quantity.chars().all(|c| c.is_alphanumeric() || c == '_') {
            return Err(token.error("write `bound FORMULA` for the parallel time, or `bound QUANTITY = FORMULA`"));
        }
        if self.bounds.iter().any(|&(earlier, _)| earlier == quantity) {
            return Err(token.error(format!("a file may have only one bound on `{quantity}`")));
        }
        expression::validate(formula, &|name| name == "n" || name == "bias" || scope(name).is_some())
            .map_err(|why| token.error(why.0))?;
        self.bounds.push((quantity, formula));
        Ok(())
    }

    fn read_stop(&mut self, line: &mut Line<'a>, scope: Scope) -> Result<(), FileError> {
        let text = line.clone().remainder();
        if text.text.to_ascii_lowercase().contains("count") {
            match count::parse(line.remainder().text, scope).map_err(fault_in(text))? {
                count::Test::Threshold(counted, comparison, amount) => {
                    self.thresholds.push((selection(text, &counted)?, comparison, amount));
                }
                count::Test::Predicate(predicate, counted) => self.stops.push(Written::new(text, predicate, counted)?),
            }
            return Ok(());
        }
        let kind = line.take()?;
        match kind.text.to_ascii_lowercase().as_str() {
            "silent" => {}
            "consensus" => self.stops_at_consensus = true,
            _ => return Err(kind.instead_of("`silent`, `consensus` or a condition such as `count(A) <= 1`")),
        }
        Ok(())
    }
}

/// Reads `NAME = FORMULA`.
fn definition<'a>(token: Token<'a>, example: &str) -> Result<(&'a str, Token<'a>), FileError> {
    let parts = token.text.split_once('=').map(|(name, formula)| (name.trim(), formula.trim()));
    match parts.filter(|(name, _)| name.starts_with(char::is_alphabetic) && name.chars().all(expression::is_in_name)) {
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

/// Places a fault that a parser of `text` has found.
fn fault_in<'a>(text: Token<'a>) -> impl Fn(Fault<'a>) -> FileError {
    move |(place, cause)| text.part(place).error(cause)
}

impl<'a> Written<'a> {
    fn new(text: Token<'a>, predicate: Predicate, counted: Vec<count::Selection<'a>>) -> Result<Self, FileError> {
        let counted = counted.iter().map(|counted| selection(text, counted)).collect::<Result<_, _>>()?;
        Ok(Self { text, predicate, counted })
    }
}

fn version(line: &mut Line) -> Result<(), FileError> {
    let token = line.take()?;
    match token.text.parse::<u32>() {
        Ok(1..=VERSION) => Ok(()),
        Ok(newer @ 1..) => Err(token.error(format!(
            "this file has format version {newer}, and this popbatch reads up to version {VERSION}; upgrade popbatch"
        ))),
        _ => Err(token.instead_of("a format version such as 1")),
    }
}

fn assigned_state<'a>(line: &mut Line<'a>) -> Result<Token<'a>, FileError> {
    let state = line.name(A_STATE)?;
    line.expect("=", &format!("`=` after the state `{}`", state.text))?;
    Ok(state)
}

fn answer<'a>(line: &mut Line<'a>, scope: Scope) -> Result<Answer<'a>, FileError> {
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
    let (predicate, counted, rest) = Predicate::take(text.text, scope).map_err(fault_in(text))?;
    line.skip(text.text.len() - rest.len());
    let word = line.take()?;
    if !word.text.eq_ignore_ascii_case("else") {
        return Err(word.instead_of("`and`, `or`, or `else` and the other output"));
    }
    Ok(Answer::Predicate(Written::new(text, predicate, counted)?, [first, line.name(AN_OUTPUT)?]))
}

fn selection<'a>(text: Token<'a>, counted: &count::Selection<'a>) -> Result<Selection<'a>, FileError> {
    let names = counted.values.iter().map(|name| text.part(name)).collect();
    match counted.field {
        "state" => Ok(Selection::States(names)),
        "output" => Ok(Selection::Outputs(names)),
        other => Err(text.part(other).instead_of("`state` or `output` before `=`")),
    }
}
