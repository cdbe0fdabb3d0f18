//! Approximate majority with three states. It is fast, and often wrong unless the bias is well above √n.

use popbatch_state_compiler::{Protocol, TIME, Transition};

use super::parts::backup::{OPINIONS, majority};
use crate::error::Result;
use crate::model::{End, Model, Outcome, Parameter, Setup};
use crate::simulation::Condition;

pub(super) struct ApproximateMajority {
    two_way: bool,
}

/// A state is the sign of an opinion, or 0 for undecided.
impl Protocol for ApproximateMajority {
    type State = i64;
    type Output = i64;

    fn transition(&self, &u: &i64, &v: &i64) -> Transition<i64> {
        // An opposite opinion makes an agent undecided, and an undecided agent takes any opinion.
        let heard = (u + v).signum();
        Transition::To(if self.two_way { heard } else { u }, heard)
    }

    fn output(&self, &sign: &i64) -> i64 {
        sign
    }
}

impl Model for ApproximateMajority {
    const NAME: &str = "approximate-majority";
    const SUMMARY: &str = "3 states; fast, but reliable only for a bias well above sqrt(n)";
    const PARAMETERS: &[Parameter] =
        &[Parameter::new("variant", "two-way", "two-way: both agents may change; one-way: only the responder does")];
    const HAS_BIAS: bool = true;
    const BOUNDS: &[(&str, &str)] = &[(TIME, "ln(n)")];
    const OUTPUTS: &[(i64, &str)] = OPINIONS;

    fn new(setup: &mut Setup) -> Result<Self> {
        Ok(Self { two_way: setup.switch("variant", "two-way", "one-way")? })
    }

    fn start(&self, setup: &Setup) -> Result<Vec<(i64, u64)>> {
        setup.opinions().map(|(a, b)| vec![(1, a), (-1, b)])
    }

    fn ends(&self, _: &[(i64, u64)]) -> Vec<End<i64>> {
        vec![
            End::when(Condition::agree(|&sign| (sign != 0).then_some(sign))).stable(),
            End::when(Condition::all(|&sign| sign == 0)).outcome(Outcome::Undecided).stable(),
        ]
    }

    fn correct_output(&self, initial: &[(i64, u64)]) -> Option<i64> {
        majority(self, initial)
    }

    fn is_answer(&self, &sign: &i64) -> bool {
        sign != 0
    }

    fn vote(&self, agent: &i64) -> Option<i64> {
        Some(*agent)
    }

    fn state_name(&self, &sign: &i64) -> String {
        ["B", "U", "A"][(sign + 1) as usize].into()
    }

    fn states(&self) -> Option<Vec<i64>> {
        Some(vec![-1, 0, 1])
    }
}
