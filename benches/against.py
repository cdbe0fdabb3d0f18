"""Times whole runs of this build beside another: `python benches/against.py OTHER_BINARY [WORD...]`.

The two run at once on one core, so that both see the same changes in the machine's speed, and the figures are processor
time. This needs Linux. With words, only the jobs that contain one of them are run.
"""

import json
import os
import random
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

OURS = Path(__file__).parent.parent / "target/release/popbatch"
# Where the other build would take hours, it is stopped after this many seconds.
PATIENCE = 5

# A job, the least ratio that it should reach over release 0.1.0, and whether that release finishes it.
JOBS = [
    ("backup-majority -n 1e8 --until silent", 1.0, False),
    ("backup-majority -n 1e10 --until silent", 1.0, False),
    ("stable-majority -n 1e10 -p m=1", 1.0, False),
    ("marking.pp -n 1e10", 1.0, False),
    ("oscillator.pp -n 1e10 --until time=1e7", 1.0, False),
    ("timers.pp -n 1e10 --until time=10", 4.0, True),
    ("stable-majority -n 1e10", 1.5, True),
    ("convergent-majority -n 1e10", 1.5, True),
    ("uniform-majority -n 1e10", 1.5, True),
    ("stable-majority -n 1e12", 1.5, True),
    ("stable-majority -n 1e8", 1.0, True),
    ("stable-majority -n 1e10 -p backup=off", 1.0, True),
    ("stable-majority -n 1e10 -p s=100", 1.0, True),
    ("stable-majority -n 1e6 -p s=10000 --trials 4", 1.0, True),
    ("stable-majority -n 1e5 --trials 5", 1.0, True),
    ("stable-majority -n 1000 --trials 200", 1.0, True),
    ("approximate-majority -n 1e4 --trials 2000", 1.0, True),
    ("approximate-majority -n 1e6 --trials 500", 1.0, True),
    ("epidemic -n 1000 --trials 20000", 1.0, True),
    ("epidemic -n 1e6 --trials 500", 1.0, True),
    ("fratricide -n 1e8 --trials 10", 1.0, True),
]


def write_files(folder: Path) -> None:
    (folder / "marking.pp").write_text("symmetric\nL + F -> L + M\ninit L = 1, F = rest\n")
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


def run(binary: Path, job: str, folder: Path) -> tuple[float, float, str]:
    """The processor time, the parallel time and the outcome."""
    command = [str(binary.resolve()), "run", *job.split(), "--seed", "1", "--threads", "1", "--json"]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        trials = [json.loads(line) for line in process.stdout or ()]
        usage = os.wait4(process.pid, 0)[2]
    return usage.ru_utime + usage.ru_stime, trials[0]["parallel_time"], trials[0]["outcome"]


def main() -> None:
    other, words = Path(sys.argv[1]), sys.argv[2:]
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    print("| run | outcome | parallel time | seconds | other, seconds | ratio | target |")
    print("|---" * 7 + "|")
    with tempfile.TemporaryDirectory() as name:
        write_files(folder := Path(name))
        for job, target, finishes in JOBS:
            if words and not any(word in job for word in words):
                continue
            limit = "" if finishes else f" --time-limit {PATIENCE}"
            with ThreadPoolExecutor() as pool:
                runs = pool.map(run, (OURS, other), (job, job + limit), (folder, folder))
                (seconds, time, outcome), (theirs, their_time, _) = runs
            met = "met" if theirs >= target * seconds else "MISSED"
            ratio = f"{theirs / seconds:.2f} | {target}: {met}" if finishes else f"it reached time {their_time:.2g} |"
            cells = f"{outcome} | {time:.4g} | {seconds:.2f} | {theirs:.2f}"
            print(f"| `{job}` | {cells} | {ratio} |", flush=True)


if __name__ == "__main__":
    main()
