//! Joins result files.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use hashbrown::{HashMap, HashSet};
use popbatch_state_compiler::Cancel;

use super::cells::{self, MEASURE_PREFIX};
use super::read::{Parsed, listing, load};
use super::record::lookup;
use super::{Inputs, Record, Table, Writer, added};
use crate::error::{Error, Result};
use crate::model::counted;

/// The columns in which two rows of one trial must agree, besides the measures that both have.
const RESULTS: [&str; 4] = ["outcome", "fell_back", "interactions", "states_used"];

/// The trials of all the files, each once, in an order that depends on the trials alone.
///
/// Fails if two rows give different results for one trial.
pub(crate) fn read_all(paths: &[PathBuf]) -> Result<Table> {
    join(paths.iter().map(|path| Ok((path.as_path(), load(path)?))))
}

pub(super) fn join<'a>(files: impl Iterator<Item = Result<(&'a Path, Parsed)>>) -> Result<Table> {
    let (mut rows, mut places, mut notes) = (Vec::new(), Vec::new(), Vec::new());
    for file in files {
        let (path, mut parsed) = file?;
        notes.extend(parsed.table.notes);
        if parsed.table.rows.is_empty() {
            notes.push(format!("{} holds no trials", path.display()));
        }
        places.extend(parsed.lines.into_iter().map(|line| (path, line)));
        if rows.is_empty() { rows = parsed.table.rows } else { rows.append(&mut parsed.table.rows) }
    }
    let mut first_of = HashMap::with_capacity(rows.len());
    let firsts: Vec<usize> =
        rows.iter().zip(0..).map(|(row, index)| *first_of.entry(row.identity()).or_insert(index)).collect();
    drop(first_of);
    let (mut conflicts, mut joined, mut repeats) = (Vec::new(), BTreeSet::new(), 0);
    for (index, &first) in firsts.iter().enumerate().filter(|&(index, &first)| first < index) {
        let mut row = rows[index].clone();
        let (kept, place) = (&mut rows[first], |at: usize| format!("{} line {}", places[at].0.display(), places[at].1));
        joined.extend(added::keep(kept, std::mem::take(&mut row.added)));
        if kept.time_limit.is_none() && row.time_limit.is_none() {
            conflicts.extend(conflict((kept, &place(first)), (&row, &place(index))));
            absorb(kept, row);
        } else if progress(&row) > progress(kept) {
            *kept = Record { added: std::mem::take(&mut kept.added), ..row };
            places[first] = places[index];
        }
        repeats += 1;
    }
    if !conflicts.is_empty() {
        let remedy = "A seed repeats only on the same version and platform. Delete one row of each pair.";
        return Err(Error::input(format!("conflicting results for the same trial:{}\n{remedy}", listing(&conflicts))));
    }
    if repeats > 0 {
        notes.push(format!("{} dropped", counted(repeats, "repeated row")));
    }
    notes.extend(joined.iter().map(|column| {
        format!(
            "copies of a trial differ in the added column `{column}`; their cells are joined by `{}`",
            added::SEPARATOR
        )
    }));
    let mut is_first = firsts.iter().enumerate().map(|(index, &first)| first == index);
    rows.retain(|_| is_first.next() == Some(true));
    sort(&mut rows);
    notes.extend(changed_rules(&rows).chain(mixed_versions(rows.iter().map(|row| row.version.as_str()))));
    Ok(Table { rows, notes })
}

/// Sorts by inputs and trial. The rows are large and their inputs slow to compare, so the inputs are ranked first.
fn sort(rows: &mut [Record]) {
    let distinct: HashSet<&Inputs> = rows.iter().map(|row| &row.inputs).collect();
    let ranks: HashMap<Inputs, usize> = BTreeSet::from_iter(distinct).into_iter().cloned().zip(0..).collect();
    rows.sort_by_cached_key(|row| (ranks[&row.inputs], row.sweep_seed, row.trial, row.seed));
}

/// Writes the trials of `inputs` to `out`, which may be one of them, and returns them. Nothing in `out` is lost.
///
/// `cancel` is first asked just before `out` is touched. Until then, the process can be ended without harm.
pub(crate) fn merge(inputs: &[PathBuf], out: &Path, cancel: &Cancel) -> Result<Table> {
    if inputs.is_empty() {
        return Err(Error::input("there is no file to merge"));
    }
    let Table { rows, notes } = read_all(inputs)?;
    let merged: HashMap<_, _> = rows.iter().map(|row| (row.identity(), row)).collect();
    cancel.check()?;
    let mut writer = Writer::open(out, cancel)?;
    let mut losses: BTreeMap<String, usize> = BTreeMap::new();
    for old in writer.table().rows.iter().take_while(|_| !cancel.is_set()) {
        if let Some(loss) = loss(old, merged.get(&old.identity()).copied()) {
            *losses.entry(loss).or_default() += 1;
        }
    }
    if !losses.is_empty() {
        let losses: Vec<_> =
            losses.iter().map(|(loss, &count)| format!("{} {loss}", counted(count, "trial"))).collect();
        let (out, losses) = (out.display(), losses.join(", and "));
        return Err(Error::input(format!("{out} holds {losses}; list it among the inputs, or choose another --out")));
    }
    drop(merged);
    writer.replace_unless(rows, cancel)?;
    Ok(Table { rows: writer.close()?, notes })
}

/// What is lost if the row `old` gives way to `new`, in words that can follow "3 trials".
fn loss(old: &Record, new: Option<&Record>) -> Option<String> {
    let Some(new) = new else { return Some("that the inputs do not".into()) };
    if old.time_limit.is_some() || new.time_limit.is_some() {
        if progress(new) < progress(old) {
            return Some("that a time limit cut off earlier in the inputs".into());
        }
    } else if conflict((old, ""), (new, "")).is_some() {
        return Some("with another result than in the inputs".into());
    } else if let Some(name) = old.measured.iter().find(|name| !new.has_measured(name)) {
        return Some(format!("with the measure `{name}`, which the inputs lack"));
    }
    added::lost(old, new).map(|column| format!("with a cell in the added column `{column}` that the inputs lack"))
}

/// Of two rows of one trial, the one that a time limit cut off later, or not at all, counts.
fn progress(row: &Record) -> (bool, u128) {
    (row.time_limit.is_none(), row.interactions)
}

fn conflict((first, first_place): (&Record, &str), (second, second_place): (&Record, &str)) -> Option<String> {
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
fn absorb(kept: &mut Record, repeat: Record) {
    kept.measured.extend(repeat.measured);
    kept.measured.sort();
    kept.measured.dedup();
    kept.measures.extend(repeat.measures);
    kept.measures.sort_by(|a, b| a.0.cmp(&b.0));
    kept.measures.dedup_by(|a, b| a.0 == b.0);
    if !repeat.bounds.is_empty() {
        kept.bounds = repeat.bounds;
    }
    if repeat.expressions.len() > kept.expressions.len() {
        kept.expressions = repeat.expressions;
    }
}

/// A warning for each protocol name that stands for more than one set of rules in the sorted `rows`.
fn changed_rules(rows: &[Record]) -> impl Iterator<Item = String> {
    // Digests can be compared only if their walks were equally long, and only one of them may have a description.
    let behave_differently = |a: &Record, b: &Record| {
        let [x, y] = [a, b].map(|row| row.rule_digest.split([':', ' ']));
        let mut parts = x.zip(y);
        a.inputs == b.inputs && parts.next().is_some_and(|(x, y)| x == y) && parts.any(|(x, y)| x != y)
    };
    let differ = move |pair: &[Record]| {
        pair[0].inputs.fingerprint != pair[1].inputs.fingerprint || behave_differently(&pair[0], &pair[1])
    };
    rows.chunk_by(|a, b| a.inputs.protocol == b.inputs.protocol).filter(move |rows| rows.windows(2).any(differ)).map(
        |rows| {
            format!(
                "`{}` stands for different rules in different rows; see `fingerprint` and `rule_digest`",
                rows[0].inputs.protocol
            )
        },
    )
}

/// A warning if trials come from several releases. Their law is the same, but a seed repeats only on its own.
pub(crate) fn mixed_versions<'a>(versions: impl IntoIterator<Item = &'a str>) -> Option<String> {
    let versions: BTreeSet<&str> = HashSet::<_>::from_iter(versions).into_iter().collect();
    (versions.len() > 1).then(|| {
        format!(
            "the trials come from versions {} of popbatch, and a seed repeats only on its own",
            Vec::from_iter(versions).join(", ")
        )
    })
}
