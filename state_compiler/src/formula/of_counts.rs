//! A formula in which only the counts are left to vary.

use super::interval::Interval;
use super::{Comparison, Node, Number, Operator};
use crate::MAX_POPULATION;

/// A function of the number of agents in each of a formula's [selections](super::Formula::selections).
#[derive(Clone, Debug)]
pub struct OfCounts(pub(super) Node);

/// A predicate that holds on one side of a bound on its only count.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Threshold {
    /// At most so many agents.
    AtMost(u64),
    /// At least so many.
    AtLeast(u64),
}

impl OfCounts {
    /// The exact value, unless it is undefined. A comparison with an undefined side does not hold.
    pub fn value(&self, counts: &[u64]) -> Option<Number> {
        evaluate(&self.0, counts).map(Number::snapped)
    }

    /// Whether a predicate holds.
    pub fn holds(&self, counts: &[u64]) -> bool {
        match self.within(counts, 0) {
            Some(truth) if truth.low == truth.high => truth.low > 0.0,
            _ => self.value(counts).is_some_and(|truth| !truth.is_zero()),
        }
    }

    /// At least so many agents must change their state before a predicate holds. That is 0 exactly if it holds now.
    pub fn distance(&self, counts: &[u64]) -> u64 {
        if self.holds(counts) {
            return 0;
        }
        let is_safe = |radius: u64| self.within(counts, radius).is_some_and(|truth| truth.high == 0.0);
        // A bisection finds the leading bit of the largest safe radius, and a few more bits are enough.
        let powers: [u64; 61] = std::array::from_fn(|bit| 1 << bit);
        let Some(leading) = powers.partition_point(|&radius| is_safe(radius)).checked_sub(1) else { return 1 };
        let refine = |radius: u64, bit: usize| if is_safe(radius | 1 << bit) { radius | 1 << bit } else { radius };
        (leading.saturating_sub(3)..leading).rev().fold(1 << leading, refine) + 1
    }

    /// The bounds on the value while no count is further than `radius` from these.
    fn within(&self, counts: &[u64], radius: u64) -> Option<Interval> {
        self.0.interval(&|index| Interval::of_counts(counts[index].saturating_sub(radius), counts[index] + radius))
    }

    /// The predicate as a threshold, if it is one. The engine watches those most quickly.
    pub fn threshold(&self) -> Option<Threshold> {
        let Node::Apply(Operator::Compare(comparison), sides) = &self.0 else { return None };
        let (comparison, amount) = match &sides[..] {
            [Node::Count(_), Node::Value(amount)] => (*comparison, amount.clone().snapped()),
            [Node::Value(amount), Node::Count(_)] => (comparison.mirrored(), amount.clone().snapped()),
            _ => return None,
        };
        let (floor, ceiling) = (amount.floor()?, -amount.negated().floor()?);
        let at_least = |least: i128| Threshold::AtLeast(least.clamp(0, u64::MAX.into()) as u64);
        match comparison {
            Comparison::AtLeast => Some(at_least(ceiling)),
            Comparison::Above => Some(at_least(floor.saturating_add(1))),
            Comparison::AtMost => floor.try_into().ok().map(Threshold::AtMost),
            Comparison::Below => ceiling.saturating_sub(1).try_into().ok().map(Threshold::AtMost),
            Comparison::Equal => amount.is_zero().then_some(Threshold::AtMost(0)),
        }
    }

    /// The truth value of a comparison in it that no remainder can change, as in `count(A) mod 2 = 3`.
    pub(crate) fn settled_remainder(&self) -> Option<bool> {
        let is_remainder = |side: &Node| matches!(side, Node::Apply(Operator::Mod, _));
        let compares_one =
            |node: &&Node| matches!(node, Node::Apply(Operator::Compare(_), sides) if sides.iter().any(is_remainder));
        let truth = |node: &Node| node.interval(&|_| Interval::of_counts(0, MAX_POPULATION));
        self.0
            .nodes()
            .filter(compares_one)
            .filter_map(truth)
            .find(|truth| truth.low == truth.high)
            .map(|truth| truth.low > 0.0)
    }
}

fn evaluate(node: &Node, counts: &[u64]) -> Option<Number> {
    match node {
        Node::Value(value) => Some(value.clone()),
        Node::Count(index) => Some(counts[*index].into()),
        Node::Apply(operator, arguments) => {
            match arguments.iter().map(|argument| evaluate(argument, counts)).collect::<Option<Vec<_>>>() {
                Some(values) => operator.apply(&values).ok(),
                None => node.is_predicate().then(|| false.into()),
            }
        }
        Node::Literal(_) | Node::Name(_) => None,
    }
}
