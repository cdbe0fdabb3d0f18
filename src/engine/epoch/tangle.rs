//! The components that are too rare to batch: their steps are laid out and run one by one.

use popbatch_state_compiler::{Cells, Id};
use rand::Rng as _;

use super::Recording;
use super::journal::Event;
use super::skeleton::Skeleton;
use super::tables::{Context, Tables};
use crate::engine::interrupt::Interrupted;
use crate::engine::rule::interact;
use crate::sampling::{Rng, shuffle};

#[derive(Default)]
pub(super) struct Tangle {
    /// The two agents of each step, as indices into `states`.
    steps: Vec<[u32; 2]>,
    /// The owner of each core slot of the knots.
    core: Vec<u32>,
    /// The state of each agent in the tangle.
    pub states: Vec<Id>,
    /// By state number, whether some agent brought that state to a step.
    pub is_passed: Vec<bool>,
    /// The steps that were made, in order, if the epoch records them.
    pub events: Vec<Event>,
}

impl Tangle {
    /// Runs the tangle on fresh agents, and returns the number of steps dropped for drawing one agent twice.
    pub fn run(&mut self, cx: &mut Context, skeleton: &Skeleton, tables: &mut Tables) -> Result<u64, Interrupted> {
        let agents = self.lay_out(cx.rng, skeleton);
        tables.draw_last(cx, agents.into(), &mut self.states);
        let recording = cx.recording > Recording::Nothing;
        let Context { table, rng, interrupt, .. } = cx;
        shuffle(rng, &mut self.states);
        interrupt.poll(self.states.len())?;
        shuffle(rng, &mut self.steps);

        self.events.clear();
        self.is_passed.clear();
        self.is_passed.resize(table.numbered(), false);
        let mut dropped = 0;
        for chunk in self.steps.chunks(64) {
            interrupt.poll(chunk.len())?;
            let mut coins = rng.next_u64();
            let mut steps = chunk.iter().map(|&[u, v]| {
                coins = coins.rotate_left(1);
                let both = (u64::from(u) << 32 | u64::from(v)).rotate_left(32 * (coins & 1) as u32);
                [(both >> 32) as usize, both as u32 as usize]
            });
            while let Some([u, v]) = match recording {
                true => run_routine(table.cells(), &mut steps, &mut self.states, &mut self.is_passed, |event| {
                    self.events.push(event)
                }),
                false => run_routine(table.cells(), &mut steps, &mut self.states, &mut self.is_passed, |_| ()),
            } {
                if u == v {
                    dropped += 1;
                    continue;
                }
                let from = (self.states[u], self.states[v]);
                let to = interact(table, rng, from.0, from.1);
                (self.states[u], self.states[v]) = to;
                (self.is_passed[from.0 as usize], self.is_passed[from.1 as usize]) = (true, true);
                self.events.extend(recording.then_some(Event { from, to, count: 1 }));
                self.is_passed.resize(table.numbered(), false);
            }
        }
        Ok(dropped)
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

/// Runs steps for as long as they are tabulated and deterministic, and returns the first that is not.
#[inline(always)]
fn run_routine(
    cells: Cells,
    steps: &mut impl Iterator<Item = [usize; 2]>,
    states: &mut [Id],
    is_passed: &mut [bool],
    mut record: impl FnMut(Event),
) -> Option<[usize; 2]> {
    for [u, v] in steps {
        let from = (states[u], states[v]);
        let Some(to) = cells.get(from.0, from.1).filter(|_| u != v) else { return Some([u, v]) };
        (states[u], states[v]) = to;
        (is_passed[from.0 as usize], is_passed[from.1 as usize]) = (true, true);
        record(Event { from, to, count: 1 });
    }
    None
}
