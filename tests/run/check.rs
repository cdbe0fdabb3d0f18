//! `check`, and protocol files as people save them.

use serde_json::json;

use crate::Folder;

const MAJORITY: &str = "symmetric\nA + B -> U + U\nA + U -> A + A\nB + U -> B + B\nanswer majority A, B\n";

#[test]
fn an_exact_protocol_gets_its_expected_time() {
    let report = Folder::new().json("check fratricide -n 9");
    assert_eq!((&report["exact"], &report["configurations"]), (&json!(true), &json!(9)));
    assert!((report["expected_interactions"].as_f64().unwrap() - 64.0).abs() < 1e-10);
    assert!(report.get("counterexample").is_none());
}

#[test]
fn a_losing_schedule_is_shown_in_named_states() {
    let folder = Folder::new();
    folder.write("majority.pp", MAJORITY);
    let report = folder.json("check majority.pp --init A=2,B=1,U=1");
    assert_eq!((&report["exact"], &report["answer"]), (&json!(false), &json!("A")));
    let schedule = report["counterexample"].as_array().unwrap();
    assert_eq!(schedule.len(), 3);
    assert_eq!(schedule[2], json!({"before": ["A", "B"], "after": ["U", "U"]}));
    assert_eq!(report["lost_configuration"], json!({"U": 4}));
    assert!(report["outcomes"]["undecided"].as_f64().unwrap() > 0.0);
    let (text, _) = folder.streams("check majority.pp --init A=2,B=1,U=1");
    assert!(text.contains("NOT EXACT") && text.contains("3. A + B -> U + U"), "{text}");
}

#[test]
fn an_unbounded_search_ends_incomplete() {
    let folder = Folder::new();
    let line = "check uniform-majority -n 3 --max-configurations 1e3";
    let report = folder.json(line);
    assert_eq!((&report["exact"], &report["incomplete"]), (&json!(null), &json!("configurations")));
    assert!(folder.streams(line).0.contains("INCOMPLETE, no verdict"));
    folder.refuses("check epidemic --max-configurations 1e10", "from 1 to 10^9");
}

#[test]
fn a_file_runs_alike_however_it_is_saved() {
    let folder = Folder::new();
    folder.write("plain.pp", MAJORITY);
    let reversed: String = MAJORITY.lines().rev().map(|line| format!("\t{line} # é\r\n\r\n")).collect();
    folder
        .write("saved.pp", format!("\u{FEFF}{reversed}").encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    let [plain, saved] = ["plain", "saved"].map(|name| folder.json(&format!("run {name}.pp -n 1001 --seed 1")));
    assert_eq!((&plain["interactions"], &plain["counts"]), (&saved["interactions"], &saved["counts"]));
    folder.write("bad.pp", "A + B -> U + U : 0.6\nA + B -> A + A : 0.5\n");
    folder.refuses("check bad.pp --init A=2", "bad.pp: line 2, column 1: the probabilities of `A + B` sum to 1.1,");
}
