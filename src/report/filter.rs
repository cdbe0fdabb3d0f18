//! Keeps the trials with given values of an input, as `--where` asks.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use itertools::join;
use popbatch_state_compiler::formula;

use super::series::Cell;
use crate::error::{Error, Result};
use crate::request::{Given, Kind, Param};
use crate::results::param_text;

/// An input's name and the values to keep. Each may also be a range such as `1e4..1e8` or `1e4..`, or a list with commas.
pub(crate) type Filter = (String, Vec<String>);

/// Reads `INPUT=VALUE,...`.
#[cfg(feature = "cli")]
pub(super) fn parse(text: &str) -> Result<Filter> {
    crate::request::key_value(text).map(|(input, list)| (input, vec![list]))
}

/// Drops the cells that have another value of the input, and returns the filter with its lists split up.
pub(super) fn apply((name, lists): &Filter, cells: &mut Vec<Cell>) -> Result<Filter> {
    require_input(cells, name)?;
    let found: BTreeSet<&str> = cells.iter().filter_map(|cell| cell.key(name)).collect();
    // A value such as the start `A=6,B=4` has a comma of its own.
    let values = lists
        .iter()
        .flat_map(|list| if found.contains(list.as_str()) { vec![&**list] } else { formula::items(list).collect() });
    let values: Vec<String> = values.map(Into::into).collect();
    let plain = |value: &str| {
        Given::Text(value.into())
            .param(Kind::Number, &|_| None)
            .map_or(value.into(), |value| value.to_string())
            .replace(' ', "")
    };
    // The input as the sweep was given it, which may be a formula, and as it was used.
    let value_in = |cell: &Cell| Some((cell.key(name)?.to_owned(), cell.setting(name)));
    let those_with = |wanted: &String| -> Result<BTreeSet<(String, Option<String>)>> {
        let quoted = param_text(&Param::Word(wanted.clone()));
        let (ends, wanted) = (range(wanted)?, if found.contains(quoted.as_str()) { quoted } else { plain(wanted) });
        let passes = |cell: &&Cell| match &ends {
            Some(ends) => cell.rows[0].number(name).is_some_and(|value| ends.contains(&value)),
            None => cell.key(name).is_some_and(|value| plain(value) == wanted),
        };
        Ok(cells.iter().filter(passes).filter_map(value_in).collect())
    };
    let mut kept = BTreeSet::new();
    for value in &values {
        let passing = those_with(value)?;
        if passing.is_empty() {
            let found = join(found.into_iter().take(20), ", ");
            return Err(Error::input(format!("no trial has {name}={value}; the values include {found}")));
        }
        kept.extend(passing);
    }
    cells.retain(|cell| value_in(cell).is_none_or(|value| kept.contains(&value)));
    Ok((name.clone(), values))
}

/// The numbers from one end to the other, if `text` is a range. An end that is left out sets no limit.
fn range(text: &str) -> Result<Option<RangeInclusive<f64>>> {
    let Some((low, high)) = text.split_once("..") else { return Ok(None) };
    let end = |end: &str, open: f64| match end.trim() {
        "" => Ok(open),
        end => formula::real(end)
            .map_err(|_| Error::input(format!("`{text}` is no range of numbers such as 1e4..1e8, 1e4.. or ..1e8"))),
    };
    Ok(Some(end(low, f64::NEG_INFINITY)?..=end(high, f64::INFINITY)?))
}

pub(super) fn require_input(cells: &[Cell], name: &str) -> Result<()> {
    let names: BTreeSet<&str> = cells.iter().flat_map(|cell| &cell.keys).map(|(name, _)| name.as_str()).collect();
    if names.contains(name) {
        return Ok(());
    }
    let hint = if name.ends_with(['<', '>']) { "; a range is written as n=1e4.. or n=..1e8" } else { "" };
    Err(Error::input(format!("`{name}` is not an input of these trials, which have: {}{hint}", join(names, ", "))))
}
