//! The three rival majority protocols. Their files and StableMajority's are compiled here a second time, outside the
//! crate, which shows that they need only the public interface.

#[path = "../src/protocols"]
mod protocols {
    pub use popbatch::parts;

    mod avc_majority;
    mod averaging_majority;
    mod optimal_majority;
    mod stable_majority;

    #[test]
    fn a_copy_outside_the_crate_gives_the_same_run() {
        fn compare<M: popbatch::Model>() {
            let run = |trial: popbatch::Trial| trial.n(300).seed(1).run().unwrap().interactions();
            assert_eq!(run(popbatch::Trial::of::<M>()), run(popbatch::Trial::new(M::NAME)));
        }
        compare::<avc_majority::AvcMajority>();
        compare::<averaging_majority::AveragingMajority>();
        compare::<optimal_majority::OptimalMajority>();
        compare::<stable_majority::StableMajority>();
    }
}

use popbatch::{self as error, self as model, self as simulation, Outcome, Sweep, Trial};
use statrs::statistics::Statistics;

/// Compares with the mean and the standard deviation of so many trials of the same rules in another program. Each
/// comparison allows 4.5 standard errors, and so fails by chance with probability under 10^-4.
fn compare(sweep: Sweep, trials: u64, (their_trials, mean, deviation): (f64, f64, f64)) {
    let result = sweep.trials(trials).seed(1).run().unwrap();
    assert!(result.rows().all(|row| row.outcome() == Outcome::Correct && !row.fell_back()));
    let ours = result.rows().map(|row| row.parallel_time()).mean();
    let z = (ours - mean) / (deviation * (1.0 / trials as f64 + 1.0 / their_trials).sqrt());
    println!("{ours:.2} against {mean}, z = {z:.2}");
    assert!(z.abs() < 4.5, "{ours} against {mean}");
}

#[test]
fn average_and_conquer_has_its_reference_times() {
    compare(Sweep::new("avc-majority").sizes(1001).param("m", 15), 2000, (4000.0, 374.95, 82.47));
    compare(Sweep::new("avc-majority").sizes(10_001).param("m", 101), 100, (200.0, 731.2, 101.3));
}

#[test]
fn the_protocol_of_doty_et_al_has_its_reference_times() {
    compare(Sweep::new("optimal-majority").sizes(1000), 300, (1000.0, 379.03, 8.34));
    compare(Sweep::new("optimal-majority").sizes(10_000), 10, (20.0, 511.8, 7.7));
    compare(Sweep::new("optimal-majority").sizes(1_000_000), 1, (3.0, 716.0, 10.0));
}

#[test]
fn every_input_of_a_small_size_is_decided_exactly() {
    let is_exact = |trial: Trial, largest| trial.check_all_inputs(2..=largest, None).unwrap().exact();
    for (n, m, d) in [(3, 1, 1), (5, 3, 1), (5, 7, 2), (7, 5, 2)] {
        assert_eq!(is_exact(Trial::new("avc-majority").param("m", m).param("d", d), n), Some(true));
    }
    assert_eq!(is_exact(Trial::new("averaging-majority"), 6), Some(true));
    assert_eq!(is_exact(Trial::new("averaging-majority").param("scale", 2), 3), Some(false));
}

#[test]
fn averaging_with_too_small_a_scale_ends_undecided() {
    for (bias, scale, outcome) in
        [(10, 9, Outcome::Undecided), (0, 200, Outcome::Undecided), (10, 10, Outcome::Correct)]
    {
        let trial = Trial::new("averaging-majority").n(100).bias(bias).param("scale", scale).seed(1);
        assert_eq!(trial.run().unwrap().outcome(), outcome);
    }
}

/// The real start of ten agents leads to millions of configurations, so the search begins in the later phases.
#[test]
fn the_protocol_of_doty_et_al_is_exact_where_a_search_reaches() {
    let hasty = || Trial::new("optimal-majority").param("c", 0.1).param("k", 1).param("p", 1);
    let starts: [&[(&str, u64)]; 3] = [
        &[("A/phase10/active/bias1", 6), ("B/phase10/active/bias-1", 5)],
        &[("A/phase10/active/bias1", 5), ("B/phase10/active/bias-1", 5)],
        &[
            ("A/phase7/main/bias1", 2),
            ("B/phase7/main/bias-1/level1", 2),
            ("A/phase7/clock/counter1", 1),
            ("A/phase7/reserve", 5),
        ],
    ];
    for start in starts {
        let trial = start.iter().fold(hasty(), |trial, &(state, count)| trial.init(state, count));
        assert_eq!(trial.check(None).unwrap().exact(), Some(true), "{start:?}");
    }
}

/// A separate program gave these means, in whole numbers and from few trials. The patient variant takes 38% longer.
#[test]
fn the_eager_variant_has_its_reference_times() {
    for (n, c, reference) in [(10_000, 2.5, 247.0), (100_000, 2.75, 307.0)] {
        let sweep = Sweep::new("optimal-majority").sizes(n).param("variant", "eager").param("c", c);
        let result = sweep.stop_on_fallback(true).trials(12).seed(1).run().unwrap();
        let mean = result.rows().filter(|row| !row.fell_back()).map(|row| row.parallel_time()).mean();
        assert!((mean / reference - 1.0).abs() < 0.04, "{mean} against {reference}");
    }
}

/// Short counters end each phase too soon. Every run must still be right, and end exactly where it falls silent. Only in the
/// eager variant can a clock end phase 0 alone, and then nothing moves its minute.
#[test]
fn the_protocol_of_doty_et_al_is_right_through_its_fallback() {
    let mut last_phases = std::collections::BTreeSet::new();
    for (n, bias) in [(10, 0), (11, 1), (12, 2), (30, 0), (31, 1), (40, 20), (200, 2)] {
        for (c, seed) in [0.1, 1.0, 2.0, 5.0].into_iter().flat_map(|c| (0..60).map(move |seed| (c, seed))) {
            let is_eager = seed >= 40;
            let patient = || Trial::new("optimal-majority").param("c", c).seed(seed);
            let trial = || if is_eager { patient().param("variant", "eager").param("c1", 2) } else { patient() };
            let result = trial().n(n).bias(bias).run().unwrap();
            let clocks = result.counts().iter().filter(|held| held.0.contains("phase3/clock"));
            if is_eager && clocks.map(|held| held.1).sum::<u64>() == 1 {
                assert!(matches!(result.outcome(), Outcome::Undecided | Outcome::Silent));
                continue;
            }
            assert_eq!(result.outcome(), Outcome::Correct, "n = {n}, c = {c}, seed {seed}");
            let phase = result.counts()[0].0.split('/').nth(1).unwrap().to_owned();
            assert_eq!(result.fell_back(), phase == "phase10");
            last_phases.insert(phase);

            let at_end = trial().until("silent");
            let at_end = result.counts().iter().fold(at_end, |trial, (state, count)| trial.init(state, *count));
            assert_eq!(at_end.run().unwrap().interactions(), 0, "{:?}", result.counts());
        }
    }
    assert_eq!(Vec::from_iter(last_phases), ["phase10", "phase2", "phase4", "phase9"]);
}
