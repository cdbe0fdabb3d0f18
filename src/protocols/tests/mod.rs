//! Tests of the built-in protocols.

mod failures;
mod invariants;
mod lockstep;
mod reference;
mod reference_times;
mod requests;

use std::sync::Arc;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::{Code, Ending, Instance, Model, Outcome, Param, Request, instantiate};
use crate::engine::Goal;
use crate::{Simulation, Stop, Transition, Until};

pub(crate) type Sim = Simulation<Arc<dyn Model>>;

/// Reads `protocol n=9 bias=3 s=2 A:5`, where `A:5` is an initial count.
fn request(text: &str) -> Request {
    let mut words = text.split_whitespace();
    let mut request = Request { protocol: words.next().unwrap().into(), ..Request::default() };
    for word in words {
        match (word.split_once('='), word.split_once(':')) {
            (Some(("n", n)), _) => request.n = Some(n.parse().unwrap()),
            (Some(("bias", bias)), _) => request.bias = Some(bias.parse().unwrap()),
            (Some((key, value)), _) => request.params.push((key.into(), value.into())),
            (None, count) => request.init.extend(count.map(|(name, count)| (name.into(), count.parse().unwrap()))),
        }
    }
    request
}

pub(crate) fn instance(text: &str) -> Instance {
    instantiate(&request(text)).unwrap_or_else(|error| panic!("{text}: {error}"))
}

fn number(instance: &Instance, name: &str) -> Option<i64> {
    instance.params.iter().find_map(|(key, value)| match value {
        Param::Number(number) if key == name => Some(*number as i64),
        _ => None,
    })
}

/// A fresh simulation, and the protocol's endings with a limit that turns a missing ending into a failed test.
pub(crate) fn prepare(instance: &Instance, seed: u64) -> (Sim, Vec<Ending>, Until<Code>) {
    let endings = instance.model.endings(&instance.initial);
    let limit = Until::interactions(u128::from(instance.n).pow(2) * 10_000 + 10_000_000);
    let until = endings.iter().fold(limit, |until, ending| until.or(ending.condition.clone()));
    (Simulation::new(Arc::clone(&instance.model), instance.initial.clone(), seed).unwrap(), endings, until)
}

struct Run {
    outcome: Outcome,
    fell_back: bool,
    simulation: Sim,
}

impl Run {
    fn new(instance: &Instance, seed: u64) -> Self {
        let (mut simulation, endings, until) = prepare(instance, seed);
        let Stop::Condition(index) = simulation.run(&until).unwrap() else {
            return Self { outcome: Outcome::Limit, fell_back: false, simulation };
        };
        let correct = instance.model.correct_output(&instance.initial);
        let right = simulation.counts().iter().all(|(state, _)| Some(instance.model.output(state)) == correct);
        let outcome = endings[index].outcome.unwrap_or(if right { Outcome::Correct } else { Outcome::Wrong });
        Self { outcome, fell_back: endings[index].fell_back, simulation }
    }

    /// The sum of a field over the agents.
    fn total(&self, field: &str) -> i64 {
        let value =
            |&(state, count): &(Code, u64)| self.simulation.protocol().field(state, field).unwrap() * count as i64;
        self.simulation.counts().iter().map(value).sum()
    }
}

/// A model's agents in an array, with no engine between the test and the rules.
struct Population {
    model: Arc<dyn Model>,
    agents: Vec<Code>,
    rng: Xoshiro256PlusPlus,
}

impl Population {
    fn new(instance: &Instance, seed: u64) -> Self {
        let agents = instance.initial.iter().flat_map(|&(state, count)| vec![state; count as usize]).collect();
        Self { model: Arc::clone(&instance.model), agents, rng: Xoshiro256PlusPlus::seed_from_u64(seed) }
    }

    /// Lets a random pair interact, and returns it.
    fn step(&mut self) -> (usize, usize) {
        let n = self.agents.len();
        let u = self.rng.random_range(0..n);
        let v = (u + self.rng.random_range(1..n)) % n;
        if let Transition::To(a, b) = self.model.transition(&self.agents[u], &self.agents[v]) {
            (self.agents[u], self.agents[v]) = (a, b);
        }
        (u, v)
    }

    fn outputs(&self) -> Vec<i64> {
        self.agents.iter().map(|agent| self.model.output(agent)).collect()
    }

    fn values(&self, field: &str) -> impl Iterator<Item = Option<i64>> {
        self.agents.iter().map(move |&agent| self.model.field(agent, field))
    }

    fn ending<'a>(&self, endings: &'a [Ending]) -> Option<&'a Ending> {
        endings.iter().find(|ending| {
            let label = &ending.condition.label;
            let labelled = || self.agents.iter().filter(|agent| label(agent).is_some()).count() as u64;
            match ending.condition.goal {
                Goal::AtMost(count) => labelled() <= count,
                Goal::AtLeast(count) => labelled() >= count,
                Goal::Agree => self.agents.iter().all(|a| label(a).is_some() && label(a) == label(&self.agents[0])),
                Goal::Silent => unreachable!("no built-in protocol ends by a test of silence"),
            }
        })
    }
}
