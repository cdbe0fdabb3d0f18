//! Joins result files.

use std::collections::BTreeSet;
use std::collections::btree_map::{BTreeMap, Entry};
use std::path::{Path, PathBuf};

use super::cells::{self, MEASURE_PREFIX};
use super::read::{Parsed, listing, load};
use super::row::lookup;
use super::{Row, Table, Writer};
use crate::error::{Error, Result};

/// The columns in which two rows of one trial must agree, besides the measures that both have.
const RESULTS: [&str; 4] = ["outcome", "fell_back", "interactions", "states_used"];

/// The trials of all the files, each once, in an order that depends on the trials alone.
///
/// Fails if two rows give different results for one trial.
pub(crate) fn read_all(paths: &[PathBuf]) -> Result<Table> {
    join(paths.iter().map(|path| Ok((path.as_path(), load(path)?))))
}

/// Like [`read_all`], for the contents of one file that was never saved.
#[cfg(feature = "python")]
pub(crate) fn read_frame(bytes: &[u8]) -> Result<Table> {
    let name = Path::new("the frame");
    // A frame has no `check` and may have columns of the user's, neither of which is worth a note.
    let parsed = super::read::parse(bytes, name).map(|mut parsed| {
        parsed.table.notes.clear();
        (name, parsed)
    });
    join(std::iter::once(parsed))
}

fn join<'a>(files: impl Iterator<Item = Result<(&'a Path, Parsed)>>) -> Result<Table> {
    let mut trials = BTreeMap::new();
    let (mut notes, mut conflicts, mut repeats) = (Vec::new(), Vec::new(), 0);
    for file in files {
        let (path, parsed) = file?;
        notes.extend(parsed.table.notes);
        if parsed.table.rows.is_empty() {
            notes.push(format!("{} holds no trials", path.display()));
        }
        for (row, line) in parsed.table.rows.into_iter().zip(parsed.lines) {
            let place = format!("{} line {line}", path.display());
            match trials.entry(row.identity()) {
                Entry::Vacant(entry) => drop(entry.insert((row, place))),
                Entry::Occupied(mut entry) => {
                    let (kept, kept_place) = entry.get_mut();
                    if kept.time_limit.is_none() && row.time_limit.is_none() {
                        conflicts.extend(conflict((kept, kept_place), (&row, &place)));
                        absorb(kept, row);
                    } else if progress(&row) > progress(kept) {
                        (*kept, *kept_place) = (row, place);
                    }
                    repeats += 1;
                }
            }
        }
    }
    if !conflicts.is_empty() {
        let remedy = "A seed repeats only on the same version and platform. Delete one row of each pair.";
        return Err(Error::input(format!("conflicting results for the same trial:{}\n{remedy}", listing(&conflicts))));
    }
    if repeats > 0 {
        notes.push(format!("{repeats} repeated row(s) dropped"));
    }
    let mut rows: Vec<Row> = trials.into_values().map(|(row, _)| row).collect();
    rows.sort_by(|a, b| (&a.inputs, a.sweep_seed, a.trial).cmp(&(&b.inputs, b.sweep_seed, b.trial)));
    notes.extend(changed_rules(&rows).chain(mixed_versions(rows.iter().map(|row| row.version.as_str()))));
    Ok(Table { rows, notes })
}

/// Writes the trials of `inputs` to `out`, which may be one of them. No trial that `out` already holds is lost.
pub(crate) fn merge(inputs: &[PathBuf], out: &Path) -> Result<Table> {
    let table = read_all(inputs)?;
    let mut writer = Writer::open(out)?;
    let merged: BTreeMap<_, _> = table.rows.iter().map(|row| (row.identity(), row)).collect();
    let is_kept = |old: &Row| {
        merged.get(&old.identity()).is_some_and(|new| {
            if old.time_limit.is_some() || new.time_limit.is_some() {
                return progress(new) >= progress(old);
            }
            conflict((old, ""), (new, "")).is_none() && old.measured.iter().all(|name| new.has_measured(name))
        })
    };
    let lost = writer.table().rows.iter().filter(|old| !is_kept(old)).count();
    if lost > 0 {
        return Err(Error::input(format!(
            "{} holds {lost} trial(s) that the inputs do not; list it among the inputs, or choose another --out",
            out.display()
        )));
    }
    writer.replace(table.rows.clone()).map(|()| table)
}

/// Of two rows of one trial, the one that a time limit cut off later, or not at all, counts.
fn progress(row: &Row) -> (bool, u128) {
    (row.time_limit.is_none(), row.interactions)
}

fn conflict((first, first_place): (&Row, &str), (second, second_place): (&Row, &str)) -> Option<String> {
    let others = cells::essential(second);
    let differences: Vec<_> = (cells::essential(first).iter())
        .filter(|(column, _)| RESULTS.contains(&column.as_str()) || column.starts_with(MEASURE_PREFIX))
        .filter_map(|(column, value)| {
            let other = lookup(&others, column).filter(|&other| other != value)?;
            Some(format!("`{column}` is {value} and {other}"))
        })
        .collect();
    (!differences.is_empty()).then(|| {
        format!(
            "{} trial={} seed={}: {} in {first_place} (version {}) and {second_place} (version {})",
            first.inputs,
            first.trial,
            first.seed,
            differences.join(", "),
            first.version,
            second.version
        )
    })
}

/// Adds to `kept` what only its repeat has measured or knows.
fn absorb(kept: &mut Row, repeat: Row) {
    kept.measured.extend(repeat.measured);
    kept.measured.sort();
    kept.measured.dedup();
    kept.measures.extend(repeat.measures);
    kept.measures.sort();
    kept.measures.dedup();
    if !repeat.bounds.is_empty() {
        kept.bounds = repeat.bounds;
    }
    if repeat.expressions.len() > kept.expressions.len() {
        kept.expressions = repeat.expressions;
    }
}

/// A warning for each protocol name that stands for more than one set of rules in the sorted `rows`.
fn changed_rules(rows: &[Row]) -> impl Iterator<Item = String> {
    rows.chunk_by(|a, b| a.inputs.protocol == b.inputs.protocol)
        .filter(|rows| rows.iter().any(|row| row.inputs.fingerprint != rows[0].inputs.fingerprint))
        .map(|rows| {
            format!("`{}` stands for different rules in different rows; see `fingerprint`", rows[0].inputs.protocol)
        })
}

/// A warning if trials come from several releases. Their law is the same, but a seed repeats only on its own.
pub(crate) fn mixed_versions<'a>(versions: impl IntoIterator<Item = &'a str>) -> Option<String> {
    let versions: BTreeSet<&str> = versions.into_iter().collect();
    (versions.len() > 1).then(|| {
        format!(
            "the trials come from versions {} of popbatch, and a seed repeats only on its own",
            Vec::from_iter(versions).join(", ")
        )
    })
}
