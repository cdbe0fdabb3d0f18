//! A record as `run --json` prints it.

use serde::{Serialize, Serializer};

use super::{Counts, Record};
use crate::model::{Outcome, Pairs, Value};
use crate::request::Param;

#[derive(Serialize)]
struct Fields<'a> {
    protocol: &'a str,
    params: Pairs<Param>,
    n: u64,
    bias: Option<u64>,
    version: &'a str,
    seed: u64,
    outcome: Outcome,
    fell_back: bool,
    stopped_by: &'a str,
    stable: bool,
    interactions: Option<u128>,
    parallel_time: f64,
    #[serde(flatten)]
    counts: Option<&'a Counts>,
    states_used: u64,
    seconds: f64,
    #[serde(skip_serializing_if = "Pairs::is_empty")]
    measures: Pairs<Value>,
}

impl Serialize for Record {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let fields = Fields {
            protocol: &self.inputs.protocol,
            params: Pairs(self.inputs.params.clone()),
            n: self.inputs.n,
            bias: self.inputs.bias,
            version: &self.version,
            seed: self.seed,
            outcome: self.outcome,
            fell_back: self.fell_back,
            stopped_by: self.stopped_by.text(),
            stable: self.stable,
            interactions: (!self.inputs.is_network).then_some(self.interactions),
            parallel_time: self.parallel_time(),
            counts: self.counts.as_deref(),
            states_used: self.states_used,
            seconds: self.seconds,
            measures: Pairs(self.measures.clone()),
        };
        fields.serialize(serializer)
    }
}
