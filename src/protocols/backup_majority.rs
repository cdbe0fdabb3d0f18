//! The exact majority protocol with four states, on its own.

use popbatch_state_compiler::{Protocol, TIME, Transition};

use super::naming::Named;
use super::parts::Vote;
use super::parts::backup::{OPINIONS, majority};
use crate::error::Result;
use crate::model::{End, Model, Pace, Setup};
use crate::simulation::Condition;

pub(super) struct BackupMajority;

impl Protocol for BackupMajority {
    type State = Vote;
    type Output = i64;

    fn transition(&self, &(mut u): &Vote, &(mut v): &Vote) -> Transition<Vote> {
        Vote::interact(&mut u, &mut v);
        Transition::To(u, v)
    }

    fn output(&self, agent: &Vote) -> i64 {
        agent.sign()
    }
}

impl Model for BackupMajority {
    const NAME: &str = "backup-majority";
    const SUMMARY: &str = "4 states; always right, in about n^2 log n interactions at bias 1";
    const DEFAULT_N: u64 = 100_000;
    const HAS_BIAS: bool = true;
    const BOUNDS: &[(&str, &str)] = &[(TIME, "n * ln(n) / bias")];
    const OUTPUTS: &[(i64, &str)] = OPINIONS;

    fn new(_: &mut Setup) -> Result<Self> {
        Ok(Self)
    }

    fn start(&self, setup: &Setup) -> Result<Vec<(Vote, u64)>> {
        setup.opinions().map(|(a, b)| vec![(Vote::new(1), a), (Vote::new(-1), b)])
    }

    fn ends(&self, _: &[(Vote, u64)]) -> Vec<End<Vote>> {
        vec![End::when(Condition::agree(|agent: &Vote| Some(agent.sign()))).stable()]
    }

    fn correct_output(&self, initial: &[(Vote, u64)]) -> Option<i64> {
        majority(self, initial)
    }

    fn vote(&self, agent: &Vote) -> Option<i64> {
        Some(agent.weight())
    }

    fn state_name(&self, agent: &Vote) -> String {
        agent.name()
    }

    fn states(&self) -> Option<Vec<Vote>> {
        ["A", "B", "a", "b"].into_iter().map(Vote::parse).collect()
    }

    fn pace(&self, _: &[(Vote, u64)]) -> Pace<Vote> {
        Pace::sparse()
    }
}
