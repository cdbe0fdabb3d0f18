"""Rules in Python, compiled and interpreted, against the same rules in Rust and in a plain Python loop.

    pip install '.[compile]' && python benches/python_rules.py [WORKLOAD... | nesting]

Each figure is the median of three processes, and the contestants take turns. Run it on an idle machine.
"""

import bisect
import copy
import functools
import inspect
import itertools
import random
import resource
import statistics
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from typing import Any

from rule_workloads import FORMS, LARGEST, WORKLOADS

import popbatch as pb

# The plain loop makes at most so many interactions, and its time is scaled up to all.
MAX_LOOP = 2 * 10**6
ROUNDS = 3


class Dice:
    """The plain loop's `draw`."""

    sums = tuple(itertools.accumulate(LARGEST))

    def choice(self, _: list[float]) -> int:
        return bisect.bisect(self.sums, random.random() * self.sums[-1])


def seconds(work: Callable[[], Any]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def loop(name: str, interactions: str) -> list[float]:
    rule, start, _ = WORKLOADS[name]
    rule = functools.partial(rule, draw=Dice()) if "draw" in inspect.signature(rule).parameters else rule
    agents = [copy.copy(state) for state, count in start.items() for _ in range(count)]
    n, steps, uniform = len(agents), min(int(interactions), MAX_LOOP), random.random
    started = time.perf_counter()
    for _ in range(steps):
        i, j = int(uniform() * n), int(uniform() * (n - 1))
        j += j >= i
        if (result := rule(agents[i], agents[j])) is not None:
            agents[i], agents[j] = result
    return [(time.perf_counter() - started) * int(interactions) / steps]


def simulate(name: str, mode: str) -> list[float]:
    """The seconds of the set-up and of the run, and the interactions."""
    rule, start, span = WORKLOADS[name]
    started = time.perf_counter()
    simulation = pb.Simulation(pb.Protocol(rule, compile=mode == "compiled"), start, seed=1)
    times = [time.perf_counter() - started, seconds(lambda: simulation.run(pb.silent(), time=span))]
    return [*times, simulation.interactions or 0]


def threads(name: str) -> list[float]:
    rule, start, span = WORKLOADS[name]
    trials = functools.partial(pb.run, pb.Protocol(rule, compile=True), start, until=f"time={span}", seed=1)
    trials()
    one, two = (functools.partial(trials, trials=8, threads=count) for count in (1, 2))
    return [statistics.median(seconds(one) / seconds(two) for _ in range(ROUNDS))]


def memory(name: str, mode: str) -> list[float]:
    """The peak in MB after the workload's time, and after five times as long."""
    rule, start, span = WORKLOADS[name]
    simulation, peaks = pb.Simulation(pb.Protocol(rule, compile=mode == "compiled"), start, seed=1), []
    for length in (span, 4 * span):
        simulation.run(time=length)
        peaks.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
    return peaks


def nesting(mode: str, n: str, span: str) -> list[float]:
    """The CPU seconds of each form of the election, without compiling. The forms take turns."""
    times: dict[str, list[float]] = {form: [] for form in FORMS}
    used = set()
    for _ in range(2 * ROUNDS + 1):
        for form, (rule, state) in FORMS.items():
            simulation = pb.Simulation(pb.Protocol(rule, compile=mode == "compiled"), {state: int(n)}, seed=1)
            started = time.process_time()
            simulation.run(time=int(span))
            times[form].append(time.process_time() - started)
            used.add(simulation.states_used)
    if len(used) > 1:
        raise RuntimeError("the two forms are not the same protocol")
    return [statistics.median(times[form]) for form in ("nested", "flat")]


def compare_forms() -> None:
    print("| election | n | nested | flat | ratio |\n" + "|---" * 5 + "|")
    for mode in ("compiled", "interpreted"):
        for n, span in ((10**4, 2000), (10**6, 1000)):
            nested, flat = child("nesting", mode, str(n), str(span))
            print(f"| {mode} | {n} | {nested:.3f} s | {flat:.3f} s | {nested / flat:.2f} |", flush=True)


def child(*arguments: str) -> list[float]:
    is_rust = arguments[0] == "rule"
    command = ["cargo", "bench", "-q", "--bench", "speed", "--"] if is_rust else [sys.executable, __file__, "--child"]
    return list(map(float, subprocess.check_output([*command, *arguments]).split()))


def main(names: list[str]) -> None:
    print("| workload | Rust | compiled | ratio | compiling | plain loop | interpreted | ratio |\n" + "|---" * 8 + "|")
    for name in names:
        rounds, (_, start, span) = [], WORKLOADS[name]
        protocol = name.split("-")[0].replace("undecided", f"undecided-{len(start)}")
        in_rust = f"{protocol} {sum(start.values())} {span}"
        for _round in range(ROUNDS):
            [rust], (compiling, compiled, steps) = child("rule", in_rust), child("simulate", name, "compiled")
            [plain], (_, interpreted, _) = child("loop", name, f"{steps:.0f}"), child("simulate", name, "interpreted")
            rounds.append((rust, compiling, compiled, plain, interpreted))
        rust, compiling, compiled, plain, interpreted = map(statistics.median, zip(*rounds, strict=True))
        print(
            f"| {name} | {rust:.2f} s | {compiled:.2f} s | {compiled / rust:.2f} | {compiling:.1f} s "
            f"| {plain:.1f} s | {interpreted:.1f} s | {interpreted / plain:.2f} |",
            flush=True,
        )
    print(f"\nTwo threads do {child('threads', 'counting-1e3')[0]:.2f} times the trials of one.")
    for mode in ("compiled", "interpreted"):
        early, late = child("memory", "counting-1e3", mode)
        print(f"Size counting, {mode}, takes {early:.0f} MB, and {late:.0f} MB after five times as long.")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--child"]:
        warnings.simplefilter("ignore")
        print(*globals()[sys.argv[2]](*sys.argv[3:]))
    elif sys.argv[1:] == ["nesting"]:
        compare_forms()
    else:
        main(sys.argv[1:] or list(WORKLOADS))
