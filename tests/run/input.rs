//! Input as people write it.

use serde_json::json;

use super::Folder;

#[test]
fn options_take_what_a_file_takes() {
    let folder = Folder::new();
    let start =
        |options: &str| folder.json(&format!("run approximate-majority {options} --until time=0"))["counts"].clone();
    for options in [
        "--init A=60%,B=rest",
        "--init B=2n/5,A=0.6n",
        "--init A=n-40,B=4*sqrt(n)",
        "--bias n/5",
        "--bias 20%",
        "--bias 2n/10",
    ] {
        assert_eq!(start(&format!("--n 100 {options}")), json!({"A": 60, "B": 40}), "{options}");
    }
    folder.streams("sweep approximate-majority -n 10,100 --init A=60%,B=rest --out shares.csv");
    assert_eq!(folder.read("shares.csv").matches("A=60%,B=rest").count(), 2);
}

#[test]
fn a_refusal_names_the_remedy() {
    let folder = Folder::new();
    for (line, remedy) in [
        ("run cycle.pp --init R=5,X=100", "`states`"),
        ("run cycle.pp --init R=1,000", "no commas"),
        ("run cycle.pp --init R=50%,S=rest", "give -n"),
        ("run cycle.pp -n 3 --init R=n-4,S=4", "negative"),
        ("run cycle", "`cycle.pp`"),
        ("sweep epidemic -n 1e3-1e5 --out x.csv", "`..`"),
    ] {
        folder.refuses(line, remedy);
    }
}

#[test]
fn a_likely_slip_is_warned_of() {
    let folder = Folder::new();
    folder.write("p.pp", "A+B-->U+U\nA + U -> A + A\nB + U -> B + B\nanswer majority A, B");
    for command in ["run p.pp -n 9", "sweep p.pp -n 9 --out x.csv", "check p.pp -n 3", "states p.pp"] {
        assert!(folder.streams(command).1.contains("p.pp: line 1, column 3: `B-`"), "{command}");
    }
    assert!(folder.streams("run p.pp -n 9").1.contains("over before it starts"));
    let (summary, notes) = folder.streams("sweep epidemic -n 100..500 --out y.csv");
    assert!(notes.contains("1 trial at each of 1 point: n = 100\n") && summary.contains("1 trial run"), "{notes}");
}

#[test]
fn a_tie_ends_and_is_neither_right_nor_wrong() {
    let folder = Folder::new();
    assert!(folder.streams("check backup-majority -n 4 --bias 0").0.contains("A TIE"));
    for protocol in ["approximate", "backup", "simple", "stable", "convergent", "uniform"] {
        for n in [2, 4, 200] {
            for trial in
                folder.trials(&format!("run {protocol}-majority -n {n} --bias 0 --trials 20 --seed 1 --time-limit 60"))
            {
                assert_eq!((&trial["bias"], &trial["stopped_by"]), (&json!(0), &json!("end")), "{trial}");
                assert!(trial["outcome"] != "correct" && trial["outcome"] != "wrong", "{trial}");
            }
        }
    }
}
