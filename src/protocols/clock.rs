//! The phase clock with the junta that drives it, as the majority protocols use it.

use super::catalogue::ParamInfo;
use super::definition::{Name, Named, Setup, Words, compound};
use super::junta::{FormJunta, Standing};
use super::tuning;
use crate::error::{Error, Result};

/// With these limits a phase fits a `u32`.
pub(super) const MAX_MINUTES: u64 = 100_000;
const MAX_HOURS: u64 = 10_000;

/// An election that is expected to mark this many agents practically never marks just one.
const NEVER_ALONE: f64 = 40.0;

pub(super) const M: ParamInfo =
    ParamInfo { name: "m", default: "auto", about: "minutes per hour; auto makes an hour just long enough" };

pub(super) const JUNTA_SIZE: ParamInfo = ParamInfo {
    name: "junta_size",
    default: "none",
    about: "skips the election and starts with this many agents marked",
};

compound! {
    struct Time {
        /// Minutes, modulo the period.
        phase: u32,
        overflowed: bool,
    }
}

impl Time {
    pub const ZERO: Self = Self { phase: 0, overflowed: false };
}

#[derive(Clone, Copy)]
pub(super) struct Clock {
    pub m: u32,
    /// h·m.
    period: u32,
}

impl Clock {
    /// The clock with h = ∞. Its period is over 40,000 hours, and UniformMajority finishes within 60.
    pub fn endless(m: u32) -> Self {
        Self { m, period: u32::MAX / m * m }
    }

    pub fn hours(self) -> u32 {
        self.period / self.m
    }

    #[inline(always)]
    pub fn hour(self, time: Time) -> u32 {
        time.phase / self.m
    }

    /// Advances `u` on meeting `v`, and counts the hour marks that it crosses.
    #[inline(always)]
    pub fn tick(self, u: &mut Time, marked: bool, v: Time) -> u32 {
        let period = i64::from(self.period);
        let mut lead = i64::from(v.phase) + i64::from(marked) - i64::from(u.phase);
        if u.overflowed || v.overflowed {
            lead += if lead < 0 { period } else { 0 };
            if 2 * lead > period {
                lead = 0;
            }
        }
        if lead <= 0 {
            return 0;
        }
        let (old_hour, phase) = (self.hour(*u), i64::from(u.phase) + lead);
        if phase < period {
            u.phase = phase as u32;
            self.hour(*u) - old_hour
        } else {
            *u = Time { phase: (phase - period) as u32, overflowed: true };
            self.hours() + self.hour(*u) - old_hour
        }
    }

    pub fn is_valid(self, time: Time) -> bool {
        time.phase < self.period
    }

    pub fn field(self, time: Time, field: &str) -> Option<i64> {
        match field {
            "phase" => Some(time.phase.into()),
            "hour" => Some(self.hour(time).into()),
            "overflowed" => Some(time.overflowed.into()),
            _ => None,
        }
    }
}

/// A clock that starts when its junta has been elected.
#[derive(Clone, Copy)]
pub(super) struct JuntaClock {
    pub junta: FormJunta,
    pub clock: Clock,
    /// The size of a junta that is there from the start.
    pub preset: Option<u64>,
    pub expected_junta: f64,
}

impl JuntaClock {
    /// Reads `junta_level` or `junta_size`, `m` and `h`. An hour has to balance loads that explode by the factor `s`.
    pub fn read(setup: &mut Setup, s: u64, auto_hours: Option<u64>) -> Result<Self> {
        let (junta, preset) = if setup.given("junta_size").is_none_or(|size| size == JUNTA_SIZE.default) {
            (FormJunta::read(setup)?, None)
        } else if setup.given("junta_level").is_some() {
            return Err(Error::input("give junta_level or junta_size, not both: junta_size skips the election"));
        } else {
            (FormJunta { top: 1 }, Some(setup.number("junta_size", 1..=setup.n, &[])?))
        };
        let expected_junta = preset.map_or_else(|| tuning::expected_junta(setup.n, junta.top), |size| size as f64);
        let m = setup.number("m", 1..=MAX_MINUTES, &[("auto", tuning::auto_minutes(setup.n, expected_junta, s))])?;
        let h = setup.number("h", 3..=MAX_HOURS, auto_hours.map(|h| ("auto", h)).as_slice())?;
        Ok(Self { junta, clock: Clock { m: m as u32, period: (h * m) as u32 }, preset, expected_junta })
    }

    /// The initial standings of `count` agents, which follow `before` others in a population of `n`.
    /// A preset junta is spread evenly over the population.
    pub fn start(self, before: u64, count: u64, n: u64) -> Vec<(Standing, u64)> {
        let Some(size) = self.preset else { return vec![(Standing::START, count)] };
        let among = |first: u64| (u128::from(size) * u128::from(first)).div_ceil(n.into()) as u64;
        let marked = among(before + count) - among(before);
        vec![(Standing::Finished { marked: true }, marked), (Standing::Finished { marked: false }, count - marked)]
    }

    /// Runs the election, and the clock if `u` had finished it. Counts the hour marks that `u` crosses.
    #[inline(always)]
    pub fn interact(self, u: (&mut Standing, &mut Time), v: (&mut Standing, Time)) -> u32 {
        let running = u.0.is_finished();
        self.junta.interact(u.0, v.0);
        if running { self.clock.tick(u.1, u.0.is_marked(), v.1) } else { 0 }
    }

    /// Whether the clock can stop for good. A lone marked agent does when all others are (h·m − 1) / 2 minutes ahead of
    /// it, for each side then takes the other to be behind.
    pub fn can_jam(self) -> bool {
        self.clock.period % 2 == 1 && self.preset.map_or(self.expected_junta < NEVER_ALONE, |size| size == 1)
    }

    /// The same for all agents once the clock has jammed, and also if several marked agents have lapped the others so.
    pub fn jam_position(self, standing: Standing, time: Time) -> Option<u32> {
        match standing {
            Standing::Finished { marked: false } => Some(time.phase),
            Standing::Finished { marked: true } if time.overflowed => {
                Some((time.phase + self.clock.period / 2) % self.clock.period)
            }
            _ => None,
        }
    }

    pub fn is_valid(self, standing: Standing, time: Time) -> bool {
        self.junta.is_valid(standing) && self.clock.is_valid(time) && (standing.is_finished() || time == Time::ZERO)
    }
}

impl Named for Time {
    fn write(self, name: &mut Name) {
        if self != Self::ZERO {
            name.word(format_args!("phase{}", self.phase));
        }
        name.flag("overflowed", self.overflowed);
    }

    fn read(words: &mut Words) -> Option<Self> {
        Some(Self { phase: words.number("phase").unwrap_or(0), overflowed: words.flag("overflowed") })
    }
}
