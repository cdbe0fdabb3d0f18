//! The reactions among the occupied states: the pairs and outcomes that change the counts.

use hashbrown::HashMap;
use popbatch_state_compiler::{Branch, Id, Step, Table};

use crate::engine::population::Population;
use crate::sampling::real;

/// A state that is occupied, or that a reaction leads to.
pub(super) struct Species {
    pub id: Id,
    /// The most agents that it may hold without making a pair possible that the protocol has not been asked about.
    pub known: u64,
}

/// The interactions between two species, in either order, that have one effect.
pub(super) struct Reaction {
    pub species: [usize; 2],
    /// The probability that one interaction is this reaction, for each pair of such agents.
    chance: f64,
    pub effect: usize,
}

impl Reaction {
    /// The probability that one interaction is this reaction, at these counts of the species.
    #[inline(always)]
    pub fn rate(&self, counts: &[u64]) -> f64 {
        let [a, b] = self.species;
        self.chance * real(counts[a]) * real(counts[b].saturating_sub(u64::from(a == b)))
    }
}

/// The species whose counts change, in rising order, each with its change. Unused entries have the change 0.
pub(super) type Effect = [(usize, i64); 4];

/// Species, reactions and effects come in an order that follows from the configuration alone.
#[derive(Default)]
pub(super) struct Network {
    pub species: Vec<Species>,
    pub reactions: Vec<Reaction>,
    pub effects: Vec<Effect>,
    species_of: HashMap<Id, usize>,
    reaction_of: HashMap<([usize; 2], usize), usize>,
    effect_of: HashMap<Effect, usize>,
}

impl Network {
    /// Lists the reactions of `active`, which are all the pairs of a ranked population that can change the counts.
    pub fn list(&mut self, table: &mut Table, population: &Population, active: &[(Id, Id)]) {
        self.species.clear();
        self.reactions.clear();
        self.effects.clear();
        self.species_of.clear();
        self.reaction_of.clear();
        self.effect_of.clear();
        let per_pair = 1.0 / population.pairs();
        for &from in active {
            match table.step(from.0, from.1) {
                Step::To(x, y) => self.add(population, from, (x, y), per_pair),
                Step::Random(lottery) => {
                    for &Branch { probability, to } in table.branches(lottery) {
                        self.add(population, from, to, probability * per_pair);
                    }
                }
            }
        }
    }

    fn add(&mut self, population: &Population, from: (Id, Id), to: (Id, Id), chance: f64) {
        if to == from || to == (from.1, from.0) {
            return;
        }
        let [a, b, x, y] = [from.0, from.1, to.0, to.1].map(|id| self.species(population, id));
        let mut effect = [(a, -1), (b, -1), (x, 1), (y, 1)];
        effect.sort_unstable();
        for next in 1..4 {
            if effect[next - 1].0 == effect[next].0 {
                effect[next].1 += std::mem::take(&mut effect[next - 1].1);
            }
        }
        effect = effect.map(|change| if change.1 == 0 { (usize::MAX, 0) } else { change });
        effect.sort_unstable();
        let effect = *self.effect_of.entry(effect).or_insert_with(|| {
            self.effects.push(effect);
            self.effects.len() - 1
        });
        let species = [a.min(b), a.max(b)];
        let reaction = *self.reaction_of.entry((species, effect)).or_insert_with(|| {
            self.reactions.push(Reaction { species, chance: 0.0, effect });
            self.reactions.len() - 1
        });
        self.reactions[reaction].chance += chance;
    }

    fn species(&mut self, population: &Population, id: Id) -> usize {
        *self.species_of.entry(id).or_insert_with(|| {
            let count = population.counts.get(id as usize).copied().unwrap_or(0);
            self.species.push(Species { id, known: if count < 2 { count } else { u64::MAX } });
            self.species.len() - 1
        })
    }
}
