//! How many agents climb to each level of the junta election.

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::sample::Sample;
use crate::protocols::Code;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Levels {
    /// For each level, the most agents seen at once that remembered climbing at least that far.
    reached: Vec<u64>,
    /// No agent is climbing any more.
    pub settled: bool,
}

impl Levels {
    pub fn see(&mut self, sample: &Sample) {
        let mut now = Vec::new();
        for (level, count) in sample.values("level") {
            now.resize(now.len().max(level as usize + 1), 0);
            now[..=level as usize].iter_mut().for_each(|reached| *reached += count);
        }
        self.reached.resize(self.reached.len().max(now.len()), 0);
        self.reached.iter_mut().zip(now).for_each(|(best, now)| *best = now.max(*best));
        self.settled = sample.count("active") == 0;
    }

    /// The counts are exact if no agent has forgotten its level, and otherwise lower bounds.
    pub fn report(&self, last: &Sample, states_used: &[Code]) -> Vec<Value> {
        let highest = states_used.iter().filter_map(|&state| last.field(state, "level")).max();
        let Some(highest) = highest.filter(|_| last.param("junta_size").is_none()) else { return vec![Value::Null; 3] };
        let mut reached = self.reached.clone();
        reached.resize(highest as usize + 1, 1);
        reached[0] = last.instance.n;
        let exact = last.values("level").count() == last.counts.len();
        vec![highest.into(), reached.into(), exact.into()]
    }
}
