//! The cells in columns that a user has added to a result file, such as notes on single trials.

use super::Record;
use super::record::lookup;

/// Stands between the different cells that copies of one trial had in one column.
pub(super) const SEPARATOR: &str = " | ";

/// Gives `kept` the cells of another copy of its trial, and returns the columns in which two cells had to be joined.
pub(super) fn keep(kept: &mut Record, added: Vec<(String, String)>) -> Vec<String> {
    let mut joined = Vec::new();
    for (column, text) in added {
        let Some((_, own)) = kept.added.iter_mut().find(|(name, _)| *name == column) else {
            kept.added.push((column, text));
            continue;
        };
        let new: Vec<&str> = lacking(own, &text).collect();
        if !new.is_empty() {
            *own = format!("{own}{SEPARATOR}{}", new.join(SEPARATOR));
            joined.push(column);
        }
    }
    joined
}

/// A column in which `old` says something that `new` does not.
pub(super) fn lost<'a>(old: &'a Record, new: &Record) -> Option<&'a String> {
    let is_lost = |(column, text): &&(String, String)| {
        lookup(&new.added, column).is_none_or(|own| lacking(own, text).next().is_some())
    };
    old.added.iter().find(is_lost).map(|(column, _)| column)
}

/// The parts of `other` that `own` does not have. Either may have been joined by an earlier merge.
fn lacking<'a>(own: &str, other: &'a str) -> impl Iterator<Item = &'a str> {
    other.split(SEPARATOR).filter(move |part| own.split(SEPARATOR).all(|known| known != *part))
}
