//! How a run ends.

use std::io::{BufRead, BufReader};

use serde_json::json;

use crate::{Folder, parse, wait_until};

/// An hour is far too short, so an agent soon skips one.
const SKIPS: &str = "run stable-majority -p m=1 -p junta_level=1 --seed 1";

/// No agent of so few gets this high.
const NO_JUNTA: &str = "run stable-majority -p junta_level=12 --seed 1";

#[test]
fn a_limit_is_met_exactly_even_past_the_end() {
    let folder = Folder::new();
    for (until, interactions) in [("time=0.07", 7), ("time=0", 0), ("time=1000", 100_000), ("interactions=2^10", 1024)]
    {
        let result = folder.json(&format!("run epidemic -n 100 --until {until}"));
        assert_eq!((&result["interactions"], &result["outcome"]), (&json!(interactions), &json!("limit")), "{until}");
    }
    let wide = folder.streams("run epidemic -n 100 --until interactions=1000000000000000000000000000001 --json").0;
    assert!(wide.contains("\"interactions\":1000000000000000000000000000001,"), "{wide}");
}

#[test]
fn the_first_of_several_targets_stops_the_run() {
    let folder = Folder::new();
    let stop = |until: &str| folder.json(&format!("run epidemic -n 100 --seed 1 {until}"))["stopped_by"].clone();
    assert_eq!(stop("--until time=1e3 --until end"), "end");
    assert_eq!(stop("--until time=1e3 --until silent"), "silent");
    assert_eq!(stop("--until end --until time=0.50 --until interactions=51"), "time=0.5");
    assert_eq!(folder.json("run epidemic -n 100 --until silent")["outcome"], "silent");
}

#[test]
fn silence_proves_stability_only_if_the_outputs_agree() {
    let folder = Folder::new();
    folder.write("swap.pp", "A + B -> B + A\ninit A = 1, B = 1\n");
    assert_eq!(folder.json("run swap.pp --until silent")["stable"], false);
    assert_eq!(folder.json("run epidemic -n 100 --until silent")["stable"], true);
}

#[test]
fn a_threshold_is_met_exactly() {
    let folder = Folder::new();
    let rising = folder.json("run cycle.pp -n 1e5 --until count(S)>=12345");
    assert_eq!((&rising["counts"]["S"], &rising["stopped_by"]), (&json!(12345), &json!("count(state=S)>=12345")));
    let falling = folder.json("run approximate-majority -n 1e4 --bias 4000 --until count(output=B)<=77");
    assert_eq!(falling["outputs"]["B"], 77);
    let by_field = folder.json("run stable-majority -n 1000 --seed 1 --until count(hour=2)>=1");
    assert_eq!(by_field["stopped_by"], "count(hour=2)>=1");
    let never = folder.json("run approximate-majority -n 100 --bias 100 --until count(output=B)>=1");
    assert_eq!(
        [&never["outcome"], &never["stopped_by"], &never["interactions"]],
        [&json!("silent"), &json!("stuck"), &json!(0)]
    );
}

#[test]
fn a_fallback_is_reported_and_the_backup_decides() {
    let folder = Folder::new();
    for (command, cause) in [(SKIPS, "error bit"), (NO_JUNTA, "junta is empty")] {
        let (stdout, stderr) = folder.streams(&format!("{command} -n 200 --json"));
        let whole = parse(&stdout);
        assert_eq!((&whole["outcome"], &whole["fell_back"]), (&json!("correct"), &json!(true)), "{command}");
        assert_eq!(stderr.matches(cause).count(), 1, "{stderr}");

        let stopped = folder.json(&format!("{command} -n 200 --stop-on-fallback"));
        assert_eq!((&stopped["outcome"], &stopped["fell_back"]), (&json!("fallback"), &json!(true)), "{command}");
    }
}

#[test]
fn a_fallback_is_announced_while_the_backup_runs() {
    let folder = Folder::new();
    for command in [SKIPS, NO_JUNTA] {
        let mut running = folder.spawn(&format!("{command} -n 1e6 --until time=1e20 --time-limit 60"));
        let warning = BufReader::new(running.child().stderr.take().unwrap()).lines().next().unwrap().unwrap();
        assert!(warning.starts_with("warning:") && warning.contains("slow at large n"), "{warning}");
        let time: f64 = warning.split_once("parallel time ").unwrap().1.split(':').next().unwrap().parse().unwrap();
        assert!(time < 1e4, "{warning}");
    }
}

#[test]
fn the_time_limit_ends_the_command_with_the_results_so_far() {
    let folder = Folder::new();
    let trials = folder.trials("run cycle.pp -n 1000 --until time=1e20 --time-limit 0.1s --trials 100 --threads 2");
    assert!((1..=2).contains(&trials.len()));
    assert!(trials.iter().all(|trial| trial["outcome"] == "limit" && trial["stopped_by"] == "time-limit"));
}

#[cfg(unix)]
#[test]
fn a_signal_ends_the_run_with_the_result_so_far() {
    for signal in ["INT", "TERM"] {
        let folder = Folder::new();
        let mut running = folder.spawn("run cycle.pp -n 1000 --until time=1e20 --trace t.csv --json");
        wait_until("the run to start", || folder.read("t.csv").lines().count() > 5);
        folder.refuses("run cycle.pp -n 1000 --until time=1 --trace t.csv", "another command");
        running.signal(signal);
        let (stdout, stderr) = running.succeed();
        let result = parse(&stdout);
        assert_eq!((&result["outcome"], &result["stopped_by"]), (&json!("limit"), &json!("interrupt")));
        assert!(stderr.contains("interrupted"));
        assert!(folder.read("t.csv").lines().last().unwrap().contains(&format!(",{},", result["interactions"])));
    }
}
