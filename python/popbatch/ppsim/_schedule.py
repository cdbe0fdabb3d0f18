"""When a run records, checks and stops. All times are in ticks, and `None` is never."""

from __future__ import annotations

import math
import numbers
import warnings
from collections.abc import Callable
from typing import Any

from ._listing import Row
from ._population import Population
from ._record import Record
from ._ticks import PER_UNIT, to_ticks

Predicate = Callable[[dict[Any, int]], Any]
Interval = float | Callable[[float], float]
Pause = Callable[[], None] | None
"""Called whenever a run records or checks."""

# The most that a run does between two pauses, unless one record takes more.
_MAX_RECORDS = 1000
_MAX_INTERACTIONS = 10**6


def _interval(value: float, name: str) -> int | None:
    if value == math.inf:
        return None
    if (interval := to_ticks(value, name)) == 0:
        raise ValueError(f"{name} must be above 0")
    return interval


class Schedule:
    """The arguments of a run, checked. One serves many runs, since reading them takes as long as a short run."""

    def __init__(self, until: float | Predicate | None, history_interval: Interval, stopping_interval: float) -> None:
        self.history_interval, self.stopping_interval = history_interval, stopping_interval
        self._check = _interval(stopping_interval, "stopping_interval")
        self._spacing = None if callable(history_interval) else _interval(history_interval, "history_interval")
        self.end_at(until)

    def end_at(self, until: float | Predicate | None) -> None:
        """Keeps the intervals, for a run with another end."""
        if until is None or callable(until):
            self.span = None
        elif isinstance(until, (float, int, numbers.Real)):
            self.span = to_ticks(until, "run_until")
        else:
            raise TypeError(f"run_until must be a time, a function of the configuration or None, not {until!r}")
        self.until = until

    def _next_record(self, now: int) -> int | None:
        if self._spacing is not None:
            return now + self._spacing
        if not callable(self.history_interval):
            return None
        spacing = _interval(self.history_interval(now / PER_UNIT), "history_interval")
        return None if spacing is None else now + spacing

    def run_for(
        self, now: int, span: int, population: Population, record: Record, pause: Pause, is_watched: bool
    ) -> None:
        """Runs for a fixed time from `now`. Unless it `is_watched`, it makes many records between two pauses."""
        end, spacing = now + span, self._spacing
        batch = 0
        if spacing and span > 2 * spacing and not is_watched:
            batch = min(_MAX_RECORDS, _MAX_INTERACTIONS // (1 + population.interactions_in(spacing)))
        while now < end:
            # The last record before the end may be that of the end.
            if spacing and batch > 1 and (times := list(range(now + spacing, end - spacing, spacing)[:batch])):
                _record_through(times, population, record)
                now = times[-1]
            else:
                due = now + spacing if spacing else self._next_record(now)
                if due is None or due >= end or (end - due < (due - now) >> 10 and _is_noise(due, end, span)):
                    due = end
                population.advance(now := due)
                record.add(population.row(), now)
            if pause and now < end:
                pause()

    def run_to_silence(self, population: Population, record: Record, pause: Pause) -> None:
        """The engine finds the exact moment. ppsim reports the first check after it."""
        now = population.time
        while not population.advance(due := self._next_record(now), True) and due is not None:
            record.add(population.row(), now := due)
            if pause:
                pause()
        population.advance(self.first_check(now, population.time, due))

    def first_check(self, start: int, time: int, record: int | None) -> int:
        """The first check at or after `time`, between the records at `start` and `record`."""
        if self._check is None or time == start:
            return time
        # The times of an interaction and of a check are each rounded up, so they may differ by a tick and yet be one.
        due = start - (start + 1 - time) // self._check * self._check
        return max(due if record is None else min(due, record), time)

    def run_to_predicate(self, holds: Predicate, population: Population, record: Record | None, pause: Pause) -> None:
        """Asks `holds` at the start, at each record and at each check."""
        now, check, config_dict = population.time, self._check, population.rulebook.config_dict
        due, before, active = self._next_record(now), None, None
        while not holds(config_dict(counts := population.coded_counts())):
            if counts == before and counts != active:
                if population.is_silent():
                    message = "the run stopped because the configuration is silent, though run_until does not hold"
                    warnings.warn(message, RuntimeWarning, stacklevel=3)
                    return
                active = counts
            before = counts
            if check is not None and (due is None or now + check < due):
                population.advance(now := now + check)
            elif due is not None:
                population.advance(now := due)
                if record is not None:
                    record.add(population.row(), now)
                due = self._next_record(now)
            else:
                raise ValueError("with both intervals infinite, run_until would never be checked")
            if pause:
                pause()


def _record_through(times: list[int], population: Population, record: Record) -> None:
    rows: list[Row] = []
    start = len(record.times)
    try:
        population.advance_through(times, rows)
        record.put(start, rows, times)
    except BaseException:
        # Ctrl-C may also have come in the middle of the line above.
        record.put(start, rows, times)
        raise


def _is_noise(record: int, end: int, span: int) -> bool:
    """Whether a record misses the end of a run only through the rounding of the floats that were given."""
    return end - record <= (span >> 40) + (end >> 51)
