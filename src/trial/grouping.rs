//! Groups agents by state, by output or by a field of their state.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};

use popbatch_state_compiler::Interner;

use crate::error::{Error, Result};
use crate::model::{AnyState, Field, FieldValue, Instance};
use crate::simulation::Condition;

/// `state`, `output` or one of the protocol's fields.
pub(super) fn field(instance: &Instance, name: &str) -> Result<Field<AnyState>> {
    let (names, outputs) = (Arc::clone(&instance.model), Arc::clone(&instance.model));
    let mut known = vec![
        Field::of_values("state", move |state| Some(names.state_name(state).into())),
        Field::of_values("output", move |state| Some(outputs.output(state).into())),
    ];
    known.extend(instance.model.fields());
    known.iter().find(|field| field.name == name).cloned().ok_or_else(|| {
        let known: Vec<&str> = known.iter().map(|field| field.name.as_str()).collect();
        Error::input(format!("{} has no field `{name}`: it has {}", instance.about.name, known.join(", ")))
    })
}

/// A field's value as results show it. A state without the field has an empty one.
pub(super) fn shown(value: Option<FieldValue>) -> String {
    value.map_or_else(String::new, |value| value.to_string())
}

/// The agents with one value of a field.
pub(super) struct Group<'a> {
    pub value: String,
    pub count: u64,
    /// One of their states.
    pub state: &'a AnyState,
}

/// The groups, in the order of their values.
pub(super) fn tally<'a>(field: &Field<AnyState>, counts: &'a [(AnyState, u64)]) -> Vec<Group<'a>> {
    let mut groups = BTreeMap::new();
    for (state, count) in counts {
        groups.entry((field.read)(state)).or_insert((0, state)).0 += count;
    }
    groups.into_iter().map(|(value, (count, state))| Group { value: shown(value), count, state }).collect()
}

/// Tells the states in which the field has one of `values`.
pub(crate) fn test(
    instance: &Instance,
    name: &str,
    values: &[String],
) -> Result<impl Fn(&AnyState) -> bool + Send + Sync + use<>> {
    let field = field(instance, name)?;
    let meant = |value: &String| {
        let meant = match name {
            "state" => instance.find_state(value).map(|_| value.clone().into()),
            "output" => instance.find_output(value).map(Into::into),
            _ if field.is_numeric => value.parse().ok().map(FieldValue::Number),
            _ => Some(value.clone().into()),
        };
        meant.ok_or_else(|| Error::input(format!("no agent of this protocol can have the {name} `{value}`")))
    };
    let wanted = values.iter().map(meant).collect::<Result<Vec<FieldValue>>>()?;
    Ok(move |state: &AnyState| (field.read)(state).is_some_and(|value| wanted.contains(&value)))
}

/// All agents have the same output.
pub(super) fn consensus(instance: &Instance) -> Condition<AnyState> {
    let (model, names) = (Arc::clone(&instance.model), Mutex::new(Interner::default()));
    Condition::agree(move |state| {
        Some(names.lock().unwrap_or_else(PoisonError::into_inner).intern(model.output(state)).into())
    })
}
