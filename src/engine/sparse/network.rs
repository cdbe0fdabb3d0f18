//! The reactions among the occupied states: the pairs, tuples or reactions of a network that change the counts.

use hashbrown::HashMap;
use popbatch_state_compiler::{Branch, Id, MAX_AGENTS, RuleError, Step, Table};
use smallvec::SmallVec;

use crate::engine::past::Changes;
use crate::engine::population::Population;
use crate::engine::{Group, Scheduler};
use crate::sampling::real;

/// The most reactions beyond pairs, after those with the same reactants and effect have been added up.
const MAX_REACTIONS: usize = 100_000;

/// A state that is occupied, or that a reaction leads to.
pub(super) struct Species {
    pub id: Id,
    /// The most agents that it may hold before the list must be brought up to date. With more, agents could meet that the
    /// protocol has not been asked about, or a state would be held without anyone noting it.
    pub known: u64,
}

impl Species {
    /// Whether a few more agents would be too many.
    pub fn is_rare(&self) -> bool {
        self.known < MAX_AGENTS as u64
    }
}

/// A reactant's species, and how many earlier reactants of the reaction have the same.
type Reactants = SmallVec<[(u32, u32); 2]>;

/// The interactions among some species, in any order, that have one effect.
pub(super) struct Reaction {
    pub reactants: Reactants,
    /// Its rate is this times the agents that each reactant can be, each of those numbers times [`Network::per_agent`].
    pub chance: f64,
    per_agent: f64,
    pub effect: usize,
}

impl Reaction {
    /// The probability that one interaction is this reaction, or its rate for each tick, at these counts of the species.
    #[inline(always)]
    pub fn rate(&self, counts: &[u64]) -> f64 {
        let agents = |&(species, taken): &(u32, u32)| real(counts[species as usize].saturating_sub(taken.into()));
        match &self.reactants[..] {
            [a, b] => self.chance * self.per_agent * self.per_agent * agents(a) * agents(b),
            all => all.iter().fold(self.chance, |rate, reactant| rate * (agents(reactant) * self.per_agent)),
        }
    }
}

/// The species whose counts change, in rising order, each with its change.
pub(super) type Effect = SmallVec<[(usize, i64); 4]>;

/// Species, reactions and effects come in an order that follows from the configuration alone.
#[derive(Default)]
pub(super) struct Network {
    pub species: Vec<Species>,
    pub reactions: Vec<Reaction>,
    pub effects: Vec<Effect>,
    species_of: HashMap<Id, usize>,
    reaction_of: HashMap<(Reactants, usize), usize>,
    effect_of: HashMap<Effect, usize>,
    /// A species that holds at least the first number of agents when it is listed may come to hold the second.
    known: (u64, u64),
    /// Beyond pairs it is 1/n, which keeps a long product within the range of a float.
    pub per_agent: f64,
}

impl Network {
    fn clear(&mut self, known: (u64, u64), per_agent: f64) {
        self.species.clear();
        self.reactions.clear();
        self.effects.clear();
        self.species_of.clear();
        self.reaction_of.clear();
        self.effect_of.clear();
        (self.known, self.per_agent) = (known, per_agent);
    }

    /// Lists the reactions of `active`, which are all the pairs of a ranked population that can change the counts.
    pub fn list_pairs(&mut self, table: &mut Table, population: &Population, active: &[(Id, Id)]) {
        self.clear((2, u64::MAX), 1.0);
        let per_pair = 1.0 / population.pairs();
        for &(a, b) in active {
            match table.step(a, b) {
                Step::To(x, y) => self.add(population, &[a, b], &[x, y], per_pair),
                Step::Random(lottery) => {
                    for &Branch { probability, to } in table.branches(lottery) {
                        self.add(population, &[a, b], &[to.0, to.1], probability * per_pair);
                    }
                }
            }
        }
    }

    /// Lists the reactions of tuples, or of a network, for a ranked population.
    pub fn list(&mut self, table: &mut Table, population: &Population, scheduler: Scheduler) -> Result<(), RuleError> {
        let enough = if table.source().lists_reactions() { 1 } else { table.source().agents() as u64 };
        let n = scheduler.n(population.size);
        self.clear((enough, scheduler.most() + 1), 1.0 / real(n));
        population.ranked().iter().for_each(|group| _ = self.species(population, group.0));
        let base_rate = scheduler.base_rate(n);
        table.reactions(population.ranked(), &mut |from, to, weight| {
            self.add(population, from, to, weight * base_rate);
            let too_many =
                || format!("there are more than {MAX_REACTIONS} different reactions, which is the limit").into();
            (self.reactions.len() <= MAX_REACTIONS).then_some(()).ok_or_else(too_many)
        })
    }

    /// An effect by state number.
    pub fn changes(&self, effect: usize) -> Changes {
        self.effects[effect].iter().map(|&(species, change)| (self.species[species].id, change)).collect()
    }

    /// Whether the list holds all reactions among `groups`. One that `is_whole` does, and only notes which states are held.
    pub fn covers(&mut self, groups: &[Group], is_whole: bool) -> bool {
        groups.iter().all(|(id, count)| {
            let Some(&index) = self.species_of.get(id) else { return false };
            let species = &mut self.species[index];
            if is_whole {
                species.known = self.known.1;
            }
            *count <= species.known
        })
    }

    fn add(&mut self, population: &Population, from: &[Id], to: &[Id], chance: f64) {
        let mut effect: Effect = from.iter().map(|&id| (self.species(population, id), -1)).collect();
        let mut reactants: Reactants = effect.iter().map(|change| (change.0 as u32, 0)).collect();
        effect.extend(to.iter().map(|&id| (self.species(population, id), 1)));
        effect.sort_unstable();
        effect.dedup_by(|later, first| {
            first.1 += if first.0 == later.0 { later.1 } else { 0 };
            first.0 == later.0
        });
        effect.retain(|change| change.1 != 0);
        if effect.is_empty() {
            return;
        }
        reactants.sort_unstable();
        for next in 1..reactants.len() {
            if reactants[next - 1].0 == reactants[next].0 {
                reactants[next].1 = reactants[next - 1].1 + 1;
            }
        }
        let effect = *self.effect_of.entry(effect).or_insert_with_key(|effect| {
            self.effects.push(effect.clone());
            self.effects.len() - 1
        });
        let per_agent = self.per_agent;
        let reaction = *self.reaction_of.entry((reactants, effect)).or_insert_with_key(|(reactants, _)| {
            self.reactions.push(Reaction { reactants: reactants.clone(), chance: 0.0, per_agent, effect });
            self.reactions.len() - 1
        });
        self.reactions[reaction].chance += chance;
    }

    fn species(&mut self, population: &Population, id: Id) -> usize {
        *self.species_of.entry(id).or_insert_with(|| {
            let count = population.counts.get(id as usize).copied().unwrap_or(0);
            self.species.push(Species { id, known: if count < self.known.0 { count } else { self.known.1 } });
            self.species.len() - 1
        })
    }
}
