//! Records counts over time as CSV.

use std::fs::{File, TryLockError};
use std::io::{self, Read, Seek, Write};
use std::path::Path;

use super::disk;
use super::grouping::{self, shown};
use super::target::Target;
use crate::error::{Error, Result};
use crate::model::{AnySimulation, AnyState, Field, Instance};
use serde::{Deserialize, Serialize};

/// The version of the format, in every row's first column.
pub(crate) const FORMAT: u32 = 1;

/// The default number of samples in a run whose length is known.
const SAMPLES: u128 = 500;

/// In any other run, the default gap starts at 1/16 in parallel time, and later is 1/200 of the time so far.
const FIRST_GAP: u128 = 16;
const RELATIVE_GAP: u128 = 200;

/// A default gap is longer by one for every so many rows in the last sample, up to the factor `MAX_STRETCH`.
const ROWS_PER_STRETCH: usize = 100;
const MAX_STRETCH: usize = 10;

/// The most rows that are written for one wait or batch.
const MAX_ALIKE: usize = 100_000;

/// What a trace records.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Settings {
    /// `state`, `output` or a field of the protocol.
    pub by: String,
    /// `T`, `time=T` or `interactions=K`.
    pub every: Option<String>,
}

impl Default for Settings {
    fn default() -> Self {
        Self { by: "state".into(), every: None }
    }
}

/// How far a trace has got. Checkpoints store it.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Position {
    bytes: u64,
    /// Of those bytes.
    hash: u64,
    last: Option<u128>,
    due: u128,
    /// Whether the header has the columns of the overview.
    #[serde(default)]
    has_overview: bool,
}

impl Position {
    fn pass(&mut self, bytes: &[u8]) {
        self.bytes += bytes.len() as u64;
        self.hash = bytes.iter().fold(self.hash, |hash, &byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01B3));
    }
}

/// Writes each sample whole, as soon as it is taken.
pub(crate) struct Trace {
    field: Field<AnyState>,
    /// In a trace by state, what the further columns say of each state.
    overview: Vec<Field<AnyState>>,
    every: Option<u128>,
    limit: Option<u128>,
    /// The interactions in a unit of time, and in the first default gap.
    unit: u64,
    first_gap: u128,
    /// Only for a network: a state to write with the count 0 once nothing is left.
    network: Option<Vec<(AnyState, u64)>>,
    /// The columns that are the same in every row.
    constant: [String; 4],
    position: Position,
    /// Without one, the text is kept in `memory`.
    file: Option<File>,
    memory: Vec<u8>,
}

impl Trace {
    /// A trace in memory, of a trial that stops after `limit` interactions at the latest.
    pub fn new(instance: &Instance, seed: u64, settings: &Settings, limit: Option<u128>) -> Result<Self> {
        let mut overview = instance.model.fields();
        overview.retain(|field| field.in_overview && settings.by == "state");
        if !overview.is_empty() {
            overview.insert(0, grouping::field(instance, "output")?);
        }
        let some_state = instance
            .initial
            .iter()
            .map(|held| &held.0)
            .chain(instance.model.listed_states().unwrap_or_default())
            .next();
        Ok(Self {
            field: grouping::field(instance, &settings.by)?,
            overview,
            every: settings.every.as_deref().map(|text| interval(text, instance)).transpose()?,
            limit,
            unit: instance.unit(),
            first_gap: instance.sampling_unit()? / FIRST_GAP,
            network: instance
                .scheduler
                .is_network()
                .then(|| some_state.map(|state| (state.clone(), 0)).into_iter().collect()),
            constant: [
                FORMAT.to_string(),
                inert(instance.about.name.clone()),
                instance.n.to_string(),
                seed.to_string(),
            ],
            position: Position::default(),
            file: None,
            memory: Vec::new(),
        })
    }

    /// Sends the trace to `path` instead. This empties the file, or cuts it back to a position that was `saved`.
    pub(super) fn into_file(self, path: &Path, saved: Option<&Position>) -> Result<Self> {
        let refuse = |cause: String| Error::input(format!("cannot write the trace {}: {cause}", path.display()));
        let fail = |error: io::Error| refuse(error.to_string());
        let position = saved.cloned().unwrap_or_default();
        let resuming = position.bytes > 0;
        let is_trace =
            |text: &str| text.lines().take(20).any(|line| line.contains("trace_format") && line.contains("count"));
        if !resuming && disk::holds_something_else(path, 1 << 14, is_trace) {
            return Err(refuse("the file holds something else than a trace; choose another path".into()));
        }
        let mut file = File::options().read(resuming).write(true).create(!resuming).open(path).map_err(fail)?;
        if file.metadata().map_err(fail)?.is_file() {
            if let Err(TryLockError::WouldBlock) = file.try_lock() {
                return Err(refuse("another command is writing it".into()));
            }
            if resuming && !starts_as_saved(&file, &position).map_err(fail)? {
                return Err(refuse("it has changed since the checkpoint was written".into()));
            }
            file.set_len(position.bytes).and_then(|()| file.seek(io::SeekFrom::End(0))).map_err(fail)?;
            disk::sync_folder_of(path).map_err(fail)?;
        }
        Ok(Self { position, file: Some(file), ..self })
    }

    /// The CSV text.
    pub fn into_bytes(self) -> Vec<u8> {
        self.memory
    }

    /// What a checkpoint must agree with for this trace to go on.
    pub fn describe(&self) -> String {
        let every = self.every.map_or_else(String::new, |gap| match self.network {
            Some(_) => format!(" every {}", gap as f64 / self.unit as f64),
            None => format!(" every {gap} interactions"),
        });
        format!("by {}{every}", self.field.name)
    }

    fn sample(&mut self, now: u128, counts: &[(AnyState, u64)]) -> io::Result<()> {
        let counts = self.network.as_deref().filter(|_| counts.is_empty()).unwrap_or(counts);
        let tally = grouping::tally(&self.field, counts);
        self.position.due = self.next_after(now, tally.len());
        let mut text = csv::Writer::from_writer(Vec::new());
        if self.position.last.replace(now).is_none() {
            self.position.has_overview = true;
            let by = &self.field.name;
            let header = ["trace_format", "protocol", "n", "seed", "interactions", "parallel_time", by, "count"];
            text.write_record(header.into_iter().chain(self.overview.iter().map(|field| field.name.as_str())))?;
        }
        let interactions = if self.network.is_some() { String::new() } else { now.to_string() };
        let time = [interactions, (now as f64 / self.unit as f64).to_string()];
        let overview = if self.position.has_overview { &self.overview[..] } else { &[] };
        for grouping::Group { value, count, state } in tally {
            let cells =
                [value, count.to_string()].into_iter().chain(overview.iter().map(|field| shown((field.read)(state))));
            text.write_record(self.constant.iter().chain(&time).cloned().chain(cells.map(inert)))?;
        }
        text.flush()?;
        self.position.pass(text.get_ref());
        match &mut self.file {
            Some(file) => file.write_all(text.get_ref()),
            None => self.memory.write_all(text.get_ref()),
        }
    }

    fn next_after(&self, now: u128, rows: usize) -> u128 {
        let stretch = (1 + rows / ROWS_PER_STRETCH).min(MAX_STRETCH) as u128;
        let on_grid = |gap: u128| (now / gap.max(1) + 1).saturating_mul(gap.max(1));
        let open_ended = self.first_gap.max(now / RELATIVE_GAP).max(1);
        match (self.every, self.limit) {
            (Some(gap), _) => on_grid(gap),
            // A limit may be far beyond the real end, so it only ever makes the samples denser.
            (None, Some(limit)) if limit / SAMPLES < open_ended => on_grid(limit / SAMPLES * stretch),
            (None, _) => now.saturating_add(open_ended * stretch),
        }
    }

    /// Takes the samples that fell due within the last wait or sparse batch. The counts at its end would not do, since it
    /// tends to end just after a rare change.
    pub(super) fn catch_up(&mut self, simulation: &dyn AnySimulation) -> Result<()> {
        let mut rows = 0;
        while rows <= MAX_ALIKE
            && let Some(counts) = simulation.counts_at(self.position.due)
        {
            rows += counts.len().max(1);
            self.sample(self.position.due, &counts).map_err(write_failed)?;
        }
        Ok(())
    }

    /// Takes a sample if one is due, and returns the interaction at which the next one is.
    pub(super) fn observe(&mut self, simulation: &dyn AnySimulation) -> Result<u128> {
        self.catch_up(simulation)?;
        if simulation.interactions() >= self.position.due {
            self.sample(simulation.interactions(), &simulation.counts()).map_err(write_failed)?;
        }
        Ok(self.position.due)
    }

    pub(super) fn finish(&mut self, simulation: &dyn AnySimulation) -> Result<()> {
        self.catch_up(simulation)?;
        if self.position.last != Some(simulation.interactions()) {
            self.sample(simulation.interactions(), &simulation.counts()).map_err(write_failed)?;
        }
        Ok(())
    }

    /// Makes what was written survive a crash of the machine, and says how much that is.
    pub(super) fn save(&self) -> Result<Position> {
        self.file.as_ref().map_or(Ok(()), disk::sync).map_err(write_failed)?;
        Ok(self.position.clone())
    }
}

fn write_failed(error: io::Error) -> Error {
    Error::system(format!("cannot write the trace: {error}"))
}

fn interval(text: &str, instance: &Instance) -> Result<u128> {
    let target = if text.contains('=') { text.parse()? } else { format!("time={text}").parse::<Target>()? };
    target.limit(instance)?.filter(|&gap| gap > 0).ok_or_else(|| {
        Error::input(format!("cannot trace every `{text}`: give a parallel time above 0, or interactions=K"))
    })
}

fn starts_as_saved(file: &File, saved: &Position) -> io::Result<bool> {
    let (mut start, mut found, mut buffer) = (file.take(saved.bytes), Position::default(), vec![0; 1 << 16]);
    while let length @ 1.. = start.read(&mut buffer)? {
        found.pass(&buffer[..length]);
    }
    Ok((found.bytes, found.hash) == (saved.bytes, saved.hash))
}

/// Keeps a spreadsheet from taking a name for a formula.
fn inert(text: String) -> String {
    let is_formula = text.starts_with(['=', '+', '-', '@', '\t', '\r']) && text.parse::<i128>().is_err();
    if is_formula { format!("'{text}") } else { text }
}
