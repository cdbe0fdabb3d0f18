//! The urns against the law of independent uniform agents. The error rate of each test is [`ALPHA`].

use std::sync::Arc;

use popbatch_state_compiler::{Compiled, Id, Numbering};
use rand::{RngExt, SeedableRng};

use super::prefix_sums::PrefixSums;
use super::stretch::Stretch;
use super::touched::Touched;
use crate::engine::population::Group;
use crate::engine::{Engine, Goal, Regime};
use crate::sampling::fit::{ALPHA, p_value};
use crate::sampling::{Rng, fill_below};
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
    let mut drawn = Vec::with_capacity(draws);
    while drawn.len() < draws {
        let (pairs, states) = stretch.next_pairs(rng, (draws - drawn.len()) as u64 / 2);
        drawn.extend(pairs.as_flattened().iter().map(|&agent| (states[agent as usize], agent)));
        let passed = pairs.len();
        stretch.pass(passed);
    }
    drawn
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
        stretch.start(groups, size(groups));
        let drawn = first_draws(&mut stretch, &mut rng, draws);
        let (last, earlier) = drawn.split_last().unwrap();
        (earlier.iter().rev().position(|agent| agent.1 == last.1).map_or(RANGES, |back| back / width), last.0)
    })
}

#[test]
fn a_stretch_draws_independent_uniform_agents_from_either_urn() {
    let prefix_sums = [(2, 1, 8), (20, 3, 52), (33, 1, 40), (96, 1, 128), (128, 4, 400), (96, 300, 64)];
    let lines = [(129, 1, 64), (400, 2, 400), (130, 40, 480), (5, 7000, 64), (40, 1 << 43, 64)];
    for (seed, (states, scale, draws)) in (0..).zip(prefix_sums.into_iter().chain(lines)) {
        let groups = uneven(states, scale);
        // Where the line stands in for the prefix sums, a stretch is shorter.
        let draws = if cfg!(target_arch = "x86_64") { draws } else { draws.min(64) };
        let p = fit(&groups, &groups, draws, seed);
        assert!(p > ALPHA, "{states} states, {} agents: p = {p:e}", size(&groups));
    }
}

#[test]
fn the_test_sees_one_agent_in_another_state() {
    for states in [20, 129] {
        let (groups, mut moved) = (uneven(states, 1), uneven(states, 1));
        (moved[0].1, moved[1].1) = (moved[0].1 - 1, moved[1].1 + 1);
        assert!(fit(&moved, &groups, 64, 20) < ALPHA, "{states} states");
    }
}

#[test]
fn the_prefix_sums_draw_the_same_with_and_without_vector_instructions() {
    let mut rng = Rng::seed_from_u64(21);
    for slots in 1..=128 {
        let most = [2, 10, i16::MAX as u64 / slots][slots as usize % 3];
        let counts: Vec<u64> = (0..slots).map(|slot| rng.random_range(u64::from(slot == 0)..=most)).collect();
        let (ids, size): (Vec<Id>, _) = ((100..).take(counts.len()).collect(), counts.iter().sum());
        let mut points = [0; 600];
        fill_below(&mut rng, size, &mut points);
        let [vector, plain] = [PrefixSums::draw, PrefixSums::draw_plain].map(|draw| {
            let (mut prefix_sums, mut touched, mut drawn) =
                (PrefixSums::new(&ids, &counts, size), Touched::default(), [0; 600]);
            touched.reset(points.len());
            draw(&mut prefix_sums, &points, &mut touched, &mut drawn);
            (prefix_sums, touched.held().to_vec(), drawn)
        });
        assert_eq!(vector, plain, "{counts:?}");
    }
}

/// The number of occupied states swings widely, so that slots are added and dropped and the urn changes its kind.
#[test]
fn a_stretch_keeps_the_counts_while_states_come_and_go() {
    let (mut rng, mut stretch) = (Rng::seed_from_u64(22), Stretch::default());
    let mut counts = vec![0; 1000];
    counts[0] = 700;
    stretch.start(&[(0, 700)], 700);
    for states in [3, 1000, 60, 1, 200, 2] {
        for _ in 0..300 {
            let most = rng.random_range(1..100);
            let (pairs, held) = stretch.next_pairs(&mut rng, most);
            for &agent in pairs.as_flattened() {
                let (held, to) = (&mut held[agent as usize], rng.random_range(0..states));
                counts[*held as usize] -= 1;
                counts[to as usize] += 1;
                *held = to;
            }
            let passed = pairs.len();
            stretch.pass(passed);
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
            let mut engine = Engine::new(&mut table, &start, 0, Engine::expand_seed(seed));
            engine.force(Regime::Single);
            engine.begin(&mut table, vec![Goal::AtLeast(20)], None).unwrap();
            engine.advance(&mut table, 1).unwrap();
            engine.single.look_up = look_up;
            while engine.advance(&mut table, u128::MAX).unwrap().is_none() {}
            assert_eq!(engine.single.look_up, look_up);
            (engine.interactions(), engine.occupied(), table.source().used().to_vec())
        });
        assert_eq!(looked_up, computed);
    }
}
