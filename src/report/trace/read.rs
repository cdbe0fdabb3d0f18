//! Reads a trace file, as written or as a spreadsheet has saved it.

use std::collections::BTreeMap;
use std::path::Path;

use csv::StringRecord;
use popbatch_state_compiler::file::decode;

use super::{Grouping, Trace};
use crate::disk::holds_something_else;
use crate::error::{Error, Result};
use crate::results::{Mark, Number, decimal_mark, find_delimiter, records};
use crate::trial::TRACE_FORMAT as FORMAT;

/// The columns of every trace. The others are named after fields.
const COLUMNS: [&str; 7] = ["trace_format", "protocol", "n", "seed", "interactions", "parallel_time", "count"];
/// How far from n the counts may add up once a spreadsheet has cut them to three digits.
const ROUNDING: f64 = 0.01;

/// One row of the file.
struct Entry {
    protocol: String,
    n: u64,
    seed: String,
    /// A network has none, and its counts need not add up to n.
    interactions: Option<u128>,
    time: f64,
    /// The value of each field.
    values: Vec<String>,
    count: f64,
    rounded: bool,
}

/// The runs in a file, or `None` if it is not a trace. What the user should know is added to `notes`.
pub(crate) fn read(path: &Path, notes: &mut Vec<String>) -> Result<Option<Vec<Trace>>> {
    let name = path.display();
    if path.is_file() && holds_something_else(path, 1 << 16, |start| start.contains(COLUMNS[0])) {
        return Ok(None);
    }
    let bytes = std::fs::read(path).map_err(|error| Error::input(format!("cannot read {name}: {error}")))?;
    // The reader of result files names the cause, and can also mend a torn last character.
    let Ok(text) = decode(&bytes) else { return Ok(None) };
    let Some(delimiter) = find_delimiter(&text, is_header) else { return Ok(None) };
    let mut note = |note: String| notes.push(format!("{name}: {note}"));
    let runs = entries(&text, delimiter).and_then(|(fields, entries)| runs(&fields, entries, &mut note));
    runs.map(Some).map_err(|cause| Error::input(format!("{name}: {cause}")))
}

fn is_header(record: &StringRecord) -> bool {
    record.iter().any(|cell| cell.eq_ignore_ascii_case(COLUMNS[0]))
}

/// The names of the fields, the traced one first, and the rows.
fn entries(text: &str, delimiter: u8) -> Result<(Vec<String>, Vec<Entry>), String> {
    let mark = decimal_mark(text, delimiter);
    let mut rows = records(text, delimiter).skip_while(|(_, record)| !is_header(record));
    let (_, header) = rows.next().unwrap_or_default();
    let mut places = Vec::new();
    for column in COLUMNS {
        let place = header.iter().position(|cell| cell.eq_ignore_ascii_case(column));
        places.push(place.ok_or_else(|| format!("the trace has no column `{column}`"))?);
    }
    let others: Vec<usize> = (0..header.len()).filter(|i| !places.contains(i) && !header[*i].is_empty()).collect();
    let named = |name: &str| others.iter().copied().find(|&i| header[i].eq_ignore_ascii_case(name));
    // Of several other columns, the traced one is `state` or else that before `count`.
    let field = named("state").or_else(|| others.iter().copied().find(|&i| others.len() == 1 || i + 1 == places[6]));
    let field = field.ok_or("the trace needs one column for the traced field, such as `state`, before `count`")?;
    places.push(field);
    // A trace by several fields has them all between the time and the count.
    let has_overview = named("state").and(named("output")).is_some();
    let is_traced = |&&i: &&usize| i != field && (has_overview || places[5] < i && i < places[6]);
    places.extend(Vec::from_iter(others.iter().filter(is_traced)));
    let torn_line = (!text.ends_with('\n')).then(|| text.lines().count() as u64);
    let mut entries = Vec::new();
    for (line, record) in rows {
        if is_header(&record) && record != header {
            return Err(format!("line {line} starts another kind of trace; keep it in a file of its own"));
        }
        let cells: Vec<&str> =
            places.iter().map(|&at| record.get(at).unwrap_or_default().trim_start_matches('\'')).collect();
        match entry(&cells, mark) {
            Ok(_) if Some(line) == torn_line && record.len() < header.len() => {}
            Ok(entry) => entries.push(entry),
            // What a crash has torn off shows as a sample that is short of agents.
            Err(_) if is_header(&record) || Some(line) == torn_line && cells[6].is_empty() => {}
            Err(cause) => return Err(format!("line {line}: {cause}")),
        }
    }
    Ok((places[COLUMNS.len()..].iter().map(|&at| header[at].to_lowercase()).collect(), entries))
}

/// Reads the cells of [`COLUMNS`], followed by those of the fields.
fn entry(cells: &[&str], mark: Mark) -> Result<Entry, String> {
    let number = |i: usize| {
        let number = Number::parse(cells[i], mark).filter(|number| (0.0..1e39).contains(&number.to_f64()));
        number.ok_or_else(|| format!("`{}` is `{}`, which is not a number of 0 or more", COLUMNS[i], cells[i]))
    };
    let format = number(0)?.to_f64();
    if format > f64::from(FORMAT) {
        return Err(format!("this is trace format {format}, but popbatch reads formats up to {FORMAT}; update it"));
    }
    // R writes NA for an empty cell, and pandas writes 3.0 in a column that has one.
    let value = |&cell: &&str| match Number::parse(cell, mark).map(|number| number.to_string()) {
        Some(whole) if cell.contains(['.', ',', '−']) && !whole.contains('.') => whole,
        _ => if cell == "NA" { "" } else { cell }.to_owned(),
    };
    // Whole numbers are safer: between semicolons, a time of 16.125 could also be 16,125.
    let (n, interactions) = (number(2)?.to_f64(), (!["", "NA"].contains(&cells[4])).then(|| number(4)).transpose()?);
    let time = match &interactions {
        Some(interactions) if !interactions.is_abridged() => interactions.to_f64() / n.max(1.0),
        _ => number(5)?.to_f64(),
    };
    Ok(Entry {
        protocol: cells[1].into(),
        n: n as u64,
        seed: number(3).map(|seed| if seed.is_abridged() { cells[3].into() } else { seed.to_string() })?,
        interactions: interactions.map(|interactions| interactions.to_f64() as u128),
        time,
        values: cells[COLUMNS.len()..].iter().map(value).collect(),
        count: number(6)?.to_f64(),
        rounded: number(2)?.is_abridged() || number(6)?.is_abridged(),
    })
}

fn runs(fields: &[String], mut entries: Vec<Entry>, note: &mut impl FnMut(String)) -> Result<Vec<Trace>, String> {
    let run = |entry: &Entry| (entry.protocol.clone(), entry.n, entry.seed.clone());
    // The bits of times, which are not negative, are in the times' order.
    let moment = |entry: &Entry| (entry.interactions, entry.time.to_bits());
    entries.sort_by_cached_key(|entry| (run(entry), moment(entry)));
    let mut traces = Vec::new();
    for entries in entries.chunk_by(|a, b| run(a) == run(b)) {
        let (protocol, n, seed) = run(&entries[0]);
        let groupings = fields.iter().map(|field| Grouping { field: field.clone(), counts: BTreeMap::new() }).collect();
        let mut trace = Trace {
            protocol,
            n,
            seed,
            is_network: entries.iter().all(|entry| entry.interactions.is_none()),
            times: Vec::new(),
            groupings,
        };
        let mut samples = entries.chunk_by(|a, b| moment(a) == moment(b)).peekable();
        while let Some(sample) = samples.next() {
            let (time, total) = (sample[0].time, sample.iter().map(|entry| entry.count).sum::<f64>());
            // Above 2^53 each count and each sum is rounded, which a figure cannot show.
            let float_error = if n >> 53 > 0 { f64::EPSILON * (sample.len() + 1) as f64 } else { 0.0 };
            let slack = n as f64 * if sample.iter().any(|entry| entry.rounded) { ROUNDING } else { float_error };
            if (total - n as f64).abs() <= slack || trace.is_network {
                for entry in sample {
                    for (by, value) in trace.groupings.iter_mut().zip(&entry.values) {
                        by.counts.entry(value.clone()).or_default().push((trace.times.len(), entry.count));
                    }
                }
                trace.times.push(time);
            } else if total < n as f64 && samples.peek().is_none() {
                note(format!("the last sample, at time {time}, is incomplete, as after a crash, and was left out"));
            } else {
                return Err(format!(
                    "at time {time} the counts add up to {total}, not n = {n}: a row is lost or doubled"
                ));
            }
        }
        traces.extend((!trace.times.is_empty()).then_some(trace));
    }
    if traces.is_empty() { Err("the trace has no complete sample".into()) } else { Ok(traces) }
}
