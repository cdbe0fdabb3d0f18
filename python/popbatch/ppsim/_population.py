"""The engine under a clock that may be discrete or continuous."""

from __future__ import annotations

import bisect
import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _migration, _native
from .._numbers import MAX_INTERACTIONS
from .._pickling import restore_engine, save_engine
from .._values import State
from ._listing import Listing, Row, unpack
from ._rulebook import Rulebook
from ._ticks import PER_UNIT

# NumPy's Poisson variates lose accuracy at large means, and stop at 10^19.
_MAX_NUMPY_MEAN = 1e8


def poisson(rng: np.random.Generator, mean: float) -> int:
    """A Poisson variate of any size."""
    arrivals = 0
    while mean > _MAX_NUMPY_MEAN:
        # Jump to the time of an arrival that comes before the end, except with probability e^-800.
        jump = int(mean - 40 * math.sqrt(mean))
        arrivals += jump
        mean -= rng.standard_gamma(float(jump))
    return arrivals + rng.poisson(max(mean, 0.0))


class Population:
    """Agents that make `rate` interactions per unit of time: evenly spaced, or at random if `is_continuous`.

    All times are in ticks. Call `restart` first.
    """

    rate: Fraction
    _engine: _native.Simulation
    _time: int
    # The time at which the engine's count of interactions was 0, or would have been at the present rate.
    _origin: int
    # That count when the size last changed, from which ppsim counts anew.
    _base: int

    def __init__(self, rulebook: Rulebook, is_continuous: bool, rng: np.random.Generator) -> None:
        self.rulebook, self.is_continuous, self.rng = rulebook, is_continuous, rng
        # A run that has not reached its end, as the interactions at its start and at its times, and those times. Where
        # it stands is found on demand, since Ctrl-C can come at any line.
        self._leg: tuple[Sequence[int], Sequence[int]] | None = None
        # The array that `config_array` has handed out, its states, and the content that the engine has.
        self._lent: tuple[NDArray[np.int64], Listing, bytes] | None = None
        # The rules and the size for which `_instance` and `rate` were made.
        self._fitted: tuple[object, int] | None = None

    def restart(self, counts: Mapping[State, int]) -> None:
        """Starts at time 0 with a new random stream."""
        coded = self._admit(counts)
        self._engine = _native.Simulation(self._instance.starting_from(coded), int(self.rng.integers(2**63)))
        self._time = self._origin = self._base = 0
        self._leg = None

    def replace(self, counts: Mapping[State, int]) -> None:
        """Goes on from other counts. If their size is new, interactions are counted anew."""
        time, n, fitted = self.time, self._instance.n, self._fitted
        coded = sorted(self._admit(counts))
        if fitted and fitted[0] is self.rulebook.table:
            self._engine.set_counts(coded)
        else:
            _, _, interactions, origin, generator = self._engine.save()
            self._engine = _native.Simulation.restore(self._instance, (coded, [], interactions, origin, generator))
        if self._instance.n != n:
            self._base = self._engine.interactions()
            self.set_clock(time, self.rate)

    def _admit(self, counts: Mapping[State, int]) -> list[tuple[int, int]]:
        rulebook, n = self.rulebook, sum(counts.values())
        if not 2 <= n <= 10**18:
            raise ValueError(f"the population must have from 2 to 10^18 agents, not {n}")
        coded = rulebook.admit(counts)
        if self._fitted != (rulebook.table, n):
            self._instance = _native.Instance.of_rules(rulebook.table.rules, coded)
            self._set_rate(Fraction(rulebook.speed) * n)
            self._fitted = rulebook.table, n
        self._end_loan()
        return coded

    def _set_rate(self, rate: Fraction) -> None:
        self.rate = rate
        # So many interactions take so many ticks.
        self._pace = rate.numerator, rate.denominator * PER_UNIT

    def set_clock(self, time: int, rate: Fraction) -> None:
        """Says what time it is now, and how it passes from now on."""
        self._set_rate(rate)
        self._time, self._origin, self._leg = time, time - self._duration(self._engine.interactions()), None

    def _duration(self, interactions: int) -> int:
        return -(-interactions * self._pace[1] // self._pace[0])

    def interactions_in(self, span: int) -> int:
        """Their number if time is discrete, and else their mean, rounded down."""
        return span * self._pace[0] // self._pace[1]

    @property
    def n(self) -> int:
        if self._lent:
            self.take_writes()
        return self._instance.n

    @property
    def interactions(self) -> int:
        return self._engine.interactions() - self._base

    @property
    def time(self) -> int:
        if self._leg is not None:
            self._time, self._leg = self._time_of_last(*self._leg), None
        return self._time

    def coded_counts(self) -> list[tuple[int, int]]:
        if self._lent:
            self.take_writes()
        return self._engine.counts()

    def row(self) -> Row:
        if self._lent:
            self.take_writes()
        return self._engine.packed_counts()

    def counts(self) -> dict[State, int]:
        return unpack(self.row(), self.rulebook.table.states)

    def config_array(self, listing: Listing) -> NDArray[np.int64]:
        """The counts of all states. What is written to them takes effect, until the population changes otherwise."""
        if self._lent is None or self._lent[1] is not listing:
            if self._lent:
                self.take_writes()
                self._end_loan()
            array = listing.array(self._engine.counts())
            self._lent = array, listing, array.tobytes()
        return self._lent[0]

    def take_writes(self) -> None:
        """Hands the engine what the user has written to `config_array`."""
        if self._lent is None:
            return
        array, listing, content = self._lent
        if array.tobytes() != content:
            if array.min() < 0:
                raise ValueError(f"config_array has been given a count below 0: {array}")
            self.replace(dict(zip(listing.states, array.tolist(), strict=True)))
            array.setflags(write=True)
            self._lent = array, listing, array.tobytes()

    def _end_loan(self) -> None:
        if self._lent is not None:
            # A write would now be lost, so it must fail.
            self._lent[0].setflags(write=False)
            self._lent = None

    def is_silent(self) -> bool:
        self.take_writes()
        return not self._engine.advance(self._engine.interactions(), True)

    def advance(self, to: int | None, stop_if_silent: bool = False) -> bool:
        """Runs to the time `to`, or to the moment of silence, and says whether it was that."""
        if self._lent:
            self.take_writes()
            self._end_loan()
        now = self.time if self._leg else self._time
        start = self._engine.interactions()
        limit = None if to is None else self._limit(start, now, to)
        self._leg = ((start,), ()) if limit is None or to is None else ((start, limit), (to,))
        if not self._engine.advance(limit, stop_if_silent) or to is None:
            return True
        self._time, self._leg = to, None
        return False

    def advance_through(self, times: list[int], rows: list[Row]) -> None:
        """Runs to the last of these times, and adds to `rows` the counts at each."""
        self.take_writes()
        self._end_loan()
        counts = [self._engine.interactions()]
        for since, time in zip([self.time, *times], times, strict=False):
            counts.append(self._limit(counts[-1], since, time))
        self._leg = counts, times
        self._engine.advance_through(rows, counts[1:])
        self._time, self._leg = times[-1], None

    def _limit(self, start: int, now: int, to: int) -> int:
        """The count of interactions at the time `to`, if it is `start` at the time `now`."""
        interactions, ticks = self._pace
        if self.is_continuous:
            mean = (to - now) * interactions / ticks
            limit = start + (self.rng.poisson(mean) if mean <= _MAX_NUMPY_MEAN else poisson(self.rng, mean))
        else:
            limit = (to - self._origin) * interactions // ticks
        if limit > MAX_INTERACTIONS:
            raise ValueError("a simulation can make at most 10^36 interactions")
        return limit

    def _time_of_last(self, counts: Sequence[int], times: Sequence[int]) -> int:
        """When the last interaction took place in a run that has not reached its end, or the last record after it."""
        end = self._engine.interactions()
        if end == counts[0]:
            return self._time
        passed = bisect.bisect_right(counts, end, hi=max(len(times), 1)) - 1
        start, since = counts[passed], times[passed - 1] if passed else self._time
        if end == start:
            return since
        if not self.is_continuous:
            return self._origin + self._duration(end)
        if not times:
            return since + int(self.rng.standard_gamma(float(end - start)) * (self._pace[1] / self._pace[0]))
        # Given their number, the interactions of an interval are uniform in it.
        share = self.rng.beta(float(end - start), float(counts[passed + 1] - end + 1))
        return min(times[passed], since + int(share * (times[passed] - since)))

    def sample_futures(self, span: int, samples: int) -> list[Row]:
        """The configurations after independent runs of length `span` from here."""
        instance, rows = self._instance.starting_from(self.coded_counts()), []
        for _ in range(samples):
            engine = _native.Simulation(instance, int(self.rng.integers(2**63)))
            engine.advance(self._limit(0, self._origin, self._origin + span), False)
            rows.append(engine.packed_counts())
        return rows

    def save(self) -> dict[str, Any]:
        self.take_writes()
        clock = {"time": Fraction(self.time, PER_UNIT), "origin": Fraction(self._origin, PER_UNIT), "rate": self.rate}
        return {**save_engine(self._engine, self.rulebook.table.states), **clock, "base": self._base}

    def restore(self, saved: Mapping[str, Any]) -> None:
        saved = _migration.population(saved, self.rate)
        self._base = saved["base"]
        self._engine = restore_engine(saved, self._instance, self.rulebook.table.states)
        self._set_rate(saved["rate"])
        self._time, self._origin = math.ceil(saved["time"] * PER_UNIT), math.floor(saved["origin"] * PER_UNIT)
