//! One repeat of an ensemble, and its row in a result file.

use crate::model::Value;
use crate::results::{Inputs, Record, StoppedBy};

/// The cell `until` of a repeat starts with this, and goes on with the event.
pub(super) const LABEL: &str = "rare ";

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Repeat {
    /// About so many walkers ran for each factor of e in rarity.
    pub resolution: u32,
    /// The weight that met the event. Its mean is the probability.
    pub weight: f64,
    /// The number of equal weights that would vary as much as those that met the event.
    pub hits: f64,
    /// The greatest size of the ensemble, and the sum of its sizes over all steps. A size counts walkers and their states.
    pub size: u64,
    pub work: u64,
    pub interactions: u128,
    pub states_used: u64,
    pub seconds: f64,
}

/// Whether the row is a repeat of an ensemble, and not a trial.
pub(crate) fn is_repeat(row: &Record) -> bool {
    event_of(&row.inputs).is_some()
}

/// If these are the inputs of a repeat, its event, with its further stops and its score.
pub(crate) fn event_of(inputs: &Inputs) -> Option<&str> {
    inputs.until.strip_prefix(LABEL)
}

impl Repeat {
    pub fn of(row: &Record) -> Option<Self> {
        Some(Self {
            resolution: row.measure("resolution").filter(|_| is_repeat(row))? as u32,
            weight: row.measure("weight")?,
            hits: row.measure("hits")?,
            size: row.measure("size")? as u64,
            work: row.measure("work")? as u64,
            interactions: row.interactions,
            states_used: row.states_used,
            seconds: row.seconds,
        })
    }

    /// Fills in a record that has only its inputs.
    pub(super) fn to_record(self, blank: Record) -> Record {
        let measures: [(_, Value); 5] = [
            ("hits", self.hits.into()),
            ("resolution", self.resolution.into()),
            ("size", self.size.into()),
            ("weight", self.weight.into()),
            ("work", self.work.into()),
        ];
        Record {
            measures: measures.into_iter().map(|(name, value)| (name.into(), value)).collect(),
            interactions: self.interactions,
            states_used: self.states_used,
            seconds: self.seconds,
            stopped_by: StoppedBy::of_text(LABEL.trim()),
            ..blank
        }
        .into_stored()
    }
}
