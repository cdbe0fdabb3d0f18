//! The public way to run a built-in protocol or a protocol file.

use std::time::Duration;

use super::record::Record;
use super::run::{Options, run_trial};
use super::seed;
use crate::error::Result;
use crate::protocols::{self, Outcome, Request};
use popbatch_state_compiler::syntax::expression;

/// One run of a built-in protocol or a protocol file, with the options of `popbatch run`.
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
    request: Request,
    seed: Option<u64>,
    until: Vec<String>,
    measures: Option<String>,
    options: Options,
}

impl Trial {
    /// `protocol` is a name that `popbatch list` shows, or the path of a protocol file.
    pub fn new(protocol: impl Into<String>) -> Self {
        let request = Request { protocol: protocol.into(), ..Request::default() };
        Self { request, seed: None, until: Vec::new(), measures: None, options: Options::default() }
    }

    /// The number of agents.
    pub fn n(mut self, n: u64) -> Self {
        self.request.n = Some(n);
        self
    }

    /// The majority's lead in agents, by default 1. It is raised by one if its parity differs from n's.
    pub fn bias(mut self, bias: u64) -> Self {
        self.request.bias = Some(bias);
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
        self.measures = Some(quantities.into());
        self
    }

    /// Runs on the calling thread, and prints nothing.
    ///
    /// # Errors
    /// If an option is invalid, or the protocol file cannot be read or has a mistake.
    pub fn run(&self) -> Result<TrialResult> {
        let mut options = self.options.clone();
        options.until = self.until.iter().map(|when| when.parse()).collect::<Result<_>>()?;
        options.measures = self.measures.as_deref().map(str::parse).transpose()?.unwrap_or_default();
        let mut request = self.request.clone();
        for (_, value) in &mut request.params {
            *value = expression::resolve(value, request.n)?;
        }
        let instance = protocols::instantiate(&request)?;
        run_trial(&instance, self.seed.unwrap_or_else(seed::draw), &options, &mut ()).map(TrialResult)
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
        self.0.parallel_time()
    }

    /// The final configuration by state name, largest count first.
    pub fn counts(&self) -> &[(String, u64)] {
        &self.0.counts
    }

    /// How many distinct states some agent held.
    pub fn states_used(&self) -> u64 {
        self.0.states_used
    }

    /// A measured number, such as `"junta"` or `"convergence_time"`, if it was asked for and has a value.
    pub fn measure(&self, name: &str) -> Option<f64> {
        self.0.measures.get(name)?.as_f64()
    }

    /// The line that `popbatch run --json` prints, which also has the resolved parameters and the measured lists.
    pub fn to_json(&self) -> String {
        self.0.to_json().to_string()
    }
}
