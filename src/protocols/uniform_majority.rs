//! UniformMajority(s): StableMajority on every level of the uniform junta, reset whenever a higher level appears.
//!
//! Nothing here knows n.

use super::backup_majority::{BACKUP, Vote, backup};
use super::catalogue::{Entry, ParamInfo};
use super::clock::{Clock, MAX_MINUTES};
use super::definition::{Name, Named, OPINIONS, Rules, Setup, Words, compound};
use super::junta_uniform::{Rank, climb};
use super::simple_majority::{Loads, S, Tally, read_s};
use super::stage::{self, Stage, VARIANT, View};
use super::{Ending, Instance, tuning};
use crate::error::Result;

pub(super) const ENTRY: Entry = Entry {
    name: "uniform-majority",
    summary: "always right, and as fast as stable-majority without knowing n; unboundedly many states",
    default_n: 100_000,
    has_bias: true,
    params: &[
        S,
        ParamInfo { name: "m", default: "auto", about: "minutes per hour; auto depends on s alone and is 9 for s = 2" },
        VARIANT,
        BACKUP,
    ],
    bounds: &[
        (popbatch_state_compiler::TIME, super::simple_majority::HOURS),
        ("states_used", "s * (log(2*n/bias, s) + 1.5) * loglog(n)"),
    ],
    build,
};

fn build(mut setup: Setup) -> Result<Instance> {
    let s = read_s(&mut setup)?;
    let m = setup.number("m", 1..=MAX_MINUTES, &[("auto", tuning::uniform_minutes(s))])?;
    let hold_at_cap = setup.switch("variant", "repaired", "literal")?;
    let has_backup = setup.switch("backup", "on", "off")?;
    let loads = Loads { clock: Clock::endless(m as u32), s: s as i64, hold_at_cap };
    let agent = |sign| {
        let input = Input { positive: sign > 0 };
        Agent { vote: has_backup.then(|| Vote::new(sign)), input, rank: Rank::START, stage: input.stage() }
    };
    setup.finish_majority(UniformMajority { loads, has_backup }, |a, b| vec![(agent(1), a), (agent(-1), b)])
}

compound! {
    /// The opinion that an agent started with, and returns to at a reset.
    struct Input {
        positive: bool,
    }
}

impl Input {
    fn sign(self) -> i32 {
        if self.positive { 1 } else { -1 }
    }

    fn stage(self) -> Stage {
        Stage::Running(Tally::new(self.sign()))
    }
}

compound! {
    named struct Agent {
        vote: Option<Vote>,
        input: Input,
        rank: Rank,
        stage: Stage,
    }
}

#[derive(Clone, Copy)]
struct UniformMajority {
    loads: Loads,
    has_backup: bool,
}

impl Rules for UniformMajority {
    type Agent = Agent;

    const OUTPUTS: &[(i64, &str)] = OPINIONS;
    const FIELDS: &[&str] = &["level", "known_level", "active", "marked", "phase", "hour", "load", "finished", "error"];

    #[inline(always)]
    fn interact(&self, u: &mut Agent, v: &mut Agent) {
        backup(&mut u.vote, &mut v.vote);
        let (reset_u, reset_v) = climb(&mut u.rank, &mut v.rank);
        if reset_u {
            u.stage = u.input.stage();
        }
        if reset_v {
            v.stage = v.input.stage();
        }
        if !u.rank.active && !v.rank.active && u.rank.level == v.rank.level {
            Stage::interact(self.loads, &mut u.stage, &mut v.stage, |u_tally, v_tally| {
                let hours = self.loads.clock.tick(&mut u_tally.time, u.rank.marked, v_tally.time);
                self.loads.explode_and_balance(u_tally, v_tally, hours >= 1);
                hours >= 2
            });
        }
    }

    fn output(&self, agent: Agent) -> i64 {
        agent.stage.output(agent.vote).into()
    }

    fn endings(&self, initial: &[(Agent, u64)]) -> Vec<Ending> {
        stage::endings(self, initial, |Agent { vote, rank, stage, .. }| View {
            vote,
            stage,
            level: rank.settled_level(),
            idle: false,
        })
    }

    fn is_valid(&self, agent: Agent) -> bool {
        agent.rank.is_valid() && agent.stage.is_valid(self.loads) && agent.vote.is_some() == self.has_backup
    }

    fn ballot(&self, agent: Agent) -> Option<i64> {
        Some(agent.vote.map_or(agent.input.sign().into(), Vote::ballot))
    }

    fn field(&self, agent: Agent, field: &str) -> Option<i64> {
        agent.stage.field(self.loads, field).or_else(|| agent.rank.field(field))
    }

    fn has_error(&self, agent: Agent) -> bool {
        agent.stage == Stage::Error
    }

    fn expected_hours(&self, initial: &[(Agent, u64)]) -> Option<u64> {
        stage::expected_hours(self, self.loads, initial)
    }
}

impl Named for Input {
    fn write(self, name: &mut Name) {
        name.word(if self.positive { "inputA" } else { "inputB" });
    }

    fn read(words: &mut Words) -> Option<Self> {
        Some(Self { positive: words.choice(&["inputB", "inputA"])? == 1 })
    }
}
