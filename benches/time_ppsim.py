"""Times whichever ppsim is installed. Reads a workload as JSON, and prints its rate and set-up time as JSON."""

import json
import sys
from importlib import import_module
from time import perf_counter

SECONDS = 1.0


def main() -> None:
    ppsim = import_module("ppsim")
    workload = json.load(sys.stdin)
    rules = {(u, v): (x, y) for u, v, x, y in workload["rules"]}
    counts = dict(enumerate(workload["counts"]))
    horizon = workload["horizon"] * sum(counts.values())

    start = perf_counter()
    simulation = ppsim.Simulation(counts, rules, transition_order="asymmetric", seed=1)
    setup = perf_counter() - start

    # The core is called directly, which spares ppsim the cost of its history and its polling.
    interactions, elapsed, stride = 0, 0.0, 100_000
    while elapsed < SECONDS:
        core = simulation.simulator
        before, start = core.t, perf_counter()
        core.run(min(before + stride, horizon))
        lap = perf_counter() - start
        interactions, elapsed = interactions + core.t - before, elapsed + lap
        if lap < SECONDS / 4:
            stride *= 2
        if core.t >= horizon:
            simulation.reset(counts)
    print(json.dumps({"rate": interactions / elapsed, "setup": setup}))


if __name__ == "__main__":
    main()
