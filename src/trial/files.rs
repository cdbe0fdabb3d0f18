//! The trace and the checkpoint of a trial.

use std::fs;
use std::path::{Path, PathBuf};

use super::checkpoint::{Checkpoint, Saved};
use super::run::Options;
use super::seed;
use super::trace::{Settings, Trace};
use crate::error::{Error, Result};
use crate::model::{Instance, VERSION};

/// Where a trial is to be traced and saved.
#[derive(Clone, Debug, Default)]
pub(crate) struct Paths {
    pub trace: Option<PathBuf>,
    /// Whether a trace without a path is kept in memory.
    pub keeps_trace: bool,
    pub settings: Settings,
    pub checkpoint: Option<PathBuf>,
}

#[derive(Default)]
pub(crate) struct Files {
    pub trace: Option<Trace>,
    pub(super) checkpoint: Option<Checkpoint>,
    /// What the user should know before the trial goes on.
    pub warning: Option<String>,
}

impl Paths {
    /// Opens the files, and returns them with the trial's seed: the one given, that of the checkpoint, or a new one.
    ///
    /// Emptying the trace is the last step, so a request that is refused leaves both files as they were.
    pub fn open(
        &self,
        instance: &Instance,
        seed: Option<u64>,
        options: &Options,
        limit: Option<u128>,
    ) -> Result<(Files, u64)> {
        self.refuse_sharing(instance)?;
        let saved = self.checkpoint.as_deref().map_or(Ok(None), Saved::read)?;
        let seed = seed.or(saved.as_ref().map(|saved| saved.seed)).unwrap_or_else(seed::draw);
        let is_traced = self.trace.is_some() || self.keeps_trace;
        if !is_traced && self.checkpoint.is_none() {
            return Ok((Files::default(), seed));
        }
        let instance = &*seed::start_of_trial(instance, seed)?;
        let warning = saved.as_ref().filter(|saved| saved.version != VERSION).map(|saved| {
            format!(
                "popbatch {} wrote the checkpoint: the run stays exact, but its seed may not repeat it",
                saved.version
            )
        });
        let trace = is_traced.then(|| Trace::new(instance, seed, &self.settings, limit)).transpose()?;
        let (traced, position) =
            (trace.as_ref().map(Trace::describe), saved.as_ref().and_then(|saved| saved.trace.clone()));
        let checkpoint = self
            .checkpoint
            .as_ref()
            .map(|path| Checkpoint::new(path, saved, instance, seed, options, traced))
            .transpose()?;
        let trace = match (trace, &self.trace) {
            (Some(trace), Some(path)) => Some(trace.into_file(path, position.as_ref())?),
            (trace, _) => trace,
        };
        Ok((Files { trace, checkpoint, warning }, seed))
    }

    fn refuse_sharing(&self, instance: &Instance) -> Result<()> {
        let protocol_file = instance.about.fingerprint.map(|_| Path::new(&instance.about.name));
        let paths = [protocol_file, self.trace.as_deref(), self.checkpoint.as_deref()];
        let paths: Vec<_> = paths.into_iter().flatten().map(resolved).collect();
        match paths.iter().enumerate().find(|&(index, path)| paths[..index].contains(path)) {
            Some((_, path)) => Err(Error::input(format!(
                "the protocol, the trace and the checkpoint cannot share the file {}",
                path.display()
            ))),
            None => Ok(()),
        }
    }
}

impl Files {
    /// The parallel time from which the trial goes on, if it was saved before.
    pub fn resumed_at(&self) -> Option<f64> {
        Some(self.checkpoint.as_ref()?.resumed.as_ref()?.simulation.parallel_time())
    }
}

/// One spelling for a path, whether or not the file exists yet.
fn resolved(path: &Path) -> PathBuf {
    let in_folder = || {
        let path = std::path::absolute(path).ok()?;
        Some(fs::canonicalize(path.parent()?).ok()?.join(path.file_name()?))
    };
    fs::canonicalize(path).ok().or_else(in_folder).unwrap_or_else(|| path.to_owned())
}
