//! The result of a check, with names in place of codes.

use serde_json::{Value, json};

use super::record::{VERSION, params_to_json};
use crate::exact::{Fate, Report, Schedule};
use crate::protocols::{Instance, Model};

/// The most fates that are listed.
const MAX_LISTED: usize = 1000;

/// The object that `check --json` prints.
pub(crate) fn to_json(instance: &Instance, report: &Report) -> Value {
    let model = instance.model.as_ref();
    let fates = report.fates.iter().take(MAX_LISTED).map(|(fate, probability)| {
        let mut json = fate_to_json(model, fate);
        json["probability"] = json!(probability);
        json
    });
    let outcomes = report.end.as_ref().map(|end| {
        let named = end
            .outcomes
            .iter()
            .map(|(outcome, probability)| (json!(outcome).as_str().unwrap_or("never").to_owned(), *probability));
        named.collect::<Value>()
    });
    let mut json = json!({
        "protocol": instance.protocol,
        "params": params_to_json(&instance.params),
        "n": instance.n,
        "bias": instance.bias,
        "version": VERSION,
        "configurations": report.configurations,
        "exact": report.exact,
        "incomplete": report.incomplete,
        "answer": model.correct_output(&instance.initial).map(|output| model.output_name(output)),
        "lost": report.lost,
        "fate_count": report.fates.len(),
        "fates": fates.collect::<Value>(),
        "certificates": { "claimed": report.certificates.claimed, "confirmed": report.certificates.confirmed },
    });
    if let Some(found) = &report.counterexample {
        json["counterexample"] = interactions(model, &found.losing);
        json["lost_configuration"] = configuration(model, &found.losing);
        json["aftermath"] = fate_to_json(model, &found.fate);
        json["aftermath"]["schedule"] = interactions(model, &found.aftermath);
        json["aftermath"]["configuration"] = configuration(model, &found.aftermath);
    }
    if let Some([claim, flip]) = &report.certificates.refutation {
        json["certificates"]["refutation"] = json!({
            "schedule": interactions(model, claim),
            "configuration": configuration(model, claim),
            "then": interactions(model, flip),
        });
    }
    let solved = [
        ("outcomes", outcomes),
        ("expected_interactions", report.end.as_ref().and_then(|end| end.interactions).map(Value::from)),
        ("expected_interactions_to_stabilize", report.stabilization.map(Value::from)),
    ];
    for (key, value) in solved.into_iter().filter_map(|(key, value)| Some((key, value?))) {
        json[key] = value;
    }
    json
}

fn fate_to_json(model: &dyn Model, fate: &Fate) -> Value {
    match fate {
        Fate::Stable(outputs) => {
            let outputs: Value = outputs.iter().map(|&(output, count)| (model.output_name(output), count)).collect();
            json!({ "fate": "stable", "outputs": outputs })
        }
        Fate::Unstable => json!({ "fate": "unstable" }),
        Fate::Ended(outcome) => json!({ "fate": "ended", "outcome": outcome }),
    }
}

fn interactions(model: &dyn Model, schedule: &Schedule) -> Value {
    let names = |states: [_; 2]| states.map(|state| model.state_name(state));
    schedule
        .interactions
        .iter()
        .map(|step| json!({ "before": names(step.before), "after": names(step.after) }))
        .collect()
}

fn configuration(model: &dyn Model, schedule: &Schedule) -> Value {
    schedule.configuration.iter().map(|&(state, count)| (model.state_name(state), count)).collect()
}
