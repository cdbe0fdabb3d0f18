//! The regime that makes one interaction at a time.

mod line;
mod prefix_sums;
mod stretch;
mod touched;

#[cfg(test)]
mod tests;

use popbatch_state_compiler::{Cells, Id, MAX_SIDE, Table};

use super::Core;
use super::countdown::Countdown;
use super::population::Group;
use super::rule::decide;
use crate::sampling::real;
pub(super) use prefix_sums::has_prefix_sums;
use stretch::Stretch;
use touched::Pair;

/// If a smaller share of the agents is in states that have cells, looking for a cell costs more than it saves.
const MIN_TABULATED: f64 = 0.5;

#[derive(Default)]
pub(super) struct Single {
    stretch: Stretch,
    /// Whether to use the table's cells. The run is the same either way.
    look_up: bool,
    /// Whether the population's counts lag behind the stretch. Counting costs per state, so it waits until it is needed.
    ahead: bool,
}

impl Single {
    /// Starts from a current ranking.
    pub fn start(&mut self, core: &Core) {
        let (ranked, size) = (core.population.ranked(), core.population.size);
        let tabulated = ranked.iter().filter(|group| (group.0 as usize) < MAX_SIDE).map(|group| group.1).sum();
        self.look_up = real(tabulated) >= MIN_TABULATED * real(size);
        self.stretch.start(ranked, size);
    }

    /// Says, right after [`Single::start`], that the run ends after `steps`.
    pub fn shorten(&mut self, steps: u128) {
        self.stretch.shorten(steps);
    }

    /// Makes up to `steps` interactions and returns how many. Stops early when the countdown runs out or a rule fails. A step
    /// whose rule fails stays the next one, so that an error cannot bias the run.
    ///
    /// The countdown must cover the results of the table's cells, and have weighed just the states held since it was armed.
    pub fn run(&mut self, core: &mut Core, table: &mut Table, steps: u64) -> u64 {
        let mut left = steps;
        while left > 0 && !core.countdown.has_run_out() && !table.has_failed() {
            let (pairs, states) = self.stretch.next_pairs(&mut core.rng, left.min(core.countdown.horizon));
            let (passed, dropped) = if self.look_up {
                apply::<true>(core, table, pairs, states)
            } else {
                apply::<false>(core, table, pairs, states)
            };
            self.stretch.pass(passed);
            left -= (passed - dropped) as u64;
        }
        self.ahead = true;
        core.interactions += u128::from(steps - left);
        steps - left
    }

    /// The whole population, if its counts lag behind. A state may come more than once, or with no agents.
    pub fn groups(&self) -> Option<impl Iterator<Item = Group>> {
        self.ahead.then(|| self.stretch.groups())
    }

    /// The same, for a caller that brings the counts up to date.
    pub fn take_groups(&mut self) -> Option<impl Iterator<Item = Group>> {
        std::mem::take(&mut self.ahead).then(|| self.stretch.groups())
    }
}

/// Lets `pairs` interact until the countdown runs out or a rule fails. Returns how many were passed, and how many of those
/// were dropped for naming one agent twice.
#[inline(never)]
fn apply<const LOOK_UP: bool>(core: &mut Core, table: &mut Table, pairs: &[Pair], states: &mut [Id]) -> (usize, usize) {
    let (mut passed, mut dropped) = (0, 0);
    loop {
        if LOOK_UP && !core.countdown.has_extra() {
            passed += apply_routine(&mut core.countdown, table.cells(), &pairs[passed..], states);
        }
        let Some(&[u, v]) = pairs.get(passed) else { break };
        let Ok([initiator, responder]) = states.get_disjoint_mut([u as usize, v as usize]) else {
            (passed, dropped) = (passed + 1, dropped + 1);
            continue;
        };
        let from = (*initiator, *responder);
        let step = if LOOK_UP { table.step(from.0, from.1) } else { table.compute(from.0, from.1) };
        let to = decide(table, &mut core.rng, step);
        if table.has_failed() {
            break;
        }
        (*initiator, *responder) = to;
        passed += 1;
        if !core.countdown.has_weighed(to.0) || !core.countdown.has_weighed(to.1) {
            admit(core, table, to);
        }
        core.countdown.record(&core.watch, from, to);
        if core.countdown.has_run_out() {
            break;
        }
    }
    (passed, dropped)
}

/// Takes in states that no agent has held since the countdown was armed.
#[cold]
fn admit(core: &mut Core, table: &mut Table, (a, b): (Id, Id)) {
    core.cover(table);
    for id in [a, b] {
        core.population.record_use(table, id);
        core.countdown.weigh(&core.watch, id);
    }
}

/// Applies pairs for as long as they are tabulated and deterministic, lead to states that have been weighed, and leave
/// the countdown running. Returns how many.
#[inline(always)]
fn apply_routine(countdown: &mut Countdown, cells: Cells, pairs: &[Pair], states: &mut [Id]) -> usize {
    let made = if countdown.is_idle() {
        apply_while(cells, pairs, states, |_, _| true)
    } else {
        let (word, weights) = (&mut countdown.word, &countdown.weights[..]);
        let weight = move |(a, b): (Id, Id)| weights[a as usize] + weights[b as usize];
        apply_while(cells, pairs, states, move |from, to| {
            let next = word.wrapping_add(weight(to)).wrapping_sub(weight(from));
            if Countdown::word_has_run_out(next) {
                return false;
            }
            *word = next;
            true
        })
    };
    countdown.horizon -= made as u64;
    made
}

/// The hot loop. `accept` sees the states before and after a step.
#[inline(never)]
fn apply_while(
    cells: Cells,
    pairs: &[Pair],
    states: &mut [Id],
    mut accept: impl FnMut((Id, Id), (Id, Id)) -> bool,
) -> usize {
    let mut rest = pairs.iter();
    while let Some(&[u, v]) = rest.as_slice().first() {
        let Ok([initiator, responder]) = states.get_disjoint_mut([u as usize, v as usize]) else { break };
        let from = (*initiator, *responder);
        let Some(to) = cells.get(from.0, from.1).filter(|&to| accept(from, to)) else { break };
        (*initiator, *responder) = to;
        rest.next();
    }
    pairs.len() - rest.len()
}
