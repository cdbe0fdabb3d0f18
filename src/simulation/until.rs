//! When a run stops.

use std::sync::Arc;

use popbatch_state_compiler::Label;
use popbatch_state_compiler::syntax::{Amount, Comparison};

use crate::engine::{Goal, ShouldInterrupt};

/// A property of a configuration. A run stops at the exact interaction after which it first holds.
///
/// The closures are asked about states, not agents, and their answers are cached.
pub struct Condition<S> {
    pub(crate) goal: Goal,
    pub(crate) label: Label<S>,
}

impl<S> Clone for Condition<S> {
    fn clone(&self) -> Self {
        Self { goal: self.goal, label: Arc::clone(&self.label) }
    }
}

impl<S> Condition<S> {
    /// No interaction can change the counts.
    pub fn silent() -> Self {
        Self { goal: Goal::Silent, label: Arc::new(|_| None) }
    }

    /// Every agent passes `test`.
    pub fn all(test: impl Fn(&S) -> bool + Send + Sync + 'static) -> Self {
        Self::at_most(0, move |state| !test(state))
    }

    /// At most `count` agents pass `test`.
    pub fn at_most(count: u64, test: impl Fn(&S) -> bool + Send + Sync + 'static) -> Self {
        Self { goal: Goal::AtMost(count), label: Arc::new(move |state| test(state).then_some(0)) }
    }

    /// At least `count` agents pass `test`.
    pub fn at_least(count: u64, test: impl Fn(&S) -> bool + Send + Sync + 'static) -> Self {
        Self { goal: Goal::AtLeast(count), ..Self::at_most(count, test) }
    }

    /// `value` gives the same `Some` for every agent.
    pub fn agree(value: impl Fn(&S) -> Option<i64> + Send + Sync + 'static) -> Self {
        Self { goal: Goal::Agree, label: Arc::new(value) }
    }

    /// The number of agents that pass `test` compares so with `amount`, in a population of `n`.
    pub(crate) fn comparing(
        comparison: Comparison,
        amount: Amount,
        n: u64,
        test: impl Fn(&S) -> bool + Send + Sync + 'static,
    ) -> Self {
        match comparison {
            Comparison::AtMost => Self::at_most(amount.floor(n), test),
            Comparison::AtLeast => Self::at_least(amount.ceil(n), test),
            Comparison::Above => Self::at_least(amount.floor(n).saturating_add(1), test),
            Comparison::Below => match amount.ceil(n).checked_sub(1) {
                Some(most) => Self::at_most(most, test),
                None => Self::at_least(1, |_| false),
            },
        }
    }

    /// The same condition on states of another type, which `relabel` shows to this one's label.
    pub(crate) fn relabelled<T>(
        self,
        relabel: impl Fn(&Label<S>, &T) -> Option<i64> + Send + Sync + 'static,
    ) -> Condition<T>
    where
        S: 'static,
    {
        Condition { goal: self.goal, label: Arc::new(move |state| relabel(&self.label, state)) }
    }

    /// Whether the condition holds for `counts`, which are `silent` or not.
    pub(crate) fn holds(&self, counts: &[(S, u64)], silent: bool) -> bool {
        self.goal.holds(counts.iter().map(|(state, count)| ((self.label)(state), *count)), silent)
    }
}

/// Conditions and a limit; a run stops at whichever comes first.
pub struct Until<S> {
    pub(crate) conditions: Vec<Condition<S>>,
    pub(crate) limit: Option<u128>,
    /// While this says so, the observer is also called in the place of a long batch.
    pub(crate) interrupt: Option<ShouldInterrupt>,
}

impl<S> Clone for Until<S> {
    fn clone(&self) -> Self {
        Self { conditions: self.conditions.clone(), limit: self.limit, interrupt: self.interrupt.clone() }
    }
}

impl<S> Until<S> {
    /// Until the simulation has made `total` interactions, counted from its start.
    pub fn interactions(total: u128) -> Self {
        Self { conditions: Vec::new(), limit: Some(total), interrupt: None }
    }

    /// Until `condition` holds.
    pub fn when(condition: Condition<S>) -> Self {
        Self { conditions: vec![condition], limit: None, interrupt: None }
    }

    /// Also stops when `condition` holds.
    #[must_use]
    pub fn or(mut self, condition: Condition<S>) -> Self {
        self.conditions.push(condition);
        self
    }

    /// Also stops when the simulation has made `total` interactions.
    #[must_use]
    pub fn or_interactions(mut self, total: u128) -> Self {
        self.limit = Some(self.limit.map_or(total, |limit| limit.min(total)));
        self
    }
}

impl Goal {
    /// Whether the goal is met, given the label and the count of each occupied state.
    pub(crate) fn holds(self, mut labelled: impl Iterator<Item = (Option<i64>, u64)>, silent: bool) -> bool {
        let count = |(label, count): (Option<i64>, u64)| label.map(|_| count);
        match self {
            Self::Silent => silent,
            Self::AtMost(most) => labelled.filter_map(count).sum::<u64>() <= most,
            Self::AtLeast(least) => labelled.filter_map(count).sum::<u64>() >= least,
            Self::Agree => {
                labelled.next().is_some_and(|(first, _)| first.is_some() && labelled.all(|(label, _)| label == first))
            }
        }
    }
}
