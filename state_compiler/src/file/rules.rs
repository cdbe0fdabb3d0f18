//! From rules as written to one list of outcomes for each ordered pair.

use std::collections::BTreeMap;

use super::FileError;
use super::statement::Rule;
use crate::{Branch, Id};

/// How far rounding may move a sum, for each term. It admits six times 0.1666666666666667.
const ROUNDING: f64 = 2.0 * f64::EPSILON;

/// The most rules for one ordered pair.
const MAX_OUTCOMES: usize = 1000;

type Pair = (Id, Id);

/// The rules written for one ordered pair.
struct Written<'a> {
    first: &'a Rule<'a>,
    branches: Vec<Branch>,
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
        let entry = written.entry((a, b)).or_insert(Written { first: rule, branches: Vec::new(), sum: 0.0 });
        entry.add(rule, (x, y))?;
    }
    let mut table = BTreeMap::new();
    for (&(a, b), own) in &written {
        table.insert((a, b), changes((a, b), own.branches.iter().copied()));
        match written.get(&(b, a)) {
            _ if !symmetric || a == b => {}
            Some(other) => own.check_mirror(other, (a, b))?,
            None => {
                let mirrored = own.branches.iter().map(|branch| Branch { to: (branch.to.1, branch.to.0), ..*branch });
                table.insert((b, a), changes((b, a), mirrored));
            }
        }
    }
    table.retain(|_, branches| !branches.is_empty());
    Ok(table)
}

impl Written<'_> {
    fn add(&mut self, rule: &Rule, to: Pair) -> Result<(), FileError> {
        self.branches.push(Branch { probability: rule.probability, to });
        self.sum += rule.probability;
        let [a, b, ..] = rule.states;
        if self.branches.len() > MAX_OUTCOMES {
            return Err(a.error(format!("one pair of states may have at most {MAX_OUTCOMES} rules")));
        }
        if self.sum > 1.0 + ROUNDING * self.branches.len() as f64 {
            let (sum, first) = ((self.sum * 1e15).round() / 1e15, self.first.states[0].line);
            return Err(a.error(format!(
                "the probabilities of `{} + {}` sum to {sum}, which is above 1 (its first rule is on line {first})",
                a.text, b.text
            )));
        }
        Ok(())
    }

    /// Refuses a pair that is written in both orders with different effects on the counts.
    fn check_mirror(&self, other: &Self, pair: Pair) -> Result<(), FileError> {
        let unordered = |(x, y): Pair| (x.min(y), x.max(y));
        let effect = |written: &Self| {
            changes(
                unordered(pair),
                written.branches.iter().map(|branch| Branch { to: unordered(branch.to), ..*branch }),
            )
        };
        let (own, others) = (effect(self), effect(other));
        let slack = ROUNDING * (self.branches.len() + other.branches.len()) as f64;
        let alike = |x: &Branch, y: &Branch| x.to == y.to && (x.probability / y.probability - 1.0).abs() <= slack;
        let ([a, b, ..], other_line) = (self.first.states, other.first.states[0].line);
        if a.line < other_line || own.len() == others.len() && own.iter().zip(&others).all(|(x, y)| alike(x, y)) {
            return Ok(());
        }
        let (u, v) = (a.text, b.text);
        Err(a.error(format!(
            "the file is `symmetric`, but `{u} + {v}` differs from `{v} + {u}` on line {other_line}; \
             write all rules of the pair in one order"
        )))
    }
}

/// The outcomes that change a state, each once, in an order that does not depend on the file's.
fn changes(from: Pair, branches: impl Iterator<Item = Branch>) -> Vec<Branch> {
    let mut branches: Vec<Branch> = branches.filter(|branch| branch.to != from && branch.probability > 0.0).collect();
    branches.sort_by(|x, y| x.to.cmp(&y.to).then(x.probability.total_cmp(&y.probability)));
    let merge = |same: &[Branch]| Branch {
        probability: same.iter().map(|branch| branch.probability).sum::<f64>().min(1.0),
        to: same[0].to,
    };
    branches.chunk_by(|x, y| x.to == y.to).map(merge).collect()
}
