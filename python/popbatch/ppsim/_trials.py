"""Functions over whole protocols."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from time import monotonic
from typing import Any

import pandas as pd
from tqdm.auto import tqdm

from .._numbers import whole
from .._rules import Rule, Table
from ._rulebook import find_all_states, known_states
from ._schedule import Predicate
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

    Each size gets an equal share of the seconds that are left, and starts no further trial once that is spent.
    `kwargs` go to `Simulation`.
    """
    ns = list(ns)
    if not callable(initial_conditions) and len(initial_conditions) != len(ns):
        raise ValueError(f"there are {len(ns)} sizes, but {len(initial_conditions)} initial conditions")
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
            simulation.run(convergence_condition, math.inf, convergence_check_interval, timer=False)
            rows.append((n, simulation.time))
    return pd.DataFrame(rows, columns=["n", "time"])


def state_enumeration(init_dist: Mapping[Any, float], rule: Callable[..., Any]) -> set[Any]:
    """All states that enough agents could reach from those of `init_dist`."""
    table = Table(rule, {})
    for state in init_dist:
        table.states.encode(state)
    find_all_states(table)
    return set(known_states(table))
