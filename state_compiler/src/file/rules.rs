//! From rules as written to one list of outcomes for each ordered pair or tuple, or to a network's list of reactions.

use std::collections::BTreeMap;

use super::written::Rule;
use crate::formula::Result;
use crate::outcomes::{Origin, Symmetry, changes, complete, symmetry};
use crate::reactions::next_order;
use crate::{Branch, Id, Reaction};

/// The most rules for one ordered pair or tuple.
const MAX_OUTCOMES: usize = 1000;

/// The most rules of more than two agents, after `symmetric` has added their other orders.
const MAX_TUPLE_RULES: usize = 1 << 20;

type Pair = (Id, Id);

/// A rule with the numbers of its states, before and after.
pub(super) type Numbered<'a, T> = Result<(&'a Rule<'a>, T, T)>;

/// The rules written for one ordered pair or tuple.
struct Written<'a, T> {
    first: &'a Rule<'a>,
    outcomes: Vec<(T, f64)>,
    sum: f64,
}

fn gather<'a, T: Ord>(rules: impl Iterator<Item = Numbered<'a, T>>) -> Result<BTreeMap<T, Written<'a, T>>> {
    let mut written = BTreeMap::new();
    for rule in rules {
        let (rule, from, to) = rule?;
        written.entry(from).or_insert(Written { first: rule, outcomes: Vec::new(), sum: 0.0 }).add(rule, to)?;
    }
    Ok(written)
}

/// Adds up rules of two agents.
pub(super) fn of_pairs<'a>(
    rules: impl Iterator<Item = Numbered<'a, Pair>>,
    symmetric: bool,
) -> Result<BTreeMap<Pair, Vec<Branch>>> {
    let written = gather(rules)?;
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

/// Adds up rules of more agents. The outcomes are sorted by the states that meet.
pub(super) fn of_tuples<'a>(
    rules: impl Iterator<Item = Numbered<'a, Vec<Id>>>,
    symmetric: bool,
) -> Result<Vec<Reaction<Id>>> {
    let (written, mut all) = (gather(rules)?, Vec::new());
    for (from, own) in &written {
        let (outcomes, mut order) = (changes(from.clone(), own.outcomes.iter().cloned()), from.clone());
        if symmetric {
            order.sort_unstable();
        }
        loop {
            if let Some(other) = written.get(&order).filter(|_| order != *from) {
                let (u, v, line) = (own.first.left(), other.first.left(), other.first.start.line);
                let cause =
                    format!("the file is `symmetric`, so `{u}` is `{v}` on line {line}; write its rules in one order");
                return Err(own.first.start.error(cause));
            }
            // The agents of each state keep their order among themselves.
            let place = |at: usize| {
                let earlier = order[..at].iter().filter(|&&state| state == order[at]).count();
                (0..from.len()).filter(|&place| from[place] == order[at]).nth(earlier).expect("the states are the same")
            };
            let reordered = |to: &[Id]| Vec::from_iter((0..to.len()).map(|at| to[place(at)]));
            all.extend(
                outcomes.iter().map(|(to, probability)| Reaction::new(order.clone(), reordered(to), *probability)),
            );
            if all.len() > MAX_TUPLE_RULES {
                return Err(own
                    .first
                    .start
                    .error(format!("the rules stand for more than {MAX_TUPLE_RULES} ordered ones")));
            } else if !symmetric || outcomes.is_empty() || !next_order(&mut order) {
                break;
            }
        }
    }
    all.sort_by(|x, y| (&x.reactants, &x.products).cmp(&(&y.reactants, &y.products)));
    Ok(all)
}

/// Sorts a network's reactions, and leaves out those that do nothing.
pub(super) fn of_network<'a>(rules: impl Iterator<Item = Numbered<'a, Vec<Id>>>) -> Result<Vec<Reaction<Id>>> {
    let mut all = Vec::new();
    for rule in rules {
        let (rule, mut from, mut to) = rule?;
        from.sort_unstable();
        to.sort_unstable();
        all.extend((from != to && rule.weight > 0.0).then(|| Reaction::new(from, to, rule.weight)));
    }
    all.sort_by(|x, y| (&x.reactants, &x.products).cmp(&(&y.reactants, &y.products)).then(x.rate.total_cmp(&y.rate)));
    Ok(all)
}

impl<T> Written<'_, T> {
    fn add(&mut self, rule: &Rule, to: T) -> Result<()> {
        self.outcomes.push((to, rule.weight));
        self.sum += rule.weight;
        if self.outcomes.len() > MAX_OUTCOMES {
            return Err(rule.start.error(format!("`{}` may have at most {MAX_OUTCOMES} rules", rule.left())));
        }
        if self.sum > 1.0
            && let Err(why) = complete(self.outcomes.iter().map(|outcome| outcome.1), Origin::Written)
        {
            let (left, first) = (rule.left(), self.first.start.line);
            return Err(rule
                .start
                .error(format!("the probabilities of `{left}` {why} (its first rule is on line {first})")));
        }
        Ok(())
    }
}

impl Written<'_, Pair> {
    /// Refuses a pair that is written in both orders with different effects on the counts.
    fn check_mirror(&self, other: &Self, pair: Pair) -> Result<()> {
        let (a, b, other_line) = (self.first.start, self.first.states[1], other.first.start.line);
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
