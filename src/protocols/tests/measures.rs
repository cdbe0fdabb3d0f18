//! The measured quantities against exact stopping times and closed forms.

use serde_json::{Map, Value};

use super::{Fields, instance, prepare};
use crate::model::{AnySimulation, Instance};
use crate::protocols::BUILT_IN;
use crate::request::Options;
use crate::simulation::{Next, Stop};
use crate::trial::{Measures, Moment, Sampler};

/// Runs to the end. `also` sees the simulation at every chance that the engine gives.
fn watch(
    instance: &Instance,
    list: &str,
    seed: u64,
    mut also: impl FnMut(&dyn AnySimulation),
) -> (Map<String, Value>, Box<dyn AnySimulation>) {
    let options = Options { measure: vec![list.into()], ..Options::default() };
    let mut measures = Measures::new(&options, instance, None).unwrap();
    let (mut simulation, endings, until) = prepare(instance, seed);
    let stop = simulation.run_to(until.limit, &mut |simulation| {
        also(simulation);
        if measures.due() <= simulation.interactions() {
            measures.take(Moment::now(simulation)).unwrap();
        }
        Next::At(simulation.interactions() + 1)
    });
    let Ok(Stop::Condition(ending)) = stop else { panic!("no end") };
    also(&*simulation);
    let restored = Measures::new(&options, instance, Some(&measures.save().unwrap())).unwrap();
    let values = measures.finish(&*simulation, instance, endings[ending].stable);
    assert_eq!(restored.finish(&*simulation, instance, endings[ending].stable), values);
    (values.into_iter().map(|(name, value)| (name, serde_json::json!(value))).collect(), simulation)
}

fn measure(text: &str, list: &str, seed: u64) -> Map<String, Value> {
    watch(&instance(text), list, seed, |_| ()).0
}

fn numbers(list: &Value) -> Vec<f64> {
    list.as_array().unwrap().iter().map(|value| value.as_f64().unwrap()).collect()
}

fn values(instance: &Instance, simulation: &dyn AnySimulation, field: &str) -> Vec<i64> {
    let fields = Fields::of(instance);
    simulation.counts().iter().filter_map(|(state, _)| fields.get(state, field)).collect()
}

#[test]
fn measuring_changes_no_run_and_nothing_is_sampled_unasked() {
    for entry in BUILT_IN {
        let instance = instance(&format!("{} n=120", entry.name));
        let (mut plain, _, until) = prepare(&instance, 5);
        let nothing = Measures::new(&Options::default(), &instance, None).unwrap();
        assert_eq!(nothing.due(), u128::MAX);
        plain.run_to(until.limit, &mut |_| Next::At(u128::MAX)).unwrap();
        let (_, watched) = watch(&instance, "all", 5, |_| ());
        assert_eq!((plain.interactions(), plain.counts()), (watched.interactions(), watched.counts()));
    }
}

#[test]
fn rounds_and_convergence_are_within_their_resolution_of_a_closer_look() {
    let instance = instance("stable-majority n=201");
    let (mut starts, mut ends, mut last_wrong) = (Vec::new(), vec![0.0], 0.0);
    let (mut seen, mut longest_batch) = (0, 0);
    let (measured, simulation) = watch(&instance, "all", 1, |simulation| {
        longest_batch = longest_batch.max(simulation.interactions() - seen);
        seen = simulation.interactions();
        let (hours, now) = (values(&instance, simulation, "hour"), simulation.parallel_time());
        if let (Some(&low), Some(&high)) = (hours.iter().min(), hours.iter().max()) {
            starts.resize(starts.len().max(low as usize + 1), now);
            ends.resize(ends.len().max(high as usize + 1), now);
        }
        if simulation.counts().iter().any(|(state, _)| instance.model.output(state) != "A") {
            last_wrong = now;
        }
    });
    let get = |name: &str| measured[name].as_f64().unwrap();
    // The mean load first passes 2 in hour 9, and an explosion from 3 reaches the cap.
    assert_eq!((get("hours"), ends.len()), (10.0, 11));
    let (lengths, stretches) = (numbers(&measured["round_lengths"]), numbers(&measured["round_stretches"]));
    assert!(get("round_resolution") <= (201 / 8 + longest_batch) as f64 / 201.0);
    for round in 0..10 {
        assert!((lengths[round] - (ends[round + 1] - starts[round])).abs() <= get("round_resolution"));
        assert!((stretches[round] - (ends[round + 1] - ends[round])).abs() <= get("round_resolution"));
    }
    assert!((get("mean_round_stretch") - (ends[10] - ends[1]) / 9.0).abs() <= get("round_resolution") / 9.0);
    assert!((1.0..=2.0).contains(&get("max_discrepancy")));
    assert!(last_wrong < get("convergence_time") && get("convergence_time") < get("stabilization_time"));
    assert!(get("convergence_time") - get("convergence_resolution") <= last_wrong);
    assert_eq!(get("stabilization_time"), simulation.parallel_time());
}

#[test]
fn hours_are_counted_past_overflows_and_resets() {
    // The mean load 5^i / 201 is below 1 in hour 3 and above 3 in hour 4, so the explosion after that reaches the cap.
    for (name, hours) in [("simple", 4), ("convergent", 4), ("stable", 5), ("uniform", 5)] {
        let measured = measure(&format!("{name}-majority n=201 s=5"), "hours,rounds", 1);
        assert_eq!(measured["hours"], hours, "{name}");
        assert_eq!(numbers(&measured["round_lengths"]).len(), hours, "{name}");
    }
    assert_eq!(measure("phase-clock n=200 h=4", "hours", 1)["hours"], 4);
}

#[test]
fn level_counts_are_exact_where_levels_are_kept_and_lower_bounds_elsewhere() {
    for text in ["junta junta_level=3", "junta-uniform"] {
        let exact = measure(&format!("{text} n=4000 keep_levels=on"), "junta,levels", 1);
        let counts = numbers(&exact["level_counts"]);
        assert_eq!((&exact["level_counts_exact"], &exact["highest_level"]), (&true.into(), &(counts.len() - 1).into()));
        // A fair coin decides the first level. This allows 5 standard deviations.
        assert!(counts[0] == 4000.0 && (counts[1] - 2000.0).abs() < 160.0, "{counts:?}");
        assert_eq!(counts.last().copied(), exact["junta"].as_f64());
        let bound = measure(&format!("{text} n=4000"), "levels", 1);
        assert_eq!(bound["level_counts_exact"], false);
        assert!(numbers(&bound["level_counts"])[1] < 2160.0);
    }
    assert_eq!(measure("phase-clock n=100 junta_size=7", "junta,levels", 1)["highest_level"], Value::Null);
}

#[test]
fn the_flip_bound_follows_the_junta_and_the_streak() {
    let measured = measure("convergent-majority n=201 junta_size=20", "", 1);
    let fresh_streaks = (201.0f64.powi(2) * (2.0 + 201.0f64.ln()) / 2.0).log10() - 600.0;
    assert!((0.0..1.0).contains(&(measured["log10_flip_bound"].as_f64().unwrap() - fresh_streaks)));
    assert_eq!(measure("convergent-majority n=41 junta_level=12", "", 1)["log10_flip_bound"], Value::Null);
}

#[test]
fn a_quantity_that_does_not_exist_is_refused() {
    let refusal = |list: &str, protocol| {
        let options = Options { measure: vec![list.into()], ..Options::default() };
        Measures::new(&options, &instance(protocol), None).err().unwrap().to_string()
    };
    assert!(refusal("round", "phase-clock").contains("did you mean `rounds`"));
    assert!(refusal("rounds", "junta").contains("junta, levels"));
}
