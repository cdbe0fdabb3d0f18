//! From names to numbers, with the checks that concern more than one line.

use std::collections::{BTreeMap, BTreeSet};

use super::advice::look_alike;
use super::line::Token;
use super::statement::{Statements, Written};
use super::{Answer, MAX_STATES, ProtocolFile, Start, position, rules};
use crate::Id;
use crate::formula::{Invalid, Result, compact};

/// The most predicates that a file may stop at.
const MAX_STOPS: usize = 16;

pub(super) fn resolve(statements: &Statements) -> Result<ProtocolFile> {
    let states = state_names(statements)?;
    let hint = match statements.states[..] {
        [] => "it is in no rule and no `states` line",
        _ => "the `states` lines do not name it",
    };
    let state_names = Names { sorted: &states, kind: "state", hint };
    let (outputs, output_of) = outputs(statements, &state_names)?;
    let output_names = Names { sorted: &outputs, kind: "output", hint: "no state has it" };

    let agents = agents(statements)?;
    let numbers = |side: &[Token]| side.iter().map(|&state| state_names.number(state)).collect::<Result<Vec<_>, _>>();
    let pair = |side: &[Token]| Ok::<_, Invalid>((state_names.number(side[0])?, state_names.number(side[1])?));
    let pairs = statements.rules.iter().map(|rule| Ok((rule, pair(rule.before())?, pair(rule.after())?)));
    let tuples = statements.rules.iter().map(|rule| Ok((rule, numbers(rule.before())?, numbers(rule.after())?)));
    let (rules, reactions) = match agents {
        None => (BTreeMap::new(), rules::of_network(tuples)?),
        Some(2) => (rules::of_pairs(pairs, statements.symmetric)?, Vec::new()),
        Some(_) => (BTreeMap::new(), rules::of_tuples(tuples, statements.symmetric)?),
    };

    let initial_states = state_names.distinct(statements.init.iter().map(|entry| entry.state), "an initial count")?;
    let entries = initial_states.iter().copied().zip(statements.init.iter().map(|entry| entry.amount.clone()));
    let start = (!initial_states.is_empty()).then(|| Start::new(entries)).transpose();
    let start = start.map_err(|(index, cause)| statements.init[index].state.error(cause))?;

    let mut inputs = state_names.distinct(statements.inputs.iter().copied(), "its place among the inputs")?;
    inputs.sort_unstable();
    let answer = match &statements.answer {
        None => None,
        Some(Answer::Output(output)) => Some(Answer::Output(output_names.number(*output)?)),
        Some(Answer::Majority(inputs)) => Some(majority(inputs, &state_names, &output_of)?),
        Some(Answer::Predicate(written, [yes, no])) => {
            for (field, name) in counted_names(written) {
                if field.text != "state" {
                    return Err(field.error("a predicate counts agents by their initial states, as in `count(A, B)`"));
                }
                let state = state_names.number(name)?;
                if !inputs.is_empty() && !inputs.contains(&state) && !initial_states.contains(&state) {
                    let cause = "a predicate is over the initial counts";
                    return Err(name.error(format!("{cause}, but `{}` is not among the `inputs`", name.text)));
                }
            }
            Some(Answer::Predicate(written.formula.clone(), [output_names.number(*yes)?, output_names.number(*no)?]))
        }
    };

    if statements.stops.len() > MAX_STOPS {
        return Err(Invalid(format!("a file may have at most {MAX_STOPS} `stop count` lines")));
    }
    let measures = statements.measures.iter().map(|measure| &measure.1);
    for (field, name) in statements.stops.iter().chain(&statements.goal).chain(measures).flat_map(counted_names) {
        match field.text {
            "state" => state_names.number(name)?,
            "output" => output_names.number(name)?,
            _ => return Err(field.instead_of("`state` or `output` before `=`")),
        };
    }
    let mut stops = Vec::from_iter(statements.stops.iter().map(|stop| stop.formula.clone()));
    stops.sort_by_cached_key(|stop| compact(stop.text()));
    let bounds = statements.bounds.iter().map(|&(quantity, formula)| (quantity.into(), formula.into())).collect();
    Ok(ProtocolFile {
        states,
        outputs,
        output_of,
        partners: crate::outcomes::partners(rules.keys().copied()),
        rules,
        agents,
        reactions,
        start,
        inputs,
        answer,
        stops_at_consensus: statements.stops_at_consensus,
        stops,
        goal: statements.goal.as_ref().map(|goal| goal.formula.clone()),
        measures: statements.measures.iter().map(|(name, written)| ((*name).into(), written.formula.clone())).collect(),
        bounds,
        fingerprint: 0,
    })
}

/// Each field and value in the formula's counts, with its place in the file.
fn counted_names<'a>(Written { text, formula }: &'a Written) -> impl Iterator<Item = (Token<'a>, Token<'a>)> {
    formula.selections().iter().flat_map(move |selection| {
        let inside = &text.text[selection.span.clone()];
        let token =
            move |name: &'a String| Token { text: name, ..text.part(&inside[inside.find(name).unwrap_or(0)..]) };
        selection
            .clauses
            .iter()
            .flat_map(move |clause| clause.values.iter().map(move |value| (token(&clause.field), token(value))))
    })
}

/// The number of agents that all rules have, unless the file is a network.
fn agents(statements: &Statements) -> Result<Option<usize>> {
    let agents = statements.rules.first().map_or(2, |first| first.before().len());
    match statements.rules.iter().find(|rule| rule.before().len() != agents) {
        _ if statements.is_network => Ok(None),
        None => Ok(Some(agents)),
        Some(other) => Err(other.start.error(format!(
            "this rule has {} agents and the first has {agents}, but all rules of a file must have the same number",
            other.before().len()
        ))),
    }
}

/// The declared states or, if there are none, those of the rules.
fn state_names(statements: &Statements) -> Result<Vec<String>> {
    let rules = if statements.states.is_empty() { &statements.rules[..] } else { &[] };
    let mut names = BTreeSet::new();
    for token in statements.states.iter().chain(rules.iter().flat_map(|rule| rule.states.iter().chain(&rule.absent))) {
        if names.insert(token.text) && names.len() > MAX_STATES {
            return Err(token.error(format!("a file may have at most {MAX_STATES} states")));
        }
    }
    if names.is_empty() {
        return Err(Invalid("the file has no rule; a rule looks like `A + B -> C + D`".into()));
    }
    Ok(names.into_iter().map(str::to_owned).collect())
}

fn outputs(statements: &Statements, states: &Names) -> Result<(Vec<String>, Vec<Id>)> {
    let mut name_of: Vec<&str> = states.sorted.iter().map(String::as_str).collect();
    let given = states.distinct(statements.outputs.iter().map(|entry| entry.0), "an output")?;
    for (state, (_, output)) in given.into_iter().zip(&statements.outputs) {
        name_of[state as usize] = output.text;
    }
    let mut names = name_of.clone();
    names.sort_unstable();
    names.dedup();
    let output_of = name_of.iter().map(|name| names.partition_point(|other| other < name) as Id).collect();
    Ok((names.into_iter().map(str::to_owned).collect(), output_of))
}

fn majority(inputs: &[Token], states: &Names, output_of: &[Id]) -> Result<Answer> {
    let mut input_with = BTreeMap::new();
    let numbers = inputs.iter().map(|&input| {
        let state = states.number(input)?;
        match input_with.insert(output_of[state as usize], input.text) {
            Some(other) => Err(input.error(format!("the inputs `{other}` and `{}` have the same output", input.text))),
            None => Ok(state),
        }
    });
    numbers.collect::<Result<_, _>>().map(Answer::Majority)
}

/// The states or the outputs.
struct Names<'a> {
    sorted: &'a [String],
    kind: &'static str,
    /// Why a name would be missing.
    hint: &'static str,
}

impl Names<'_> {
    fn number(&self, name: Token) -> Result<Id> {
        position(self.sorted, name.text).ok_or_else(|| {
            let near =
                self.sorted.iter().find(|known| known.eq_ignore_ascii_case(name.text) || look_alike(known, name.text));
            let suggestion = near.map(|known| format!("; did you mean `{known}`?")).unwrap_or_default();
            name.error(format!("unknown {} `{}`: {}{suggestion}", self.kind, name.text, self.hint))
        })
    }

    /// The numbers of names that may each be given `what` only once.
    fn distinct<'t>(&self, names: impl Iterator<Item = Token<'t>>, what: &str) -> Result<Vec<Id>> {
        let mut line_of = BTreeMap::new();
        let numbers = names.map(|name| match line_of.insert(name.text, name.line) {
            Some(line) => Err(name.error(format!("`{}` already has {what}, on line {line}", name.text))),
            None => self.number(name),
        });
        numbers.collect()
    }
}
