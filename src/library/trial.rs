//! One run of a protocol.

use std::path::PathBuf;
use std::time::Duration;

use super::Event;
use super::builder::{record_methods, request_methods, trial_methods};
use super::event::Listener;
use crate::error::Result;
use crate::model::{Definition, Entry, Instance, Model, Outcome, Purpose, Value, to_json};
use crate::protocols::Catalogue;
use crate::request::{Amount, Given, Request};
use crate::results::Record;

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
}

impl Trial {
    /// `protocol` is a name that `popbatch list` shows, or the path of a protocol file.
    pub fn new(protocol: impl Into<String>) -> Self {
        Self { catalogue: Catalogue::default(), request: Request::of(protocol) }
    }

    /// A trial of your own protocol.
    pub fn of<M: Model>() -> Self {
        Self { catalogue: Catalogue::of(Entry::of::<M>()), request: Request::of(M::NAME) }
    }

    /// The number of agents, or a network's volume.
    pub fn n(mut self, n: u64) -> Self {
        self.request.sizes = vec![n.into()];
        self
    }

    /// The majority's lead, by default 1: a number of agents, or a formula such as `"sqrt(n)"` or `"10%"`. It is raised by one
    /// if its parity differs from n's.
    pub fn bias(mut self, bias: impl Into<Amount>) -> Self {
        self.request.biases = vec![bias.into().0];
        self
    }

    /// Sets a parameter to a number, a word such as `"auto"`, or a formula such as `"n^0.25"`.
    pub fn param(mut self, key: impl Into<String>, value: impl ToString) -> Self {
        self.request.params.push((key.into(), vec![Given::Text(value.to_string())]));
        self
    }

    request_methods!();
    trial_methods!();

    /// The same for all trials of [`Trial::run_many`] together.
    pub fn total_time_limit(mut self, limit: Duration) -> Self {
        self.request.total_time_limit = Some(limit);
        self
    }

    /// Records the counts over time in a CSV file, by `"state"`, by `"output"`, or by the protocol's fields, as in `"hour,load"`.
    pub fn trace(mut self, path: impl Into<PathBuf>, by: impl Into<String>) -> Self {
        self.request.trace.path = Some(path.into());
        self.request.trace.by = vec![by.into()];
        self
    }

    /// The parallel time between the samples of the trace, which may be a formula. By default it grows with the run.
    pub fn trace_every(mut self, time: impl ToString) -> Self {
        self.request.trace.every = Some(Given::Text(time.to_string()));
        self
    }

    /// Saves the run in this file as it goes. The same trial then resumes from there.
    pub fn checkpoint(mut self, path: impl Into<PathBuf>) -> Self {
        self.request.checkpoint = Some(path.into());
        self
    }

    /// Where a protocol file probably means something else than it says. The command prints these as warnings.
    ///
    /// # Errors
    /// If an input is invalid.
    pub fn warnings(&self) -> Result<Vec<String>> {
        Ok(self.instance(Purpose::Run, &mut |_| Ok(()))?.about.warnings.clone())
    }

    /// The protocol, and the one point of the request.
    pub(super) fn point(&self) -> Result<(Definition, Request)> {
        let definition = self.catalogue.find(&self.request.protocol)?;
        let point = self.request.only_point(&|name| definition.kind(name))?;
        Ok((definition, point))
    }

    /// Validates the request, and tells `listen` of its warnings.
    pub(crate) fn instance(&self, purpose: Purpose, listen: Listener) -> Result<Instance> {
        let (definition, point) = self.point()?;
        let instance = definition.instantiate(&point, purpose)?;
        instance.about.warnings.iter().try_for_each(|warning| listen(Event::Warning(warning)))?;
        Ok(instance)
    }
}

/// How a [`Trial`] ended.
#[derive(Clone, Debug)]
pub struct TrialResult(pub(crate) Box<Record>);

impl TrialResult {
    record_methods!();

    /// The final configuration by state name, largest count first.
    pub fn counts(&self) -> &[(String, u64)] {
        self.0.counts.as_ref().map_or(&[], |all| &all.counts.0)
    }

    /// How many distinct states some agent held.
    pub fn states_used(&self) -> u64 {
        self.0.states_used
    }

    /// A measured number, such as `"convergence_time"`, if it was asked for and has a value.
    pub fn measure(&self, name: &str) -> Option<f64> {
        self.0.measure(name)
    }

    /// Every measured value, with its name.
    pub fn measures(&self) -> &[(String, Value)] {
        &self.0.measures
    }

    /// The line that `popbatch run --json` prints, which also has the resolved parameters and the measured lists.
    pub fn to_json(&self) -> String {
        to_json(&self.0)
    }
}
