//! Which of a protocol's measures a trial takes, and when.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::model::{AnySimulation, Instance, Measurements, Memories, Value, suggestion};

const SAMPLES_PER_UNIT_TIME: u128 = 8;

/// In a very long run, samples are this share of the elapsed time apart.
const RELATIVE_GAP: u128 = 1 << 15;

/// The sorted names in a list such as `junta,rounds`. `all` stands for those that the protocol has.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Quantities(pub Vec<String>);

impl From<&str> for Quantities {
    fn from(list: &str) -> Self {
        let mut names: Vec<String> = list.split([',', ' ']).filter(|name| !name.is_empty()).map(Into::into).collect();
        names.sort();
        names.dedup();
        Self(names)
    }
}

impl fmt::Display for Quantities {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.join(","))
    }
}

/// The measures of one trial as a checkpoint stores them.
#[derive(Serialize, Deserialize)]
pub(crate) struct SavedMeasures {
    pub sampled: u128,
    pub due: u128,
    pub memories: Memories,
}

pub(crate) struct Measures {
    measurements: Box<dyn Measurements>,
    /// The interactions at the last sample, and those at which the next is due.
    sampled: u128,
    due: u128,
    /// The least gap between two.
    gap: u128,
}

impl Measures {
    /// Refuses a quantity that is asked for by name and that the protocol lacks. The measures go on from what was `saved`.
    pub fn new(Quantities(wanted): &Quantities, instance: &Instance, saved: Option<&SavedMeasures>) -> Result<Self> {
        let mut measurements = instance.model.measurements(&instance.initial);
        let known = measurements.names();
        if let Some(name) = wanted.iter().find(|&name| name != "all" && !known.contains(&name.as_str())) {
            let (protocol, list) =
                (&instance.about.name, if known.is_empty() { "none".into() } else { known.join(", ") });
            let hint = suggestion(name, known);
            return Err(Error::input(format!("cannot measure `{name}` for {protocol}; its quantities: {list}{hint}")));
        }
        measurements.select(&|name| wanted.iter().any(|wanted| wanted == name || wanted == "all"));
        let gap = if measurements.is_watching() { instance.sampling_unit()? / SAMPLES_PER_UNIT_TIME } else { 0 };
        let Some(SavedMeasures { sampled, due, memories }) = saved else {
            return Ok(Self { measurements, sampled: 0, due: 0, gap });
        };
        measurements.restore(memories).map_err(|error| Error::input(format!("the checkpoint is damaged: {error}")))?;
        Ok(Self { measurements, sampled: *sampled, due: *due, gap })
    }

    /// Takes a sample if one is due, and returns the interaction at which the next one is.
    pub fn observe(&mut self, simulation: &dyn AnySimulation) -> u128 {
        if !self.measurements.is_watching() {
            return u128::MAX;
        }
        let now = simulation.interactions();
        if now >= self.due {
            self.measurements.see(simulation, now - self.sampled);
            self.sampled = now;
            self.due = now + self.gap.max(now / RELATIVE_GAP).max(1);
        }
        self.due
    }

    /// The values at the end of the run. `is_stable` says that no output can change any more.
    pub fn finish(mut self, simulation: &dyn AnySimulation, is_stable: bool) -> Vec<(String, Value)> {
        let readings = self.measurements.report(simulation, simulation.interactions() - self.sampled, is_stable);
        readings.into_iter().map(|(name, value)| (name.into(), value)).collect()
    }

    pub fn save(&self) -> serde_json::Result<SavedMeasures> {
        Ok(SavedMeasures { sampled: self.sampled, due: self.due, memories: self.measurements.save()? })
    }
}
