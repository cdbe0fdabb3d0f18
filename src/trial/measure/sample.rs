//! One look at a running simulation.

use crate::protocols::{Code, Instance, Param};

/// The configuration at one interaction.
pub(super) struct Sample<'a> {
    pub instance: &'a Instance,
    pub counts: Vec<(Code, u64)>,
    pub time: u128,
    /// Interactions since the sample before. Whatever is seen for the first time happened within them.
    pub gap: u128,
}

impl Sample<'_> {
    pub fn field(&self, state: Code, field: &str) -> Option<i64> {
        self.instance.model.field(state, field)
    }

    /// The field's value in each occupied state that keeps it, with the number of agents.
    pub fn values(&self, field: &str) -> impl Iterator<Item = (i64, u64)> {
        self.counts.iter().filter_map(move |&(state, count)| Some((self.field(state, field)?, count)))
    }

    /// The number of agents that have the bit set.
    pub fn count(&self, bit: &str) -> u64 {
        self.values(bit).filter(|&(value, _)| value == 1).map(|(_, count)| count).sum()
    }

    pub fn param(&self, name: &str) -> Option<i64> {
        self.instance.params.iter().find_map(|(key, value)| match value {
            Param::Number(number) if key == name => Some(*number as i64),
            _ => None,
        })
    }

    pub fn parallel(&self, interactions: u128) -> f64 {
        interactions as f64 / self.instance.n as f64
    }
}
