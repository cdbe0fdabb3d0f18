//! Leader election by fratricide: of two leaders that meet, the responder steps down.

use super::catalogue::Entry;
use super::definition::{End, Name, Named, Rules, Setup, Words, compound};
use super::{Ending, Instance, Outcome};
use crate::error::Result;

pub(super) const ENTRY: Entry = Entry {
    name: "fratricide",
    summary: "leader election with 2 states, in about n^2 interactions",
    default_n: 100_000,
    has_bias: false,
    params: &[],
    bounds: &[(popbatch_state_compiler::TIME, "n")],
    build,
};

fn build(setup: Setup) -> Result<Instance> {
    let start = vec![(Candidate { leader: true }, setup.n)];
    setup.finish(Fratricide, start)
}

compound! {
    struct Candidate {
        leader: bool,
    }
}

#[derive(Clone, Copy)]
struct Fratricide;

impl Rules for Fratricide {
    type Agent = Candidate;

    const OUTPUTS: &[(i64, &str)] = &[(0, "follower"), (1, "leader")];
    const STATE_BOUND: Option<usize> = Some(2);

    fn interact(&self, u: &mut Candidate, v: &mut Candidate) {
        v.leader &= !u.leader;
    }

    fn output(&self, agent: Candidate) -> i64 {
        agent.leader.into()
    }

    fn endings(&self, initial: &[(Candidate, u64)]) -> Vec<Ending> {
        let outcome = if initial.iter().any(|(agent, _)| agent.leader) { Outcome::Correct } else { Outcome::Wrong };
        vec![End::at_most(1, |agent: Candidate| agent.leader).outcome(outcome).stable()]
    }
}

impl Named for Candidate {
    fn write(self, name: &mut Name) {
        name.word(if self.leader { "L" } else { "F" });
    }

    fn read(words: &mut Words) -> Option<Self> {
        Some(Self { leader: words.choice(&["F", "L"])? == 1 })
    }
}
