//! Tuples, gossip and networks against laws that are worked out here, agent by agent or in closed form.

use std::collections::BTreeMap;

use statrs::distribution::{Binomial, ContinuousCDF, Discrete, Gamma, Poisson};

use super::closed_forms::{MAX_Z, z_score};
use super::{seeds, sorted_counts};
use crate::engine::{Regime, Scheduler, TICKS};
use crate::sampling::fit::{ALPHA, p_value};
use crate::{Condition, Draw, MAX_POPULATION, Next, Protocol, Reaction, RuleError, Simulation, Stop, Until};

type Counts = Vec<(u64, u64)>;
type Law<T> = BTreeMap<T, f64>;

/// A rule of so many agents, which changes their states in place.
#[derive(Clone, Copy)]
struct Tuples(usize, fn(&mut [u64], &mut Draw));

impl Protocol for Tuples {
    type State = u64;
    type Output = ();

    fn agents(&self) -> usize {
        self.0
    }

    fn meet(&self, agents: &[u64]) -> Result<Vec<(f64, Vec<u64>)>, RuleError> {
        Draw::paths(|draw| {
            let mut new = agents.to_vec();
            self.1(&mut new, draw);
            new
        })
    }

    fn output(&self, _: &u64) {}
}

#[derive(Clone)]
struct Network(Vec<Reaction<u64>>);

impl Protocol for Network {
    type State = u64;
    type Output = ();

    fn network(&self) -> Option<&[Reaction<u64>]> {
        Some(&self.0)
    }

    fn output(&self, _: &u64) {}
}

fn network(reactions: &[(&[u64], &[u64], f64)]) -> Network {
    Network(reactions.iter().map(|&(from, to, rate)| Reaction::new(from, to, rate)).collect())
}

/// Every role differs, several agents change, and state 3 is empty at first.
fn scramble(agents: &mut [u64], draw: &mut Draw, chance: f64) {
    if agents[0] == agents[2] && draw.coin(chance) {
        (agents[0], agents[1]) = ((agents[1] + 1) % 4, agents[0]);
    } else if agents[1] < agents[2] {
        agents[2] = agents[0];
    }
}

const SCRAMBLE: Tuples = Tuples(3, |agents, draw| scramble(agents, draw, 0.3));
const VOTER: Tuples = Tuples(2, |agents, _| agents[0] = agents[1]);
const MAJORITY: Tuples = Tuples(4, |agents, _| agents[0] = agents[1..].iter().sum::<u64>() / 2);

fn grouped(agents: &[u64]) -> Counts {
    let mut agents = agents.to_vec();
    agents.sort_unstable();
    agents.chunk_by(|a, b| a == b).map(|same| (same[0], same.len() as u64)).collect()
}

fn spelt_out(counts: &[(u64, u64)]) -> Vec<u64> {
    counts.iter().flat_map(|&(state, count)| vec![state; count as usize]).collect()
}

fn count(counts: &[(u64, u64)], state: u64) -> u64 {
    counts.iter().find(|group| group.0 == state).map_or(0, |group| group.1)
}

/// All lists of so many places among `n`.
fn lists(n: usize, length: usize) -> Vec<Vec<usize>> {
    (0..n.pow(length as u32)).map(|code| (0..length as u32).map(|at| code / n.pow(at) % n).collect()).collect()
}

/// One interaction, by trying every ordered tuple of distinct agents.
fn interaction(rule: Tuples, counts: &Counts) -> Law<Counts> {
    let (agents, mut law) = (spelt_out(counts), Law::new());
    let mut tuples = lists(agents.len(), rule.0);
    tuples.retain(|tuple| (1..tuple.len()).all(|at| !tuple[..at].contains(&tuple[at])));
    for tuple in &tuples {
        for (probability, new) in rule.meet(&Vec::from_iter(tuple.iter().map(|&at| agents[at]))).unwrap() {
            let mut after = agents.clone();
            tuple.iter().zip(new).for_each(|(&at, state)| after[at] = state);
            *law.entry(grouped(&after)).or_default() += probability / tuples.len() as f64;
        }
    }
    law
}

/// One round of gossip, by trying every list of partners for each agent.
fn round(rule: Tuples, counts: &Counts) -> Law<Counts> {
    let (agents, mut law) = (spelt_out(counts), Law::from([(Vec::new(), 1.0)]));
    let partners = lists(agents.len(), rule.0 - 1);
    for &agent in &agents {
        let mut longer = Law::new();
        for tuple in
            partners.iter().map(|list| Vec::from_iter([agent].into_iter().chain(list.iter().map(|&at| agents[at]))))
        {
            for (probability, new) in rule.meet(&tuple).unwrap() {
                for (earlier, mass) in &law {
                    let all = grouped(&[spelt_out(earlier), vec![new[0]]].concat());
                    *longer.entry(all).or_default() += mass * probability / partners.len() as f64;
                }
            }
        }
        law = longer;
    }
    law
}

/// The joint law of the step at which `stops` first holds, or else of the last, and of the counts then.
fn stopping_law(
    step: impl Fn(&Counts) -> Law<Counts>,
    initial: &[(u64, u64)],
    steps: u128,
    stops: impl Fn(&Counts) -> bool,
) -> Vec<((u128, Counts), f64)> {
    let (mut running, mut stopped, mut rows) = (Law::from([(initial.to_vec(), 1.0)]), Vec::new(), BTreeMap::new());
    for time in 0..=steps {
        for (counts, mass) in std::mem::take(&mut running) {
            if time == steps || stops(&counts) {
                stopped.push(((time, counts), mass));
                continue;
            }
            for (next, probability) in &*rows.entry(counts.clone()).or_insert_with(|| step(&counts)) {
                *running.entry(next.clone()).or_default() += mass * probability;
            }
        }
    }
    stopped
}

fn finish<P: Protocol<State = u64>>(
    mut simulation: Simulation<P>,
    regime: Regime,
    until: &Until<u64>,
) -> (u128, Counts) {
    simulation.force(regime);
    simulation.run(until).unwrap();
    (simulation.interactions(), sorted_counts(&simulation))
}

/// The direct method, batches of two lengths with tight margins, both in turn, and the cost model.
fn regimes(length: u64) -> [Regime; 5] {
    [Regime::Skip, Regime::Sparse(length / 4), Regime::Sparse(length), Regime::Rotate(length / 2), Regime::Auto]
}

#[test]
fn tuples_stop_by_the_law_of_their_chain_and_a_bias_is_seen() {
    let (initial, mut seed) = ([(0, 4), (1, 2), (2, 2)], seeds(60));
    let law = stopping_law(|counts| interaction(SCRAMBLE, counts), &initial, 16, |counts| count(counts, 3) >= 2);
    let until = Until::interactions(16).or(Condition::at_least(2, |&state| state == 3));
    let mut p =
        |rule, regime| p_value(&law, 8000, || finish(Simulation::new(rule, initial, seed()).unwrap(), regime, &until));
    for regime in regimes(16) {
        assert!(p(SCRAMBLE, regime) > ALPHA, "{regime:?}");
    }
    assert!(p(Tuples(3, |agents, draw| scramble(agents, draw, 0.4)), Regime::Sparse(16)) < ALPHA);
}

/// With 30 agents the boxes have margins. The chain has one count, whose steps have a closed form.
#[test]
fn three_majority_falls_silent_by_its_law() {
    let step = |counts: &Counts| {
        let with = |ones| grouped(&[vec![0; 30 - ones as usize], vec![1; ones as usize]].concat());
        let turning =
            |own: f64, other: f64| own * other * (other - 1.0) * (other - 2.0 + 3.0 * (own - 1.0)) / 657_720.0;
        let ones = count(counts, 1);
        let (up, down) = (turning(30.0 - ones as f64, ones as f64), turning(ones as f64, 30.0 - ones as f64));
        Law::from([(with(ones - 1), down), (with(ones), 1.0 - up - down), (with(ones + 1), up)])
    };
    let (initial, mut seed) = ([(0, 12), (1, 18)], seeds(61));
    let (law, until) = (
        stopping_law(step, &initial, 200, |counts| counts.len() == 1),
        Until::interactions(200).or(Condition::silent()),
    );
    for regime in regimes(60) {
        let p = p_value(&law, 6000, || finish(Simulation::new(MAJORITY, initial, seed()).unwrap(), regime, &until));
        assert!(p > ALPHA, "{regime:?}: p = {p:e}");
    }
}

/// Two marked agents among 10^18 must both be among the partners, which they can be in 7 · 6 ways.
#[test]
fn rare_tuples_of_the_largest_population_are_on_time() {
    let rule =
        Tuples(8, |agents, _| agents[0] |= 2 * u64::from(agents[1..].iter().filter(|&&state| state == 1).count() == 2));
    let (n, until, mut seed) =
        (MAX_POPULATION, Until::when(Condition::silent()).or(Condition::at_least(1, |&s| s == 2)), seeds(62));
    let mean = (n as f64).powi(2) / 42.0;
    let time = || finish(Simulation::new(rule, [(0, n - 2), (1, 2)], seed()).unwrap(), Regime::Auto, &until).0 as f64;
    assert!(z_score(mean, mean * mean, 2000, time).abs() < MAX_Z);
}

#[test]
fn gossip_stops_by_the_law_of_its_chain_and_a_bias_is_seen() {
    fn climb(agents: &mut [u64], draw: &mut Draw, chance: f64) {
        agents[0] = if agents[1] > agents[2] { agents[2] } else { (agents[1] + u64::from(draw.coin(chance))) % 4 };
    }
    let (rule, initial, mut seed) = (Tuples(3, |agents, draw| climb(agents, draw, 0.3)), [(0, 3), (1, 1)], seeds(63));
    let law = stopping_law(|counts| round(rule, counts), &initial, 5, |counts| count(counts, 2) >= 2);
    // The limit lies between the fifth round and the sixth.
    let until = Until::interactions(23).or(Condition::at_least(2, |&state| state == 2));
    let mut p = |rule| {
        p_value(&law, 8000, || {
            let (interactions, counts) =
                finish(Simulation::gossip(rule, initial, seed()).unwrap(), Regime::Auto, &until);
            (interactions / 4, counts)
        })
    };
    assert!(p(rule) > ALPHA && p(Tuples(3, |agents, draw| climb(agents, draw, 0.35))) < ALPHA);
}

#[test]
fn the_voter_model_under_gossip_is_the_wright_fisher_chain() {
    let step = |counts: &Counts| {
        let next = Binomial::new(count(counts, 1) as f64 / 20.0, 20).unwrap();
        (0..=20).map(|ones| (grouped(&[vec![0; 20 - ones], vec![1; ones]].concat()), next.pmf(ones as u64))).collect()
    };
    let (initial, mut seed) = ([(0, 14), (1, 6)], seeds(64));
    let (law, until) = (
        stopping_law(step, &initial, 30, |counts| counts.len() == 1),
        Until::interactions(600).or(Condition::silent()),
    );
    let p = p_value(&law, 10_000, || {
        let (interactions, counts) = finish(Simulation::gossip(VOTER, initial, seed()).unwrap(), Regime::Auto, &until);
        (interactions / 20, counts)
    });
    assert!(p > ALPHA, "p = {p:e}");

    // Among 10^18, three agents have a Poisson number of followers.
    let (n, followers) = (MAX_POPULATION, Poisson::new(3.0).unwrap());
    let law = Vec::from_iter((0..40).map(|ones| (ones, followers.pmf(ones))));
    let start = |seed| Simulation::gossip(VOTER, [(0, n - 3), (1, 3)], seed).unwrap();
    assert!(
        p_value(&law, 10_000, || count(&finish(start(seed()), Regime::Auto, &Until::interactions(n.into())).1, 1))
            > ALPHA
    );
}

/// The count of species 0 after a unit of time.
fn at_time_one(rules: &Network, initial: &[(u64, u64)], (volume, regime): (u64, Regime), seed: u64) -> u64 {
    let simulation = Simulation::in_volume(rules.clone(), initial.to_vec(), volume, seed).unwrap();
    count(&finish(simulation, regime, &Until::interactions(TICKS.into())).1, 0)
}

#[test]
fn immigration_and_death_give_a_poisson_count_and_a_bias_is_seen() {
    let (rules, mut seed) = (|rate| network(&[(&[], &[0], rate), (&[0], &[], 1.5)]), seeds(65));
    let poisson = |volume: u64, runs: u32, rate: f64, regime, seed: &mut dyn FnMut() -> u64| {
        let mean = volume as f64 * 2.0 / 1.5 * -(-1.5_f64).exp_m1();
        let law = Vec::from_iter((0..3 * volume + 50).map(|count| (count, Poisson::new(mean).unwrap().pmf(count))));
        p_value(&law, runs, || at_time_one(&rules(rate), &[], (volume, regime), seed()))
    };
    for regime in regimes(TICKS / 2) {
        assert!(poisson(20, 8000, 2.0, regime, &mut seed) > ALPHA, "{regime:?}");
    }
    assert!(poisson(100_000, 2000, 2.0, Regime::Auto, &mut seed) > ALPHA);
    assert!(poisson(100_000, 2000, 2.002, Regime::Auto, &mut seed) < ALPHA);
    assert!(poisson(20, 8000, 2.06, Regime::Skip, &mut seed) < ALPHA);
}

/// Kendall's law: one molecule has died out with the probability α, and otherwise has a geometric number of heirs.
#[test]
fn birth_and_death_have_kendalls_law() {
    let (rules, growth, mut seed) = (network(&[(&[0], &[0, 0], 3.0), (&[0], &[], 1.0)]), 2_f64.exp(), seeds(66));
    let (alpha, beta) = ((growth - 1.0) / (3.0 * growth - 1.0), 3.0 * (growth - 1.0) / (3.0 * growth - 1.0));
    let mass = |count: u64| if count == 0 { alpha } else { (1.0 - alpha) * (1.0 - beta) * beta.powi(count as i32 - 1) };
    let law = Vec::from_iter((0..400).map(|count| (count, mass(count))));
    for regime in regimes(TICKS / 2) {
        assert!(p_value(&law, 8000, || at_time_one(&rules, &[(0, 1)], (1, regime), seed())) > ALPHA, "{regime:?}");
    }
}

/// By detailed balance, d dimers and m monomers have a weight of (c/n)^d / (d! m!), where c is the ratio of the rates.
/// The same holds for trimers, with n² in place of n.
#[test]
fn dimers_and_trimers_reach_their_equilibrium() {
    let mut seed = seeds(67);
    for size in [2, 3] {
        let monomers = vec![1; size as usize];
        let rules = network(&[(&monomers, &[0], 30.0), (&[0], &monomers, 15.0)]);
        let factorial = statrs::function::factorial::factorial;
        let weight =
            |d: u64| (2.0 / 24_f64.powi(size as i32 - 1)).powi(d as i32) / factorial(d) / factorial(24 - size * d);
        let total: f64 = (0..=24 / size).map(weight).sum();
        let law = Vec::from_iter((0..=24 / size).map(|d| (d, weight(d) / total)));
        for regime in regimes(TICKS / 20) {
            assert!(
                p_value(&law, 1500, || at_time_one(&rules, &[(1, 24)], (24, regime), seed())) > ALPHA,
                "{size} {regime:?}"
            );
        }
    }
}

/// Each molecule passes through fourteen species, which is more reactions than the direct method takes for few.
#[test]
fn many_reactions_have_their_law() {
    let chain = Network((0..14).map(|species| Reaction::new([species + 1], [species], 13.0)).collect());
    let (arrived, mut seed) = (Binomial::new(Gamma::new(14.0, 13.0).unwrap().cdf(1.0), 12).unwrap(), seeds(68));
    let law = Vec::from_iter((0..=12).map(|count| (count, arrived.pmf(count))));
    for regime in [Regime::Skip, Regime::Sparse(TICKS / 5)] {
        assert!(p_value(&law, 3000, || at_time_one(&chain, &[(14, 12)], (1, regime), seed())) > ALPHA, "{regime:?}");
    }
}

/// Molecules of species 0 arrive at the rate n beside a busy second species, so the k-th comes at a time with the gamma law.
#[test]
fn every_kind_of_condition_stops_a_network_at_the_reaction_that_meets_it() {
    let (rules, mut seed) = (network(&[(&[], &[0], 1.0), (&[], &[1, 1], 1.0), (&[1], &[], 1.0)]), seeds(69));
    let tenths = Vec::from_iter((0..10).map(|tenth| (tenth, 0.1)));
    let at_least = |k| Condition::at_least(k, |&species| species == 0);
    let of_counts = Condition::of_counts(|counts: &[(u64, u64)]| count(counts, 0) >= 8);
    let small =
        regimes(TICKS).map(|regime| [(8, regime, at_least(8)), (8, regime, of_counts.clone())]).into_iter().flatten();
    for (k, regime, condition) in small.chain([(100_000, Regime::Auto, at_least(100_000))]) {
        let (until, arrival) = (Until::when(condition), Gamma::new(k as f64, k as f64).unwrap());
        let p = p_value(&tenths, 2000, || {
            let (ticks, counts) = finish(Simulation::in_volume(rules.clone(), [], k, seed()).unwrap(), regime, &until);
            assert_eq!(count(&counts, 0), k);
            (10.0 * arrival.cdf(ticks as f64 / TICKS as f64)) as u64
        });
        assert!(p > ALPHA, "{k} {regime:?}: p = {p:e}");
    }
}

/// The last of k molecules dies by the time t with the probability (1 − e^−t)^k.
#[test]
fn a_network_falls_silent_or_agrees_when_its_last_molecule_of_a_kind_dies() {
    let (rules, tenths, mut seed) =
        (network(&[(&[0], &[], 1.0)]), Vec::from_iter((0..10).map(|tenth| (tenth, 0.1))), seeds(70));
    let cases = [(Condition::silent(), 0), (Condition::agree(|&species: &u64| Some(species as i64)), 3)];
    for ((condition, others), regime) in cases.iter().flat_map(|case| regimes(2 * TICKS).map(|regime| (case, regime))) {
        let p = p_value(&tenths, 2000, || {
            let simulation = Simulation::new(rules.clone(), [(0, 40), (1, *others)], seed()).unwrap();
            let ticks = finish(simulation, regime, &Until::when(condition.clone())).0;
            (10.0 * (-(-(ticks as f64) / TICKS as f64).exp_m1()).powi(40)) as u64
        });
        assert!(p > ALPHA, "{regime:?}: p = {p:e}");
    }
}

/// A gene is off for a tenth of the time, and species 0 arrives at a steady rate. Its switching cuts batches short.
#[test]
fn the_counts_within_a_wait_or_a_batch_have_their_law_and_those_at_its_end_do_not() {
    let (rules, mut seed) = (network(&[(&[], &[0], 60.0), (&[1], &[2], 1.0), (&[2], &[1], 9.0)]), seeds(71));
    let (off, arrivals) = (-0.1 * (-5_f64).exp_m1(), Poisson::new(15.0).unwrap());
    let cells = (0..2).flat_map(|is_off| (0..60).flat_map(move |early| (0..60).map(move |late| (is_off, early, late))));
    let mass = |(is_off, early, late)| [1.0 - off, off][is_off as usize] * arrivals.pmf(early) * arrivals.pmf(late);
    let law = Vec::from_iter(cells.map(|cell| (cell, mass(cell))));
    let mut p = |regime, looks_back: bool| {
        p_value(&law, 10_000, || {
            let mut simulation = Simulation::in_volume(rules.clone(), [(1, 1)], 1, seed()).unwrap();
            let (mut seen, due) = (Vec::new(), |seen: usize| u128::from(TICKS / 4) * (seen as u128 + 1));
            let mut look = |now: &Simulation<Network>| {
                while seen.len() < 2 && now.interactions() > due(seen.len()) {
                    seen.push(if looks_back { now.counts_at(due(seen.len())).unwrap() } else { now.counts() });
                }
                Next::At(due(seen.len()))
            };
            simulation.force(regime);
            simulation.run_observed(&Until::interactions(TICKS.into()), &mut look).unwrap();
            look(&simulation);
            (count(&seen[1], 2), count(&seen[0], 0), count(&seen[1], 0) - count(&seen[0], 0))
        })
    };
    for regime in regimes(TICKS) {
        assert!(p(regime, true) > ALPHA, "{regime:?}");
    }
    assert!(p(Regime::Sparse(TICKS), false) < ALPHA);
}

#[test]
fn the_counts_within_a_batch_of_tuples_have_their_law() {
    let (initial, mut seed) = ([(0, 4), (1, 2), (2, 2), (3, 3)], seeds(72));
    let law = stopping_law(|counts| interaction(SCRAMBLE, counts), &initial, 3, |_| false);
    let p = p_value(&law, 10_000, || {
        let (mut simulation, mut seen) = (Simulation::new(SCRAMBLE, initial, seed()).unwrap(), None);
        simulation.force(Regime::Sparse(12));
        let look = |now: &Simulation<Tuples>| {
            seen = now.counts_at(3).or((now.interactions() == 3).then(|| now.counts()));
            if seen.is_some() { Next::Stop } else { Next::At(3) }
        };
        simulation.run_observed(&Until::interactions(100), look).unwrap();
        (3, grouped(&spelt_out(&seen.unwrap_or_else(|| simulation.counts_at(3).unwrap()))))
    });
    assert!(p > ALPHA, "p = {p:e}");
}

#[test]
fn a_rate_that_is_too_small_for_a_float_lets_the_time_pass() {
    let mut simulation = Simulation::in_volume(network(&[(&[0; 21], &[], 1.0)]), [(0, 21)], MAX_POPULATION, 1).unwrap();
    assert_eq!(simulation.run(&Until::interactions(TICKS.into())).unwrap(), Stop::Limit);
}

#[test]
fn a_network_that_explodes_ends_with_an_error() {
    for (reactants, products, cause) in
        [(&[0, 0][..], &[0; 3][..], "stops advancing"), (&[], &[0; 1000], "more than 1e14")]
    {
        let mut simulation = Simulation::new(network(&[(reactants, products, 1.0)]), [(0, 2)], 1).unwrap();
        let error = simulation.run(&Until::when(Condition::silent())).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}

/// States come up and die out without end, so they are renumbered and listed again and again.
#[test]
fn neither_an_observer_nor_a_snapshot_changes_a_run() {
    fn check<P: Protocol<State = u64> + Clone>(
        rules: P,
        initial: &[(u64, u64)],
        scheduler: Scheduler,
        half: u128,
        seed: u64,
    ) {
        let start = || {
            Simulation::restore(rules.clone(), super::super::Snapshot::at_start(initial.into(), seed), scheduler)
                .unwrap()
        };
        let (mut plain, mut observed) = (start(), start());
        plain.run(&Until::interactions(half)).unwrap();
        observed.run_observed(&Until::interactions(half), |now| Next::At(now.interactions() + 1)).unwrap();
        let mut resumed = Simulation::restore(rules.clone(), observed.snapshot(), scheduler).unwrap();
        for simulation in [&mut plain, &mut resumed] {
            assert_eq!(simulation.run(&Until::interactions(2 * half)).unwrap(), Stop::Limit);
        }
        assert_eq!((plain.counts(), plain.states_used().len()), (resumed.counts(), resumed.states_used().len()));
    }
    let race = Tuples(3, |agents, draw| agents[0] = agents[1].max(agents[2]) + u64::from(draw.coin(0.2)));
    let cycle = network(&[
        (&[0, 1], &[1, 1], 1.0),
        (&[1], &[2], 1.0),
        (&[2, 2], &[0], 1.0),
        (&[], &[0], 0.5),
        (&[], &[1], 0.01),
    ]);
    for seed in 0..3 {
        check(race, &[(0, 6)], Scheduler::Tuples(3), 5000, seed);
        check(race, &[(0, 50)], Scheduler::Gossip, 30_000, seed);
        for volume in [10, 30_000] {
            check(cycle.clone(), &[(0, volume)], Scheduler::Network(volume), 20 * u128::from(TICKS), seed);
        }
    }
}
