//! When a run stops.

use std::hash::Hash;
use std::sync::{Arc, Mutex, PoisonError};

use popbatch_state_compiler::syntax::{Amount, Comparison, Predicate};
use popbatch_state_compiler::{Interner, Label, ShouldInterrupt};

use crate::engine::{Census, Goal, census};

/// A property of a configuration. A run stops at the exact interaction after which it first holds.
///
/// The closures are asked about states, not agents, and their answers are cached.
pub struct Condition<S> {
    pub(crate) goal: Goal,
    pub(crate) label: Label<S>,
}

impl<S> Clone for Condition<S> {
    fn clone(&self) -> Self {
        Self { goal: self.goal.clone(), label: Arc::clone(&self.label) }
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

    /// `test` holds for the occupied states with their counts. It is asked after every change, so a run until this is slow.
    pub fn of_counts(test: impl Fn(&[(S, u64)]) -> bool + Send + Sync + 'static) -> Self
    where
        S: Clone + Eq + Hash + Send + 'static,
    {
        Self::by_class(S::clone, move |counts| u64::from(!test(counts)))
    }

    /// The counts of `n` agents satisfy `predicate`. `has` says whether a state has a value in a field.
    pub(crate) fn satisfying(
        predicate: Predicate,
        n: u64,
        has: impl Fn(&S, &str, &str) -> bool + Send + Sync + 'static,
    ) -> Self {
        let terms = Arc::new(predicate.terms());
        let known = Arc::clone(&terms);
        // A class is the list of the terms that count its states.
        let class =
            move |state: &S| Vec::from_iter((0..known.len()).filter(|&at| has(state, &known[at].0, &known[at].1)));
        Self::by_class(class, move |classes| {
            let count = |field: &str, value: &str| {
                let term = terms.partition_point(|term| (&*term.0, &*term.1) < (field, value));
                classes.iter().filter(|class| class.0.contains(&term)).map(|class| class.1).sum()
            };
            predicate.distance(n, &count)
        })
    }

    /// A condition on the number of agents in each class. `distance` is as for [`Goal::Distance`].
    fn by_class<C: Clone + Eq + Hash + Send + 'static>(
        class: impl Fn(&S) -> C + Send + Sync + 'static,
        distance: impl Fn(&[(C, u64)]) -> u64 + Send + Sync + 'static,
    ) -> Self {
        let classes = Arc::new(Mutex::new(Interner::<C>::default()));
        let known = Arc::clone(&classes);
        let of_census = move |census: &Census| {
            let known = known.lock().unwrap_or_else(PoisonError::into_inner);
            let class = |label: Option<i64>| known.values()[label.unwrap_or_default() as usize].clone();
            let counts: Vec<_> = census.iter().map(|&(label, count)| (class(label), count)).collect();
            drop(known);
            distance(&counts)
        };
        let label = move |state: &S| {
            let class = class(state);
            Some(classes.lock().unwrap_or_else(PoisonError::into_inner).intern(class).into())
        };
        Self { goal: Goal::Distance(Arc::new(of_census)), label: Arc::new(label) }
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
    /// Once this says so, the run gives up a long batch or search, and calls the observer or ends.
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
    pub(crate) fn holds(&self, labelled: impl Iterator<Item = (Option<i64>, u64)>, silent: bool) -> bool {
        if matches!(self, Self::Silent) { silent } else { self.distance(labelled) == 0 }
    }

    /// A number of agents that must change their label before the goal is met. For silence it is 1.
    pub(crate) fn distance(&self, labelled: impl Iterator<Item = (Option<i64>, u64)>) -> u64 {
        let count = |(label, count): (Option<i64>, u64)| label.map(|_| count);
        match *self {
            Self::Distance(ref distance) => distance(&census(labelled)),
            Self::Silent => 1,
            Self::AtMost(most) => labelled.filter_map(count).sum::<u64>().saturating_sub(most),
            Self::AtLeast(least) => least.saturating_sub(labelled.filter_map(count).sum()),
            Self::Agree => {
                let census = census(labelled);
                let leading = census.iter().copied().filter_map(count).max().unwrap_or(0);
                census.iter().map(|group| group.1).sum::<u64>() - leading
            }
        }
    }
}
