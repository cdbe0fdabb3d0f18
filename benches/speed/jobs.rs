//! Whole runs, each in a process of its own so that its peak memory can be read.

use std::process::Command;
use std::time::Instant;

use popbatch::Trial;
use serde_json::Value;
use statrs::statistics::{Data, Median};

use crate::{agents, header, verdict};

/// Runs `PROTOCOL N [KEY=VALUE]...` and prints its result, then the peak resident memory in MB where Linux tells it.
pub fn child(job: &[&str]) {
    let trial = Trial::new(job[0]).n(job[1].parse::<f64>().unwrap() as u64).seed(1);
    let trial =
        job[2..].iter().filter_map(|param| param.split_once('=')).fold(trial, |t, (key, value)| t.param(key, value));
    println!("{}", trial.run().unwrap().to_json());
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let kilobytes =
        status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.trim_end_matches("kB").trim().parse().ok());
    println!("{}", kilobytes.unwrap_or(f64::NAN) / 1000.0);
}

struct Measured {
    seconds: f64,
    interactions: f64,
}

fn job_header() {
    header(&["run", "outcome", "parallel time", "seconds", "peak MB", "target"]);
}

/// Runs `job` and prints its row. The limits are in seconds and MB.
fn row(job: &str, max_seconds: f64, max_memory: Option<f64>) -> Measured {
    let output = Command::new(std::env::current_exe().unwrap()).arg("job").args(job.split(' ')).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let text = String::from_utf8(output.stdout).unwrap();
    let (result, memory) = text.trim().split_once('\n').unwrap();
    let (result, memory): (Value, f64) = (serde_json::from_str(result).unwrap(), memory.parse().unwrap());
    let [seconds, time, interactions] =
        ["seconds", "parallel_time", "interactions"].map(|key| result[key].as_f64().unwrap());
    let met = verdict(seconds <= max_seconds && max_memory.is_none_or(|limit| memory <= limit));
    let time_limit = max_seconds.is_finite().then(|| format!("{max_seconds:.1} s"));
    let target =
        time_limit.into_iter().chain(max_memory.map(|limit| format!("{limit} MB"))).collect::<Vec<_>>().join(", ");
    println!(
        "| {job} | {} | {time:.0} | {seconds:.1} | {memory:.0} | {target}: {met} |",
        result["outcome"].as_str().unwrap()
    );
    Measured { seconds, interactions }
}

pub fn majority() {
    job_header();
    for (n, guide) in [("1e8", 8.0), ("1e10", 60.0)] {
        let stable = row(&format!("stable-majority {n}"), guide, Some(200.0));
        row(&format!("convergent-majority {n}"), 4.0 * stable.seconds, Some(500.0));
        row(&format!("uniform-majority {n}"), 4.0 * stable.seconds, Some(500.0));
        row(&format!("stable-majority {n} backup=off"), stable.seconds, None);
        if n == "1e10" {
            row("stable-majority 1e10 s=100", stable.seconds, None);
        }
    }
}

pub fn large_s() {
    let by_agent = agents::built_in_rate("stable-majority", 100_000_000, &[("s", "10000")]);
    job_header();
    let ours = row("stable-majority 1e8 s=10000", f64::INFINITY, Some(1000.0));
    let ratio = ours.interactions / ours.seconds / by_agent;
    println!("\nThat is {ratio:.1} times the loop's {by_agent:.1e} a second (target 1): {}", verdict(ratio >= 1.0));
}

pub fn sparse() {
    job_header();
    row("backup-majority 1e10", 5.0, None);
    row("stable-majority 1e10 m=1", 60.0, None);
    row("fratricide 1e8", 5.0, None);
}

pub fn paper_level() {
    job_header();
    row("stable-majority 1e10 junta_level=paper", 1200.0, None);
}

/// The wall time of `popbatch run ARGS --json`, and the sum of its trials' times.
fn command_line(args: &str) -> (f64, f64) {
    let start = Instant::now();
    let output = Command::new(env!("CARGO_BIN_EXE_popbatch"))
        .args(["run", "--json", "--seed", "1"])
        .args(args.split(' '))
        .output()
        .unwrap();
    let wall = start.elapsed().as_secs_f64();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let results = serde_json::Deserializer::from_slice(&output.stdout).into_iter::<Value>();
    (wall, results.map(|result| result.unwrap()["seconds"].as_f64().unwrap()).sum())
}

/// The gains from a second thread and from a second process, as medians over rounds in which they take turns.
fn two_cores() -> (f64, f64) {
    let wall = |threads: u32| command_line(&format!("stable-majority -n 1e4 --trials 60 --threads {threads}")).0;
    let round = |_| {
        let (one, two) = (wall(1), wall(2));
        let side_by_side = std::thread::scope(|scope| {
            let other = scope.spawn(|| wall(1));
            wall(1).max(other.join().unwrap())
        });
        (one / two, 2.0 * one / side_by_side)
    };
    let (threads, processes): (Vec<_>, Vec<_>) = (0..7).map(round).unzip();
    (Data::new(threads).median(), Data::new(processes).median())
}

pub fn trials() {
    header(&["measure", "ratio", "target"]);
    let (threads, processes) = two_cores();
    println!("| trials a second, two threads / one | {threads:.2} | 1.8: {} |", verdict(threads >= 1.8));
    println!("| two processes / one, which is what the machine allows | {processes:.2} | |");
    for (protocol, trials) in [("stable-majority", 300), ("approximate-majority", 10_000), ("epidemic", 10_000)] {
        let args = format!("{protocol} -n 1000 --trials {trials} --threads 1 --until end");
        let share = command_line(&format!("{args} --until time=0")).1 / command_line(&args).1;
        println!("| starting / running {protocol} at n = 1000 | {share:.4} | 0.05: {} |", verdict(share <= 0.05));
    }
}
