//! The election of a junta, on its own.

use popbatch_state_compiler::{Protocol, TIME, Transition};

use super::naming::{Named, named_by_fields};
use super::parts::levels::{self, Climber, KEEP_LEVELS, MEMBERSHIPS, Reached};
use super::parts::{Junta, JuntaState, scores};
use crate::error::Result;
use crate::model::{End, Field, Measure, Model, Outcome, Parameter, Score, Setup};
use crate::simulation::Condition;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Agent {
    junta: JuntaState,
    reached: Option<Reached>,
}

named_by_fields!(Agent { junta, reached });

#[derive(Clone, Copy)]
pub(super) struct FormJunta {
    junta: Junta,
    keep_levels: bool,
}

impl FormJunta {
    fn climber(self, agent: &Agent) -> Climber {
        let climber = self.junta.climber(agent.junta);
        Climber { level: agent.reached.map(|Reached(level)| level).or(climber.level), ..climber }
    }
}

impl Protocol for FormJunta {
    type State = Agent;
    type Output = i64;

    fn transition(&self, &(mut u): &Agent, &(mut v): &Agent) -> Transition<Agent> {
        self.junta.interact(&mut u.junta, &mut v.junta);
        if let (Some(reached), Some(level)) = (&mut u.reached, self.junta.climber(u.junta).level) {
            *reached = Reached(level);
        }
        Transition::To(u, v)
    }

    fn output(&self, agent: &Agent) -> i64 {
        agent.junta.is_marked().into()
    }
}

impl Model for FormJunta {
    const NAME: &str = "junta";
    const SUMMARY: &str = "marks the few agents that climb to junta_level";
    const PARAMETERS: &[Parameter] = &[Junta::LEVEL, KEEP_LEVELS];
    const BOUNDS: &[(&str, &str)] = &[(TIME, "ln(n)")];
    const OUTPUTS: &[(i64, &str)] = MEMBERSHIPS;

    fn new(setup: &mut Setup) -> Result<Self> {
        Ok(Self { junta: Junta::new(setup)?, keep_levels: setup.switch("keep_levels", "on", "off")? })
    }

    fn start(&self, setup: &Setup) -> Result<Vec<(Agent, u64)>> {
        Ok(vec![(Agent { junta: JuntaState::START, reached: self.keep_levels.then_some(Reached(0)) }, setup.n())])
    }

    fn ends(&self, _: &[(Agent, u64)]) -> Vec<End<Agent>> {
        vec![
            End::when(Condition::all(|agent: &Agent| agent.junta.is_finished())).outcome(Outcome::Correct).stable(),
            End::when(Condition::all(|agent: &Agent| agent.junta.is_idle())).outcome(Outcome::Undecided).stable(),
        ]
    }

    fn state_name(&self, agent: &Agent) -> String {
        agent.name()
    }

    fn parse_state(&self, name: &str) -> Option<Agent> {
        Agent::parse(name).filter(|agent| {
            let is_possible = |Reached(level)| self.keep_levels && level <= self.junta.top().into();
            self.junta.is_valid(agent.junta) && agent.reached.map_or(!self.keep_levels, is_possible)
        })
    }

    fn fields(&self) -> Vec<Field<Agent>> {
        let this = *self;
        levels::fields(move |agent| this.climber(agent))
    }

    fn scores(&self, _: &[(Agent, u64)]) -> Vec<Score<Agent>> {
        let this = *self;
        vec![scores::of_empty_junta(move |agent| this.climber(agent))]
    }

    fn measures(&self, _: &[(Agent, u64)]) -> Vec<Measure<Agent>> {
        let this = *self;
        levels::measures(move |agent| this.climber(agent), true)
    }
}
