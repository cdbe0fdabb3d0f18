//! The regime that makes about √n changes at a time from a list of reactions. It serves pairs where nearly all interactions
//! are null, and is the only kind of batch for tuples and networks.
//!
//! This is thinning with bounds on the rates. While the counts stay in a box, each interaction is independently a *sure*
//! reaction, a *doubtful* step that is settled on the true counts, or null. `docs/algorithm.md` argues its exactness.

mod bounds;
mod direct;
mod list;
mod margins;
mod network;
mod replay;

use popbatch_state_compiler::{Id, Table};
use rand::RngExt;

use super::Core;
use super::cost::{self, Estimate};
use super::past::Past;
use crate::sampling::{Rng, binomial, binomial_wide, geometric, hypergeometric_wide, poisson};
use bounds::Bounds;
pub(super) use bounds::DOUBTFUL_STEPS;
use direct::Direct;
use margins::Margins;
use network::Network;
pub(super) use replay::Replay;

/// The most active pairs of states for which the regime is used.
pub(super) const MAX_PAIRS: usize = 1 << 14;

#[derive(Default)]
pub(super) struct Sparse {
    network: Network,
    margins: Margins,
    bounds: Bounds,
    /// The count of each species.
    counts: Vec<u64>,
    /// The length of every batch, in a test.
    pub forced: Option<u64>,
    /// For tuples and networks: whether `network` is their list, and whether nothing has happened since it was made.
    is_listed: bool,
    is_new: bool,
    /// The plans in a row for which a network has been too fast.
    fast_plans: u32,
    direct: Direct,
    /// Scratch: how often each effect happens between two doubtful steps.
    times: Vec<u64>,
}

impl Sparse {
    /// Starts from all pairs that can change the counts. The barriers must be up to date.
    pub fn start(&mut self, core: &mut Core, table: &mut Table, active: &[(Id, Id)]) {
        self.network.list_pairs(table, &core.population, active);
        self.take_counts(core, table);
        self.bounds.reset();
        self.watch(core);
    }

    fn take_counts(&mut self, core: &mut Core, table: &Table) {
        core.grow(table);
        self.counts.splice(.., self.network.species.iter().map(|species| core.population.counts[species.id as usize]));
    }

    /// Gives the counts back to the population.
    fn hand_over(&mut self, core: &mut Core, table: &mut Table) {
        self.is_new = false;
        for (species, &count) in self.network.species.iter().zip(&self.counts) {
            core.population.counts[species.id as usize] = count;
            if count > 0 {
                core.population.list(table, species.id);
            }
        }
    }

    /// Takes over the barriers, which must be up to date.
    pub fn watch(&mut self, core: &Core) {
        self.margins.set(&self.network, &core.watch);
        self.direct.is_current = false;
    }

    /// The expected length and cost of the next batch. If it fills a new state, a plan of the cost `replanning` follows.
    pub fn estimate(&mut self, replanning: f64) -> Estimate {
        self.bounds.lay(&self.network, &self.counts, &mut self.margins, f64::INFINITY, self.forced);
        let (exits, fillings) = self.bounds.exits(&self.network, &self.margins);
        let length = self.bounds.length / (1.0 + 0.5 * exits);
        let sizes = (self.network.reactions.len(), self.network.effects.len());
        let cost = cost::sparse_batch(sizes, self.bounds.doubtful * length, exits.min(1.0));
        Estimate { length, cost: cost + fillings.min(1.0) * replanning }
    }

    /// Makes up to `batches`, and returns how many. It ends early at a barrier, at `limit`, and on passing `pause`, in which
    /// case it also returns the last batch. `None` means that a new plan is needed, because new agents can meet or nothing can change.
    pub fn run(
        &mut self,
        core: &mut Core,
        table: &mut Table,
        batches: u64,
        (pause, limit): (u128, u128),
    ) -> (Option<u64>, Option<Past>) {
        let (mut made, mut passed) = (0, None);
        let result = loop {
            let (start, budget) = (core.interactions, limit - core.interactions);
            if !self.bounds.lay(&self.network, &self.counts, &mut self.margins, budget as f64, self.forced) {
                break None;
            }
            let length = (self.bounds.length as u128).clamp(1, budget);
            let may_pass = start + length > pause;
            if may_pass {
                self.margins.journal = Some(Vec::new());
            }
            core.interactions += self.batch(&mut core.rng, length);
            if may_pass && let Some(blocks) = self.margins.journal.take().filter(|_| core.interactions > pause) {
                let kind = (!self.margins.are_kept(), self.bounds.is_continuous);
                let effects = (0..self.network.effects.len()).map(|effect| self.network.changes(effect)).collect();
                passed = Some(Past::Batch(Replay::new((blocks, effects), start..core.interactions, kind, &core.rng)));
            }
            made += 1;
            if self.has_unknown_reactions() {
                break None;
            }
            if self.has_reached_barrier() {
                core.countdown.stop();
                break Some(made);
            }
            if made == batches || core.interactions >= pause.min(limit) {
                break Some(made);
            }
        };
        self.hand_over(core, table);
        (result, passed)
    }

    fn has_unknown_reactions(&self) -> bool {
        self.counts.iter().zip(&self.network.species).any(|(&count, species)| count > species.known)
    }

    fn has_reached_barrier(&self) -> bool {
        self.margins.left[2 * self.counts.len()..].iter().any(|&left| left < 0)
    }

    /// Makes `length` interactions, or those up to the one that takes the counts beyond a margin. Returns how many.
    ///
    /// The steps that are not sure to be null have uniform places among the interactions, whatever they turn out to be.
    fn batch(&mut self, rng: &mut Rng, length: u128) -> u128 {
        let (sure, doubtful) = (self.bounds.sure_from[0], self.bounds.doubtful);
        let steps = match self.bounds.is_continuous {
            true => poisson(rng, length as f64 * (sure + doubtful)),
            false => binomial_wide(rng, length, sure + doubtful),
        };
        let mut made = 0;
        while made < steps {
            let before_doubt = if doubtful > 0.0 { geometric(rng, doubtful / (sure + doubtful)) } else { u128::MAX };
            let wanted = before_doubt.min((steps - made).into()) as u64;
            self.draw_sure(rng, wanted);
            let stopped_after = self.margins.apply_prefix(rng, &mut self.times, wanted);
            made += stopped_after.unwrap_or(wanted);
            self.update_counts();
            // After a stop all that was drawn beyond it is dropped, even if that is only the doubtful step. Keeping that
            // step, but not a sure one in its place, would make doubtful steps too frequent.
            if stopped_after.is_none() && made < steps {
                self.settle_doubt(rng);
                made += 1;
            }
            if !self.margins.are_kept() {
                return place(rng, length, (steps, made), self.bounds.is_continuous);
            }
        }
        length
    }

    /// Divides `total` sure reactions among the effects, multinomially.
    #[inline(always)]
    fn draw_sure(&mut self, rng: &mut Rng, mut total: u64) {
        self.times.clear();
        for (&own, sums) in self.bounds.sure.iter().zip(self.bounds.sure_from.windows(2)) {
            // The smaller share is drawn, so that it keeps all its digits.
            let count = match (total, own, sums[1]) {
                (0, ..) | (_, 0.0, _) => 0,
                (.., 0.0) => total,
                (.., later) if own < later => binomial(rng, total, own / sums[0]),
                (.., later) => total - binomial(rng, total, later / sums[0]),
            };
            self.times.push(count);
            total -= count;
        }
    }

    /// Makes one doubtful step: a reaction by how far its true rate exceeds its sure one, or else nothing.
    fn settle_doubt(&mut self, rng: &mut Rng) {
        let mut point = rng.random::<f64>() * self.bounds.doubtful;
        let reaction = self.network.reactions.iter().find(|reaction| {
            point -= reaction.rate(&self.counts) - self.bounds.sure_rate(reaction);
            point < 0.0
        });
        self.margins.apply(reaction.map(|reaction| reaction.effect));
        if reaction.is_some() {
            self.update_counts();
        }
    }

    #[inline(always)]
    fn update_counts(&mut self) {
        let margins = self.margins.left.as_chunks().0;
        for ((count, low), &[losses, _]) in self.counts.iter_mut().zip(&self.bounds.low).zip(margins) {
            *count = low.wrapping_add_signed(losses);
        }
    }
}

/// The place, counted from 1, of the step with this `rank` among `steps` that have uniform places among `length`.
fn place(rng: &mut Rng, mut length: u128, (mut steps, mut rank): (u64, u64), is_continuous: bool) -> u128 {
    let mut start = 0;
    while steps > 1 && length > 1 {
        let (half, early) = (length / 2, early_steps(rng, length, steps, is_continuous));
        if rank <= early {
            (length, steps) = (half, early);
        } else {
            (start, length, steps, rank) = (start + half, length - half, steps - early, rank - early);
        }
    }
    start + rng.random_range(1..=length)
}

/// How many of those `steps` are in the first half. In continuous time the places are independent, and may be the same tick.
fn early_steps(rng: &mut Rng, length: u128, steps: u64, is_continuous: bool) -> u64 {
    match is_continuous {
        true => binomial(rng, steps, (length / 2) as f64 / length as f64),
        false => hypergeometric_wide(rng, length, steps, length / 2),
    }
}
