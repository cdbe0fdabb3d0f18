//! From rules as written to one list of outcomes for each ordered pair.

use std::collections::BTreeMap;

use super::FileError;
use super::statement::Rule;
use crate::outcomes::{Origin, Symmetry, changes, complete, symmetry};
use crate::{Branch, Id};

/// The most rules for one ordered pair.
const MAX_OUTCOMES: usize = 1000;

type Pair = (Id, Id);

/// The rules written for one ordered pair.
struct Written<'a> {
    first: &'a Rule<'a>,
    outcomes: Vec<(Pair, f64)>,
    sum: f64,
}

/// Adds up the rules, each given with the numbers of its four states.
pub(super) fn tabulate<'a>(
    rules: impl Iterator<Item = Result<(&'a Rule<'a>, [Id; 4]), FileError>>,
    symmetric: bool,
) -> Result<BTreeMap<Pair, Vec<Branch>>, FileError> {
    let mut written = BTreeMap::new();
    for rule in rules {
        let (rule, [a, b, x, y]) = rule?;
        let entry = written.entry((a, b)).or_insert(Written { first: rule, outcomes: Vec::new(), sum: 0.0 });
        entry.add(rule, (x, y))?;
    }
    let mut table = BTreeMap::new();
    for (&(a, b), own) in &written {
        table.insert((a, b), branches((a, b), own.outcomes.iter().copied()));
        match written.get(&(b, a)) {
            _ if !symmetric || a == b => {}
            Some(other) => own.check_mirror(other, (a, b))?,
            None => {
                let mirrored = own.outcomes.iter().map(|&((x, y), probability)| ((y, x), probability));
                table.insert((b, a), branches((b, a), mirrored));
            }
        }
    }
    table.retain(|_, branches| !branches.is_empty());
    Ok(table)
}

impl Written<'_> {
    fn add(&mut self, rule: &Rule, to: Pair) -> Result<(), FileError> {
        self.outcomes.push((to, rule.probability));
        self.sum += rule.probability;
        let [a, b, ..] = rule.states;
        if self.outcomes.len() > MAX_OUTCOMES {
            return Err(a.error(format!("one pair of states may have at most {MAX_OUTCOMES} rules")));
        }
        if self.sum > 1.0
            && let Err(why) = complete(self.outcomes.iter().map(|outcome| outcome.1), Origin::Written)
        {
            let (u, v, first) = (a.text, b.text, self.first.states[0].line);
            return Err(a.error(format!("the probabilities of `{u} + {v}` {why} (its first rule is on line {first})")));
        }
        Ok(())
    }

    /// Refuses a pair that is written in both orders with different effects on the counts.
    fn check_mirror(&self, other: &Self, pair: Pair) -> Result<(), FileError> {
        let ([a, b, ..], other_line) = (self.first.states, other.first.states[0].line);
        if a.line < other_line || symmetry(pair, &self.outcomes, &other.outcomes) == Symmetry::Alike {
            return Ok(());
        }
        let (u, v) = (a.text, b.text);
        Err(a.error(format!(
            "the file is `symmetric`, but `{u} + {v}` differs from `{v} + {u}` on line {other_line}; \
             write all rules of the pair in one order"
        )))
    }
}

fn branches(from: Pair, outcomes: impl Iterator<Item = (Pair, f64)>) -> Vec<Branch> {
    changes(from, outcomes).into_iter().map(|(to, probability)| Branch { probability, to }).collect()
}
