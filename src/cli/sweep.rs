//! `popbatch sweep`.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::Duration;

use super::args::{self, Inputs, Running};
use super::progress::Progress;
use super::{interrupt, output};
use crate::error::{Error, Result};
use crate::library::{Event, Sweep};
use crate::model::{Outcome, counted};
use crate::protocols::Catalogue;
use crate::request::{Given, Options, Request, Shard, duration};

#[derive(clap::Args)]
#[command(after_help = "\
Sizes, biases and parameters take lists, ranges and formulas.

Lists:        100,1e4,2^20
Ranges:       1e4..1e10 (by factors of 10), 2^8..2^20, 1..8, 2..256:x4, 1e3..1e6:x10^0.5, 100..900:+200, 0.1..0.5:+0.1
Formulas:     'k=n^0.25', 'k=loglog(n)', 'p=1/n'; a whole parameter is rounded down

The same command again runs only the trials that the file lacks.")]
pub(super) struct Args {
    #[command(flatten)]
    inputs: Inputs,
    /// The number of trials at each point of the grid
    #[arg(long, value_name = "K", default_value = "1", value_parser = args::positive)]
    trials: u64,
    #[command(flatten)]
    running: Running,
    /// The result file, which is created or extended
    #[arg(long, value_name = "FILE.csv")]
    out: PathBuf,
    /// Run only part I of K, counted from 0; the parts are about equal in work
    #[arg(long, value_name = "I/K", requires = "seed", value_parser = |text: &str| Shard::try_from(text.to_owned()))]
    shard: Option<Shard>,
    #[command(flatten)]
    options: Options,
    /// Cut each trial off after this wall time, such as 90s, 15m or 2h; a later sweep with more time runs it again
    #[arg(long, value_name = "TIME", value_parser = duration)]
    time_limit: Option<Duration>,
}

pub(super) fn run(args: Args, catalogue: Catalogue) -> Result<()> {
    let Args { options, time_limit, shard, .. } = args;
    let request = args.running.request(args.inputs, Given::List)?;
    let request =
        Request { options, trials: Some(args.trials), time_limit, out: Some(args.out.clone()), shard, ..request };
    let sweep = Sweep { catalogue, request };

    let mut bar = Progress::logging();
    let mut tally = Tally::default();
    let result = sweep.run_observed(|event| {
        match event {
            Event::Started { summary, seed, trials } => {
                interrupt::catch();
                tally.trials = trials as usize;
                output::note(summary);
                args.running.seed.is_none().then(|| output::note(format_args!("the sweep's seed is {seed}")));
            }
            Event::Row(row) => {
                *tally.outcomes.entry(row.outcome()).or_default() += 1;
                tally.fell_back += usize::from(row.fell_back());
                tally.over_at_start += usize::from(row.0.is_over_at_start());
            }
            Event::Fallback { n, trial, warning } if n > tally.warned_at => {
                tally.warned_at = n;
                bar.warn(format_args!("{trial}: {warning}; {}", Options::FALLBACK_ADVICE));
            }
            Event::Progress(status) => bar.show(Event::Progress(&|| (status().0, tally.so_far()))),
            other => bar.show(other),
        }
        Ok(())
    })?;
    drop(bar);

    if tally.over_at_start > 0 {
        let trials = counted(tally.over_at_start, "trial");
        output::warn(format_args!("{trials} ended before the first interaction: {}", output::OVER_AT_START));
    }
    let (out, ran) = (args.out.display(), tally.ran());
    let there = result.rows().count().saturating_sub(ran);
    output::print(format_args!("{out}: {} run{}, {there} already there", counted(ran, "trial"), tally.outcomes()))?;
    match tally.trials - ran {
        0 => Ok(()),
        left => {
            Err(Error::system(format!("interrupted with {} to go; the same command resumes", counted(left, "trial"))))
        }
    }
}

/// What has been done so far, for the progress bar and the summary.
#[derive(Default)]
struct Tally {
    trials: usize,
    outcomes: BTreeMap<Outcome, usize>,
    fell_back: usize,
    over_at_start: usize,
    /// The largest size at which a fallback has been warned of.
    warned_at: u64,
}

impl Tally {
    fn ran(&self) -> usize {
        self.outcomes.values().sum()
    }

    fn so_far(&self) -> String {
        format!("{} of {}{}", self.ran(), counted(self.trials, "trial"), self.outcomes())
    }

    fn outcomes(&self) -> String {
        let outcomes: Vec<_> = self.outcomes.iter().map(|(outcome, count)| format!("{count} {outcome}")).collect();
        let fell_back = if self.fell_back > 0 { format!("; {} fell back", self.fell_back) } else { String::new() };
        if outcomes.is_empty() { String::new() } else { format!(" ({}{fell_back})", outcomes.join(", ")) }
    }
}
