//! Initial counts that may depend on the population.

use super::FileError;
use super::line::Token;
use crate::Id;
use crate::syntax::{Amount, Fraction};

/// A file's `init` statements. They are all counts, or all shares that sum to 1, or they have a `rest`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Start {
    /// Sorted by state.
    pub(super) amounts: Vec<(Id, Amount)>,
    pub(super) rest: Option<Id>,
}

impl Start {
    /// Takes distinct states with their amounts, where `None` is `rest`.
    pub(super) fn new(entries: &[(Token, Id, Option<Amount>)]) -> Result<Option<Self>, FileError> {
        let Some((last, ..)) = entries.last() else { return Ok(None) };
        let mut start = Self { amounts: Vec::new(), rest: None };
        let (mut counted, mut shared) = (0_u64, None);
        for &(token, state, amount) in entries {
            match amount {
                None if start.rest.is_some() => return Err(token.error("only one state can take the `rest`")),
                None => start.rest = Some(state),
                Some(Amount::Count(count)) => {
                    counted = counted.checked_add(count).ok_or_else(|| token.error("the counts are too large"))?;
                }
                Some(Amount::Share(numerator, denominator)) => {
                    let sum = Fraction(numerator, denominator).plus(shared.unwrap_or(Fraction(0, 1)));
                    let sum = sum.ok_or_else(|| token.error("the shares have no common denominator below 2^64"))?;
                    if sum.0 > sum.1 {
                        return Err(
                            token.error(format!("the shares sum to {}/{} of n, which is above 1", sum.0, sum.1))
                        );
                    }
                    shared = Some(sum);
                }
            }
            start.amounts.extend(amount.map(|amount| (state, amount)));
        }
        start.amounts.sort();
        match shared.filter(|_| start.rest.is_none()) {
            Some(_) if counted > 0 => Err(last.error("counts and shares together need a state that takes the `rest`")),
            Some(Fraction(numerator, denominator)) if numerator < denominator => Err(last.error(format!(
                "the shares sum to {numerator}/{denominator} of n; make them sum to 1, or give one state the `rest`"
            ))),
            _ => Ok(Some(start)),
        }
    }

    /// The population, if the file fixes it by giving nothing but counts.
    pub fn population(&self) -> Option<u64> {
        let counts = self.amounts.iter().map(|&(_, amount)| match amount {
            Amount::Count(count) => Some(count),
            Amount::Share(..) => None,
        });
        if self.rest.is_some() { None } else { counts.sum() }
    }

    /// The counts in a population of `n`, some of which may be 0.
    ///
    /// Shares are rounded down. The agents left over go to the `rest` or, without one, singly to the states with the
    /// largest remainders, where a tie goes to the name that sorts first.
    ///
    /// # Errors
    /// If the counts do not fit `n`.
    pub fn counts(&self, n: u64) -> Result<Vec<(Id, u64)>, FileError> {
        if let Some(fixed) = self.population().filter(|&fixed| fixed != n) {
            return Err(FileError::whole(format!(
                "`init` gives {fixed} agents, but n is {n}; use shares or `rest` to let it follow n"
            )));
        }
        let mut counts: Vec<_> = self.amounts.iter().map(|&(state, amount)| (state, amount.floor(n))).collect();
        let placed: u128 = counts.iter().map(|&(_, count)| u128::from(count)).sum();
        let Some(left) = u128::from(n).checked_sub(placed) else {
            return Err(FileError::whole(format!("`init` places {placed} agents, but n is only {n}")));
        };
        if let Some(rest) = self.rest {
            counts.push((rest, left as u64));
            return Ok(counts);
        }
        let remainder = |index: usize| {
            let (numerator, denominator) = self.amounts[index].1.exactly(n);
            (numerator % denominator, denominator)
        };
        let mut order: Vec<usize> = (0..counts.len()).collect();
        order.sort_by(|&i, &j| {
            let (x, y) = (remainder(i), remainder(j));
            (y.0 * x.1).cmp(&(x.0 * y.1))
        });
        for &index in &order[..left as usize] {
            counts[index].1 += 1;
        }
        Ok(counts)
    }
}
