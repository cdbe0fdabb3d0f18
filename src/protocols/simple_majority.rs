//! SimpleMajority(s, h): loads cancel by balancing, and explode by the factor s at every new hour.

use super::catalogue::{Entry, ParamInfo};
use super::clock::{Clock, JUNTA_SIZE, JuntaClock, M, Time};
use super::definition::{End, Name, Named, OPINIONS, Rules, Setup, Words, compound};
use super::junta::{JUNTA_LEVEL, Standing};
use super::load_balancing::balance;
use super::{Ending, Instance, Outcome};
use crate::error::Result;

/// The theorems' bound on the parallel time, ln n · log_s(n/α), with the hours counted as a run spends them: rounded up,
/// and with one more at the end. That is the same class of growth, with a smaller offset.
pub(super) const HOURS: &str = "ln(n) * (log(2*n/bias, s) + 1.5)";

/// Loads reach 3s and are kept in an `i32`.
const MAX_S: u64 = 100_000_000;

pub(super) const ENTRY: Entry = Entry {
    name: "simple-majority",
    summary: "right with high probability, in O(n log n log_s n) interactions and O(hs + log log n) states",
    default_n: 100_000,
    has_bias: true,
    params: &[S, M, H, JUNTA_LEVEL, JUNTA_SIZE],
    bounds: &[(popbatch_state_compiler::TIME, super::simple_majority::HOURS), ("states_used", "h*s + loglog(n)")],
    build,
};

pub(super) const S: ParamInfo = ParamInfo {
    name: "s",
    default: "2",
    about: "the factor by which loads explode each hour; larger takes fewer hours and more states",
};

pub(super) const H: ParamInfo = ParamInfo { name: "h", default: "3", about: "hours on the clock's dial" };

fn build(mut setup: Setup) -> Result<Instance> {
    let s = read_s(&mut setup)?;
    let simple = SimpleMajority::new(JuntaClock::read(&mut setup, s, None)?, s, false);
    setup.finish_majority(simple, |a, b| simple.start(a, b, |agent| agent))
}

pub(super) fn read_s(setup: &mut Setup) -> Result<u64> {
    setup.number("s", 2..=MAX_S, &[])
}

compound! {
    /// A load, with the time that says how often it has exploded.
    struct Tally {
        time: Time,
        load: i32,
    }
}

impl Tally {
    pub fn new(sign: i32) -> Self {
        Self { time: Time::ZERO, load: sign }
    }

    pub fn has_started(self) -> bool {
        self.time != Time::ZERO
    }

    /// Once the clock runs, a load may have exploded any number of times.
    pub fn ballot(self) -> Option<i64> {
        (!self.has_started()).then_some(self.load.into())
    }
}

/// What happens to the loads after the clock has ticked.
#[derive(Clone, Copy)]
pub(super) struct Loads {
    pub clock: Clock,
    pub s: i64,
    /// An agent whose explosion reaches the cap does not balance in that interaction. Balancing would hide the cut.
    pub hold_at_cap: bool,
}

impl Loads {
    #[inline(always)]
    pub fn is_capped(self, load: i32) -> bool {
        i64::from(load).abs() >= 3 * self.s
    }

    #[inline(always)]
    pub fn explode_and_balance(self, u: &mut Tally, v: &mut Tally, new_hour: bool) {
        if new_hour {
            u.load = (i64::from(u.load) * self.s).clamp(-3 * self.s, 3 * self.s) as i32;
            if self.hold_at_cap && self.is_capped(u.load) {
                return;
            }
        }
        if self.clock.hour(u.time) == self.clock.hour(v.time) {
            let (ceiling, floor) = balance(u.load.into(), v.load.into());
            (u.load, v.load) = (ceiling as i32, floor as i32);
        }
    }

    pub fn is_valid(self, tally: Tally) -> bool {
        self.clock.is_valid(tally.time) && i64::from(tally.load).abs() <= 3 * self.s
    }

    pub fn field(self, tally: Tally, field: &str) -> Option<i64> {
        if field == "load" { Some(tally.load.into()) } else { self.clock.field(tally.time, field) }
    }
}

compound! {
    named struct SimpleAgent {
        standing: Standing,
        tally: Tally,
    }
}

#[derive(Clone, Copy)]
pub(super) struct SimpleMajority {
    pub clock: JuntaClock,
    pub loads: Loads,
}

impl SimpleMajority {
    pub fn new(clock: JuntaClock, s: u64, hold_at_cap: bool) -> Self {
        Self { clock, loads: Loads { clock: clock.clock, s: s as i64, hold_at_cap } }
    }

    /// The initial configuration for `a` against `b` agents, each passed through `wrap`.
    pub fn start<A>(self, a: u64, b: u64, wrap: impl Fn(SimpleAgent) -> A) -> Vec<(A, u64)> {
        let side = |sign, before, count| {
            let agent = move |(standing, count)| (SimpleAgent { standing, tally: Tally::new(sign) }, count);
            self.clock.start(before, count, a + b).into_iter().map(agent)
        };
        side(1, 0, a).chain(side(-1, a, b)).map(|(agent, count)| (wrap(agent), count)).collect()
    }

    /// One interaction. Says whether `u` skipped an hour.
    #[inline(always)]
    pub fn step(self, u: (&mut Standing, &mut Tally), v: (&mut Standing, &mut Tally)) -> bool {
        let hours = self.clock.interact((u.0, &mut u.1.time), (v.0, v.1.time));
        self.loads.explode_and_balance(u.1, v.1, hours >= 1);
        hours >= 2
    }

    /// The clock has jammed, with its one marked agent in an hour of its own, and `sign` can no longer win: the other
    /// agents have too little load to go round, or they all have that sign and it has not.
    fn jammed(self, sign: i32) -> [Ending; 2] {
        let too_little = |marked, load| marked || load == 0 || load == 1;
        let cut_off = |marked, load| marked == (load <= 0);
        [too_little, cut_off].map(|hopeless: fn(bool, i32) -> bool| {
            let position = move |SimpleAgent { standing, tally }| {
                let position = self.clock.jam_position(standing, tally.time);
                position.filter(|_| hopeless(standing.is_marked(), sign * tally.load))
            };
            End::agree(position).outcome(Outcome::Undecided).unstable()
        })
    }
}

impl Rules for SimpleMajority {
    type Agent = SimpleAgent;

    const OUTPUTS: &[(i64, &str)] = OPINIONS;
    const FIELDS: &[&str] = &["level", "active", "marked", "phase", "hour", "overflowed", "load"];

    #[inline(always)]
    fn interact(&self, u: &mut SimpleAgent, v: &mut SimpleAgent) {
        self.step((&mut u.standing, &mut u.tally), (&mut v.standing, &mut v.tally));
    }

    fn output(&self, agent: SimpleAgent) -> i64 {
        agent.tally.load.signum().into()
    }

    fn endings(&self, _: &[(SimpleAgent, u64)]) -> Vec<Ending> {
        let mut endings = vec![
            End::agree(|agent: SimpleAgent| (agent.tally.load != 0).then_some(agent.tally.load > 0)).stable(),
            End::all(|agent: SimpleAgent| agent.tally.load == 0).outcome(Outcome::Undecided).stable(),
            End::all(|agent: SimpleAgent| agent.standing.is_idle()).outcome(Outcome::Undecided).unstable(),
        ];
        if self.clock.preset == Some(1) && self.clock.can_jam() {
            endings.extend([1, -1].into_iter().flat_map(|sign| self.jammed(sign)));
        }
        endings
    }

    fn is_valid(&self, agent: SimpleAgent) -> bool {
        self.clock.is_valid(agent.standing, agent.tally.time) && self.loads.is_valid(agent.tally)
    }

    fn ballot(&self, agent: SimpleAgent) -> Option<i64> {
        agent.tally.ballot()
    }

    fn field(&self, agent: SimpleAgent, field: &str) -> Option<i64> {
        self.loads.field(agent.tally, field).or_else(|| self.clock.junta.field(agent.standing, field))
    }
}

impl Named for Tally {
    fn write(self, name: &mut Name) {
        self.time.write(name);
        name.word(format_args!("load{}", self.load));
    }

    fn read(words: &mut Words) -> Option<Self> {
        Some(Self { time: Named::read(words)?, load: words.number("load")? })
    }
}
