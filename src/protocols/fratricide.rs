//! Leader election by fratricide: of two leaders that meet, the responder steps down.

use popbatch_state_compiler::{Protocol, TIME, Transition};

use crate::error::Result;
use crate::model::{End, Model, Outcome, Pace, Setup};
use crate::simulation::Condition;

pub(super) struct Fratricide;

/// A state says whether the agent is a leader.
impl Protocol for Fratricide {
    type State = bool;
    type Output = i64;

    fn transition(&self, &u: &bool, &v: &bool) -> Transition<bool> {
        Transition::To(u, v && !u)
    }

    fn output(&self, &leader: &bool) -> i64 {
        leader.into()
    }
}

impl Model for Fratricide {
    const NAME: &str = "fratricide";
    const SUMMARY: &str = "leader election with 2 states, in about n^2 interactions";
    const DEFAULT_N: u64 = 100_000;
    const BOUNDS: &[(&str, &str)] = &[(TIME, "n")];
    const OUTPUTS: &[(i64, &str)] = &[(0, "follower"), (1, "leader")];

    fn new(_: &mut Setup) -> Result<Self> {
        Ok(Self)
    }

    fn start(&self, setup: &Setup) -> Result<Vec<(bool, u64)>> {
        Ok(vec![(true, setup.n())])
    }

    fn ends(&self, initial: &[(bool, u64)]) -> Vec<End<bool>> {
        let outcome = if initial.iter().any(|&(leader, _)| leader) { Outcome::Correct } else { Outcome::Wrong };
        vec![End::when(Condition::at_most(1, |&leader| leader)).outcome(outcome).stable()]
    }

    fn state_name(&self, &leader: &bool) -> String {
        if leader { "L" } else { "F" }.into()
    }

    fn states(&self) -> Option<Vec<bool>> {
        Some(vec![false, true])
    }

    fn pace(&self, _: &[(bool, u64)]) -> Pace<bool> {
        Pace::sparse()
    }
}
