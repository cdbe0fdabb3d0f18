"""Runs the same rule tables on popbatch, ppsim, batss and an agent-by-agent loop. `benches/peers` calls it."""

import json
import random
import subprocess
import sys
from dataclasses import asdict, dataclass
from pathlib import Path
from statistics import median
from time import perf_counter

from compare_report import POWERS, STATES, Timing, write_report

ROUNDS = 3
SECONDS = 1.0
MAX_BATSS_STATES = 32


@dataclass
class Workload:
    """A table, a start, and the parallel time after which a run starts again."""

    rules: list[tuple[int, int, int, int]]
    counts: list[int]
    horizon: int

    def protocol_file(self) -> str:
        states = ", ".join(f"s{state}" for state in range(len(self.counts)))
        shares = ", ".join(f"s{state} = {count}n/{sum(self.counts)}" for state, count in enumerate(self.counts[1:], 1))
        rules = "".join(f"s{u} + s{v} -> s{x} + s{y}\n" for u, v, x, y in self.rules)
        return f"states {states}\ninit s0 = rest, {shares}\n{rules}"


def workload(states: int, n: int) -> Workload:
    """Approximate majority for 3 states, stopped well before it ends; else a uniformly random two-way table."""
    counts = [(n + state) // states for state in range(states)]
    if states == 3:
        return Workload(
            [(0, 1, 2, 2), (1, 0, 2, 2), (0, 2, 0, 0), (2, 0, 0, 0), (1, 2, 1, 1), (2, 1, 1, 1)], counts, 10
        )
    draw = random.Random(states).randrange
    return Workload([(u, v, draw(states), draw(states)) for u in range(states) for v in range(states)], counts, 10**6)


def output(*command: object, stdin: str = "") -> str:
    process = subprocess.run(list(map(str, command)), input=stdin, capture_output=True, text=True, check=False)
    if process.returncode:
        sys.exit(process.stderr)
    return process.stdout


def time_popbatch(file: Path, work: Workload) -> Timing:
    """The command line with default settings. Reading the file is set-up; filling the table is not."""
    command = ["target/release/popbatch", "run", file, "-n", sum(work.counts), "--seed", 1, "--threads", 1, "--json"]
    start = perf_counter()
    output(*command, "--until", "time=0")
    setup = perf_counter() - start
    lines = output(*command, "--until", f"time={work.horizon}", "--trials", 100_000, "--time-limit", SECONDS)
    trials = [json.loads(line) for line in lines.splitlines()]
    return Timing(sum(trial["interactions"] for trial in trials) / sum(trial["seconds"] for trial in trials), setup)


def time_peer(environment: Path, work: Workload) -> Timing:
    script = f"benches/time_{environment.name.partition('-')[0]}.py"
    text = output(environment / "bin/python", script, stdin=json.dumps(asdict(work)))
    return Timing(**json.loads(text.splitlines()[-1]))


def middle(timings: list[Timing]) -> Timing:
    return Timing(median(timing.rate for timing in timings), median(timing.setup for timing in timings))


def main() -> None:
    peers = Path(sys.argv[1])
    file = peers / "workload.pp"
    results = {}
    for states in STATES:
        for power in POWERS:
            work = workload(states, 10**power)
            file.write_text(work.protocol_file())
            # In turns, so that a change in the machine's speed touches both.
            rounds = [(time_popbatch(file, work), time_peer(peers / "ppsim-0.1.6", work)) for _ in range(ROUNDS)]
            loop = output("cargo", "bench", "--quiet", "--bench", "speed", "--", "agents", file, 10**power)
            results[states, power] = {
                "popbatch": middle([ours for ours, _ in rounds]),
                "ppsim 0.1.6": middle([theirs for _, theirs in rounds]),
                "ppsim 1.0.2": time_peer(peers / "ppsim-1.0.2", work),
                "agent loop": Timing(float(loop), 0.0),
            }
            if states <= MAX_BATSS_STATES:
                results[states, power]["batss 1.0.4"] = time_peer(peers / "batss-1.0.4", work)
            print(states, power, results[states, power], file=sys.stderr)
    networks = [output(peers / "batss-1.0.4/bin/python", "benches/networks.py", peer) for peer in ("batss", "rebop")]
    write_report(results, networks, Path("docs"))


if __name__ == "__main__":
    main()
