//! One run of a protocol.

use std::path::PathBuf;
use std::time::Duration;

use crate::error::Result;
use crate::model::{Entry, Instance, Model, Outcome, Request, Value, to_json};
use crate::protocols::{Catalogue, Purpose};
use crate::trial::{Options, Paths, Record, run_trial};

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
    pub(super) catalogue: Catalogue,
    pub(super) request: Request,
    seed: Option<u64>,
    until: Vec<String>,
    paths: Paths,
    options: Options,
}

impl Trial {
    /// `protocol` is a name that `popbatch list` shows, or the path of a protocol file.
    pub fn new(protocol: impl Into<String>) -> Self {
        let request = Request { protocol: protocol.into(), ..Request::default() };
        let (catalogue, paths, options) = Default::default();
        Self { catalogue, request, seed: None, until: Vec::new(), paths, options }
    }

    /// A trial of your own protocol.
    pub fn of<M: Model>() -> Self {
        Self { catalogue: Catalogue::of(Entry::of::<M>()), ..Self::new(M::NAME) }
    }

    /// The number of agents.
    pub fn n(mut self, n: u64) -> Self {
        self.request.n = Some(n);
        self
    }

    /// The majority's lead in agents, by default 1. It is raised by one if its parity differs from n's.
    pub fn bias(mut self, bias: u64) -> Self {
        self.request.bias = Some(bias.to_string());
        self
    }

    /// Starts `count` agents in the state with this name. The first call replaces the protocol's own start.
    pub fn init(mut self, state: impl Into<String>, count: u64) -> Self {
        self.request.init.push((state.into(), count));
        self
    }

    /// Sets a parameter to a number, a word such as `"auto"`, or an expression such as `"n^0.25"`.
    pub fn param(mut self, key: impl Into<String>, value: impl ToString) -> Self {
        self.request.params.push((key.into(), value.to_string()));
        self
    }

    /// Without a seed, each run draws one.
    pub fn seed(mut self, seed: u64) -> Self {
        self.seed = Some(seed);
        self
    }

    /// Stops at `"time=T"`, `"interactions=K"`, `"silent"`, `"count(FIELD=VALUE)>=K"` or `"end"`, which is the default.
    /// After several calls, the first of them that holds stops the run.
    pub fn until(mut self, when: impl Into<String>) -> Self {
        self.until.push(when.into());
        self
    }

    /// Whether to stop at the first error bit or an empty junta, instead of waiting for the slow backup protocol.
    pub fn stop_on_fallback(mut self, stop: bool) -> Self {
        self.options.stop_on_fallback = stop;
        self
    }

    /// Ends the run after this wall time, with [`Outcome::Limit`].
    pub fn time_limit(mut self, limit: Duration) -> Self {
        self.options.time_limit = Some(limit);
        self
    }

    /// The quantities to measure, such as `"junta,hours"` or `"all"`.
    pub fn measure(mut self, quantities: impl Into<String>) -> Self {
        self.options.measures = quantities.into().as_str().into();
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

    /// Runs on the calling thread, and prints nothing.
    ///
    /// # Errors
    /// If an option is invalid, or the protocol file cannot be read or has a mistake; if a file cannot be written; if a
    /// rule fails. [`Error::kind`](crate::Error::kind) tells these apart.
    pub fn run(&self) -> Result<TrialResult> {
        let options = self.options.clone().until(&self.until)?;
        let instance = self.instance(Purpose::Run)?;
        let (mut files, seed) = self.paths.open(&instance, self.seed, &options)?;
        run_trial(&instance, seed, &options, &mut files, &mut ()).map(TrialResult)
    }

    /// Where a protocol file probably means something else than it says. The command prints these as warnings.
    ///
    /// # Errors
    /// If an input is invalid.
    pub fn warnings(&self) -> Result<Vec<String>> {
        Ok(self.instance(Purpose::Run)?.warnings)
    }

    pub(super) fn instance(&self, purpose: Purpose) -> Result<Instance> {
        self.catalogue.instantiate(&self.request, purpose)
    }
}

/// How a [`Trial`] ended.
#[derive(Clone, Debug)]
pub struct TrialResult(Record);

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

    /// All interactions, including those that changed nothing.
    pub fn interactions(&self) -> u128 {
        self.0.interactions
    }

    /// Interactions divided by the number of agents.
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

    /// A measured number, such as `"junta"` or `"convergence_time"`, if it was asked for and has a value.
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
