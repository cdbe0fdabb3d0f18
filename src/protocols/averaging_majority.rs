//! Majority by averaging alone, after Mocquard, Anceaume, Aspnes, Busnel and Sericola (NCA 2015).

use popbatch_state_compiler::{Protocol, Transition};

use super::parts::{OPINIONS, balance, majority};
use crate::error::Error;
use crate::model::{End, Field, Model, Outcome, Parameter, Setup};
use crate::simulation::Condition;

/// The default for the largest population. The sum of two loads fits 64 bits.
const MAX_SCALE: u64 = 2_000_000_000_000_000_000;

pub(super) struct AveragingMajority {
    scale: i64,
}

/// A state is a load.
impl Protocol for AveragingMajority {
    type State = i64;
    type Output = i64;

    fn transition(&self, &u: &i64, &v: &i64) -> Transition<i64> {
        let (u, v) = balance(u, v);
        Transition::To(u, v)
    }

    fn output(&self, load: &i64) -> i64 {
        load.signum()
    }
}

impl Model for AveragingMajority {
    const NAME: &str = "averaging-majority";
    const SUMMARY: &str = "always right, in O(n log n) interactions, but with O(n) states; for n up to about 1e7";
    const DEFAULT_N: u64 = 100_000;
    const PARAMETERS: &[Parameter] =
        &[Parameter::new("scale", "2*n", "loads start at +scale or -scale; below n / bias, some end at 0")];
    const HAS_BIAS: bool = true;
    const BOUNDS: &[(&str, &str)] = &[("parallel_time", "ln(n * scale)"), ("states_used", "scale")];
    const OUTPUTS: &[(i64, &str)] = OPINIONS;

    fn new(setup: &mut Setup) -> Result<Self, Error> {
        Ok(Self { scale: setup.number("scale", 1..=MAX_SCALE, &[])? as i64 })
    }

    fn start(&self, setup: &Setup) -> Result<Vec<(i64, u64)>, Error> {
        setup.opinions().map(|(a, b)| vec![(self.scale, a), (-self.scale, b)])
    }

    fn ends(&self, initial: &[(i64, u64)]) -> Vec<End<i64>> {
        let n: i128 = initial.iter().map(|&(_, count)| i128::from(count)).sum();
        let total: i128 = initial.iter().map(|&(load, count)| i128::from(load) * i128::from(count)).sum();
        if total.abs() >= n {
            return vec![End::when(Condition::agree(|load: &i64| (*load != 0).then_some(load.signum()))).stable()];
        }
        // There is less than a token for each agent, so the loads can do no better than this.
        let sign = total.signum() as i64;
        vec![End::when(Condition::all(move |&load| load == 0 || load == sign)).outcome(Outcome::Undecided)]
    }

    fn correct_output(&self, initial: &[(i64, u64)]) -> Option<i64> {
        majority(self, initial)
    }

    fn is_answer(&self, &sign: &i64) -> bool {
        sign != 0
    }

    fn vote(&self, &load: &i64) -> Option<i64> {
        (load % self.scale == 0).then_some(load / self.scale)
    }

    fn state_name(&self, load: &i64) -> String {
        load.to_string()
    }

    fn parse_state(&self, name: &str) -> Option<i64> {
        name.parse().ok().filter(|load| (-self.scale..=self.scale).contains(load) && load.to_string() == name)
    }

    fn fields(&self) -> Vec<Field<i64>> {
        vec![Field::new("load", |&load: &i64| Some(load))]
    }
}
