//! `popbatch run`

mod summary;

use std::path::PathBuf;
use std::time::Duration;

use super::args::{self, Inputs, Running};
use super::progress::Progress;
use super::{interrupt, output};
use crate::error::Result;
use crate::library::{Event, Trial};
use crate::model::grouped;
use crate::protocols::Catalogue;
use crate::request::{Given, Options, Request, Tracing, duration};

/// Only so many fallbacks are announced. The results show them all.
const MAX_WARNINGS: u64 = 3;

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(flatten)]
    inputs: Inputs,
    #[command(flatten)]
    running: Running,
    /// The number of independent trials
    #[arg(long, value_name = "K", default_value = "1", value_parser = args::positive, allow_hyphen_values = true)]
    trials: u64,
    #[command(flatten)]
    options: Options,
    /// End the command after this wall time (90, 15m, 2h) with the results so far
    #[arg(long, value_name = "TIME", value_parser = duration, allow_hyphen_values = true)]
    time_limit: Option<Duration>,
    /// Print one JSON object per trial, a line each
    #[arg(long)]
    json: bool,
    /// Record the counts over time
    #[arg(long, value_name = "FILE.csv")]
    trace: Option<PathBuf>,
    /// What the trace counts: state, output, or fields of the states (see `popbatch states`)
    #[arg(long, value_name = "FIELD,...", default_value = "state", requires = "trace")]
    trace_by: String,
    /// The parallel time between samples, or interactions=K [default: grows with the run]
    #[arg(long, value_name = "T", requires = "trace", allow_hyphen_values = true)]
    trace_every: Option<String>,
    /// Save the run here as it goes; the same command then resumes it
    #[arg(long, value_name = "FILE")]
    checkpoint: Option<PathBuf>,
}

pub(super) fn run(args: Args, catalogue: Catalogue) -> Result<()> {
    let Args { trials, json, options, checkpoint, running, .. } = args;
    let trace =
        Tracing { path: args.trace, is_kept: false, by: vec![args.trace_by], every: args.trace_every.map(Given::Text) };
    let total_time_limit = args.time_limit;
    let request =
        Request { options, total_time_limit, trace, checkpoint, ..running.request(args.inputs, Given::Text)? };
    let trial = Trial { catalogue, request };

    let mut bar = Progress::new();
    let mut tally = summary::Tally::default();
    let (mut printed, mut fallbacks) = (0, 0);
    trial.run_many(trials, |event| {
        match event {
            Event::Started { summary, seed, .. } => {
                interrupt::catch();
                (!json).then(|| bar.print(summary::heading(summary, seed, trials))).transpose()?;
            }
            Event::Fallback { trial, warning, .. } => {
                match fallbacks {
                    ..MAX_WARNINGS => bar.warn(format_args!("{trial}: {warning}; {}", Options::FALLBACK_ADVICE)),
                    MAX_WARNINGS => bar.warn("more trials have fallen back; the results mark each one"),
                    _ => {}
                }
                fallbacks += 1;
            }
            Event::Trial(result) => {
                let record = &*result.0;
                if printed == 0 && record.is_over_at_start() {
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
    if tally.cut_short > 0 || printed < trials {
        let cause = if interrupt::token().is_set() { "interrupted" } else { "the time limit was reached" };
        let early = tally.cut_short;
        let unstarted = grouped(trials - printed);
        output::warn(match trials {
            1 => format!("{cause}: this is the result so far"),
            _ => format!("{cause}: of the trials, {early} ended early and {unstarted} did not start"),
        });
    }
    Ok(())
}
