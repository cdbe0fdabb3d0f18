//! ConvergentMajority(s): SimpleMajority until an agent has met marked agents many times in a row, then the backup.

use super::backup_majority::{BACKUP, Vote, backup, backup_output};
use super::catalogue::{Entry, ParamInfo};
use super::clock::{JUNTA_SIZE, JuntaClock, M};
use super::definition::{End, Name, Named, OPINIONS, Rules, Setup, Words, compound};
use super::junta::JUNTA_LEVEL;
use super::simple_majority::{H, S, SimpleAgent, SimpleMajority, Tally, read_s};
use super::stage::VARIANT;
use super::{Ending, Instance, Outcome};
use crate::error::{Error, Result};

/// A run whose loads have failed waits for a full streak only if that takes about this many interactions or fewer.
const PATIENCE: f64 = 1e8;

pub(super) const ENTRY: Entry = Entry {
    name: "convergent-majority",
    summary: "right in the end; converges in O(n log n log_s n) interactions with O(s + log log n) states",
    default_n: 100_000,
    has_bias: true,
    params: &[
        S,
        M,
        H,
        JUNTA_LEVEL,
        JUNTA_SIZE,
        ParamInfo {
            name: "streak",
            default: "600",
            about: "how many marked responders in a row switch an agent to the backup",
        },
        VARIANT,
        BACKUP,
    ],
    bounds: &[(popbatch_state_compiler::TIME, super::simple_majority::HOURS), ("states_used", "s + loglog(n)")],
    build,
};

fn build(mut setup: Setup) -> Result<Instance> {
    let s = read_s(&mut setup)?;
    let simple = SimpleMajority::new(JuntaClock::read(&mut setup, s, None)?, s, false);
    let full = setup.number("streak", 1..=1_000_000, &[])? as u32;
    let repaired = setup.switch("variant", "repaired", "literal")?;
    let has_backup = setup.switch("backup", "on", "off")?;
    if !repaired && !has_backup {
        return Err(Error::input("backup=off needs variant=repaired: a literal agent's switch does not spread"));
    }
    let agent = |fast: SimpleAgent| Agent {
        vote: has_backup.then(|| Vote::new(fast.tally.load)),
        fast,
        streak: Streak { count: 0 },
    };
    let rules = ConvergentMajority { simple, full, repaired, has_backup };
    setup.finish_majority(rules, |a, b| simple.start(a, b, agent))
}

compound! {
    struct Streak {
        count: u32,
    }
}

compound! {
    named struct Agent {
        vote: Option<Vote>,
        fast: SimpleAgent,
        streak: Streak,
    }
}

#[derive(Clone, Copy)]
struct ConvergentMajority {
    simple: SimpleMajority,
    /// The count at which an agent switches to the backup.
    full: u32,
    repaired: bool,
    has_backup: bool,
}

impl ConvergentMajority {
    fn has_switched(&self, agent: Agent) -> bool {
        agent.streak.count == self.full
    }

    /// The sign of the load, if that is what the agent outputs.
    fn fast_output(&self, agent: Agent) -> Option<i32> {
        let Tally { time, load } = agent.fast.tally;
        let ticking = time.phase > 0 || (self.repaired && time.overflowed);
        (ticking && !self.has_switched(agent)).then_some(load.signum())
    }

    /// Whether all agents will switch soon enough to simulate it, even if the junta comes out small.
    fn can_wait(&self, n: u64) -> bool {
        let expected = self.simple.clock.expected_junta;
        let small_junta = (expected - 4.0 * expected.sqrt()).max(1.0);
        self.repaired && self.has_backup && (n as f64 / small_junta).powf(self.full.into()) <= PATIENCE
    }
}

impl Rules for ConvergentMajority {
    type Agent = Agent;

    const OUTPUTS: &[(i64, &str)] = OPINIONS;
    const FIELDS: &[&str] = &["level", "active", "marked", "phase", "hour", "overflowed", "load", "streak"];

    #[inline(always)]
    fn interact(&self, u: &mut Agent, v: &mut Agent) {
        backup(&mut u.vote, &mut v.vote);
        if self.repaired && self.has_switched(*v) {
            u.streak = v.streak;
        }
        if !self.has_switched(*u) {
            u.streak.count = if v.fast.standing.is_marked() { u.streak.count + 1 } else { 0 };
            self.simple.interact(&mut u.fast, &mut v.fast);
        }
        if self.repaired && self.has_switched(*u) {
            // Whoever meets it switches too, so its level, clock and load will not be read again.
            u.fast.standing.finish();
            u.fast.tally = Tally::new(0);
        }
    }

    fn output(&self, agent: Agent) -> i64 {
        self.fast_output(agent).unwrap_or_else(|| backup_output(agent.vote)).into()
    }

    fn endings(&self, initial: &[(Agent, u64)]) -> Vec<Ending> {
        let (rules, correct) = (*self, self.correct_output(initial));
        let is_right = move |agent: Agent| Some(agent.fast.tally.load.signum().into()) == correct;
        // An agent whose clock has not started could flip with the backup, without any streak.
        let converged = End::all(move |agent: Agent| {
            let started = agent.fast.tally.has_started() || rules.has_switched(agent);
            started && is_right(agent) && Some(rules.output(agent)) == correct
        });
        let mut endings = vec![converged.unstable()];
        if self.has_backup {
            // All have switched or the clock can never start, and the backup is stable.
            let settled = End::agree(move |agent: Agent| {
                let switched = rules.has_switched(agent);
                (switched || agent.fast.standing.is_idle()).then_some((switched, agent.vote?.positive))
            });
            endings.push(settled.by_backup().stable());
        } else {
            endings.push(End::any(move |agent| rules.has_switched(agent)).outcome(Outcome::Fallback).unstable());
            endings.push(End::all(|agent: Agent| agent.fast.standing.is_idle()).outcome(Outcome::Fallback).unstable());
        }
        if !self.can_wait(initial.iter().map(|&(_, count)| count).sum()) {
            // The loads have settled on the wrong sign or on zero, and only a streak can put that right.
            let failed = End::agree(move |agent: Agent| {
                let has_load = !(rules.repaired && rules.has_switched(agent));
                (has_load && !is_right(agent)).then_some(agent.fast.tally.load.signum())
            });
            endings.push(failed.outcome(Outcome::Fallback).unstable());
            if self.simple.clock.can_jam() {
                let jammed = End::agree(move |agent: Agent| {
                    rules.simple.clock.jam_position(agent.fast.standing, agent.fast.tally.time)
                });
                endings.push(jammed.outcome(Outcome::Fallback).unstable());
            }
        }
        endings
    }

    fn is_valid(&self, agent: Agent) -> bool {
        self.simple.is_valid(agent.fast) && agent.streak.count <= self.full && agent.vote.is_some() == self.has_backup
    }

    fn ballot(&self, agent: Agent) -> Option<i64> {
        agent.vote.map(Vote::ballot).or_else(|| agent.fast.tally.ballot())
    }

    fn field(&self, agent: Agent, field: &str) -> Option<i64> {
        match field {
            "streak" => Some(agent.streak.count.into()),
            _ if self.repaired && self.has_switched(agent) => self.simple.clock.junta.field(agent.fast.standing, field),
            _ => self.simple.field(agent.fast, field),
        }
    }

    fn has_error(&self, agent: Agent) -> bool {
        self.has_switched(agent)
    }

    fn keeps_junta_alive(&self, agent: Agent) -> bool {
        !agent.fast.standing.is_idle()
    }
}

impl Named for Streak {
    fn write(self, name: &mut Name) {
        if self.count > 0 {
            name.word(format_args!("streak{}", self.count));
        }
    }

    fn read(words: &mut Words) -> Option<Self> {
        Some(Self { count: words.number("streak").unwrap_or(0) })
    }
}
