//! All of StableMajority but its rule: the agent, the parameters, and what the tools need to know.

use std::fmt;

use super::backup::{self, BACKUP};
use super::{Junta, JuntaState, PhaseClock, Time, Vote, levels, rounds, scores, tuning};
use crate::error::Result;
use crate::model::{End, Fallback, Field, Measure, Model, Pace, Parameter, Score, Setup};
use crate::protocols::checked::{self, Checked, VARIANT, View};
use crate::protocols::naming::{Name, Named, Words};
use crate::protocols::simple_majority::{self, S, SimpleMajority, SimpleRule, TIME_BOUND, TimedLoad, read_s};

/// An agent of StableMajority. `Display` gives the name of its state, such as `a/marked/phase17/load-3`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct StableAgent {
    /// Its state in the backup, unless the backup is left out.
    pub vote: Option<Vote>,
    /// Its state in the election of the junta.
    pub junta: JuntaState,
    /// What its clock shows.
    pub time: Time,
    /// Its tokens, which are positive for opinion A and negative for B.
    pub load: i32,
    /// Whether it has left the fast protocol with an answer.
    pub finished: bool,
    /// Whether it knows that the fast protocol has failed.
    pub error: bool,
    final_hour: u16,
}

impl StableAgent {
    #[inline(always)]
    fn new(vote: Option<Vote>, junta: JuntaState, Checked { fast, finished, error, final_hour }: Checked) -> Self {
        Self { vote, junta, time: fast.time, load: fast.load, finished, error, final_hour }
    }

    #[inline(always)]
    fn checked(&self) -> Checked {
        let Self { time, load, finished, error, final_hour, .. } = *self;
        Checked { fast: TimedLoad { time, load }, finished, error, final_hour }
    }

    fn view(&self) -> View {
        View { vote: self.vote, checked: self.checked(), level: Some(0), idle: self.junta.is_idle() }
    }

    /// The sign of its load. After an error, and before its clock starts, it is the backup's answer.
    pub fn output(&self) -> i64 {
        self.checked().output(self.vote)
    }

    /// What it adds to the bias, if its state still shows that. This is for [`Model::vote`].
    pub fn weight(&self) -> Option<i64> {
        self.vote.map(Vote::weight).or_else(|| self.checked().running()?.vote())
    }
}

impl Named for StableAgent {
    fn write(self, name: &mut Name) {
        self.vote.write(name);
        self.junta.write(name);
        self.checked().write(name);
    }

    fn read(words: &mut Words) -> Option<Self> {
        Some(Self::new(Named::read(words)?, Named::read(words)?, Named::read(words)?))
    }
}

impl fmt::Display for StableAgent {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name())
    }
}

/// The settings of one run of StableMajority, and the items of its [`Model`] under their names there.
///
/// The rule itself is in `src/protocols/stable_majority.rs`, which you can copy and change. These items assume that
/// loads stay within ±3s, and that nothing but the backup and the two bits changes in an agent that has a bit set.
#[derive(Clone, Copy, Debug)]
pub struct StableParts {
    /// The phase clock, with its junta.
    pub clock: PhaseClock,
    /// The factor by which loads explode.
    pub s: i64,
    /// Whether `variant` is `repaired`, and not `literal`.
    pub is_repaired: bool,
    has_backup: bool,
}

impl StableParts {
    /// For [`Model::PARAMETERS`].
    pub const PARAMETERS: &[Parameter] = &[
        S,
        PhaseClock::MINUTES,
        Parameter::new("h", "auto", "the hour that ends the fast part; auto is ceil(log_s 4n) + 2"),
        Junta::LEVEL,
        PhaseClock::JUNTA_SIZE,
        VARIANT,
        BACKUP,
    ];

    /// For [`Model::BOUNDS`].
    pub const BOUNDS: &[(&str, &str)] = &[TIME_BOUND, ("states_used", "s * log(n, s)")];

    /// Reads the [`StableParts::PARAMETERS`].
    ///
    /// # Errors
    /// If a value is not valid.
    pub fn new(setup: &mut Setup) -> Result<Self> {
        let s = read_s(setup)?;
        let hours = PhaseClock::read_hours(setup, &[("auto", tuning::explosions(s, 1, 4 * setup.n()) + 2)])?;
        let is_repaired = setup.switch("variant", "repaired", "literal")?;
        let clock = PhaseClock::for_loads(setup, hours, s)?;
        Ok(Self { clock, s: s as i64, is_repaired, has_backup: setup.switch("backup", "on", "off")? })
    }

    #[inline(always)]
    fn rule(&self) -> SimpleRule {
        SimpleRule { dial: self.clock.dial, s: self.s, holds_at_cap: self.is_repaired }
    }

    /// The initiator after an interaction, without what the rule never reads again once a bit is set: its level, its
    /// clock and the size of its load. That saves states. `was_told` says whether its partner had finished.
    #[inline(always)]
    pub fn without_unread_fields(&self, mut agent: StableAgent, was_told: bool) -> StableAgent {
        let mut checked = agent.checked();
        checked.drop_dead_fields(self.rule(), was_told);
        if checked.running().is_none() {
            agent.junta.finish();
        }
        StableAgent::new(agent.vote, agent.junta, checked)
    }

    /// For [`Model::start`].
    ///
    /// # Errors
    /// If the bias is not valid.
    pub fn start(&self, setup: &Setup) -> Result<Vec<(StableAgent, u64)>> {
        let agent = |(simple_majority::Agent { junta, fast }, count)| {
            (StableAgent::new(self.has_backup.then(|| Vote::new(fast.sign())), junta, Checked::new(fast.load)), count)
        };
        Ok(SimpleMajority { clock: self.clock, rule: self.rule() }.start(setup)?.into_iter().map(agent).collect())
    }

    /// For [`Model::ends`]: all agents have finished with one sign, or the backup has decided.
    pub fn ends(model: &impl Model<State = StableAgent>, initial: &[(StableAgent, u64)]) -> Vec<End<StableAgent>> {
        checked::ends(model, initial, StableAgent::view)
    }

    /// For [`Model::parse_state`].
    pub fn parse_state(&self, name: &str) -> Option<StableAgent> {
        StableAgent::parse(name).filter(|agent| {
            let (junta, checked) = (agent.junta, agent.checked());
            let is_consistent =
                checked.running().map_or(junta.is_finished(), |_| self.clock.is_valid(junta, agent.time));
            is_consistent && checked.is_valid(self.rule()) && agent.vote.is_some() == self.has_backup
        })
    }

    /// For [`Model::fields`].
    pub fn fields(&self) -> Vec<Field<StableAgent>> {
        let PhaseClock { junta, dial, .. } = self.clock;
        let mut fields = levels::fields(move |agent: &StableAgent| junta.climber(agent.junta));
        fields.extend(checked::fields(dial, StableAgent::view));
        fields
    }

    /// For [`Model::measures`].
    pub fn measures(&self) -> Vec<Measure<StableAgent>> {
        let PhaseClock { junta, dial, preset, .. } = self.clock;
        let mut measures = levels::measures(move |agent: &StableAgent| junta.climber(agent.junta), preset.is_none());
        let reading = move |agent: &StableAgent| agent.checked().reading(dial);
        measures.extend([rounds::hours(dial, reading), rounds::rounds(dial, reading)]);
        measures
    }

    /// For [`Model::fallbacks`].
    pub fn fallbacks(&self, n: u64) -> Vec<Fallback<StableAgent>> {
        vec![
            backup::on_error(n, |agent: &StableAgent| agent.error),
            backup::on_empty_junta(n, |agent: &StableAgent| agent.junta.is_idle()),
        ]
    }

    /// For [`Model::scores`].
    pub fn scores(&self) -> Vec<Score<StableAgent>> {
        let hand = |agent: &StableAgent| agent.checked().hand(agent.junta.is_marked(), 0);
        let election = self.clock.election_score(|agent: &StableAgent| agent.junta);
        scores::of_one_round(self.clock.dial, hand).into_iter().chain(election).collect()
    }

    /// For [`Model::pace`].
    pub fn pace(&self, model: &impl Model<State = StableAgent>, initial: &[(StableAgent, u64)]) -> Pace<StableAgent> {
        checked::pace(model, self.rule(), initial, StableAgent::view)
    }
}
