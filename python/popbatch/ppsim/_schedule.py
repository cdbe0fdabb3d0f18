"""When a run records, checks and stops."""

from __future__ import annotations

import math
import numbers
import warnings
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Any

from .._numbers import exact
from .._values import State, private_copy
from ._population import Population

Predicate = Callable[[dict[Any, int]], Any]
Interval = float | Callable[[float], float]


def _interval(value: float, name: str) -> Fraction | None:
    """`None` for never."""
    if value == math.inf:
        return None
    if (interval := exact(value, name)) == 0:
        raise ValueError(f"{name} must be above 0")
    return interval


def _earliest(*times: Fraction | None) -> Fraction | None:
    return min((time for time in times if time is not None), default=None)


def config_dict(population: Population) -> dict[State, int]:
    """Counts that the user may keep and change."""
    return {private_copy(state): count for state, count in population.counts().items()}


def steps(
    population: Population, until: float | Predicate | None, history_interval: Interval, stopping_interval: float
) -> Iterator[bool]:
    """Advances `population` until the run is over. At each pause it yields whether a record is due."""
    if not (until is None or callable(until) or isinstance(until, numbers.Real)):
        raise TypeError(f"run_until must be a time, a function of the configuration or None, not {until!r}")
    check = _interval(stopping_interval, "stopping_interval")

    def next_record() -> Fraction | None:
        given = history_interval(float(population.time)) if callable(history_interval) else history_interval
        interval = _interval(given, "history_interval")
        return None if interval is None else population.time + interval

    if until is None:
        return _to_silence(population, next_record, check)
    if callable(until):
        return _to_predicate(population, until, next_record, check)
    return _to_time(population, population.time + exact(until, "run_until"), next_record)


def _to_time(population: Population, end: Fraction, next_record: Callable[[], Fraction | None]) -> Iterator[bool]:
    while population.time < end:
        population.advance(_earliest(next_record(), end))
        yield True


def _to_silence(
    population: Population, next_record: Callable[[], Fraction | None], check: Fraction | None
) -> Iterator[bool]:
    while True:
        start, record = population.time, next_record()
        if population.advance(record, stop_if_silent=True):
            break
        yield True
    # The engine has found the exact moment. ppsim reports the first check after it.
    if check is not None:
        population.advance(_earliest(record, start + math.ceil((population.time - start) / check) * check))


def _to_predicate(
    population: Population, holds: Predicate, next_record: Callable[[], Fraction | None], check: Fraction | None
) -> Iterator[bool]:
    record, before = next_record(), None
    if check is None and record is None:
        raise ValueError("with both intervals infinite, run_until would never be checked")
    while not holds(config_dict(population)):
        counts = population.counts()
        if counts == before and population.is_silent():
            message = "the run stopped because the configuration is silent, though run_until does not hold"
            warnings.warn(message, RuntimeWarning, stacklevel=3)
            return
        before = counts
        population.advance(_earliest(record, None if check is None else population.time + check))
        is_due = population.time == record
        yield is_due
        if is_due:
            record = next_record()
