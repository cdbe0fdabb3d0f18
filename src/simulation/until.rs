//! When a run stops.

use std::hash::Hash;
use std::sync::{Arc, Mutex, PoisonError};

use popbatch_state_compiler::formula::{OfCounts, Threshold};
use popbatch_state_compiler::{Cancel, Interner, Label};
use smallvec::SmallVec;

use crate::engine::{Census, Goal, census};

/// Tells the states whose agents are counted.
pub(crate) type Test<S> = Arc<dyn Fn(&S) -> bool + Send + Sync>;

/// A property of a configuration. A run stops at the exact interaction after which it first holds.
///
/// The closures are asked about states, not agents, and their answers are cached.
#[derive(Clone)]
pub struct Condition<S> {
    pub(crate) goal: Goal,
    pub(crate) label: Label<S>,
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

    /// `predicate` holds for the numbers of agents that pass each of `tests`.
    pub(crate) fn satisfying(predicate: OfCounts, tests: Arc<[Test<S>]>) -> Self
    where
        S: 'static,
    {
        let terms = tests.len();
        match predicate.threshold() {
            Some(Threshold::AtMost(most)) => Self::at_most(most, move |state| tests[0](state)),
            Some(Threshold::AtLeast(least)) => Self::at_least(least, move |state| tests[0](state)),
            // A class is the list of the tests that its states pass.
            None => Self::by_class(
                move |state| SmallVec::<[usize; 4]>::from_iter((0..terms).filter(|&term| tests[term](state))),
                move |classes| {
                    let mut counts = SmallVec::<[u64; 8]>::from_elem(0, terms);
                    for (passed, count) in classes {
                        passed.iter().for_each(|&term| counts[term] += count);
                    }
                    predicate.distance(&counts)
                },
            ),
        }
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
#[derive(Clone)]
pub struct Until<S> {
    pub(crate) conditions: Vec<Condition<S>>,
    pub(crate) limit: Option<u128>,
    /// Once this is set, the run gives up a long batch or search, and calls the observer or ends.
    pub(crate) cancel: Cancel,
}

impl<S> Until<S> {
    /// Until the simulation has made `total` interactions, counted from its start.
    pub fn interactions(total: u128) -> Self {
        Self { conditions: Vec::new(), limit: Some(total), cancel: Cancel::default() }
    }

    /// Until `condition` holds.
    pub fn when(condition: Condition<S>) -> Self {
        Self { conditions: vec![condition], limit: None, cancel: Cancel::default() }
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
