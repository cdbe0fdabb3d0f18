//! Applies the rules to the steps of a stretch, in order.

use popbatch_state_compiler::{Cells, Id, Pair, Table};
use rand::RngExt;

use crate::engine::Core;
use crate::engine::countdown::Countdown;
use crate::engine::rule::interact;

/// Where cells are often missing, so many are fetched ahead at a time.
const FETCHED: usize = 32;

/// Steps that have been drawn, and all that they work on.
pub(super) struct Steps<'a, 't> {
    pub core: &'a mut Core,
    pub table: &'a mut Table<'t>,
    /// The steps that are still to be made, as indices into the `states` of the touched agents.
    pub pairs: &'a [Pair],
    pub states: &'a mut [Id],
    /// The steps that were dropped for naming one agent twice.
    pub dropped: usize,
    /// Whether pairs are looked up in the table, or else computed each time.
    pub look_up: bool,
    /// Counts the lookups that found no cell.
    pub misses: &'a mut u64,
}

impl Steps<'_, '_> {
    /// Makes steps that cannot reach a barrier, until a rule fails. If a state comes up for which that is no longer
    /// known, it ends there and returns `true`.
    #[inline(never)]
    pub fn make_unwatched(&mut self) -> bool {
        let mut unfetched = self.pairs.len();
        loop {
            if self.look_up {
                let made = look_up_while(self.table.cells(), self.pairs, self.states, |_, _| true);
                self.pairs = &self.pairs[made..];
                if made < FETCHED && self.table.cells().are_many() {
                    unfetched = self.prefetch(unfetched);
                }
            }
            let Some([_, to]) = self.make_next(usize::MAX) else { return false };
            if self.admit(to) {
                return true;
            }
        }
    }

    /// A missing cell stops the processor from reading ahead, so this asks for the coming cells in good time. Takes and
    /// returns the number of steps at the end for which that has not been done.
    #[inline(always)]
    fn prefetch(&self, unfetched: usize) -> usize {
        let fetched = self.pairs.len().saturating_sub(unfetched);
        if fetched >= FETCHED / 4 {
            return unfetched;
        }
        let (ahead, state) = (&self.pairs[fetched..], |agent: u32| self.states[agent as usize]);
        ahead.iter().take(FETCHED).for_each(|&[u, v]| self.table.cells().prefetch(state(u), state(v)));
        ahead.len().saturating_sub(FETCHED)
    }

    /// Makes steps until a rule fails or the countdown runs out, and says whether it has. The countdown must have
    /// the states that agents hold.
    #[inline(never)]
    pub fn make_watched(&mut self) -> bool {
        while !self.core.countdown.has_run_out() {
            if self.look_up && !self.core.countdown.has_extra() {
                let Countdown { word, weights, .. } = &mut self.core.countdown;
                let weights = &weights[..];
                let weight = move |(a, b): (Id, Id)| weights[a as usize] + weights[b as usize];
                let made = look_up_while(self.table.cells(), self.pairs, self.states, move |from, to| {
                    let next = word.wrapping_add(weight(to)).wrapping_sub(weight(from));
                    (!Countdown::word_has_run_out(next)).then(|| *word = next).is_some()
                });
                self.pairs = &self.pairs[made..];
            }
            let Some([from, to]) = self.make_next(1) else { return false };
            self.admit(to);
            let Core { countdown, watch, .. } = &mut *self.core;
            for id in [to.0, to.1] {
                if !countdown.has_state(id) {
                    countdown.add_state(watch, id);
                }
            }
            countdown.record(watch, from, to);
        }
        true
    }

    /// Makes one step by the table, or else up to `most` by the rule, of which only the last can lead to a state that no
    /// agent has held. Returns the states before and after that one, or `None` if no step is left or its rule fails.
    #[inline(always)]
    fn make_next(&mut self, most: usize) -> Option<[(Id, Id); 2]> {
        while self.pairs.first().map(|[u, v]| u == v)? {
            (self.pairs, self.dropped) = (&self.pairs[1..], self.dropped + 1);
        }
        let held = |states: &[Id], [u, v]: Pair| (states[u as usize], states[v as usize]);
        let (from, Core { rng, population, .. }) = (held(self.states, self.pairs[0]), &mut *self.core);
        let made = if self.look_up {
            *self.misses += u64::from(!self.table.cells().has(from.0, from.1));
            let (to, [u, v]) = (interact(self.table, rng, from.0, from.1), self.pairs[0]);
            (self.states[u as usize], self.states[v as usize]) = to;
            self.table.mark_held(from.0, from.1);
            usize::from(!self.table.has_failed())
        } else {
            let pairs = &self.pairs[..most.min(self.pairs.len())];
            self.table.interact(pairs, self.states, &population.used, &mut || rng.random())
        };
        let last = *self.pairs.split_off(..made)?.last()?;
        (!self.table.has_failed()).then(|| [from, held(self.states, last)])
    }

    /// Notes that agents hold these states. Returns whether a barrier can now lose agents that could not before.
    #[inline(always)]
    fn admit(&mut self, (a, b): (Id, Id)) -> bool {
        let is_used = |id: Id| self.core.population.used.get(id as usize) == Some(&true);
        if is_used(a) && is_used(b) {
            return false;
        }
        std::hint::cold_path();
        let has_opened = self.core.grow(self.table);
        self.core.population.record_use(self.table, a);
        self.core.population.record_use(self.table, b);
        has_opened
    }
}

/// The hot loop. It makes steps for as long as their cells are deterministic and lead to states that agents have held,
/// and `accept` agrees, which sees the states before and after. Returns how many.
#[inline(never)]
fn look_up_while(
    cells: Cells,
    pairs: &[Pair],
    states: &mut [Id],
    mut accept: impl FnMut((Id, Id), (Id, Id)) -> bool,
) -> usize {
    let mut rest = pairs.iter();
    while let Some(&[u, v]) = rest.as_slice().first() {
        let Ok([initiator, responder]) = states.get_disjoint_mut([u as usize, v as usize]) else { break };
        let from = (*initiator, *responder);
        let Some(to) = cells.get_held(from.0, from.1).filter(|&to| accept(from, to)) else { break };
        (*initiator, *responder) = to;
        rest.next();
    }
    pairs.len() - rest.len()
}
