//! Every shape of component at once, in a population so large that the tables do nearly all of the work.
//!
//! An agent's ancestry is the tree of the steps that led to its state. After parallel time τ, a given tree of k steps is
//! that of a share e^(−2τ) · u^k · w of the agents, up to O(1/n). Here u = (1 − e^(−2τ)) / 2, and w is the product, over
//! the tree's steps, of 1 / (the number of steps in the subtree that ends there).

use super::rules::{Fixed, Rules, mix};
use super::start;
use crate::engine::Regime;
use crate::{Condition, Simulation, Transition, Until};

const MAX_STEPS: u64 = 3;
const DEEPER: u64 = MAX_STEPS + 1;

/// With 51 trees, and a variance of at most twice the mean, a correct engine exceeds this less often than 10⁻⁶.
const MAX_Z: f64 = 5.7;

/// A state is a hash of the tree, with its number of steps in the lowest byte.
fn steps(tree: u64) -> u64 {
    tree & 0xFF
}

fn children(u: u64, v: u64) -> [u64; 2] {
    let size = steps(u) + steps(v) + 1;
    [1 << 6, 1 << 7].map(|role| if size > MAX_STEPS { DEEPER } else { mix(mix(u + role) ^ v) << 8 | size })
}

const ANCESTRY: Fixed = Rules(|u, v| Transition::To(children(u, v)[0], children(u, v)[1]));

/// The largest deviation of a tree's count from its mean.
fn worst_z(simulation: &Simulation<Fixed>) -> f64 {
    let mut trees = vec![(0, 1.0)];
    for size in 1..=MAX_STEPS {
        let smaller = trees.clone();
        for &(u, left) in &smaller {
            for &(v, right) in smaller.iter().filter(|tree| steps(u) + steps(tree.0) + 1 == size) {
                trees.extend(children(u, v).map(|tree| (tree, left * right / size as f64)));
            }
        }
    }
    assert_eq!(trees.len(), 51);
    let (fresh, counts) = ((-2.0 * simulation.parallel_time()).exp(), simulation.counts());
    let z = |&(tree, weight): &(u64, f64)| {
        let share = fresh * ((1.0 - fresh) / 2.0).powi(steps(tree) as i32) * weight;
        let mean = simulation.population() as f64 * share;
        let count = counts.iter().find(|group| group.0 == tree).map_or(0, |group| group.1);
        (count as f64 - mean).abs() / (2.0 * mean * (1.0 - share)).sqrt()
    };
    trees.iter().map(z).fold(0.0, f64::max)
}

#[test]
fn one_epoch_gives_every_small_ancestry_its_share() {
    let n = 1_000_000_000_000;
    let mut simulation = start(ANCESTRY, &[(0, n)], Regime::Batch(n), 1);
    simulation.run(&Until::interactions((n / 80).into())).unwrap();
    assert!(worst_z(&simulation) < MAX_Z, "z = {}", worst_z(&simulation));
}

#[test]
fn an_epoch_that_is_cut_gives_every_small_ancestry_its_share() {
    let n = 200_000_000;
    let mut simulation = start(ANCESTRY, &[(0, n)], Regime::Batch(n / 12), 2);
    simulation.run(&Until::when(Condition::at_most(n / 10 * 9, |&tree| tree == 0))).unwrap();
    assert!(worst_z(&simulation) < MAX_Z, "z = {}", worst_z(&simulation));
}
