//! Load balancing: two agents share their loads as evenly as integers allow.

use super::catalogue::{Entry, ParamInfo};
use super::definition::{End, Name, Named, Rules, Setup, Words, compound};
use super::{Ending, Instance, Outcome};
use crate::error::Result;

const MAX_LOAD: u64 = 1_000_000_000_000_000;

pub(super) const ENTRY: Entry = Entry {
    name: "load-balancing",
    summary: "agents average their integer loads until no two differ by more than 2",
    default_n: 1_000_000,
    has_bias: false,
    params: &[ParamInfo {
        name: "discrepancy",
        default: "100",
        about: "the load that half of the agents start with; the others have none",
    }],
    bounds: &[(popbatch_state_compiler::TIME, "ln(n * discrepancy)")],
    build,
};

fn build(mut setup: Setup) -> Result<Instance> {
    let load = setup.number("discrepancy", 1..=MAX_LOAD, &[])? as i64;
    let start = vec![(Worker { load }, setup.n / 2), (Worker { load: 0 }, setup.n.div_ceil(2))];
    setup.finish(LoadBalancing, start)
}

/// The mean rounded up and the mean rounded down, also when it is negative.
#[inline(always)]
pub(super) fn balance(u: i64, v: i64) -> (i64, i64) {
    let floor = (u + v).div_euclid(2);
    (u + v - floor, floor)
}

compound! {
    struct Worker {
        load: i64,
    }
}

#[derive(Clone, Copy)]
struct LoadBalancing;

impl Rules for LoadBalancing {
    type Agent = Worker;

    const FIELDS: &[&str] = &["load"];

    fn interact(&self, u: &mut Worker, v: &mut Worker) {
        (u.load, v.load) = balance(u.load, v.load);
    }

    fn output(&self, agent: Worker) -> i64 {
        agent.load
    }

    /// The loads lie in a window of three values, which must hold their mean. Two or three windows do.
    fn endings(&self, initial: &[(Worker, u64)]) -> Vec<Ending> {
        let n: i128 = initial.iter().map(|&(_, count)| i128::from(count)).sum();
        let total: i128 = initial.iter().map(|&(agent, count)| i128::from(agent.load) * i128::from(count)).sum();
        let (floor, ceiling) = (total.div_euclid(n) as i64, (total + n - 1).div_euclid(n) as i64);
        let within = |low: i64| End::all(move |agent: Worker| (low..=low + 2).contains(&agent.load));
        (ceiling - 2..=floor).map(|low| within(low).outcome(Outcome::Correct).unstable()).collect()
    }

    fn is_valid(&self, agent: Worker) -> bool {
        agent.load.unsigned_abs() <= MAX_LOAD
    }

    fn field(&self, agent: Worker, field: &str) -> Option<i64> {
        (field == "load").then_some(agent.load)
    }
}

impl Named for Worker {
    fn write(self, name: &mut Name) {
        name.word(self.load);
    }

    fn read(words: &mut Words) -> Option<Self> {
        Some(Self { load: words.number("")? })
    }
}
