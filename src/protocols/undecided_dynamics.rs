//! The undecided-state dynamics with k opinions. Only the initiator changes, so it also runs under gossip.

use popbatch_state_compiler::{Protocol, TIME, Transition};

use crate::error::{Error, Result};
use crate::model::{End, Model, Outcome, Parameter, Setup};
use crate::simulation::Condition;

const UNDECIDED: i64 = 0;
const NAMES: [&str; 3] = ["U", "A", "B"];

pub(super) struct UndecidedDynamics {
    k: i64,
}

/// A state is an opinion from 1 to k, or [`UNDECIDED`]. If there are just two opinions, they are called A and B.
impl Protocol for UndecidedDynamics {
    type State = i64;
    type Output = i64;

    fn transition(&self, &u: &i64, &v: &i64) -> Transition<i64> {
        match (u, v) {
            (UNDECIDED, _) => Transition::To(v, v),
            _ if v == UNDECIDED || v == u => Transition::Null,
            _ => Transition::To(UNDECIDED, v),
        }
    }

    fn output(&self, &opinion: &i64) -> i64 {
        opinion
    }
}

impl Model for UndecidedDynamics {
    const NAME: &str = "undecided-dynamics";
    const SUMMARY: &str = "k opinions; an agent that meets another opinion is undecided until it meets any";
    const PARAMETERS: &[Parameter] = &[Parameter::new("k", "2", "the number of opinions")];
    const HAS_BIAS: bool = true;
    const BOUNDS: &[(&str, &str)] = &[(TIME, "k*ln(n)")];

    fn new(setup: &mut Setup) -> Result<Self> {
        Ok(Self { k: setup.number("k", 2..=1_000_000, &[])? as i64 })
    }

    /// Opinion 1 leads opinion 2 by the bias, and the others are as equal as they can be. One agent too many goes to opinion 1.
    fn start(&self, setup: &Setup) -> Result<Vec<(i64, u64)>> {
        let (n, k, bias) = (setup.n(), self.k as u64, setup.asked_bias()?.unwrap_or(1));
        let shared = n
            .checked_sub(bias)
            .ok_or_else(|| Error::input(format!("the bias must be from 0 to n = {n}, not {bias}")))?;
        setup.bias.get_or_init(|| bias + u64::from(shared % k == 1));
        let count = |index: u64| shared / k + u64::from(index < shared % k) + if index == 0 { bias } else { 0 };
        Ok((1..).zip((0..k).map(count)).collect())
    }

    fn ends(&self, _: &[(i64, u64)]) -> Vec<End<i64>> {
        vec![
            End::when(Condition::agree(|&opinion| (opinion != UNDECIDED).then_some(opinion))).stable(),
            End::when(Condition::all(|&opinion| opinion == UNDECIDED)).outcome(Outcome::Undecided).stable(),
        ]
    }

    /// The opinion with the most agents, unless another has as many.
    fn correct_output(&self, initial: &[(i64, u64)]) -> Option<i64> {
        let decided = || initial.iter().filter(|held| held.0 != UNDECIDED);
        let &(leading, most) = decided().max_by_key(|held| held.1)?;
        (decided().filter(|held| held.1 == most).count() == 1).then_some(leading)
    }

    fn vote(&self, &opinion: &i64) -> Option<i64> {
        (self.k == 2).then(|| [0, 1, -1][opinion as usize])
    }

    fn is_answer(&self, &opinion: &i64) -> bool {
        opinion != UNDECIDED
    }

    fn state_name(&self, &opinion: &i64) -> String {
        if opinion == UNDECIDED || self.k == 2 { NAMES[opinion as usize].into() } else { opinion.to_string() }
    }

    fn output_name(&self, opinion: &i64) -> String {
        self.state_name(opinion)
    }

    fn parse_state(&self, name: &str) -> Option<i64> {
        let opinion = name.parse().ok().or_else(|| Some(NAMES.iter().position(|&known| known == name)? as i64));
        opinion.filter(|opinion| (0..=self.k).contains(opinion) && self.state_name(opinion) == name)
    }
}
