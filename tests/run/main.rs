//! `list`, `run`, `states`, `check`, `rare`, `merge` and `report`, through the binary.

mod all_inputs;
mod bad_input;
mod beyond;
mod check;
mod checkpoints;
mod figures;
mod input;
mod meaning;
mod merging;
mod nothing_lost;
mod rare;
mod rare_coverage;
mod results;
mod states;
mod stopping;
mod texts;
mod traces;
mod verdicts;

use std::collections::BTreeMap;
use std::process::{Child, Command, Output, Stdio};
use std::time::{Duration, Instant};

use serde_json::Value;

/// A cycle that never falls silent, so that a run can be made as long as a test needs.
const CYCLE: &str = "R + S -> R + R\nS + P -> S + S\nP + R -> P + P\nR + R -> R + S : 0.1\nS + S -> S + P : 0.1\n\
                     P + P -> P + R : 0.1\ninit R = rest\n";

/// A temporary folder in which commands run. It holds `cycle.pp`.
struct Folder(tempfile::TempDir);

impl Folder {
    fn new() -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        folder.write("cycle.pp", CYCLE);
        folder
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.0.path().join(name), content).unwrap();
    }

    /// Empty if the file does not exist.
    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.0.path().join(name)).unwrap_or_default()
    }

    /// The contents of every file, by name.
    fn files(&self) -> BTreeMap<String, String> {
        let names = self.0.path().read_dir().unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap());
        names.map(|name| (name.clone(), self.read(&name))).collect()
    }

    fn spawn(&self, line: &str) -> Running {
        self.spawn_with(line, &[])
    }

    fn spawn_with(&self, line: &str, variables: &[(&str, &str)]) -> Running {
        let mut command = Command::new(env!("CARGO_BIN_EXE_popbatch"));
        command.envs(variables.iter().copied());
        command.args(line.split_whitespace()).current_dir(self.0.path()).env_remove("CLICOLOR_FORCE");
        // A shell starts background jobs with Ctrl-C ignored, which the command would inherit.
        #[cfg(unix)]
        // SAFETY: restoring a signal's default runs no code of ours.
        unsafe {
            libc::signal(libc::SIGINT, libc::SIG_DFL);
        }
        Running(Some(command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()))
    }

    /// Standard output and standard error of a command that must succeed, or of a check that may find a fault.
    fn streams(&self, line: &str) -> (String, String) {
        self.spawn(line).end_with(if line.starts_with("check") { &[0, 3] } else { &[0] })
    }

    fn trials(&self, line: &str) -> Vec<Value> {
        self.streams(&format!("{line} --json")).0.lines().map(parse).collect()
    }

    fn json(&self, line: &str) -> Value {
        let [only] = self.trials(line).try_into().unwrap();
        only
    }

    fn refuses(&self, line: &str, cause: &str) {
        let output = self.spawn(line).wait();
        let message = String::from_utf8(output.stderr).unwrap();
        assert_eq!(output.status.code(), Some(2), "{line}: {message}");
        assert!(message.contains(cause), "{line}: {message}");
        assert!(output.stdout.is_empty(), "{line}");
    }
}

/// A command that is killed if the test fails first.
struct Running(Option<Child>);

impl Running {
    fn child(&mut self) -> &mut Child {
        self.0.as_mut().unwrap()
    }

    #[cfg(unix)]
    fn signal(&mut self, name: &str) {
        let line = format!("kill -{name} {}", self.child().id());
        assert!(Command::new("sh").args(["-c", &line]).status().unwrap().success());
    }

    fn wait(mut self) -> Output {
        self.0.take().unwrap().wait_with_output().unwrap()
    }

    fn succeed(self) -> (String, String) {
        self.end_with(&[0])
    }

    fn end_with(self, statuses: &[i32]) -> (String, String) {
        let output = self.wait();
        let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert!(output.status.code().is_some_and(|code| statuses.contains(&code)), "{}: {stderr}", output.status);
        (stdout, stderr)
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        if let Some(child) = &mut self.0 {
            let _ = child.kill().and_then(|()| child.wait());
        }
    }
}

/// A result without its wall time, so that results can be compared.
fn parse(line: &str) -> Value {
    let mut result: Value = serde_json::from_str(line).unwrap();
    result.as_object_mut().unwrap().remove("seconds");
    result
}

fn wait_until(what: &str, mut condition: impl FnMut() -> bool) {
    let started = Instant::now();
    while !condition() {
        assert!(started.elapsed() < Duration::from_secs(300), "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(5));
    }
}
