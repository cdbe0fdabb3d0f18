"""Times batss. Reads a workload as JSON, and prints its rate and set-up time as JSON.

batss takes chemical reactions in continuous time. In the volume n, it fires A + B at the rate k·A·B/n, and A + A at
k·A(A - 1)/n, which counts ordered pairs. So each rule adds 1 to k, and a unit of time stands for n interactions.
"""

import json
import sys
from collections import Counter
from importlib import import_module
from time import perf_counter
from typing import Any

SECONDS = 0.7
# How batss chooses between batches and Gillespie's method, and its filler molecules for each agent.
# The first setting is its default.
SETTINGS = [(0, 0.0), (1, 0.0), (0, 0.5)]


def reactions(species: list[Any], rules: list[list[int]]) -> list[Any]:
    """Rules with the same effect are one reaction, and those without any are left out."""
    rates: Counter[tuple[int, ...]] = Counter()
    for u, v, x, y in rules:
        if sorted((u, v)) != sorted((x, y)):
            rates[(*sorted((u, v)), *sorted((x, y)))] += 1
    return [(species[u] + species[v] >> species[x] + species[y]).k(rate) for (u, v, x, y), rate in rates.items()]


def measure(batss: Any, workload: dict[str, Any], switching: int, filler: float) -> dict[str, float]:
    species = [batss.Specie(f"s{state}") for state in range(len(workload["counts"]))]
    counts, n = dict(zip(species, workload["counts"], strict=True)), sum(workload["counts"])
    time, elapsed, stride, setup = 0.0, 0.0, 1e3 / n, 0.0
    while elapsed < SECONDS:
        start = perf_counter()
        core = batss.Simulation(counts, reactions(species, workload["rules"]), volume=n, seed=1).simulator
        core.heuristic_gillespie_switching, core.k0_manual_multiplier = switching, filler
        setup = perf_counter() - start
        # The core is called directly, which spares batss the cost of its history.
        while elapsed < SECONDS and core.continuous_time < workload["horizon"]:
            before, start = core.continuous_time, perf_counter()
            core.run(min(before + stride, workload["horizon"]), 10 * SECONDS)
            lap = perf_counter() - start
            time, elapsed = time + core.continuous_time - before, elapsed + lap
            stride *= 2 if lap < SECONDS / 8 else 1
    return {"rate": time * n / elapsed, "setup": setup}


def main() -> None:
    batss, workload = import_module("batss"), json.load(sys.stdin)
    timings = [measure(batss, workload, *setting) for setting in SETTINGS]
    print(json.dumps(max(timings, key=lambda timing: timing["rate"])))


if __name__ == "__main__":
    main()
