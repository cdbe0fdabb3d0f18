//! StableMajority(s): SimpleMajority that stops and checks itself, with the backup for when the check fails.
//!
//! This file needs only the public interface, so a copy of it works in a program of your own.

use popbatch::parts::{OPINIONS, StableAgent as Agent, StableParts, Tick, Vote, balance, explode, majority};
use popbatch::{End, Error, Fallback, Field, Measure, Model, Pace, Parameter, Protocol, Score, Setup, Transition};

pub(crate) struct StableMajority(StableParts);

impl Protocol for StableMajority {
    type State = Agent;
    type Output = i64;

    #[inline]
    fn transition(&self, &(mut u): &Agent, &(mut v): &Agent) -> Transition<Agent> {
        let StableParts { clock, s, is_repaired, .. } = self.0;
        let is_capped = |load: i32| i64::from(load).abs() >= 3 * s;

        if let (Some(u), Some(v)) = (&mut u.vote, &mut v.vote) {
            Vote::interact(u, v);
        }
        u.finished |= v.finished;
        u.error |= v.error;
        let mut tick = Tick::default();
        if !u.error && !u.finished {
            tick = clock.interact((&mut u.junta, &mut u.time), (&mut v.junta, v.time));
            if tick.new_hour {
                u.load = explode(u.load.into(), s) as i32;
            }
            // Balancing would hide that this explosion was cut at the cap. The paper's text lacks this exception.
            let holds = is_repaired && tick.new_hour && is_capped(u.load);
            if clock.hour(u.time) == clock.hour(v.time) && !holds {
                let (ceiling, floor) = balance(u.load.into(), v.load.into());
                (u.load, v.load) = (ceiling as i32, floor as i32);
            }
        }
        u.finished |= u.time.has_overflowed() || is_capped(u.load);
        u.error |= (u.finished && v.finished && u.load.signum() != v.load.signum()) || tick.skipped_hour;

        Transition::To(self.0.without_unread_fields(u, v.finished), v)
    }

    fn output(&self, agent: &Agent) -> i64 {
        agent.output()
    }
}

impl Model for StableMajority {
    const NAME: &str = "stable-majority";
    const SUMMARY: &str = "always right; stabilizes in O(n log n log_s n) interactions with O(s log_s n) states";
    const DEFAULT_N: u64 = 100_000;
    const PARAMETERS: &[Parameter] = StableParts::PARAMETERS;
    const HAS_BIAS: bool = true;
    const BOUNDS: &[(&str, &str)] = StableParts::BOUNDS;
    const OUTPUTS: &[(i64, &str)] = OPINIONS;

    fn new(setup: &mut Setup) -> Result<Self, Error> {
        StableParts::new(setup).map(Self)
    }

    fn start(&self, setup: &Setup) -> Result<Vec<(Agent, u64)>, Error> {
        self.0.start(setup)
    }

    fn ends(&self, initial: &[(Agent, u64)]) -> Vec<End<Agent>> {
        StableParts::ends(self, initial)
    }

    fn correct_output(&self, initial: &[(Agent, u64)]) -> Option<i64> {
        majority(self, initial)
    }

    fn vote(&self, agent: &Agent) -> Option<i64> {
        agent.weight()
    }

    fn state_name(&self, agent: &Agent) -> String {
        agent.to_string()
    }

    fn parse_state(&self, name: &str) -> Option<Agent> {
        self.0.parse_state(name)
    }

    fn fields(&self) -> Vec<Field<Agent>> {
        self.0.fields()
    }

    fn measures(&self, _: &[(Agent, u64)]) -> Vec<Measure<Agent>> {
        self.0.measures()
    }

    fn fallbacks(&self, n: u64) -> Vec<Fallback<Agent>> {
        self.0.fallbacks(n)
    }

    fn scores(&self, _: &[(Agent, u64)]) -> Vec<Score<Agent>> {
        self.0.scores()
    }

    fn pace(&self, initial: &[(Agent, u64)]) -> Pace<Agent> {
        self.0.pace(self, initial)
    }
}
