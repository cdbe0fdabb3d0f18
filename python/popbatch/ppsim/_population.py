"""The engine under a clock that may be discrete or continuous."""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from .. import _native
from .._conditions import compile_condition, silent
from .._numbers import MAX_INTERACTIONS
from .._pickling import restore_engine, save_engine
from .._rules import Table
from .._values import State


def poisson(rng: np.random.Generator, mean: float) -> int:
    """A Poisson variate of any size. NumPy's loses accuracy at large means, and stops at 10^19."""
    arrivals = 0
    while mean > 1e8:
        # Jump to the time of an arrival that comes before the end, except with probability e^-800.
        jump = int(mean - 40 * math.sqrt(mean))
        arrivals += jump
        mean -= rng.standard_gamma(float(jump))
    return arrivals + int(rng.poisson(max(mean, 0.0)))


class Population:
    """Agents that make `speed` interactions each per unit of time: evenly spaced, or at random if `continuous`."""

    _time: Fraction
    # A run that has not reached its end. Its time is found on demand, since Ctrl-C can come at any line.
    _leg: tuple[int, int | None, Fraction | None] | None

    def __init__(
        self, table: Table, counts: Mapping[State, int], speed: float, continuous: bool, rng: np.random.Generator
    ) -> None:
        self.table = table
        self._instance = _native.Instance.of_rules(
            table.rules, [(table.states.encode(state), count) for state, count in counts.items()]
        )
        self._engine = _native.Simulation(self._instance, int(rng.integers(2**63)))
        self._silence = compile_condition(silent(), table.states)
        self._continuous = continuous
        self._rng = rng
        self.rate = Fraction(speed) * self.n
        self.set_time(Fraction(0))

    @property
    def n(self) -> int:
        return self._instance.n

    @property
    def interactions(self) -> int:
        return self._engine.interactions()

    @property
    def time(self) -> Fraction:
        if self._leg is not None:
            self._time, self._leg = self._time_of_last(*self._leg), None
        return self._time

    def set_time(self, time: Fraction) -> None:
        self._time, self._leg = time, None
        # Where the count of interactions was 0.
        self._origin = time - self.interactions / self.rate

    def counts(self) -> dict[State, int]:
        decode = self.table.states.decode
        return {decode(code): count for code, count in self._engine.counts()}

    def is_silent(self) -> bool:
        return self._engine.run([self._silence], False, self.interactions) == "condition"

    def advance(self, to: Fraction | None, *, stop_if_silent: bool = False) -> bool:
        """Runs to the time `to`, or to the moment of silence, and says whether it was that."""
        start, now = self.interactions, self.time
        if to is None:
            limit = None
        elif self._continuous:
            limit = start + poisson(self._rng, float((to - now) * self.rate))
        else:
            limit = math.floor((to - self._origin) * self.rate)
        if limit is not None and limit > MAX_INTERACTIONS:
            raise ValueError("a simulation can make at most 10^36 interactions")
        self._leg = start, limit, to
        if self._engine.run([self._silence] if stop_if_silent else [], False, limit) != "limit" or to is None:
            return True
        self._time, self._leg = to, None
        return False

    def _time_of_last(self, start: int, limit: int | None, to: Fraction | None) -> Fraction:
        """When the last interaction took place, in a run that was to go from `start` to `limit`."""
        made = self.interactions - start
        if made == 0:
            return self._time
        if not self._continuous:
            return self._origin + self.interactions / self.rate
        if limit is None or to is None:
            return self._time + Fraction(self._rng.standard_gamma(float(made)) / float(self.rate))
        # Given their number, the interactions of an interval are uniform in it.
        share = self._rng.beta(float(made), float(limit - self.interactions + 1))
        return min(to, self._time + Fraction(share * float(to - self._time)))

    def save(self) -> dict[str, Any]:
        return {**save_engine(self._engine, self.table.states), "time": self.time, "origin": self._origin}

    def restore(self, saved: Mapping[str, Any]) -> None:
        self._engine = restore_engine(saved, self._instance, self.table.states)
        self._time, self._origin = saved["time"], saved["origin"]
