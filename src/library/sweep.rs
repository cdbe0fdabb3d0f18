//! Many runs of a protocol, over a grid of inputs.

use std::sync::Arc;

use super::Event;
use super::builder::{grid_methods, record_methods, request_methods, trial_methods};
use super::event::{Listener, Pacer};
use crate::error::Result;
use crate::model::{Entry, Model, Outcome};
use crate::protocols::Catalogue;
use crate::request::{Request, Shard};
use crate::results::{Record, Table};
use crate::sweep::{Session, SweepPlan};
use crate::trial::{News, Update};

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
    pub(crate) catalogue: Catalogue,
    pub(crate) request: Request,
}

impl Sweep {
    /// `protocol` is a name that `popbatch list` shows, or the path of a protocol file.
    pub fn new(protocol: impl Into<String>) -> Self {
        Self { catalogue: Catalogue::default(), request: Request::of(protocol) }
    }

    /// A sweep of your own protocol.
    pub fn of<M: Model>() -> Self {
        Self { catalogue: Catalogue::of(Entry::of::<M>()), request: Request::of(M::NAME) }
    }

    grid_methods!();
    request_methods!();
    trial_methods!();

    /// The number of trials at each point, by default 1.
    pub fn trials(mut self, trials: u64) -> Self {
        self.request.trials = Some(trials);
        self
    }

    /// Runs only part `index` of `count`, counted from 0. All parts need the same seed.
    pub fn shard(mut self, index: u32, count: u32) -> Self {
        self.request.shard = self.request.deferring(Shard::new(index, count));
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
        let plan = Arc::clone(&session.plan);
        let costs = Vec::from_iter(plan.costs().into_iter().map(|cost| cost as f64));
        let work: f64 = session.pending.iter().map(|task| costs[task.point]).sum();
        let (mut pacer, mut done) = (Pacer::new(), 0.0);
        session.run(|task, update| match update {
            Update::Finished(row) => {
                done += costs[task.point];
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
        SweepPlan::new(self.request.clone(), self.catalogue.find(&self.request.protocol)?)
    }

    /// Opens the result file, and finds the trials that it lacks.
    pub(crate) fn open(&self, listen: Listener) -> Result<Session> {
        let plan = self.plan()?;
        plan.warnings().try_for_each(|warning| listen(Event::Warning(warning)))?;
        let session = Session::open(plan)?;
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
pub struct SweepRow<'a>(pub(crate) &'a Record);

impl SweepRow<'_> {
    /// The number of agents.
    pub fn n(&self) -> u64 {
        self.0.inputs.n
    }

    record_methods!();

    /// Any number in the row by its name: `"bias"`, `"states_used"`, `"seconds"`, a parameter or a measured value.
    pub fn number(&self, name: &str) -> Option<f64> {
        self.0.number(name)
    }
}
