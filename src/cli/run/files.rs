//! The trace and the checkpoint of `run`.

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use crate::cli::output;
use crate::error::{Error, Result};
use crate::protocols::Instance;
use crate::trial::checkpoint::{Checkpoint, Saved};
use crate::trial::record::VERSION;
use crate::trial::run::Options;
use crate::trial::trace::{Settings, Trace};

#[derive(clap::Args)]
pub(super) struct FileArgs {
    /// Record the counts over time
    #[arg(long, value_name = "FILE.csv")]
    trace: Option<PathBuf>,
    /// What the trace counts: state, output, or a field such as load or hour (see `popbatch states`)
    #[arg(long, value_name = "FIELD", default_value = "state", requires = "trace")]
    trace_by: String,
    /// The parallel time between samples, or interactions=K [default: grows with the run]
    #[arg(long, value_name = "T", requires = "trace", allow_hyphen_values = true)]
    trace_every: Option<String>,
    /// Save the run here as it goes; the same command then resumes it
    #[arg(long, value_name = "FILE")]
    checkpoint: Option<PathBuf>,
}

#[derive(Default)]
pub(super) struct Files {
    pub trace: Option<Trace<File>>,
    pub checkpoint: Option<Checkpoint>,
}

impl FileArgs {
    /// Checks that the paths go together, and reads what an earlier command saved.
    pub fn read_checkpoint(&self, instance: &Instance, trials: u64) -> Result<Option<Saved>> {
        if trials > 1 && self.trace.is_some() {
            return Err(Error::input("--trace records one trial: drop --trials, and give that trial's seed to --seed"));
        }
        if trials > 1 && self.checkpoint.is_some() {
            return Err(Error::input(
                "--checkpoint saves one trial: for many, use `popbatch sweep`, which resumes too",
            ));
        }
        let protocol_file = instance.fingerprint.map(|_| Path::new(&instance.protocol));
        let paths = [protocol_file, self.trace.as_deref(), self.checkpoint.as_deref()];
        let paths: Vec<_> = paths.into_iter().flatten().map(resolved).collect();
        if let Some((_, path)) = paths.iter().enumerate().find(|&(index, path)| paths[..index].contains(path)) {
            let path = path.display();
            return Err(Error::input(format!(
                "the protocol, the trace and the checkpoint cannot share the file {path}"
            )));
        }
        self.checkpoint.as_deref().map_or(Ok(None), Saved::read)
    }

    /// Emptying the trace is the last step, so a command that is refused leaves both files as they were.
    pub fn open(
        self,
        saved: Option<Saved>,
        instance: &Instance,
        seed: u64,
        options: &Options,
        limit: Option<u128>,
    ) -> Result<Files> {
        let settings = Settings { by: self.trace_by, every: self.trace_every };
        let trace = self.trace.as_ref().map(|_| Trace::new(instance, seed, &settings, limit)).transpose()?;
        let resumed = saved.as_ref().map(|saved| (saved.interactions, saved.version.clone()));
        let traced = trace.as_ref().map(Trace::describe);
        let checkpoint =
            self.checkpoint.map(|path| Checkpoint::new(&path, saved, instance, seed, options, traced)).transpose()?;
        let position = checkpoint.as_ref().and_then(Checkpoint::trace);
        let trace = trace.zip(self.trace).map(|(trace, path)| trace.into_file(&path, position)).transpose()?;
        if let Some((interactions, version)) = resumed {
            let time = interactions as f64 / instance.n as f64;
            output::note(format_args!("resuming from the checkpoint at parallel time {}", output::real(time)));
            if version != VERSION {
                output::warn(format_args!(
                    "popbatch {version} wrote the checkpoint: the run stays exact, but its seed may not repeat it"
                ));
            }
        }
        Ok(Files { trace, checkpoint })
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
