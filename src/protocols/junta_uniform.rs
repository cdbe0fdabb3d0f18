//! The election of a junta without knowledge of n, on its own.

use popbatch_state_compiler::{Protocol, TIME, Transition};

use super::naming::{Named, named_by_fields};
use super::parts::levels::{self, Climber, KEEP_LEVELS, MEMBERSHIPS, Reached};
use super::parts::rank::Rank;
use crate::error::Result;
use crate::model::{End, Field, Measure, Model, Outcome, Parameter, Setup};
use crate::simulation::Condition;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Agent {
    rank: Rank,
    reached: Option<Reached>,
}

named_by_fields!(Agent { rank, reached });

impl Agent {
    fn climber(&self) -> Climber {
        let climber = self.rank.climber();
        Climber { level: self.reached.map(|Reached(level)| level).or(climber.level), ..climber }
    }
}

pub(super) struct JuntaUniform {
    keep_levels: bool,
}

impl Protocol for JuntaUniform {
    type State = Agent;
    type Output = i64;

    fn transition(&self, &(mut u): &Agent, &(mut v): &Agent) -> Transition<Agent> {
        Rank::interact(&mut u.rank, &mut v.rank);
        if let (Some(reached), true) = (&mut u.reached, u.rank.active) {
            *reached = Reached(u.rank.level.into());
        }
        Transition::To(u, v)
    }

    fn output(&self, agent: &Agent) -> i64 {
        agent.rank.marked.into()
    }
}

impl Model for JuntaUniform {
    const NAME: &str = "junta-uniform";
    const SUMMARY: &str = "marks the agents that climb highest, without knowing n; never empty";
    const PARAMETERS: &[Parameter] = &[KEEP_LEVELS];
    const BOUNDS: &[(&str, &str)] = &[(TIME, "ln(n)")];
    const OUTPUTS: &[(i64, &str)] = MEMBERSHIPS;

    fn new(setup: &mut Setup) -> Result<Self> {
        Ok(Self { keep_levels: setup.switch("keep_levels", "on", "off")? })
    }

    fn start(&self, setup: &Setup) -> Result<Vec<(Agent, u64)>> {
        Ok(vec![(Agent { rank: Rank::START, reached: self.keep_levels.then_some(Reached(0)) }, setup.n())])
    }

    fn ends(&self, _: &[(Agent, u64)]) -> Vec<End<Agent>> {
        vec![End::when(Condition::agree(|agent: &Agent| agent.rank.settled_level())).outcome(Outcome::Correct).stable()]
    }

    fn state_name(&self, agent: &Agent) -> String {
        agent.name()
    }

    fn parse_state(&self, name: &str) -> Option<Agent> {
        Agent::parse(name).filter(|agent| {
            let is_possible = |Reached(level)| self.keep_levels && level <= agent.rank.level.into();
            agent.rank.is_valid() && agent.reached.map_or(!self.keep_levels, is_possible)
        })
    }

    fn fields(&self) -> Vec<Field<Agent>> {
        let mut fields = levels::fields(Agent::climber);
        fields.insert(1, Field::new("known_level", |agent: &Agent| Some(agent.rank.level)));
        fields
    }

    fn measures(&self, _: &[(Agent, u64)]) -> Vec<Measure<Agent>> {
        levels::measures(Agent::climber, true)
    }
}
