//! UniformMajority(s): StableMajority on every level of the uniform junta, reset whenever a higher level appears.
//!
//! Nothing here knows n.

use popbatch_state_compiler::{Protocol, Transition};

use super::checked::{self, Checked, VARIANT, View};
use super::naming::{Name, Named, Words, named_by_fields};
use super::parts::backup::{self, BACKUP, OPINIONS, backup, majority};
use super::parts::clock::{Dial, MAX_MINUTES};
use super::parts::rank::Rank;
use super::parts::rounds::{self, Reading};
use super::parts::{Vote, levels, scores, tuning};
use super::simple_majority::{S, SimpleRule, TIME_BOUND, read_s};
use crate::error::Result;
use crate::model::{End, Fallback, Field, Measure, Model, Pace, Parameter, Score, Setup};
use crate::simulation::Condition;

/// The sign of the opinion that an agent started with, and returns to at a reset.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Input(i8);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Agent {
    vote: Option<Vote>,
    input: Input,
    rank: Rank,
    checked: Checked,
}

named_by_fields!(Agent { vote, input, rank, checked });

impl Agent {
    fn reset(&mut self) {
        self.checked = Checked::new(self.input.0.into());
    }

    fn view(&self) -> View {
        View { vote: self.vote, checked: self.checked, level: self.rank.settled_level(), idle: false }
    }
}

pub(super) struct UniformMajority {
    simple: SimpleRule,
    has_backup: bool,
}

impl Protocol for UniformMajority {
    type State = Agent;
    type Output = i64;

    #[inline]
    fn transition(&self, &(mut u): &Agent, &(mut v): &Agent) -> Transition<Agent> {
        backup(&mut u.vote, &mut v.vote);
        let adopted = Rank::interact(&mut u.rank, &mut v.rank);
        if adopted.initiator {
            u.reset();
        }
        if adopted.responder {
            v.reset();
        }
        if !u.rank.active && !v.rank.active && u.rank.level == v.rank.level {
            Checked::interact(self.simple, &mut u.checked, &mut v.checked, |own, other| {
                self.simple.dial.tick(own, u.rank.marked, other)
            });
        }
        Transition::To(u, v)
    }

    fn output(&self, agent: &Agent) -> i64 {
        agent.checked.output(agent.vote)
    }
}

impl Model for UniformMajority {
    const NAME: &str = "uniform-majority";
    const SUMMARY: &str = "always right, and as fast as stable-majority without knowing n; unboundedly many states";
    const DEFAULT_N: u64 = 100_000;
    const PARAMETERS: &[Parameter] = &[
        S,
        Parameter::new("m", "auto", "minutes per hour; auto depends on s alone and is 9 for s = 2"),
        VARIANT,
        BACKUP,
    ];
    const HAS_BIAS: bool = true;
    const BOUNDS: &[(&str, &str)] = &[TIME_BOUND, ("states_used", "s * (log(2*n/bias, s) + 1.5) * loglog(n)")];
    const OUTPUTS: &[(i64, &str)] = OPINIONS;

    fn new(setup: &mut Setup) -> Result<Self> {
        let s = read_s(setup)?;
        let m = setup.number("m", 1..=MAX_MINUTES, &[("auto", tuning::uniform_minutes(s))])?;
        let holds_at_cap = setup.switch("variant", "repaired", "literal")?;
        let simple = SimpleRule { dial: Dial::endless(m as u32), s: s as i64, holds_at_cap };
        Ok(Self { simple, has_backup: setup.switch("backup", "on", "off")? })
    }

    fn start(&self, setup: &Setup) -> Result<Vec<(Agent, u64)>> {
        let agent = |sign: i8| Agent {
            vote: self.has_backup.then(|| Vote::new(sign.into())),
            input: Input(sign),
            rank: Rank::START,
            checked: Checked::new(sign.into()),
        };
        setup.opinions().map(|(a, b)| vec![(agent(1), a), (agent(-1), b)])
    }

    fn ends(&self, initial: &[(Agent, u64)]) -> Vec<End<Agent>> {
        let mut ends = checked::ends(self, initial, Agent::view);
        if majority(self, initial).is_none() {
            // In a tie the loads cancel, and the clock then runs for ever.
            ends.push(End::when(Condition::agree(|agent: &Agent| {
                agent.view().level.filter(|_| agent.checked.fast.load == 0)
            })));
        }
        ends
    }

    fn correct_output(&self, initial: &[(Agent, u64)]) -> Option<i64> {
        majority(self, initial)
    }

    fn vote(&self, agent: &Agent) -> Option<i64> {
        Some(agent.vote.map_or(agent.input.0.into(), Vote::weight))
    }

    fn state_name(&self, agent: &Agent) -> String {
        agent.name()
    }

    fn parse_state(&self, name: &str) -> Option<Agent> {
        Agent::parse(name).filter(|agent| {
            agent.rank.is_valid() && agent.checked.is_valid(self.simple) && agent.vote.is_some() == self.has_backup
        })
    }

    fn fields(&self) -> Vec<Field<Agent>> {
        let mut fields = levels::fields(|agent: &Agent| agent.rank.climber());
        fields.insert(1, Field::new("known_level", |agent: &Agent| Some(agent.rank.level)));
        fields.extend(checked::fields(self.simple.dial, Agent::view));
        fields
    }

    fn measures(&self, _: &[(Agent, u64)]) -> Vec<Measure<Agent>> {
        let dial = self.simple.dial;
        let mut measures = levels::measures(|agent: &Agent| agent.rank.climber(), true);
        let reading =
            move |agent: &Agent| Reading { level: Some(agent.rank.level.into()), ..agent.checked.reading(dial) };
        measures.extend([rounds::hours(dial, reading), rounds::rounds(dial, reading)]);
        measures
    }

    fn fallbacks(&self, n: u64) -> Vec<Fallback<Agent>> {
        vec![backup::on_error(n, |agent: &Agent| agent.checked.error)]
    }

    fn scores(&self, _: &[(Agent, u64)]) -> Vec<Score<Agent>> {
        scores::of_one_round(self.simple.dial, |Agent { rank, checked, .. }| {
            checked.hand(rank.active || rank.marked, rank.level)
        })
    }

    fn pace(&self, initial: &[(Agent, u64)]) -> Pace<Agent> {
        checked::pace(self, self.simple, initial, Agent::view)
    }
}

impl Named for Input {
    fn write(self, name: &mut Name) {
        name.word(if self.0 > 0 { "inputA" } else { "inputB" });
    }

    fn read(words: &mut Words) -> Option<Self> {
        words.choice(&["inputB", "inputA"]).map(|index| Self(2 * index as i8 - 1))
    }
}
