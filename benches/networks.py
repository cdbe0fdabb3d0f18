"""Times five reaction networks on popbatch, batss and rebop. It needs both peers, and prints two tables in Markdown."""

import json
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from importlib import import_module
from itertools import product
from pathlib import Path
from statistics import median
from time import perf_counter, process_time
from typing import Any

# The seconds for which each setting of batss is tried, and for which the best is timed.
PROBE, SECONDS = 0.3, 3.0
# Whether batss may switch to Gillespie's method, and its filler molecules for each real one, where 0 is its own choice.
SETTINGS = list(product([True, False], [0.0, 0.03, 0.3, 1.0, 2.0]))
ROUNDS = 3


@dataclass
class Network:
    """Reactions between species of one letter, the start as multiples of n, and the time at which a run ends."""

    reactions: list[tuple[str, str, float]]
    start: dict[str, float]
    horizon: float

    def counts(self, n: int) -> dict[str, int]:
        return {name: round(share * n) for name, share in self.start.items()}


NETWORKS = {
    "dimers": Network([("MM", "D", 1), ("D", "MM", 1)], {"M": 1, "D": 0}, 0.5),
    "Lotka-Volterra": Network([("RF", "FF", 1), ("R", "RR", 1), ("F", "", 1)], {"R": 0.5, "F": 0.5}, 1),
    "Oregonator": Network(
        [
            ("Y", "X", 0.0871),
            ("XY", "", 1000),
            ("X", "XXZ", 520),
            ("XX", "", 40),
            ("Z", "Y", 443.324),
            ("Z", "", 2.676),
        ],
        {"X": 0.0029, "Y": 0.5358, "Z": 0.0034},
        0.1,
    ),
    "Rössler-Willamowski": Network(
        [
            ("X", "XX", 30),
            ("XX", "X", 0.5),
            ("XY", "YY", 1),
            ("Y", "", 10),
            ("XZ", "", 1),
            ("Z", "ZZ", 16.5),
            ("ZZ", "Z", 0.5),
        ],
        dict.fromkeys("XYZ", 1 / 3),
        0.1,
    ),
    "Brusselator": Network(
        [("A", "AX", 1), ("XXY", "XXX", 1), ("BX", "BY", 1), ("X", "", 1)], {"A": 1, "X": 1, "Y": 1, "B": 3}, 1
    ),
}


def time_popbatch(network: Network, n: int, horizon: float) -> float:
    """The mean seconds of a trial of the command, with default settings."""
    lines = [f"{' + '.join(a) or 'nothing'} -> {' + '.join(b) or 'nothing'} : {k}" for a, b, k in network.reactions]
    lines += [f"init {name} = {count}" for name, count in network.counts(n).items()]
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "network.pp")).write_text("\n".join(["network", *lines]))
        options = f"-n {n} --until time={horizon:.6e} --seed 1 --threads 1 --trials 20000 --time-limit 0.3 --json"
        command = ["target/release/popbatch", "run", str(file), *options.split()]
        trials = map(json.loads, subprocess.run(command, capture_output=True, check=False).stdout.splitlines())
    seconds: list[float] = [trial["seconds"] for trial in trials if trial["stopped_by"] != "time-limit"]
    return sum(seconds) / len(seconds)


def run_batss(network: Network, n: int, setting: tuple[bool, float], seconds: float) -> tuple[float, float]:
    """The time that its core reaches within about so many seconds, and the seconds that this took."""
    batss = import_module("batss")
    species = {name: batss.Specie(name) for name in network.start}

    def side(names: str) -> Any:
        return batss.Expression([species[name] for name in names])

    reactions = [(side(a) >> side(b)).k(k) for a, b, k in network.reactions]
    counts = {species[name]: count for name, count in network.counts(n).items()}
    core = batss.Simulation(counts, reactions, volume=n, seed=1).simulator
    may_switch, core.k0_manual_multiplier = setting
    if not may_switch:
        core.heuristic_gillespie_switching, core.proxy_threshold = 1, 0.0
    start, stride = perf_counter(), 1e3 / n
    while perf_counter() - start < seconds and core.continuous_time < network.horizon:
        before = perf_counter()
        core.run(min(core.continuous_time + stride, network.horizon), seconds)
        stride *= 2 if perf_counter() - before < seconds / 8 else 1
    return core.continuous_time, perf_counter() - start


def beside_batss(network: Network, n: int) -> str:
    def speed(setting: tuple[bool, float]) -> float:
        reached, seconds = run_batss(network, n, setting, PROBE)
        return reached / seconds

    best = max(SETTINGS, key=speed)
    reached, theirs = run_batss(network, n, best, SECONDS)
    ours = median(time_popbatch(network, n, reached) for _ in range(ROUNDS))
    print(n, "best setting of batss:", best, file=sys.stderr)
    return f"{reached:.2g} | {ours:.2g} | {theirs:.2g} | **{theirs / ours:.0f}**"


def time_rebop(network: Network, n: int, *, is_core: bool) -> float:
    """The mean seconds of a trial. Its core leaves out the xarray that the package builds for each."""
    model, counts = import_module("rebop").Gillespie(), network.counts(n)
    for before, after, k in network.reactions:
        model.add_reaction(k / n ** (len(before) - 1), list(before), list(after))
    model.gillespie.set_init(counts)
    start, trials = process_time(), 0
    while process_time() - start < 0.3:
        for seed in range(trials, trials + 20):
            if is_core:
                model.gillespie.run(network.horizon, 1, params={}, seed=seed, sparse=None, var_names=None)
            else:
                model.run(counts, network.horizon, 1, rng=seed)
        trials += 20
    return (process_time() - start) / trials


def beside_rebop(network: Network, n: int) -> str:
    rounds = [
        (time_popbatch(network, n, network.horizon), *(time_rebop(network, n, is_core=core) for core in (False, True)))
        for _ in range(ROUNDS)
    ]
    ours, theirs, core = (1e6 * median(column) for column in zip(*rounds, strict=True))
    return f"{ours:.0f} | {theirs:.0f} | {core:.0f} | **{core / ours:.2f}**"


def main() -> None:
    tables = {
        "batss": ("up to time | popbatch, s | batss 1.0.4, s | **ratio**", beside_batss, (8, 10)),
        "rebop": ("popbatch, µs | rebop 0.9.2, µs | its core, µs | **ratio to the core**", beside_rebop, (2, 3, 4)),
    }
    for header, cells, powers in (tables[name] for name in sys.argv[1:] or tables):
        print(f"| network | n | {header} |\n{'|---' * 6}|")
        for (name, network), power in product(NETWORKS.items(), powers):
            print(f"| {name} | 10^{power} | {cells(network, 10**power)} |", flush=True)
        print()


if __name__ == "__main__":
    main()
