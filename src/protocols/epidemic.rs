//! The one-way epidemic: an infected initiator infects the responder.

use super::catalogue::Entry;
use super::definition::{End, Name, Named, Rules, Setup, Words, compound};
use super::{Ending, Instance};
use crate::error::Result;

pub(super) const ENTRY: Entry = Entry {
    name: "epidemic",
    summary: "one infected agent infects all others, from initiator to responder",
    default_n: 1_000_000,
    has_bias: false,
    params: &[],
    bounds: &[(popbatch_state_compiler::TIME, "ln(n)")],
    build,
};

fn build(setup: Setup) -> Result<Instance> {
    let start = vec![(Health { infected: true }, 1), (Health { infected: false }, setup.n - 1)];
    setup.finish(Epidemic, start)
}

compound! {
    struct Health {
        infected: bool,
    }
}

#[derive(Clone, Copy)]
struct Epidemic;

impl Rules for Epidemic {
    type Agent = Health;

    const OUTPUTS: &[(i64, &str)] = &[(0, "susceptible"), (1, "infected")];
    const STATE_BOUND: Option<usize> = Some(2);

    fn interact(&self, u: &mut Health, v: &mut Health) {
        v.infected |= u.infected;
    }

    fn output(&self, agent: Health) -> i64 {
        agent.infected.into()
    }

    fn endings(&self, _: &[(Health, u64)]) -> Vec<Ending> {
        vec![End::agree(|agent: Health| Some(agent.infected)).stable()]
    }

    fn correct_output(&self, initial: &[(Health, u64)]) -> Option<i64> {
        Some(initial.iter().any(|(agent, _)| agent.infected).into())
    }
}

impl Named for Health {
    fn write(self, name: &mut Name) {
        name.word(if self.infected { "I" } else { "S" });
    }

    fn read(words: &mut Words) -> Option<Self> {
        Some(Self { infected: words.choice(&["S", "I"])? == 1 })
    }
}
