//! What can be found out about a protocol without running it.

use super::Trial;
use crate::error::Result;
use crate::exact::json::Named;
use crate::exact::{self, states};
use crate::model::{Outcome, to_json};
use crate::protocols::Purpose;

impl Trial {
    /// Searches every schedule from this trial's start, as `popbatch check` does. Without [`Trial::n`], there are 3 agents.
    ///
    /// The search gives up on finding more than `max_configurations`, by default 25 million, which fit in 4 GB.
    ///
    /// # Errors
    /// If an option is invalid or a rule fails.
    pub fn check(&self, max_configurations: Option<u64>) -> Result<Check> {
        let instance = self.instance(Purpose::Check)?;
        let report = exact::check(&instance, max_configurations.unwrap_or(exact::DEFAULT_BUDGET), &mut |_| true)?;
        Ok(Check(Named::new(&instance, &report)))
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
        let (sizes, budget) = (Vec::from_iter(sizes), max_configurations.unwrap_or(exact::DEFAULT_BUDGET));
        let instantiate = self.catalogue.instantiator();
        Ok(InputsCheck(exact::Survey::run(&self.request, &sizes, &instantiate, budget, &mut |_, _| true)?.named()))
    }

    /// Finds the states that this trial's start leads to, as `popbatch states` does.
    ///
    /// The search tries at most `max_pairs` pairs of states, by default ten million.
    ///
    /// # Errors
    /// If an option is invalid or a rule fails.
    pub fn states(&self, max_pairs: Option<u64>) -> Result<States> {
        states::Reachable::search(&self.instance(Purpose::States)?, max_pairs.unwrap_or(states::DEFAULT_BUDGET))
            .map(States)
    }
}

/// What [`Trial::check`] has found.
#[derive(Clone, Debug)]
pub struct Check(Named);

impl Check {
    /// Whether the right answer is reached with probability 1, or `None` if the search gave up before it could tell.
    /// For a protocol that declares no right answer, it only means that all runs come to one and the same result.
    pub fn exact(&self) -> Option<bool> {
        self.0.exact
    }

    /// The configurations that were found.
    pub fn configurations(&self) -> u64 {
        self.0.configurations
    }

    /// A shortest schedule that loses the right answer. Each interaction has the names of the initiator's and the
    /// responder's states, before and after.
    pub fn counterexample(&self) -> Option<Vec<([String; 2], [String; 2])>> {
        Some(
            self.0.loss.as_ref()?.counterexample.iter().map(|step| (step.before.clone(), step.after.clone())).collect(),
        )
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

    /// The object that `popbatch check --json` prints.
    pub fn to_json(&self) -> String {
        to_json(&self.0)
    }
}

/// What [`Trial::check_all_inputs`] has found.
#[derive(Clone, Debug)]
pub struct InputsCheck(exact::NamedSurvey);

impl InputsCheck {
    /// Whether [`Check::exact`] holds for every input, or `None` if the search gave up on one.
    pub fn exact(&self) -> Option<bool> {
        self.0.check.exact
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
        self.0.init.as_ref().map(|_| Check(self.0.check.clone()))
    }

    /// The object that `popbatch check --all-inputs --json` prints.
    pub fn to_json(&self) -> String {
        to_json(&self.0)
    }
}

/// What [`Trial::states`] has found.
#[derive(Clone, Debug)]
pub struct States(states::Reachable);

impl States {
    /// The number of states, which is a lower bound unless [`States::is_complete`].
    pub fn count(&self) -> usize {
        self.0.states
    }

    /// Whether there are no others.
    pub fn is_complete(&self) -> bool {
        self.0.complete
    }

    /// The object that `popbatch states --json` prints, which also has the names and rules of up to 256 states.
    pub fn to_json(&self) -> String {
        to_json(&self.0)
    }
}
