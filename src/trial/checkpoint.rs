//! Saves a trial as it runs, so that it can go on to the same result after any interruption.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use popbatch_state_compiler::file::decode;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use serde_json::value::to_raw_value;

use super::measures::{Measures, Quantities, SavedMeasures};
use super::run::Options;
use super::trace::Position;
use super::{disk, identity};
use crate::engine::Seed;
use crate::error::{Error, Result};
use crate::model::{AnySimulation, AnyState, Instance, Memories, VERSION};
use crate::simulation::Snapshot;

const FORMAT: u64 = 2;

/// The key that tells a checkpoint from a file that must not be overwritten.
const MARK: &str = "popbatch_checkpoint";

/// A save waits until the run has had this many times as long as the last save took.
const WORK_PER_SAVE: u32 = 20;

/// The file's content.
#[derive(Serialize, Deserialize)]
pub(super) struct Saved<M = SavedMeasures> {
    popbatch_checkpoint: u64,
    pub version: String,
    pub seed: u64,
    pub inputs: Value,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub rule_digest: String,
    pub interactions: u128,
    pub seconds: f64,
    generator: Seed,
    counts: Vec<(String, u64)>,
    states_used: Vec<String>,
    measures: M,
    pub trace: Option<Position>,
}

impl Saved {
    /// Reads `path`. A missing or empty file holds no checkpoint yet.
    pub fn read(path: &Path) -> Result<Option<Self>> {
        let refuse = |cause: String| Error::input(format!("cannot use the checkpoint {}: {cause}", path.display()));
        match fs::metadata(path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            Ok(metadata) if !metadata.is_file() => return Err(refuse("it is not a regular file".into())),
            Ok(metadata) if metadata.len() == 0 => return Ok(None),
            _ => {}
        }
        let bytes = read_if_marked(path).map_err(|error| refuse(error.to_string()))?;
        let bytes = bytes.ok_or_else(|| refuse("the file holds something else; choose another path".into()))?;
        let damaged = |cause: String| refuse(format!("it is damaged ({cause}); remove it to start again"));
        let text = decode(&bytes).map_err(|error| damaged(error.to_string()))?;

        #[derive(Deserialize)]
        struct Header {
            popbatch_checkpoint: u64,
        }
        let header: Header = serde_json::from_str(&text).map_err(|error| damaged(error.to_string()))?;
        match header.popbatch_checkpoint {
            FORMAT => serde_json::from_str(&text).map(Some).map_err(|error| damaged(error.to_string())),
            1 => serde_json::from_str(&text)
                .and_then(from_format_1)
                .map(Some)
                .map_err(|error| damaged(error.to_string())),
            other => Err(refuse(format!("it has format {other}, and popbatch {VERSION} reads formats up to {FORMAT}"))),
        }
    }

    /// The simulation and its measures as they were.
    fn restore(self, instance: &Instance, options: &Options) -> Result<Resumed> {
        let damaged = |cause: String| Error::input(format!("the checkpoint is damaged: {cause}"));
        let known = instance.find_used_states(&self.states_used);
        let state = |name: &str| {
            let state = known.get(name).cloned().or_else(|| instance.model.parse_state(name));
            state.ok_or_else(|| damaged(format!("unknown state `{name}`")))
        };
        let agents: u128 = self.counts.iter().map(|&(_, count)| u128::from(count)).sum();
        if agents != u128::from(instance.n) && !instance.scheduler.is_network() {
            return Err(damaged(format!("it holds {agents} agents, not {}", instance.n)));
        }
        if self.interactions > u128::MAX / 8 * 7
            || Duration::try_from_secs_f64(self.seconds).is_err()
            || self.measures.sampled > self.interactions
        {
            return Err(damaged("its times are out of range".into()));
        }
        let snapshot = Snapshot {
            counts: self.counts.iter().map(|(name, count)| Ok((state(name)?, *count))).collect::<Result<_>>()?,
            states_used: self.states_used.iter().map(|name| state(name)).collect::<Result<_>>()?,
            interactions: self.interactions,
            seed: self.generator,
        };
        Measures::new(&options.measures, instance, Some(&self.measures))?;
        Ok(Resumed {
            simulation: instance.model.restore(snapshot, instance.scheduler)?,
            measures: Some(self.measures),
            seconds: self.seconds,
        })
    }
}

/// Format 1 kept the times of the samples among the memories, and one memory for both `hours` and `rounds`. It did not
/// say whether a measure was still watching, and one sample more changes no value.
fn from_format_1(old: Saved<Memories>) -> serde_json::Result<Saved> {
    let Saved {
        popbatch_checkpoint,
        version,
        seed,
        mut inputs,
        rule_digest,
        interactions,
        seconds,
        generator,
        counts,
        states_used,
        measures,
        trace,
    } = old;
    let time = |key: &str| serde_json::from_str(measures.get(key).map_or("null", |time| time.get()));
    let all = measures
        .iter()
        .map(|(name, memory)| (name.as_str(), memory))
        .chain(measures.get("rounds").map(|memory| ("hours", memory)));
    let memories = all
        .map(|(name, memory)| Ok((name.to_owned(), to_raw_value(&(true, memory))?)))
        .collect::<serde_json::Result<_>>()?;
    let measures = SavedMeasures { sampled: time("sampled")?, due: time("due")?, memories };
    if let Some(Value::String(list)) = inputs.get_mut("measure") {
        *list = Quantities::from(list.as_str()).to_string();
    }
    Ok(Saved {
        popbatch_checkpoint,
        version,
        seed,
        inputs,
        rule_digest,
        interactions,
        seconds,
        generator,
        counts,
        states_used,
        measures,
        trace,
    })
}

/// A trial in the middle of its run.
pub(super) struct Resumed {
    pub simulation: Box<dyn AnySimulation>,
    pub measures: Option<SavedMeasures>,
    /// The wall time so far.
    pub seconds: f64,
}

/// The whole file, if it is a JSON object with the mark, in any encoding that `decode` reads.
fn read_if_marked(path: &Path) -> io::Result<Option<Vec<u8>>> {
    let mut start = Vec::new();
    File::open(path)?.take(64).read_to_end(&mut start)?;
    let bytes = if start.contains(&b'{') { fs::read(path)? } else { return Ok(None) };
    let narrow: Vec<u8> = bytes.iter().copied().filter(|&byte| byte != 0).collect();
    Ok(String::from_utf8_lossy(&narrow).contains(MARK).then_some(bytes))
}

/// The file to which one trial is saved.
pub(super) struct Checkpoint {
    path: PathBuf,
    temporary: PathBuf,
    seed: u64,
    inputs: Vec<(&'static str, Value)>,
    rule_digest: String,
    not_before: Instant,
    /// Where the trial starts, if not at the beginning.
    pub resumed: Option<Resumed>,
}

impl Checkpoint {
    /// Checks that `path` can be written, and that what was `resumed` from it belongs to this very trial.
    pub fn new(
        path: &Path,
        resumed: Option<Saved>,
        instance: &Instance,
        seed: u64,
        options: &Options,
        trace: Option<String>,
    ) -> Result<Self> {
        let refuse = |cause: String| Error::input(format!("cannot use the checkpoint {}: {cause}", path.display()));
        let inputs = identity::inputs(instance, options, trace);
        if let Some(saved) = &resumed
            && let Some(cause) = identity::difference(saved, seed, inputs.clone(), instance)?
        {
            return Err(refuse(format!("{cause}. Repeat the first command, or remove the file to start again")));
        }
        let resumed = resumed.map(|saved| saved.restore(instance, options)).transpose()?;
        if path.file_name().is_none() || path.as_os_str().as_encoded_bytes().ends_with(b"/") {
            return Err(refuse("it names no file".into()));
        }
        // A rename would replace a symbolic link, not its target.
        let path = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
        let temporary = path.with_added_extension(format!("{}.tmp", std::process::id()));
        remove_leftovers(&path);
        let probe = File::create(&temporary).and_then(|_| fs::remove_file(&temporary));
        probe.map_err(|error| refuse(format!("it cannot be written: {error}")))?;
        Ok(Self { path, temporary, seed, inputs, rule_digest: instance.digest()?, not_before: Instant::now(), resumed })
    }

    pub fn is_due(&self) -> bool {
        Instant::now() >= self.not_before
    }

    /// Replaces the file in one step, so that it always holds a whole checkpoint.
    pub fn save(
        &mut self,
        instance: &Instance,
        snapshot: &Snapshot<AnyState>,
        seconds: f64,
        measures: &Measures,
        trace: impl FnOnce() -> Result<Option<Position>>,
    ) -> Result<()> {
        let started = Instant::now();
        let saved = Saved {
            popbatch_checkpoint: FORMAT,
            version: VERSION.into(),
            seed: self.seed,
            inputs: self.inputs.iter().cloned().collect(),
            rule_digest: self.rule_digest.clone(),
            interactions: snapshot.interactions,
            seconds,
            generator: snapshot.seed,
            counts: instance.named(&snapshot.counts).0,
            states_used: snapshot.states_used.iter().map(|state| instance.model.state_name(state)).collect(),
            measures: measures.save().map_err(|error| Error::system(format!("cannot save the measures: {error}")))?,
            trace: trace()?,
        };
        self.replace(&saved).map_err(|error| {
            // The earlier checkpoint is intact, and the partial one is of no use.
            let _ = fs::remove_file(&self.temporary);
            Error::system(format!("cannot write the checkpoint {}: {error}", self.path.display()))
        })?;
        // The start is always tiny, so a slow save there only shows a busy machine.
        if snapshot.interactions > 0 {
            self.not_before = Instant::now() + started.elapsed() * WORK_PER_SAVE;
        }
        Ok(())
    }

    fn replace(&self, saved: &Saved) -> io::Result<()> {
        let file = File::create(&self.temporary)?;
        // The lock tells this copy from a leftover. A file system without locks still gets its checkpoint.
        file.try_lock().ok();
        let mut file = io::BufWriter::new(file);
        serde_json::to_writer(&mut file, saved)?;
        file.write_all(b"\n")?;
        let file = file.into_inner()?;
        disk::sync(&file)?;
        fs::rename(&self.temporary, &self.path).and_then(|()| disk::sync_folder_of(&self.path))
    }
}

/// Removes the copies `FILE.PID.tmp` that commands were writing when they were killed.
fn remove_leftovers(path: &Path) {
    let folder = path.parent().filter(|folder| folder != &Path::new("")).unwrap_or(Path::new("."));
    let (name, start) = (path.file_name().unwrap_or_default().to_string_lossy(), format!("{{\"{MARK}\""));
    let is_copy = |other: &str| {
        let process = other.strip_prefix(&*name).and_then(|rest| rest.strip_prefix('.')?.strip_suffix(".tmp"));
        process.is_some_and(|process| process.parse::<u32>().is_ok())
    };
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        if entry.file_name().to_str().is_some_and(is_copy)
            && entry.path().is_file()
            && !disk::holds_something_else(&entry.path(), start.len() as u64, |text| start.starts_with(text))
            && File::open(entry.path()).is_ok_and(|file| file.try_lock().is_ok())
        {
            fs::remove_file(entry.path()).ok();
        }
    }
}
