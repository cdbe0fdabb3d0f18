//! The finished and error bits that StableMajority and UniformMajority put around SimpleMajority.
//!
//! An initiator that meets either bit takes it and leaves SimpleMajority out. So no rule reads the load or clock of an
//! agent with a bit set, and [`Stage`] keeps only what the output and the check of signs need.

use super::backup_majority::{Vote, backup_output};
use super::catalogue::ParamInfo;
use super::definition::{End, Name, Named, Packed, Rules, Words, compound};
use super::simple_majority::{Loads, Tally};
use super::{Code, Ending, Outcome, tuning};

pub(super) const VARIANT: ParamInfo =
    ParamInfo { name: "variant", default: "repaired", about: "literal follows the paper's text, which is not exact" };

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Stage {
    Running(Tally),
    Finished(Verdict),
    Error,
}

compound! {
    struct Verdict {
        sign: i32,
        /// The hour in which the agent finished by itself, or 0 if it was told to. Only measurements read it.
        hour: u32,
        /// Whether its clock had started. If not, it outputs the backup's opinion for good.
        started: bool,
    }
}

impl Stage {
    /// StableMajority after the backup. `simple` is one step of SimpleMajority, which says whether `u` skipped an hour.
    #[inline(always)]
    pub fn interact(loads: Loads, u: &mut Self, v: &mut Self, simple: impl FnOnce(&mut Tally, &mut Tally) -> bool) {
        let finished = |tally: Tally, hour| {
            Self::Finished(Verdict { sign: tally.load.signum(), hour, started: tally.has_started() })
        };
        match (&mut *u, &mut *v) {
            (_, Self::Error) => *u = Self::Error,
            (Self::Running(tally), Self::Finished(_)) => *u = finished(*tally, 0),
            (Self::Running(tally), Self::Running(other)) => {
                if simple(tally, other) {
                    *u = Self::Error;
                } else if tally.time.overflowed {
                    *u = finished(*tally, loads.clock.hours());
                } else if loads.is_capped(tally.load) {
                    *u = finished(*tally, loads.clock.hour(tally.time));
                }
            }
            _ => {}
        }
        if matches!((*u, *v), (Self::Finished(mine), Self::Finished(other)) if mine.sign != other.sign) {
            *u = Self::Error;
        }
    }

    pub fn output(self, vote: Option<Vote>) -> i32 {
        match self {
            Self::Running(tally) if tally.has_started() => tally.load.signum(),
            Self::Finished(verdict) if verdict.started => verdict.sign,
            _ => backup_output(vote),
        }
    }

    pub fn tally(self) -> Option<Tally> {
        if let Self::Running(tally) = self { Some(tally) } else { None }
    }

    pub fn is_valid(self, loads: Loads) -> bool {
        match self {
            Self::Running(tally) => loads.is_valid(tally) && !tally.time.overflowed,
            Self::Finished(verdict) => verdict.hour <= loads.clock.hours(),
            Self::Error => true,
        }
    }

    pub fn field(self, loads: Loads, field: &str) -> Option<i64> {
        match (field, self) {
            ("finished", _) => Some(matches!(self, Self::Finished(_)).into()),
            ("error", _) => Some((self == Self::Error).into()),
            ("hour", Self::Finished(verdict)) => (verdict.hour > 0).then_some(verdict.hour.into()),
            _ => loads.field(self.tally()?, field),
        }
    }
}

/// What the endings need to know of an agent.
pub(super) struct View {
    pub vote: Option<Vote>,
    pub stage: Stage,
    /// `None` while the agent may still climb to a new level, which would reset the others.
    pub level: Option<u32>,
    /// Whether it is out of an election that has marked nobody yet.
    pub idle: bool,
}

/// The endings of StableMajority and UniformMajority.
pub(super) fn endings<R: Rules>(rules: &R, initial: &[(R::Agent, u64)], view: fn(R::Agent) -> View) -> Vec<Ending> {
    let correct = rules.correct_output(initial);
    let verdict = move |agent| match view(agent) {
        View { stage: Stage::Finished(verdict), level: Some(level), .. } => Some((level, verdict)),
        _ => None,
    };
    let is_right = move |verdict: Verdict| Some(verdict.sign.into()) == correct;

    // Nothing but the backup moves any more, and no output reads it.
    let decided = End::agree(move |agent| {
        verdict(agent).filter(|(_, verdict)| verdict.started).map(|(level, verdict)| (level, verdict.sign))
    });
    // Only the literal variant gets here: some agents output the wrong sign for good, and others the backup's.
    let split = End::agree(move |agent| {
        verdict(agent).filter(|&(_, verdict)| !is_right(verdict)).map(|(level, verdict)| (level, verdict.sign))
    });
    // The backup has the last word if all agents have one of these reasons to wait for it.
    let reason = move |agent| {
        let View { stage, level, idle, .. } = view(agent);
        let reason: u8 = match stage {
            Stage::Error => 0,
            Stage::Running(_) if idle => 1,
            Stage::Finished(verdict) if is_right(verdict) => 2,
            _ => return None,
        };
        Some((level?, reason))
    };

    let mut endings = vec![decided.stable(), split.outcome(Outcome::Wrong).unstable()];
    if initial.iter().all(|&(agent, _)| view(agent).vote.is_some()) {
        // The backup is stable exactly when all its signs agree.
        let settled = End::agree(move |agent| Some((reason(agent)?, view(agent).vote?.positive)));
        endings.push(settled.by_backup().stable());
    } else {
        endings.push(End::any(move |agent| view(agent).stage == Stage::Error).outcome(Outcome::Fallback).unstable());
        endings.push(End::agree(reason).outcome(Outcome::Fallback).unstable());
    }
    endings
}

/// The first agent finishes in the hour after the one in which the mean load passes 2.
pub(super) fn expected_hours<R: Rules>(rules: &R, loads: Loads, initial: &[(R::Agent, u64)]) -> Option<u64> {
    let n: u64 = initial.iter().map(|&(_, count)| count).sum();
    let bias = rules.signed_bias(initial)?.unsigned_abs() as u64;
    Some(tuning::explosions(loads.s as u64, bias, 2 * n + 1) + 1)
}

impl Packed for Stage {
    const BITS: u32 = 2 + if Tally::BITS > Verdict::BITS { Tally::BITS } else { Verdict::BITS };

    #[inline(always)]
    fn pack(self) -> Code {
        match self {
            Self::Running(tally) => tally.pack() << 2,
            Self::Finished(verdict) => verdict.pack() << 2 | 1,
            Self::Error => 2,
        }
    }

    #[inline(always)]
    fn unpack(code: Code) -> Self {
        match code & 3 {
            0 => Self::Running(Packed::unpack(code >> 2)),
            1 => Self::Finished(Packed::unpack(code >> 2)),
            _ => Self::Error,
        }
    }
}

const VERDICTS: [&str; 3] = ["finishedB", "finished0", "finishedA"];

impl Named for Stage {
    fn write(self, name: &mut Name) {
        match self {
            Self::Running(tally) => tally.write(name),
            Self::Finished(Verdict { sign, hour, started }) => {
                name.word(VERDICTS[(sign + 1) as usize]);
                if hour > 0 {
                    name.word(format_args!("hour{hour}"));
                }
                name.flag("unstarted", !started);
            }
            Self::Error => name.word("error"),
        }
    }

    fn read(words: &mut Words) -> Option<Self> {
        if let Some(index) = words.choice(&VERDICTS) {
            let hour = words.number("hour").unwrap_or(0);
            Some(Self::Finished(Verdict { sign: index as i32 - 1, hour, started: !words.flag("unstarted") }))
        } else if words.flag("error") {
            Some(Self::Error)
        } else {
            Tally::read(words).map(Self::Running)
        }
    }
}
