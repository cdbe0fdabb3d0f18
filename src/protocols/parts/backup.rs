//! The exact majority protocol with four states, and what every majority protocol shares.

use Ballot::{StrongA, StrongB, WeakA, WeakB};

use crate::model::{Fallback, Model, Parameter};
use crate::protocols::naming::{Name, Named, Words};
use crate::simulation::Condition;

pub(crate) const BACKUP: Parameter = Parameter::new(
    "backup",
    "on",
    "off leaves the backup out, which is faster; the run then stops wherever it would need the backup",
);

/// Names for the outputs 1, −1 and 0 of a majority protocol, for [`Model::OUTPUTS`].
pub const OPINIONS: &[(i64, &str)] = &[(1, "A"), (-1, "B"), (0, "undecided")];

/// An agent's state in the backup. Opposite strong votes cancel, and a strong vote converts the weak ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Vote(Ballot);

/// In the order of `NAMES`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Ballot {
    WeakB,
    WeakA,
    StrongB,
    StrongA,
}

impl Vote {
    /// The start of an agent whose opinion has this sign.
    pub fn new(sign: i64) -> Self {
        Self(if sign > 0 { StrongA } else { StrongB })
    }

    /// One interaction.
    #[inline(always)]
    pub fn interact(u: &mut Self, v: &mut Self) {
        match (u.weight(), v.weight()) {
            (1, -1) | (-1, 1) => (*u, *v) = (u.weakened(), v.weakened()),
            (1 | -1, 0) => *v = u.weakened(),
            (0, 1 | -1) => *u = v.weakened(),
            _ => {}
        }
    }

    fn weakened(self) -> Self {
        Self(if self.sign() > 0 { WeakA } else { WeakB })
    }

    /// The agent's output, 1 or −1. The backup is stable once all signs agree.
    pub fn sign(self) -> i64 {
        if matches!(self.0, WeakA | StrongA) { 1 } else { -1 }
    }

    /// What the agent adds to the bias. The sum over all agents never changes.
    pub fn weight(self) -> i64 {
        if matches!(self.0, StrongA | StrongB) { self.sign() } else { 0 }
    }
}

/// Runs the backup inside a larger protocol, unless that leaves it out.
#[inline(always)]
pub(crate) fn backup(u: &mut Option<Vote>, v: &mut Option<Vote>) {
    if let (Some(u), Some(v)) = (u, v) {
        Vote::interact(u, v);
    }
}

/// The lead of opinion A over opinion B, if the states show it.
pub(crate) fn lead<M: Model>(model: &M, counts: &[(M::State, u64)]) -> Option<i128> {
    counts.iter().map(|(state, count)| Some(i128::from(model.vote(state)?) * i128::from(*count))).sum()
}

/// The sign of the opinion that leads by [`Model::vote`], for [`Model::correct_output`]. A tie has none.
pub fn majority<M: Model>(model: &M, counts: &[(M::State, u64)]) -> Option<i64> {
    lead(model, counts).filter(|&lead| lead != 0).map(|lead| lead.signum() as i64)
}

/// The fallback when any agent passes `has_error`.
pub(crate) fn on_error<S>(n: u64, has_error: impl Fn(&S) -> bool + Send + Sync + 'static) -> Fallback<S> {
    fallback(Condition::at_least(1, has_error), "an agent has set its error bit", n)
}

/// The fallback when all agents have left the election without marking any.
pub(crate) fn on_empty_junta<S>(n: u64, is_idle: impl Fn(&S) -> bool + Send + Sync + 'static) -> Fallback<S> {
    fallback(Condition::all(is_idle), "the junta is empty", n)
}

fn fallback<S>(condition: Condition<S>, cause: &str, n: u64) -> Fallback<S> {
    let time = n as f64 * (n as f64).ln();
    let cost = format!(
        "The backup is slow at large n: with a small bias it needs parallel time of the order of n ln n = {time:.0e}"
    );
    Fallback::new(condition, format!("{cause}, so the backup protocol has to decide. {cost}"))
}

const NAMES: [&str; 4] = ["b", "a", "B", "A"];

impl Named for Vote {
    fn write(self, name: &mut Name) {
        name.word(NAMES[self.0 as usize]);
    }

    fn read(words: &mut Words) -> Option<Self> {
        words.choice(&NAMES).map(|index| Self([WeakB, WeakA, StrongB, StrongA][index]))
    }
}
