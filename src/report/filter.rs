//! Keeps the trials with given values of an input, as `--where` asks.

use std::collections::BTreeSet;

use popbatch_state_compiler::syntax::expression;

use super::series::Cell;
use crate::error::{Error, Result};
use crate::model::{Kind, Param};

/// An input's name and the values to keep. Each may also be a list of values, with commas between them.
pub(crate) type Filter = (String, Vec<String>);

/// Drops the cells that have another value of the input, and returns the filter with its lists split up.
pub(super) fn apply((name, lists): &Filter, cells: &mut Vec<Cell>) -> Result<Filter> {
    require_input(cells, name)?;
    let found: BTreeSet<&str> = cells.iter().filter_map(|cell| cell.key(name)).collect();
    // A value such as the start `A=6,B=4` has a comma of its own.
    let values = lists
        .iter()
        .flat_map(|list| if found.contains(list.as_str()) { vec![&**list] } else { expression::items(list) });
    let values: Vec<String> = values.map(Into::into).collect();
    let plain = |value: &str| {
        Param::parse(value, Kind::Undeclared, &|_| None)
            .map_or(value.into(), |value| value.to_string())
            .replace(' ', "")
    };
    let known: BTreeSet<String> = found.iter().map(|value| plain(value)).collect();
    if let Some(missing) = values.iter().find(|value| !known.contains(&plain(value))) {
        let found = found.into_iter().take(20).collect::<Vec<_>>().join(", ");
        return Err(Error::input(format!("no trial has {name}={missing}; the values include {found}")));
    }
    let wanted: Vec<String> = values.iter().map(|value| plain(value)).collect();
    cells.retain(|cell| cell.key(name).is_none_or(|value| wanted.contains(&plain(value))));
    Ok((name.clone(), values))
}

pub(super) fn require_input(cells: &[Cell], name: &str) -> Result<()> {
    let mut names: Vec<&str> = cells.iter().flat_map(|cell| &cell.keys).map(|(name, _)| name.as_str()).collect();
    names.sort_unstable();
    names.dedup();
    if names.contains(&name) {
        return Ok(());
    }
    Err(Error::input(format!("`{name}` is not an input of these trials, which have: {}", names.join(", "))))
}
