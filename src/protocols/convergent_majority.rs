//! ConvergentMajority(s): SimpleMajority until an agent has met marked agents many times in a row, then the backup.

use popbatch_state_compiler::{Protocol, Transition};

use super::checked::VARIANT;
use super::naming::{Name, Named, Words, named_by_fields};
use super::parts::backup::{self, BACKUP, OPINIONS, backup, majority};
use super::parts::rounds::Reading;
use super::parts::{Junta, PhaseClock, Vote, levels};
use super::simple_majority::{self, H, S, SimpleMajority, TIME_BOUND, TimedLoad};
use crate::error::{Error, Result};
use crate::model::{End, Fallback, Field, Measure, Model, Outcome, Pace, Parameter, Sample, Score, Setup};
use crate::simulation::Condition;

/// A run whose loads have failed waits for a full streak only if that takes about this many interactions or fewer.
const PATIENCE: f64 = 1e8;

/// A longer streak than this gets no score.
const SHORT_STREAK: u32 = 200;

/// How many marked responders an agent has met in a row.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Streak(u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Agent {
    vote: Option<Vote>,
    simple: simple_majority::Agent,
    streak: Streak,
}

named_by_fields!(Agent { vote, simple, streak });

#[derive(Clone, Copy)]
pub(super) struct ConvergentMajority {
    simple: SimpleMajority,
    /// The streak at which an agent switches to the backup.
    full: Streak,
    repaired: bool,
    has_backup: bool,
}

impl Protocol for ConvergentMajority {
    type State = Agent;
    type Output = i64;

    #[inline]
    fn transition(&self, &(mut u): &Agent, &(mut v): &Agent) -> Transition<Agent> {
        backup(&mut u.vote, &mut v.vote);
        if self.repaired && v.streak == self.full {
            u.streak = self.full;
        }
        if u.streak != self.full {
            u.streak = Streak(if v.simple.junta.is_marked() { u.streak.0 + 1 } else { 0 });
            self.simple.interact(&mut u.simple, &mut v.simple);
        }

        if self.fast(&u).is_none() {
            // Whoever meets it switches too, so no rule reads its level, clock or load again.
            u.simple.junta.finish();
            u.simple.fast = TimedLoad::new(0);
        }
        Transition::To(u, v)
    }

    fn output(&self, agent: &Agent) -> i64 {
        let fast = agent.simple.fast;
        let is_ticking = fast.time.phase() > 0 || (self.repaired && fast.time.has_overflowed());
        if is_ticking && agent.streak != self.full { fast.sign() } else { agent.vote.map_or(0, Vote::sign) }
    }
}

impl ConvergentMajority {
    /// The clock and the load, unless the agent has dropped them.
    fn fast(self, agent: &Agent) -> Option<TimedLoad> {
        (!self.repaired || agent.streak != self.full).then_some(agent.simple.fast)
    }

    /// Whether all agents will switch soon enough to simulate it, even if the junta comes out small.
    fn can_wait(self, n: u64) -> bool {
        let expected = self.simple.clock.expected_junta;
        let small_junta = (expected - 4.0 * expected.sqrt()).max(1.0);
        self.repaired && self.has_backup && (n as f64 / small_junta).powf(self.full.0.into()) <= PATIENCE
    }

    /// Once converged, log10 of a bound on the probability that an output ever changes again.
    ///
    /// That takes a streak which starts before the backup is stable, and is completed. If at most the share f of an
    /// agent's partners is marked, one with c to go completes it with probability at most f^c. Each interaction starts at
    /// most one streak, and the backup takes at most n²(2 + ln n) / 2 of them on average, from any configuration.
    fn log10_flip_bound(self, last: &Sample<Agent>, correct: Option<i64>) -> Option<f64> {
        let has_converged =
            |agent: &Agent| self.fast(agent).is_some_and(TimedLoad::has_started) && Some(self.output(agent)) == correct;
        if !self.repaired || last.count(has_converged) < last.n {
            return None;
        }
        let climber = |agent: &Agent| self.simple.clock.junta.climber(agent.simple.junta);
        let n = last.n as f64;
        let share = (last.count(|agent| climber(agent).marked || climber(agent).active) as f64 / (n - 1.0)).min(1.0);
        let term = |chances: f64, streak: Streak| chances.log10() + f64::from(self.full.0 - streak.0) * share.log10();
        let under_way = last.counts.iter().filter(|(agent, _)| agent.streak.0 > 0);
        let mut terms: Vec<f64> = under_way.map(|&(agent, count)| term(count as f64, agent.streak)).collect();
        terms.push(term(n * n * (2.0 + n.ln()) / 2.0, Streak(0)));
        let largest = terms.iter().copied().fold(f64::MIN, f64::max);
        Some((largest + terms.iter().map(|term| 10f64.powf(term - largest)).sum::<f64>().log10()).min(0.0))
    }
}

impl Model for ConvergentMajority {
    const NAME: &str = "convergent-majority";
    const SUMMARY: &str = "right in the end; converges in O(n log n log_s n) interactions with O(s + log log n) states";
    const DEFAULT_N: u64 = 100_000;
    const PARAMETERS: &[Parameter] = &[
        S,
        PhaseClock::MINUTES,
        H,
        Junta::LEVEL,
        PhaseClock::JUNTA_SIZE,
        Parameter::new("streak", "600", "how many marked responders in a row switch an agent to the backup"),
        VARIANT,
        BACKUP,
    ];
    const HAS_BIAS: bool = true;
    const BOUNDS: &[(&str, &str)] = &[TIME_BOUND, ("states_used", "s + loglog(n)")];
    const OUTPUTS: &[(i64, &str)] = OPINIONS;

    fn new(setup: &mut Setup) -> Result<Self> {
        let simple = SimpleMajority::new(setup)?;
        let full = Streak(setup.number("streak", 1..=1_000_000, &[])? as u32);
        let (repaired, has_backup) =
            (setup.switch("variant", "repaired", "literal")?, setup.switch("backup", "on", "off")?);
        if !repaired && !has_backup {
            return Err(Error::input("backup=off needs variant=repaired: a literal agent's switch does not spread"));
        }
        Ok(Self { simple, full, repaired, has_backup })
    }

    fn start(&self, setup: &Setup) -> Result<Vec<(Agent, u64)>> {
        let agent = |(simple, count): (simple_majority::Agent, u64)| {
            (Agent { vote: self.has_backup.then(|| Vote::new(simple.fast.sign())), simple, streak: Streak(0) }, count)
        };
        Ok(self.simple.start(setup)?.into_iter().map(agent).collect())
    }

    fn ends(&self, initial: &[(Agent, u64)]) -> Vec<End<Agent>> {
        let (this, correct) = (*self, majority(self, initial));
        let has_switched = move |agent: &Agent| agent.streak == this.full;
        let is_right = move |agent: &Agent| Some(agent.simple.fast.sign()) == correct;
        let gives_up = |condition| match self.has_backup {
            true => End::when(condition).outcome(Outcome::Fallback),
            false => End::when(condition).for_want_of_backup(),
        };
        // An agent whose clock has not started could flip with the backup, without any streak.
        let converged = Condition::all(move |agent: &Agent| {
            (agent.simple.fast.has_started() || has_switched(agent))
                && is_right(agent)
                && Some(this.output(agent)) == correct
        });
        // In a tie the loads cancel, and nothing is left to decide.
        let cancelled = Condition::all(|agent: &Agent| agent.simple.fast.load == 0);
        let mut ends = vec![End::when(if correct.is_some() { converged } else { cancelled })];
        if self.has_backup {
            // All have switched or the clock can never start, and the backup is stable.
            let settled = Condition::agree(move |agent: &Agent| {
                let switched = has_switched(agent);
                (switched || agent.simple.junta.is_idle()).then_some(agent.vote?.sign() + i64::from(switched))
            });
            ends.push(End::when(settled).by_backup().stable());
        } else {
            ends.push(gives_up(Condition::at_least(1, has_switched)));
            ends.push(gives_up(Condition::all(|agent: &Agent| agent.simple.junta.is_idle())));
        }
        if !self.can_wait(initial.iter().map(|&(_, count)| count).sum()) {
            // The loads have settled on the wrong sign or on zero, and only a streak can put that right.
            ends.push(gives_up(Condition::agree(move |agent| {
                this.fast(agent).filter(|_| !is_right(agent)).map(TimedLoad::sign)
            })));
            if self.simple.clock.can_jam() {
                let position =
                    move |agent: &Agent| this.simple.clock.jam_position(agent.simple.junta, agent.simple.fast.time);
                ends.push(gives_up(Condition::agree(position)));
            }
        }
        ends
    }

    fn correct_output(&self, initial: &[(Agent, u64)]) -> Option<i64> {
        majority(self, initial)
    }

    fn vote(&self, agent: &Agent) -> Option<i64> {
        agent.vote.map(Vote::weight).or_else(|| agent.simple.fast.vote())
    }

    fn state_name(&self, agent: &Agent) -> String {
        agent.name()
    }

    fn parse_state(&self, name: &str) -> Option<Agent> {
        Agent::parse(name).filter(|agent| {
            self.simple.is_valid(agent.simple)
                && agent.streak.0 <= self.full.0
                && agent.vote.is_some() == self.has_backup
        })
    }

    fn fields(&self) -> Vec<Field<Agent>> {
        let (this, clock) = (*self, self.simple.clock);
        let mut fields = levels::fields(move |agent: &Agent| clock.junta.climber(agent.simple.junta));
        fields.extend(clock.dial_fields(move |agent| this.fast(agent).map(|fast| fast.time)));
        fields.push(Field::new("load", move |agent| this.fast(agent).map(|fast| fast.load)).in_overview());
        fields.push(Field::new("streak", |agent: &Agent| Some(agent.streak.0)));
        fields
    }

    fn measures(&self, initial: &[(Agent, u64)]) -> Vec<Measure<Agent>> {
        let (this, correct) = (*self, majority(self, initial));
        let reading = move |agent: &Agent| this.fast(agent).map_or_else(Reading::default, TimedLoad::reading);
        let mut measures = self.simple.clock.measures_with(|agent: &Agent| agent.simple.junta, reading);
        let flip_bound =
            move |last: &Sample<Agent>| vec![("log10_flip_bound", this.log10_flip_bound(last, correct).into())];
        measures.push(Measure::at_end("flip_bound", flip_bound).always());
        measures
    }

    fn fallbacks(&self, n: u64) -> Vec<Fallback<Agent>> {
        let full = self.full;
        vec![
            backup::on_error(n, move |agent: &Agent| agent.streak == full),
            backup::on_empty_junta(n, |agent: &Agent| agent.simple.junta.is_idle()),
        ]
    }

    fn scores(&self, initial: &[(Agent, u64)]) -> Vec<Score<Agent>> {
        let mut scores = self.simple.scores_of(
            majority(self, initial),
            |agent: &Agent| agent.simple.hand(),
            |agent| agent.simple.junta,
        );
        // A streak of the default length is far beyond reach, and looking for one would only cost time.
        if self.full.0 <= SHORT_STREAK {
            scores.push(Score::new(|counts: &[(Agent, u64)]| {
                counts.iter().map(|held| held.0.streak.0).max().unwrap_or(0).into()
            }));
        }
        scores
    }

    fn pace(&self, _: &[(Agent, u64)]) -> Pace<Agent> {
        let this = *self;
        Pace::staged(self.simple.clock.hour_field(move |agent| this.fast(agent).map(|fast| fast.time)), None)
    }
}

impl Named for Streak {
    fn write(self, name: &mut Name) {
        if self.0 > 0 {
            name.word(format_args!("streak{}", self.0));
        }
    }

    fn read(words: &mut Words) -> Option<Self> {
        Some(Self(words.number("streak").unwrap_or(0)))
    }
}
