//! StableMajority(s): SimpleMajority that stops and checks itself, with the backup for when the check fails.

use popbatch_state_compiler::{Protocol, Transition};

use super::checked::{self, Checked, VARIANT, View};
use super::naming::{Named, named_by_fields};
use super::parts::backup::{self, BACKUP, OPINIONS, backup, majority};
use super::parts::{Junta, JuntaState, PhaseClock, Vote, levels, rounds, scores, tuning};
use super::simple_majority::{self, S, SimpleMajority, TIME_BOUND, read_s};
use crate::error::Result;
use crate::model::{End, Fallback, Field, Measure, Model, Pace, Parameter, Score, Setup};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Agent {
    vote: Option<Vote>,
    junta: JuntaState,
    checked: Checked,
}

named_by_fields!(Agent { vote, junta, checked });

impl Agent {
    fn view(&self) -> View {
        View { vote: self.vote, checked: self.checked, level: Some(0), idle: self.junta.is_idle() }
    }
}

pub(crate) struct StableMajority {
    simple: SimpleMajority,
    has_backup: bool,
}

impl Protocol for StableMajority {
    type State = Agent;
    type Output = i64;

    #[inline]
    fn transition(&self, &(mut u): &Agent, &(mut v): &Agent) -> Transition<Agent> {
        backup(&mut u.vote, &mut v.vote);
        Checked::interact(self.simple.rule, &mut u.checked, &mut v.checked, |own, other| {
            self.simple.clock.interact((&mut u.junta, own), (&mut v.junta, other))
        });

        if u.checked.running().is_none() {
            // No rule reads its level again.
            u.junta.finish();
        }
        Transition::To(u, v)
    }

    fn output(&self, agent: &Agent) -> i64 {
        agent.checked.output(agent.vote)
    }
}

impl Model for StableMajority {
    const NAME: &str = "stable-majority";
    const SUMMARY: &str = "always right; stabilizes in O(n log n log_s n) interactions with O(s log_s n) states";
    const DEFAULT_N: u64 = 100_000;
    const PARAMETERS: &[Parameter] = &[
        S,
        PhaseClock::MINUTES,
        Parameter::new("h", "auto", "the hour that ends the fast part; auto is ceil(log_s 4n) + 2"),
        Junta::LEVEL,
        PhaseClock::JUNTA_SIZE,
        VARIANT,
        BACKUP,
    ];
    const HAS_BIAS: bool = true;
    const BOUNDS: &[(&str, &str)] = &[TIME_BOUND, ("states_used", "s * log(n, s)")];
    const OUTPUTS: &[(i64, &str)] = OPINIONS;

    fn new(setup: &mut Setup) -> Result<Self> {
        let s = read_s(setup)?;
        let hours = PhaseClock::read_hours(setup, &[("auto", tuning::explosions(s, 1, 4 * setup.n()) + 2)])?;
        let repaired = setup.switch("variant", "repaired", "literal")?;
        Ok(Self {
            simple: SimpleMajority::with(setup, s, hours, repaired)?,
            has_backup: setup.switch("backup", "on", "off")?,
        })
    }

    fn start(&self, setup: &Setup) -> Result<Vec<(Agent, u64)>> {
        let agent = |(simple_majority::Agent { junta, fast }, count)| {
            (
                Agent {
                    vote: self.has_backup.then(|| Vote::new(fast.sign())),
                    junta,
                    checked: Checked::new(fast.load),
                },
                count,
            )
        };
        Ok(self.simple.start(setup)?.into_iter().map(agent).collect())
    }

    fn ends(&self, initial: &[(Agent, u64)]) -> Vec<End<Agent>> {
        checked::ends(self, initial, Agent::view)
    }

    fn correct_output(&self, initial: &[(Agent, u64)]) -> Option<i64> {
        majority(self, initial)
    }

    fn vote(&self, agent: &Agent) -> Option<i64> {
        agent.vote.map(Vote::weight).or_else(|| agent.checked.running()?.vote())
    }

    fn state_name(&self, agent: &Agent) -> String {
        agent.name()
    }

    fn parse_state(&self, name: &str) -> Option<Agent> {
        Agent::parse(name).filter(|&Agent { vote, junta, checked }| {
            let is_consistent =
                checked.running().map_or(junta.is_finished(), |fast| self.simple.clock.is_valid(junta, fast.time));
            is_consistent && checked.is_valid(self.simple.rule) && vote.is_some() == self.has_backup
        })
    }

    fn fields(&self) -> Vec<Field<Agent>> {
        let clock = self.simple.clock;
        let mut fields = levels::fields(move |agent: &Agent| clock.junta.climber(agent.junta));
        fields.extend(checked::fields(clock.dial, Agent::view));
        fields
    }

    fn measures(&self, _: &[(Agent, u64)]) -> Vec<Measure<Agent>> {
        let PhaseClock { junta, dial, preset, .. } = self.simple.clock;
        let mut measures = levels::measures(move |agent: &Agent| junta.climber(agent.junta), preset.is_none());
        let reading = move |agent: &Agent| agent.checked.reading(dial);
        measures.extend([rounds::hours(dial, reading), rounds::rounds(dial, reading)]);
        measures
    }

    fn fallbacks(&self, n: u64) -> Vec<Fallback<Agent>> {
        vec![
            backup::on_error(n, |agent: &Agent| agent.checked.error),
            backup::on_empty_junta(n, |agent: &Agent| agent.junta.is_idle()),
        ]
    }

    fn scores(&self, _: &[(Agent, u64)]) -> Vec<Score<Agent>> {
        let hand = |agent: &Agent| agent.checked.hand(agent.junta.is_marked(), 0);
        let election = self.simple.clock.election_score(|agent: &Agent| agent.junta);
        scores::of_one_round(self.simple.clock.dial, hand).into_iter().chain(election).collect()
    }

    fn pace(&self, initial: &[(Agent, u64)]) -> Pace<Agent> {
        checked::pace(self, self.simple.rule, initial, Agent::view)
    }
}
