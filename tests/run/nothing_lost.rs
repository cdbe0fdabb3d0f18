//! No command destroys work, whether its own or the user's.

use super::Folder;

const SWEEP: &str = "sweep epidemic -n 100 --seed 1 --out runs.csv";

#[test]
fn no_command_replaces_a_file_of_another_kind() {
    let folder = Folder::new();
    folder.streams(SWEEP);
    folder.streams("run epidemic -n 100 --trace trace.csv --checkpoint run.json");
    folder.write("notes.txt", "ideas");
    let writers = [
        ("trace.csv", "run epidemic -n 100 --trace"),
        ("run.json", "run epidemic -n 100 --checkpoint"),
        ("runs.csv", "sweep epidemic -n 100 --out"),
        ("runs.csv", "merge runs.csv --out"),
    ];
    for file in ["runs.csv", "trace.csv", "run.json", "cycle.pp", "notes.txt"] {
        let before = folder.read(file);
        for (_, command) in writers.iter().filter(|(own, _)| *own != file) {
            folder.refuses(&format!("{command} {file}"), file);
        }
        assert_eq!(folder.read(file), before);
    }
    folder.streams("run epidemic -n 50 --trace trace.csv");

    for (file, options) in
        [("index.html", ""), ("t.svg", "--y seconds --name t"), ("t.points.csv", "--y seconds --name t")]
    {
        let command = format!("report runs.csv --out . {options}");
        folder.write(file, "my own");
        folder.refuses(&command, "would overwrite");
        folder.write(file, "");
        folder.streams(&command);
        folder.streams(&command);
    }
}

#[test]
fn a_column_of_the_users_survives_resuming_and_merging() {
    let folder = Folder::new();
    for separator in [",", ";"] {
        folder.write("runs.csv", "");
        folder.streams(SWEEP);
        let text = folder.read("runs.csv");
        let (header, row) = text.trim_end().split_once('\n').unwrap();
        folder.write("runs.csv", format!("{header},note,later\n{row},looks odd,\n").replace(',', separator));
        folder.streams(&format!("{SWEEP} --trials 2"));
        folder.streams("sweep junta -n 100 --seed 1 --out runs.csv");
        folder.streams("merge runs.csv --out runs.csv");
        let text = folder.read("runs.csv");
        assert!(
            text.lines().count() == 4 && text.contains(",note,later\n") && text.contains(",looks odd,\n"),
            "{text}"
        );
    }
}

#[test]
fn the_copy_that_a_killed_command_left_is_removed() {
    let folder = Folder::new();
    folder.write("run.json.Ab3xYz.popbatch-tmp", "{\"popbatch_checkpoint\":2,\"ver");
    folder.write("run.json.124.tmp", "my own");
    folder.streams("run epidemic -n 100 --checkpoint run.json");
    assert_eq!([folder.read("run.json.Ab3xYz.popbatch-tmp"), folder.read("run.json.124.tmp")], ["", "my own"]);
}

#[cfg(unix)]
#[test]
fn a_hangup_does_not_stop_a_run_under_nohup() {
    use std::process::{Command, Stdio};

    let folder = Folder::new();
    let mut command = Command::new("nohup");
    command
        .arg(env!("CARGO_BIN_EXE_popbatch"))
        .args("run cycle.pp -n 1e4 --json --trace t.csv --time-limit 2".split(' '));
    command.current_dir(folder.0.path()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut running = super::Running(Some(command.spawn().unwrap()));
    super::wait_until("the trace", || !folder.read("t.csv").is_empty());
    running.signal("HUP");
    assert_eq!(super::parse(&running.succeed().0)["stopped_by"], "time-limit");
}
