//! Stretches against the law of independent uniform agents. The error rate of each test is [`ALPHA`].

use std::sync::Arc;

use popbatch_state_compiler::{Compiled, Id, Numbering};
use rand::{RngExt, SeedableRng};

use super::stretch::Stretch;
use crate::engine::population::Group;
use crate::engine::{Engine, Goal, Regime};
use crate::sampling::Rng;
use crate::sampling::fit::{ALPHA, p_value};
use crate::{Protocol, Transition};

/// Very uneven counts, with `states` states and about `scale` agents in each.
fn uneven(states: Id, scale: u64) -> Vec<Group> {
    (0..states).map(|id| (id, 1 + scale * [4, 0, 0, 1, 0][id as usize % 5])).collect()
}

fn size(groups: &[Group]) -> u64 {
    groups.iter().map(|group| group.1).sum()
}

/// The states and indices of the first `draws` agents of a stretch, which must be that long.
fn first_draws(stretch: &mut Stretch, rng: &mut Rng, draws: usize) -> Vec<(Id, u32)> {
    stretch.refill(rng, 1000);
    let (pairs, states) = stretch.next_pairs(u64::MAX);
    pairs.as_flattened()[..draws].iter().map(|&agent| (states[agent as usize], agent)).collect()
}

/// The last draw is in each state by its share, and with probability 1/n each is the agent of a given earlier draw. So
/// the latest draw of the same agent lies back by a geometric number, whatever the state.
fn fit(groups: &[Group], law_of: &[Group], draws: usize, seed: u64) -> f64 {
    const RANGES: usize = 4;
    let (n, width) = (size(law_of) as f64, draws / RANGES);
    let none_within = |back: usize| (1.0 - 1.0 / n).powi(back.min(draws - 1) as i32);
    let range = |k: usize| none_within(k * width) - if k < RANGES { none_within((k + 1) * width) } else { 0.0 };
    let law: Vec<_> = (0..=RANGES)
        .flat_map(|k| law_of.iter().map(move |&(id, count)| ((k, id), range(k) * count as f64 / n)))
        .collect();
    let (mut rng, mut stretch) = (Rng::seed_from_u64(seed), Stretch::default());
    p_value(&law, 60_000, || {
        stretch.start(groups, size(groups), draws as u64 / 2);
        let drawn = first_draws(&mut stretch, &mut rng, draws);
        let (last, earlier) = drawn.split_last().unwrap();
        (earlier.iter().rev().position(|agent| agent.1 == last.1).map_or(RANGES, |back| back / width), last.0)
    })
}

#[test]
fn a_stretch_draws_independent_uniform_agents_by_marks_and_from_the_line() {
    let marks = [(2, 1, 8), (20, 3, 52), (33, 1, 40), (96, 1, 120), (400, 2, 400), (130, 40, 480)];
    let lines = [(130, 40, 64), (400, 30, 160), (5, 7000, 64), (40, 1 << 43, 64)];
    for (seed, (states, scale, draws)) in (0..).zip(marks.into_iter().chain(lines)) {
        let groups = uneven(states, scale);
        let p = fit(&groups, &groups, draws, seed);
        assert!(p > ALPHA, "{states} states, {} agents: p = {p:e}", size(&groups));
    }
}

/// A fault in one place of each block would hide from the test above. The sizes take 4, 3, 2 and 1 points from a word.
#[test]
fn every_draw_of_a_whole_stretch_is_in_a_state_by_its_share() {
    for (seed, n) in (0..).zip([1500, 30_000, 250_000, 1_000_000, 1 << 25, 1 << 40]) {
        let (mut rng, mut stretch, runs) = (Rng::seed_from_u64(30 + seed), Stretch::default(), 400);
        let mut in_first = Vec::new();
        for _ in 0..runs {
            stretch.start(&[(0, n / 2), (1, n / 2)], n, u64::MAX);
            stretch.refill(&mut rng, 2);
            let (pairs, states) = stretch.next_pairs(u64::MAX);
            in_first.resize(2 * pairs.len(), 0_u32);
            in_first.iter_mut().zip(pairs.as_flattened()).for_each(|(sum, &agent)| *sum += 1 - states[agent as usize]);
        }
        // That is 7.5 standard deviations, which one of 10⁴ places exceeds with a probability below 10⁻⁸.
        assert!(in_first.len() > 512 && in_first.iter().all(|&sum| sum.abs_diff(runs / 2) < 75), "n = {n}");
    }
}

#[test]
fn the_test_sees_a_few_agents_in_another_state() {
    for (states, scale) in [(20, 1), (129, 1), (129, 50)] {
        let (groups, mut moved) = (uneven(states, scale), uneven(states, scale));
        (moved[0].1, moved[1].1) = (moved[0].1 - 3 * scale, moved[1].1 + 3 * scale);
        assert!(fit(&moved, &groups, 64, 20) < ALPHA, "{states} states");
    }
}

/// The number of occupied states swings widely, so that they are added to the list and dropped from it.
#[test]
fn a_stretch_keeps_the_counts_while_states_come_and_go() {
    let (mut rng, mut stretch) = (Rng::seed_from_u64(22), Stretch::default());
    let mut counts = vec![0; 1000];
    counts[0] = 700;
    stretch.start(&[(0, 700)], 700, u64::MAX);
    for states in [3, 1000, 60, 1, 200, 2] {
        for _ in 0..300 {
            let most = rng.random_range(1..100);
            stretch.refill(&mut rng, 1000);
            let (pairs, held) = stretch.next_pairs(most);
            for &agent in pairs.as_flattened() {
                let (held, to) = (&mut held[agent as usize], rng.random_range(0..states));
                counts[*held as usize] -= 1;
                counts[to as usize] += 1;
                *held = to;
            }
            let passed = pairs.len();
            stretch.pass(passed, 0);
            let mut counted = vec![0; counts.len()];
            stretch.groups().for_each(|(id, count)| counted[id as usize] += count);
            assert_eq!(counted, counts);
        }
    }
}

/// Agents climb, by chance or by rule.
struct Climb;

impl Protocol for Climb {
    type State = u32;
    type Output = ();

    fn transition(&self, &u: &u32, &v: &u32) -> Transition<u32> {
        if u < v { Transition::To(v + 1, u) } else { Transition::Random(vec![(0.3, u, v + 1), (0.1, v, 0)]) }
    }

    fn output(&self, _: &u32) {}
}

#[test]
fn computing_each_pair_gives_the_same_run_as_looking_it_up() {
    for seed in 0..50 {
        let [looked_up, computed] = [true, false].map(|look_up| {
            let mut table = Compiled::new(Numbering::new(Climb));
            let start = [(table.source_mut().intern(0), 100)];
            table.source_mut().set_labels(vec![Arc::new(|&state| (state > 10).then_some(0))]);
            let mut engine =
                Engine::new(&mut table, &start, 0, Engine::expand_seed(seed), crate::engine::Scheduler::Pairs);
            engine.force(Regime::Single);
            engine.set_goals(vec![Goal::AtLeast(20)]);
            engine.begin(&mut table, None).unwrap();
            engine.advance(&mut table, 1).unwrap();
            engine.single.lookups.force(look_up);
            while engine.advance(&mut table, u128::MAX).unwrap().is_none() {}
            assert_eq!(engine.single.lookups.are_paused(), !look_up);
            (engine.interactions(), engine.occupied(), table.source().used().to_vec())
        });
        assert_eq!(looked_up, computed);
    }
}
