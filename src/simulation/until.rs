//! When a run stops.

use std::sync::Arc;

use popbatch_state_compiler::Label;

use crate::engine::Goal;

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
}

/// Conditions and a limit; a run stops at whichever comes first.
pub struct Until<S> {
    pub(crate) conditions: Vec<Condition<S>>,
    pub(crate) limit: Option<u128>,
}

impl<S> Clone for Until<S> {
    fn clone(&self) -> Self {
        Self { conditions: self.conditions.clone(), limit: self.limit }
    }
}

impl<S> Until<S> {
    /// Until the simulation has made `total` interactions, counted from its start.
    pub fn interactions(total: u128) -> Self {
        Self { conditions: Vec::new(), limit: Some(total) }
    }

    /// Until `condition` holds.
    pub fn when(condition: Condition<S>) -> Self {
        Self { conditions: vec![condition], limit: None }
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
