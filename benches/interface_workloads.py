"""Scripts for ppsim's interface in which the calls matter more than the engine.

`python interface_workloads.py MODULE` reads a workload's number from each line of input, and prints its CPU seconds.
A workload prepares what is not timed, and returns what is.
"""

import dataclasses
import gc
import pickle
import sys
from collections.abc import Callable
from importlib import import_module
from time import process_time
from typing import Any

Timed = Callable[[], object]
Workload = Callable[[Any], Timed]

MAJORITY = {("A", "B"): ("U", "U"), ("A", "U"): ("A", "A"), ("B", "U"): ("B", "B")}
FRATRICIDE = {("L", "L"): ("L", "F")}
# Never silent.
ROTATION = {(a, b): ("yzx"["xyz".index(a)], b) for a in "xyz" for b in "xyz"}


@dataclasses.dataclass(unsafe_hash=True)
class Agent:
    hour: int = 0
    is_odd: bool = False


def tick(a: Agent, b: Agent) -> None:
    a.hour, b.is_odd = (max(a.hour, b.hour) + 1) % 10, not b.is_odd


def churn(a: int, b: int) -> tuple[int, int]:
    return (a + b + 1) % 100, b


def rotation(ppsim: Any, n: int = 1000) -> Any:
    return ppsim.Simulation({"x": n // 2, "y": n // 4, "z": n // 4}, ROTATION, seed=1)


def oscillator(ppsim: Any, n: int) -> Any:
    x, y, z = ppsim.species("x y z")
    return ppsim.Simulation({x: n // 2, y: n // 4, z: n // 4}, [x + y >> 2 * y, y + z >> 2 * z, z + x >> 2 * x], seed=1)


def clock(ppsim: Any) -> Any:
    return ppsim.Simulation({Agent(): 1000}, tick, seed=1)


def many_states(ppsim: Any) -> Any:
    return ppsim.Simulation({0: 5000, 1: 5000}, churn, seed=1)


def election(ppsim: Any) -> Any:
    return ppsim.Simulation({"L": 20}, FRATRICIDE, seed=1)


def repeat(times: int, start: Callable[[Any], Any], *calls: Callable[[Any], object]) -> Workload:
    """Times `calls` in turn on what `start` makes."""

    def prepare(ppsim: Any) -> Timed:
        subject = start(ppsim)

        def timed() -> None:
            for _ in range(times):
                for call in calls:
                    call(subject)

        return timed

    return prepare


def afresh(times: int, call: Callable[[Any], object]) -> Workload:
    """Times a call that gets the package."""
    return repeat(times, lambda ppsim: ppsim, call)


def run(*arguments: Any) -> Callable[[Any], Any]:
    def call(simulation: Any) -> Any:
        simulation.run(*arguments, timer=False)
        return simulation

    return call


def history_after(time: float, interval: float) -> Callable[[Any], object]:
    return lambda simulation: run(time, interval)(simulation).history


def run_unevenly(simulation: Any) -> None:
    for index in range(2000):
        simulation.run(0.05 + index / 1e5 / 17, timer=False)


def check_often(simulation: Any) -> None:
    simulation.run(lambda config: len(config) == 0 or simulation.time >= 50, 1.0, 0.01, timer=False)


def read_cells(simulation: Any) -> object:
    return [simulation.history["x"].iloc[index] for index in range(300)]


def read_configs(simulation: Any) -> object:
    return [simulation.configs[index] for index in range(300)]


def recorded(ppsim: Any) -> Any:
    return run(50, 0.01)(rotation(ppsim))


def watched(make_snapshot: Callable[[Any], Any]) -> Callable[[Any], Any]:
    def start(ppsim: Any) -> Any:
        import_module("matplotlib.pyplot").close("all")
        simulation = recorded(ppsim)
        simulation.add_snapshot(make_snapshot(ppsim))
        return simulation

    return start


def reader(ppsim: Any) -> Any:
    def update(self: Any, index: int | None = None) -> None:
        ppsim.Snapshot.update(self, index)
        self.first = self.config[0]

    return type("Reader", (ppsim.Snapshot,), {"update": update})()


def trials(condition: Callable[[Any], bool] | None) -> Workload:
    return afresh(1, lambda ppsim: ppsim.time_trials(FRATRICIDE, [10, 20], lambda n: {"L": n}, condition, 0.1, 25))


WORKLOADS: dict[str, Workload] = {
    "10,000 records, 3 states, n = 1000": afresh(1, lambda p: history_after(100, 0.01)(rotation(p))),
    "10,000 records, 3 species, n = 10^6": afresh(1, lambda p: history_after(10, 0.001)(oscillator(p, 10**6))),
    "1,000 records, 3 species, n = 10^6, one each 0.1": afresh(
        1, lambda p: history_after(100, 0.1)(oscillator(p, 10**6))
    ),
    "2,000 records, 100 states, n = 10^4": afresh(1, lambda p: history_after(20, 0.01)(many_states(p))),
    "5,000 records at growing intervals": repeat(1, rotation, run(65, lambda time: 0.01 + time / 10**4)),
    "5,000 records of a silent population": repeat(1, lambda p: run()(election(p)), run(5000)),
    # The length of one such run varies as much as it is long.
    "100 runs to silence, n = 1000": afresh(
        1, lambda p: [run()(p.Simulation({"L": 1000}, FRATRICIDE, seed=seed)) for seed in range(1, 101)]
    ),
    "2,000 times `run(0.05)`": repeat(2000, rotation, run(0.05)),
    "2,000 times `run(0.001)`, one interaction each": repeat(2000, rotation, run(0.001)),
    "2,000 runs of about 0.05, no two equally long": repeat(1, rotation, run_unevenly),
    "2,000 times `run(0.05)` of reactions": repeat(2000, lambda p: oscillator(p, 1000), run(0.05)),
    "200 times `run(0.05)` with the timer": repeat(200, rotation, lambda s: s.run(0.05)),
    "2,000 times `run(0.05)`, `config_dict`": repeat(2000, rotation, run(0.05), lambda s: s.config_dict),
    "2,000 times `run(0.05)`, `config_array`": repeat(2000, rotation, run(0.05), lambda s: s.config_array),
    "2,000 times `run(0.05)`, `configs[-1]`": repeat(2000, rotation, run(0.05), lambda s: s.configs[-1]),
    "2,000 times `run(0.05)`, `null_probability`": repeat(2000, rotation, run(0.05), lambda s: s.null_probability),
    "200 times `run(0.05)`, `history`": repeat(200, recorded, history_after(0.05, 1)),
    "2,000 times `set_config`, `run(0.05)`": repeat(
        2000, rotation, lambda s: s.set_config({"x": 600, "y": 400}), run(0.05)
    ),
    "5,000 checks of a predicate, n = 1000": repeat(1, rotation, check_often),
    "5,000 checks of a predicate, reactions": repeat(1, lambda p: oscillator(p, 10**4), check_often),
    "5,000 checks of a predicate, 20 dataclass states": repeat(1, clock, check_often),
    "5,000 records, 300 times `history[x].iloc[i]`": afresh(1, lambda p: read_cells(recorded(p))),
    "5,000 records, 300 times `configs[i]`": afresh(1, lambda p: read_configs(recorded(p))),
    "3,000 times `history[x].iloc[i]` alone": repeat(10, recorded, read_cells),
    "3,000 times `configs[i]` alone": repeat(10, recorded, read_configs),
    "300 times `reset`, `run(1)`, n = 20": repeat(300, election, lambda s: s.reset(), run(1)),
    # Without the reset, ppsim sees that it is silent and simulates nothing.
    "300 times `reset`, `sample_silence_time`, n = 20": repeat(
        300, election, lambda s: s.reset(), lambda s: s.sample_silence_time()
    ),
    "`time_trials` to silence, n = 10 and 20": trials(None),
    "`time_trials` to a predicate, n = 10 and 20": trials(lambda config: bool(config["L"] == 1)),
    "`sample_future_configuration`, 2,000 samples, n = 20": repeat(
        1, election, lambda s: s.sample_future_configuration(1, 2000)
    ),
    "`sample_future_configuration`, 2,000 samples, n = 1000": repeat(
        1, rotation, lambda s: s.sample_future_configuration(0.1, 2000)
    ),
    "2,000 times `run(0.05)` with a `Snapshot`": repeat(2000, watched(reader), run(0.05)),
    "3 times `run(1)` with a `StatePlotter`": repeat(3, watched(lambda p: p.StatePlotter()), run(1)),
    "3 times `run(1)` with a `HistoryPlotter`": repeat(3, watched(lambda p: p.HistoryPlotter()), run(1)),
    "100 times `Simulation` of a dict": afresh(100, lambda p: p.Simulation({"A": 60, "B": 40}, MAJORITY)),
    "100 times `Simulation` of reactions": afresh(100, lambda p: oscillator(p, 1000)),
    "`Simulation` and `history` of a function, 100 states": afresh(1, lambda p: many_states(p).history),
    "5 times the same, 20 dataclass states": afresh(5, lambda p: clock(p).history),
    "pickling and unpickling 5,000 records": repeat(1, recorded, lambda s: pickle.loads(pickle.dumps(s))),
}


def main() -> None:
    ppsim, workloads = import_module(sys.argv[1]), list(WORKLOADS.values())
    for line in sys.stdin:
        timed = workloads[int(line)](ppsim)
        gc.collect()
        started = process_time()
        timed()
        print(process_time() - started, flush=True)


if __name__ == "__main__":
    main()
