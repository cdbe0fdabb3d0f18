//! The checker against the definitions, applied by brute force to numbered agents.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::*;

type Agents = Vec<u32>;

fn distances(instance: &Instance, from: &Agents) -> BTreeMap<Agents, usize> {
    let (mut distances, mut queue) = (BTreeMap::from([(from.clone(), 0)]), VecDeque::from([(from.clone(), 0)]));
    while let Some((agents, distance)) = queue.pop_front() {
        for (u, v) in (0..agents.len()).flat_map(|u| (0..from.len()).map(move |v| (u, v))).filter(|(u, v)| u != v) {
            for [x, y] in instance.outcomes(&AnyState::new(agents[u]), &AnyState::new(agents[v])) {
                let mut next = agents.clone();
                (next[u], next[v]) = (*x.get(), *y.get());
                if !distances.contains_key(&next) {
                    distances.insert(next.clone(), distance + 1);
                    queue.push_back((next, distance + 1));
                }
            }
        }
    }
    distances
}

fn random_file(rng: &mut Xoshiro256PlusPlus) -> String {
    let mut text = "states 0, 1, 2, 3\ninit 0 = 1, 1 = rest\nanswer yes\noutput 2 = yes\n".to_owned();
    for state in [0, 1, 3] {
        text += &format!("output {state} = {}\n", if rng.random_bool(0.7) { "yes" } else { "no" });
    }
    for slot in 0..32 {
        if rng.random_bool(0.25) {
            let (x, y) = (rng.random_range(0..4), rng.random_range(0..4));
            text += &format!("{} + {} -> {x} + {y} : 0.4\n", slot % 4, slot / 8);
        }
    }
    text
}

fn unordered<'a>(all: impl Iterator<Item = &'a Agents>) -> u64 {
    let sorted = |agents: &Agents| {
        let mut agents = agents.clone();
        agents.sort_unstable();
        agents
    };
    all.map(sorted).collect::<BTreeSet<_>>().len() as u64
}

#[test]
fn random_protocols_are_judged_by_the_definition() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let (mut exact, mut lost_later) = (0, 0);
    for _ in 0..600 {
        let (text, n) = (random_file(&mut rng), rng.random_range(2..=3));
        let instance = file(&text, n);
        let start = distances(&instance, &(0..n).map(|agent| u32::from(agent > 0)).collect());
        let reach: BTreeMap<_, _> = start.keys().map(|agents| (agents, distances(&instance, agents))).collect();
        let all_right =
            |agents: &Agents| agents.iter().all(|&state| instance.model.output(&AnyState::new(state)) == "yes");
        let won: BTreeSet<_> = start.keys().filter(|agents| reach[agents].keys().all(all_right)).collect();
        let lost: Vec<_> = start.keys().filter(|from| !reach[from].keys().any(|to| won.contains(to))).collect();

        let report = checked(&instance, DEFAULT_BUDGET);
        assert_eq!(report.configurations, unordered(start.keys()), "{text}");
        assert_eq!((report.exact, report.lost), (Some(lost.is_empty()), unordered(lost.iter().copied())), "{text}");
        let length = report.loss.as_ref().map(|found| found.counterexample.len());
        assert_eq!(length, lost.iter().map(|&agents| start[agents]).min(), "{text}");
        assert!(report.fates.iter().all(|chance| chance.probability.is_some_and(|p| p > 0.0)), "{text}");
        assert_eq!(report.certificates.confirmed, report.certificates.claimed, "{text}");
        if let Some(found) = &report.loss {
            replay_loss(&instance, found);
        }
        for budget in 1..report.configurations {
            let partial = checked(&instance, budget);
            assert!(partial.exact != Some(true) && partial.lost <= report.lost, "{text}");
            assert!(partial.exact.is_none() || partial.exact == report.exact, "{text}");
        }
        exact += usize::from(lost.is_empty());
        lost_later += usize::from(length.is_some_and(|length| length > 0));
    }
    assert!(exact > 50 && lost_later > 10, "{exact} exact, {lost_later} lost after the start");
}
