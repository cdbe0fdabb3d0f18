//! The one-way epidemic: an infected initiator infects the responder.

use popbatch_state_compiler::{Protocol, TIME, Transition};

use crate::error::Result;
use crate::model::{End, Model, Setup};
use crate::simulation::Condition;

pub(super) struct Epidemic;

/// A state says whether the agent is infected.
impl Protocol for Epidemic {
    type State = bool;
    type Output = i64;

    fn transition(&self, &u: &bool, &v: &bool) -> Transition<bool> {
        Transition::To(u, u || v)
    }

    fn output(&self, &infected: &bool) -> i64 {
        infected.into()
    }
}

impl Model for Epidemic {
    const NAME: &str = "epidemic";
    const SUMMARY: &str = "one infected agent infects all others, from initiator to responder";
    const BOUNDS: &[(&str, &str)] = &[(TIME, "ln(n)")];
    const OUTPUTS: &[(i64, &str)] = &[(0, "susceptible"), (1, "infected")];

    fn new(_: &mut Setup) -> Result<Self> {
        Ok(Self)
    }

    fn start(&self, setup: &Setup) -> Result<Vec<(bool, u64)>> {
        Ok(vec![(true, 1), (false, setup.n() - 1)])
    }

    fn ends(&self, _: &[(bool, u64)]) -> Vec<End<bool>> {
        vec![End::when(Condition::agree(|&infected: &bool| Some(infected.into()))).stable()]
    }

    fn correct_output(&self, initial: &[(bool, u64)]) -> Option<i64> {
        Some(initial.iter().any(|&(infected, _)| infected).into())
    }

    fn state_name(&self, &infected: &bool) -> String {
        if infected { "I" } else { "S" }.into()
    }

    fn states(&self) -> Option<Vec<bool>> {
        Some(vec![false, true])
    }
}
