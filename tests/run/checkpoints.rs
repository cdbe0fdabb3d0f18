//! `run --checkpoint`

use serde_json::{Value, json};

use crate::{CYCLE, Folder, parse, wait_until};

/// Long enough for the engine to offer a checkpoint on the way.
const LONG: &str = "run stable-majority -n 2e7 --measure all --trace t.csv --trace-by hour";

fn saved_interactions(folder: &Folder) -> u64 {
    let text = folder.read("c");
    if text.is_empty() { 0 } else { parse(&text)["interactions"].as_u64().unwrap() }
}

#[cfg(unix)]
#[test]
fn a_run_that_is_killed_or_interrupted_ends_as_an_undisturbed_one_does() {
    let [plain, killed, interrupted] = [(); 3].map(|()| Folder::new());
    let expected = plain.json(&format!("{LONG} --seed 1"));
    let end = expected["interactions"].as_u64().unwrap();
    let command = format!("{LONG} --seed 1 --checkpoint c --json");

    let running = killed.spawn(&command);
    wait_until("a checkpoint", || saved_interactions(&killed) > 0);
    let traced = killed.read("t.csv").len();
    assert!(saved_interactions(&killed) < end, "the run is too short for this test");
    wait_until("the trace to get ahead", || killed.read("t.csv").len() > traced);
    drop(running);
    killed.write("t.csv", killed.read("t.csv") + "1,torn");

    let mut running = interrupted.spawn(&command);
    wait_until("the run to start", || interrupted.read("t.csv").lines().count() > 5);
    running.signal("INT");
    assert_eq!(parse(&running.succeed().0)["stopped_by"], "interrupt");

    // The last time, the run is over already.
    for folder in [&killed, &interrupted, &killed] {
        let (stdout, stderr) = folder.streams(&format!("{LONG} --checkpoint c --json"));
        assert!(stderr.contains("resuming"), "{stderr}");
        assert_eq!(parse(&stdout), expected);
        assert!(folder.read("t.csv") == plain.read("t.csv"), "the traces differ");
        assert_eq!(saved_interactions(folder), end);
    }
}

#[test]
fn a_checkpoint_serves_only_its_own_trial() {
    let folder = Folder::new();
    let command = "run cycle.pp -n 100 --seed 1 --until time=5 --trace t.csv --checkpoint c";
    let result = folder.json(command);
    let (saved, trace) = (folder.read("c"), folder.read("t.csv"));
    for (from, to, cause) in [
        ("-n 100", "-n 101", "n = 100, not 101"),
        ("-n 100", "--init S=100", "init"),
        ("--seed 1", "--seed 2", "seed = 1, not 2"),
        ("time=5", "time=6", "until"),
        ("cycle.pp", "epidemic", "protocol"),
        ("--trace t.csv", "", "trace"),
        ("t.csv", "t.csv --trace-by output", "trace"),
        ("t.csv", "elsewhere.csv", "elsewhere.csv"),
    ] {
        folder.refuses(&command.replace(from, to), cause);
    }
    assert_eq!((folder.read("c"), folder.read("t.csv")), (saved.clone(), trace.clone()));

    let mut emptied: Value = serde_json::from_str(&saved).unwrap();
    emptied["counts"][0][1] = 0.into();
    for (name, original, changed, cause) in [
        ("cycle.pp", CYCLE, CYCLE.replace("0.1", "0.2"), "cycle.pp has changed"),
        ("t.csv", &trace, trace.replacen("R,100", "R,101", 1), "changed since"),
        ("c", &saved, saved[..saved.len() / 2].into(), "damaged"),
        ("c", &saved, emptied.to_string(), "agents"),
        ("c", &saved, saved.replace("\"popbatch_checkpoint\":2", "\"popbatch_checkpoint\":3"), "format 3"),
    ] {
        folder.write(name, &changed);
        folder.refuses(command, cause);
        assert_eq!(folder.read(name), changed);
        folder.write(name, original);
    }
    assert_eq!(folder.json(command), result);
}

#[test]
fn every_built_in_protocol_reads_its_own_states_back() {
    let (list, _) = Folder::new().streams("list");
    for name in list.lines().take_while(|line| !line.is_empty()).step_by(2).filter_map(|line| line.split(' ').next()) {
        let (folder, command) = (Folder::new(), format!("run {name} -n 100 --seed 1 --measure all --checkpoint c"));
        let first = folder.json(&command);
        assert_eq!(first["interactions"], saved_interactions(&folder), "{name}");
        assert_eq!(folder.json(&command), first, "{name}");
    }
}

#[test]
fn format_1_resumes() {
    resume(include_str!("../fixtures/checkpoint-1.json"));
}

#[test]
fn format_2_resumes() {
    resume(include_str!("../fixtures/checkpoint-2.json"));
}

/// Each fixture stands between the parallel times 30 and 40, when the junta of 16 has long been elected.
fn resume(fixture: &str) {
    let folder = Folder::new();
    folder.write("c", fixture);
    let used = parse(&folder.read("c"))["states_used"].as_array().unwrap().len() as u64;
    let result =
        folder.json("run stable-majority -n 200 -p m=6 -p junta_level=2 --until time=40 --measure all --checkpoint c");
    assert_eq!((&result["seed"], &result["interactions"]), (&json!(1), &json!(8000)));
    assert_eq!(result["measures"]["level_counts"], json!([200, 83, 16]));
    assert_eq!(result["measures"]["junta"], 16);
    assert!(result["states_used"].as_u64().unwrap() > used);
}
