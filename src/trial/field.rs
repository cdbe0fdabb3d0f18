//! Groups agents by state, by output or by a field of their state.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::error::{Error, Result};
use crate::protocols::{Code, Instance, Model};

type StateTest = Box<dyn Fn(&Code) -> bool + Send + Sync>;

/// A property that every state of one protocol can be asked for.
#[derive(Clone)]
pub(crate) struct Field {
    model: Arc<dyn Model>,
    name: &'static str,
}

impl Field {
    pub fn new(instance: &Instance, name: &str) -> Result<Self> {
        let known = [&["state", "output"], instance.model.fields()].concat();
        match known.iter().find(|&&known| known == name) {
            Some(name) => Ok(Self { model: Arc::clone(&instance.model), name }),
            None => {
                Err(Error::input(format!("{} has no field `{name}`: it has {}", instance.protocol, known.join(", "))))
            }
        }
    }

    pub fn output(instance: &Instance) -> Self {
        Self { model: Arc::clone(&instance.model), name: "output" }
    }

    pub fn name(&self) -> &'static str {
        self.name
    }

    /// The number of agents with each value, in the order of the values. States without the field have an empty one.
    pub fn tally(&self, counts: &[(Code, u64)]) -> Vec<(String, u64)> {
        let model = &self.model;
        match self.name {
            "state" => group(counts, |state| state, |state| model.state_name(state)),
            "output" => group(counts, |state| model.output(&state), |output| model.output_name(output)),
            name => group(counts, |state| model.field(state, name), |v| v.map_or_else(String::new, |v| v.to_string())),
        }
    }

    /// This field's value in one state, as [`Field::tally`] shows it.
    pub fn value(&self, state: Code) -> String {
        self.tally(&[(state, 1)]).remove(0).0
    }

    /// Tells the states in which this field has `value`.
    pub fn test(self, value: &str) -> Result<StateTest> {
        let Self { model, name } = self;
        let unknown = || Error::input(format!("no agent of this protocol can have the {name} `{value}`"));
        Ok(match name {
            "state" => {
                let wanted = model.parse_state(value).ok_or_else(unknown)?;
                Box::new(move |&state| state == wanted)
            }
            "output" => {
                let wanted = model.parse_output(value).ok_or_else(unknown)?;
                Box::new(move |state| model.output(state) == wanted)
            }
            _ => {
                let wanted = value.parse().map_err(|_| unknown())?;
                Box::new(move |&state| model.field(state, name) == Some(wanted))
            }
        })
    }
}

fn group<K: Ord>(counts: &[(Code, u64)], key: impl Fn(Code) -> K, show: impl Fn(K) -> String) -> Vec<(String, u64)> {
    let mut groups = BTreeMap::new();
    for &(state, count) in counts {
        *groups.entry(key(state)).or_insert(0) += count;
    }
    groups.into_iter().map(|(key, count)| (show(key), count)).collect()
}
