//! `check --all-inputs`, and protocols that state what they compute.

use serde_json::json;

use super::Folder;

const FLOCK: &str = include_str!("../../examples/flock-of-birds.pp");

#[test]
fn the_examples_compute_their_predicates() {
    let folder = Folder::new();
    folder.write("flock.pp", FLOCK);
    folder.write("remainder.pp", include_str!("../../examples/remainder.pp"));
    for file in ["flock.pp", "remainder.pp"] {
        let found = folder.json(&format!("check {file} -n 2..8 --all-inputs"));
        assert_eq!((&found["exact"], &found["inputs"]), (&json!(true), &json!((3..=9).sum::<u64>())), "{file}");
        assert!(found.get("init").is_none() && found.get("counterexample").is_none());
    }
    for (ones, output) in [(2, "no"), (3, "yes")] {
        let run = folder.json(&format!("run flock.pp -n 1e6 --init 1={ones},0=rest"));
        assert_eq!((&run["outcome"], &run["outputs"][output]), (&json!("correct"), &json!(1_000_000)));
    }
}

#[test]
fn the_smallest_failing_input_is_named_with_its_schedule() {
    let folder = Folder::new();
    // Without this rule two pairs never add up, which takes four birds.
    folder.write("flock.pp", FLOCK.replace("2 + 2 -> 3 + 3", ""));
    let found = folder.json("check flock.pp -n 2..8 --all-inputs");
    assert_eq!((&found["exact"], &found["init"]), (&json!(false), &json!({"1": 4})));
    assert_eq!(found["counterexample"].as_array().unwrap().len(), 2);
    assert!(folder.streams("check flock.pp -n 2..8 --all-inputs").0.contains("smallest input that fails is 1=4"));

    folder.write("flock.pp", FLOCK.replace(">= 3", ">= 4"));
    assert_eq!(folder.json("check flock.pp -n 5 --all-inputs")["init"], json!({"0": 2, "1": 3}));
    assert_eq!(folder.json("run flock.pp -n 100")["outcome"], "wrong");
}

#[test]
fn a_leader_stays_while_the_inputs_vary() {
    let folder = Folder::new();
    let rules = "L + A -> Y + Y\nY + A -> Y + Y\nY + B -> Y + Y\noutput L = no, A = no, B = no\ninputs A, B\n";
    folder.write("p.pp", format!("{rules}init L = 1, B = rest\nanswer Y if count(A) > 0 else no"));
    let found = folder.json("check p.pp -n 5 --all-inputs");
    assert_eq!((&found["exact"], &found["inputs"]), (&json!(true), &json!(5)));
}

#[test]
fn a_built_in_protocol_is_tried_with_every_bias_but_a_tie() {
    let folder = Folder::new();
    let found = folder.json("check backup-majority -n 4..5 --all-inputs");
    assert_eq!(
        [&found["exact"], &found["inputs"], &found["inputs_without_answer"]],
        [&json!(true), &json!(10), &json!(1)]
    );
    assert_eq!(folder.json("check approximate-majority -n 2..6 --all-inputs")["init"], json!({"A": 3, "B": 2}));
    assert_eq!(folder.json("check backup-majority -n 5 --all-inputs --max-configurations 2")["exact"], json!(null));
    folder.refuses("check backup-majority -n 5 --bias 1 --all-inputs", "neither --init nor --bias");
    folder.refuses("check backup-majority -n 1e9 --all-inputs", "lower n");
    folder.refuses("check backup-majority -n 2..5", "--all-inputs");
    folder.write("bare.pp", "A + B -> B + B");
    folder.refuses("check bare.pp -n 3 --all-inputs", "`inputs A, B`");
}

#[test]
fn without_an_answer_the_verdict_does_not_say_exact() {
    let folder = Folder::new();
    folder.write("p.pp", "L + L -> L + F\ninputs L\ninit L = n");
    for line in ["check p.pp -n 4", "check p.pp -n 2..4 --all-inputs"] {
        let text = folder.streams(line).0;
        assert!(text.contains("NO ANSWER DECLARED") && !text.contains("exact"), "{text}");
    }
    assert!(folder.streams("run p.pp -n 10").0.contains("ended with 9 in F and 1 in L"));
}

#[cfg(unix)]
#[test]
fn a_file_that_comes_through_a_pipe_serves_every_input_and_size() {
    use std::io::Write;
    use std::process::{Command, Stdio};

    let folder = Folder::new();
    for (line, file) in
        [("check -n 2..4 --all-inputs", FLOCK), ("sweep -n 5,6 --out a.csv", "L + L -> L + F\ninit L = n")]
    {
        let mut command = Command::new(env!("CARGO_BIN_EXE_popbatch"));
        command.args(line.split(' ')).arg("/dev/stdin").current_dir(folder.0.path());
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
        child.stdin.take().unwrap().write_all(file.as_bytes()).unwrap();
        assert!(child.wait().unwrap().success(), "{line}");
    }
}
