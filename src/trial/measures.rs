//! Which of a protocol's measures a trial takes, and when.

use popbatch_state_compiler::TIME;
use popbatch_state_compiler::formula::Number;
use serde::{Deserialize, Serialize};

use super::timeline::{Moment, Sampler, Timing};
use crate::error::{Error, Result};
use crate::model::{AnySimulation, Instance, Measurements, Memories, Value, suggestion};
use crate::request::Options;

const SAMPLES_PER_UNIT_TIME: u128 = 8;

/// In a very long run, samples are this share of the elapsed time apart.
const RELATIVE_GAP: u128 = 1 << 15;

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
    pub fn new(options: &Options, instance: &Instance, saved: Option<&SavedMeasures>) -> Result<Self> {
        let (wanted, mut measurements) = (options.measured(), instance.measurements());
        let mut known = measurements.names();
        known.extend(instance.declared.measures.iter().map(|(name, _)| name.as_str()));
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

    /// The values at the end of the run. `is_stable` says that no output can change any more.
    pub fn finish(
        mut self,
        simulation: &dyn AnySimulation,
        instance: &Instance,
        is_stable: bool,
    ) -> Vec<(String, Value)> {
        let readings = self.measurements.report(simulation, simulation.interactions() - self.sampled, is_stable);
        let scope = |name: &str| match name {
            "interactions" => instance.interactions(i128::try_from(simulation.interactions()).ok()?.into()),
            TIME => Number::of_float(simulation.parallel_time()),
            _ => instance.value(name),
        };
        let counts = std::cell::LazyCell::new(|| simulation.counts());
        let of_formulas = instance.declared.measures.iter().map(|(name, formula)| {
            let value = |number: Number| number.whole().map_or(Value::Real(number.to_f64()), Value::Integer);
            (name.clone(), formula.value(&counts, &scope).map_or(Value::None, value))
        });
        readings.into_iter().map(|(name, value)| (name.into(), value)).chain(of_formulas).collect()
    }

    pub fn save(&self) -> serde_json::Result<SavedMeasures> {
        Ok(SavedMeasures { sampled: self.sampled, due: self.due, memories: self.measurements.save()? })
    }
}

impl Sampler for Measures {
    fn timing(&self) -> Timing {
        Timing::Late
    }

    fn due(&self) -> u128 {
        if self.measurements.is_watching() { self.due } else { u128::MAX }
    }

    fn take(&mut self, Moment { simulation, interactions, .. }: Moment) -> Result<()> {
        self.measurements.see(simulation, interactions - self.sampled);
        self.sampled = interactions;
        self.due = interactions + self.gap.max(interactions / RELATIVE_GAP).max(1);
        Ok(())
    }

    /// [`Measures::finish`] takes that, once it is known how the run has ended.
    fn wants_end(&self, _: u128) -> bool {
        false
    }
}
