//! From names to numbers, with the checks that concern more than one line.

use std::collections::{BTreeMap, BTreeSet};

use super::advice::look_alike;
use super::line::Token;
use super::statement::{self, Selection, Statements, Written};
use super::{Answer, FileError, MAX_STATES, ProtocolFile, Start, StopRule, position, rules};
use crate::Id;

/// The most thresholds that a file may stop at.
const MAX_THRESHOLDS: usize = 16;

pub(super) fn resolve(statements: &Statements) -> Result<ProtocolFile, FileError> {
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
    let pair = |side: &[Token]| Ok::<_, FileError>((state_names.number(side[0])?, state_names.number(side[1])?));
    let pairs = statements.rules.iter().map(|rule| Ok((rule, pair(rule.before())?, pair(rule.after())?)));
    let tuples = statements.rules.iter().map(|rule| Ok((rule, numbers(rule.before())?, numbers(rule.after())?)));
    let (rules, reactions) = match agents {
        None => (BTreeMap::new(), rules::of_network(tuples)?),
        Some(2) => (rules::of_pairs(pairs, statements.symmetric)?, Vec::new()),
        Some(_) => (BTreeMap::new(), rules::of_tuples(tuples, statements.symmetric)?),
    };

    let initial_states = state_names.distinct(statements.init.iter().map(|entry| entry.0), "an initial count")?;
    let entries: Vec<_> = initial_states.into_iter().zip(statements.init.iter().map(|entry| entry.1)).collect();
    let start = (!entries.is_empty()).then(|| Start::new(&entries, statements.is_network)).transpose();
    let start = start.map_err(|(index, cause)| statements.init[index].0.error(cause))?;

    let mut inputs = state_names.distinct(statements.inputs.iter().copied(), "its place among the inputs")?;
    inputs.sort_unstable();
    let answer = match &statements.answer {
        None => None,
        Some(statement::Answer::Output(output)) => Some(Answer::Output(output_names.number(*output)?)),
        Some(statement::Answer::Majority(inputs)) => Some(majority(inputs, &state_names, &output_of)?),
        Some(statement::Answer::Predicate(Written { text, predicate, counted }, [yes, no])) => {
            let mut names = Vec::new();
            for selection in counted {
                let Selection::States(states) = selection else {
                    return Err(text.error("a predicate counts agents by their initial states, as in `count(A, B)`"));
                };
                names.extend(states);
            }
            for name in names {
                let state = state_names.number(name)?;
                let is_initial = inputs.contains(&state) || entries.iter().any(|entry| entry.0 == state);
                if !inputs.is_empty() && !is_initial {
                    return Err(name.error(format!(
                        "a predicate is over the initial counts, but `{}` is not among the `inputs`",
                        name.text
                    )));
                }
            }
            Some(Answer::Predicate(predicate.clone(), [output_names.number(*yes)?, output_names.number(*no)?]))
        }
    };

    if statements.thresholds.len() + statements.stops.len() > MAX_THRESHOLDS {
        return Err(FileError::whole(format!("a file may have at most {MAX_THRESHOLDS} `stop count` lines")));
    }
    let mut stops = BTreeSet::from_iter(statements.stops_at_consensus.then_some(StopRule::Consensus));
    let counted = |selection: &Selection| -> Result<BTreeSet<Id>, FileError> {
        match selection {
            Selection::States(names) => names.iter().map(|&name| state_names.number(name)).collect(),
            Selection::Outputs(names) => {
                let outputs =
                    names.iter().map(|&name| output_names.number(name)).collect::<Result<BTreeSet<_>, _>>()?;
                Ok((0..states.len() as Id).filter(|&state| outputs.contains(&output_of[state as usize])).collect())
            }
        }
    };
    for (selection, comparison, amount) in &statements.thresholds {
        stops.insert(StopRule::Count(counted(selection)?.into_iter().collect(), *comparison, *amount));
    }
    stops.extend(statements.stops.iter().map(|stop| StopRule::Predicate(stop.predicate.clone())));
    let in_predicates = statements.stops.iter().chain(&statements.goal).flat_map(|written| &written.counted);
    for selection in in_predicates.chain(statements.measures.iter().flat_map(|measure| &measure.2)) {
        counted(selection)?;
    }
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
        stops: stops.into_iter().collect(),
        goal: statements.goal.as_ref().map(|goal| goal.predicate.clone()),
        measures: statements.measures.iter().map(|&(name, formula, _)| (name.into(), formula.into())).collect(),
        bounds,
        template: None,
    })
}

/// The number of agents that all rules have, unless the file is a network.
fn agents(statements: &Statements) -> Result<Option<usize>, FileError> {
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
fn state_names(statements: &Statements) -> Result<Vec<String>, FileError> {
    let rules = if statements.states.is_empty() { &statements.rules[..] } else { &[] };
    let mut names = BTreeSet::new();
    for token in statements.states.iter().chain(rules.iter().flat_map(|rule| &rule.states)) {
        if names.insert(token.text) && names.len() > MAX_STATES {
            return Err(token.error(format!("a file may have at most {MAX_STATES} states")));
        }
    }
    if names.is_empty() {
        return Err(FileError::whole("the file has no rule; a rule looks like `A + B -> C + D`"));
    }
    Ok(names.into_iter().map(str::to_owned).collect())
}

fn outputs(statements: &Statements, states: &Names) -> Result<(Vec<String>, Vec<Id>), FileError> {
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

fn majority(inputs: &[Token], states: &Names, output_of: &[Id]) -> Result<Answer, FileError> {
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
    fn number(&self, name: Token) -> Result<Id, FileError> {
        position(self.sorted, name.text).ok_or_else(|| {
            let near =
                self.sorted.iter().find(|known| known.eq_ignore_ascii_case(name.text) || look_alike(known, name.text));
            let suggestion = near.map(|known| format!("; did you mean `{known}`?")).unwrap_or_default();
            name.error(format!("unknown {} `{}`: {}{suggestion}", self.kind, name.text, self.hint))
        })
    }

    /// The numbers of names that may each be given `what` only once.
    fn distinct<'t>(&self, names: impl Iterator<Item = Token<'t>>, what: &str) -> Result<Vec<Id>, FileError> {
        let mut line_of = BTreeMap::new();
        let numbers = names.map(|name| match line_of.insert(name.text, name.line) {
            Some(line) => Err(name.error(format!("`{}` already has {what}, on line {line}", name.text))),
            None => self.number(name),
        });
        numbers.collect()
    }
}
