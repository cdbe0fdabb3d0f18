//! What can be found out about a protocol without running it.

use std::fmt;

use super::event::{Listener, Pacer};
use super::{Event, Trial};
use crate::error::Result;
use crate::exact::{self, Report, Survey, states, summary};
use crate::model::{InputSpace, Outcome, Purpose, failure, grouped, to_json};
use crate::request::Request;

impl Trial {
    /// Searches every schedule from this trial's start, as `popbatch check` does. Without [`Trial::n`], there are 3 agents.
    ///
    /// The search gives up on finding more than `max_configurations`, by default 25 million, which fit in 4 GB.
    ///
    /// # Errors
    /// If an option is invalid or a rule fails.
    pub fn check(&self, max_configurations: Option<u64>) -> Result<Check> {
        self.check_observed(max_configurations, |_| Ok(()))
    }

    /// Like [`Trial::check`], but tells `listen` of warnings and progress.
    ///
    /// # Errors
    /// As for [`Trial::check`], and if `listen` fails.
    pub fn check_observed(
        &self,
        max_configurations: Option<u64>,
        mut listen: impl FnMut(Event) -> Result<()>,
    ) -> Result<Check> {
        let instance = self.instance(Purpose::Check, &mut listen)?;
        if instance.is_random {
            let remedy = if matches!(instance.inputs, InputSpace::States { .. }) {
                "; --all-inputs tries every input"
            } else {
                ""
            };
            listen(Event::Warning(&format!("the protocol's start is random, and this checks only one{remedy}")))?;
        }
        let budget = max_configurations.unwrap_or(exact::DEFAULT_BUDGET);
        let mut watch = self.watcher(budget, &mut listen);
        let report = exact::check(&instance, budget, &mut |progress| watch(None, progress))?;
        let text = summary::of_check(&instance, &report);
        failure::or(Ok(Check(report, text)))
    }

    /// Reports on the search of the input with this index, and says whether to go on.
    fn watcher<'a>(
        &self,
        budget: u64,
        listen: Listener<'a>,
    ) -> impl FnMut(Option<u64>, &exact::Progress) -> bool + use<'a> {
        let mut pacer = Pacer::new();
        let cancel = self.request.cancel.clone();
        move |input, progress| {
            let describe = || {
                let input = input.map_or(String::new(), |done| format!("input {}: ", grouped(done + 1)));
                (None, input + &progress.describe(budget))
            };
            pacer.report(listen, &describe).map_err(failure::defer).is_ok() && !cancel.is_set()
        }
    }

    /// Searches every input of each of `sizes`, as `popbatch check --all-inputs` does, up to the first that fails.
    ///
    /// # Errors
    /// As for [`Trial::check`], and if the trial has a bias or initial counts, or a size has over a million inputs.
    pub fn check_all_inputs(
        &self,
        sizes: impl IntoIterator<Item = u64>,
        max_configurations: Option<u64>,
    ) -> Result<InputsCheck> {
        self.check_all_inputs_observed(sizes, max_configurations, |_| Ok(()))
    }

    /// Like [`Trial::check_all_inputs`], but tells `listen` of warnings and progress.
    ///
    /// # Errors
    /// As for [`Trial::check_all_inputs`], and if `listen` fails.
    pub fn check_all_inputs_observed(
        &self,
        sizes: impl IntoIterator<Item = u64>,
        max_configurations: Option<u64>,
        mut listen: impl FnMut(Event) -> Result<()>,
    ) -> Result<InputsCheck> {
        let sizes = Vec::from_iter(sizes.into_iter().map(Into::into));
        let request = if sizes.is_empty() { self.request.clone() } else { Request { sizes, ..self.request.clone() } };
        let definition = self.catalogue.find(&request.protocol)?;
        let budget = max_configurations.unwrap_or(exact::DEFAULT_BUDGET);
        let mut watch = self.watcher(budget, &mut listen);
        let survey = Survey::run(&request, &definition, budget, &mut move |done, at| watch(Some(done), at));
        let (survey, last) = failure::or(survey)?;
        survey.warnings.iter().try_for_each(|warning| listen(Event::Warning(warning)))?;
        let text = summary::of_survey(&last, &survey);
        let of_last = summary::of_check(&last, &survey.report);
        failure::or(Ok(InputsCheck(survey.sum_up(), text, of_last)))
    }

    /// Finds the states that this trial's start leads to, as `popbatch states` does.
    ///
    /// The search tries at most `max_pairs` pairs of states, by default ten million.
    ///
    /// # Errors
    /// If an option is invalid or a rule fails.
    pub fn states(&self, max_pairs: Option<u64>) -> Result<States> {
        let instance = self.instance(Purpose::States, &mut |_| Ok(()))?;
        let found = failure::or(states::Reachable::search(&instance, max_pairs.unwrap_or(states::DEFAULT_BUDGET)))?;
        Ok(States { found, inputs: instance.describe(), warnings: instance.about.warnings.clone() })
    }
}

/// What [`Trial::check`] has found. `Display` gives what `popbatch check` prints.
#[derive(Clone, Debug)]
pub struct Check(pub(crate) Report, String);

impl fmt::Display for Check {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.1)
    }
}

impl Check {
    /// Whether the right answer is reached with probability 1, or `None` if the search gave up before it could tell.
    /// Unless [`Check::is_declared`], it only means that all runs come to one and the same result.
    pub fn exact(&self) -> Option<bool> {
        self.0.exact
    }

    /// Whether the protocol says what is right, by an answer or a goal.
    pub fn is_declared(&self) -> bool {
        self.0.declared
    }

    /// The configurations that were found.
    pub fn configurations(&self) -> u64 {
        self.0.configurations
    }

    /// A shortest schedule that loses the right answer. Each interaction has the names of the initiator's and the
    /// responder's states, before and after. Beyond pairs it is `None`, and only [`Check::to_json`] has the schedule.
    pub fn counterexample(&self) -> Option<Vec<([String; 2], [String; 2])>> {
        let pair = |states: &Vec<String>| states.clone().try_into().ok();
        self.0.loss.as_ref()?.counterexample.iter().map(|step| pair(&step.before).zip(pair(&step.after))).collect()
    }

    /// The exact probability that a run has this outcome, if the chain was small enough to solve.
    pub fn probability(&self, outcome: Outcome) -> Option<f64> {
        let found = self.0.outcomes.as_ref()?.0.iter().find(|(name, _)| *name == outcome.to_string());
        Some(found.map_or(0.0, |&(_, probability)| probability))
    }

    /// The exact mean length of a run, if the chain was small enough to solve and every run ends.
    pub fn expected_interactions(&self) -> Option<f64> {
        self.0.expected_interactions
    }

    /// The same in parallel time. For a network, only this has a value.
    pub fn expected_time(&self) -> Option<f64> {
        self.0.expected_time
    }

    /// The object that `popbatch check --json` prints.
    pub fn to_json(&self) -> String {
        to_json(&self.0)
    }
}

/// What [`Trial::check_all_inputs`] has found. `Display` gives what `popbatch check --all-inputs` prints.
#[derive(Clone, Debug)]
pub struct InputsCheck(pub(crate) Survey, String, String);

impl fmt::Display for InputsCheck {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.1)
    }
}

impl InputsCheck {
    /// Whether [`Check::exact`] holds for every input, or `None` if the search gave up on one.
    pub fn exact(&self) -> Option<bool> {
        self.0.report.exact
    }

    /// How many inputs were searched.
    pub fn inputs(&self) -> u64 {
        self.0.inputs
    }

    /// The initial counts of the smallest input that failed or got no verdict.
    pub fn failing_input(&self) -> Option<&[(String, u64)]> {
        Some(&self.0.init.as_ref()?.0)
    }

    /// The check of that input.
    pub fn failure(&self) -> Option<Check> {
        self.0.init.as_ref().map(|_| Check(self.0.report.clone(), self.2.clone()))
    }

    /// The object that `popbatch check --all-inputs --json` prints.
    pub fn to_json(&self) -> String {
        to_json(&self.0)
    }
}

/// What [`Trial::states`] has found.
#[derive(Clone, Debug)]
pub struct States {
    pub(crate) found: states::Reachable,
    pub(crate) inputs: String,
    pub(crate) warnings: Vec<String>,
}

impl States {
    /// The number of states, which is a lower bound unless [`States::is_complete`].
    pub fn count(&self) -> usize {
        self.found.states
    }

    /// Whether there are no others.
    pub fn is_complete(&self) -> bool {
        self.found.complete
    }

    /// The object that `popbatch states --json` prints, which also has the names and rules of up to 256 states.
    pub fn to_json(&self) -> String {
        to_json(&self.found)
    }
}
