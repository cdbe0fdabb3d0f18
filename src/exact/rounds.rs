//! The exact law of the counts after one round of gossip.

use super::chain::add;
use super::store::{Node, Store};
use crate::engine::{Group, Round};
use crate::error::{Error, Result};

/// The most partial outcomes that are worked out for one round.
const MAX_WORK: usize = 2_000_000;

/// Each configuration that can follow, with its probability. The agents are added to it one by one.
pub(super) fn outcomes(round: &Round) -> Result<Vec<(Vec<Group>, f64)>> {
    let (mut law, mut work, mut next) = (vec![(Vec::new(), 1.0)], 0, Vec::new());
    for branches in round.rows.iter().flat_map(|((_, count), branches)| (0..*count).map(move |_| branches)) {
        work += law.len() * branches.len();
        if work > MAX_WORK {
            return Err(Error::input("a round of gossip has too many outcomes to check them all; lower n"));
        }
        let (mut places, mut longer) = (Store::new(), Vec::new());
        for ((counts, probability), branch) in
            law.iter().flat_map(|entry| branches.iter().map(move |branch| (entry, branch)))
        {
            next.clone_from(counts);
            add(&mut next, branch.to.0, 1);
            let place = places.intern(&next);
            if place == longer.len() as Node {
                longer.push((next.clone(), 0.0));
            }
            longer[place as usize].1 += probability * branch.probability;
        }
        law = longer;
    }
    Ok(law)
}
