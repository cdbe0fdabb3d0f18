//! What leads the search for a rare event.

use std::sync::Arc;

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
