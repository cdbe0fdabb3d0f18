"""Throughput with a dict of rules in Python, over that of the command line with the same rules in a file.

    cargo build --release && pip install . && python benches/python_overhead.py target/release/popbatch

Python's time is all that the user waits for, set-up included. The command line's is the simulation alone, as it reports
it. The contestants take turns, and each ratio is the median over the rounds.
"""

import argparse
import functools
import json
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import popbatch
from popbatch import ppsim

Rules = dict[tuple[str, str], tuple[str, str]]


def churn(states: int) -> Rules:
    """Rules under which all states stay about equally common."""
    pairs = [(a, b) for a in range(states) for b in range(states)]
    return {(f"s{a}", f"s{b}"): (f"s{(a + b + 1) % states}", f"s{b}") for a, b in pairs}


def command_line(binary: str, file: Path, start: dict[str, int], length: float, seed: int) -> float:
    init = ",".join(f"{state}={count}" for state, count in start.items())
    options = ["--init", init, "--until", f"time={length}", "--seed", str(seed), "--json"]
    return float(json.loads(subprocess.check_output([binary, "run", str(file), *options]))["seconds"])


def through_simulation(rules: Rules, start: dict[str, int], length: float, seed: int) -> None:
    popbatch.Simulation(rules, start, seed=seed).run(time=length)


def through_run(rules: Rules, start: dict[str, int], length: float, seed: int) -> None:
    popbatch.run(rules, start, until=f"time={length}", seed=seed)


def through_ppsim(rules: Rules, start: dict[str, int], length: float, seed: int, records: int = 1) -> None:
    ppsim.Simulation(start, rules, transition_order="asymmetric", seed=seed).run(length, length / records, timer=False)


ENTRIES: dict[str, Callable[[Rules, dict[str, int], float, int], None]] = {
    "`Simulation`": through_simulation,
    "`run`": through_run,
    "`ppsim`": through_ppsim,
    # This does more than the command line, since each record cuts a batch short. The target does not apply to it.
    "`ppsim`, 100 records": functools.partial(through_ppsim, records=100),
}


def measure(binary: str, states: int, n: int, seconds: float, rounds: int) -> list[float]:
    rules, start = churn(states), {f"s{state}": n // states for state in range(states)}
    with tempfile.TemporaryDirectory() as scratch:
        file = Path(scratch, "churn.pp")
        file.write_text("".join(f"{a} + {b} -> {x} + {y}\n" for (a, b), (x, y) in rules.items()))
        length = 1.0
        while (taken := command_line(binary, file, start, length, 0)) < seconds / 10:
            length *= 4
        length *= seconds / taken
        ratios: list[list[float]] = [[] for _ in ENTRIES]
        for seed in range(rounds):
            reference = command_line(binary, file, start, length, seed)
            for found, entry in zip(ratios, ENTRIES.values(), strict=True):
                started = time.perf_counter()
                entry(rules, start, length, seed)
                found.append(reference / (time.perf_counter() - started))
    return [statistics.median(found) for found in ratios]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("binary", help="the popbatch command, built in the same profile as the package")
    parser.add_argument("--seconds", type=float, default=0.5, help="the length of one run")
    parser.add_argument("--rounds", type=int, default=5)
    arguments = parser.parse_args()
    print("| states | n |", " | ".join(ENTRIES), "|\n" + "|---" * (2 + len(ENTRIES)) + "|")
    lowest = 1.0
    for states, exponent in [(3, 4), (3, 8), (32, 6), (32, 10)]:
        ratios = measure(arguments.binary, states, 10**exponent, arguments.seconds, arguments.rounds)
        print(f"| {states} | 10^{exponent} |", " | ".join(f"{ratio:.2f}" for ratio in ratios), "|", flush=True)
        lowest = min(lowest, *ratios[:-1])
    if lowest < 0.9:
        raise SystemExit("the target is a ratio of at least 0.9")


if __name__ == "__main__":
    main()
