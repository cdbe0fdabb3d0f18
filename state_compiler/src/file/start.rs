//! Counts from amounts, such as `A = 60%, B = rest`.

use crate::MAX_POPULATION;
use crate::formula::{Formula, Number, Scope};

/// The amounts of some states `K`: the `init` statements of a file, `--init`, or the argument of `set_counts`.
#[derive(Clone, Debug, PartialEq)]
pub struct Start<K> {
    /// Sorted by state.
    pub(super) amounts: Vec<(K, Formula)>,
    pub(super) rest: Option<K>,
}

/// What the amounts of a [`Start`] must add up to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Total {
    /// All of so many agents.
    Exactly(u64),
    /// Anything. A `rest` makes them add up to so many.
    Any(u64),
}

impl<K: Clone + Ord> Start<K> {
    /// Takes distinct states with their amounts, where `None` is `rest`.
    ///
    /// # Errors
    /// With the index of a second `rest`, and the cause.
    pub fn new(entries: impl IntoIterator<Item = (K, Option<Formula>)>) -> Result<Self, (usize, String)> {
        let mut start = Self { amounts: Vec::new(), rest: None };
        for (index, (state, amount)) in entries.into_iter().enumerate() {
            match amount {
                Some(amount) => start.amounts.push((state, amount)),
                None if start.rest.is_some() => return Err((index, "only one state can take the `rest`".into())),
                None => start.rest = Some(state),
            }
        }
        start.amounts.sort_by(|a, b| a.0.cmp(&b.0));
        Ok(start)
    }

    /// The states that it names.
    pub fn states(&self) -> impl Iterator<Item = &K> {
        self.amounts.iter().map(|(state, _)| state).chain(&self.rest)
    }

    /// Each state with its amount as results store it. That of a constant is its value.
    pub fn labels(&self) -> impl Iterator<Item = (&K, String)> {
        let label = |amount: &Formula| match amount.value(&|_| None).ok().and_then(|value| value.whole()) {
            Some(count) if !amount.text().contains(['(', '/']) && !amount.text().starts_with('+') => count.to_string(),
            _ => amount.text().replace(' ', ""),
        };
        let rest = self.rest.iter().map(|state| (state, "rest".into()));
        self.amounts.iter().map(move |(state, amount)| (state, label(amount))).chain(rest)
    }

    /// Refuses a constant that is no count.
    ///
    /// # Errors
    /// With the cause.
    pub fn validate_constants(&self) -> Result<(), String> {
        let mut constants = self.amounts.iter().filter(|(_, amount)| amount.is_constant());
        constants.try_for_each(|(_, amount)| agents(amount, &|_| None).map(drop))
    }

    /// The population, if the amounts are whole numbers that do not depend on it, and some agent is among them.
    pub fn population(&self, scope: Scope) -> Option<u64> {
        let count = |amount: &Formula| {
            u64::try_from(amount.value(scope).ok().filter(|_| !amount.depends_on_n())?.whole()?).ok()
        };
        let sum = self.amounts.iter().try_fold(0_u64, |sum, (_, amount)| Some(sum.saturating_add(count(amount)?)));
        sum.filter(|&sum| self.rest.is_none() && sum > 0)
    }

    /// The counts of the states other than `inputs` in a population of `n`, such as that of a leader.
    pub fn besides(&self, inputs: &[K], n: u64, scope: Scope) -> Vec<(K, u64)> {
        let rounded = |amount: &Formula| agents(amount, scope).map_or(0, |agents| floor(&agents));
        let as_given = |_| self.amounts.iter().map(|(state, amount)| (state.clone(), rounded(amount))).collect();
        let mut counts = self.counts(Total::Exactly(n), scope).unwrap_or_else(as_given);
        counts.retain(|(state, _)| !inputs.contains(state));
        counts
    }

    /// The states that are to have some agents, but have none among its `counts` after rounding.
    pub fn rounded_away<'a>(&'a self, counts: &'a [(K, u64)], scope: Scope<'a>) -> impl Iterator<Item = &'a K> {
        let is_lost = |amount: &Formula, count| count == 0 && amount.value(scope).is_ok_and(|agents| !agents.is_zero());
        self.amounts
            .iter()
            .zip(counts)
            .filter(move |((_, amount), held)| is_lost(amount, held.1))
            .map(|(_, held)| &held.0)
    }

    /// The counts, some of which may be 0.
    ///
    /// Amounts are rounded down. The agents left over go to the `rest` or, if the amounts add up to an exact total, singly to
    /// the states with the largest remainders, where a tie goes to the state that sorts first.
    ///
    /// # Errors
    /// If an amount has no value, or the amounts do not fit the total.
    pub fn counts(&self, total: Total, scope: Scope) -> Result<Vec<(K, u64)>, String> {
        let values = self.amounts.iter().map(|(_, amount)| agents(amount, scope)).collect::<Result<Vec<_>, _>>()?;
        let mut counts = Vec::from_iter(self.states().cloned().zip(values.iter().map(floor)));
        let (Total::Exactly(n) | Total::Any(n)) = total;
        let placed: u128 = counts.iter().map(|&(_, count)| u128::from(count)).sum();
        let left = u128::from(n).checked_sub(placed).map(|left| left as u64);
        if let Some(rest) = &self.rest {
            let left = left.ok_or_else(|| format!("`init` places {placed} agents, but n is only {n}"))?;
            counts.push((rest.clone(), left));
            return Ok(counts);
        }
        if total == Total::Any(n) || left == Some(0) && values.iter().all(Number::is_whole) {
            return Ok(counts);
        }
        let remainder = |value: &Number| value.plus(&value.rounded_down().negated());
        let remainders = values.iter().map(remainder).collect::<Result<Vec<_>, _>>()?;
        let fractions: f64 = remainders.iter().map(Number::to_f64).sum();
        let Some(left) = left.filter(|&left| (fractions - left as f64).abs() <= 1e-3) else {
            let sum = if fractions == 0.0 { placed.to_string() } else { (placed as f64 + fractions).to_string() };
            return Err(format!(
                "the initial counts sum to {sum}, but n is {n}; use shares of n, or give one state the `rest`"
            ));
        };
        let mut order = Vec::from_iter(0..counts.len());
        order.sort_by(|&i, &j| remainders[j].compare(&remainders[i]));
        order[..left as usize].iter().for_each(|&index| counts[index].1 += 1);
        Ok(counts)
    }
}

/// The agents that an amount stands for, before rounding.
pub(super) fn agents(amount: &Formula, scope: Scope) -> Result<Number, String> {
    let (value, text) = (amount.value(scope).map_err(|why| why.0)?, amount.text());
    match value.floor() {
        Some(count) if count < 0 => Err(format!("the count {text} is negative")),
        Some(count) if count <= MAX_POPULATION.into() => {
            if value.is_whole() || !amount.is_constant() || text.contains('(') {
                return Ok(value);
            }
            let hint = if count == 0 { format!("; for that share of n, write {text}*n") } else { String::new() };
            Err(format!("the count {text} is not a whole number{hint}"))
        }
        _ => Err(format!("the count {text} is beyond the limit of 10^18")),
    }
}

/// For a value that [`agents`] has given.
fn floor(agents: &Number) -> u64 {
    agents.floor().unwrap_or_default() as u64
}
