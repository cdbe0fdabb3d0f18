//! A record as `run --json` prints it.

use serde::ser::{Serialize, SerializeMap, Serializer};

use super::{Counts, Record};
use crate::model::Pairs;

impl Serialize for Record {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry("protocol", &self.inputs.protocol)?;
        map.serialize_entry("params", &Pairs(self.inputs.params.clone()))?;
        map.serialize_entry("n", &self.inputs.n)?;
        map.serialize_entry("bias", &self.inputs.bias)?;
        map.serialize_entry("version", &self.version)?;
        map.serialize_entry("seed", &self.seed)?;
        map.serialize_entry("outcome", &self.outcome)?;
        map.serialize_entry("fell_back", &self.fell_back)?;
        map.serialize_entry("stopped_by", self.stopped_by.text())?;
        map.serialize_entry("stable", &self.stable)?;
        map.serialize_entry("interactions", &(!self.inputs.is_network).then_some(self.interactions))?;
        map.serialize_entry("parallel_time", &self.parallel_time())?;
        if let Some(Counts { outputs, counts, init }) = self.counts.as_deref() {
            map.serialize_entry("outputs", outputs)?;
            map.serialize_entry("counts", counts)?;
            init.iter().try_for_each(|init| map.serialize_entry("init", init))?;
        }
        map.serialize_entry("states_used", &self.states_used)?;
        map.serialize_entry("seconds", &self.seconds)?;
        if !self.measures.is_empty() {
            map.serialize_entry("measures", &Pairs(self.measures.clone()))?;
        }
        map.end()
    }
}
