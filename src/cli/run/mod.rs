//! `popbatch run`

mod files;
mod runner;
mod status;
mod summary;

use std::time::Duration;

use super::args::{self, ProtocolArgs, StopArgs};
use super::interrupt;
use crate::error::Result;
use crate::protocols;
use crate::trial::{run, seed};
use files::FileArgs;
use popbatch_state_compiler::syntax::size;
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
    #[command(flatten)]
    files: FileArgs,
}

pub(super) fn run(args: Args) -> Result<()> {
    let instance = protocols::instantiate(&args.protocol.request()?)?;
    let mut options = args.stop.options();
    options.time_limit = args.time_limit;
    let limit = options.validate(&instance)?;
    let pool = run::thread_pool(args.threads, args.trials)?;
    let saved = args.files.read_checkpoint(&instance, args.trials)?;
    let seed = args.seed.or(saved.as_ref().map(|saved| saved.seed)).unwrap_or_else(seed::draw);
    options.interrupt = Some(interrupt::flag());
    let files = args.files.open(saved, &instance, seed, &options, limit)?;
    let runner = Runner::start(&instance, options, limit, seed, args.trials, args.json)?;
    if args.trials == 1 {
        runner.run_trial(0, files)?;
    } else {
        pool.broadcast(|_| runner.work()).into_iter().collect::<Result<()>>()?;
    }
    runner.finish()
}
