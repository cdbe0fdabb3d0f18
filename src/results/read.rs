//! Reads a result file, as written or as a spreadsheet has saved it.

use std::collections::BTreeSet;
use std::path::Path;

use csv::StringRecord;
use popbatch_state_compiler::Cancel;
use popbatch_state_compiler::file::decode;

use super::Record;
use super::cells::{self, Cells, LEADING};
use super::check::Check;
use super::number::{Mark, Number};
use super::untouched::Layout;
use super::verify::{Truths, require_columns, verify};
use crate::error::{Error, Result};
use crate::model::counted;

/// How many damaged lines or conflicts an error lists.
const LISTED: usize = 10;
/// How far down the header may stand, below a title or a `sep=` line.
const HEADER_LINES: usize = 20;

/// The trials of one or more result files.
#[derive(Clone, Debug, Default)]
pub(crate) struct Table {
    pub rows: Vec<Record>,
    /// What the user should know: numbers restored, a torn line left out, rows that could not be verified.
    pub notes: Vec<String>,
}

/// A file's trials, with what a writer and `merge` need to know besides.
#[derive(Default)]
pub(super) struct Parsed {
    pub table: Table,
    /// The line number of each row.
    pub lines: Vec<u64>,
    /// Whether the file has a title, or cells without a column's name, which a rewrite would lose.
    pub has_extras: bool,
    /// The last header, and whether the file is spelt so that rows as they are written fit below it.
    pub columns: Vec<String>,
    pub is_plain: bool,
}

/// The rows in what [`to_csv`](super::to_csv) gave.
#[cfg(any(test, feature = "python"))]
pub(crate) fn from_csv(bytes: &[u8]) -> Result<Vec<Record>> {
    parse(bytes, Path::new("the table"), &Cancel::default()).map(|parsed| parsed.table.rows)
}

pub(super) fn load(path: &Path) -> Result<Parsed> {
    let bytes =
        std::fs::read(path).map_err(|error| Error::input(format!("cannot read {}: {error}", path.display())))?;
    parse(&bytes, path, &Cancel::default())
}

pub(super) fn parse(bytes: &[u8], path: &Path, cancel: &Cancel) -> Result<Parsed> {
    let name = path.display();
    let text = decode(without_torn_bytes(bytes)).map_err(|error| Error::input(format!("{name}: {error}")))?;
    let parsed = parse_text(&text, cancel);
    cancel.check()?;
    let mut parsed = parsed.map_err(|cause| Error::input(format!("{name} {cause}")))?;
    parsed.is_plain &= bytes.starts_with(text.as_bytes());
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

/// Reads only up to the line at which `cancel` is set.
fn parse_text(text: &str, cancel: &Cancel) -> Result<Parsed, String> {
    let start = LEADING.join(",");
    if text.trim().is_empty() || (!text.contains('\n') && (start.starts_with(text) || text.starts_with(&start))) {
        return Ok(Parsed::default());
    }
    let delimiter = find_delimiter(text, is_header)
        .ok_or("is not a result file: it has no header with the columns `protocol`, `trial` and `outcome`")?;
    let mark = decimal_mark(text, delimiter);
    let unended_line = (!text.ends_with('\n')).then(|| text.lines().count() as u64);

    let mut reader = Reader { mark, ..Reader::default() };
    reader.parsed.is_plain = text.starts_with(&start);
    let mut records = records(text, delimiter).take_while(|_| !cancel.is_set()).peekable();
    while let Some((_, record)) = records.next_if(|(_, record)| !is_header(record)) {
        reader.parsed.has_extras |= !record[0].starts_with("sep");
    }
    // Files that were joined end to end have a header each.
    while let Some((_, record)) = records.next() {
        let columns = header(&record)?;
        let (layout, is_whole) = (Layout::new(&columns), require_columns(&columns));
        reader.parsed.is_plain &= reader.parsed.columns.is_empty() && columns.iter().any(|column| column == "check");
        while let Some((line, record)) = records.next_if(|(_, record)| !is_header(record)) {
            if let Some(row) = layout.read(&record, mark).filter(|_| is_whole.is_ok()) {
                reader.push(row, line);
            } else if Some(line) == unended_line && is_cut_short(&record, &columns) {
                reader
                    .parsed
                    .table
                    .notes
                    .push(format!("line {line} is incomplete, as after a crash, and was left out"));
                continue;
            } else {
                let cells = named(&record, &columns);
                refuse_newer_format(&cells, mark)?;
                is_whole.clone()?;
                reader.restore(&record, &columns, &cells, line);
            }
            reader.parsed.is_plain &= Some(line) != unended_line;
        }
        reader.parsed.is_plain &= is_whole.is_ok();
        reader.parsed.columns.clone_from(&columns);
    }
    reader.finish()
}

/// The rows so far, and what has been noticed in them.
#[derive(Default)]
struct Reader {
    parsed: Parsed,
    mark: Mark,
    truths: Truths,
    damage: Vec<String>,
    /// The columns with numbers that had been rounded.
    restored: BTreeSet<String>,
    unverified: usize,
}

impl Reader {
    fn push(&mut self, row: Record, line: u64) {
        self.parsed.table.rows.push(row);
        self.parsed.lines.push(line);
    }

    /// Reads a row that may be spelt in another way than it was written.
    fn restore(&mut self, record: &StringRecord, columns: &[String], cells: &Cells, line: u64) {
        let mut verified = match whole(record, columns).and_then(|()| verify(cells, self.mark, &mut self.truths)) {
            Ok(verified) => verified,
            Err(cause) => return self.damage.push(format!("line {line}: {cause}")),
        };
        let all = columns.iter().zip(record).skip(columns.len().min(record.len()) - cells.len());
        for (column, text) in all.zip(cells).filter(|(_, cell)| !cell.1.is_empty()).map(|(written, _)| written) {
            if column.is_empty() {
                self.parsed.has_extras = true;
            } else if !owns(&verified.row, column) {
                verified.row.added.push((column.clone(), text.into()));
            }
        }
        // Guards against a spreadsheet also bring a row here. Any other spelling calls for a rewrite.
        self.parsed.is_plain = self.parsed.is_plain && super::write::spelling(&verified.row, columns).iter().eq(record);
        self.restored.extend(verified.restored);
        self.unverified += usize::from(!verified.checked);
        self.push(verified.row, line);
    }

    fn finish(mut self) -> Result<Parsed, String> {
        if !self.damage.is_empty() {
            let remedy =
                "Use the original file, or delete these lines and repeat the sweep, which runs only what is missing.";
            return Err(format!("is damaged:{}\n{remedy}", listing(&self.damage)));
        }
        let notes = &mut self.parsed.table.notes;
        if !self.restored.is_empty() {
            let names = self.restored.iter().map(|column| format!("`{column}`")).collect::<Vec<_>>().join(", ");
            notes.push(format!("rounded numbers in {names} were restored from the column `exact`"));
        }
        if self.unverified > 0 {
            let rows = counted(self.unverified, "row");
            notes.push(format!("there is no column `check`, so damage to its {rows} may go unnoticed"));
        }
        Ok(self.parsed)
    }
}

/// The first few `items`, each on an indented line of its own.
pub(super) fn listing(items: &[String]) -> String {
    let more = (items.len() > LISTED).then(|| format!("and {} more", items.len() - LISTED));
    items.iter().take(LISTED).chain(&more).flat_map(|item| ["\n  ", item]).collect()
}

/// The delimiter with which one of the first lines is a header.
pub(crate) fn find_delimiter(text: &str, is_header: fn(&StringRecord) -> bool) -> Option<u8> {
    let has_header =
        |&delimiter: &u8| records(text, delimiter).take(HEADER_LINES).any(|(_, record)| is_header(&record));
    [b',', b';', b'\t', b'|'].into_iter().find(has_header)
}

/// The lines that are not blank, with their numbers.
pub(crate) fn records(text: &str, delimiter: u8) -> impl Iterator<Item = (u64, StringRecord)> {
    let mut builder = csv::ReaderBuilder::new();
    builder.delimiter(delimiter).has_headers(false).flexible(true);
    // Flexible reading of valid text from memory cannot fail.
    let records = builder.from_reader(text.as_bytes()).into_records().flatten().map(|mut record| {
        // Trimming copies a record, which takes longer than reading it.
        if record.iter().any(|cell| cell.trim().len() < cell.len()) {
            record.trim();
        }
        record
    });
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
    let format = super::record::lookup(cells, "format")
        .and_then(|text| cells::canonical("format", text, mark).parse::<u64>().ok());
    let is_totals = super::record::lookup(cells, "outcome").is_some_and(String::is_empty);
    match format {
        Some(format) if super::FORMAT < format && !is_totals => Err(format!(
            "has result format {format}, but this popbatch reads formats up to {}; update popbatch",
            super::FORMAT
        )),
        _ => Ok(()),
    }
}

fn owns(row: &Record, column: &str) -> bool {
    cells::is_reserved(column) || row.param(column).is_some()
}
