//! Applying the table to one pair of agents or to many alike.

use popbatch_state_compiler::{Branch, Id, Step, Table};
use rand::RngExt;

use super::population::Group;
use crate::sampling::{Rng, binomial, real};

/// The new states of one initiator in `a` and one responder in `b`.
#[inline(always)]
pub(super) fn interact(table: &mut Table, rng: &mut Rng, a: Id, b: Id) -> (Id, Id) {
    let step = table.step(a, b);
    decide(table, rng, step)
}

/// The outcome of the `step` that the table gave last.
#[inline(always)]
pub(super) fn decide(table: &Table, rng: &mut Rng, step: Step) -> (Id, Id) {
    match step {
        Step::To(x, y) => (x, y),
        Step::Random(lottery) => pick(table.branches(lottery).iter(), rng.random()),
    }
}

/// The branch at `point` on a line of all their probabilities.
pub(super) fn pick<'a>(branches: impl Iterator<Item = &'a Branch>, mut point: f64) -> (Id, Id) {
    let mut to = (0, 0);
    for branch in branches {
        to = branch.to;
        point -= branch.probability;
        if point < 0.0 {
            break;
        }
    }
    to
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
}

/// Shows `visit` the active pairs, those whose rarer state is most frequent first, until it returns `false`.
/// Returns how many pairs were looked at, which is at most `most` > 0.
pub(super) fn scan_active(
    table: &mut Table,
    ranked: &[Group],
    most: u64,
    mut visit: impl FnMut(ActivePair) -> bool,
) -> u64 {
    let mut scanned = 0;
    let mut look = |initiator: Group, responder: Group| {
        scanned += 1;
        let activity = table.activity(initiator.0, responder.0);
        let weight = || activity * real(initiator.1) * real(responder.1 - u64::from(initiator.0 == responder.0));
        let wanted = activity == 0.0 || visit(ActivePair { states: (initiator.0, responder.0), weight: weight() });
        wanted && scanned < most && !table.has_failed()
    };
    for (rank, &rarer) in ranked.iter().enumerate() {
        let mixed = ranked[..rank].iter().all(|&other| look(other, rarer) && look(rarer, other));
        if !mixed || (rarer.1 > 1 && !look(rarer, rarer)) {
            break;
        }
    }
    scanned
}
