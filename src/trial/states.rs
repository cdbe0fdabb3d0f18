//! Finds the states that a protocol can reach, given enough agents in each.

use std::sync::Arc;

use popbatch_state_compiler::{Compiled, DENSE_STATES, Interner, Numbering, Step};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use crate::Transition;
use crate::error::{Error, Result};
use crate::protocols::{Code, Instance};

/// The search stops at this many states, whatever its budget, to stay within a few hundred megabytes.
pub(crate) const MAX_STATES: usize = 5_000_000;

/// The states found from an instance's initial ones.
pub(crate) struct Reachable {
    states: Interner<Code>,
    /// Whether every pair of them has been tried, so that there are no others.
    pub complete: bool,
    /// How many ordered pairs were tried.
    pub pairs: u64,
}

impl Reachable {
    /// Tries at most `budget` pairs.
    pub fn search(instance: &Instance, budget: u64) -> Result<Self> {
        let mut found = Self { states: Interner::default(), complete: false, pairs: 0 };
        for &(state, _) in instance.initial.iter().filter(|(_, count)| *count > 0) {
            found.states.intern(state);
        }
        let mut newest = 0;
        while (found.states().len() as u64).pow(2) <= budget && found.states().len() < MAX_STATES {
            if newest == found.states().len() {
                return Ok(Self { complete: true, ..found });
            }
            for other in 0..newest {
                found.meet(instance, newest, other)?;
                found.meet(instance, other, newest)?;
            }
            found.meet(instance, newest, newest)?;
            newest += 1;
        }
        // The budget cannot cover all pairs. Random ones raise the lower bound much faster than pairs in order do.
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(0);
        while found.pairs < budget && found.states().len() < MAX_STATES {
            let known = found.states().len();
            found.meet(instance, rng.random_range(0..known), rng.random_range(0..known))?;
        }
        Ok(found)
    }

    /// In the order in which they were found.
    pub fn states(&self) -> &[Code] {
        self.states.values()
    }

    fn meet(&mut self, instance: &Instance, initiator: usize, responder: usize) -> Result<()> {
        self.pairs += 1;
        let from = [self.states()[initiator], self.states()[responder]];
        let transition = instance.model.transition(&from[0], &from[1]);
        let mut add = |u, v| {
            for state in [u, v].into_iter().filter(|state| !from.contains(state)) {
                self.states.intern(state);
            }
        };
        match transition {
            Transition::To(u, v) => add(u, v),
            Transition::Random(outcomes) => outcomes.iter().filter(|o| o.0 > 0.0).for_each(|&(_, u, v)| add(u, v)),
            Transition::Fail(error) => return Err(Error::rule(error)),
            _ => {}
        }
        Ok(())
    }

    /// The whole table, if the states are all known and few enough for a dense one.
    pub fn table(&self, instance: &Instance) -> Result<Option<FullTable>> {
        if !self.complete || self.states().len() > DENSE_STATES {
            return Ok(None);
        }
        let mut numbering = Numbering::new(Arc::clone(&instance.model));
        let ids: Vec<_> = self.states().iter().map(|&state| numbering.intern(state)).collect();
        let mut table = Compiled::new(numbering);
        table.precompute(DENSE_STATES).map_err(Error::rule)?;
        let codes = |(a, b)| [self.states()[a as usize], self.states()[b as usize]];
        let mut rules = Vec::new();
        for from in ids.iter().flat_map(|&a| ids.iter().map(move |&b| (a, b))) {
            let outcomes = match table.step(from.0, from.1) {
                Step::To(a, b) => vec![(1.0, (a, b))],
                Step::Random(lottery) => table.branches(lottery).iter().rev().map(|b| (b.probability, b.to)).collect(),
            };
            let changes = outcomes.into_iter().filter(|&(_, to)| to != from);
            rules.extend(changes.map(|(probability, to)| Rule { from: codes(from), to: codes(to), probability }));
        }
        Ok(Some(FullTable { bytes: table.bytes(), rules }))
    }
}

/// A table with every pair filled in.
pub(crate) struct FullTable {
    pub bytes: usize,
    /// The entries that change some agent.
    pub rules: Vec<Rule>,
}

/// One outcome of one ordered pair, initiator first.
pub(crate) struct Rule {
    pub from: [Code; 2],
    pub to: [Code; 2],
    pub probability: f64,
}
