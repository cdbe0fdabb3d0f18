//! Applying the table to one pair of agents or to many alike.

use popbatch_state_compiler::{Branch, Id, Step, Table, outcomes};
use rand::RngExt;

use super::population::Group;
use crate::sampling::{Rng, binomial, real};

/// The new states of one initiator in `a` and one responder in `b`.
#[inline(always)]
pub(super) fn interact(table: &mut Table, rng: &mut Rng, a: Id, b: Id) -> (Id, Id) {
    match table.step(a, b) {
        Step::To(x, y) => (x, y),
        Step::Random(lottery) => pick(table.branches(lottery).iter(), rng.random()),
    }
}

/// The branch at `point` on a line of all their probabilities.
pub(super) fn pick<'a>(branches: impl Iterator<Item = &'a Branch>, point: f64) -> (Id, Id) {
    outcomes::pick(branches.map(|branch| (branch.probability, branch.to)), point)
}

/// Divides `count` interactions among `branches`, multinomially, and reports each share that is not empty.
pub(super) fn split(branches: &[Branch], rng: &mut Rng, mut count: u64, mut report: impl FnMut((Id, Id), u64)) {
    if count == 1 {
        return report(pick(branches.iter(), rng.random()), 1);
    }
    let mut rest = 1.0;
    for (index, branch) in branches.iter().enumerate() {
        let share = if index + 1 == branches.len() { count } else { binomial(rng, count, branch.probability / rest) };
        if share > 0 {
            report(branch.to, share);
        }
        count -= share;
        rest -= branch.probability;
    }
}

/// An ordered pair of occupied states that can change the counts.
pub(super) struct ActivePair {
    pub states: (Id, Id),
    /// The number of such pairs of agents, times the probability that one changes the counts.
    pub weight: f64,
    /// How many states the search has reached.
    pub reached: usize,
}

/// Shows `visit` the active pairs, those whose rarer state is most frequent first, until it returns `false` or it has
/// looked at `most` pairs. Returns how many that were, counting those that the table remembers too.
pub(super) fn scan_active(
    table: &mut Table,
    ranked: &[Group],
    most: u64,
    mut visit: impl FnMut(ActivePair) -> bool,
) -> u64 {
    let (mut ranks, mut earlier) = (vec![u32::MAX; table.numbered()], Vec::new());
    let (is_listed, mut scanned) = (table.source().lists_partners(), 0);
    for (rank, &rarer) in ranked.iter().enumerate() {
        let rank_of = |id: Id| ranks.get(id as usize).copied().filter(|&rank| rank != u32::MAX);
        earlier.clear();
        earlier.extend(table.partners(rarer.0, |id| rank_of(id).is_some()).iter().filter_map(|&id| rank_of(id)));
        earlier.sort_unstable();
        ranks[rarer.0 as usize] = rank as u32;
        scanned += 1 + 2 * if is_listed { earlier.len() } else { rank } as u64;
        let mut look = |initiator: Group, responder: Group| {
            let (states, activity) = ((initiator.0, responder.0), table.activity(initiator.0, responder.0));
            let weight = activity * real(initiator.1) * real(responder.1 - u64::from(initiator.0 == responder.0));
            activity == 0.0 || visit(ActivePair { states, weight, reached: rank + 1 })
        };
        let mut others = earlier.iter().map(|&rank| ranked[rank as usize]);
        let goes_on =
            others.all(|other| look(other, rarer) && look(rarer, other)) && (rarer.1 < 2 || look(rarer, rarer));
        if !goes_on || scanned >= most || table.has_failed() {
            break;
        }
    }
    scanned
}
