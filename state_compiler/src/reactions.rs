//! Rules beyond pairs, as reactions among numbered states.
//!
//! A network, or a file of rules, is a list already. A function of k agents is asked about each ordered tuple that can meet.
//! Tuples that differ only in the order of the initiator's partners are equally likely, so their outcomes are added up.

use hashbrown::HashMap;

use crate::outcomes::{Completion, Origin, complete};
use crate::protocol::wrong_length;
use crate::{Compiled, Id, Interner, RuleError, Source, Step};

/// The most agents in one interaction, and the most reactants of one reaction.
pub const MAX_AGENTS: usize = 21;

/// The most products of one reaction.
pub(crate) const MAX_PRODUCTS: usize = 1000;

/// The most ordered tuples of states that may be able to meet at one time.
pub const MAX_TUPLES: usize = 1 << 22;

/// So many sets of partners keep their outcomes.
const MAX_REMEMBERED: usize = 1 << 18;

/// Turns some agents, or molecules, into others.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Reaction<S> {
    /// The states that it takes. One that it takes twice stands here twice.
    pub reactants: Vec<S>,
    /// The states that it gives, likewise.
    pub products: Vec<S>,
    /// The rate constant.
    pub rate: f64,
}

impl<S> Reaction<S> {
    /// `Reaction::new([x, x], [], 0.5)` removes two molecules of x, with the rate constant 0.5.
    pub fn new(reactants: impl Into<Vec<S>>, products: impl Into<Vec<S>>, rate: f64) -> Self {
        Self { reactants: reactants.into(), products: products.into(), rate }
    }
}

/// Is shown the states before and after a reaction, and its weight. That is a network's rate constant, or else the sum of
/// the outcome's probabilities over the orders of the agents that it stands for.
pub type Visitor<'a> = &'a mut dyn FnMut(&[Id], &[Id], f64) -> Result<(), RuleError>;

/// The outcomes that are known, by the initiator and its sorted partners.
pub(crate) type Remembered = HashMap<Box<[Id]>, Vec<Reaction<Id>>>;

/// A state with its fingerprint in front, so that sorting does not depend on state numbers.
type Keyed = (u64, Id);

impl<S: Source + ?Sized> Compiled<S> {
    /// Visits the protocol's list of reactions if it has one, and otherwise the [tuples](Compiled::tuples) of `groups`.
    pub fn reactions(&mut self, groups: &[(Id, u64)], visit: Visitor) -> Result<(), RuleError> {
        if !self.source.lists_reactions() {
            return self.tuples(groups, visit);
        }
        self.source.visit_list(&mut |from, to, rate| match rate {
            0.0 => Ok(()),
            _ if from.len() > MAX_AGENTS || to.len() > MAX_PRODUCTS => {
                Err(format!("a reaction may have at most {MAX_AGENTS} reactants and {MAX_PRODUCTS} products").into())
            }
            0.0..f64::INFINITY => visit(from, to, rate),
            _ => Err(format!("a rate must be finite and at least 0, not {rate}").into()),
        })
    }

    /// Visits each outcome of each tuple that can be drawn from `groups`, which are states with their counts. That includes
    /// the outcomes that change nothing. Those of one initiator come together, and no order depends on state numbers.
    pub fn tuples(&mut self, groups: &[(Id, u64)], visit: Visitor) -> Result<(), RuleError> {
        let (agents, states) = (self.source.agents(), groups.len());
        if (states as f64).powi(agents as i32) > MAX_TUPLES as f64 && count_tuples(groups, agents) > MAX_TUPLES as f64 {
            return Err(format!(
                "{agents} agents in {states} occupied states can meet in more than {MAX_TUPLES} ordered ways, which is the limit"
            )
            .into());
        }
        let mut left: Vec<_> = groups.iter().map(|&(id, count)| ((self.source.fingerprint(id), id), count)).collect();
        left.sort_unstable();
        self.extend(&mut Vec::with_capacity(agents), agents, &mut left, visit)
    }

    /// Completes `tuple` in each way that adds so many `missing` agents from `left`, with the partners in their order there.
    fn extend(
        &mut self,
        tuple: &mut Vec<Keyed>,
        missing: usize,
        left: &mut [(Keyed, u64)],
        visit: Visitor,
    ) -> Result<(), RuleError> {
        if missing == 0 {
            return self.visit_outcomes(tuple, visit);
        }
        for place in 0..left.len() {
            if left[place].1 > 0 {
                let first = if tuple.is_empty() { 0 } else { place };
                tuple.push(left[place].0);
                left[place].1 -= 1;
                self.extend(tuple, missing - 1, &mut left[first..], visit)?;
                left[place].1 += 1;
                tuple.pop();
            }
        }
        Ok(())
    }

    fn visit_outcomes(&mut self, tuple: &[Keyed], visit: Visitor) -> Result<(), RuleError> {
        if let [(_, a), (_, b)] = *tuple {
            let step = self.step(a, b);
            self.take_failure()?;
            return match step {
                Step::To(x, y) => visit(&[a, b], &[x, y], 1.0),
                Step::Random(lottery) => (self.branches(lottery).iter())
                    .try_for_each(|branch| visit(&[a, b], &[branch.to.0, branch.to.1], branch.probability)),
            };
        }
        let key: Box<[Id]> = tuple.iter().map(|state| state.1).collect();
        if self.remembered.len() >= MAX_REMEMBERED {
            self.remembered.clear();
        }
        let outcomes = match self.remembered.entry(key) {
            hashbrown::hash_map::Entry::Occupied(known) => known.into_mut(),
            hashbrown::hash_map::Entry::Vacant(new) => new.insert(add_up(&mut self.source, tuple.to_vec())?),
        };
        outcomes.iter().try_for_each(|outcome| visit(&outcome.reactants, &outcome.products, outcome.rate))
    }

    /// The ordered tuples that the rule must be asked about for so many states, given enough agents in each.
    pub fn tuples_among(&self, states: usize) -> u64 {
        if self.source.lists_reactions() { 0 } else { (states as u64).saturating_pow(self.source.agents() as u32) }
    }

    /// The states that one reaction among `states` can lead to, given enough agents in each.
    pub fn successors(&mut self, states: &[Id]) -> Result<Vec<Id>, RuleError> {
        let (groups, mut found) = (Vec::from_iter(states.iter().map(|&id| (id, u64::MAX))), Interner::default());
        let is_held: hashbrown::HashSet<Id> = states.iter().copied().collect();
        self.reactions(&groups, &mut |from, to, _| {
            if from.iter().all(|id| is_held.contains(id)) {
                to.iter().for_each(|&id| _ = found.intern(id));
            }
            Ok(())
        })?;
        Ok(found.values().to_vec())
    }
}

/// The outcomes of `tuple`, whose partners are sorted, over all their orders. Outcomes are the same if they do the same to
/// the initiator and make the same changes among the partners. The first of them stands for all.
fn add_up(source: &mut (impl Source + ?Sized), mut tuple: Vec<Keyed>) -> Result<Vec<Reaction<Id>>, RuleError> {
    let (mut kinds, mut outcomes) = (Interner::default(), Vec::new());
    loop {
        let from: Vec<Id> = tuple.iter().map(|state| state.1).collect();
        let given = source.meet(&from)?;
        let Completion { divisor, rest } = complete(given.iter().map(|outcome| outcome.0), Origin::Computed)
            .map_err(|why| format!("the probabilities of one tuple of states {why}"))?;
        let all = given.into_iter().map(|(probability, to)| (probability / divisor, to)).chain([(rest, from.clone())]);
        for (probability, to) in all.filter(|outcome| outcome.0 > 0.0) {
            if to.len() != from.len() {
                return Err(wrong_length(from.len(), to.len()));
            }
            let mut changes: Vec<_> =
                from.iter().zip(&to).skip(1).filter(|(a, b)| a != b).map(|(&a, &b)| (a, b)).collect();
            changes.sort_unstable();
            let kind = kinds.intern((to[0], changes)) as usize;
            if kind == outcomes.len() {
                outcomes.push(Reaction::new(from.clone(), to, 0.0));
            }
            outcomes[kind].rate += probability;
        }
        if !next_order(&mut tuple[1..]) {
            return Ok(outcomes);
        }
    }
}

/// Rearranges `items` into the next greater order, and says whether there is one.
pub(crate) fn next_order<T: Ord>(items: &mut [T]) -> bool {
    let Some(pivot) = items.windows(2).rposition(|pair| pair[0] < pair[1]) else { return false };
    let greater = items.iter().rposition(|item| *item > items[pivot]).expect("its neighbour is greater");
    items.swap(pivot, greater);
    items[pivot + 1..].reverse();
    true
}

/// The number of ordered tuples of states that so many `agents` out of `groups` can have.
fn count_tuples(groups: &[(Id, u64)], agents: usize) -> f64 {
    // By length, the tuples of the states so far, divided by the factorial of the length.
    let mut ways = vec![0.0; agents + 1];
    ways[0] = 1.0;
    let factorial = |number: usize| (1..=number).map(|factor| factor as f64).product::<f64>();
    for &(_, count) in groups {
        for length in (1..=agents).rev() {
            let taken = 1..=count.min(length as u64) as usize;
            ways[length] += taken.map(|taken| ways[length - taken] / factorial(taken)).sum::<f64>();
        }
    }
    (ways[agents] * factorial(agents)).round()
}
