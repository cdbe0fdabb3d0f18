//! Many runs of a protocol, over a grid of inputs.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use super::event::{Listener, Pacer};
use super::{Event, Stopping};
use crate::error::Result;
use crate::model::{Entry, Model, Outcome};
use crate::protocols::Catalogue;
use crate::results::{Row, Table};
use crate::sweep::{Grid, Session, SweepPlan};
use crate::trial::{News, Options, Update, thread_limit};

/// Trials over a grid of inputs, with the options of `popbatch sweep`. It gives the same rows as that command.
///
/// Each axis is a list as the command takes it, such as `"2,4"`, `"1e4..1e10"` or `"n^0.25"`.
///
/// ```
/// let result = popbatch::Sweep::new("epidemic").sizes("1e2..1e4").trials(5).seed(1).run()?;
/// assert_eq!(result.rows().filter(|row| row.n() == 1000).count(), 5);
/// # Ok::<(), popbatch::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Sweep {
    catalogue: Catalogue,
    pub(crate) grid: Grid,
    pub(crate) stopping: Stopping,
    pub(crate) seed: Option<u64>,
    pub(crate) out: Option<PathBuf>,
    pub(crate) shard: Option<String>,
    pub(crate) threads: Option<u64>,
}

impl Sweep {
    /// `protocol` is a name that `popbatch list` shows, or the path of a protocol file.
    pub fn new(protocol: impl Into<String>) -> Self {
        Self::within(Catalogue::default(), protocol)
    }

    /// A sweep of your own protocol.
    pub fn of<M: Model>() -> Self {
        Self::within(Catalogue::of(Entry::of::<M>()), M::NAME)
    }

    pub(crate) fn within(catalogue: Catalogue, protocol: impl Into<String>) -> Self {
        let grid = Grid { protocol: protocol.into(), trials: 1, ..Grid::default() };
        let (stopping, seed, out, shard, threads) = Default::default();
        Self { catalogue, grid, stopping, seed, out, shard, threads }
    }

    /// The numbers of agents.
    pub fn sizes(mut self, list: impl ToString) -> Self {
        self.grid.sizes.push(list.to_string());
        self
    }

    /// The majority's leads.
    pub fn biases(mut self, list: impl ToString) -> Self {
        self.grid.biases.push(list.to_string());
        self
    }

    /// The values of a parameter.
    pub fn param(mut self, key: impl Into<String>, list: impl ToString) -> Self {
        self.grid.params.push((key.into(), list.to_string()));
        self
    }

    /// As [`Trial::init`](super::Trial::init).
    pub fn init(self, state: impl Into<String>, count: u64) -> Self {
        self.init_formula(state, count.to_string())
    }

    /// As [`Trial::init_formula`](super::Trial::init_formula).
    pub fn init_formula(mut self, state: impl Into<String>, amount: impl Into<String>) -> Self {
        self.grid.init.push((state.into(), amount.into()));
        self
    }

    /// As [`Trial::scheduler`](super::Trial::scheduler).
    pub fn scheduler(mut self, name: impl Into<String>) -> Self {
        self.grid.scheduler = Some(name.into());
        self
    }

    /// The number of trials at each point, by default 1.
    pub fn trials(mut self, trials: u64) -> Self {
        self.grid.trials = trials;
        self
    }

    /// The seed from which the trials' seeds follow. By default it is that of the result file, or a new one.
    pub fn seed(mut self, seed: u64) -> Self {
        self.seed = Some(seed);
        self
    }

    /// As [`Trial::until`](super::Trial::until).
    pub fn until(mut self, when: impl Into<String>) -> Self {
        self.stopping.until.push(when.into());
        self
    }

    /// As [`Trial::stop_on_fallback`](super::Trial::stop_on_fallback).
    pub fn stop_on_fallback(mut self, stop: bool) -> Self {
        self.stopping.stop_on_fallback = stop;
        self
    }

    /// Cuts each trial off after this wall time.
    pub fn time_limit(mut self, limit: Duration) -> Self {
        self.stopping.time_limit = Some(limit);
        self
    }

    /// As [`Trial::measure`](super::Trial::measure).
    pub fn measure(mut self, quantities: impl Into<String>) -> Self {
        self.stopping.measures = quantities.into();
        self
    }

    /// Appends each row to this result file as its trial ends. Trials that it already holds are not run again.
    pub fn out(mut self, path: impl Into<PathBuf>) -> Self {
        self.out = Some(path.into());
        self
    }

    /// Runs only part `index` of `count`, counted from 0. All parts need the same seed.
    pub fn shard(mut self, index: u32, count: u32) -> Self {
        self.shard = Some(format!("{index}/{count}"));
        self
    }

    /// How many trials run at once, by default one for each core. The rows do not depend on it.
    pub fn threads(mut self, threads: u64) -> Self {
        self.threads = Some(threads);
        self
    }

    /// Ends the sweep within a second of `flag` being set. The trials that were running then have no row.
    pub fn interrupt(mut self, flag: Arc<AtomicBool>) -> Self {
        self.stopping.interrupt = Some(flag);
        self
    }

    /// Runs the trials, and prints nothing.
    ///
    /// # Errors
    /// If any point of the grid is invalid, the result file cannot be used, or a rule fails.
    pub fn run(&self) -> Result<SweepResult> {
        self.run_observed(|_| Ok(()))
    }

    /// Like [`Sweep::run`], but tells `listen` how it goes.
    ///
    /// # Errors
    /// As for [`Sweep::run`], and if `listen` fails. The rows that were stored until then stay in the file.
    pub fn run_observed(&self, mut listen: impl FnMut(Event) -> Result<()> + Send) -> Result<SweepResult> {
        let mut session = self.open(&mut listen)?;
        let (plan, mut pacer, mut done) = (Arc::clone(&session.plan), Pacer::new(), 0.0);
        let work: f64 = session.pending.iter().map(|&task| plan.cost(task) as f64).sum();
        session.run(self.threads, |task, update| match update {
            Update::Finished(row) => {
                done += plan.cost(task) as f64;
                listen(Event::Row(SweepRow(row)))
            }
            Update::News(News::Fallback(warning)) => {
                let inputs = plan.inputs(task);
                listen(Event::Fallback { n: inputs.n, trial: &format!("{inputs} trial={}", task.trial), warning })
            }
            Update::News(News::Running(_)) => {
                pacer.report(&mut listen, &|| (Some(done / work), plan.inputs(task).to_string()))
            }
        })?;
        SweepResult::of(session)
    }

    /// Validates the grid. The plan is the same in every process.
    pub(crate) fn plan(&self) -> Result<SweepPlan> {
        self.plan_with(&self.stopping.options()?)
    }

    pub(super) fn plan_with(&self, options: &Options) -> Result<SweepPlan> {
        SweepPlan::new(&self.grid, options, &self.catalogue.find(&self.grid.protocol)?)
    }

    /// Opens the result file, and finds the trials that it lacks.
    pub(crate) fn open(&self, listen: Listener) -> Result<Session> {
        let (plan, shard) = (self.plan()?, self.shard.as_deref().map(str::parse).transpose()?);
        thread_limit(self.threads)?;
        plan.warnings().try_for_each(|warning| listen(Event::Warning(warning)))?;
        let session = Session::open(plan, self.seed, shard, self.out.as_deref())?;
        let (summary, seed, trials) = (&session.plan.describe(), session.seed, session.pending.len() as u64);
        listen(Event::Started { summary, seed, trials })?;
        session.notes.iter().try_for_each(|note| listen(Event::Note(note)))?;
        Ok(session)
    }
}

/// The trials of a [`Sweep`].
#[derive(Clone, Debug)]
pub struct SweepResult(pub(crate) Table);

impl SweepResult {
    /// Closes the session's file.
    pub(crate) fn of(mut session: Session) -> Result<Self> {
        session.close()?;
        let notes = session.notes.iter().chain(session.plan.warnings()).cloned().collect();
        Ok(Self(Table { rows: session.into_own_rows(), notes }))
    }

    /// One for each trial, in the order of the grid.
    pub fn rows(&self) -> impl Iterator<Item = SweepRow<'_>> {
        self.0.rows.iter().map(SweepRow)
    }

    /// What the command would have told the user about the result file.
    pub fn notes(&self) -> &[String] {
        &self.0.notes
    }
}

/// One trial of a [`Sweep`].
#[derive(Clone, Copy, Debug)]
pub struct SweepRow<'a>(pub(crate) &'a Row);

impl SweepRow<'_> {
    /// The number of agents.
    pub fn n(&self) -> u64 {
        self.0.inputs.n
    }

    /// The seed with which a [`Trial`](super::Trial) repeats this one.
    pub fn seed(&self) -> u64 {
        self.0.seed
    }

    /// How the trial ended.
    pub fn outcome(&self) -> Outcome {
        self.0.outcome
    }

    /// Whether the backup protocol had to decide.
    pub fn fell_back(&self) -> bool {
        self.0.fell_back
    }

    /// All interactions, including those that changed nothing.
    pub fn interactions(&self) -> u128 {
        if self.0.inputs.is_network { 0 } else { self.0.interactions }
    }

    /// Interactions divided by the number of agents.
    pub fn parallel_time(&self) -> f64 {
        self.0.parallel_time()
    }

    /// Any number in the row by its name: `"bias"`, `"states_used"`, `"seconds"`, a parameter or a measured value.
    pub fn number(&self, name: &str) -> Option<f64> {
        self.0.number(name)
    }
}
