//! Exact laws by powering the chain, against which the engine is tested.

use std::collections::BTreeMap;
use std::ops::Range;

use popbatch_state_compiler::{Compiled, Numbering, Protocol};

use super::chain::{Chain, Move, START};
use super::store::Node;
use crate::engine::Scheduler;
use crate::error::Result;

/// A configuration with less probability than this at some time is dropped, which keeps large populations in reach.
const NEGLIGIBLE: f64 = 1e-18;

/// The occupied states in rising order, with their counts.
pub type Counts<S> = Vec<(S, u64)>;

/// The joint law of the time at which a run stops and its configuration then.
#[derive(Clone, Debug)]
pub struct HittingLaw<S> {
    /// The probability of stopping after exactly this many interactions, in this configuration.
    pub stopped: BTreeMap<(u64, Counts<S>), f64>,
    /// The probability of being in this configuration at the horizon without having stopped.
    pub running: BTreeMap<Counts<S>, f64>,
    /// The probability that was dropped as negligible. It bounds the error of the rest, rounding apart.
    pub pruned: f64,
}

/// The law of the configuration after `interactions` interactions.
///
/// # Errors
/// If the population is out of range or a rule fails.
pub fn law_after<P: Protocol<State: Ord>>(
    protocol: P,
    initial: &[(P::State, u64)],
    interactions: u64,
) -> Result<BTreeMap<Counts<P::State>, f64>> {
    Ok(hitting_law(protocol, initial, interactions, |_| false)?.running)
}

/// The law of a run that stops as soon as `stops` holds, which may be at time 0 or at `horizon` itself.
///
/// # Errors
/// If the population is out of range or a rule fails.
pub fn hitting_law<P: Protocol<State: Ord>>(
    protocol: P,
    initial: &[(P::State, u64)],
    horizon: u64,
    mut stops: impl FnMut(&[(P::State, u64)]) -> bool,
) -> Result<HittingLaw<P::State>> {
    let (scheduler, mut numbering) = (Scheduler::of(&protocol, 1), Numbering::new(protocol));
    let initial: Vec<_> = initial.iter().map(|(state, count)| (numbering.intern(state.clone()), *count)).collect();
    let mut matrix = Matrix {
        chain: Chain::new(Box::new(Compiled::new(numbering)), &initial, scheduler)?,
        entries: Vec::new(),
        moves: Vec::new(),
    };
    let mut law = HittingLaw { stopped: BTreeMap::new(), running: BTreeMap::new(), pruned: 0.0 };
    let mut rows = vec![Record::Unknown];
    let mut next = vec![0.0];
    let mut live = vec![(START, 1.0)];
    let mut touched = Vec::new();
    for time in 0..=horizon {
        for (node, mass) in live.drain(..) {
            if matches!(rows[node as usize], Record::Unknown) {
                rows[node as usize] = if stops(&matrix.counts(node)) { Record::Stops } else { matrix.add_row(node)? };
                rows.resize(matrix.chain.store().len(), Record::Unknown);
                next.resize(rows.len(), 0.0);
            }
            match &rows[node as usize] {
                Record::Entries(range) if time < horizon => {
                    for &(target, probability) in &matrix.entries[range.clone()] {
                        if next[target as usize] == 0.0 {
                            touched.push(target);
                        }
                        next[target as usize] += mass * probability;
                    }
                }
                Record::Stops => drop(law.stopped.insert((time, matrix.counts(node)), mass)),
                _ => drop(law.running.insert(matrix.counts(node), mass)),
            }
        }
        for node in touched.drain(..) {
            match std::mem::take(&mut next[node as usize]) {
                mass if mass < NEGLIGIBLE => law.pruned += mass,
                mass => live.push((node, mass)),
            }
        }
        if live.is_empty() {
            break;
        }
    }
    Ok(law)
}

#[derive(Clone)]
enum Record {
    Unknown,
    Stops,
    Entries(Range<usize>),
}

/// The rows of the transition matrix that have been needed.
struct Matrix<P: Protocol> {
    chain: Chain<Numbering<P>>,
    entries: Vec<(Node, f64)>,
    moves: Vec<Move>,
}

impl<P: Protocol<State: Ord>> Matrix<P> {
    fn counts(&self, node: Node) -> Counts<P::State> {
        let mut counts = self.chain.configuration(node, |source, id| source.states()[id as usize].clone());
        counts.sort();
        counts
    }

    fn add_row(&mut self, node: Node) -> Result<Record> {
        self.chain.moves(node, &mut self.moves)?;
        let rest = 1.0 - self.moves.iter().map(|step| step.probability).sum::<f64>();
        let start = self.entries.len();
        self.moves.sort_by_key(|step| step.target);
        for same in self.moves.chunk_by(|x, y| x.target == y.target) {
            self.entries.push((same[0].target, same.iter().map(|step| step.probability).sum()));
        }
        // Where every interaction is a move, the rest is rounding, and must not make staying look possible.
        if rest > f64::EPSILON * self.moves.len() as f64 {
            self.entries.push((node, rest));
        }
        Ok(Record::Entries(start..self.entries.len()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use popbatch_state_compiler::Transition;

    struct Rule(fn(u8, u8) -> Transition<u8>);

    impl Protocol for Rule {
        type State = u8;
        type Output = u8;

        fn transition(&self, u: &u8, v: &u8) -> Transition<u8> {
            self.0(*u, *v)
        }

        fn output(&self, state: &u8) -> u8 {
            *state
        }
    }

    #[test]
    fn one_step_of_an_ordered_random_rule() {
        let rule = Rule(|u, v| match (u, v) {
            (0, 1) => Transition::Random(vec![(0.25, 2, 2), (0.5, 1, 0)]),
            (1, 1) => Transition::To(0, 0),
            _ => Transition::Null,
        });
        let law = law_after(rule, &[(1, 1), (0, 2)], 1).unwrap();
        assert_eq!(law.len(), 2);
        assert!((law[&vec![(0, 1), (2, 2)]] - 1.0 / 12.0).abs() < 1e-15);
        assert!((law[&vec![(0, 2), (1, 1)]] - 11.0 / 12.0).abs() < 1e-15);
    }

    #[test]
    fn fratricide_takes_its_known_mean_time() {
        let rule = Rule(|u, v| if (u, v) == (1, 1) { Transition::To(1, 0) } else { Transition::Null });
        let law = hitting_law(rule, &[(1, 7)], 5000, |counts| counts.contains(&(1, 1))).unwrap();
        let mean: f64 = law.stopped.iter().map(|((time, _), p)| *time as f64 * p).sum();
        assert!((mean - 36.0).abs() < 1e-10, "{mean}");
        assert!(law.running.is_empty() && law.pruned < 1e-15);
    }

    #[test]
    fn a_large_population_keeps_its_mass_and_its_mean() {
        let rule = Rule(|u, v| Transition::To((u + 1) % 3, v));
        let (n, time) = (3000, 600);
        let law = law_after(rule, &[(0, n)], time).unwrap();
        assert!((law.values().sum::<f64>() - 1.0).abs() < 1e-11);
        let mut one_agent = [1.0, 0.0, 0.0];
        for _ in 0..time {
            one_agent = [0, 1, 2].map(|i| one_agent[i] + (one_agent[(i + 2) % 3] - one_agent[i]) / n as f64);
        }
        let mean: f64 = law.iter().map(|(counts, p)| counts[0].1 as f64 * p).sum();
        assert!((mean - one_agent[0] * n as f64).abs() < 1e-7, "{mean}");
    }
}
