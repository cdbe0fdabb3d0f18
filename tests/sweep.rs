//! `sweep` and `merge`, end to end.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::PathBuf;
use std::process::{Child, Command, Output, Stdio};
use std::time::{Duration, Instant};

const POPBATCH: &str = env!("CARGO_BIN_EXE_popbatch");

/// Cells by column.
type Record = BTreeMap<String, String>;

/// A scratch directory in which commands run.
struct Lab(tempfile::TempDir);

/// A process that does not outlive a failing test.
struct Running(Child);

impl Drop for Running {
    fn drop(&mut self) {
        self.0.kill().ok();
        self.0.wait().ok();
    }
}

impl Lab {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn command(&self, line: &str) -> Command {
        let mut command = Command::new(POPBATCH);
        command.args(line.split_whitespace()).current_dir(&self.0);
        command
    }

    fn succeeds(&self, line: &str) -> String {
        let Output { status, stdout, stderr } = self.command(line).output().unwrap();
        assert!(status.success(), "{line}: {}", String::from_utf8_lossy(&stderr));
        String::from_utf8(stdout).unwrap()
    }

    fn refuses(&self, line: &str, cause: &str) {
        let output = self.command(line).output().unwrap();
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.code() == Some(2) && message.contains(cause), "{line}: {message}");
    }

    /// Starts a sweep and waits until `out` has grown by a few lines.
    fn starts(&self, line: &str, out: &str) -> Running {
        let lines = || fs::read_to_string(self.path(out)).map_or(0, |text| text.lines().count());
        let (before, started) = (lines(), Instant::now());
        let mut command = self.command(&format!("{line} --out {out}"));
        let running = Running(command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap());
        while lines() < before + 3 {
            assert!(started.elapsed() < Duration::from_secs(120), "no rows from {line}");
            std::thread::sleep(Duration::from_millis(1));
        }
        running
    }

    /// The rows without their wall times, sorted.
    fn rows(&self, name: &str) -> Vec<Record> {
        let mut rows: Vec<Record> =
            csv::Reader::from_path(self.path(name)).unwrap().deserialize().map(Result::unwrap).collect();
        rows.iter_mut().for_each(|row| assert!(row.remove("seconds").is_some()));
        rows.sort();
        rows
    }

    fn sweep(&self, line: &str, out: &str) -> Vec<Record> {
        self.succeeds(&format!("{line} --out {out}"));
        self.rows(out)
    }
}

#[test]
fn rows_do_not_depend_on_threads_shards_or_the_rest_of_the_grid() {
    let lab = Lab::new();
    let grid = "sweep approximate-majority -n 1e2..1e4 --bias 1,2,sqrt(n) --trials 5 --seed 7";
    let whole = lab.sweep(&format!("{grid} --threads 1"), "whole.csv");
    assert_eq!(whole.len(), 3 * 2 * 5, "biases 1 and 2 are the same at an even n");
    assert_eq!(whole.iter().map(|row| &row["seed"]).collect::<BTreeSet<_>>().len(), whole.len());
    assert_eq!(lab.sweep(&format!("{grid} --threads 3"), "threads.csv"), whole);

    let shards = [0, 1, 2, 3].map(|i| lab.sweep(&format!("{grid} --shard {i}/4"), &format!("{i}.csv")));
    assert_eq!(shards.iter().map(Vec::len).sum::<usize>(), whole.len());
    assert!(shards.iter().all(|rows| (2..=3).contains(&rows.iter().filter(|row| row["n"] == "10000").count())));
    assert_eq!(lab.sweep(&format!("{grid} --shard 99/100"), "empty.csv"), []);
    assert_eq!(lab.sweep("merge 3.csv 1.csv empty.csv 0.csv 2.csv 1.csv", "merged.csv"), whole);

    lab.sweep("sweep approximate-majority -n 1000 --trials 2 --seed 7", "grown.csv");
    let before = fs::read(lab.path("grown.csv")).unwrap();
    assert!(lab.succeeds(&format!("{grid} --out grown.csv")).contains("2 already there"));
    assert!(fs::read(lab.path("grown.csv")).unwrap().starts_with(&before));
    assert_eq!(lab.rows("grown.csv"), whole);
    let unseeded = grid.replace("--seed 7", "--out grown.csv");
    assert!(lab.succeeds(&unseeded).contains(" 0 trials run"));
}

#[test]
fn run_replays_every_row() {
    let lab = Lab::new();
    let options = "--stop-on-fallback --measure hours,junta";
    let rows =
        lab.sweep(&format!("sweep stable-majority -n 81,256 -p s=2,n^0.25 --trials 2 --seed 1 {options}"), "a.csv");
    let computed = rows.iter().filter(|row| row["expressions"].contains("s=n^0.25"));
    assert_eq!(computed.map(|row| row["s"].as_str()).collect::<BTreeSet<_>>(), ["3", "4"].into());
    for row in &rows {
        assert!(row["expressions"].contains("m=auto"));
        let params: String = row["parameters"].split(' ').map(|name| format!(" -p {name}={}", row[name])).collect();
        let line = format!(
            "run stable-majority -n {} --bias {} --seed {} --json {options}",
            row["n"], row["bias"], row["seed"]
        );
        let text = lab.succeeds(&(line + &params));
        let json: serde_json::Value = serde_json::from_str(&text).unwrap();
        for field in ["outcome", "fell_back", "interactions", "states_used", "version"] {
            assert_eq!(json[field].to_string().trim_matches('"'), row[field], "{field}");
        }
        assert_eq!(
            text.split("\"parallel_time\":").nth(1).unwrap().split(',').next().unwrap().parse::<f64>(),
            row["parallel_time"].parse()
        );
        assert_eq!(json["measures"]["hours"].to_string(), row["measure_hours"]);
    }
}

#[test]
fn killing_a_sweep_loses_and_doubles_nothing() {
    let lab = Lab::new();
    let grid = "sweep epidemic -n 2000 --trials 1000 --seed 1";
    let whole = lab.sweep(grid, "whole.csv");
    let mut finished = String::new();
    for _ in 0..5 {
        drop(lab.starts(grid, "a.csv"));
        let text = fs::read_to_string(lab.path("a.csv")).unwrap();
        assert!(text.starts_with(&finished));
        finished = text[..text.rfind('\n').unwrap()].to_owned();
        if finished.lines().count() > 900 {
            break;
        }
    }
    fs::write(lab.path("a.csv"), &finished[..finished.len() - 5]).unwrap();
    assert_eq!(lab.sweep(grid, "a.csv"), whole);
}

#[cfg(unix)]
#[test]
fn a_file_size_limit_loses_and_doubles_nothing() {
    let lab = Lab::new();
    let grid = "sweep epidemic -n 100 --trials 100 --seed 1";
    let whole = lab.sweep(grid, "whole.csv");
    // With the signal ignored a write fails as on a full disk. Otherwise the process dies in the middle of a line.
    for (out, trap, code) in [("fails.csv", "trap '' XFSZ;", Some(1)), ("dies.csv", "", None)] {
        let script = format!("{trap} ulimit -c 0; ulimit -f 4; exec \"$0\" {grid} --out {out}");
        let output = Command::new("sh").args(["-c", &script, POPBATCH]).current_dir(&lab.0).output().unwrap();
        assert_eq!(output.status.code(), code);
        let text = fs::read_to_string(lab.path(out)).unwrap();
        assert!(code.is_none() || text.ends_with('\n'));
        let kept = text.matches('\n').count() - 1;
        assert!(kept > 0 && lab.succeeds(&format!("{grid} --out {out}")).contains(&format!(" {kept} already")));
        assert_eq!(lab.rows(out), whole);
    }
}

/// An oscillator, which at the larger size takes far longer than any test.
const ENDLESS: &str = "A + B -> A + A\nB + C -> B + B\nC + A -> C + C\ninit A = 30%, B = 30%, C = rest\n";

#[cfg(unix)]
#[test]
fn a_second_writer_is_refused_and_an_interrupted_trial_has_no_row() {
    let lab = Lab::new();
    fs::write(lab.path("endless.pp"), ENDLESS).unwrap();
    let grid = "sweep endless.pp -n 10,1e9 --trials 3 --seed 1 --threads 4";
    let mut first = lab.starts(grid, "a.csv");
    lab.refuses(&format!("{grid} --out a.csv"), "another writer");
    lab.refuses("merge a.csv --out a.csv", "another writer");
    assert!(Command::new("sh").args(["-c", &format!("kill -TERM {}", first.0.id())]).status().unwrap().success());
    assert_eq!(first.0.wait().unwrap().code(), Some(1));
    assert!(lab.rows("a.csv").iter().all(|row| row["n"] == "10"));
}

#[test]
fn a_trial_cut_off_by_the_clock_is_marked_and_run_again_with_more_time() {
    let lab = Lab::new();
    let grid = "sweep epidemic -n 1e5 --trials 3 --seed 1";
    let cut = lab.sweep(&format!("{grid} --time-limit 0"), "a.csv");
    assert!(cut.len() == 3 && cut.iter().all(|row| row["outcome"] == "limit" && row["stopped_by"] == "time-limit"));
    assert!(lab.succeeds(&format!("{grid} --time-limit 0 --out a.csv")).contains(" 0 trials run"));
    assert_eq!(lab.sweep(grid, "a.csv"), lab.sweep(grid, "whole.csv"));
}

#[test]
fn a_changed_protocol_file_is_refused_but_a_moved_one_is_not() {
    let lab = Lab::new();
    let grid = "-n 10 --trials 3 --seed 1 --out a.csv";
    fs::write(lab.path("p.pp"), ENDLESS).unwrap();
    fs::write(lab.path("moved.pp"), format!("# A comment.\n{ENDLESS}")).unwrap();
    lab.succeeds(&format!("sweep p.pp {grid}"));
    let before = fs::read(lab.path("a.csv")).unwrap();
    assert!(lab.succeeds(&format!("sweep moved.pp {grid}")).contains(" 0 trials run"));
    fs::write(lab.path("p.pp"), ENDLESS.replace("C + C", "C + C : 0.5")).unwrap();
    lab.refuses(&format!("sweep ./p.pp {grid}"), "has changed");
    assert_eq!(fs::read(lab.path("a.csv")).unwrap(), before);
}

#[test]
fn bad_input_is_refused_before_anything_is_written() {
    let lab = Lab::new();
    for (arguments, cause) in [
        ("-n 1e4,1", "n=1"),
        (
            "-n 1e4,10 -p s=n^0.25",
            "n=10 s=n^0.25: parameter s must be a whole number from 2 to 100000000, not `n^0.25`, which is 1",
        ),
        ("-n 1e4,10 --bias 100", "bias"),
        ("-n 1e6..1e4", "backwards"),
        ("-n 100 -p s=sqr(n)", "sqrt"),
        ("-n 100 -p s=2 -p s=3", "twice"),
        ("-n 100 -p junta_levl=2", "junta_level"),
        ("-n 100 -p s=2..9000 -p m=1..9000", "points"),
        ("-n 100 --trials 0", "at least 1"),
        ("-n 100 --trials 1e18", "trials"),
        ("-n 100 --shard 2/2 --seed 1", "from 0"),
        ("-n 100 --shard 0/2", "--seed"),
    ] {
        lab.refuses(&format!("sweep stable-majority {arguments} --out a.csv"), cause);
        assert!(!lab.path("a.csv").exists(), "{arguments}");
    }
    lab.refuses("sweep epidemic -n 100 --out missing/a.csv", "cannot write");
    fs::write(lab.path("thesis.tex"), "Chapter 1").unwrap();
    lab.refuses("sweep epidemic -n 100 --out thesis.tex", "not a result file");
    lab.sweep("sweep stable-majority -n 50 --seed 1", "a.csv");
    lab.refuses("merge a.csv --out thesis.tex", "not a result file");
    assert_eq!(fs::read_to_string(lab.path("thesis.tex")).unwrap(), "Chapter 1");
    lab.refuses("sweep stable-majority -n 50 --seed 1 --measure hours --out a.csv", "without measuring `hours`");
}

#[test]
fn format_1_opens_also_as_a_spreadsheet_saved_it_and_its_seeds_still_follow() {
    let lab = Lab::new();
    fs::write(lab.path("1.csv"), include_bytes!("fixtures/results-1.csv")).unwrap();
    fs::write(lab.path("saved.csv"), include_bytes!("fixtures/results-1-libreoffice.csv")).unwrap();
    let rows = lab.rows("1.csv");
    assert_eq!(lab.sweep("merge 1.csv", "a.csv"), rows);
    assert_eq!(lab.sweep("merge saved.csv", "b.csv"), rows);
    assert!(lab.succeeds("sweep epidemic -n 1e10 --seed 1 --out saved.csv").contains(" 0 trials run"));
}
