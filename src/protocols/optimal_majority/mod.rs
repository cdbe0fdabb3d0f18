//! The exact majority protocol of Doty, Eftekhari, Gąsieniec, Severson, Stachowiak and Uznański (FOCS 2021), which is
//! optimal in both time and states.

mod agent;
mod phases;

use popbatch_state_compiler::{Protocol, Transition};

use super::parts::majority;
use crate::error::Error;
use crate::model::{End, Fallback, Field, Model, Pace, Parameter, Score, Setup};
use crate::simulation::Condition;
use agent::{Agent, BACKUP, Role};
use phases::Phases;

/// Fewer agents may make only one clock, which never leaves phase 0.
const MIN_N: u64 = 10;

pub(super) struct OptimalMajority(Phases);

impl Protocol for OptimalMajority {
    type State = Agent;
    type Output = i64;

    fn transition(&self, &u: &Agent, &v: &Agent) -> Transition<Agent> {
        self.0.interact(u, v)
    }

    /// In a phase that cannot be the last, an agent shows its input.
    fn output(&self, agent: &Agent) -> i64 {
        match agent.phase {
            2 | 9 => i64::from(agent.seen_a) - i64::from(agent.seen_b),
            4 => 0,
            BACKUP => agent.bias.into(),
            _ => agent.input.into(),
        }
    }
}

impl Model for OptimalMajority {
    const NAME: &str = "optimal-majority";
    const SUMMARY: &str = "always right, ties too; O(n log n) interactions with O(log n) states; n from 10";
    const DEFAULT_N: u64 = 100_000;
    const PARAMETERS: &[Parameter] = &[
        Parameter::new("c", "5", "a clock's counter starts at c * ceil(log n), rounded up"),
        Parameter::new("k", "2", "minutes per hour"),
        Parameter::new("p", "0.1", "the probability that two clocks in one minute move one of them on"),
        Parameter::new("c1", "c", "takes the place of c in phase 1"),
        Parameter::new("variant", "patient", "eager has the quicker clocks of the authors' simulator"),
    ];
    const HAS_BIAS: bool = true;
    const BOUNDS: &[(&str, &str)] = &[("parallel_time", "ln(n)"), ("states_used", "log(n)")];
    const OUTPUTS: &[(i64, &str)] = &[(1, "A"), (-1, "B"), (0, "tie")];

    fn new(setup: &mut Setup) -> Result<Self, Error> {
        let n = setup.n();
        if n < MIN_N {
            let cause = "with fewer, a run can lack the two clocks that end its first phase";
            return Err(Error::input(format!("{} needs at least {MIN_N} agents, not {n}: {cause}", Self::NAME)));
        }
        let depth = n.next_power_of_two().ilog2();
        // `c1` and `variant` are not recorded at their defaults, so that results without them keep their identity.
        let is_set = |name, default| setup.given(name).is_some_and(|given| given != default);
        let (has_c1, has_variant) = (is_set("c1", "c"), is_set("variant", "patient"));
        let mut read_counter =
            |name| setup.real(name, 0.01..=1000.0).map(|c| (c * f64::from(depth) - 1e-9).ceil() as u16);
        let counter = read_counter("c")?;
        Ok(Self(Phases {
            depth: depth as u8,
            counter,
            averaging_counter: if has_c1 { read_counter("c1")? } else { counter },
            is_eager: has_variant && setup.switch("variant", "eager", "patient")?,
            k: setup.number("k", 1..=1000, &[])? as u16,
            drip: setup.real("p", 1e-6..=1.0)?,
        }))
    }

    fn start(&self, setup: &Setup) -> Result<Vec<(Agent, u64)>, Error> {
        let agent = |input| Agent { input, bias: input, role: Role::Open, ..Agent::default() };
        setup.opinions().map(|(a, b)| vec![(agent(1), a), (agent(-1), b)])
    }

    /// From the real start these are silence, in a form that costs the engine less to watch.
    fn ends(&self, _: &[(Agent, u64)]) -> Vec<End<Agent>> {
        let phases = self.0;
        let settled = move |agent: &Agent| match agent.phase {
            2 | 9 => Some(4 * i64::from(agent.phase) + i64::from(agent.seen_a) + 2 * i64::from(agent.seen_b)),
            4 => (!phases.is_heavy(agent)).then_some(0),
            _ => None,
        };
        let by_backup = |agent: &Agent| (agent.phase == BACKUP).then_some(agent.bias.into());
        vec![End::when(Condition::agree(settled)).stable(), End::when(Condition::agree(by_backup)).by_backup().stable()]
    }

    fn correct_output(&self, initial: &[(Agent, u64)]) -> Option<i64> {
        Some(majority(self, initial).unwrap_or(0))
    }

    fn vote(&self, agent: &Agent) -> Option<i64> {
        Some(agent.input.into())
    }

    fn state_name(&self, agent: &Agent) -> String {
        agent.name()
    }

    fn parse_state(&self, name: &str) -> Option<Agent> {
        Agent::parse(name).filter(|agent| {
            let deepest = agent.level.max(agent.hour).max(agent.sample.unwrap_or(0));
            let is_in_time =
                agent.minute <= self.0.last_minute() && agent.counter <= self.0.counter.max(self.0.averaging_counter);
            let largest = match (agent.role, agent.phase) {
                (Role::Main, 0) => 2 + u8::from(agent.assigned),
                (Role::Main, 1) => 3,
                _ => 1,
            };
            let is_possible = agent.bias.unsigned_abs() <= largest && !(agent.seen_a && agent.seen_b);
            agent.phase <= BACKUP && is_possible && deepest <= self.0.depth && is_in_time
        })
    }

    fn fields(&self) -> Vec<Field<Agent>> {
        let is_keeping_time = |agent: &Agent| agent.phase == 3 && agent.role == Role::Clock;
        vec![
            phase().in_overview(),
            Field::new("bias", |agent: &Agent| (agent.role == Role::Main).then_some(agent.bias)),
            Field::new("level", |agent: &Agent| {
                ((3..=8).contains(&agent.phase) && agent.bias != 0).then_some(agent.level)
            })
            .in_overview(),
            Field::new("minute", move |agent: &Agent| is_keeping_time(agent).then_some(agent.minute)),
            Field::new("counter", |agent: &Agent| (agent.counter > 0).then_some(agent.counter)),
        ]
    }

    fn fallbacks(&self, _: u64) -> Vec<Fallback<Agent>> {
        let warning = "an agent has entered phase 10, so the slow backup protocol has to decide";
        vec![Fallback::new(Condition::at_least(1, |agent: &Agent| agent.phase == BACKUP), warning)]
    }

    /// The backup takes over if agents are left open in phase 0, or beyond ±1 in phase 1, or with the wrong sign in phase 8.
    /// Each score is the logarithm of their number, less what the earliest clock still has to count.
    fn scores(&self, initial: &[(Agent, u64)]) -> Vec<Score<Agent>> {
        let correct = majority(self, initial).unwrap_or(0) as i8;
        let is_left = move |last: u8, agent: &Agent| match last {
            0 => agent.role == Role::Open,
            1 => agent.bias.abs() > 1,
            _ => agent.bias * correct < 0,
        };
        let full = f64::from(self.0.counter);
        let score = |last: u8| {
            Score::new(move |counts: &[(Agent, u64)]| {
                let left: u64 = counts
                    .iter()
                    .filter(|held| held.0.phase <= last && is_left(last, &held.0))
                    .map(|held| held.1)
                    .sum();
                let to_count =
                    |agent: &Agent| f64::from(agent.counter) + full * (f64::from(last) - f64::from(agent.phase));
                let clocks = counts.iter().filter(|held| held.0.counter > 0).map(|held| to_count(&held.0));
                (left as f64).ln() - 0.2 * clocks.fold(full * f64::from(last + 1), f64::min)
            })
        };
        [0, 1, 8].map(score).into()
    }

    fn pace(&self, _: &[(Agent, u64)]) -> Pace<Agent> {
        Pace::staged(phase(), Some(9))
    }
}

fn phase() -> Field<Agent> {
    Field::new("phase", |agent: &Agent| Some(agent.phase))
}
