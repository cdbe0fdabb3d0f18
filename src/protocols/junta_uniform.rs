//! The junta that needs no knowledge of n: those who climb highest are marked, and all others learn their level.

use super::catalogue::Entry;
use super::definition::{End, Name, Named, Rules, Setup, Words, compound};
use super::junta::{KEEP_LEVELS, MEMBERSHIPS, Reached};
use super::{Ending, Instance, Outcome};
use crate::error::Result;

/// The highest level that a user may name. No run climbs from there to the limit of a `u32`.
const MAX_NAMED_LEVEL: u32 = 10_000;

pub(super) const ENTRY: Entry = Entry {
    name: "junta-uniform",
    summary: "marks the agents that climb highest, without knowing n; never empty",
    default_n: 1_000_000,
    has_bias: false,
    params: &[KEEP_LEVELS],
    bounds: &[(popbatch_state_compiler::TIME, "ln(n)")],
    build,
};

fn build(mut setup: Setup) -> Result<Instance> {
    let reached = setup.switch("keep_levels", "on", "off")?.then_some(Reached { level: 0 });
    let start = vec![(Agent { rank: Rank::START, reached }, setup.n)];
    setup.finish(JuntaUniform { keep_levels: reached.is_some() }, start)
}

compound! {
    /// An agent is active, marked or, with neither, defeated.
    struct Rank {
        level: u32,
        active: bool,
        marked: bool,
    }
}

impl Rank {
    pub const START: Self = Self { level: 0, active: true, marked: false };

    fn defeated(level: u32) -> Self {
        Self { level, active: false, marked: false }
    }

    fn is_defeated(self) -> bool {
        !self.active && !self.marked
    }

    /// The level of an agent that has stopped climbing.
    pub fn settled_level(self) -> Option<u32> {
        (!self.active).then_some(self.level)
    }

    /// An inactive agent that sees a higher level adopts it.
    #[inline(always)]
    fn yields_to(self, other: Self) -> bool {
        !self.active && other.level > self.level
    }

    pub fn is_valid(self) -> bool {
        self.level <= MAX_NAMED_LEVEL
    }

    pub fn field(self, field: &str) -> Option<i64> {
        match field {
            "level" => (!self.is_defeated()).then_some(self.level.into()),
            "known_level" => Some(self.level.into()),
            "active" => Some(self.active.into()),
            "marked" => Some(self.marked.into()),
            _ => None,
        }
    }
}

/// Moves both agents, each by the other's state before the interaction. Says of each whether it adopted a higher level.
#[inline(always)]
pub(super) fn climb(u: &mut Rank, v: &mut Rank) -> (bool, bool) {
    let (old_u, old_v) = (*u, *v);
    if old_u.active {
        let seen = if old_v.is_defeated() { 0 } else { old_v.level };
        if seen >= old_u.level {
            u.level += 1;
        } else {
            (u.active, u.marked) = (false, true);
        }
    }
    if old_v == Rank::START {
        *v = Rank::defeated(0);
    }
    let adopted = (old_u.yields_to(old_v), old_v.yields_to(old_u));
    if adopted.0 {
        *u = Rank::defeated(old_v.level);
    }
    if adopted.1 {
        *v = Rank::defeated(old_u.level);
    }
    adopted
}

compound! {
    named struct Agent {
        rank: Rank,
        reached: Option<Reached>,
    }
}

#[derive(Clone, Copy)]
struct JuntaUniform {
    keep_levels: bool,
}

impl Rules for JuntaUniform {
    type Agent = Agent;

    const OUTPUTS: &[(i64, &str)] = MEMBERSHIPS;
    const FIELDS: &[&str] = &["level", "known_level", "active", "marked"];

    fn interact(&self, u: &mut Agent, v: &mut Agent) {
        climb(&mut u.rank, &mut v.rank);
        if let (Some(reached), true) = (&mut u.reached, u.rank.active) {
            reached.level = u.rank.level;
        }
    }

    fn output(&self, agent: Agent) -> i64 {
        agent.rank.marked.into()
    }

    fn endings(&self, _: &[(Agent, u64)]) -> Vec<Ending> {
        vec![End::agree(|agent: Agent| agent.rank.settled_level()).outcome(Outcome::Correct).stable()]
    }

    fn is_valid(&self, agent: Agent) -> bool {
        let kept = agent.reached.filter(|reached| reached.level <= agent.rank.level);
        agent.rank.is_valid() && kept == agent.reached && kept.is_some() == self.keep_levels
    }

    fn field(&self, agent: Agent, field: &str) -> Option<i64> {
        match (field, agent.reached) {
            ("level", Some(reached)) => Some(reached.level.into()),
            _ => agent.rank.field(field),
        }
    }
}

const ROLES: [&str; 3] = ["defeated", "active", "marked"];

impl Named for Rank {
    fn write(self, name: &mut Name) {
        name.word(format_args!("{}{}", ROLES[usize::from(self.active) + 2 * usize::from(self.marked)], self.level));
    }

    fn read(words: &mut Words) -> Option<Self> {
        (0..3).find_map(|role| Some(Self { level: words.number(ROLES[role])?, active: role == 1, marked: role == 2 }))
    }
}
