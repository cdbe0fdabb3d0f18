//! The CSV file of a trace. `docs/formats.md` specifies it.

use std::fs::{File, TryLockError};
use std::hash::Hasher;
use std::io::{self, Read, Seek, Write};
use std::path::Path;

use fnv::FnvHasher;
use serde::{Deserialize, Serialize};

use super::trace::Group;
use crate::disk;
use crate::error::{Error, Result};
use crate::model::{AnyState, Field, FieldValue, Instance};

/// The version of the format, in every row's first column.
pub(crate) const TRACE_FORMAT: u32 = 1;

/// How far a trace has got. Checkpoints store it.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Position {
    pub bytes: u64,
    /// Of those bytes.
    pub hash: u64,
    /// The interactions at the last sample, and those at which the next is due.
    pub last: Option<u128>,
    pub due: u128,
    /// Whether the header has the columns of the overview.
    #[serde(default)]
    pub has_overview: bool,
}

impl Position {
    fn pass(&mut self, bytes: &[u8]) {
        let mut hasher = FnvHasher::with_key(self.hash);
        hasher.write(bytes);
        self.bytes += bytes.len() as u64;
        self.hash = hasher.finish();
    }
}

/// Writes each sample whole, as soon as it is taken.
pub(super) struct TraceFile {
    file: File,
    position: Position,
    header: Vec<String>,
    /// The cells that are the same in every row.
    constant: [String; 4],
    is_network: bool,
    /// In a trace by state, what the further columns say of each state.
    overview: Vec<Field<AnyState>>,
}

impl TraceFile {
    /// Empties the file, or cuts it back to a position that was `saved`.
    pub fn open(
        path: &Path,
        instance: &Instance,
        seed: u64,
        by: &[Field<AnyState>],
        saved: Option<Position>,
    ) -> Result<Self> {
        let position =
            saved.filter(|saved| saved.bytes > 0).unwrap_or(Position { has_overview: true, ..Position::default() });
        let mut overview = instance.model.fields();
        overview
            .retain(|field| field.in_overview && position.has_overview && matches!(by, [only] if only.name == "state"));
        if !overview.is_empty() {
            overview.insert(0, instance.field("output")?);
        }
        let name = |field: &Field<AnyState>| field.name.clone();
        let leading = ["trace_format", "protocol", "n", "seed", "interactions", "parallel_time"].map(String::from);
        Ok(Self {
            file: open_at(path, &position)
                .map_err(|why| Error::input(format!("cannot write the trace {}: {why}", path.display())))?,
            position,
            header: leading
                .into_iter()
                .chain(by.iter().map(name))
                .chain(["count".into()])
                .chain(overview.iter().map(name))
                .collect(),
            constant: [
                TRACE_FORMAT.to_string(),
                inert(instance.about.name.clone()),
                instance.n.to_string(),
                seed.to_string(),
            ],
            is_network: instance.scheduler.is_network(),
            overview,
        })
    }

    pub fn write(&mut self, interactions: u128, time: f64, groups: Vec<Group>) -> Result<()> {
        let mut text = csv::Writer::from_writer(Vec::new());
        let clock = [if self.is_network { String::new() } else { interactions.to_string() }, time.to_string()];
        let shown = |value: Option<FieldValue>| value.map_or_else(String::new, |value| inert(value.to_string()));
        let write = || {
            if self.position.bytes == 0 {
                text.write_record(&self.header)?;
            }
            for Group { values, count, state } in groups {
                let overview = self.overview.iter().map(|field| shown((field.read)(&state)));
                let cells = values.into_iter().map(shown).chain([count.to_string()]).chain(overview);
                text.write_record(self.constant.iter().chain(&clock).cloned().chain(cells))?;
            }
            text.flush()?;
            self.position.pass(text.get_ref());
            self.file.write_all(text.get_ref())
        };
        write().map_err(write_failed)
    }

    /// Waits for the disk.
    pub fn save(&self) -> Result<Position> {
        disk::sync(&self.file).map(|()| self.position.clone()).map_err(write_failed)
    }
}

fn open_at(path: &Path, position: &Position) -> io::Result<File> {
    let is_resumed = position.bytes > 0;
    let is_trace =
        |text: &str| text.lines().take(20).any(|line| line.contains("trace_format") && line.contains("count"));
    if !is_resumed && disk::holds_something_else(path, 1 << 14, is_trace) {
        return Err(io::Error::other("the file holds something else than a trace; choose another path"));
    }
    let mut file = File::options().read(is_resumed).write(true).create(!is_resumed).open(path)?;
    if file.metadata()?.is_file() {
        if let Err(TryLockError::WouldBlock) = file.try_lock() {
            return Err(io::Error::other("another command is writing it"));
        }
        if is_resumed && !starts_as_saved(&file, position)? {
            return Err(io::Error::other("it has changed since the checkpoint was written"));
        }
        file.set_len(position.bytes)?;
        file.seek(io::SeekFrom::End(0))?;
        disk::sync_folder_of(path)?;
    }
    Ok(file)
}

fn starts_as_saved(file: &File, saved: &Position) -> io::Result<bool> {
    let mut start = file.take(saved.bytes);
    let (mut found, mut buffer) = (Position::default(), vec![0; 1 << 16]);
    while let length @ 1.. = start.read(&mut buffer)? {
        found.pass(&buffer[..length]);
    }
    Ok((found.bytes, found.hash) == (saved.bytes, saved.hash))
}

fn write_failed(error: io::Error) -> Error {
    Error::system(format!("cannot write the trace: {error}"))
}

/// Keeps a spreadsheet from taking a name for a formula.
fn inert(text: String) -> String {
    let is_formula = text.starts_with(['=', '+', '-', '@', '\t', '\r']) && text.parse::<i128>().is_err();
    if is_formula { format!("'{text}") } else { text }
}
