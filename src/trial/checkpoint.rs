//! Saves a trial as it runs, so that it can go on to the same result after any interruption.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use popbatch_state_compiler::file::decode;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::measure::Measures;
use super::record::{VERSION, params_to_json};
use super::run::Options;
use crate::engine::Seed;
use crate::error::{Error, Result};
use crate::protocols::{Code, Instance, Model};
use crate::simulation::Snapshot;

const FORMAT: u64 = 1;

/// The key that tells a checkpoint from a file that must not be overwritten.
const MARK: &str = "popbatch_checkpoint";

/// A save waits until the run has had this many times as long as the last save took.
const WORK_PER_SAVE: u32 = 20;

/// The file's content.
#[derive(Serialize, Deserialize)]
pub(crate) struct Saved {
    popbatch_checkpoint: u64,
    pub version: String,
    pub seed: u64,
    inputs: Value,
    pub interactions: u128,
    pub seconds: f64,
    generator: Seed,
    counts: Vec<(String, u64)>,
    states_used: Vec<String>,
    pub(super) measures: Measures,
    pub trace: Option<Value>,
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
            other => Err(refuse(format!("it has format {other}, and popbatch {VERSION} reads format {FORMAT}"))),
        }
    }

    pub(super) fn snapshot(&self, instance: &Instance) -> Result<Snapshot<Code>> {
        let damaged = |cause: String| Error::input(format!("the checkpoint is damaged: {cause}"));
        let state =
            |name: &str| instance.model.parse_state(name).ok_or_else(|| damaged(format!("unknown state `{name}`")));
        let agents: u128 = self.counts.iter().map(|&(_, count)| u128::from(count)).sum();
        if agents != u128::from(instance.n) {
            return Err(damaged(format!("it holds {agents} agents, not {}", instance.n)));
        }
        if self.interactions > u128::MAX / 4 || Duration::try_from_secs_f64(self.seconds).is_err() {
            return Err(damaged("its times are out of range".into()));
        }
        Ok(Snapshot {
            counts: self.counts.iter().map(|(name, count)| Ok((state(name)?, *count))).collect::<Result<_>>()?,
            states_used: self.states_used.iter().map(|name| state(name)).collect::<Result<_>>()?,
            interactions: self.interactions,
            seed: self.generator,
        })
    }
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
pub(crate) struct Checkpoint {
    path: PathBuf,
    temporary: PathBuf,
    seed: u64,
    inputs: Value,
    not_before: Instant,
    /// Where the trial starts, if not at the beginning.
    pub(super) resumed: Option<Saved>,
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
        let inputs = inputs(instance, options, trace);
        if let Some(saved) = &resumed {
            if let Some(cause) = difference(saved, seed, &inputs) {
                return Err(refuse(format!("{cause}. Repeat the first command, or remove the file to start again")));
            }
            saved.snapshot(instance)?;
        }
        if path.file_name().is_none() || path.as_os_str().as_encoded_bytes().ends_with(b"/") {
            return Err(refuse("it names no file".into()));
        }
        // A rename would replace a symbolic link, not its target.
        let path = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
        let temporary = path.with_added_extension(format!("{}.tmp", std::process::id()));
        let probe = File::create(&temporary).and_then(|_| fs::remove_file(&temporary));
        probe.map_err(|error| refuse(format!("it cannot be written: {error}")))?;
        Ok(Self { path, temporary, seed, inputs, not_before: Instant::now(), resumed })
    }

    /// The position of the trace at the point from which the trial resumes.
    pub fn trace(&self) -> Option<&Value> {
        self.resumed.as_ref()?.trace.as_ref()
    }

    pub(super) fn is_due(&self) -> bool {
        Instant::now() >= self.not_before
    }

    /// Replaces the file in one step, so that it always holds a whole checkpoint.
    pub(super) fn save(
        &mut self,
        model: &dyn Model,
        snapshot: &Snapshot<Code>,
        seconds: f64,
        measures: &Measures,
        trace: impl FnOnce() -> Result<Option<Value>>,
    ) -> Result<()> {
        let started = Instant::now();
        let saved = Saved {
            popbatch_checkpoint: FORMAT,
            version: VERSION.into(),
            seed: self.seed,
            inputs: self.inputs.clone(),
            interactions: snapshot.interactions,
            seconds,
            generator: snapshot.seed,
            counts: snapshot.counts.iter().map(|&(state, count)| (model.state_name(state), count)).collect(),
            states_used: snapshot.states_used.iter().map(|&state| model.state_name(state)).collect(),
            measures: measures.clone(),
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
        let mut file = io::BufWriter::new(File::create(&self.temporary)?);
        serde_json::to_writer(&mut file, saved)?;
        file.write_all(b"\n")?;
        file.into_inner()?.sync_all()?;
        fs::rename(&self.temporary, &self.path)
    }
}

/// All that fixes a trial and its by-products, but for the seed. A file is known by its rules, so it may be moved.
fn inputs(instance: &Instance, options: &Options, trace: Option<String>) -> Value {
    let initial = instance.initial.iter().filter(|(_, count)| *count > 0);
    let initial: Value = initial.map(|&(state, count)| (instance.model.state_name(state), count)).collect();
    json!({
        "protocol": instance.fingerprint.map_or(instance.protocol.as_str(), |_| "file"),
        "rules": instance.fingerprint.map(|hash| format!("{hash:016x}")),
        "n": instance.n,
        "bias": instance.bias,
        "params": params_to_json(&instance.params),
        "init": initial,
        "until": options.targets().iter().map(ToString::to_string).collect::<Vec<_>>(),
        "stop-on-fallback": options.stop_on_fallback,
        "measure": options.measures.to_string(),
        "trace": trace,
    })
}

fn difference(saved: &Saved, seed: u64, inputs: &Value) -> Option<String> {
    let show = |value: &Value| if value.is_null() || value == "" { "none".into() } else { value.to_string() };
    match inputs.as_object()?.iter().find(|&(key, value)| saved.inputs[key] != *value) {
        Some((key, _)) if key == "rules" => Some("the protocol file has changed since it was written".into()),
        Some((key, value)) => {
            Some(format!("it was written with {key} = {}, not {}", show(&saved.inputs[key]), show(value)))
        }
        None => (saved.seed != seed).then(|| format!("it was written with seed = {}, not {seed}", saved.seed)),
    }
}
