//! StableMajority(s): SimpleMajority that stops and checks itself, with the backup for when the check fails.

use super::backup_majority::{BACKUP, Vote, backup};
use super::catalogue::{Entry, ParamInfo};
use super::clock::{JUNTA_SIZE, JuntaClock, M};
use super::definition::{OPINIONS, Rules, Setup, compound};
use super::junta::{JUNTA_LEVEL, Standing};
use super::simple_majority::{S, SimpleAgent, SimpleMajority, read_s};
use super::stage::{self, Stage, VARIANT, View};
use super::{Ending, Instance, tuning};
use crate::error::Result;

pub(super) const ENTRY: Entry = Entry {
    name: "stable-majority",
    summary: "always right; stabilizes in O(n log n log_s n) interactions with O(s log_s n) states",
    default_n: 100_000,
    has_bias: true,
    params: &[
        S,
        M,
        ParamInfo { name: "h", default: "auto", about: "the hour that ends the fast part; auto is ceil(log_s 4n) + 2" },
        JUNTA_LEVEL,
        JUNTA_SIZE,
        VARIANT,
        BACKUP,
    ],
    bounds: &[(popbatch_state_compiler::TIME, super::simple_majority::HOURS), ("states_used", "s * log(n, s)")],
    build,
};

fn build(mut setup: Setup) -> Result<Instance> {
    let s = read_s(&mut setup)?;
    let hours = tuning::explosions(s, 1, 4 * setup.n) + 2;
    let clock = JuntaClock::read(&mut setup, s, Some(hours))?;
    let simple = SimpleMajority::new(clock, s, setup.switch("variant", "repaired", "literal")?);
    let has_backup = setup.switch("backup", "on", "off")?;
    let agent = |SimpleAgent { standing, tally }| Agent {
        vote: has_backup.then(|| Vote::new(tally.load)),
        standing,
        stage: Stage::Running(tally),
    };
    setup.finish_majority(StableMajority { simple, has_backup }, |a, b| simple.start(a, b, agent))
}

compound! {
    named struct Agent {
        vote: Option<Vote>,
        standing: Standing,
        stage: Stage,
    }
}

#[derive(Clone, Copy)]
struct StableMajority {
    simple: SimpleMajority,
    has_backup: bool,
}

impl Rules for StableMajority {
    type Agent = Agent;

    const OUTPUTS: &[(i64, &str)] = OPINIONS;
    const FIELDS: &[&str] = &["level", "active", "marked", "phase", "hour", "load", "finished", "error"];

    #[inline(always)]
    fn interact(&self, u: &mut Agent, v: &mut Agent) {
        backup(&mut u.vote, &mut v.vote);
        Stage::interact(self.simple.loads, &mut u.stage, &mut v.stage, |u_tally, v_tally| {
            self.simple.step((&mut u.standing, u_tally), (&mut v.standing, v_tally))
        });
        if u.stage.tally().is_none() {
            // Its level will not be read again.
            u.standing.finish();
        }
    }

    fn output(&self, agent: Agent) -> i64 {
        agent.stage.output(agent.vote).into()
    }

    fn endings(&self, initial: &[(Agent, u64)]) -> Vec<Ending> {
        stage::endings(self, initial, |Agent { vote, standing, stage }| View {
            vote,
            stage,
            level: Some(0),
            idle: standing.is_idle(),
        })
    }

    fn is_valid(&self, Agent { vote, standing, stage }: Agent) -> bool {
        let consistent =
            stage.tally().map_or(standing.is_finished(), |own| self.simple.clock.is_valid(standing, own.time));
        consistent && stage.is_valid(self.simple.loads) && vote.is_some() == self.has_backup
    }

    fn ballot(&self, agent: Agent) -> Option<i64> {
        agent.vote.map(Vote::ballot).or_else(|| agent.stage.tally()?.ballot())
    }

    fn field(&self, agent: Agent, field: &str) -> Option<i64> {
        agent.stage.field(self.simple.loads, field).or_else(|| self.simple.clock.junta.field(agent.standing, field))
    }

    fn has_error(&self, agent: Agent) -> bool {
        agent.stage == Stage::Error
    }

    fn keeps_junta_alive(&self, agent: Agent) -> bool {
        !agent.standing.is_idle()
    }

    fn expected_hours(&self, initial: &[(Agent, u64)]) -> Option<u64> {
        stage::expected_hours(self, self.simple.loads, initial)
    }
}
