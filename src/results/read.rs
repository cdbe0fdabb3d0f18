//! Reads a result file, as written or as a spreadsheet has saved it.

use std::collections::BTreeSet;
use std::path::Path;

use csv::StringRecord;
use popbatch_state_compiler::file::decode;

use super::Row;
use super::cells::{self, Cells, LEADING, MEASURE_PREFIX};
use super::check::Check;
use super::number::{Mark, Number};
use super::verify::{require_columns, verify};
use crate::error::{Error, Result};

/// How many damaged lines or conflicts an error lists.
const LISTED: usize = 10;
/// How far down the header may stand, below a title or a `sep=` line.
const HEADER_LINES: usize = 20;

/// The trials of one or more result files.
#[derive(Clone, Debug, Default)]
pub(crate) struct Table {
    pub rows: Vec<Row>,
    /// What the user should know: numbers restored, a torn line left out, rows that could not be verified.
    pub notes: Vec<String>,
}

/// A file's trials, with what a writer and `merge` need to know besides.
#[derive(Default)]
pub(super) struct Parsed {
    pub table: Table,
    /// The line number of each row.
    pub lines: Vec<u64>,
    /// Whether the file has cells or lines that belong to no trial and that a rewrite would lose.
    pub has_extras: bool,
}

/// The rows in what [`to_csv`](super::to_csv) gave.
#[cfg(any(test, feature = "python"))]
pub(crate) fn from_csv(bytes: &[u8]) -> Result<Vec<Row>> {
    parse(bytes, Path::new("the table")).map(|parsed| parsed.table.rows)
}

pub(super) fn load(path: &Path) -> Result<Parsed> {
    let bytes =
        std::fs::read(path).map_err(|error| Error::input(format!("cannot read {}: {error}", path.display())))?;
    parse(&bytes, path)
}

pub(super) fn parse(bytes: &[u8], path: &Path) -> Result<Parsed> {
    let name = path.display();
    let text = decode(without_torn_bytes(bytes)).map_err(|error| Error::input(format!("{name}: {error}")))?;
    let mut parsed = parse_text(&text).map_err(|cause| Error::input(format!("{name} {cause}")))?;
    parsed.table.notes.iter_mut().for_each(|note| *note = format!("{name}: {note}"));
    Ok(parsed)
}

/// Leaves out half a character at the end, or the zeros with which a file system pads a write lost to a power cut.
fn without_torn_bytes(bytes: &[u8]) -> &[u8] {
    if !bytes.starts_with(LEADING[0].as_bytes()) {
        return bytes;
    }
    let bytes = &bytes[..bytes.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1)];
    match str::from_utf8(bytes) {
        Err(error) if error.error_len().is_none() => &bytes[..error.valid_up_to()],
        _ => bytes,
    }
}

fn parse_text(text: &str) -> Result<Parsed, String> {
    let start = LEADING.join(",");
    if text.trim().is_empty() || (!text.contains('\n') && (start.starts_with(text) || text.starts_with(&start))) {
        return Ok(Parsed::default());
    }
    let delimiter = [b',', b';', b'\t', b'|']
        .into_iter()
        .find(|&delimiter| records(text, delimiter).take(HEADER_LINES).any(|(_, record)| is_header(&record)))
        .ok_or("is not a result file: it has no header with the columns `protocol`, `trial` and `outcome`")?;
    let mark = decimal_mark(text, delimiter);
    let unended_line = (!text.ends_with('\n')).then(|| text.lines().count() as u64);

    let (mut parsed, mut columns) = (Parsed::default(), Vec::new());
    let (mut damage, mut restored, mut extras, mut unverified) = (Vec::new(), BTreeSet::new(), BTreeSet::new(), 0);
    for (line, record) in records(text, delimiter) {
        if is_header(&record) {
            columns = header(&record)?;
        } else if columns.is_empty() {
            parsed.has_extras |= !record[0].starts_with("sep");
        } else if Some(line) == unended_line && is_cut_short(&record, &columns) {
            parsed.table.notes.push(format!("line {line} is incomplete, as after a crash, and was left out"));
        } else {
            let cells = named(&record, &columns);
            refuse_newer_format(&cells, mark)?;
            require_columns(&columns)?;
            match whole(&record, &columns).and_then(|()| verify(&cells, mark)) {
                Ok(verified) => {
                    let is_extra =
                        |(column, value): &(String, String)| !value.is_empty() && !owns(&verified.row, column);
                    extras.extend(cells.into_iter().filter(is_extra).map(|(column, _)| column));
                    restored.extend(verified.restored);
                    unverified += usize::from(!verified.checked);
                    parsed.table.rows.push(verified.row);
                    parsed.lines.push(line);
                }
                Err(cause) => damage.push(format!("line {line}: {cause}")),
            }
        }
    }
    if !damage.is_empty() {
        let remedy =
            "Use the original file, or delete these lines and repeat the sweep, which runs only what is missing.";
        return Err(format!("is damaged:{}\n{remedy}", listing(&damage)));
    }
    parsed.has_extras |= !extras.is_empty();
    parsed.table.notes.extend(notes(&restored, &extras, unverified));
    Ok(parsed)
}

fn notes(restored: &BTreeSet<String>, extras: &BTreeSet<String>, unverified: usize) -> impl Iterator<Item = String> {
    let names = |columns: &BTreeSet<String>| columns.iter().map(|c| format!("`{c}`")).collect::<Vec<_>>().join(", ");
    let notes = [
        (restored.len(), format!("rounded numbers in {} were restored from the column `exact`", names(restored))),
        (extras.len(), format!("cells in {} belong to no trial and were left out", names(extras))),
        (unverified, format!("there is no column `check`, so damage to its {unverified} rows may go unnoticed")),
    ];
    notes.into_iter().filter(|&(count, _)| count > 0).map(|(_, note)| note)
}

/// The first few `items`, each on an indented line of its own.
pub(super) fn listing(items: &[String]) -> String {
    let more = (items.len() > LISTED).then(|| format!("and {} more", items.len() - LISTED));
    items.iter().take(LISTED).chain(&more).flat_map(|item| ["\n  ", item]).collect()
}

/// The lines that are not blank, with their numbers.
pub(crate) fn records(text: &str, delimiter: u8) -> impl Iterator<Item = (u64, StringRecord)> {
    let mut builder = csv::ReaderBuilder::new();
    builder.delimiter(delimiter).has_headers(false).flexible(true).trim(csv::Trim::All);
    // Flexible reading of valid text from memory cannot fail.
    let records = builder.from_reader(text.as_bytes()).into_records().flatten();
    records.filter(|record| record.iter().any(|cell| !cell.is_empty())).map(|record| {
        let (line, byte) = record.position().map_or((0, 0), |position| (position.line(), position.byte()));
        let blank_lines = text.as_bytes()[byte as usize..].iter().take_while(|&&byte| byte == b'\n').count();
        (line + blank_lines as u64, record)
    })
}

fn is_header(record: &StringRecord) -> bool {
    ["protocol", "trial", "outcome"].iter().all(|column| record.iter().any(|cell| cell.eq_ignore_ascii_case(column)))
}

fn header(record: &StringRecord) -> Result<Vec<String>, String> {
    // A parameter's name may have capitals of its own, so case is undone only where the whole header was changed.
    let recased = !record.iter().any(|cell| cell == "protocol");
    let columns: Vec<_> = record.iter().map(|cell| if recased { cell.to_lowercase() } else { cell.into() }).collect();
    let mut seen = BTreeSet::new();
    match columns.iter().find(|column| !column.is_empty() && !seen.insert(*column)) {
        Some(column) => Err(format!("is damaged: it has two columns named `{column}`")),
        None => Ok(columns),
    }
}

/// The mark that more cells can only be read with. `1,234` alone does not tell.
pub(crate) fn decimal_mark(text: &str, delimiter: u8) -> Mark {
    let vote = |cell: &str| {
        let reads = |mark| i64::from(cell.contains([',', '.']) && Number::parse(cell, mark).is_some());
        reads(Mark::Comma) - reads(Mark::Point)
    };
    let votes: i64 = records(text, delimiter).take(1000).map(|(_, record)| record.iter().map(vote).sum::<i64>()).sum();
    if votes > 0 || (votes == 0 && delimiter == b';') { Mark::Comma } else { Mark::Point }
}

fn is_cut_short(record: &StringRecord, columns: &[String]) -> bool {
    let check = columns.iter().position(|column| column == "check");
    whole(record, columns).is_err() && record.len() < columns.len()
        || check.is_some_and(|at| record.get(at).is_some_and(|cell| cell.len() < Check::LENGTH))
}

fn whole(record: &StringRecord, columns: &[String]) -> Result<(), String> {
    let needed = columns.iter().rposition(|column| cells::fixed_columns().any(|c| c == column)).map_or(0, |at| at + 1);
    if record.len() < needed || record.iter().skip(columns.len()).any(|cell| !cell.is_empty()) {
        return Err(format!("it has {} cells, but the header has {}", record.len(), columns.len()));
    }
    Ok(())
}

/// R writes `NA` for an empty cell, R and pandas number the rows, and an apostrophe in front marks text.
fn named(record: &StringRecord, columns: &[String]) -> Cells {
    let value = |cell: &str| if cell == "NA" { String::new() } else { cell.trim_start_matches('\'').to_owned() };
    let has_row_numbers = columns[0].is_empty() && record[0].parse::<u64>().is_ok();
    columns.iter().cloned().zip(record.iter().map(value)).skip(has_row_numbers.into()).collect()
}

fn refuse_newer_format(cells: &Cells, mark: Mark) -> Result<(), String> {
    let format =
        super::row::lookup(cells, "format").and_then(|text| cells::canonical("format", text, mark).parse::<u64>().ok());
    let is_totals = super::row::lookup(cells, "outcome").is_some_and(String::is_empty);
    match format {
        Some(format) if super::FORMAT < format && !is_totals => Err(format!(
            "has result format {format}, but this popbatch reads formats up to {}; update popbatch",
            super::FORMAT
        )),
        _ => Ok(()),
    }
}

fn owns(row: &Row, column: &str) -> bool {
    column == cells::BOUNDS
        || column.starts_with(MEASURE_PREFIX)
        || row.param(column).is_some()
        || cells::fixed_columns().any(|c| c == column)
}
