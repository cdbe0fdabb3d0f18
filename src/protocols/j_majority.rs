//! j-majority: an agent samples j others, and takes the opinion that most of them have.

use popbatch_state_compiler::{MAX_AGENTS, Protocol, RuleError, TIME};

use super::parts::backup::majority;
use crate::error::Result;
use crate::model::{End, Model, Parameter, Setup};
use crate::simulation::Condition;

pub(super) struct JMajority {
    j: usize,
}

/// A state is the sign of an opinion.
impl Protocol for JMajority {
    type State = i64;
    type Output = i64;

    fn agents(&self) -> usize {
        self.j + 1
    }

    fn meet(&self, agents: &[i64]) -> Result<Vec<(f64, Vec<i64>)>, RuleError> {
        let taking = |probability, opinion| (probability, [&[opinion], &agents[1..]].concat());
        Ok(match agents[1..].iter().sum::<i64>().signum() {
            0 => vec![taking(0.5, 1), taking(0.5, -1)],
            opinion => vec![taking(1.0, opinion)],
        })
    }

    fn output(&self, &sign: &i64) -> i64 {
        sign
    }
}

impl Model for JMajority {
    const NAME: &str = "j-majority";
    const SUMMARY: &str = "an agent takes the majority opinion of j others; a fair coin breaks a tie";
    const PARAMETERS: &[Parameter] = &[Parameter::new("j", "3", "the number of agents that the initiator samples")];
    const HAS_BIAS: bool = true;
    const BOUNDS: &[(&str, &str)] = &[(TIME, "ln(n)")];
    const OUTPUTS: &[(i64, &str)] = &[(1, "A"), (-1, "B")];

    fn new(setup: &mut Setup) -> Result<Self> {
        Ok(Self { j: setup.number("j", 1..=MAX_AGENTS as u64 - 1, &[])? as usize })
    }

    fn start(&self, setup: &Setup) -> Result<Vec<(i64, u64)>> {
        setup.opinions().map(|(a, b)| vec![(1, a), (-1, b)])
    }

    fn ends(&self, _: &[(i64, u64)]) -> Vec<End<i64>> {
        vec![End::when(Condition::agree(|&sign| Some(sign))).stable()]
    }

    fn correct_output(&self, initial: &[(i64, u64)]) -> Option<i64> {
        majority(self, initial)
    }

    fn vote(&self, &sign: &i64) -> Option<i64> {
        Some(sign)
    }

    fn state_name(&self, sign: &i64) -> String {
        self.output_name(sign)
    }

    fn states(&self) -> Option<Vec<i64>> {
        Some(vec![-1, 1])
    }
}
