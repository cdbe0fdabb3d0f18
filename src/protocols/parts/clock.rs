//! The phase clock, and the junta that drives it.

use super::levels;
use super::rounds::{self, Reading};
use super::{Junta, JuntaState, scores, tuning};
use crate::error::{Error, Result};
use crate::model::{Field, Measure, Parameter, Score, Setup};
use crate::protocols::naming::{Name, Named, Words};

/// With these limits a phase fits 31 bits.
pub(crate) const MAX_MINUTES: u64 = 100_000;
const MAX_HOURS: u64 = 10_000;
const OVERFLOWED: u32 = 1 << 31;

/// An election that is expected to mark this many agents practically never marks just one.
const NEVER_ALONE: f64 = 40.0;

/// What an agent's clock shows: the minutes on its dial, and whether the dial has ever gone round.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Time(u32);

impl Time {
    /// The time at which every agent starts.
    pub const ZERO: Self = Self(0);

    pub(crate) const fn new(phase: u32, overflowed: bool) -> Self {
        Self(phase | if overflowed { OVERFLOWED } else { 0 })
    }

    /// The minutes, modulo the dial's period.
    pub(crate) fn phase(self) -> u32 {
        self.0 & !OVERFLOWED
    }

    /// Whether the dial has gone round.
    pub fn has_overflowed(self) -> bool {
        self.0 >= OVERFLOWED
    }
}

/// What one interaction has done to the initiator's clock.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Tick {
    /// It has entered a new hour.
    pub new_hour: bool,
    /// It has left out a whole hour, which shows that the agents have lost step.
    pub skipped_hour: bool,
}

/// The clock alone: h hours of m minutes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Dial {
    pub m: u32,
    /// h·m.
    pub period: u32,
}

impl Dial {
    /// The clock with h = ∞. Its period is over 20,000 hours, and UniformMajority finishes within 70.
    pub fn endless(m: u32) -> Self {
        Self { m, period: (OVERFLOWED - 1) / m * m }
    }

    pub fn hours(self) -> u32 {
        self.period / self.m
    }

    #[inline(always)]
    pub fn hour(self, time: Time) -> u32 {
        time.phase() / self.m
    }

    /// Moves `u` up to `v`, and one minute beyond if it is marked.
    #[inline(always)]
    pub fn tick(self, u: &mut Time, marked: bool, v: Time) -> Tick {
        let period = i64::from(self.period);
        let mut lead = i64::from(v.phase()) + i64::from(marked) - i64::from(u.phase());
        if u.has_overflowed() || v.has_overflowed() {
            lead += if lead < 0 { period } else { 0 };
            if 2 * lead > period {
                lead = 0;
            }
        }
        if lead <= 0 {
            return Tick::default();
        }
        let (old_hour, phase) = (self.hour(*u), u.phase() + lead as u32);
        let wraps = phase >= self.period;
        *u = Time::new(if wraps { phase - self.period } else { phase }, wraps || u.has_overflowed());
        let hours = phase / self.m - old_hour;
        Tick { new_hour: hours >= 1, skipped_hour: hours >= 2 }
    }

    pub fn is_valid(self, time: Time) -> bool {
        time.phase() < self.period
    }
}

/// A clock that keeps all agents within an hour of each other. An agent's clock starts when it has finished the
/// election of the [`Junta`]. It then takes any later time that it sees, and a marked agent goes one minute further.
#[derive(Clone, Copy, Debug)]
pub struct PhaseClock {
    pub(crate) junta: Junta,
    pub(crate) dial: Dial,
    /// The size of a junta that is there from the start.
    pub(crate) preset: Option<u64>,
    pub(crate) expected_junta: f64,
}

impl PhaseClock {
    /// The parameter `m`.
    pub const MINUTES: Parameter = Parameter::new(
        "m",
        "auto",
        "minutes per hour; auto makes an hour just long enough, and safe long enough in expectation",
    )
    .with_caveat("m=auto sets the hour's length from ln n, so these times are no evidence for that factor.");

    /// The parameter `junta_size`.
    pub const JUNTA_SIZE: Parameter =
        Parameter::new("junta_size", "none", "skips the election and starts with this many agents marked");

    /// A clock with so many `hours` on its dial, from 3 to 10,000. It reads the parameters [`PhaseClock::MINUTES`] and
    /// [`Junta::LEVEL`], and [`PhaseClock::JUNTA_SIZE`] if the protocol declares it.
    ///
    /// # Errors
    /// If a value is not valid.
    pub fn new(setup: &mut Setup, hours: u64) -> Result<Self> {
        Self::for_loads(setup, hours, 2)
    }

    /// Like [`PhaseClock::new`], where an hour also has to balance loads that explode by the factor `s`.
    pub(crate) fn for_loads(setup: &mut Setup, hours: u64, s: u64) -> Result<Self> {
        let n = setup.n();
        if !(3..=MAX_HOURS).contains(&hours) {
            return Err(Error::input(format!("a clock must have from 3 to {MAX_HOURS} hours, not {hours}")));
        }
        let (junta, preset) = if setup.given("junta_size").is_none_or(|size| size == "none") {
            (Junta::new(setup)?, None)
        } else if setup.given("junta_level").is_some() {
            return Err(Error::input("give junta_level or junta_size, not both: junta_size skips the election"));
        } else if setup.has_own_start() {
            return Err(Error::input("junta_size cannot be combined with initial counts of named states"));
        } else {
            (Junta { top: 1 }, Some(setup.number("junta_size", 1..=n, &[])?))
        };
        let expected_junta = preset.map_or_else(|| tuning::expected_junta(n, junta.top), |size| size as f64);
        let m = setup.number("m", 1..=MAX_MINUTES, &tuning::named_minutes(n, expected_junta, s))?;
        Ok(Self { junta, dial: Dial { m: m as u32, period: (hours * m) as u32 }, preset, expected_junta })
    }

    /// Reads the parameter `h`, which may be one of `words`.
    pub(crate) fn read_hours(setup: &mut Setup, words: &[(&str, u64)]) -> Result<u64> {
        setup.number("h", 3..=MAX_HOURS, words)
    }

    /// The states in which `n` agents start the election, with their counts. Their time is [`Time::ZERO`].
    pub fn start(self, n: u64) -> Vec<(JuntaState, u64)> {
        self.start_of_part(0, n, n)
    }

    /// The same for `count` agents that follow `before` others. A preset junta is spread evenly over the population.
    pub(crate) fn start_of_part(self, before: u64, count: u64, n: u64) -> Vec<(JuntaState, u64)> {
        let Some(size) = self.preset else { return vec![(JuntaState::START, count)] };
        let among = |first: u64| (u128::from(size) * u128::from(first)).div_ceil(n.into()) as u64;
        let marked = among(before + count) - among(before);
        vec![(JuntaState::finished(true), marked), (JuntaState::finished(false), count - marked)]
    }

    /// Runs the election, and the initiator's clock if it had finished the election.
    #[inline(always)]
    pub fn interact(self, u: (&mut JuntaState, &mut Time), v: (&mut JuntaState, Time)) -> Tick {
        let running = u.0.is_finished();
        self.junta.interact(u.0, v.0);
        if running { self.dial.tick(u.1, u.0.is_marked(), v.1) } else { Tick::default() }
    }

    /// The hour on the dial, from 0.
    #[inline(always)]
    pub fn hour(self, time: Time) -> u32 {
        self.dial.hour(time)
    }

    /// The fields `level`, `active`, `marked`, `phase`, `hour` and `overflowed`, for states that `view` takes apart.
    pub fn fields<S: 'static>(
        self,
        view: impl Fn(&S) -> (JuntaState, Time) + Copy + Send + Sync + 'static,
    ) -> Vec<Field<S>> {
        let mut fields = levels::fields(move |state| self.junta.climber(view(state).0));
        fields.extend(self.dial_fields(move |state| Some(view(state).1)));
        fields
    }

    pub(crate) fn hour_field<S: 'static>(self, time: impl Fn(&S) -> Option<Time> + Send + Sync + 'static) -> Field<S> {
        Field::new("hour", move |state| time(state).map(|time| self.hour(time)))
    }

    pub(crate) fn dial_fields<S: 'static>(
        self,
        time: impl Fn(&S) -> Option<Time> + Copy + Send + Sync + 'static,
    ) -> [Field<S>; 3] {
        [
            Field::new("phase", move |state| time(state).map(Time::phase)),
            self.hour_field(time).in_overview(),
            Field::new("overflowed", move |state| time(state).map(Time::has_overflowed)),
        ]
    }

    /// The measures `junta`, `levels`, `hours` and `rounds`, for states that `view` takes apart.
    pub fn measures<S: 'static>(self, view: impl Fn(&S) -> (JuntaState, Time) + Copy + 'static) -> Vec<Measure<S>> {
        self.measures_with(move |state| view(state).0, move |state| Reading::of(view(state).1, None))
    }

    pub(crate) fn measures_with<S: 'static>(
        self,
        junta: impl Fn(&S) -> JuntaState + Copy + 'static,
        reading: impl Fn(&S) -> Reading + Copy + 'static,
    ) -> Vec<Measure<S>> {
        let mut measures = levels::measures(move |state| self.junta.climber(junta(state)), self.preset.is_none());
        measures.extend([rounds::hours_past_overflows(self.dial, reading), rounds::rounds(self.dial, reading)]);
        measures
    }

    /// The score for an election that marks nobody, if there is an election.
    pub(crate) fn election_score<S: 'static>(self, junta: fn(&S) -> JuntaState) -> Option<Score<S>> {
        self.preset.is_none().then(|| scores::of_empty_junta(move |state| self.junta.climber(junta(state))))
    }

    /// Whether the clock can stop for good. A lone marked agent does when all others are (h·m − 1) / 2 minutes ahead of
    /// it, for each side then takes the other to be behind.
    pub(crate) fn can_jam(self) -> bool {
        self.dial.period % 2 == 1 && self.preset.map_or(self.expected_junta < NEVER_ALONE, |size| size == 1)
    }

    /// The same for all agents once the clock has jammed, and also if several marked agents have lapped the others so.
    pub(crate) fn jam_position(self, junta: JuntaState, time: Time) -> Option<i64> {
        let position = match junta.is_marked() {
            true => time.has_overflowed().then(|| (time.phase() + self.dial.period / 2) % self.dial.period),
            false => junta.is_finished().then_some(time.phase()),
        };
        position.map(i64::from)
    }

    pub(crate) fn is_valid(self, junta: JuntaState, time: Time) -> bool {
        self.junta.is_valid(junta) && self.dial.is_valid(time) && (junta.is_finished() || time == Time::ZERO)
    }
}

impl Named for Time {
    fn write(self, name: &mut Name) {
        if self != Self::ZERO {
            name.word(format_args!("phase{}", self.phase()));
        }
        name.flag("overflowed", self.has_overflowed());
    }

    fn read(words: &mut Words) -> Option<Self> {
        Some(Self::new(words.number("phase").unwrap_or(0), words.flag("overflowed")))
    }
}
