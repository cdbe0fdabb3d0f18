//! Counts over time that are kept in memory.

use popbatch_state_compiler::{Id, Interner};

use super::timeline::{Moment, Sampler, Timing};
use crate::error::{Error, Result};
use crate::model::{AnyState, Field};

/// The most counts that one run records: 800 MB.
const MAX_RECORDED: usize = 50_000_000;

#[derive(Default)]
pub(crate) struct History {
    /// The fields by which a trace has grouped the agents. Each group counts under one of its states.
    pub(super) by: Vec<Field<AnyState>>,
    pub states: Interner<AnyState>,
    /// For each sample, its parallel time and how many counts it has.
    pub samples: Vec<(f64, usize)>,
    /// Those of all samples in turn, each with the number of its state.
    pub counts: Vec<(Id, u64)>,
}

impl History {
    pub(super) fn by(by: Vec<Field<AnyState>>) -> Self {
        Self { by, ..Self::default() }
    }

    /// For each state, its values of those fields.
    #[cfg(feature = "python")]
    pub fn groups(&self) -> impl Iterator<Item = Vec<Option<crate::model::FieldValue>>> {
        self.states.values().iter().map(|state| self.by.iter().map(|field| (field.read)(state)).collect())
    }

    /// Each sample's time and counts.
    #[cfg(feature = "python")]
    pub fn rows(&self) -> impl Iterator<Item = (f64, &[(Id, u64)])> {
        let mut rest = &self.counts[..];
        self.samples.iter().map(move |&(time, length)| (time, rest.split_off(..length).unwrap_or_default()))
    }

    pub(super) fn push(&mut self, time: f64, counts: Vec<(AnyState, u64)>) -> Result<()> {
        if self.samples.len() + self.counts.len() > MAX_RECORDED {
            return Err(Error::input(format!("a run records at most {MAX_RECORDED} counts: choose a larger `every`")));
        }
        self.samples.push((time, counts.len()));
        self.counts.extend(counts.into_iter().map(|(state, count)| (self.states.intern(state), count)));
        Ok(())
    }
}

/// Records the counts after exactly these numbers of interactions.
pub(crate) struct Samples {
    due: Box<dyn Iterator<Item = u128> + Send>,
    next: u128,
    last: Option<u128>,
    has_end: bool,
    pub history: History,
}

impl Samples {
    /// `due` never falls. With `has_end`, the end of the run is a sample too.
    #[cfg(feature = "python")]
    pub fn new(mut due: impl Iterator<Item = u128> + Send + 'static, has_end: bool) -> Self {
        Self {
            next: due.next().unwrap_or(u128::MAX),
            due: Box::new(due),
            last: None,
            has_end,
            history: History::default(),
        }
    }
}

impl Sampler for Samples {
    fn timing(&self) -> Timing {
        Timing::Exact
    }

    fn due(&self) -> u128 {
        self.next
    }

    fn take(&mut self, moment: Moment) -> Result<()> {
        self.next = self.due.next().unwrap_or(u128::MAX);
        self.last = Some(moment.interactions);
        self.history.push(moment.simulation.parallel_time(), moment.into_counts())
    }

    fn wants_end(&self, interactions: u128) -> bool {
        self.has_end && self.last != Some(interactions)
    }
}
