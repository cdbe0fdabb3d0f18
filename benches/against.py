"""Times whole runs of this checkout beside another: `python benches/against.py OTHER_CHECKOUT [WORD...]`.

Both are built first. They then run at once on one core, so that both see the same changes in the machine's speed,
and the figures are processor time. This needs Linux. With words, only the jobs that contain one of them are run.
"""

import json
import os
import random
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

OURS = Path(__file__).resolve().parent.parent

# Arguments of `popbatch run`.
COMMANDS = [
    "backup-majority -n 1e8 --until silent --trials 5",
    "backup-majority -n 1e10 --until silent",
    "stable-majority -n 1e10 -p m=1",
    "marking.pp -n 1e10 --trials 20",
    "toggling.pp -n 1e4 --until time=1e7",
    "oscillator.pp -n 1e10 --until time=1e7",
    "timers.pp -n 1e10 --until time=40",
    "stable-majority -n 1e10",
    "convergent-majority -n 1e10",
    "uniform-majority -n 1e10",
    "stable-majority -n 1e12",
    "stable-majority -n 1e8",
    "stable-majority -n 1e10 -p backup=off",
    "stable-majority -n 1e10 -p s=100",
    "stable-majority -n 1e6 -p s=10000 --trials 4",
    "stable-majority -n 1e5 --trials 20",
    "stable-majority -n 1e4 --trials 50",
    "stable-majority -n 1000 --trials 400",
    "approximate-majority -n 1e4 --trials 4000",
    "approximate-majority -n 1e6 --trials 500",
    "epidemic -n 1000 --trials 20000",
    "epidemic -n 1e6 --trials 2000",
    "fratricide -n 1e8 --trials 100",
]

# Workloads of `speed/workloads.rs`.
WORKLOADS = [
    *(f"counting {size}" for size in ("1e3 5000", "1e4 1000", "1e5 200", "1e6 60")),
    *(f"estimation {size}" for size in ("1e3 10000", "1e4 2000", "1e5 300", "1e6 100")),
    *(f"undecided-1000 {size}" for size in ("1e6 20", "1e8 5", "1e10 1")),
    *(f"undecided-10000 {size}" for size in ("1e6 20", "1e8 2", "1e10 1")),
    "ranking 1e3 1e9",
    "table-32 1e10 50",
    "table-128 1e10 10",
]

MANIFEST = """[package]
name = "timed"
edition = "2024"
[dependencies]
popbatch = {{ path = {checkout} }}
[profile.release]
lto = "thin"
codegen-units = 4
[workspace]
"""
MAIN = """#[path = {workloads}]
mod workloads;
fn main() -> std::process::ExitCode {{
    let job = std::env::args().nth(1).unwrap();
    if job == "run" {{
        return popbatch::Command::new().main();
    }}
    println!("{{{{\\"interactions\\": {{}}}}}}", workloads::run(&job, workloads::Listing).1);
    0.into()
}}
"""


def build(checkout: Path, name: str) -> Path:
    """A program that is both the command of the `checkout` and our workloads on its engine."""
    folder = OURS / "target/against" / name
    (folder / "src").mkdir(parents=True, exist_ok=True)
    (folder / "Cargo.toml").write_text(MANIFEST.format(checkout=json.dumps(str(checkout))))
    (folder / "src/main.rs").write_text(MAIN.format(workloads=json.dumps(str(OURS / "benches/speed/workloads.rs"))))
    shutil.copy(checkout / "Cargo.lock", folder)
    subprocess.run(["cargo", "build", "--quiet", "--release", "--target-dir", "target"], cwd=folder, check=True)
    return folder / "target/release/timed"


def write_files(folder: Path) -> None:
    (folder / "marking.pp").write_text("symmetric\nL + F -> L + M\ninit L = 1, F = rest\n")
    (folder / "toggling.pp").write_text("symmetric\nL + F -> M + F\nM + F -> L + F\ninit L = 1, F = rest\n")
    cycle = "".join(f"{winner} + {loser} -> {winner} + {winner} : 1e-6\n" for winner, loser in ("RS", "SP", "PR"))
    (folder / "oscillator.pp").write_text(f"symmetric\n{cycle}init R = 50%, P = 25%, S = 25%\n")
    # A random rule on 4 states, each with a timer of 32 that no partner reads.
    draw, states = random.Random(1).randrange, [(state, timer) for state in range(4) for timer in range(32)]
    rule = {(u, v): ((u + 1 + draw(3)) % 4, draw(4)) for u in range(4) for v in range(4)}
    lines = [f"init s{u}t{i} = n/128" for u, i in states] + [
        f"s{u}t{i} + s{v}t{j} -> s{rule[u, v][0]}t{(i + 1) % 32} + s{rule[u, v][1]}t{(j + 1) % 32}"
        for u, i in states
        for v, j in states
    ]
    (folder / "timers.pp").write_text("\n".join(lines))


def run(binary: Path, job: str, folder: Path) -> tuple[float, float, float]:
    """The processor time, the interactions and the peak memory in MB."""
    arguments = ["run", *job.split(), "--seed", "1", "--threads", "1", "--json"] if job in COMMANDS else [job]
    with subprocess.Popen(
        [binary, *arguments], cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as process:
        interactions = sum(json.loads(line)["interactions"] for line in process.stdout or ())
        usage = os.wait4(process.pid, 0)[2]
    return usage.ru_utime + usage.ru_stime, interactions, usage.ru_maxrss / 1024


def main() -> None:
    binaries, words = (build(OURS, "ours"), build(Path(sys.argv[1]).resolve(), "other")), sys.argv[2:]
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    print("| run | seconds | the other's | interactions over the other's | MB | the other's | ratio |")
    print("|---" * 7 + "|")
    with tempfile.TemporaryDirectory() as name:
        write_files(folder := Path(name))
        for job in COMMANDS + WORKLOADS:
            if words and not any(word in job for word in words):
                continue
            with ThreadPoolExecutor() as pool:
                ours, theirs = pool.map(run, binaries, (job, job), (folder, folder))
            ratio = theirs[0] / ours[0]
            cells = f"{ours[0]:.2f} | {theirs[0]:.2f} | {ours[1] / theirs[1]:.2f} | {ours[2]:.0f} | {theirs[2]:.0f}"
            print(f"| `{job}` | {cells} | {ratio:.2f} |", flush=True)


if __name__ == "__main__":
    main()
