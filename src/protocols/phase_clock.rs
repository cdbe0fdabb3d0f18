//! PhaseClock(h) on its own, run once around its dial.

use popbatch_state_compiler::{Protocol, TIME, Transition};

use super::naming::{Name, Named, Words};
use super::parts::{Junta, JuntaState, PhaseClock, Time};
use crate::error::Result;
use crate::model::{End, Field, Measure, Model, Outcome, Pace, Parameter, Setup};
use crate::simulation::Condition;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Agent {
    junta: JuntaState,
    time: Time,
    skipped: bool,
}

pub(super) struct Clock(PhaseClock);

impl Protocol for Clock {
    type State = Agent;
    type Output = i64;

    fn transition(&self, &(mut u): &Agent, &(mut v): &Agent) -> Transition<Agent> {
        u.skipped |= self.0.interact((&mut u.junta, &mut u.time), (&mut v.junta, v.time)).skipped_hour;
        Transition::To(u, v)
    }

    fn output(&self, agent: &Agent) -> i64 {
        self.0.hour(agent.time).into()
    }
}

impl Model for Clock {
    const NAME: &str = "phase-clock";
    const SUMMARY: &str = "a junta drives a clock that keeps all agents within an hour of each other";
    const DEFAULT_N: u64 = 100_000;
    const PARAMETERS: &[Parameter] = &[
        PhaseClock::MINUTES,
        Parameter::new("h", "10", "hours on the dial; the run ends when an agent has passed them all"),
        Junta::LEVEL,
        PhaseClock::JUNTA_SIZE,
    ];
    const BOUNDS: &[(&str, &str)] = &[(TIME, "h * ln(n)")];

    fn new(setup: &mut Setup) -> Result<Self> {
        let hours = PhaseClock::read_hours(setup, &[])?;
        PhaseClock::new(setup, hours).map(Self)
    }

    fn start(&self, setup: &Setup) -> Result<Vec<(Agent, u64)>> {
        let agent = |(junta, count)| (Agent { junta, time: Time::ZERO, skipped: false }, count);
        Ok(self.0.start(setup.n()).into_iter().map(agent).collect())
    }

    fn ends(&self, _: &[(Agent, u64)]) -> Vec<End<Agent>> {
        vec![
            End::when(Condition::at_least(1, |agent: &Agent| agent.skipped)).outcome(Outcome::Wrong),
            End::when(Condition::at_least(1, |agent: &Agent| agent.time.has_overflowed())).outcome(Outcome::Correct),
            End::when(Condition::all(|agent: &Agent| agent.junta.is_idle())).outcome(Outcome::Undecided).stable(),
        ]
    }

    fn state_name(&self, agent: &Agent) -> String {
        agent.name()
    }

    fn parse_state(&self, name: &str) -> Option<Agent> {
        Agent::parse(name).filter(|agent| self.0.is_valid(agent.junta, agent.time))
    }

    fn fields(&self) -> Vec<Field<Agent>> {
        let mut fields = self.0.fields(|agent: &Agent| (agent.junta, agent.time));
        fields.push(Field::new("skipped", |agent: &Agent| Some(agent.skipped)));
        fields
    }

    fn measures(&self, _: &[(Agent, u64)]) -> Vec<Measure<Agent>> {
        self.0.measures(|agent: &Agent| (agent.junta, agent.time))
    }

    fn pace(&self, _: &[(Agent, u64)]) -> Pace<Agent> {
        let clock = self.0;
        Pace::staged(clock.hour_field(|agent: &Agent| Some(agent.time)), Some(clock.dial.hours().into()))
    }
}

impl Named for Agent {
    fn write(self, name: &mut Name) {
        self.junta.write(name);
        self.time.write(name);
        name.flag("skipped", self.skipped);
    }

    fn read(words: &mut Words) -> Option<Self> {
        Some(Self { junta: Named::read(words)?, time: Named::read(words)?, skipped: words.flag("skipped") })
    }
}
