//! Load balancing: two agents share their loads as evenly as integers allow.

use popbatch_state_compiler::{Protocol, TIME, Transition};

use super::parts::balance;
use crate::error::Result;
use crate::model::{End, Field, Model, Outcome, Parameter, Setup};
use crate::simulation::Condition;

const MAX_LOAD: u64 = 1_000_000_000_000_000;

pub(super) struct LoadBalancing {
    discrepancy: i64,
}

impl Protocol for LoadBalancing {
    type State = i64;
    type Output = i64;

    fn transition(&self, &u: &i64, &v: &i64) -> Transition<i64> {
        let (u, v) = balance(u, v);
        Transition::To(u, v)
    }

    fn output(&self, &load: &i64) -> i64 {
        load
    }
}

impl Model for LoadBalancing {
    const NAME: &str = "load-balancing";
    const SUMMARY: &str = "agents average their integer loads until no two differ by more than 2";
    const PARAMETERS: &[Parameter] =
        &[Parameter::new("discrepancy", "100", "the load that half of the agents start with; the others have none")];
    const BOUNDS: &[(&str, &str)] = &[(TIME, "ln(n * discrepancy)")];

    fn new(setup: &mut Setup) -> Result<Self> {
        Ok(Self { discrepancy: setup.number("discrepancy", 1..=MAX_LOAD, &[])? as i64 })
    }

    fn start(&self, setup: &Setup) -> Result<Vec<(i64, u64)>> {
        Ok(vec![(self.discrepancy, setup.n() / 2), (0, setup.n().div_ceil(2))])
    }

    /// The loads lie in a window of three values, which must hold their mean. Two or three windows do.
    fn ends(&self, initial: &[(i64, u64)]) -> Vec<End<i64>> {
        let n: i128 = initial.iter().map(|&(_, count)| i128::from(count)).sum();
        let total: i128 = initial.iter().map(|&(load, count)| i128::from(load) * i128::from(count)).sum();
        let (floor, ceiling) = (total.div_euclid(n) as i64, (total + n - 1).div_euclid(n) as i64);
        let within = |low: i64| Condition::all(move |load| (low..=low + 2).contains(load));
        (ceiling - 2..=floor).map(|low| End::when(within(low)).outcome(Outcome::Correct)).collect()
    }

    fn state_name(&self, load: &i64) -> String {
        load.to_string()
    }

    fn parse_state(&self, name: &str) -> Option<i64> {
        name.parse().ok().filter(|load: &i64| load.unsigned_abs() <= MAX_LOAD && load.to_string() == name)
    }

    fn output_name(&self, load: &i64) -> String {
        load.to_string()
    }

    fn fields(&self) -> Vec<Field<i64>> {
        vec![Field::new("load", |&load: &i64| Some(load))]
    }
}
