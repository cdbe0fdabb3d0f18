//! FormJunta: agents climb levels, and those that reach a given level are marked.

use super::catalogue::{Entry, ParamInfo};
use super::definition::{End, Name, Named, Packed, Rules, Setup, Words, compound};
use super::{Code, Ending, Instance, Outcome, tuning};
use crate::error::Result;

/// Far above the highest level that any of 10^15 agents reaches in practice, which is 6 or 7.
const MAX_LEVEL: u64 = 64;

pub(super) const ENTRY: Entry = Entry {
    name: "junta",
    summary: "marks the few agents that climb to junta_level",
    default_n: 1_000_000,
    has_bias: false,
    params: &[JUNTA_LEVEL, KEEP_LEVELS],
    bounds: &[(popbatch_state_compiler::TIME, "ln(n)")],
    build,
};

pub(super) const JUNTA_LEVEL: ParamInfo = ParamInfo {
    name: "junta_level",
    default: "auto",
    about: "the level that marks an agent: a number, auto (about log log n) or paper (log log n - 3, at least 1)",
};

pub(super) const KEEP_LEVELS: ParamInfo = ParamInfo {
    name: "keep_levels",
    default: "off",
    about: "on makes agents remember the level they climbed to, so that the count for each level is exact",
};

fn build(mut setup: Setup) -> Result<Instance> {
    let junta = FormJunta::read(&mut setup)?;
    let reached = setup.switch("keep_levels", "on", "off")?.then_some(Reached { level: 0 });
    let start = vec![(Agent { standing: Standing::START, reached }, setup.n)];
    setup.finish(Junta { junta, keep_levels: reached.is_some() }, start)
}

/// An agent's part in the election.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Standing {
    Climbing { level: u8, active: bool },
    Finished { marked: bool },
}

impl Standing {
    pub const START: Self = Self::Climbing { level: 0, active: true };

    pub fn is_finished(self) -> bool {
        matches!(self, Self::Finished { .. })
    }

    pub fn is_marked(self) -> bool {
        self == Self::Finished { marked: true }
    }

    /// If every agent is idle, none will ever be marked.
    pub fn is_idle(self) -> bool {
        matches!(self, Self::Climbing { active: false, .. })
    }

    pub fn finish(&mut self) {
        *self = Self::Finished { marked: self.is_marked() };
    }
}

#[derive(Clone, Copy)]
pub(super) struct FormJunta {
    /// The level that marks an agent.
    pub top: u8,
}

impl FormJunta {
    pub fn read(setup: &mut Setup) -> Result<Self> {
        let words = [("auto", tuning::auto_level(setup.n)), ("paper", tuning::paper_level(setup.n))];
        Ok(Self { top: setup.number("junta_level", 1..=MAX_LEVEL, &words)? as u8 })
    }

    #[inline(always)]
    pub fn interact(self, u: &mut Standing, v: &mut Standing) {
        let (Standing::Climbing { level, active }, Standing::Climbing { level: seen, .. }) = (*u, *v) else {
            u.finish();
            v.finish();
            return;
        };
        if active {
            *u = if seen < level {
                Standing::Climbing { level, active: false }
            } else if level + 1 < self.top {
                Standing::Climbing { level: level + 1, active: true }
            } else {
                Standing::Finished { marked: true }
            };
        }
        if seen == 0 {
            *v = Standing::Climbing { level: 0, active: false };
        }
    }

    pub fn is_valid(self, standing: Standing) -> bool {
        !matches!(standing, Standing::Climbing { level, .. } if level >= self.top)
    }

    pub fn field(self, standing: Standing, field: &str) -> Option<i64> {
        match (field, standing) {
            ("level", Standing::Climbing { level, .. }) => Some(level.into()),
            ("level", _) => standing.is_marked().then_some(self.top.into()),
            ("active", _) => Some(matches!(standing, Standing::Climbing { active: true, .. }).into()),
            ("marked", _) => Some(standing.is_marked().into()),
            _ => None,
        }
    }
}

compound! {
    /// The level that an agent climbed to. It is kept only for measuring, and no rule reads it.
    struct Reached {
        level: u32,
    }
}

compound! {
    named struct Agent {
        standing: Standing,
        reached: Option<Reached>,
    }
}

#[derive(Clone, Copy)]
struct Junta {
    junta: FormJunta,
    keep_levels: bool,
}

impl Rules for Junta {
    type Agent = Agent;

    const OUTPUTS: &[(i64, &str)] = MEMBERSHIPS;
    const FIELDS: &[&str] = &["level", "active", "marked"];

    fn interact(&self, u: &mut Agent, v: &mut Agent) {
        self.junta.interact(&mut u.standing, &mut v.standing);
        if let (Some(reached), Some(level)) = (&mut u.reached, self.junta.field(u.standing, "level")) {
            reached.level = level as u32;
        }
    }

    fn output(&self, agent: Agent) -> i64 {
        agent.standing.is_marked().into()
    }

    fn endings(&self, _: &[(Agent, u64)]) -> Vec<Ending> {
        vec![
            End::all(|agent: Agent| agent.standing.is_finished()).outcome(Outcome::Correct).stable(),
            End::all(|agent: Agent| agent.standing.is_idle()).outcome(Outcome::Undecided).stable(),
        ]
    }

    fn is_valid(&self, agent: Agent) -> bool {
        let kept = agent.reached.filter(|reached| reached.level <= self.junta.top.into());
        self.junta.is_valid(agent.standing) && kept == agent.reached && kept.is_some() == self.keep_levels
    }

    fn field(&self, agent: Agent, field: &str) -> Option<i64> {
        match (field, agent.reached) {
            ("level", Some(reached)) => Some(reached.level.into()),
            _ => self.junta.field(agent.standing, field),
        }
    }
}

/// The outputs of a junta protocol.
pub(super) const MEMBERSHIPS: &[(i64, &str)] = &[(0, "unmarked"), (1, "marked")];

impl Packed for Standing {
    const BITS: u32 = <(bool, (bool, u8))>::BITS;

    #[inline(always)]
    fn pack(self) -> Code {
        match self {
            Self::Climbing { level, active } => (false, (active, level)).pack(),
            Self::Finished { marked } => (true, (marked, 0u8)).pack(),
        }
    }

    #[inline(always)]
    fn unpack(code: Code) -> Self {
        match Packed::unpack(code) {
            (false, (active, level)) => Self::Climbing { level, active },
            (true, (marked, _)) => Self::Finished { marked },
        }
    }
}

impl Named for Standing {
    fn write(self, name: &mut Name) {
        match self {
            Self::Climbing { level, active: true } => name.word(format_args!("active{level}")),
            Self::Climbing { level, active: false } => name.word(format_args!("inactive{level}")),
            Self::Finished { marked } => name.word(if marked { "marked" } else { "unmarked" }),
        }
    }

    fn read(words: &mut Words) -> Option<Self> {
        (words.number("active").map(|level| Self::Climbing { level, active: true }))
            .or_else(|| words.number("inactive").map(|level| Self::Climbing { level, active: false }))
            .or_else(|| words.choice(&["unmarked", "marked"]).map(|index| Self::Finished { marked: index == 1 }))
    }
}

impl Named for Reached {
    fn write(self, name: &mut Name) {
        name.word(format_args!("reached{}", self.level));
    }

    fn read(words: &mut Words) -> Option<Self> {
        Some(Self { level: words.number("reached")? })
    }
}
