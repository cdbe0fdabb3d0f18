//! Finds the states that a protocol can reach, given enough agents in each.

use popbatch_state_compiler::{Compiled, DENSE_STATES, Id, Step};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use serde::Serialize;

use crate::error::{Error, Result};
use crate::model::{Header, Instance, Numbered};

/// The pairs that a search tries unless it is told otherwise.
pub(crate) const DEFAULT_BUDGET: u64 = 10_000_000;

/// The search stops at this many states, whatever its budget, to stay within a few hundred megabytes.
pub(crate) const MAX_STATES: usize = 5_000_000;

/// The states found from an instance's initial ones, as `states --json` prints them.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Reachable {
    #[serde(flatten)]
    header: Header,
    pub states: usize,
    /// Whether every pair of them has been tried, so that there are no others.
    pub complete: bool,
    pub pairs_tried: u64,
    pub fields: Vec<String>,
    pub table: &'static str,
    /// From here on, all is `None` unless the states are all known and few enough for a dense table.
    pub table_bytes: Option<usize>,
    pub state_names: Option<Vec<String>>,
    #[serde(skip)]
    pub outputs: Option<Vec<String>>,
    /// The entries of the table that change some agent.
    pub rules: Option<Vec<Rule>>,
}

/// One outcome of one ordered pair, initiator first.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Rule {
    pub from: [String; 2],
    pub to: [String; 2],
    pub probability: f64,
}

impl Reachable {
    /// Tries at most `budget` pairs.
    pub fn search(instance: &Instance, budget: u64) -> Result<Self> {
        let (mut table, _) = instance.table();
        let (complete, pairs_tried) = explore(table.source_mut(), budget)?;
        let mut found = Self {
            header: instance.header(),
            states: table.numbered(),
            complete,
            pairs_tried,
            fields: instance.model.fields().into_iter().map(|field| field.name).collect(),
            table: if instance.is_dense() { "dense" } else { "live" },
            table_bytes: None,
            state_names: None,
            outputs: None,
            rules: None,
        };
        if complete && found.states <= DENSE_STATES {
            found.tabulate(instance, &mut table)?;
        }
        Ok(found)
    }

    fn tabulate(&mut self, instance: &Instance, table: &mut Compiled<dyn Numbered>) -> Result<()> {
        let ids = 0..self.states as Id;
        let states: Vec<_> = ids.clone().map(|id| table.source().state(id)).collect();
        table.precompute(DENSE_STATES).map_err(Error::rule)?;
        let names: Vec<String> = states.iter().map(|state| instance.model.state_name(state)).collect();
        let named = |(a, b): (Id, Id)| [a, b].map(|id| names[id as usize].clone());
        let mut rules = Vec::new();
        for from in ids.clone().flat_map(|a| ids.clone().map(move |b| (a, b))) {
            let outcomes = match table.step(from.0, from.1) {
                Step::To(a, b) => vec![(1.0, (a, b))],
                Step::Random(lottery) => table.branches(lottery).iter().rev().map(|b| (b.probability, b.to)).collect(),
            };
            let changes = outcomes.into_iter().filter(|&(_, to)| to != from);
            rules.extend(changes.map(|(probability, to)| Rule { from: named(from), to: named(to), probability }));
        }
        self.outputs = Some(states.iter().map(|state| instance.model.output(state)).collect());
        (self.table_bytes, self.state_names, self.rules) = (Some(table.bytes()), Some(names), Some(rules));
        Ok(())
    }
}

/// Numbers the states that the pairs lead to. Returns whether it has tried all pairs, and how many it has tried.
fn explore(numbering: &mut dyn Numbered, budget: u64) -> Result<(bool, u64)> {
    let (mut pairs, mut branches) = (0, Vec::new());
    let mut meet = |numbering: &mut dyn Numbered, pairs: &mut u64, a: usize, b: usize| {
        *pairs += 1;
        numbering.evaluate(a as Id, b as Id, &mut branches).map(drop).map_err(Error::rule)
    };
    let mut newest = 0;
    while (numbering.numbered() as u64).pow(2) <= budget && numbering.numbered() < MAX_STATES {
        if newest == numbering.numbered() {
            return Ok((true, pairs));
        }
        for other in 0..newest {
            meet(numbering, &mut pairs, newest, other)?;
            meet(numbering, &mut pairs, other, newest)?;
        }
        meet(numbering, &mut pairs, newest, newest)?;
        newest += 1;
    }
    // The budget cannot cover all pairs. Random ones raise the lower bound much faster than pairs in order do.
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(0);
    while pairs < budget
        && let known @ ..MAX_STATES = numbering.numbered()
    {
        meet(numbering, &mut pairs, rng.random_range(0..known), rng.random_range(0..known))?;
    }
    Ok((false, pairs))
}
