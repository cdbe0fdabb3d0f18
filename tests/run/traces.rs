//! `run --trace`

use std::collections::BTreeMap;

use serde_json::{Value, json};

use crate::Folder;

/// The counts at each number of interactions.
fn samples(text: &str) -> BTreeMap<u64, Value> {
    let mut samples = BTreeMap::new();
    for row in csv::Reader::from_reader(text.as_bytes()).records().map(Result::unwrap) {
        let sample = samples.entry(row[4].parse().unwrap()).or_insert(json!({}));
        assert!(sample[&row[6]].is_null(), "a row is repeated");
        sample[&row[6]] = row[7].parse::<u64>().unwrap().into();
    }
    samples
}

#[test]
fn tracing_changes_neither_the_run_nor_its_measures() {
    let folder = Folder::new();
    for command in [
        "run stable-majority -n 300 --measure all",
        "run stable-majority -n 1e6 --until time=40 --measure all",
        "run approximate-majority -n 1e8 --measure convergence",
        "run fratricide -n 1e4",
    ] {
        let plain = folder.json(&format!("{command} --seed 2"));
        for (options, key) in [("", "counts"), ("--trace-by output --trace-every 3.7", "outputs")] {
            assert_eq!(
                folder.json(&format!("{command} --seed 2 --trace t.csv {options}")),
                plain,
                "{command} {options}"
            );
            let samples = samples(&folder.read("t.csv"));
            let agents = |sample: &Value| sample.as_object().unwrap().values().filter_map(Value::as_u64).sum::<u64>();
            assert!(samples.values().all(|sample| plain["n"] == agents(sample)));
            assert!(samples.contains_key(&0) && samples.len() > 5);
            assert_eq!(samples.last_key_value(), Some((&plain["interactions"].as_u64().unwrap(), &plain[key])));
        }
    }
}

#[test]
fn a_trace_by_load_shows_the_load_conserved() {
    let folder = Folder::new();
    folder.json("run stable-majority -n 100 --bias 20 --seed 1 --until time=1 --trace t.csv --trace-by load --trace-every interactions=25");
    let samples = samples(&folder.read("t.csv"));
    assert_eq!(samples.keys().copied().collect::<Vec<_>>(), [0, 25, 50, 75, 100]);
    assert_eq!(samples[&0], json!({"-1": 40, "1": 60}));
    assert!(samples.values().all(|sample| sample["1"].as_i64().unwrap() - sample["-1"].as_i64().unwrap() == 20));
    assert!(samples[&100]["0"].is_u64());
}

#[test]
fn the_default_interval_suits_short_and_long_runs() {
    let folder = Folder::new();
    for command in
        ["epidemic -n 1000", "cycle.pp -n 64 --until time=5", "cycle.pp -n 10 --until time=1e5", "fratricide -n 1e5"]
    {
        folder.json(&format!("run {command} --seed 1 --trace t.csv"));
        let count = samples(&folder.read("t.csv")).len();
        assert!((100..3000).contains(&count), "{command}: {count}");
    }
}

#[test]
fn format_1_is_written_and_names_stay_text() {
    let folder = Folder::new();
    folder.write("=swap.pp", "-x + -1 -> -1 + -x\ninit -x = 1, -1 = 2\n");
    folder.json("run =swap.pp --seed 5 --until time=2 --trace t.csv --trace-every 1000");
    assert_eq!(folder.read("t.csv"), include_str!("../fixtures/trace-written-1.csv"));
}
