"""One script for both simulators: `python ppsim_workloads.py MODULE SAMPLES` prints samples as JSON."""

import importlib
import json
import platform
import sys

MAJORITY = {("A", "B"): ("U", "U"), ("A", "U"): ("A", "A"), ("B", "U"): ("B", "B")}


def average(a, b):
    return (a + b) // 2, (a + b + 1) // 2


def biased_walk(a, b, top):
    if a != b:
        return {(min(a + 1, top), b): 0.5, (a, max(b - 1, 0)): 0.2 if a < b else 0.4}
    return None


def count_after(simulation, time, state):
    simulation.run(time, time, time, timer=False)
    return simulation.config_dict.get(state, 0)


def majority_counts(ppsim, seed, stretch):
    return count_after(ppsim.Simulation({"A": 5200, "B": 4800}, MAJORITY, seed=seed), 4 * stretch, "A")


def majority_in_continuous_time(ppsim, seed, stretch):
    simulation = ppsim.Simulation({"A": 3000, "B": 2000}, MAJORITY, seed=seed, continuous_time=True)
    return count_after(simulation, 0.5 * stretch, "U")


def averaging_counts(ppsim, seed, stretch):
    return count_after(ppsim.Simulation({0: 1000, 12: 1000}, average, seed=seed), 1.5 * stretch, 0)


def averaging_time(ppsim, seed, stretch):
    simulation = ppsim.Simulation({0: 250, 12: 250}, average, seed=seed)
    simulation.run(lambda config: max(config) - min(config) <= 2, stopping_interval=0.25, timer=False)
    return simulation.time * stretch


def randomized_counts(ppsim, seed, stretch):
    simulation = ppsim.Simulation({0: 3000, 2: 2000}, biased_walk, transition_order="asymmetric", seed=seed, top=4)
    return count_after(simulation, 2 * stretch, 0)


def network_counts(ppsim, seed, stretch):
    a, b, c, d = ppsim.species("A B C D")
    network = [(a + b | 2 * c).k(3).r(2), (c >> d).k(0.8), (d + a >> b + a).k(0.5)]
    return count_after(ppsim.Simulation({a: 1200, b: 800}, network, volume=1500, seed=seed), 1 * stretch, d)


WORKLOADS = [
    majority_counts,
    majority_in_continuous_time,
    averaging_counts,
    averaging_time,
    randomized_counts,
    network_counts,
]


def sample(ppsim, workload, samples, stretch=1):
    """`stretch` multiplies the time, to plant a bias."""
    return [workload(ppsim, seed, stretch) for seed in range(1, samples + 1)]


if __name__ == "__main__":
    module, samples = importlib.import_module(sys.argv[1]), int(sys.argv[2])
    origin = {
        "command": f"python ppsim_workloads.py {sys.argv[1]} {samples}",
        "version": getattr(module, "version", None),
        "python": platform.python_version(),
        "platform": f"{platform.system()} {platform.machine()}",
    }
    found = {workload.__name__: sample(module, workload, samples) for workload in WORKLOADS}
    print(json.dumps({"origin": origin, **found}, separators=(",", ":")))
