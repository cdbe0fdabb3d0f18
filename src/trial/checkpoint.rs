//! Saves a trial as it runs, so that it can go on to the same result after any interruption.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use popbatch_state_compiler::file::decode;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::Point;
use super::measures::{Measures, SavedMeasures};
use super::trace::Trace;
use super::trace_file::Position;
use crate::disk::{self, Replacement};
use crate::engine::Seed;
use crate::error::{Error, Result};
use crate::migration::{self, Former};
use crate::model::{AnySimulation, AnyState, Change, Definition, Instance, VERSION, to_json};
use crate::request::{Options, Param};
use crate::results::Inputs;
use crate::simulation::Snapshot;

const FORMAT: u64 = 2;

/// The key that tells a checkpoint from a file that must not be overwritten.
const MARK: &str = "popbatch_checkpoint";

/// A save waits until the run has had this many times as long as the last save took.
const WORK_PER_SAVE: u32 = 20;

/// The file's content.
#[derive(Serialize, Deserialize)]
pub(super) struct Saved {
    popbatch_checkpoint: u64,
    pub version: String,
    pub seed: u64,
    inputs: Value,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    rule_digest: String,
    interactions: u128,
    seconds: f64,
    generator: Seed,
    counts: Vec<(String, u64)>,
    states_used: Vec<String>,
    measures: SavedMeasures,
    pub trace: Option<Position>,
}

impl Saved {
    /// Reads `path`. A missing or empty file holds no checkpoint yet.
    pub fn read(path: &Path) -> Result<Option<Self>> {
        let refuse = |cause: String| refusal(path, &cause);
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
            #[serde(default)]
            version: String,
        }
        let header: Header = serde_json::from_str(&text).map_err(|error| damaged(error.to_string()))?;
        let text = match header.popbatch_checkpoint {
            format @ 1..=FORMAT if migration::is_before_0_5(&header.version) => migration::checkpoint(&text, format),
            1..=FORMAT => Ok(text),
            other => {
                return Err(refuse(format!(
                    "it has format {other}, and popbatch {VERSION} reads formats up to {FORMAT}"
                )));
            }
        };
        text.and_then(|text| serde_json::from_str(&text)).map(Some).map_err(|error| damaged(error.to_string()))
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
            origin: (0.0, 0),
            seed: self.generator,
        };
        Measures::new(options, instance, Some(&self.measures))?;
        Ok(Resumed {
            simulation: instance.model.restore(snapshot, instance.scheduler)?,
            measures: Some(self.measures),
            seconds: self.seconds,
        })
    }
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

/// All that fixes a trial and its by-products, but for the seed.
type Identity = Vec<(String, Value)>;

/// A protocol file is known by its rules, so it may be moved.
fn identity(inputs: &Inputs, instance: &Instance, options: &Options, trace: Option<&str>) -> Identity {
    let value = |param: &Param| match param {
        Param::Word(word) => json!(word),
        _ => param.to_string().parse::<u64>().map_or_else(|_| json!(param.to_string()), Value::from),
    };
    let fixed = [
        ("protocol", inputs.fingerprint.map_or(inputs.protocol.as_str(), |_| "file").into()),
        ("rules", inputs.fingerprint.map(|hash| format!("{hash:016x}")).into()),
        ("n", inputs.n.into()),
        ("bias", inputs.bias.into()),
        ("params", inputs.params.iter().map(|(name, param)| (name, value(param))).collect()),
        ("init", json!(instance.named(&instance.initial))),
        ("until", options.targets().iter().map(ToString::to_string).collect()),
        ("measure", options.measured().join(",").into()),
        ("trace", trace.into()),
    ];
    let options = inputs.options.iter().map(|(name, value)| (*name, json!(value)));
    fixed.into_iter().chain(options).map(|(key, value)| (key.replace('_', "-"), value)).collect()
}

/// The file to which one trial is saved.
pub(super) struct Checkpoint {
    path: PathBuf,
    instance: Instance,
    seed: u64,
    trace: Option<String>,
    identity: Identity,
    rule_digest: String,
    /// When this command began the trial, and the wall time that it had had before.
    started: Instant,
    earlier_seconds: f64,
    not_before: Instant,
}

impl Checkpoint {
    /// Checks that `path` can be written. `instance` has the start of the trial with this seed.
    pub fn new(path: &Path, point: &Point, instance: &Instance, seed: u64, trace: Option<&Trace>) -> Result<Self> {
        if path.file_name().is_none() || path.as_os_str().as_encoded_bytes().ends_with(b"/") {
            return Err(refusal(path, "it names no file"));
        }
        disk::remove_leftovers(path);
        Replacement::new(path, &[]).map_err(|error| refusal(path, &format!("it cannot be written: {error}")))?;
        let trace = trace.map(|trace| trace.describe(instance));
        Ok(Self {
            path: path.to_owned(),
            instance: instance.clone(),
            seed,
            identity: identity(point.inputs(), instance, &point.request.options, trace.as_deref()),
            trace,
            rule_digest: point.digest(instance)?,
            started: Instant::now(),
            earlier_seconds: 0.0,
            not_before: Instant::now(),
        })
    }

    /// The trial as it was `saved`, unless that was another one.
    pub fn resume(&mut self, saved: Saved, point: &Point, definition: &Definition) -> Result<Resumed> {
        let instance = &self.instance;
        let options = &point.request.options;
        let difference = |identity: Identity| identity.into_iter().find(|(key, value)| saved.inputs[key] != *value);
        let agrees = |former| {
            difference(identity(&point.former_inputs(former), instance, options, self.trace.as_deref())).is_none()
        };
        let fingerprint = saved.inputs["rules"].as_str().and_then(|hash| u64::from_str_radix(hash, 16).ok());
        let is_former =
            || Former::of_checkpoint(&saved.version, fingerprint, definition, instance).into_iter().any(agrees);
        let show = |value: &Value| if value.is_null() || value == "" { "none".into() } else { value.to_string() };
        let changed = |change| instance.refusal(&change, "remove the file to start again");
        let other = |what: &str, then: String, now: String| {
            format!(
                "it was written with {what} = {then}, not {now}. Repeat the first command, or remove the file to start again"
            )
        };
        let stored = |name: &str, _: &str| saved.inputs["params"][name].as_f64();
        let other_meaning = migration::other_meaning(&point.request, instance, &point.blank, stored);
        let cause = match difference(self.identity.clone()).filter(|_| !is_former()) {
            _ if let Some(cause) = other_meaning.filter(|_| migration::is_before_0_5(&saved.version)) => cause,
            Some((key, _)) if key == "rules" => changed(Change::Description),
            Some((key, value)) => other(&key, show(&saved.inputs[&key]), show(&value)),
            None if saved.seed != self.seed => other("seed", saved.seed.to_string(), self.seed.to_string()),
            None if let Some(change) = instance.change_since(&saved.rule_digest, fingerprint)? => changed(change),
            None => {
                self.earlier_seconds = saved.seconds;
                return saved.restore(instance, options);
            }
        };
        Err(refusal(&self.path, &cause))
    }

    pub fn is_due(&self) -> bool {
        Instant::now() >= self.not_before
    }

    /// Replaces the file in one step, so that it always holds a whole checkpoint.
    pub fn save(&mut self, snapshot: &Snapshot<AnyState>, measures: &Measures, trace: Option<&Trace>) -> Result<()> {
        let started = Instant::now();
        let saved = Saved {
            popbatch_checkpoint: FORMAT,
            version: VERSION.into(),
            seed: self.seed,
            inputs: self.identity.iter().cloned().collect(),
            rule_digest: self.rule_digest.clone(),
            interactions: snapshot.interactions,
            seconds: self.earlier_seconds + self.started.elapsed().as_secs_f64(),
            generator: snapshot.seed,
            counts: self.instance.named(&snapshot.counts).0,
            states_used: snapshot.states_used.iter().map(|state| self.instance.model.state_name(state)).collect(),
            measures: measures.save().map_err(|error| Error::system(format!("cannot save the measures: {error}")))?,
            trace: trace.map(Trace::save).transpose()?,
        };
        Replacement::new(&self.path, (to_json(&saved) + "\n").as_bytes())
            .and_then(Replacement::commit)
            .map_err(|error| Error::system(format!("cannot write the checkpoint {}: {error}", self.path.display())))?;
        // The start is always tiny, so a slow save there only shows a busy machine.
        if snapshot.interactions > 0 {
            self.not_before = Instant::now() + started.elapsed() * WORK_PER_SAVE;
        }
        Ok(())
    }
}

fn refusal(path: &Path, cause: &str) -> Error {
    Error::input(format!("cannot use the checkpoint {}: {cause}", path.display()))
}
