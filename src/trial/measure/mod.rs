//! The paper's quantities, taken by watching a run. Watching never changes it.

mod convergence;
mod levels;
mod quantities;
mod rounds;
mod sample;
#[cfg(test)]
mod tests;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::run::Sim;
use crate::error::Result;
use crate::protocols::Instance;
use convergence::Convergence;
use levels::Levels;
pub(crate) use quantities::Quantities;
use quantities::Quantity;
use rounds::Rounds;
use sample::Sample;

const SAMPLES_PER_UNIT_TIME: u128 = 8;

/// In a very long run, samples are this share of the elapsed time apart.
const RELATIVE_GAP: u128 = 1 << 15;

const FLIP_BOUND: &str = "log10_flip_bound";

/// The measurements of one run. Checkpoints store them.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Measures {
    quantities: Vec<Quantity>,
    flip_bound: bool,
    levels: Option<Levels>,
    rounds: Option<Rounds>,
    convergence: Option<Convergence>,
    sampled: u128,
    due: u128,
}

/// Whether the clock's dial repeats, so that no state shows how many hours have passed.
fn clock_wraps(instance: &Instance) -> bool {
    instance.model.fields().contains(&"overflowed")
}

impl Measures {
    pub fn new(quantities: Quantities, instance: &Instance) -> Result<Self> {
        let quantities = quantities.select(instance)?;
        let wants = |quantity| quantities.contains(&quantity);
        Ok(Self {
            flip_bound: instance.model.fields().contains(&"streak"),
            levels: wants(Quantity::Levels).then(Levels::default),
            rounds: (wants(Quantity::Rounds) || wants(Quantity::Hours) && clock_wraps(instance)).then(Rounds::default),
            convergence: wants(Quantity::Convergence).then(Convergence::default),
            quantities,
            sampled: 0,
            due: 0,
        })
    }

    /// The names of what [`Measures::finish`] reports. They depend on the protocol, not on its size or parameters.
    pub fn columns(&self) -> Vec<&'static str> {
        let asked = self.quantities.iter().flat_map(|quantity| quantity.columns()).copied();
        asked.chain(self.flip_bound.then_some(FLIP_BOUND)).collect()
    }

    /// Takes a sample if one is due, and returns the interaction at which the next one is.
    pub fn observe(&mut self, instance: &Instance, simulation: &Sim) -> u128 {
        let climbing = self.levels.as_ref().is_some_and(|levels| !levels.settled);
        if !climbing && self.rounds.is_none() && self.convergence.is_none() {
            return u128::MAX;
        }
        let now = simulation.interactions();
        if now >= self.due {
            self.sample(instance, simulation);
            self.due = now + (u128::from(instance.n) / SAMPLES_PER_UNIT_TIME).max(now / RELATIVE_GAP).max(1);
        }
        self.due
    }

    fn sample<'a>(&mut self, instance: &'a Instance, simulation: &Sim) -> Sample<'a> {
        let time = simulation.interactions();
        let sample = Sample { instance, counts: simulation.counts(), time, gap: time - self.sampled };
        self.sampled = time;
        if let Some(levels) = self.levels.as_mut().filter(|levels| !levels.settled) {
            levels.see(&sample);
        }
        if let Some(rounds) = &mut self.rounds {
            rounds.see(&sample);
        }
        if let Some(convergence) = &mut self.convergence {
            convergence.see(&sample);
        }
        sample
    }

    /// The values of [`Measures::columns`] for the run so far. `certified` says that no output can change any more.
    pub fn finish(&self, instance: &Instance, simulation: &Sim, certified: bool) -> Vec<(&'static str, Value)> {
        if self.quantities.is_empty() && !self.flip_bound {
            return Vec::new();
        }
        let mut all = self.clone();
        let (last, used) = (all.sample(instance, simulation), simulation.states_used());
        let values = self.quantities.iter().flat_map(|quantity| match quantity {
            Quantity::Junta => Some(vec![last.count("marked").into()]),
            Quantity::Levels => all.levels.as_ref().map(|levels| levels.report(&last, used)),
            Quantity::Hours if clock_wraps(instance) => all.rounds.as_ref().map(|rounds| vec![rounds.hours().into()]),
            Quantity::Hours => Some(vec![rounds::highest_hour(&last, used).into()]),
            Quantity::Rounds => all.rounds.as_ref().map(|rounds| rounds.report(&last)),
            Quantity::Convergence => all.convergence.as_ref().map(|seen| seen.report(&last, certified)),
        });
        let flip_bound = self.flip_bound.then(|| convergence::log10_flip_bound(&last).into());
        self.columns().into_iter().zip(values.flatten().chain(flip_bound)).collect()
    }
}
