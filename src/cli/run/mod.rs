//! `popbatch run`

mod runner;
mod status;
mod summary;

use std::path::PathBuf;
use std::time::Duration;

use popbatch_state_compiler::syntax::size;

use super::args::{self, ProtocolArgs, StopArgs};
use super::{interrupt, output};
use crate::error::{Error, Result};
use crate::protocols::{Catalogue, Purpose};
use crate::trial::trace::Settings;
use crate::trial::{Options, Paths, thread_pool};
use runner::Runner;

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(flatten)]
    protocol: ProtocolArgs,
    /// The seed of the first trial, from which the others' follow [default: drawn, and shown]
    #[arg(long, value_name = "S", value_parser = size::parse, allow_hyphen_values = true)]
    seed: Option<u64>,
    /// The number of independent trials
    #[arg(long, value_name = "K", default_value = "1", value_parser = args::positive, allow_hyphen_values = true)]
    trials: u64,
    #[command(flatten)]
    stop: StopArgs,
    /// End the command after this wall time (90, 15m, 2h) with the results so far
    #[arg(long, value_name = "TIME", value_parser = args::duration, allow_hyphen_values = true)]
    time_limit: Option<Duration>,
    /// How many trials run at once [default: one per core]
    #[arg(long, value_name = "K", value_parser = args::positive, allow_hyphen_values = true)]
    threads: Option<u64>,
    /// Print one JSON object per trial, a line each
    #[arg(long)]
    json: bool,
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

pub(super) fn run(args: Args, catalogue: &Catalogue) -> Result<()> {
    let instance = args.protocol.instance(catalogue, Purpose::Run)?;
    let mut options = Options { time_limit: args.time_limit, ..args.stop.options() };
    let limit = options.validate(&instance)?;
    let pool = thread_pool(args.threads, args.trials)?;
    if args.trials > 1 && args.trace.is_some() {
        return Err(Error::input("--trace records one trial: drop --trials, and give that trial's seed to --seed"));
    }
    if args.trials > 1 && args.checkpoint.is_some() {
        return Err(Error::input("--checkpoint saves one trial: for many, use `popbatch sweep`, which resumes too"));
    }
    let settings = Settings { by: args.trace_by, every: args.trace_every };
    let (files, seed) =
        Paths { trace: args.trace, settings, checkpoint: args.checkpoint }.open(&instance, args.seed, &options)?;
    options.interrupt = Some(interrupt::catch());
    if let Some(time) = files.resumed_at() {
        output::note(format_args!("resuming from the checkpoint at parallel time {}", output::real(time)));
    }
    files.warning.iter().for_each(output::warn);
    let runner = Runner::start(&instance, options, limit, seed, args.trials, args.json)?;
    if args.trials == 1 {
        runner.run_trial(0, files)?;
    } else {
        pool.broadcast(|_| runner.work()).into_iter().collect::<Result<()>>()?;
    }
    runner.finish()
}
