//! Advances a vector of counts, one interaction at a time.

use popbatch_state_compiler::{Id, RuleError, Step, Table};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{Rng, RngExt, SeedableRng};

/// The largest population. Counts up to it are exact in an `f64`.
pub const MAX_POPULATION: u64 = 1_000_000_000_000_000;

/// The whole state of the random generator.
pub(crate) type Seed = [u8; 32];

/// Why a run stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stop {
    /// The condition with this index holds, counting in the order they were given.
    Condition(usize),
    /// The limit on interactions was reached.
    Limit,
    /// There is no limit and the counts can no longer change, so no condition ever will hold.
    Stuck,
    /// The observer asked for it.
    Interrupted,
}

/// A condition on the agents that have a label.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Goal {
    Silent,
    AtMost(u64),
    AtLeast(u64),
    Agree,
}

/// How the engine advances.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Regime {
    /// One interaction at a time.
    Single,
}

pub(crate) struct Engine {
    counts: Vec<(Id, u64)>,
    interactions: u128,
    rng: Xoshiro256PlusPlus,
    settled: Option<Seed>,
    goals: Vec<Goal>,
    limit: Option<u128>,
}

impl Engine {
    pub fn expand_seed(seed: u64) -> Seed {
        Xoshiro256PlusPlus::seed_from_u64(seed).random()
    }
    pub fn new(table: &mut Table, counts: &[(Id, u64)], interactions: u128, seed: Seed) -> Self {
        let rng = Xoshiro256PlusPlus::from_seed(seed);
        let mut engine = Self { counts: vec![], interactions, rng, settled: Some(seed), goals: vec![], limit: None };
        counts.iter().for_each(|&(id, count)| engine.add(table, id, count));
        engine
    }
    fn add(&mut self, table: &mut Table, id: Id, count: u64) {
        match self.counts.iter_mut().find(|entry| entry.0 == id) {
            Some(entry) => entry.1 += count,
            None => {
                table.source_mut().record_use(id);
                self.counts.push((id, count));
            }
        }
    }
    fn take(&mut self, n: u64) -> Id {
        let mut rank = self.rng.random_range(0..n);
        let mut i = 0;
        while rank >= self.counts[i].1 {
            rank -= self.counts[i].1;
            i += 1;
        }
        self.counts[i].1 -= 1;
        if self.counts[i].1 == 0 { self.counts.remove(i).0 } else { self.counts[i].0 }
    }
    pub fn begin(
        &mut self,
        table: &mut Table,
        goals: Vec<Goal>,
        limit: Option<u128>,
    ) -> Result<Option<Stop>, RuleError> {
        (self.goals, self.limit) = (goals, limit);
        self.check(table)
    }
    fn check(&mut self, table: &mut Table) -> Result<Option<Stop>, RuleError> {
        let c = &self.counts;
        let met = self.goals.iter().enumerate().position(|(i, goal)| {
            let labelled = || c.iter().filter(|e| table.source().label(e.0, i).is_some()).map(|e| e.1).sum::<u64>();
            match *goal {
                Goal::AtMost(k) => labelled() <= k,
                Goal::AtLeast(k) => labelled() >= k,
                Goal::Agree => table
                    .source()
                    .label(c[0].0, i)
                    .is_some_and(|v| c.iter().all(|e| table.source().label(e.0, i) == Some(v))),
                Goal::Silent => {
                    c.iter().all(|a| c.iter().all(|b| (a.0 == b.0 && a.1 < 2) || table.activity(a.0, b.0) == 0.0))
                }
            }
        });
        table.take_failure()?;
        Ok(met.map(Stop::Condition).or(self.limit.filter(|&l| self.interactions >= l).map(|_| Stop::Limit)))
    }
    pub fn advance(&mut self, table: &mut Table, pause: u128) -> Result<Option<Stop>, RuleError> {
        self.settled = None;
        let n = self.population();
        for _ in 0..10_000 {
            let (a, b) = (self.take(n), self.take(n - 1));
            let to = match table.step(a, b) {
                Step::To(a, b) => (a, b),
                Step::Random(lottery) => {
                    let mut u: f64 = self.rng.random();
                    let branches = table.branches(lottery);
                    branches
                        .iter()
                        .find(|branch| {
                            u -= branch.probability;
                            u < 0.0
                        })
                        .unwrap_or(&branches[branches.len() - 1])
                        .to
                }
            };
            self.add(table, to.0, 1);
            self.add(table, to.1, 1);
            table.take_failure()?;
            self.interactions += 1;
            if let Some(stop) = self.check(table)? {
                return Ok(Some(stop));
            }
            if self.interactions >= pause {
                break;
            }
        }
        Ok(None)
    }
    pub fn settle(&mut self) -> Seed {
        let mut seed = [0; 32];
        self.rng.fill_bytes(&mut seed);
        let seed = *self.settled.get_or_insert(seed);
        self.rng = Xoshiro256PlusPlus::from_seed(seed);
        self.counts = self.occupied();
        seed
    }
    pub fn settled_seed(&self) -> Option<Seed> {
        self.settled
    }
    pub fn population(&self) -> u64 {
        self.counts.iter().map(|entry| entry.1).sum()
    }
    pub fn interactions(&self) -> u128 {
        self.interactions
    }
    pub fn occupied(&self) -> Vec<(Id, u64)> {
        let mut counts = self.counts.clone();
        counts.sort_by_key(|entry| std::cmp::Reverse(entry.1));
        counts
    }
    pub fn force(&mut self, _: Regime) {}
}
