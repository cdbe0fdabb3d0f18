//! What a run prints.

use std::io::{BufRead, BufReader};

use serde_json::{Value, json};

use crate::{Folder, parse};

#[test]
fn json_has_the_documented_fields_and_nothing_else_is_printed() {
    let (stdout, stderr) = Folder::new().streams("run stable-majority -n 1e3 -p s=2 --seed 1 --json");
    assert_eq!(stderr, "");
    let result: Value = serde_json::from_str(&stdout).unwrap();
    assert_eq!(stdout.lines().count(), 1);
    let expected = json!({
        "protocol": "stable-majority", "n": 1000, "bias": 2, "version": env!("CARGO_PKG_VERSION"), "seed": 1,
        "outcome": "correct", "stopped_by": "end", "stable": true, "outputs": {"A": 1000},
    });
    for (key, value) in expected.as_object().unwrap() {
        assert_eq!(result[key], *value, "{key}");
    }
    assert!(result["params"]["m"].is_u64() && result["params"]["junta_level"].is_u64(), "auto is resolved");
    assert!(result["fell_back"].is_boolean() && result["seconds"].as_f64().unwrap() > 0.0);
    assert_eq!(result["parallel_time"].as_f64(), Some(result["interactions"].as_u64().unwrap() as f64 / 1000.0));
    let counts = result["counts"].as_object().unwrap();
    assert_eq!(counts.values().map(|count| count.as_u64().unwrap()).sum::<u64>(), 1000);
    assert!(result["states_used"].as_u64().unwrap() > counts.len() as u64);
}

#[test]
fn trials_come_in_order_whatever_the_threads_and_each_seed_repeats_its_trial() {
    let (folder, command) = (Folder::new(), "run approximate-majority -n 300");
    let trials = folder.trials(&format!("{command} --seed 7 --trials 200 --threads 1"));
    assert_eq!(trials.len(), 200);
    assert_eq!(trials, folder.trials(&format!("{command} --seed 7 --trials 200 --threads 5")));
    assert_eq!(trials[..3], folder.trials(&format!("{command} --seed 7 --trials 3")));
    for trial in [&trials[0], &trials[1], &trials[199]] {
        assert_eq!(*trial, folder.json(&format!("{command} --seed {}", trial["seed"])));
    }
    // With a bias of 2 each answer has a probability near 1/2.
    for (outcome, winner) in [("correct", "A"), ("wrong", "B")] {
        let won: Vec<_> = trials.iter().filter(|trial| trial["outputs"][winner] == 300).collect();
        assert!(won.len() > 20 && won.iter().all(|trial| trial["outcome"] == outcome), "{outcome}");
    }
}

#[test]
fn a_drawn_seed_is_shown_and_repeats_the_run() {
    let folder = Folder::new();
    let [first, second] = [(); 2].map(|()| folder.json("run epidemic -n 1000"));
    assert_ne!(first["seed"], second["seed"]);
    assert!(first["seed"].as_u64().unwrap() < 10u64.pow(15));
    assert_eq!(first, folder.json(&format!("run epidemic -n 1000 --seed {}", first["seed"])));
}

#[test]
fn the_library_gives_the_result_of_the_command() {
    let trial = popbatch::Trial::new("stable-majority").n(256).bias(8).param("s", "n^0.25").measure("junta").seed(3);
    let result = trial.until("time=40").run().unwrap();
    let command = "run stable-majority -n 256 --bias sqrt(n)/2 -p s=4 --measure junta --seed 3 --until time=40";
    let printed = Folder::new().json(command);
    assert_eq!(parse(&result.to_json()), printed);
    assert_eq!(result.measure("junta"), Some(printed["measures"]["junta"].as_f64().unwrap()));
}

#[test]
fn the_summary_is_plain_text_that_agrees_with_the_json() {
    let folder = Folder::new();
    let (single, _) = folder.streams("run stable-majority -n 200 --seed 1");
    assert!(single.contains("correct") && single.contains("upper bound on the stabilization time"), "{single}");
    assert!(!folder.streams("run stable-majority -n 200 --until time=1").0.contains("upper bound"));

    let command = "run epidemic -n 1000 --seed 1 --trials 5";
    let times: Vec<_> = folder.trials(command).iter().map(|trial| trial["parallel_time"].as_f64().unwrap()).collect();
    let mean = times.iter().sum::<f64>() / 5.0;
    let deviation = (times.iter().map(|time| (time - mean).powi(2)).sum::<f64>() / 4.0).sqrt();
    let (table, _) = folder.streams(command);
    for (label, expected) in [("mean parallel time ", mean), ("standard deviation ", deviation)] {
        let shown: f64 = table.split_once(label).unwrap().1.split([',', '\n']).next().unwrap().parse().unwrap();
        assert!((shown / expected - 1.0).abs() < 1e-4, "{table}");
    }
    assert!(!(single + &table).contains('\x1b'));
}

#[test]
fn a_closed_pipe_ends_the_command_quietly() {
    let folder = Folder::new();
    let mut running = folder.spawn("run epidemic -n 10 --trials 1e15 --json");
    let first = BufReader::new(running.child().stdout.take().unwrap()).lines().next().unwrap().unwrap();
    assert_eq!(parse(&first)["n"], 10);
    assert_eq!(running.succeed().1, "");
}

#[test]
fn the_largest_population_is_exact_to_the_last_agent_in_every_file() {
    let folder = Folder::new();
    folder.write("p.pp", "L + F -> L + M\ninit L = 1, F = n - 1");
    let inputs = "p.pp -n 999999999999999999 --until count(M)>=1000001 --seed 1";
    let run = format!("run {inputs} --trace t.csv --checkpoint c.json");
    let result = folder.json(&run);
    assert_eq!(result["counts"]["F"], 999_999_999_998_999_997_u64);
    assert!(folder.read("t.csv").contains(",F,999999999998999997") && folder.json(&run) == result);
    folder.streams(&format!("sweep {inputs} --out rows.csv"));
    folder.streams("merge rows.csv --out copy.csv");
    assert!(folder.read("copy.csv").contains("p.pp,999999999999999999,"));
    folder.streams("report copy.csv t.csv --out report");
}

#[test]
fn a_seed_gives_the_same_run_without_vector_instructions() {
    let folder = Folder::new();
    for run in ["stable-majority -n 1e9 --until time=30", "load-balancing -n 1e10 -p discrepancy=100 --until time=0.5"]
    {
        let line = format!("run {run} --seed 1");
        let plain = folder.spawn_with(&format!("{line} --json"), &[("POPBATCH_NO_VECTORS", "1")]).succeed().0;
        assert_eq!(super::parse(&plain), folder.json(&line));
    }
}
