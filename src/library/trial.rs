//! One run of a protocol.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use popbatch_state_compiler::ShouldInterrupt;

use super::event::Listener;
use super::{Event, Stopping};
use crate::error::Result;
use crate::model::{Entry, Instance, Model, Outcome, Purpose, Request, Value, to_json};
use crate::protocols::Catalogue;
use crate::trial::{Paths, Record};

/// One run of a built-in protocol, a protocol file or a [`Model`], with the options of `popbatch run`.
///
/// The same options and seed give the same result as on the command line. Nothing is checked until [`Trial::run`].
///
/// ```
/// use popbatch::{Outcome, Trial};
///
/// let result = Trial::new("stable-majority").n(1000).bias(10).param("s", 4).seed(1).run()?;
/// assert_eq!(result.outcome(), Outcome::Correct);
/// assert_eq!(result.counts().iter().map(|(_, count)| count).sum::<u64>(), 1000);
///
/// let result = Trial::new("epidemic").n(1000).until("time=2.5").run()?;
/// assert_eq!(result.interactions(), 2500);
///
/// assert!(Trial::new("epidemic").n(1).run().is_err());
/// # Ok::<(), popbatch::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Trial {
    pub(crate) catalogue: Catalogue,
    pub(crate) request: Request,
    pub(crate) stopping: Stopping,
    pub(crate) paths: Paths,
    pub(super) seed: Option<u64>,
    pub(super) threads: Option<u64>,
    pub(super) total_time_limit: Option<Duration>,
}

impl Trial {
    /// `protocol` is a name that `popbatch list` shows, or the path of a protocol file.
    pub fn new(protocol: impl Into<String>) -> Self {
        Self::within(Catalogue::default(), protocol)
    }

    /// A trial of your own protocol.
    pub fn of<M: Model>() -> Self {
        Self::within(Catalogue::of(Entry::of::<M>()), M::NAME)
    }

    pub(crate) fn within(catalogue: Catalogue, protocol: impl Into<String>) -> Self {
        let request = Request { protocol: protocol.into(), ..Request::default() };
        let (stopping, paths, seed, threads, total_time_limit) = Default::default();
        Self { catalogue, request, stopping, paths, seed, threads, total_time_limit }
    }

    /// The number of agents, or a network's volume.
    pub fn n(mut self, n: u64) -> Self {
        self.request.n = Some(n);
        self
    }

    /// The majority's lead in agents, by default 1. It is raised by one if its parity differs from n's.
    pub fn bias(self, bias: u64) -> Self {
        self.bias_formula(bias.to_string())
    }

    /// The same as a formula, such as `"sqrt(n)"` or `"10%"`.
    pub fn bias_formula(mut self, formula: impl Into<String>) -> Self {
        self.request.bias = Some(formula.into());
        self
    }

    /// Starts `count` agents in the state with this name. The first call replaces the protocol's own start.
    pub fn init(self, state: impl Into<String>, count: u64) -> Self {
        self.init_formula(state, count.to_string())
    }

    /// The same with an amount such as `"60%"`, `"sqrt(n)"` or `"rest"`.
    pub fn init_formula(mut self, state: impl Into<String>, amount: impl Into<String>) -> Self {
        self.request.init.push((state.into(), amount.into()));
        self
    }

    /// Sets a parameter to a number, a word such as `"auto"`, or an expression such as `"n^0.25"`.
    pub fn param(mut self, key: impl Into<String>, value: impl ToString) -> Self {
        self.request.params.push((key.into(), value.to_string()));
        self
    }

    /// `"gossip"` for synchronous rounds, or `"sequential"`, which is the default.
    pub fn scheduler(mut self, name: impl Into<String>) -> Self {
        self.request.scheduler = Some(name.into());
        self
    }

    /// Without a seed, each run draws one.
    pub fn seed(mut self, seed: u64) -> Self {
        self.seed = Some(seed);
        self
    }

    /// Stops at `"time=T"`, `"interactions=K"`, `"silent"`, a condition such as `"count(A)>=K"`, or `"end"`, which is the
    /// default. After several calls, the first of them that holds stops the run.
    pub fn until(mut self, when: impl Into<String>) -> Self {
        self.stopping.until.push(when.into());
        self
    }

    /// Whether to stop as soon as a fast protocol gives up, instead of waiting for its slow backup.
    pub fn stop_on_fallback(mut self, stop: bool) -> Self {
        self.stopping.stop_on_fallback = stop;
        self
    }

    /// Ends each trial after this wall time, with [`Outcome::Limit`].
    pub fn time_limit(mut self, limit: Duration) -> Self {
        self.stopping.time_limit = Some(limit);
        self
    }

    /// The same for all trials of [`Trial::run_many`] together.
    pub fn total_time_limit(mut self, limit: Duration) -> Self {
        self.total_time_limit = Some(limit);
        self
    }

    /// Ends a run or a check within a second of `flag` being set, or of the end of one slow answer of the rule.
    pub fn interrupt(mut self, flag: Arc<AtomicBool>) -> Self {
        self.stopping.interrupt = Some(flag);
        self
    }

    /// How many trials of [`Trial::run_many`] run at once, by default one for each core. The results do not depend on it.
    pub fn threads(mut self, threads: u64) -> Self {
        self.threads = Some(threads);
        self
    }

    /// The quantities to measure, with commas between them, such as `"convergence"` or `"all"`.
    pub fn measure(mut self, quantities: impl Into<String>) -> Self {
        self.stopping.measures = quantities.into();
        self
    }

    /// Records the counts over time in a CSV file, by `"state"`, by `"output"` or by one of the protocol's fields.
    pub fn trace(mut self, path: impl Into<PathBuf>, by: impl Into<String>) -> Self {
        (self.paths.trace, self.paths.settings.by) = (Some(path.into()), by.into());
        self
    }

    /// The parallel time between the samples of the trace. By default it grows with the run.
    pub fn trace_every(mut self, time: f64) -> Self {
        self.paths.settings.every = Some(time.to_string());
        self
    }

    /// Saves the run in this file as it goes. The same trial then resumes from there.
    pub fn checkpoint(mut self, path: impl Into<PathBuf>) -> Self {
        self.paths.checkpoint = Some(path.into());
        self
    }

    /// Where a protocol file probably means something else than it says. The command prints these as warnings.
    ///
    /// # Errors
    /// If an input is invalid.
    pub fn warnings(&self) -> Result<Vec<String>> {
        Ok(self.instance(Purpose::Run, None, &mut |_| Ok(()))?.about.warnings.clone())
    }

    /// Validates the request, and tells `listen` of its warnings.
    pub(crate) fn instance(
        &self,
        purpose: Purpose,
        interrupt: Option<ShouldInterrupt>,
        listen: Listener,
    ) -> Result<Instance> {
        let definition = self.catalogue.find(&self.request.protocol)?;
        let instance =
            definition.instantiate(&self.request, purpose, interrupt.or(self.stopping.interrupt()).as_ref())?;
        instance.about.warnings.iter().try_for_each(|warning| listen(Event::Warning(warning)))?;
        Ok(instance)
    }
}

/// How a [`Trial`] ended.
#[derive(Clone, Debug)]
pub struct TrialResult(pub(crate) Box<Record>);

impl TrialResult {
    /// The seed that repeats this trial.
    pub fn seed(&self) -> u64 {
        self.0.seed
    }

    /// The verdict.
    pub fn outcome(&self) -> Outcome {
        self.0.outcome
    }

    /// Whether the backup protocol had to decide.
    pub fn fell_back(&self) -> bool {
        self.0.fell_back
    }

    /// All interactions, including those that changed nothing. A network has none.
    pub fn interactions(&self) -> u128 {
        self.0.interactions.unwrap_or(0)
    }

    /// Interactions divided by the number of agents, or a network's time.
    pub fn parallel_time(&self) -> f64 {
        self.0.parallel_time
    }

    /// The final configuration by state name, largest count first.
    pub fn counts(&self) -> &[(String, u64)] {
        &self.0.counts.0
    }

    /// How many distinct states some agent held.
    pub fn states_used(&self) -> u64 {
        self.0.states_used
    }

    /// A measured number, such as `"convergence_time"`, if it was asked for and has a value.
    pub fn measure(&self, name: &str) -> Option<f64> {
        match self.0.measures.0.iter().find(|(known, _)| known == name)?.1 {
            Value::Integer(value) => Some(value as f64),
            Value::Real(value) => Some(value),
            _ => None,
        }
    }

    /// Every measured value, with its name.
    pub fn measures(&self) -> &[(String, Value)] {
        &self.0.measures.0
    }

    /// The line that `popbatch run --json` prints, which also has the resolved parameters and the measured lists.
    pub fn to_json(&self) -> String {
        to_json(&self.0)
    }
}
