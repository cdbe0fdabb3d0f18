//! Average and conquer, the exact majority protocol of Alistarh, Gelashvili and Vojnović (PODC 2015).

use popbatch_state_compiler::{Protocol, Transition};

use super::parts::{OPINIONS, majority};
use crate::error::Error;
use crate::model::{End, Field, Model, Parameter, Setup};
use crate::simulation::Condition;

const MAX_M: u64 = 1_000_000_001;
const MAX_D: u64 = 10_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Agent {
    /// Odd, or 0.
    value: i32,
    /// A value of 0 has a sign too.
    sign: i8,
    /// From 1 to d if the value is ±1, and else 0.
    level: u16,
}

impl Agent {
    fn odd(value: i32) -> Self {
        Self { value, sign: value.signum() as i8, level: u16::from(value.abs() == 1) }
    }

    fn zero(sign: i8) -> Self {
        Self { value: 0, sign, level: 0 }
    }
}

pub(super) struct AvcMajority {
    m: i32,
    d: u16,
}

impl AvcMajority {
    fn aged(&self, agent: Agent) -> Agent {
        Agent { level: agent.level + u16::from((1..self.d).contains(&agent.level)), ..agent }
    }
}

impl Protocol for AvcMajority {
    type State = Agent;
    type Output = i64;

    fn transition(&self, &u: &Agent, &v: &Agent) -> Transition<Agent> {
        let (u, v) = match (u.value.abs(), v.value.abs()) {
            (2.., 1..) | (1.., 2..) => {
                let mean = (u.value + v.value) / 2;
                let spread = i32::from(mean % 2 == 0);
                (Agent::odd(mean - spread), Agent::odd(mean + spread))
            }
            (0, 1..) => (Agent::zero(v.sign), self.aged(v)),
            (1.., 0) => (self.aged(u), Agent::zero(u.sign)),
            (1, 1) if u.sign != v.sign && u.level.max(v.level) == self.d => (Agent::zero(-1), Agent::zero(1)),
            _ => (self.aged(u), self.aged(v)),
        };
        Transition::To(u, v)
    }

    fn output(&self, agent: &Agent) -> i64 {
        agent.sign.into()
    }
}

impl Model for AvcMajority {
    const NAME: &str = "avc-majority";
    const SUMMARY: &str = "average and conquer; always right, with m + 2d + 1 states and time falling as 1/m";
    const DEFAULT_N: u64 = 100_000;
    const PARAMETERS: &[Parameter] = &[
        Parameter::new("m", "101", "agents start at +m or -m; odd"),
        Parameter::new("d", "1", "the levels that +1 and -1 go through before they can cancel"),
    ];
    const HAS_BIAS: bool = true;
    const BOUNDS: &[(&str, &str)] =
        &[("parallel_time", "n * ln(n) / (m * bias) + ln(n) * ln(m)"), ("states_used", "m + 2 * d + 1")];
    const OUTPUTS: &[(i64, &str)] = OPINIONS;

    fn new(setup: &mut Setup) -> Result<Self, Error> {
        let m = setup.number("m", 1..=MAX_M, &[])?;
        if m % 2 == 0 {
            return Err(Error::input(format!(
                "parameter m must be odd, not {m}; `2*floor(X/2)+1` makes a formula X odd"
            )));
        }
        Ok(Self { m: m as i32, d: setup.number("d", 1..=MAX_D, &[])? as u16 })
    }

    fn start(&self, setup: &Setup) -> Result<Vec<(Agent, u64)>, Error> {
        setup.opinions().map(|(a, b)| vec![(Agent::odd(self.m), a), (Agent::odd(-self.m), b)])
    }

    fn ends(&self, _: &[(Agent, u64)]) -> Vec<End<Agent>> {
        vec![End::when(Condition::agree(|agent: &Agent| Some(agent.sign.into()))).stable()]
    }

    fn correct_output(&self, initial: &[(Agent, u64)]) -> Option<i64> {
        majority(self, initial)
    }

    fn vote(&self, agent: &Agent) -> Option<i64> {
        (agent.value % self.m == 0).then_some((agent.value / self.m).into())
    }

    fn state_name(&self, agent: &Agent) -> String {
        let sign = if agent.sign > 0 { '+' } else { '-' };
        let level = if agent.level > 1 { format!("/level{}", agent.level) } else { String::new() };
        format!("{sign}{}{level}", agent.value.abs())
    }

    fn parse_state(&self, name: &str) -> Option<Agent> {
        let (value, level) = name.split_once("/level").map_or((name, None), |(value, level)| (value, Some(level)));
        let mut agent = match value.parse().ok().filter(|value| (-self.m..=self.m).contains(value))? {
            0 => Agent::zero(if name.starts_with('+') { 1 } else { -1 }),
            value => (value % 2 != 0).then(|| Agent::odd(value))?,
        };
        if let Some(level) = level {
            agent.level = level.parse().ok().filter(|&level| agent.level == 1 && level <= self.d)?;
        }
        (self.state_name(&agent) == name).then_some(agent)
    }

    fn fields(&self) -> Vec<Field<Agent>> {
        vec![
            Field::new("value", |agent: &Agent| Some(agent.value)),
            Field::new("level", |agent: &Agent| (agent.level > 0).then_some(agent.level)),
        ]
    }
}
