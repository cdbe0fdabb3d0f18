//! `popbatch sweep`.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use popbatch_state_compiler::syntax::size;

use super::args::{self, StopArgs};
use super::progress::{Progress, REFRESH};
use super::{interrupt, output};
use crate::error::{Error, Result};
use crate::model::{Outcome, counted};
use crate::protocols::{Catalogue, Purpose};
use crate::results::Row;
use crate::sweep::{Event, Grid, Plan, Session, Shard, Task};
use crate::trial::{self, Options};

/// How often progress is reported where there is no terminal, as in a batch job's log.
const LOG_INTERVAL: Duration = Duration::from_secs(60);

#[derive(clap::Args)]
#[command(after_help = "\
Lists:        100,1e4,2^20
Ranges:       1e4..1e10 (by factors of 10), 2^8..2^20, 1..8, 2..256:x4, 1e3..1e6:x10^0.5, 100..900:+200
Expressions:  's=n^0.25', 's=loglog(n)', 'junta_size=sqrt(n)', rounded down

The same command again runs only the trials that the file lacks.")]
pub(super) struct Args {
    /// A built-in name (see `popbatch list`), the path of a protocol file, or FILE.py:NAME
    protocol: String,
    /// The numbers of agents
    #[arg(short = 'n', alias = "n", value_name = "N,N,...", allow_hyphen_values = true)]
    sizes: Vec<String>,
    /// The majority's leads, each raised by one if its parity differs from n's [default: 1]
    #[arg(long = "bias", value_name = "A,...", allow_hyphen_values = true)]
    biases: Vec<String>,
    /// Initial counts in place of the protocol's own start, such as A=600,B=400 or A=60%,B=rest
    #[arg(long, value_name = "STATE=COUNT,...", value_delimiter = ',', value_parser = args::state_count, allow_hyphen_values = true)]
    init: Vec<(String, String)>,
    /// The values of a parameter; may be repeated for others
    #[arg(short, long = "param", value_name = "KEY=V,V,...", value_parser = args::key_value)]
    params: Vec<(String, String)>,
    /// The number of trials at each point of the grid
    #[arg(long, value_name = "K", default_value = "1", value_parser = args::positive)]
    trials: u64,
    /// The seed from which the trials' seeds follow [default: the file's, or a fresh one]
    #[arg(long, value_name = "S", value_parser = size::parse)]
    seed: Option<u64>,
    /// The result file, which is created or extended
    #[arg(long, value_name = "FILE.csv")]
    out: PathBuf,
    /// Run only part I of K, counted from 0; the parts are about equal in work
    #[arg(long, value_name = "I/K", requires = "seed")]
    shard: Option<Shard>,
    #[command(flatten)]
    stop: StopArgs,
    /// Cut each trial off after this wall time, such as 90s, 15m or 2h; a later sweep with more time runs it again
    #[arg(long, value_name = "TIME", value_parser = args::duration)]
    time_limit: Option<Duration>,
    /// The number of trials to run at once [default: one per core]
    #[arg(long, value_name = "K", value_parser = args::positive)]
    threads: Option<u64>,
}

pub(super) fn run(args: Args, catalogue: &Catalogue) -> Result<()> {
    let Args { protocol, sizes, biases, init, params, trials, out, .. } = args;
    let options = Options { time_limit: args.time_limit, interrupt: Some(interrupt::flag()), ..args.stop.options() };
    let grid = Grid { protocol, sizes, biases, init, params, trials, ..Grid::default() };
    let instantiate = catalogue.instantiator();
    let plan = Arc::new(Plan::new(&grid, &options, &|request| instantiate(request, Purpose::Run))?);
    trial::thread_count(args.threads)?;
    let mut session = Session::open(Arc::clone(&plan), args.seed, args.shard, Some(&out))?;
    interrupt::catch();
    output::note(plan.describe());
    let (seed, total, pending) = (session.seed, session.tasks.len(), session.pending.len());
    session.notes.iter().for_each(output::note);
    if args.seed.is_none() {
        output::note(format_args!("the sweep's seed is {seed}"));
    }
    if pending > 0 && !session.stored().is_empty() && session.stored().iter().all(|row| row.sweep_seed != Some(seed)) {
        output::note(format_args!("the file's trials have another --seed than {seed}; the new ones are added to them"));
    }

    let mut tally = Tally::new(&plan, &session.pending);
    session.run(args.threads, |event| {
        match event {
            Event::Finished(task, row) => tally.count(*task, row),
            Event::Fallback(task, warning) => tally.warn_of_fallback(*task, warning),
            Event::Tick => {}
        }
        tally.show();
        Ok(())
    })?;
    session.close()?;

    let (unstarted, (ran, outcomes)) = (tally.over_at_start, tally.finish());
    if unstarted > 0 {
        output::warn(format_args!(
            "{} ended before the first interaction: {}",
            counted(unstarted, "trial"),
            output::OVER_AT_START
        ));
    }
    output::print(format_args!(
        "{}: {} run{outcomes}, {} already there",
        out.display(),
        counted(ran, "trial"),
        total - pending
    ))?;
    match pending - ran {
        0 => Ok(()),
        left => {
            Err(Error::system(format!("interrupted with {} to go; the same command resumes", counted(left, "trial"))))
        }
    }
}

/// What has been done so far, for the progress bar and the summary.
struct Tally<'a> {
    plan: &'a Plan,
    progress: Progress,
    trials: usize,
    cost: f64,
    cost_done: f64,
    outcomes: BTreeMap<Outcome, usize>,
    fell_back: usize,
    over_at_start: usize,
    /// The largest size at which a fallback has been warned of.
    warned_at: u64,
    started: Instant,
    shown: Instant,
}

impl<'a> Tally<'a> {
    fn new(plan: &'a Plan, pending: &[Task]) -> Self {
        Self {
            plan,
            progress: Progress::new(),
            trials: pending.len(),
            cost: pending.iter().map(|&task| plan.cost(task) as f64).sum(),
            cost_done: 0.0,
            outcomes: BTreeMap::new(),
            fell_back: 0,
            over_at_start: 0,
            warned_at: 0,
            started: Instant::now(),
            shown: Instant::now(),
        }
    }

    fn count(&mut self, task: Task, row: &Row) {
        self.cost_done += self.plan.cost(task) as f64;
        *self.outcomes.entry(row.outcome).or_default() += 1;
        self.fell_back += usize::from(row.fell_back);
        self.over_at_start += usize::from(row.interactions == 0 && row.time_limit.is_none());
    }

    fn warn_of_fallback(&mut self, task: Task, fallback: impl std::fmt::Display) {
        let inputs = self.plan.inputs(task);
        if inputs.n > self.warned_at {
            self.warned_at = inputs.n;
            let remedy = "--stop-on-fallback or --time-limit ends such trials early";
            self.progress.warn(format_args!("{inputs} trial={}: {fallback}; {remedy}", task.trial));
        }
    }

    fn show(&mut self) {
        if self.shown.elapsed() < if self.progress.is_hidden() { LOG_INTERVAL } else { REFRESH } {
            return;
        }
        self.shown = Instant::now();
        let message = format!("{} of {}{}", self.ran(), counted(self.trials, "trial"), self.outcomes());
        if self.progress.is_hidden() {
            let left = self.started.elapsed().as_secs_f64() * (self.cost / self.cost_done - 1.0);
            let left =
                Duration::try_from_secs_f64(left).map(|left| format!(", {} left", indicatif::HumanDuration(left)));
            output::note(format_args!("{message}{}", left.unwrap_or_default()));
        } else {
            self.progress.set(Some(self.cost_done / self.cost), message);
        }
    }

    fn ran(&self) -> usize {
        self.outcomes.values().sum()
    }

    fn outcomes(&self) -> String {
        let outcomes = self.outcomes.iter().map(|(outcome, count)| format!("{count} {outcome}"));
        let fell_back = if self.fell_back > 0 { format!("; {} fell back", self.fell_back) } else { String::new() };
        if self.ran() == 0 {
            String::new()
        } else {
            format!(" ({}{fell_back})", outcomes.collect::<Vec<_>>().join(", "))
        }
    }

    /// Takes the bar off the screen.
    fn finish(self) -> (usize, String) {
        (self.ran(), self.outcomes())
    }
}
