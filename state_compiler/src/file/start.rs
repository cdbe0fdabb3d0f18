//! Initial counts that may depend on the population.

use crate::Id;
use crate::syntax::{Amount, Fraction};

/// The `init` statements of a file, or `--init`. They are all counts, or they sum to n, or they have a `rest`.
/// In a network they may have any sum.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Start {
    /// Sorted by state.
    pub(super) amounts: Vec<(Id, Amount)>,
    pub(super) rest: Option<Id>,
    is_network: bool,
}

impl Start {
    /// Takes distinct states with their amounts, where `None` is `rest`.
    ///
    /// # Errors
    /// With the index of the entry at which they stop fitting together, and the cause.
    pub fn new(entries: &[(Id, Option<Amount>)], is_network: bool) -> Result<Self, (usize, String)> {
        let mut start = Self { amounts: Vec::new(), rest: None, is_network };
        let (mut counted, mut shared) = (0_i128, None);
        for (index, &(state, amount)) in entries.iter().enumerate() {
            let Some(amount) = amount else {
                if start.rest.replace(state).is_some() {
                    return Err((index, "only one state can take the `rest`".into()));
                }
                continue;
            };
            let (share, count) = amount.parts();
            counted += count;
            if counted > u64::MAX.into() {
                return Err((index, "the counts sum to more than the limit of 10^18".into()));
            }
            if let Some(share) = share.filter(|_| !is_network) {
                let sum = share.plus(shared.unwrap_or(Fraction(0, 1)));
                let sum = sum.ok_or_else(|| (index, "the shares have no common denominator below 2^64".into()))?;
                if sum.0 > sum.1 {
                    return Err((index, format!("the shares sum to {}/{} of n, which is above 1", sum.0, sum.1)));
                }
                shared = Some(sum);
            }
            start.amounts.push((state, amount));
        }
        start.amounts.sort();
        // Whether formulas sum to n shows only in `counts`.
        let has_formula = start.amounts.iter().any(|(_, amount)| matches!(amount, Amount::Computed(_)));
        let cause = match shared.filter(|_| start.rest.is_none() && !has_formula) {
            Some(_) if counted != 0 => "counts and shares together must sum to n; give one state the `rest`".into(),
            Some(Fraction(numerator, denominator)) if numerator < denominator => format!(
                "the shares sum to {numerator}/{denominator} of n; make them sum to 1, or give one state the `rest`"
            ),
            _ => return Ok(start),
        };
        Err((entries.len() - 1, cause))
    }

    /// The states that it names.
    pub fn states(&self) -> impl Iterator<Item = Id> {
        self.amounts.iter().map(|&(state, _)| state).chain(self.rest)
    }

    /// The population, if nothing but counts are given.
    pub fn population(&self) -> Option<u64> {
        let mut counts = self.amounts.iter().map(|&(_, amount)| match amount {
            Amount::Count(count) => Some(count),
            Amount::Computed(_) => Some(amount.floor(0)).filter(|&count| count == amount.ceil(0)),
            Amount::Share(..) | Amount::Shifted(..) => None,
        });
        let sum = counts.try_fold(0, |sum, count| count?.checked_add(sum));
        sum.filter(|&sum| self.rest.is_none() && (sum > 0 || !self.is_network))
    }

    /// The counts of the states other than `inputs` in a population of `n`, such as that of a leader.
    pub fn besides(&self, inputs: &[Id], n: u64) -> Vec<(Id, u64)> {
        let as_given = |_| self.amounts.iter().map(|&(state, amount)| (state, amount.floor(n))).collect();
        let mut counts = self.counts(n).unwrap_or_else(as_given);
        counts.retain(|(state, _)| !inputs.contains(state));
        counts
    }

    /// The states that are to have some agents, but get none by rounding in a population of `n`.
    pub fn rounded_away(&self, n: u64) -> impl Iterator<Item = Id> {
        let is_lost = move |(&(state, amount), (_, count)): (&(Id, Amount), _)| {
            (count == 0 && amount.ceil(n) > 0).then_some(state)
        };
        self.amounts.iter().zip(self.counts(n).unwrap_or_default()).filter_map(is_lost)
    }

    /// The counts in a population of `n`, some of which may be 0.
    ///
    /// Shares are rounded down. The agents left over go to the `rest` or, without one, singly to the states with the
    /// largest remainders, where a tie goes to the name that sorts first.
    ///
    /// # Errors
    /// If the counts do not fit `n`.
    pub fn counts(&self, n: u64) -> Result<Vec<(Id, u64)>, String> {
        if let Some(fixed) = self.population().filter(|&fixed| fixed != n && !self.is_network) {
            return Err(format!("`init` gives {fixed} agents, but n is {n}; use shares or `rest` to let it follow n"));
        }
        let is_negative = |amount: &Amount| matches!(*amount, Amount::Shifted(a, b, shift) if i128::from(Amount::Share(a, b).floor(n)) < -i128::from(shift));
        if let Some(amount) = self.amounts.iter().map(|&(_, amount)| amount).find(is_negative) {
            return Err(format!("the initial count {amount} is negative at n = {n}"));
        }
        let mut counts: Vec<_> = self.amounts.iter().map(|&(state, amount)| (state, amount.floor(n))).collect();
        if self.is_network && self.rest.is_none() {
            return Ok(counts);
        }
        let placed: u128 = counts.iter().map(|&(_, count)| u128::from(count)).sum();
        let Some(left) = u128::from(n).checked_sub(placed) else {
            return Err(format!("`init` places {placed} agents, but n is only {n}"));
        };
        if let Some(rest) = self.rest {
            counts.push((rest, left as u64));
            return Ok(counts);
        }
        let remainder = |index: usize| {
            let (numerator, denominator) = self.amounts[index].1.exactly(n);
            (numerator % denominator, denominator)
        };
        let fractions: f64 = (0..counts.len()).map(remainder).map(|(above, below)| above as f64 / below as f64).sum();
        if (fractions - left as f64).abs() > 1e-3 {
            let sum = placed as f64 + fractions;
            return Err(format!("the initial counts sum to {sum}, but n is {n}; give one state the `rest`"));
        }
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
