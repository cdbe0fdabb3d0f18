//! Approximate majority with three states. It is fast, and often wrong unless the bias is well above √n.

use super::catalogue::{Entry, ParamInfo};
use super::definition::{End, Name, Named, OPINIONS, Rules, Setup, Words, compound};
use super::{Ending, Instance, Outcome};
use crate::error::Result;

pub(super) const ENTRY: Entry = Entry {
    name: "approximate-majority",
    summary: "3 states; fast, but reliable only for a bias well above sqrt(n)",
    default_n: 1_000_000,
    has_bias: true,
    params: &[ParamInfo {
        name: "variant",
        default: "two-way",
        about: "two-way: both agents may change; one-way: only the responder does",
    }],
    bounds: &[(popbatch_state_compiler::TIME, "ln(n)")],
    build,
};

fn build(mut setup: Setup) -> Result<Instance> {
    let two_way = setup.switch("variant", "two-way", "one-way")?;
    setup.finish_majority(ApproximateMajority { two_way }, |a, b| {
        vec![(Opinion { sign: 1 }, a), (Opinion { sign: -1 }, b)]
    })
}

compound! {
    struct Opinion {
        /// 0 is undecided.
        sign: i32,
    }
}

impl Opinion {
    /// An opposite opinion makes an agent undecided, and an undecided agent takes any opinion.
    fn after_hearing(self, other: Self) -> Self {
        Self { sign: (self.sign + other.sign).signum() }
    }
}

#[derive(Clone, Copy)]
struct ApproximateMajority {
    two_way: bool,
}

impl Rules for ApproximateMajority {
    type Agent = Opinion;

    const OUTPUTS: &[(i64, &str)] = OPINIONS;
    const STATE_BOUND: Option<usize> = Some(3);

    fn interact(&self, u: &mut Opinion, v: &mut Opinion) {
        *v = v.after_hearing(*u);
        if self.two_way {
            *u = *v;
        }
    }

    fn output(&self, agent: Opinion) -> i64 {
        agent.sign.into()
    }

    fn endings(&self, _: &[(Opinion, u64)]) -> Vec<Ending> {
        vec![
            End::agree(|agent: Opinion| (agent.sign != 0).then_some(agent.sign)).stable(),
            End::all(|agent: Opinion| agent.sign == 0).outcome(Outcome::Undecided).stable(),
        ]
    }

    fn ballot(&self, agent: Opinion) -> Option<i64> {
        Some(agent.sign.into())
    }
}

const NAMES: [&str; 3] = ["B", "U", "A"];

impl Named for Opinion {
    fn write(self, name: &mut Name) {
        name.word(NAMES[(self.sign + 1) as usize]);
    }

    fn read(words: &mut Words) -> Option<Self> {
        Some(Self { sign: words.choice(&NAMES)? as i32 - 1 })
    }
}
