//! Writes a result file so that a crash at any moment loses no row that was written.

use std::collections::BTreeSet;
use std::fs::{self, File, OpenOptions, TryLockError};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use hashbrown::HashSet;
use popbatch_state_compiler::Cancel;

use super::cells::{self, LEADING, MEASURE_PREFIX, MIDDLE};
use super::number::Mark;
use super::read::{Parsed, parse};
use super::record::lookup;
use super::{Record, Table, added};
use crate::disk::{self, Replacement};
use crate::error::{Error, Result};

/// Rows reach the operating system at once. Waiting for the disk after each would slow down short trials.
const SYNC_INTERVAL: Duration = Duration::from_secs(1);

/// The only writer of a result file, for as long as it lives.
pub(crate) struct Writer {
    path: PathBuf,
    file: File,
    table: Table,
    /// The header that rows can be appended to. Empty if the file must be written anew first.
    columns: Vec<String>,
    /// The columns that a rewrite must keep even if they are empty, since the user may have added them.
    added: Vec<String>,
    /// The seeds of the rows, to tell quickly that a trial is new.
    seeds: HashSet<u64>,
    /// Where the last whole line ends.
    length: u64,
    has_extras: bool,
    /// Whether the file exists only because this writer had to lock it. It is removed again if it stays empty.
    is_new: bool,
    unsynced_since: Option<Instant>,
}

/// The contents of a file that holds `rows`.
#[cfg(any(test, feature = "python"))]
pub(crate) fn to_csv(rows: &[Record]) -> Vec<u8> {
    table(rows.iter(), &columns(rows, &[]))
}

fn table<'a>(rows: impl Iterator<Item = &'a Record>, columns: &[String]) -> Vec<u8> {
    lines(std::iter::once(columns.to_vec()).chain(rows.map(|row| spelling(row, columns))))
}

impl Writer {
    /// Locks the file, which is created if need be, and reads it. Changes nothing in it.
    pub fn open(path: &Path, cancel: &Cancel) -> Result<Self> {
        let refuse = |error: io::Error| Error::input(format!("cannot write {}: {error}", path.display()));
        let was_absent = !path.exists();
        let (mut file, locked) = open_locked(path).map_err(refuse)?;
        let mut bytes = Vec::new();
        file.read_to_end(&mut bytes).map_err(refuse)?;
        // A new file must not be given up here, since only a writer removes it again.
        let mut parsed = if bytes.is_empty() { Parsed::default() } else { parse(&bytes, path, cancel)? };
        if !locked {
            parsed.table.notes.push(format!("{} cannot be locked: make sure that it has one writer", path.display()));
        }
        let length = bytes.iter().rposition(|&byte| byte == b'\n').map_or(0, |last| last + 1);
        let is_ours = |column: &str| column.is_empty() || cells::is_reserved(column);
        let added = parsed.columns.iter().filter(|column| !is_ours(column)).cloned().collect();
        Ok(Self {
            // A link to a file that is new must stay when that is removed again.
            path: if path.is_symlink() { fs::canonicalize(path).map_err(refuse)? } else { path.to_owned() },
            file,
            added,
            columns: if parsed.is_plain { parsed.columns } else { Vec::new() },
            seeds: parsed.table.rows.iter().map(|row| row.seed).collect(),
            table: parsed.table,
            length: length as u64,
            has_extras: parsed.has_extras,
            is_new: was_absent && bytes.is_empty(),
            unsynced_since: None,
        })
    }

    /// The rows in the file, and what was noticed on reading it.
    pub fn table(&self) -> &Table {
        &self.table
    }

    /// Makes the file ready for appending: gives it a header, cuts off a torn line, undoes a spreadsheet's spelling.
    pub fn prepare(&mut self) -> Result<()> {
        self.refuse_extras()?;
        disk::remove_leftovers(&self.path);
        if self.columns.is_empty() {
            return self.replace(self.table.rows.clone());
        }
        self.file.set_len(self.length).map_err(|error| self.failure(&error))
    }

    /// Adds a row. If that fails, the file is as it was before.
    ///
    /// A trial is never added twice: its row replaces one that a time limit cut off, and is otherwise dropped.
    pub fn append(&mut self, row: Record) -> Result<()> {
        let is_same = |old: &Record| old.seed == row.seed && old.identity() == row.identity();
        if !self.seeds.insert(row.seed) && self.table.rows.iter().any(is_same) {
            if self.table.rows.iter().any(|old| is_same(old) && old.time_limit.is_none()) {
                return Ok(());
            }
            let mut rows = self.table.rows.clone();
            let at = rows.iter().position(is_same).unwrap_or_default();
            let mut new = row.clone();
            for old in rows.extract_if(.., |old| is_same(old)) {
                added::keep(&mut new, old.added);
            }
            rows.insert(at, new);
            return self.replace(rows);
        }
        if !columns(std::slice::from_ref(&row), &[]).iter().all(|column| self.columns.contains(column)) {
            return self.replace(self.table.rows.iter().cloned().chain([row]).collect());
        }
        let line = lines([spelling(&row, &self.columns)]);
        let written = self.file.seek(SeekFrom::Start(self.length)).and_then(|_| self.file.write_all(&line));
        if let Err(error) = written {
            // Should this fail too, the next reader leaves out the torn line.
            self.file.set_len(self.length).ok();
            return Err(self.failure(&error));
        }
        self.length += line.len() as u64;
        self.table.rows.push(row);
        self.unsynced_since.get_or_insert_with(Instant::now);
        self.sync_if_due()
    }

    /// Waits for the disk if a row has been on its way there for a second.
    pub fn sync_if_due(&mut self) -> Result<()> {
        if self.unsynced_since.is_some_and(|time| time.elapsed() >= SYNC_INTERVAL) { self.sync() } else { Ok(()) }
    }

    /// Waits for the disk, releases the file, and returns its rows.
    pub fn close(mut self) -> Result<Vec<Record>> {
        self.sync().map(|()| std::mem::take(&mut self.table.rows))
    }

    fn sync(&mut self) -> Result<()> {
        self.unsynced_since = None;
        disk::sync(&self.file).map_err(|error| self.failure(&error))
    }

    /// Makes the file hold just `rows`, by renaming a finished copy over it.
    fn replace(&mut self, rows: Vec<Record>) -> Result<()> {
        self.replace_unless(rows, &Cancel::default())
    }

    /// Like [`Writer::replace`], but leaves the file as it was if `cancel` is set before the copy is written.
    pub(super) fn replace_unless(&mut self, rows: Vec<Record>, cancel: &Cancel) -> Result<()> {
        self.refuse_extras()?;
        let columns = columns(&rows, &self.added);
        let bytes = table(rows.iter().take_while(|_| !cancel.is_set()), &columns);
        cancel.check()?;
        self.file =
            Replacement::new(&self.path, &bytes).and_then(Replacement::commit).map_err(|error| self.failure(&error))?;
        self.table.rows = rows;
        self.columns = columns;
        self.length = bytes.len() as u64;
        Ok(())
    }

    fn refuse_extras(&self) -> Result<()> {
        if self.has_extras {
            return Err(Error::input(format!(
                "{0} has a title or a column without a name, which writing to it could lose; make a plain copy with \
                 `popbatch merge {0} --out NEW.csv` and use that",
                self.path.display()
            )));
        }
        Ok(())
    }

    fn failure(&self, error: &io::Error) -> Error {
        let (path, rows) = (self.path.display(), self.table.rows.len());
        Error::system(format!("cannot write {path}: {error}. Its {rows} rows are intact; run the same command again"))
    }
}

impl Drop for Writer {
    fn drop(&mut self) {
        if self.is_new && self.length == 0 {
            fs::remove_file(&self.path).ok();
        }
        // Closing is not enough while a forked process, such as a Python worker, has inherited the file.
        self.file.unlock().ok();
    }
}

/// Opens the file, and says whether its file system has locks.
fn open_locked(path: &Path) -> io::Result<(File, bool)> {
    if path.exists() && !path.is_file() {
        return Err(io::Error::other("it is not a regular file"));
    }
    let file = OpenOptions::new().read(true).write(true).create(true).truncate(false).open(path)?;
    let locked = lock(&file)?;
    #[cfg(unix)]
    {
        use std::os::unix::fs::MetadataExt;
        // Another writer may have replaced the file between the two steps above.
        if file.metadata()?.ino() != fs::metadata(path)?.ino() {
            return Err(in_use());
        }
    }
    Ok((file, locked))
}

fn lock(file: &File) -> io::Result<bool> {
    match file.try_lock() {
        Ok(()) => Ok(true),
        Err(TryLockError::WouldBlock) => Err(in_use()),
        Err(TryLockError::Error(_)) => Ok(false),
    }
}

fn in_use() -> io::Error {
    io::Error::other("it is locked by another writer; wait for that to end, or give each its own file and merge them")
}

/// The header for `rows`. The user's columns come last: those that are `added`, and those in which a row has a cell.
pub(super) fn columns(rows: &[Record], added: &[String]) -> Vec<String> {
    let mut params = Vec::new();
    for (name, _) in rows.iter().flat_map(|row| &row.inputs.params) {
        if !params.contains(&name.as_str()) {
            params.push(name);
        }
    }
    let measures = rows.iter().flat_map(|row| &row.measures).map(|(name, _)| format!("{MEASURE_PREFIX}{name}"));
    let measures: BTreeSet<_> = measures.collect();
    let columns = LEADING.into_iter().chain(params).chain(MIDDLE).chain(measures.iter().map(String::as_str));
    let bounds = rows.iter().any(|row| !row.bounds.is_empty()).then_some(cells::BOUNDS);
    let digest = rows.iter().any(|row| !row.rule_digest.is_empty()).then_some(cells::RULE_DIGEST);
    let added = added.iter().chain(rows.iter().flat_map(|row| &row.added).map(|(column, _)| column));
    let mut seen = HashSet::new();
    let all = columns.chain(bounds).chain(digest).chain(cells::trailing_columns()).chain(added.map(String::as_str));
    all.filter(|column| seen.insert(*column)).map(str::to_owned).collect()
}

/// The cells of `row` as they are written below `columns`.
pub(super) fn spelling(row: &Record, columns: &[String]) -> Vec<String> {
    let cells = cells::encode(row);
    let cell = |column: &String| {
        let Some(value) = lookup(&cells, column) else {
            return lookup(&row.added, column).cloned().unwrap_or_default();
        };
        let is_number = || cells::number(column, value, Mark::Point).is_some();
        if value.starts_with(['=', '+', '-', '@']) && !is_number() {
            format!("'{value}")
        } else if value.split_once('.').is_some_and(|(_, places)| places.len() == 3) && is_number() {
            // Where a point groups thousands, a spreadsheet would take 94.375 for 94375.
            format!("{value}0")
        } else {
            value.clone()
        }
    };
    columns.iter().map(cell).collect()
}

fn lines(records: impl IntoIterator<Item = Vec<String>>) -> Vec<u8> {
    let mut writer = csv::WriterBuilder::new().buffer_capacity(512).from_writer(Vec::new());
    records.into_iter().try_for_each(|cells| writer.write_record(cells)).expect("writing to memory cannot fail");
    writer.into_inner().expect("writing to memory cannot fail")
}
