//! The grammar: from lines to statements that still use names.

use super::line::{Line, Token};
use super::{FileError, VERSION, advice};
use crate::syntax::{Amount, Comparison, Predicate, count, expression, probability};
use crate::{MAX_POPULATION, TIME};

const A_STATE: &str = "the name of a state";
const AN_OUTPUT: &str = "the name of an output";
const A_STATEMENT: &str = "a rule such as `A + B -> C + D`, or one of `symmetric`, `states`, `output`, `init`, `inputs`, `answer`, `stop`, `bound`, `version`";

/// All statements of a file, by kind.
#[derive(Default)]
pub(super) struct Statements<'a> {
    pub symmetric: bool,
    pub states: Vec<Token<'a>>,
    pub rules: Vec<Rule<'a>>,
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
    /// A quantity and the formula that bounds it.
    pub bounds: Vec<(&'a str, &'a str)>,
}

pub(super) struct Rule<'a> {
    /// Initiator and responder, before and after.
    pub states: [Token<'a>; 4],
    pub probability: f64,
}

pub(super) enum Answer<'a> {
    Output(Token<'a>),
    Majority(Vec<Token<'a>>),
    /// The predicate, the states that it names, and the outputs if it holds and if not.
    Predicate(Predicate, Vec<Token<'a>>, [Token<'a>; 2]),
}

/// What a threshold is about.
pub(super) enum Selection<'a> {
    States(Vec<Token<'a>>),
    Outputs(Vec<Token<'a>>),
}

pub(super) fn read_all(text: &str) -> Result<Statements<'_>, FileError> {
    let mut statements = Statements::default();
    let mut is_first = true;
    for (index, text) in text.lines().enumerate() {
        let read = statements.read_line(&mut Line::new(text, index + 1), is_first);
        is_first &= !read.map_err(|error| error.with_hint(advice::on_refusal(text)))?;
    }
    Ok(statements)
}

fn rule<'a>(line: &mut Line<'a>) -> Result<Rule<'a>, FileError> {
    let initiator = line.name(A_STATE)?;
    line.expect("+", "`+` and the responder (a rule has two agents on each side)")?;
    let responder = line.name(A_STATE)?;
    line.expect("->", "`->` (a rule has two agents on each side, and goes one way)")?;
    let new_initiator = line.name(A_STATE)?;
    line.expect("+", "`+` and the responder's new state (a rule has two agents on each side)")?;
    let states = [initiator, responder, new_initiator, line.name(A_STATE)?];
    if line.peek()?.text.is_empty() {
        return Ok(Rule { states, probability: 1.0 });
    }
    line.expect(":", "`:` and a probability, or the end of the line")?;
    let (token, text) = line.number("a probability")?;
    if line.accept(",")? {
        return Err(token.error("write one probability, with a decimal point and no comma"));
    }
    Ok(Rule { states, probability: probability(&text).map_err(|cause| token.error(cause))? })
}

impl<'a> Statements<'a> {
    /// Says whether the line holds a statement.
    fn read_line(&mut self, line: &mut Line<'a>, is_first: bool) -> Result<bool, FileError> {
        if line.peek()?.text.is_empty() {
            return Ok(false);
        }
        if line.has_arrow() {
            self.rules.push(rule(line)?);
        } else {
            self.read_declaration(line, is_first)?;
        }
        line.expect("", "the end of the line").map(|()| true)
    }

    fn read_declaration(&mut self, line: &mut Line<'a>, is_first: bool) -> Result<(), FileError> {
        let keyword = line.word(A_STATEMENT)?;
        if line.accept("+")? {
            line.name(A_STATE)?;
            return Err(line.take()?.instead_of("`->`"));
        }
        match keyword.text.to_ascii_lowercase().as_str() {
            "version" if is_first => version(line)?,
            "version" => return Err(keyword.error("`version` must be the first statement")),
            "symmetric" => self.symmetric = true,
            "states" => self.states.extend(line.list(|line| line.name(A_STATE))?),
            "output" => self.outputs.extend(line.list(|line| Ok((assigned_state(line)?, line.name(AN_OUTPUT)?)))?),
            "init" => drop(line.list(|line| self.read_initial_amount(line))?),
            "inputs" => self.inputs.extend(line.list(|line| line.name(A_STATE))?),
            "answer" if self.answer.is_some() => return Err(keyword.error("a file may have only one `answer`")),
            "answer" => self.answer = Some(answer(line)?),
            "bound" => self.read_bound(line.remainder())?,
            "stop" => self.read_stop(line)?,
            _ => return Err(keyword.instead_of(A_STATEMENT)),
        }
        Ok(())
    }

    fn read_initial_amount(&mut self, line: &mut Line<'a>) -> Result<(), FileError> {
        let (state, token) = (assigned_state(line)?, line.item());
        let amount = match token.text {
            "" => return Err(token.instead_of("a count or a share of n")),
            "rest" => None,
            text => Some(Amount::parse(text).map_err(|cause| token.error(cause))?),
        };
        if matches!(amount, Some(Amount::Count(count)) if count > MAX_POPULATION) {
            return Err(token.error(format!("`{}` is neither a count up to 10^18 nor a share of n", token.text)));
        }
        self.init.push((state, amount));
        self.amounts.push(token);
        Ok(())
    }

    fn read_bound(&mut self, token: Token<'a>) -> Result<(), FileError> {
        let (quantity, formula) = token.text.split_once('=').unwrap_or((TIME, token.text));
        let (quantity, formula) = (quantity.trim(), formula.trim());
        if quantity.is_empty() || !quantity.chars().all(|c| c.is_alphanumeric() || c == '_') {
            return Err(token.error("write `bound FORMULA` for the parallel time, or `bound QUANTITY = FORMULA`"));
        }
        if self.bounds.iter().any(|&(earlier, _)| earlier == quantity) {
            return Err(token.error(format!("a file may have only one bound on `{quantity}`")));
        }
        expression::validate(formula, &|name| name == "n" || name == "bias").map_err(|why| token.error(why.0))?;
        self.bounds.push((quantity, formula));
        Ok(())
    }

    fn read_stop(&mut self, line: &mut Line<'a>) -> Result<(), FileError> {
        let (mut whole, kind) = (line.clone(), line.take()?);
        match kind.text.to_ascii_lowercase().as_str() {
            "silent" => {}
            "consensus" => self.stops_at_consensus = true,
            "count" => {
                self.thresholds.push(threshold(whole.remainder())?);
                *line = whole;
            }
            _ => return Err(kind.instead_of("`silent`, `consensus` or a threshold such as `count(A) <= 1`")),
        }
        Ok(())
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

fn answer<'a>(line: &mut Line<'a>) -> Result<Answer<'a>, FileError> {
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
    let (predicate, names, rest) =
        Predicate::take(text.text).map_err(|(place, cause)| text.part(place).error(cause))?;
    line.skip(text.text.len() - rest.len());
    let word = line.take()?;
    if !word.text.eq_ignore_ascii_case("else") {
        return Err(word.instead_of("`and`, `or`, or `else` and the other output"));
    }
    let names = names.into_iter().map(|name| text.part(name)).collect();
    Ok(Answer::Predicate(predicate, names, [first, line.name(AN_OUTPUT)?]))
}

fn threshold(text: Token<'_>) -> Result<(Selection<'_>, Comparison, Amount), FileError> {
    let (counted, comparison, amount) =
        count::parse(text.text).map_err(|(place, cause)| text.part(place).error(cause))?;
    let selection = match (counted.field, &counted.values[..]) {
        ("state", names) => Selection::States(names.iter().map(|name| text.part(name)).collect()),
        ("output", names) => Selection::Outputs(names.iter().map(|name| text.part(name)).collect()),
        (other, _) => return Err(text.part(other).instead_of("`state` or `output` before `=`")),
    };
    Ok((selection, comparison, amount))
}
