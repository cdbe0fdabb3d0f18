//! Rounds of gossip. All agents choose independently, so those of one state are divided among their new states by one multinomial.

use std::fmt;

use popbatch_state_compiler::{Branch, Compiled, Id, RuleError, Source, Table};

use super::rule::split;
use super::{Core, Group};
use crate::sampling::real;

/// The law of one round.
#[derive(Default)]
pub(crate) struct Round {
    /// Each occupied state with its count, and the law of one such agent's new state, rarest first.
    pub rows: Vec<(Group, Vec<Branch>)>,
    /// The outcomes that were added up, as a measure of work.
    pub(super) terms: usize,
}

/// A rule that gossip cannot run, with the states before and after it.
#[derive(Debug)]
pub(crate) struct ChangesPartner(pub [Vec<Id>; 2]);

impl fmt::Display for ChangesPartner {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(
            "a rule changes a partner, but under gossip only the initiator, which is the first agent, may change",
        )
    }
}

impl std::error::Error for ChangesPartner {}

impl Round {
    /// The round that follows the counts `groups`.
    pub fn new<S: Source + ?Sized>(table: &mut Compiled<S>, groups: &[Group]) -> Result<Self, RuleError> {
        let (n, mut counts) = (real(groups.iter().map(|group| group.1).sum()), vec![0; table.numbered()]);
        groups.iter().for_each(|&(id, count)| counts[id as usize] = count);
        // By state number, its place in the row that has last had it.
        let (mut round, mut places) = (Self::default(), Vec::new());
        // Partners are drawn with replacement, so even one agent can fill every place.
        table.tuples(&Vec::from_iter(groups.iter().map(|group| (group.0, u64::MAX))), &mut |from, to, weight| {
            if from[1..] != to[1..] {
                return Err(ChangesPartner([from.into(), to.into()]).into());
            } else if round.rows.last().is_none_or(|row| row.0.0 != from[0]) {
                round.rows.push(((from[0], counts[from[0] as usize]), Vec::new()));
            }
            let (branches, new) = (&mut round.rows.last_mut().expect("there is a row").1, to[0]);
            places.resize(places.len().max(new as usize + 1), 0);
            let place = &mut places[new as usize];
            if branches.get(*place).is_none_or(|branch| branch.to.0 != new) {
                *place = branches.len();
                branches.push(Branch { probability: 0.0, to: (new, new) });
            }
            // Staying is added up like any change, since 1 less the others would round a small probability away.
            branches[*place].probability += from[1..].iter().fold(weight, |p, &id| p * (real(counts[id as usize]) / n));
            round.terms += 1;
            Ok(())
        })?;
        round.rows.iter_mut().for_each(|row| row.1.sort_by_key(|branch| branch.probability.to_bits()));
        Ok(round)
    }

    /// Whether some agent can change its state.
    pub(super) fn is_active(&self) -> bool {
        self.rows.iter().any(|((id, _), branches)| branches.iter().any(|branch| branch.to.0 != *id))
    }

    /// Makes the round if it comes no later than `limit`, and otherwise lets the time pass up to there.
    pub(super) fn run(&self, core: &mut Core, table: &mut Table, limit: u128) {
        let n = u128::from(core.population.size);
        let due = (core.interactions / n + 1).saturating_mul(n);
        core.interactions = due.min(limit);
        if due <= limit {
            let mut groups = Vec::new();
            for ((_, count), branches) in &self.rows {
                split(branches, &mut core.rng, *count, |to, share| groups.push((to.0, share)));
            }
            core.grow(table);
            core.population.recount(table, groups.into_iter());
        }
    }
}
