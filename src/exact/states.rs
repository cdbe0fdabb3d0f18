//! Finds the states that a protocol can reach, given enough agents in each.

use std::collections::BTreeSet;

use popbatch_state_compiler::{Compiled, DENSE_STATES, Id, MAX_TUPLES, Step};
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
    /// From here on, all is `None` unless the states are all known and few enough for a dense table. Only pairs have one.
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
        let (ids, complete, pairs_tried) = match instance.has_pairs() {
            true => explore(table.source_mut(), budget).map(|(complete, tried)| (all(&table), complete, tried))?,
            false => explore_tuples(&mut table, budget)?,
        };
        let mut found = Self {
            header: instance.header(),
            states: ids.len(),
            complete,
            pairs_tried,
            fields: instance.model.fields().into_iter().map(|field| field.name).collect(),
            table: if instance.is_dense() {
                "dense"
            } else if instance.has_pairs() {
                "live"
            } else {
                "none"
            },
            table_bytes: None,
            state_names: None,
            outputs: None,
            rules: None,
        };
        if complete && found.states <= DENSE_STATES {
            let states = Vec::from_iter(ids.iter().map(|&id| table.source().state(id)));
            let names = Vec::from_iter(states.iter().map(|state| instance.model.state_name(state)));
            if instance.has_pairs() {
                found.tabulate(&names, &mut table)?;
            }
            found.outputs = Some(states.iter().map(|state| instance.model.output(state)).collect());
            found.state_names = Some(names);
        }
        Ok(found)
    }

    fn tabulate(&mut self, names: &[String], table: &mut Compiled<dyn Numbered>) -> Result<()> {
        let ids = 0..self.states as Id;
        table.precompute(DENSE_STATES).map_err(Error::rule)?;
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
        (self.table_bytes, self.rules) = (Some(table.bytes()), Some(rules));
        Ok(())
    }
}

fn all(table: &Compiled<dyn Numbered>) -> Vec<Id> {
    (0..table.numbered() as Id).collect()
}

/// The states that tuples or reactions lead to, whether those are all, and how many tuples were tried.
fn explore_tuples(table: &mut Compiled<dyn Numbered>, budget: u64) -> Result<(Vec<Id>, bool, u64)> {
    let (mut found, mut tried) = (BTreeSet::from_iter(all(table)), 0);
    loop {
        let (ids, tuples) = (Vec::from_iter(found.iter().copied()), table.tuples_among(found.len()));
        if tuples > budget.min(MAX_TUPLES as u64) {
            return Ok((ids, false, tried));
        }
        found.extend(table.successors(&ids).map_err(Error::rule)?);
        tried = tuples;
        if found.len() == ids.len() {
            return Ok((ids, true, tried));
        }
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
