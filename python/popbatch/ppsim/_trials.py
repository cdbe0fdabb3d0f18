"""Functions over whole protocols."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from time import monotonic
from typing import Any

import pandas as pd

from .._numbers import whole
from .._progress import tqdm
from .._rules import Rule
from ._population import Population
from ._rulebook import Rulebook
from ._schedule import Predicate, Schedule
from ._ticks import PER_UNIT
from .crn import Reaction
from .simulation import Simulation


def time_trials(
    rule: Rule | Iterable[Reaction],
    ns: Sequence[int],
    initial_conditions: Callable[[int], Mapping[Any, float]] | Sequence[Mapping[Any, float]],
    convergence_condition: Predicate | None = None,
    convergence_check_interval: float = 0.1,
    num_trials: int = 100,
    max_wallclock_time: float = 86400,
    **kwargs: Any,
) -> pd.DataFrame:
    """The columns `n` and `time`, a row for each trial that runs to `convergence_condition`, or else to silence.

    A trial is checked at each whole time, and every `convergence_check_interval` from there.
    Each size gets an equal share of the seconds that are left, and starts no further trial once that is spent.
    `kwargs` go to `Simulation`.
    """
    ns = list(ns)
    if not callable(initial_conditions) and len(initial_conditions) != len(ns):
        raise ValueError(f"there are {len(ns)} sizes, but {len(initial_conditions)} initial conditions")
    schedule = Schedule(convergence_condition, 1, convergence_check_interval)
    deadline = monotonic() + max_wallclock_time
    simulation, rows = None, []
    for index, n in enumerate(tqdm(ns, delay=1, leave=False)):
        start = initial_conditions(n) if callable(initial_conditions) else initial_conditions[index]
        simulation = simulation or Simulation(start, rule, **kwargs)
        share_ends = monotonic() + (deadline - monotonic()) / (len(ns) - index)
        for trial in range(whole(num_trials, "num_trials")):
            if trial > 0 and monotonic() > share_ends:
                break
            simulation.reset(None if trial else start)
            rows.append((n, _time_to_end(schedule, simulation._population) / PER_UNIT))
    return pd.DataFrame(rows, columns=["n", "time"])


def _time_to_end(schedule: Schedule, population: Population) -> int:
    """When a run with a record at each whole time would end. This makes no records, and needs no pauses for silence."""
    if callable(schedule.until):
        schedule.run_to_predicate(schedule.until, population, None, None)
        return population.time
    if schedule.span is not None:
        return schedule.span
    population.advance(None, stop_if_silent=True)
    whole_time = population.time // PER_UNIT * PER_UNIT
    return schedule.first_check(whole_time, population.time, whole_time + PER_UNIT)


def state_enumeration(init_dist: Mapping[Any, float], rule: Callable[..., Any]) -> set[Any]:
    """All states that enough agents could reach from those of `init_dist`."""
    rulebook = Rulebook(rule, "asymmetric", None, {})
    for state in init_dist:
        rulebook.encode(state)
    return set(rulebook.all_states().states)
