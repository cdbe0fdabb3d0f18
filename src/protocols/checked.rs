//! SimpleMajority with the finished and error bits that StableMajority and UniformMajority put around it.

use super::naming::{Name, Named, Words};
use super::parts::backup::{lead, majority};
use super::parts::clock::Dial;
use super::parts::rounds::Reading;
use super::parts::scores::Hand;
use super::parts::{Tick, Time, Vote, tuning};
use super::simple_majority::{SimpleRule, TimedLoad};
use crate::model::{End, Field, Model, Outcome, Pace, Parameter};
use crate::simulation::Condition;

pub(super) const VARIANT: Parameter =
    Parameter::new("variant", "repaired", "literal follows the paper's text, which is not exact");

/// All that a finished agent keeps of a clock that had started.
const STARTED: Time = Time::new(1, false);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Checked {
    pub fast: TimedLoad,
    pub finished: bool,
    pub error: bool,
    /// The hour in which the agent finished by itself, or 0. Only measures read it.
    pub final_hour: u16,
}

impl Checked {
    const ERROR: Self = Self { error: true, ..Self::new(0) };

    pub const fn new(load: i32) -> Self {
        Self { fast: TimedLoad::new(load), finished: false, error: false, final_hour: 0 }
    }

    /// StableMajority from the line after the backup, on a clock that the caller runs.
    #[inline(always)]
    pub fn interact(simple: SimpleRule, u: &mut Self, v: &mut Self, phase_clock: impl FnOnce(&mut Time, Time) -> Tick) {
        u.finished |= v.finished;
        u.error |= v.error;
        let mut tick = Tick::default();
        if !u.error && !u.finished {
            tick = simple.interact(&mut u.fast, &mut v.fast, phase_clock);
        }
        u.finished |= u.fast.time.has_overflowed() || simple.is_capped(u.fast);
        u.error |= (u.finished && v.finished && u.fast.sign() != v.fast.sign()) || tick.skipped_hour;

        u.drop_dead_fields(simple, v.finished);
    }

    /// An initiator that meets either bit takes it and leaves SimpleMajority out. So no rule reads the clock or the size
    /// of the load of an agent with a bit set. Dropping them saves states, and changes no output or time.
    #[inline(always)]
    pub fn drop_dead_fields(&mut self, simple: SimpleRule, was_told: bool) {
        if self.error {
            *self = Self::ERROR;
        } else if self.finished {
            if !was_told && self.fast.time.has_overflowed() {
                self.final_hour = simple.dial.hours() as u16;
            } else if !was_told && simple.is_capped(self.fast) {
                self.final_hour = simple.dial.hour(self.fast.time) as u16;
            }
            self.fast = TimedLoad {
                time: if self.fast.has_started() { STARTED } else { Time::ZERO },
                load: self.fast.load.signum(),
            };
        }
    }

    /// The clock and the load, while the agent has them.
    pub fn running(self) -> Option<TimedLoad> {
        (!self.finished && !self.error).then_some(self.fast)
    }

    pub fn hand(self, drives: bool, level: u16) -> Hand {
        Hand { running: self.running().map(|fast| (fast.time, fast.load)), drives, level }
    }

    /// After an error, and before its clock starts, the agent outputs the backup's answer, or none if there is no backup.
    pub fn output(self, vote: Option<Vote>) -> i64 {
        if self.error || !self.fast.has_started() { vote.map_or(0, Vote::sign) } else { self.fast.sign() }
    }

    pub fn is_valid(self, simple: SimpleRule) -> bool {
        let is_possible = |fast: TimedLoad| simple.is_valid(fast) && !fast.time.has_overflowed();
        self.running().map_or(u32::from(self.final_hour) <= simple.dial.hours(), is_possible)
    }

    /// An agent that finished by itself shows the start of its last hour.
    pub fn reading(self, dial: Dial) -> Reading {
        let time = (self.final_hour > 0).then(|| Time::new(u32::from(self.final_hour) * dial.m, false));
        self.running().map_or(Reading { time, ..Reading::default() }, TimedLoad::reading)
    }
}

fn hour<S: 'static>(dial: Dial, view: fn(&S) -> View) -> Field<S> {
    Field::new("hour", move |state| view(state).checked.reading(dial).time.map(|time| dial.hour(time))).in_overview()
}

pub(super) fn fields<S: 'static>(dial: Dial, view: fn(&S) -> View) -> [Field<S>; 5] {
    [
        Field::new("phase", move |state| view(state).checked.running().map(|fast| fast.time.phase())),
        hour(dial, view),
        Field::new("load", move |state| view(state).checked.running().map(|fast| fast.load)).in_overview(),
        Field::new("finished", move |state| Some(view(state).checked.finished)),
        Field::new("error", move |state| Some(view(state).checked.error)),
    ]
}

/// The first agent finishes in the hour after the one in which the mean load passes 2.
pub(super) fn pace<M: Model>(
    model: &M,
    simple: SimpleRule,
    initial: &[(M::State, u64)],
    view: fn(&M::State) -> View,
) -> Pace<M::State> {
    let n: u64 = initial.iter().map(|&(_, count)| count).sum();
    let hours =
        lead(model, initial).map(|lead| tuning::explosions(simple.s as u64, lead.unsigned_abs() as u64, 2 * n + 1) + 1);
    Pace::staged(hour(simple.dial, view), hours)
}

/// What this file needs to know of an agent of either protocol.
pub(super) struct View {
    pub vote: Option<Vote>,
    pub checked: Checked,
    /// `None` while the agent may still climb to a new level, which would reset the others.
    pub level: Option<i64>,
    /// Whether it is out of an election that has marked nobody yet.
    pub idle: bool,
}

/// One number for a level and a small number, so that agents can agree on both.
fn both(level: i64, small: i64) -> i64 {
    8 * level + small
}

pub(super) fn ends<M: Model>(
    model: &M,
    initial: &[(M::State, u64)],
    view: fn(&M::State) -> View,
) -> Vec<End<M::State>> {
    let correct = majority(model, initial);
    let is_right = move |checked: Checked| Some(checked.fast.sign()) == correct;
    let all_finished = |test: fn(Checked, bool) -> bool| {
        Condition::agree(move |agent| {
            let View { checked, level, .. } = view(agent);
            (checked.finished && test(checked, is_right(checked))).then_some(both(level?, checked.fast.sign()))
        })
    };
    // Nothing but the backup moves any more, and no output reads it.
    let decided = End::when(all_finished(|checked, _| checked.fast.has_started())).stable();
    // Only the literal variant gets here: some agents output the wrong sign for good, and others the backup's.
    let split = End::when(all_finished(|_, is_right| !is_right)).outcome(Outcome::Wrong);
    // The backup has the last word if all agents have the same one of these reasons to wait for it.
    let reason = move |agent: &M::State| {
        let View { checked, level, idle, .. } = view(agent);
        let reasons = [checked.error, checked.running().is_some() && idle, checked.finished && is_right(checked)];
        Some(both(level?, reasons.iter().position(|&holds| holds)? as i64))
    };

    let mut ends = vec![decided];
    ends.extend(correct.map(|_| split));
    if initial.iter().all(|(agent, _)| view(agent).vote.is_some()) {
        // The backup is stable exactly when all its signs agree.
        let settled = Condition::agree(move |agent| Some(both(reason(agent)?, view(agent).vote?.sign())));
        ends.push(End::when(settled).by_backup().stable());
    } else {
        ends.push(End::when(Condition::at_least(1, move |agent| view(agent).checked.error)).for_want_of_backup());
        ends.push(End::when(Condition::agree(reason)).for_want_of_backup());
    }
    ends
}

const FINISHED: [&str; 3] = ["finishedB", "finished0", "finishedA"];

impl Named for Checked {
    fn write(self, name: &mut Name) {
        if self.error {
            name.word("error");
        } else if self.finished {
            name.word(FINISHED[(self.fast.sign() + 1) as usize]);
            if self.final_hour > 0 {
                name.word(format_args!("hour{}", self.final_hour));
            }
            name.flag("unstarted", !self.fast.has_started());
        } else {
            self.fast.write(name);
        }
    }

    fn read(words: &mut Words) -> Option<Self> {
        if let Some(index) = words.choice(&FINISHED) {
            let final_hour = words.number("hour").unwrap_or(0);
            let fast =
                TimedLoad { time: if words.flag("unstarted") { Time::ZERO } else { STARTED }, load: index as i32 - 1 };
            Some(Self { fast, finished: true, error: false, final_hour })
        } else if words.flag("error") {
            Some(Self::ERROR)
        } else {
            TimedLoad::read(words).map(|fast| Self { fast, ..Self::new(0) })
        }
    }
}
