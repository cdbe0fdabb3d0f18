//! The exact majority protocol with four states, alone and as the backup of the fast protocols.

use super::catalogue::{Entry, ParamInfo};
use super::definition::{End, Name, Named, OPINIONS, Rules, Setup, Words, compound};
use super::{Ending, Instance};
use crate::error::Result;

pub(super) const ENTRY: Entry = Entry {
    name: "backup-majority",
    summary: "4 states; always right, in about n^2 log n interactions at bias 1",
    default_n: 100_000,
    has_bias: true,
    params: &[],
    bounds: &[(popbatch_state_compiler::TIME, "n * ln(n) / bias")],
    build,
};

pub(super) const BACKUP: ParamInfo = ParamInfo {
    name: "backup",
    default: "on",
    about: "off leaves the backup out, which is faster; the run then stops wherever it would need the backup",
};

fn build(setup: Setup) -> Result<Instance> {
    setup.finish_majority(BackupMajority, |a, b| vec![(Vote::new(1), a), (Vote::new(-1), b)])
}

compound! {
    struct Vote {
        positive: bool,
        strong: bool,
    }
}

impl Vote {
    pub fn new(sign: i32) -> Self {
        Self { positive: sign > 0, strong: true }
    }

    pub fn sign(self) -> i32 {
        if self.positive { 1 } else { -1 }
    }

    /// The sum of this over all agents never changes.
    pub fn ballot(self) -> i64 {
        if self.strong { self.sign().into() } else { 0 }
    }
}

/// Runs the backup inside a larger protocol, unless that leaves it out.
#[inline(always)]
pub(super) fn backup(u: &mut Option<Vote>, v: &mut Option<Vote>) {
    if let (Some(u), Some(v)) = (u, v) {
        BackupMajority.interact(u, v);
    }
}

/// The backup's output inside a larger protocol: undecided where it is left out.
pub(super) fn backup_output(vote: Option<Vote>) -> i32 {
    vote.map_or(0, Vote::sign)
}

#[derive(Clone, Copy)]
struct BackupMajority;

impl Rules for BackupMajority {
    type Agent = Vote;

    const OUTPUTS: &[(i64, &str)] = OPINIONS;
    const STATE_BOUND: Option<usize> = Some(4);

    #[inline(always)]
    fn interact(&self, u: &mut Vote, v: &mut Vote) {
        match (u.strong, v.strong) {
            (true, true) if u.positive != v.positive => (u.strong, v.strong) = (false, false),
            (true, false) => v.positive = u.positive,
            (false, true) => u.positive = v.positive,
            _ => {}
        }
    }

    fn output(&self, agent: Vote) -> i64 {
        agent.sign().into()
    }

    fn endings(&self, _: &[(Vote, u64)]) -> Vec<Ending> {
        vec![End::agree(|agent: Vote| Some(agent.positive)).stable()]
    }

    fn ballot(&self, agent: Vote) -> Option<i64> {
        Some(agent.ballot())
    }
}

const NAMES: [&str; 4] = ["b", "a", "B", "A"];

impl Named for Vote {
    fn write(self, name: &mut Name) {
        name.word(NAMES[usize::from(self.positive) + 2 * usize::from(self.strong)]);
    }

    fn read(words: &mut Words) -> Option<Self> {
        words.choice(&NAMES).map(|index| Self { positive: index % 2 == 1, strong: index >= 2 })
    }
}
