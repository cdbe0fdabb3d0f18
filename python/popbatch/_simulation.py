"""One population, advanced step by step."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any, Literal

import pandas as pd

from . import _native
from ._conditions import Condition, as_conditions, compile_condition
from ._frames import counts_frame
from ._numbers import MAX_INTERACTIONS, Size, exact, seed_or_drawn, whole, whole_counts
from ._pickling import PICKLE_FORMAT, check_pickle_format, restore_engine, save_engine
from ._request import AnyProtocol, bind
from ._values import State, private_copy


class Simulation:
    """A population that runs a protocol under the uniform random scheduler.

    `protocol` is a built-in name, the path of a protocol file, a `Protocol`, or a dict or function of ordered rules.
    `init` maps states to counts; without it, the protocol's own start for `n` and `bias` is used.
    The same seed and the same calls give the same run.
    """

    def __init__(
        self,
        protocol: AnyProtocol,
        init: Mapping[Any, Size] | None = None,
        *,
        n: Size | None = None,
        bias: Size | None = None,
        params: Mapping[str, Any] | None = None,
        seed: int | None = None,
    ) -> None:
        self._seed = seed_or_drawn(seed)
        self._bound = bind(protocol, init, n, bias, params).of_trial(self._seed)
        self._instance = self._bound.instance
        # The counts of the last `set_counts`, from which the protocol's own end is judged.
        self._restart: dict[State, int] | None = None
        self._engine = _native.Simulation(self._instance, self._seed)
        # The time and the interactions at the last change of the population's size.
        self._origin = (0.0, 0)
        self._samples: list[tuple[float, dict[State, int]]] = []

    @property
    def seed(self) -> int:
        """The seed, also if it was drawn."""
        return self._seed

    @property
    def n(self) -> int:
        """The number of agents."""
        return self._instance.n

    @property
    def interactions(self) -> int:
        """The interactions so far, including those that changed nothing."""
        return self._engine.interactions()

    @property
    def time(self) -> float:
        """The parallel time so far: each interaction counts 1/n."""
        return self._time_at(self.interactions)

    @property
    def counts(self) -> dict[State, int]:
        """The occupied states with their counts, largest first."""
        return {private_copy(state): count for state, count in self._decode(self._engine.counts()).items()}

    @property
    def states_used(self) -> int:
        """How many distinct states some agent has held, however briefly."""
        return self._engine.states_used()

    @property
    def history(self) -> pd.DataFrame:
        """The counts that runs with `every` have recorded: a row for each time, a column for each state."""
        return counts_frame([time for time, _ in self._samples], [counts for _, counts in self._samples])

    def run(
        self,
        until: Condition | Sequence[Condition] | None = None,
        *,
        time: float | None = None,
        interactions: Size | None = None,
        every: float | None = None,
    ) -> Literal["condition", "end", "limit", "silent"]:
        """Runs until a condition holds or `time` or `interactions` more have passed, whichever comes first.

        With none of these, it runs to the protocol's own end. `every` records the counts in `history` at that spacing
        in parallel time. The result says what stopped the run; `"silent"` means that the conditions can never hold.
        After an exception or Ctrl-C the simulation stands at a valid configuration and can go on.
        """
        conditions = [compile_condition(condition, self._bound.states) for condition in as_conditions(until)]
        lengths = [] if time is None else [math.ceil(exact(time, "`time`") * self.n)]
        if interactions is not None:
            lengths.append(whole(interactions, "`interactions`", MAX_INTERACTIONS))
        limit = self.interactions + min(lengths) if lengths else None
        if limit is not None and limit > MAX_INTERACTIONS:
            raise ValueError("a simulation can make at most 10^36 interactions")
        grid = None
        if every is not None:
            if (step := exact(every, "`every`") * self.n) == 0:
                raise ValueError("`every` must be above 0")
            grid = min(max(step, Fraction(1)), Fraction(MAX_INTERACTIONS)).as_integer_ratio()
            self._record(self.interactions, self._engine.counts())
        try:
            return self._engine.run(conditions, not conditions and limit is None, limit, grid)
        finally:
            for at, counts in self._engine.take_samples():
                self._record(at, counts)

    def set_counts(self, counts: Mapping[Any, Size]) -> None:
        """Replaces the configuration, as a fault or a newcomer would. Time, history and the random stream go on."""
        restart = whole_counts(counts)
        instance = self._bound.starting_from(restart)
        saved = {**save_engine(self._engine, self._bound.states), "counts": restart.items()}
        origin = self._origin if instance.n == self.n else (self.time, self.interactions)
        self._engine = restore_engine(saved, instance, self._bound.states)
        self._instance, self._restart, self._origin = instance, restart, origin

    def _time_at(self, interactions: int) -> float:
        return self._origin[0] + (interactions - self._origin[1]) / self.n

    def _decode(self, counts: list[tuple[int, int]]) -> dict[State, int]:
        return {self._bound.states.decode(code): count for code, count in counts}

    def _record(self, interactions: int, counts: list[tuple[int, int]]) -> None:
        sample = self._time_at(interactions), self._decode(counts)
        if self._samples[-1:] != [sample]:
            self._samples.append(sample)

    def __repr__(self) -> str:
        return f"<Simulation of {self._instance.protocol}: n={self.n}, time={self.time:g}, seed={self.seed}>"

    def __getstate__(self) -> dict[str, Any]:
        return {
            "format": PICKLE_FORMAT,
            "request": self._bound.request,
            "fingerprint": self._instance.fingerprint,
            "restart": self._restart,
            "engine": save_engine(self._engine, self._bound.states),
            "seed": self._seed,
            "origin": self._origin,
            "samples": list(self._samples),
        }

    def __setstate__(self, saved: dict[str, Any]) -> None:
        check_pickle_format(saved)
        self._bound = bind(*saved["request"])
        self._instance, self._restart = self._bound.instance, saved["restart"]
        if saved["fingerprint"] != self._instance.fingerprint:
            raise ValueError(f"the file {self._instance.protocol} has changed since this simulation was pickled")
        if self._restart is not None:
            self._instance = self._bound.starting_from(self._restart)
        self._engine = restore_engine(saved["engine"], self._instance, self._bound.states)
        self._seed, self._origin = saved["seed"], saved["origin"]
        self._samples = saved["samples"]
