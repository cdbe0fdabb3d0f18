//! The trace and the checkpoint of a trial.

use std::fs;
use std::path::{Path, PathBuf};

use super::checkpoint::{Checkpoint, Resumed, Saved};
use super::trace::Trace;
use super::{Point, seed};
use crate::error::{Error, Result};
use crate::model::{Definition, VERSION};

#[derive(Default)]
pub(crate) struct Files {
    pub(super) trace: Option<Trace>,
    pub(super) checkpoint: Option<Checkpoint>,
    /// Where the trial starts, if not at the beginning.
    pub(super) resumed: Option<Resumed>,
    /// What the user should know before the trial goes on.
    pub warning: Option<String>,
}

impl Files {
    /// Opens the files, and returns them with the trial's seed: the one given, that of the checkpoint, or a new one.
    ///
    /// Emptying the trace is the last step, so a request that is refused leaves both files as they were.
    pub fn open(point: &Point, definition: &Definition) -> Result<(Self, u64)> {
        let request = &point.request;
        let is_traced = request.trace.path.is_some() || request.trace.is_kept;
        if !is_traced && request.checkpoint.is_none() {
            return Ok((Self::default(), request.seed.unwrap_or_else(seed::draw)));
        }
        refuse_sharing(point)?;
        let saved = request.checkpoint.as_deref().map_or(Ok(None), Saved::read)?;
        let seed = request.seed.or(saved.as_ref().map(|saved| saved.seed)).unwrap_or_else(seed::draw);
        let instance = &*seed::start_of_trial(&point.instance, seed)?;
        let warning = saved.as_ref().map(|saved| &saved.version).filter(|&version| version != VERSION).map(|version| {
            format!("popbatch {version} wrote the checkpoint: the run stays exact, but its seed may not repeat it")
        });
        let trace = is_traced.then(|| Trace::new(instance, &request.trace, point.stops.limit())).transpose()?;
        let position = saved.as_ref().and_then(|saved| saved.trace.clone());
        let (checkpoint, resumed) = match &request.checkpoint {
            Some(path) => {
                let mut checkpoint = Checkpoint::new(path, point, instance, seed, trace.as_ref())?;
                let resumed = saved.map(|saved| checkpoint.resume(saved, point, definition)).transpose()?;
                (Some(checkpoint), resumed)
            }
            None => (None, None),
        };
        let trace = match (trace, &request.trace.path) {
            (Some(trace), Some(path)) => Some(trace.into_file(path, instance, seed, position)?),
            (trace, _) => trace,
        };
        Ok((Self { trace, checkpoint, resumed, warning }, seed))
    }

    /// The parallel time from which the trial goes on, if it was saved before.
    pub fn resumed_at(&self) -> Option<f64> {
        Some(self.resumed.as_ref()?.simulation.parallel_time())
    }
}

fn refuse_sharing(Point { request, instance, .. }: &Point) -> Result<()> {
    let protocol_file = instance.about.fingerprint.map(|_| Path::new(&instance.about.name));
    let paths = [protocol_file, request.trace.path.as_deref(), request.checkpoint.as_deref()];
    let paths = Vec::from_iter(paths.into_iter().flatten().map(resolved));
    match paths.iter().enumerate().find(|&(index, path)| paths[..index].contains(path)) {
        Some((_, path)) => Err(Error::input(format!(
            "the protocol, the trace and the checkpoint cannot share the file {}",
            path.display()
        ))),
        None => Ok(()),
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
