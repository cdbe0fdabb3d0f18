//! Tests of the built-in protocols.

mod failures;
mod invariants;
mod lockstep;
mod measures;
mod reference;
mod reference_times;
mod requests;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::Catalogue;
use crate::error::Result;
use crate::model::{AnyModel, AnySimulation, AnyState, End, Field, FieldValue, Instance, Outcome, Purpose};
use crate::request::{Given, Param, Request};
use crate::simulation::{Next, Stop, Until};

type Ends = Vec<End<AnyState>>;

pub(crate) fn instantiate(request: &Request) -> Result<Instance> {
    let definition = Catalogue::default().find(&request.protocol)?;
    definition.instantiate(&request.only_point(&|name| definition.kind(name))?, Purpose::Run)
}

/// A protocol's fields, to be read by name.
struct Fields(Vec<Field<AnyState>>);

impl Fields {
    fn of(instance: &Instance) -> Self {
        Self(instance.model.fields())
    }

    fn get(&self, state: &AnyState, name: &str) -> Option<i64> {
        match (self.0.iter().find(|field| field.name == name)?.read)(state)? {
            FieldValue::Number(number) => Some(number),
            FieldValue::Word(word) => panic!("{name} is {word}"),
        }
    }
}

/// The number behind an output's name.
fn output(model: &dyn AnyModel, state: &AnyState) -> i64 {
    let name = model.output(state);
    model
        .named_outputs()
        .into_iter()
        .find(|&(_, known)| known == name)
        .map_or(name, |(number, _)| number)
        .parse()
        .unwrap()
}

/// Reads `protocol n=9 bias=3 s=2 A:5`, where `A:5` is an initial count.
pub(crate) fn request(text: &str) -> Request {
    let mut words = text.split_whitespace();
    let mut request = Request { protocol: words.next().unwrap().into(), ..Request::default() };
    for word in words {
        match (word.split_once('='), word.split_once(':')) {
            (Some(("n", n)), _) => request.sizes = vec![n.parse::<u64>().unwrap().into()],
            (Some(("bias", bias)), _) => request.biases = vec![Given::Text(bias.into())],
            (Some((key, value)), _) => request.params.push((key.into(), vec![Given::Text(value.into())])),
            (None, count) => request.init.extend(count.map(|(name, count)| (name.into(), Given::Text(count.into())))),
        }
    }
    request
}

pub(crate) fn instance(text: &str) -> Instance {
    instantiate(&request(text)).unwrap_or_else(|error| panic!("{text}: {error}"))
}

/// The smallest population that a built-in protocol takes.
pub(crate) fn least_n(name: &str) -> u64 {
    match name {
        "optimal-majority" => 10,
        "j-majority" => 4,
        _ => 2,
    }
}

fn number(instance: &Instance, name: &str) -> Option<i64> {
    instance.params.iter().find_map(|(key, value)| match value {
        Param::Whole(number) if key == name => Some(*number as i64),
        _ => None,
    })
}

/// A fresh simulation, and the protocol's endings with a limit that turns a missing ending into a failed test.
fn prepare(instance: &Instance, seed: u64) -> (Box<dyn AnySimulation>, Ends, Until<AnyState>) {
    let endings = instance.ends();
    let limit = Until::interactions(u128::from(instance.n).pow(2) * 10_000 + 10_000_000);
    let until = endings.iter().fold(limit, |until, ending| until.or(ending.condition.clone()));
    let mut simulation = instance.simulation(seed).unwrap();
    simulation.set_conditions(&until);
    (simulation, endings, until)
}

struct Run {
    outcome: Outcome,
    fell_back: bool,
    simulation: Box<dyn AnySimulation>,
    fields: Fields,
}

impl Run {
    fn new(instance: &Instance, seed: u64) -> Self {
        let (mut simulation, endings, until) = prepare(instance, seed);
        let Stop::Condition(index) = simulation.run_to(until.limit, &mut |_| Next::At(u128::MAX)).unwrap() else {
            return Self { outcome: Outcome::Limit, fell_back: false, simulation, fields: Fields::of(instance) };
        };
        let correct = instance.correct_output();
        let right = simulation.counts().iter().all(|(state, _)| Some(instance.model.output(state)) == correct);
        let outcome = endings[index].outcome.unwrap_or(if right { Outcome::Correct } else { Outcome::Wrong });
        Self { outcome, fell_back: endings[index].fell_back, simulation, fields: Fields::of(instance) }
    }

    fn states_used(&self) -> Vec<AnyState> {
        self.simulation.checkpoint().unwrap().states_used
    }

    /// The sum of a field over the agents.
    fn total(&self, field: &str) -> i64 {
        let value = |(state, count): &(AnyState, u64)| self.fields.get(state, field).unwrap() * *count as i64;
        self.simulation.counts().iter().map(value).sum()
    }
}

/// A model's agents in an array, with no engine between the test and the rules.
struct Population {
    instance: Instance,
    fields: Fields,
    agents: Vec<AnyState>,
    rng: Xoshiro256PlusPlus,
}

impl Population {
    fn new(instance: &Instance, seed: u64) -> Self {
        let agents = instance.initial.iter().flat_map(|(state, count)| vec![state.clone(); *count as usize]).collect();
        Self {
            instance: instance.clone(),
            fields: Fields::of(instance),
            agents,
            rng: Xoshiro256PlusPlus::seed_from_u64(seed),
        }
    }

    /// Lets a random pair interact, and returns it.
    fn step(&mut self) -> (usize, usize) {
        let n = self.agents.len();
        let u = self.rng.random_range(0..n);
        let v = (u + self.rng.random_range(1..n)) % n;
        [self.agents[u], self.agents[v]] = self.instance.outcomes(&self.agents[u], &self.agents[v]).remove(0);
        (u, v)
    }

    fn outputs(&self) -> Vec<i64> {
        self.agents.iter().map(|agent| output(&*self.instance.model, agent)).collect()
    }

    fn values(&self, field: &str) -> impl Iterator<Item = Option<i64>> {
        self.agents.iter().map(move |agent| self.fields.get(agent, field))
    }

    fn ending<'a>(&self, endings: &'a [End<AnyState>]) -> Option<&'a End<AnyState>> {
        endings.iter().find(|end| {
            end.condition.goal.holds(self.agents.iter().map(|agent| ((end.condition.label)(agent), 1)), false)
        })
    }
}
