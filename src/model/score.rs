//! What leads the search for a rare event.

use std::any::Any;
use std::sync::Arc;

use super::AnyState;
use crate::engine::Group;

type Function<S> = Arc<dyn Fn(&[(S, u64)]) -> f64 + Send + Sync>;

/// Says how near a configuration is to one way of failing, for [`Rare`](crate::Rare). Only the order of its values matters.
///
/// A poor score makes no estimate biased, but it may leave it unreliable.
pub struct Score<S> {
    pub(crate) value: Function<S>,
    /// Whether it is a function in Python. Its values are then remembered, and it is not relied on alone.
    pub(crate) is_foreign: bool,
}

impl<S> Score<S> {
    /// `value` gets the occupied states with their counts, and is higher where a failure is more likely to follow.
    pub fn new(value: impl Fn(&[(S, u64)]) -> f64 + Send + Sync + 'static) -> Self {
        Self { value: Arc::new(value), is_foreign: false }
    }
}

/// A score for walkers, whose counts go by the index in a list of states that only grows.
pub(crate) type Scoring = dyn FnMut(&[Group], &[AnyState]) -> f64;

/// A score that reads each state once, and then only looks at what it has read.
pub(crate) fn by_state<T: 'static>(
    read: impl Fn(&AnyState) -> T + 'static,
    mut value: impl FnMut(&[Group], &[T]) -> f64 + 'static,
) -> Box<Scoring> {
    let mut known = Vec::new();
    Box::new(move |counts, states| {
        known.extend(states[known.len()..].iter().map(&read));
        value(counts, &known)
    })
}

/// A [`Score`] with the type of its states hidden.
pub(crate) struct AnyScore {
    pub value: Box<Scoring>,
    pub is_foreign: bool,
}

impl<S: Any + Clone> From<Score<S>> for AnyScore {
    fn from(Score { value, is_foreign }: Score<S>) -> Self {
        let mut typed = Vec::new();
        let value = move |counts: &[Group], known: &[S]| {
            typed.clear();
            typed.extend(counts.iter().map(|&(index, count)| (known[index as usize].clone(), count)));
            value(&typed)
        };
        Self { value: by_state(|state| state.get::<S>().clone(), value), is_foreign }
    }
}
