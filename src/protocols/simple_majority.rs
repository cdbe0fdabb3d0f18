//! SimpleMajority(s, h): loads cancel by balancing, and explode by the factor s at every new hour.

use popbatch_state_compiler::{Protocol, TIME, Transition};

use super::naming::{Name, Named, Words, named_by_fields};
use super::parts::backup::{OPINIONS, majority};
use super::parts::clock::Dial;
use super::parts::rounds::Reading;
use super::parts::scores::{self, Hand};
use super::parts::{Junta, JuntaState, PhaseClock, Tick, Time, balance, explode};
use crate::error::Result;
use crate::model::{End, Field, Measure, Model, Outcome, Pace, Parameter, Score, Setup};
use crate::simulation::Condition;

/// The theorems' bound on the parallel time, ln n · log_s(n/α), with the hours counted as a run spends them: rounded up,
/// and with one more at the end. That is the same class of growth, with a smaller offset.
pub(super) const TIME_BOUND: (&str, &str) = (TIME, "ln(n) * (log(2*n/bias, s) + 1.5)");

pub(super) const S: Parameter =
    Parameter::new("s", "2", "the factor by which loads explode each hour; larger takes fewer hours and more states");
pub(super) const H: Parameter = Parameter::new("h", "3", "hours on the clock's dial");

/// Loads reach 3s and are kept in an `i32`.
const MAX_S: u64 = 100_000_000;

pub(super) fn read_s(setup: &mut Setup) -> Result<u64> {
    setup.number("s", 2..=MAX_S, &[])
}

/// A load, with the time that says how often it has exploded.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct TimedLoad {
    pub time: Time,
    pub load: i32,
}

impl TimedLoad {
    pub const fn new(load: i32) -> Self {
        Self { time: Time::ZERO, load }
    }

    pub fn has_started(self) -> bool {
        self.time != Time::ZERO
    }

    pub fn sign(self) -> i64 {
        self.load.signum().into()
    }

    /// Once the clock runs, a load may have exploded any number of times.
    pub fn vote(self) -> Option<i64> {
        (!self.has_started()).then_some(self.load.into())
    }

    pub fn reading(self) -> Reading {
        Reading::of(self.time, Some(self.load.into()))
    }
}

/// The rule of SimpleMajority, which the other majority protocols call too.
#[derive(Clone, Copy)]
pub(super) struct SimpleRule {
    pub dial: Dial,
    pub s: i64,
    /// An agent whose explosion reaches the cap does not balance in that interaction. Balancing would hide the cut.
    pub holds_at_cap: bool,
}

impl SimpleRule {
    /// `phase_clock` advances the initiator's time, given the responder's.
    #[inline(always)]
    pub fn interact(
        self,
        u: &mut TimedLoad,
        v: &mut TimedLoad,
        phase_clock: impl FnOnce(&mut Time, Time) -> Tick,
    ) -> Tick {
        let tick = phase_clock(&mut u.time, v.time);
        if tick.new_hour {
            u.load = explode(u.load.into(), self.s) as i32;
        }
        let holds = self.holds_at_cap && tick.new_hour && self.is_capped(*u);
        if self.dial.hour(u.time) == self.dial.hour(v.time) && !holds {
            let (ceiling, floor) = balance(u.load.into(), v.load.into());
            (u.load, v.load) = (ceiling as i32, floor as i32);
        }
        tick
    }

    #[inline(always)]
    pub fn is_capped(self, agent: TimedLoad) -> bool {
        i64::from(agent.load).abs() >= 3 * self.s
    }

    pub fn is_valid(self, agent: TimedLoad) -> bool {
        self.dial.is_valid(agent.time) && i64::from(agent.load).abs() <= 3 * self.s
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Agent {
    pub junta: JuntaState,
    pub fast: TimedLoad,
}

named_by_fields!(Agent { junta, fast });

impl Agent {
    pub fn hand(self) -> Hand {
        Hand { running: Some((self.fast.time, self.fast.load)), drives: self.junta.is_marked(), level: 0 }
    }
}

#[derive(Clone, Copy)]
pub(super) struct SimpleMajority {
    pub clock: PhaseClock,
    pub rule: SimpleRule,
}

impl SimpleMajority {
    #[inline(always)]
    pub fn interact(self, u: &mut Agent, v: &mut Agent) {
        self.rule.interact(&mut u.fast, &mut v.fast, |own, other| {
            self.clock.interact((&mut u.junta, own), (&mut v.junta, other))
        });
    }

    /// The scores for a protocol whose agents run this one.
    pub fn scores_of<S: 'static>(
        self,
        correct: Option<i64>,
        hand: fn(&S) -> Hand,
        junta: fn(&S) -> JuntaState,
    ) -> Vec<Score<S>> {
        let of_loads = scores::of_many_rounds(self.clock.dial, self.rule.s, correct.unwrap_or(0), hand);
        of_loads.into_iter().chain(self.clock.election_score(junta)).collect()
    }

    pub fn is_valid(self, agent: Agent) -> bool {
        self.clock.is_valid(agent.junta, agent.fast.time) && self.rule.is_valid(agent.fast)
    }

    /// The clock has jammed, with its one marked agent in an hour of its own, and `sign` can no longer win: the other
    /// agents have too little load to go round, or they all have that sign and it has not.
    fn jammed(self, sign: i32) -> [End<Agent>; 2] {
        let too_little = |marked, load| marked || load == 0 || load == 1;
        let cut_off = |marked, load| marked == (load <= 0);
        [too_little, cut_off].map(|hopeless: fn(bool, i32) -> bool| {
            let position = move |&Agent { junta, fast }: &Agent| {
                self.clock.jam_position(junta, fast.time).filter(|_| hopeless(junta.is_marked(), sign * fast.load))
            };
            End::when(Condition::agree(position)).outcome(Outcome::Undecided)
        })
    }
}

impl Protocol for SimpleMajority {
    type State = Agent;
    type Output = i64;

    #[inline]
    fn transition(&self, &(mut u): &Agent, &(mut v): &Agent) -> Transition<Agent> {
        self.interact(&mut u, &mut v);
        Transition::To(u, v)
    }

    fn output(&self, agent: &Agent) -> i64 {
        agent.fast.sign()
    }
}

impl Model for SimpleMajority {
    const NAME: &str = "simple-majority";
    const SUMMARY: &str =
        "right with high probability, in O(n log n log_s n) interactions and O(hs + log log n) states";
    const DEFAULT_N: u64 = 100_000;
    const PARAMETERS: &[Parameter] = &[S, PhaseClock::MINUTES, H, Junta::LEVEL, PhaseClock::JUNTA_SIZE];
    const HAS_BIAS: bool = true;
    const BOUNDS: &[(&str, &str)] = &[TIME_BOUND, ("states_used", "h*s + loglog(n)")];
    const OUTPUTS: &[(i64, &str)] = OPINIONS;

    fn new(setup: &mut Setup) -> Result<Self> {
        let (s, hours) = (read_s(setup)?, PhaseClock::read_hours(setup, &[])?);
        let clock = PhaseClock::for_loads(setup, hours, s)?;
        Ok(Self { clock, rule: SimpleRule { dial: clock.dial, s: s as i64, holds_at_cap: false } })
    }

    fn start(&self, setup: &Setup) -> Result<Vec<(Agent, u64)>> {
        let (a, b) = setup.opinions()?;
        let side = |sign, before, count| {
            let agent = move |(junta, count)| (Agent { junta, fast: TimedLoad::new(sign) }, count);
            self.clock.start_of_part(before, count, a + b).into_iter().map(agent)
        };
        Ok(side(1, 0, a).chain(side(-1, a, b)).collect())
    }

    fn ends(&self, _: &[(Agent, u64)]) -> Vec<End<Agent>> {
        let mut ends = vec![
            End::when(Condition::agree(|agent: &Agent| Some(agent.fast.sign()).filter(|&sign| sign != 0))).stable(),
            End::when(Condition::all(|agent: &Agent| agent.fast.load == 0)).outcome(Outcome::Undecided).stable(),
            End::when(Condition::all(|agent: &Agent| agent.junta.is_idle())).outcome(Outcome::Undecided),
        ];
        if self.clock.preset == Some(1) && self.clock.can_jam() {
            ends.extend([1, -1].into_iter().flat_map(|sign| self.jammed(sign)));
        }
        ends
    }

    fn correct_output(&self, initial: &[(Agent, u64)]) -> Option<i64> {
        majority(self, initial)
    }

    fn vote(&self, agent: &Agent) -> Option<i64> {
        agent.fast.vote()
    }

    fn state_name(&self, agent: &Agent) -> String {
        agent.name()
    }

    fn parse_state(&self, name: &str) -> Option<Agent> {
        Agent::parse(name).filter(|&agent| self.is_valid(agent))
    }

    fn fields(&self) -> Vec<Field<Agent>> {
        let mut fields = self.clock.fields(|agent: &Agent| (agent.junta, agent.fast.time));
        fields.push(Field::new("load", |agent: &Agent| Some(agent.fast.load)).in_overview());
        fields
    }

    fn measures(&self, _: &[(Agent, u64)]) -> Vec<Measure<Agent>> {
        self.clock.measures_with(|agent: &Agent| agent.junta, |agent| agent.fast.reading())
    }

    fn scores(&self, initial: &[(Agent, u64)]) -> Vec<Score<Agent>> {
        self.scores_of(majority(self, initial), |agent: &Agent| agent.hand(), |agent| agent.junta)
    }

    fn pace(&self, _: &[(Agent, u64)]) -> Pace<Agent> {
        Pace::staged(self.clock.hour_field(|agent: &Agent| Some(agent.fast.time)), None)
    }
}

impl Named for TimedLoad {
    fn write(self, name: &mut Name) {
        self.time.write(name);
        name.word(format_args!("load{}", self.load));
    }

    fn read(words: &mut Words) -> Option<Self> {
        Some(Self { time: Named::read(words)?, load: words.number("load")? })
    }
}
