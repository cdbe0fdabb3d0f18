//! `popbatch run`

mod summary;

use std::path::PathBuf;
use std::time::Duration;

use popbatch_state_compiler::syntax::size;

use super::args::{self, ProtocolArgs, StopArgs};
use super::progress::Progress;
use super::{interrupt, output};
use crate::error::Result;
use crate::library::{Event, Trial};
use crate::model::grouped;
use crate::protocols::Catalogue;
use crate::trial::trace::Settings;
use crate::trial::{Paths, StoppedBy, Target};

/// Only so many fallbacks are announced. The results show them all.
const MAX_WARNINGS: u64 = 3;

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
    /// What the trace counts: state, output, or a field of the states (see `popbatch states`)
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
    let Args { trials, json, trace, checkpoint, .. } = args;
    let mut trial = args.protocol.trial(catalogue)?;
    trial.stopping = args.stop.stopping();
    trial.paths = Paths {
        trace,
        checkpoint,
        settings: Settings { by: args.trace_by, every: args.trace_every },
        keeps_trace: false,
    };
    trial = args.seed.into_iter().fold(trial, Trial::seed);
    trial = args.threads.into_iter().fold(trial, Trial::threads);
    trial = args.time_limit.into_iter().fold(trial, Trial::total_time_limit);

    let (bar, mut tally, mut printed, mut fallbacks) = (Progress::new(), summary::Tally::default(), 0, 0);
    trial.run_many(trials, |event| {
        match event {
            Event::Started { summary, seed, .. } => {
                interrupt::catch();
                (!json).then(|| bar.print(summary::heading(summary, seed, trials))).transpose()?;
            }
            Event::Fallback { trial, warning, .. } => {
                match fallbacks {
                    ..MAX_WARNINGS => bar.warn(format_args!(
                        "{trial}: {warning}. Use --stop-on-fallback or --time-limit to avoid the wait"
                    )),
                    MAX_WARNINGS => bar.warn("more trials have fallen back; the results mark each one"),
                    _ => {}
                }
                fallbacks += 1;
            }
            Event::Trial(result) => {
                let (record, by) = (&*result.0, &result.0.stopped_by);
                let was_asked_for =
                    by.is_cut_short() || matches!(by, StoppedBy::Target(Target::Time(_) | Target::Interactions(_)));
                if printed == 0 && record.clock == 0 && !was_asked_for {
                    bar.warn(format_args!("the run is over before it starts: {}", output::OVER_AT_START));
                }
                bar.print(match (json, trials) {
                    (true, _) => result.to_json(),
                    (false, 1) => summary::details(record),
                    (false, _) => summary::row(printed, record),
                })?;
                tally.add(record);
                printed += 1;
            }
            other => bar.show(other),
        }
        Ok(())
    })?;
    drop(bar);
    if !json && trials > 1 {
        output::print(&tally)?;
    }
    if tally.cut_short() > 0 || printed < trials {
        let cause = if interrupt::has_come() { "interrupted" } else { "the time limit was reached" };
        let (early, unstarted) = (tally.cut_short(), grouped(trials - printed));
        output::warn(match trials {
            1 => format!("{cause}: this is the result so far"),
            _ => format!("{cause}: of the trials, {early} ended early and {unstarted} did not start"),
        });
    }
    Ok(())
}
