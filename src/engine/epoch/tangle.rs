//! The components that are too rare to batch: their steps are laid out and run one by one.

use popbatch_state_compiler::{Id, Table};
use rand::Rng as _;

use super::journal::Event;
use super::skeleton::Skeleton;
use super::urn::{Sample, Urn};
use crate::engine::rule::interact;
use crate::sampling::{Rng, shuffle};

#[derive(Default)]
pub(super) struct Tangle {
    /// The two agents of each step, as indices into `states`.
    steps: Vec<[u32; 2]>,
    /// The owner of each core slot of the knots.
    core: Vec<u32>,
    sample: Sample,
    /// The state of each agent in the tangle.
    pub states: Vec<Id>,
    /// The steps that were made, in order.
    pub events: Vec<Event>,
}

impl Tangle {
    /// Runs the tangle on agents from `fresh`, and returns the number of steps dropped for drawing one agent twice.
    pub fn run(&mut self, table: &mut Table, rng: &mut Rng, skeleton: &Skeleton, fresh: &mut Urn) -> u64 {
        let agents = self.lay_out(rng, skeleton);
        fresh.draw(rng, agents.into(), &mut self.sample);
        self.states.clone_from(&self.sample.singles);
        for &(id, count) in &self.sample.groups {
            self.states.extend(std::iter::repeat_n(id, count as usize));
        }
        shuffle(rng, &mut self.states);
        shuffle(rng, &mut self.steps);

        self.events.clear();
        for chunk in self.steps.chunks(64) {
            let coins = rng.next_u64();
            for (bit, step) in chunk.iter().enumerate() {
                if step[0] == step[1] {
                    continue;
                }
                let side = (coins >> bit & 1) as usize;
                let (u, v) = (step[side] as usize, step[1 - side] as usize);
                let from = (self.states[u], self.states[v]);
                let to = interact(table, rng, from.0, from.1);
                (self.states[u], self.states[v]) = to;
                self.events.push(Event { from, to, count: 1 });
            }
        }
        (self.steps.len() - self.events.len()) as u64
    }

    /// Lists the steps, in no particular order or direction, and returns the number of agents.
    fn lay_out(&mut self, rng: &mut Rng, skeleton: &Skeleton) -> u32 {
        self.steps.clear();
        self.core.clear();
        let mut next = 0;
        for knots in &skeleton.knots {
            let owners = next..next + knots.agents as u32;
            next = owners.end;
            for _ in 0..knots.core {
                self.core.extend(owners.clone());
            }
            for _ in 0..knots.pendant {
                self.steps.extend(owners.clone().map(|owner| [owner, next + (owner - owners.start)]));
                next += knots.agents as u32;
            }
        }
        shuffle(rng, &mut self.core);
        let (to_ends, to_knots) = self.core.split_at(skeleton.ends as usize);
        self.steps.extend(to_knots.as_chunks::<2>().0);
        for &owner in to_ends {
            self.steps.extend([[owner, next], [next, next + 1]]);
            next += 2;
        }
        next
    }
}
