//! PhaseClock(h) on its own, run once around its dial.

use super::catalogue::{Entry, ParamInfo};
use super::clock::{JUNTA_SIZE, JuntaClock, M, Time};
use super::definition::{End, Name, Named, Rules, Setup, Words, compound};
use super::junta::{JUNTA_LEVEL, Standing};
use super::{Ending, Instance, Outcome};
use crate::error::Result;

pub(super) const ENTRY: Entry = Entry {
    name: "phase-clock",
    summary: "a junta drives a clock that keeps all agents within an hour of each other",
    default_n: 100_000,
    has_bias: false,
    params: &[
        M,
        ParamInfo {
            name: "h",
            default: "10",
            about: "hours on the dial; the run ends when an agent has passed them all",
        },
        JUNTA_LEVEL,
        JUNTA_SIZE,
    ],
    bounds: &[(popbatch_state_compiler::TIME, "h * ln(n)")],
    build,
};

fn build(mut setup: Setup) -> Result<Instance> {
    let clock = JuntaClock::read(&mut setup, 2, None)?;
    let agent = |(standing, count)| (Agent { standing, time: Time::ZERO, skipped: false }, count);
    let start = clock.start(0, setup.n, setup.n).into_iter().map(agent).collect();
    setup.finish(PhaseClock(clock), start)
}

compound! {
    struct Agent {
        standing: Standing,
        time: Time,
        skipped: bool,
    }
}

#[derive(Clone, Copy)]
struct PhaseClock(JuntaClock);

impl Rules for PhaseClock {
    type Agent = Agent;

    const FIELDS: &[&str] = &["level", "active", "marked", "phase", "hour", "overflowed", "skipped"];

    fn interact(&self, u: &mut Agent, v: &mut Agent) {
        u.skipped |= self.0.interact((&mut u.standing, &mut u.time), (&mut v.standing, v.time)) >= 2;
    }

    fn output(&self, agent: Agent) -> i64 {
        self.0.clock.hour(agent.time).into()
    }

    fn endings(&self, _: &[(Agent, u64)]) -> Vec<Ending> {
        vec![
            End::any(|agent: Agent| agent.skipped).outcome(Outcome::Wrong).unstable(),
            End::any(|agent: Agent| agent.time.overflowed).outcome(Outcome::Correct).unstable(),
            End::all(|agent: Agent| agent.standing.is_idle()).outcome(Outcome::Undecided).stable(),
        ]
    }

    fn is_valid(&self, agent: Agent) -> bool {
        self.0.is_valid(agent.standing, agent.time)
    }

    fn field(&self, agent: Agent, field: &str) -> Option<i64> {
        match field {
            "skipped" => Some(agent.skipped.into()),
            _ => self.0.clock.field(agent.time, field).or_else(|| self.0.junta.field(agent.standing, field)),
        }
    }

    fn expected_hours(&self, _: &[(Agent, u64)]) -> Option<u64> {
        Some(self.0.clock.hours().into())
    }
}

impl Named for Agent {
    fn write(self, name: &mut Name) {
        self.standing.write(name);
        self.time.write(name);
        name.flag("skipped", self.skipped);
    }

    fn read(words: &mut Words) -> Option<Self> {
        Some(Self { standing: Named::read(words)?, time: Named::read(words)?, skipped: words.flag("skipped") })
    }
}
