//! Leader election in O(log² n) parallel time, built on the paper's junta and phase clock.
//!
//! Every hour, each candidate tosses a coin, and word of any heads makes those with tails give up. Candidates that
//! meet also duel, so that one is left even if the clock fails.
//!
//! `cargo run --release --example clocked_election` checks the protocol, sweeps it to 10^10 agents and tests its
//! bound. With arguments, such as `-- run election -n 1e8`, it is the whole `popbatch` command.

use std::process::ExitCode;

use popbatch::parts::{Junta, JuntaState, PhaseClock, Time};
use popbatch::{Command, Condition, End, Error, Field, Model, Outcome, Parameter, Protocol, Setup, Transition};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Agent {
    junta: JuntaState,
    time: Time,
    candidate: bool,
    /// The latest hour in which, as far as the agent knows, a candidate has tossed heads.
    heads: u32,
}

pub(crate) struct Election(PhaseClock);

impl Protocol for Election {
    type State = Agent;
    type Output = bool;

    fn transition(&self, &(mut u): &Agent, &(mut v): &Agent) -> Transition<Agent> {
        let tick = self.0.interact((&mut u.junta, &mut u.time), (&mut v.junta, v.time));
        if u.candidate && v.candidate {
            v.candidate = false;
        } else if v.heads > u.heads {
            u.candidate = false;
        }
        u.heads = u.heads.max(v.heads);
        if u.candidate && tick.new_hour && !u.time.has_overflowed() {
            let lucky = Agent { heads: u.heads.max(self.0.hour(u.time)), ..u };
            return Transition::Random(vec![(0.5, lucky, v), (0.5, u, v)]);
        }
        Transition::To(u, v)
    }

    fn output(&self, agent: &Agent) -> bool {
        agent.candidate
    }
}

impl Model for Election {
    const NAME: &str = "election";
    const PARAMETERS: &[Parameter] = &[PhaseClock::MINUTES, Junta::LEVEL];
    const BOUNDS: &[(&str, &str)] = &[("parallel_time", "ln(n)^2")];
    const OUTPUTS: &[(bool, &str)] = &[(true, "leader"), (false, "follower")];

    fn new(setup: &mut Setup) -> Result<Self, Error> {
        PhaseClock::new(setup, 3 * u64::from(setup.n().ilog2())).map(Self)
    }

    fn start(&self, setup: &Setup) -> Result<Vec<(Agent, u64)>, Error> {
        Ok(vec![(Agent { junta: JuntaState::START, time: Time::ZERO, candidate: true, heads: 0 }, setup.n())])
    }

    /// Some candidate always knows of the latest heads, so the last one never gives up. `check` confirms that.
    fn ends(&self, _: &[(Agent, u64)]) -> Vec<End<Agent>> {
        vec![End::when(Condition::at_most(1, |agent: &Agent| agent.candidate)).outcome(Outcome::Correct).stable()]
    }

    fn fields(&self) -> Vec<Field<Agent>> {
        self.0.fields(|agent: &Agent| (agent.junta, agent.time))
    }
}

fn main() -> Result<ExitCode, Error> {
    if std::env::args().len() > 1 {
        return Ok(Command::new().with::<Election>().main());
    }
    let check = popbatch::Trial::of::<Election>().n(4).param("m", 1).check(None)?;
    println!("exact at n = 4: {:?}, over {} configurations", check.exact(), check.configurations());
    let trials = popbatch::Sweep::of::<Election>().sizes("1e3..1e10").trials(3).seed(1).run()?;
    popbatch::Report::of(&trials)?.verdicts()?.iter().for_each(|verdict| println!("{verdict}"));
    Ok(ExitCode::SUCCESS)
}
