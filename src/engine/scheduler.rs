//! Who meets whom, and what time means: the four models that the engine runs.

use popbatch_state_compiler::{MAX_AGENTS, Protocol};

use super::{MAX_POPULATION, population};
use crate::error::{Error, Result};
use crate::sampling::real;

/// A network's clock counts *ticks* in place of interactions, and so many make a unit of time.
pub(crate) const TICKS: u64 = 1_000_000_000_000_000_000;

/// A network may hold this many times its volume in molecules, but always the second number, and never more than a
/// population. Growth costs about the square root of the count that it reaches, so one that explodes ends in seconds.
const MOLECULES: (u64, u64) = (100_000, 100_000_000_000_000);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Scheduler {
    /// Each interaction takes a uniform ordered pair of distinct agents.
    Pairs,
    /// The same with so many agents.
    Tuples(usize),
    /// After every n interactions there is a round, in which each agent initiates with partners drawn from all n.
    Gossip,
    /// Reactions fire by mass action in this volume.
    Network(u64),
}

impl Scheduler {
    /// The one that a protocol has unless gossip is asked for.
    pub fn of(protocol: &impl Protocol, volume: u64) -> Self {
        match (protocol.network(), protocol.agents()) {
            (Some(_), _) => Self::Network(volume),
            (None, 2) => Self::Pairs,
            (None, agents) => Self::Tuples(agents),
        }
    }

    /// Gossip in its place.
    pub fn into_gossip(self) -> Result<Self> {
        match self {
            Self::Network(_) => Err(Error::input("a network has no initiators, and so cannot run under gossip")),
            _ => self.size([MAX_POPULATION]).map(|_| Self::Gossip),
        }
    }

    /// What results record as their `scheduler`. For pairs they record none.
    pub fn name(self) -> Option<&'static str> {
        match self {
            Self::Pairs => None,
            Self::Tuples(_) => Some("tuples"),
            Self::Gossip => Some("gossip"),
            Self::Network(_) => Some("network"),
        }
    }

    pub fn is_network(self) -> bool {
        matches!(self, Self::Network(_))
    }

    /// The n of a run that has so many `agents`. That of a network is its volume.
    pub fn n(self, agents: u64) -> u64 {
        if let Self::Network(volume) = self { volume } else { agents }
    }

    /// The interactions or ticks in one unit of time.
    pub fn unit(self, n: u64) -> u64 {
        if self.is_network() { TICKS } else { n }
    }

    /// The most agents or molecules.
    pub fn most(self) -> u64 {
        self.n(MAX_POPULATION).saturating_mul(MOLECULES.0).clamp(MOLECULES.1, MAX_POPULATION)
    }

    /// The sum of `counts`, if a run can have so many agents or molecules.
    pub fn size(self, counts: impl IntoIterator<Item = u64>) -> Result<u64> {
        let refusal = match self {
            Self::Pairs | Self::Gossip => return population(counts),
            Self::Tuples(agents @ 3..=MAX_AGENTS) => match population(counts)? {
                n if n >= agents as u64 => return Ok(n),
                n => format!("an interaction takes {agents} agents, but there are only {n}"),
            },
            Self::Tuples(agents) => format!("an interaction must have from 2 to {MAX_AGENTS} agents, not {agents}"),
            Self::Network(volume @ 1..=MAX_POPULATION) => match counts.into_iter().map(u128::from).sum::<u128>() {
                sum if sum <= self.most().into() => return Ok(sum as u64),
                _ => format!(
                    "the counts add up to more than {:e}, which is the limit in the volume n = {volume}",
                    self.most()
                ),
            },
            Self::Network(volume) => format!("the volume n must be from 1 to 10^18, not {volume}"),
        };
        Err(Error::input(refusal))
    }

    /// The probability for each interaction, or the rate for each tick, of a reaction of weight 1, if each of its reactants
    /// had n agents to choose from. Each reactant multiplies it by the share of n that it does have.
    pub fn base_rate(self, n: u64) -> f64 {
        match self {
            Self::Tuples(agents) => (1..agents as u64).map(|taken| real(n) / real(n - taken)).product(),
            _ => real(n) / real(self.unit(n)),
        }
    }
}
