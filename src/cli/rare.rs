//! `popbatch rare`.

use std::path::PathBuf;
use std::time::Duration;

use popbatch_state_compiler::formula;

use super::args::{Inputs, Running};
use super::progress::Progress;
use super::{interrupt, output};
use crate::error::{Error, Result};
use crate::library::{CAVEAT, Event, Rare};
use crate::protocols::Catalogue;
use crate::request::{Given, Options, Request, Target, duration};

#[derive(clap::Args)]
#[command(after_help = "\
Sizes, biases and parameters take lists, ranges and formulas, as in a sweep.
With --out, the same command again goes on where it was stopped, also with a finer --precision.")]
pub(super) struct Args {
    #[command(flatten)]
    inputs: Inputs,
    /// fallback, wrong, failure (either, or no answer), or a stop condition such as count(A)>=K or time=T [default: fallback if the protocol has one, or else wrong]
    #[arg(long, value_name = "EVENT")]
    event: Option<String>,
    /// Count the event only up to this stop, such as time=T; if repeated, up to the first [default: end]
    #[arg(long, value_name = "WHEN")]
    until: Vec<Target>,
    /// A formula in count(...) and n that is higher nearer to the event; it is used beside the protocol's own, and one that follows from the event
    #[arg(long, value_name = "FORMULA", allow_hyphen_values = true)]
    score: Option<String>,
    /// How near to the estimate the ends of its interval must be, such as 10% or 0.1
    #[arg(long, value_name = "SHARE", default_value = "30%", value_parser = formula::real)]
    precision: f64,
    /// End the work on each point after this wall time, such as 90s, 15m or 2h
    #[arg(long, value_name = "TIME", value_parser = duration)]
    time_limit: Option<Duration>,
    #[command(flatten)]
    running: Running,
    /// A result file that keeps the work, for resuming and for `report`
    #[arg(long, value_name = "FILE.csv")]
    out: Option<PathBuf>,
    /// Print one JSON object for each point, a line each
    #[arg(long)]
    json: bool,
}

pub(super) fn run(args: Args, catalogue: Catalogue) -> Result<()> {
    let Args { event, score, precision, time_limit, json, running, .. } = args;
    let options = Options { until: args.until, ..Options::default() };
    let request = Request { options, time_limit, out: args.out.clone(), ..running.request(args.inputs, Given::List)? };
    let mut bar = Progress::logging();
    Rare { event, score, ..Rare::over(catalogue, request) }.precision(precision).run_observed(|event| {
        match event {
            Event::Started { summary, seed, .. } => {
                interrupt::catch();
                output::note(summary);
                running.seed.is_none().then(|| output::note(format_args!("the seed is {seed}")));
            }
            Event::Estimate(estimate) => {
                bar.print(if json { estimate.to_json() } else { estimate.to_string() })?;
                if estimate.is_reliable() && !estimate.assessment.is_within(precision) {
                    bar.warn("the work was cut short before the interval was as narrow as asked for");
                }
            }
            other => bar.show(other),
        }
        Ok(())
    })?;
    drop(bar);
    output::note(CAVEAT);
    match (interrupt::token().is_set(), args.out) {
        (false, _) => Ok(()),
        (true, Some(_)) => Err(Error::system("interrupted; the same command resumes")),
        (true, None) => Err(Error::system("interrupted; with --out, the work is kept and can be resumed")),
    }
}
