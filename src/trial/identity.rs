//! What a command must agree with in order to resume a checkpoint.

use serde_json::{Value, json};

use super::checkpoint::Saved;
use super::run::Options;
use crate::error::Result;
use crate::model::{Instance, Param};

const CHANGED: &str = "the protocol file has changed since it was written";

type Inputs = Vec<(&'static str, Value)>;

/// All that fixes a trial and its by-products, but for the seed. A file is known by its rules, so it may be moved.
pub(super) fn inputs(instance: &Instance, options: &Options, trace: Option<String>) -> Inputs {
    vec![
        ("protocol", instance.about.fingerprint.map_or(instance.about.name.as_str(), |_| "file").into()),
        ("rules", rules(instance.about.fingerprint)),
        ("n", instance.n.into()),
        ("bias", instance.bias.into()),
        ("params", params(instance.params.iter().cloned())),
        ("init", json!(instance.named(&instance.initial))),
        ("until", options.targets().iter().map(ToString::to_string).collect()),
        ("stop-on-fallback", options.stop_on_fallback.into()),
        ("measure", options.measures.to_string().into()),
        ("trace", trace.into()),
    ]
}

fn rules(fingerprint: Option<u64>) -> Value {
    fingerprint.map(|hash| format!("{hash:016x}")).into()
}

/// Any value but a count is kept as text, because a float may change in its last digit when JSON is read.
fn params(params: impl Iterator<Item = (String, Param)>) -> Value {
    let value = |param: Param| Param::from(param.to_string()).to_string();
    params
        .map(|(name, param)| (name, value(param)))
        .map(|(name, text)| (name, text.parse::<u64>().map_or(json!(text), Value::from)))
        .collect()
}

/// Why `saved` belongs to another trial, if it does.
pub(super) fn difference(saved: &Saved, seed: u64, mut inputs: Inputs, instance: &Instance) -> Result<Option<String>> {
    let is_early = ["0.1.", "0.2."].iter().any(|release| saved.version.starts_with(release));
    for (former, (key, value)) in inputs.iter_mut().filter_map(|input| Some((instance.about.former.as_ref()?, input))) {
        match *key {
            "rules" if is_early => *value = rules(former.fingerprint),
            "bias" if is_early => *value = former.bias.into(),
            "params" if is_early => *value = params(former.params.iter().cloned()),
            _ => {}
        }
    }
    let show = |value: &Value| if value.is_null() || value == "" { "none".into() } else { value.to_string() };
    // Releases have spelt small numbers in different ways.
    let respelt =
        |(name, value): (&String, &Value)| (name.clone(), value.as_str().map_or(value.to_string(), Into::into).into());
    let stored = |key: &str| match saved.inputs[key].as_object() {
        Some(stored) if key == "params" => params(stored.iter().map(respelt)),
        _ => saved.inputs[key].clone(),
    };
    Ok(match inputs.iter().find(|(key, value)| stored(key) != *value) {
        Some(("rules", _)) => Some(CHANGED.into()),
        Some((key, value)) => Some(format!("it was written with {key} = {}, not {}", show(&stored(key)), show(value))),
        None if saved.seed != seed => Some(format!("it was written with seed = {}, not {seed}", saved.seed)),
        None => (!instance.agrees_with(&saved.rule_digest)?).then(|| CHANGED.into()),
    })
}
