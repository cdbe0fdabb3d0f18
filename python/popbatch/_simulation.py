"""One population, advanced step by step."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping, Sequence
from fractions import Fraction
from types import MappingProxyType
from typing import Any, Literal

import pandas as pd

from . import _display, _native, _slips
from ._arguments import Params, Word
from ._conditions import AnyCondition, as_conditions, compile_condition, counter, expanded, states_in
from ._frames import counts_frame
from ._numbers import MAX_INTERACTIONS, Size, exact, seed_or_drawn, whole, whole_counts
from ._pickling import PICKLE_FORMAT, check_pickle_format, restore_engine, save_engine
from ._request import AnyProtocol, single
from ._states import NamedStates, States
from ._values import Code, State, fields_of

# No field can have this name.
_COUNT = "how many"


class Simulation:
    """One population, which is advanced step by step. The same seed and the same calls give the same run.

    Args:
        protocol: A built-in name, the path of a protocol file, `"FILE.py:NAME"`, a `Protocol`, or a rule.
        init: Counts by state, or amounts such as `"60%"` and `"rest"`, in place of the protocol's own start.
        n: The number of agents, or a network's volume.
        bias: The majority's lead in agents, or a formula such as `"sqrt(n)"`.
        params: A value or a formula for each parameter, by name.
        scheduler: `"gossip"` for synchronous rounds in place of one interaction at a time.
        seed: The seed of the random stream, by default a fresh one.

    Example:
        >>> simulation = pb.Simulation({("I", "S"): ("I", "I")}, {"I": 1, "S": 10**9}, seed=1)
        >>> simulation.run(pb.at_least(1000, "I"))
        'condition'
        >>> simulation.counts
        {'S': 999999001, 'I': 1000}
    """

    def __init__(
        self,
        protocol: AnyProtocol,
        init: Mapping[Any, Size] | None = None,
        *,
        n: Size | None = None,
        bias: Size | None = None,
        params: Mapping[str, Any] | None = None,
        scheduler: str | None = None,
        seed: int | None = None,
    ) -> None:
        self._seed, self._scheduler = seed_or_drawn(seed), scheduler
        self._bind((protocol, init, n, bias, params or {}), self._seed)
        self._given = dict(params or {})
        # The counts of the last `set_counts`, from which the protocol's own end is judged.
        self._restart: dict[State, int] | None = None
        self._engine = _native.Simulation(self._instance, self._seed)
        # The time and the interactions at the last change of the population's size.
        self._origin = (0.0, 0)
        self._samples: list[tuple[float, dict[State, int]]] = []
        self._forks = 0

    def _bind(self, inputs: tuple[Any, ...], start_seed: int) -> None:
        """Resolves the protocol and its inputs, with the start that follows from this seed if it is random."""
        protocol, init, n, bias, params = inputs
        request = single(protocol, init, n, bias, params, self._scheduler)
        instance = _native.Instance(request, start_seed)
        self._request, self._instance, self._start_seed = request, instance, start_seed
        self._states: States = NamedStates(instance) if request.source is None else request.source.latest.states
        self._params = dict(instance.params) if request.source is None else request.source.latest.params
        # The defaults of a later release must not change a pickled run.
        params = self._params if request.source is None else params
        self._inputs = (request.protocol, init and dict(init), n, bias, dict(params))

    def _rebind(self, params: Mapping[str, Any]) -> None:
        """Goes on under the rule as it is now, with these parameters. If that fails, nothing has changed."""
        other, saved = dict(self.__dict__), save_engine(self._engine, self._states)
        try:
            fingerprint = self._instance.fingerprint
            self._bind((*self._inputs[:4], params), self._start_seed)
            if self._request.source is None:
                saved["used"] = self._instance.still_valid(saved["used"])
            self._restore(saved, fingerprint)
        except BaseException:
            self.__dict__.update(other)
            raise

    def _restore(self, saved: Mapping[str, Any], fingerprint: int | None) -> None:
        if fingerprint != self._instance.fingerprint:
            raise ValueError(f"the file {self._instance.protocol} has changed since this simulation began")
        if self._restart is not None:
            self._instance = self._starting_from(self._restart)
        self._engine = restore_engine(saved, self._instance, self._states)

    def _starting_from(self, counts: Mapping[State, int]) -> _native.Instance:
        return self._instance.starting_from([(self._states.encode(state), count) for state, count in counts.items()])

    @property
    def params(self) -> Mapping[str, Any]:
        """The parameters. Assign a dict in order to change some of them from now on; the others stay as they are."""
        return vars(self)["params"] if "params" in vars(self) else MappingProxyType(self._params)

    @params.setter
    def params(self, changes: Mapping[str, Any]) -> None:
        if "_inputs" not in vars(self):
            # A subclass may have an attribute of this name.
            vars(self)["params"] = changes
            return
        self._rebind({**self._given, **changes})
        self._given = {**self._given, **changes}

    def fork(self, seed: int | None = None) -> Simulation:
        """A copy that goes on from here with a random stream of its own. This simulation goes on as it would have.

        Args:
            seed: The copy's seed. By default, each fork gets another one, which follows from this simulation's seed.

        Example:
            >>> simulation = pb.Simulation("epidemic", n=1000, seed=1)
            >>> [simulation.fork().run(), simulation.time]
            ['end', 0.0]
        """
        self._forks += seed is None
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__, _samples=list(self._samples), _forks=0)
        twin._seed = _native.derive_seed(self._seed, 2**63 + self._forks) if seed is None else whole(seed, "the seed")
        # The seed that this run began with must not give the fork the same stream again.
        stream = _native.derive_seed(twin._seed, 2**62 + self._engine.interactions() % 2**62)
        twin._engine = restore_engine(save_engine(self._engine, self._states), self._instance, self._states, stream)
        return twin

    @property
    def seed(self) -> int:
        """The seed, also if it was drawn."""
        return self._seed

    @property
    def n(self) -> int:
        """The number of agents, or a network's volume."""
        return self._instance.n

    @property
    def interactions(self) -> int:
        """The interactions so far, including those that changed nothing. A network has none."""
        return 0 if self._instance.is_network else self._engine.interactions()

    @property
    def time(self) -> float:
        """The parallel time so far: each interaction counts 1/n. For a network, it is its continuous time."""
        return self._time_at(self._engine.interactions())

    @property
    def counts(self) -> dict[Any, int]:
        """The occupied states with their counts, largest first."""
        return self._decode(self._engine.counts())

    @property
    def states_used(self) -> int:
        """How many distinct states some agent has held, however briefly."""
        return self._engine.states_used()

    @property
    def history(self) -> pd.DataFrame:
        """The counts that runs with `every` have recorded: a row for each time, a column for each state."""
        times, rows = [time for time, _ in self._samples], [counts for _, counts in self._samples]
        return counts_frame(times, rows, is_network=self._instance.is_network)

    def run(
        self,
        until: AnyCondition | Sequence[AnyCondition] | None = None,
        *,
        time: float | None = None,
        interactions: Size | None = None,
        every: float | None = None,
    ) -> Literal["condition", "end", "limit", "silent"]:
        """Runs on to the first of the given stops, or to the protocol's own end if there is none.

        The result says what stopped the run; `"silent"` means that the conditions can never hold. After an exception or
        Ctrl-C the simulation stands at a valid configuration and can go on.

        Args:
            until: One or more conditions, such as `at_most(1, "L")`, `"count(A) > 9"` or a function of the counts.
            time: The most parallel time that may pass in this call.
            interactions: The most interactions that may pass in this call.
            every: The parallel time between the records that this call adds to `history`.

        Example:
            >>> simulation = pb.Simulation("epidemic", n=1000, seed=1)
            >>> simulation.run(time=2, every=0.5)
            'limit'
            >>> simulation.history.index.tolist()
            [0.0, 0.5, 1.0, 1.5, 2.0]
        """
        params = Params(self._params, weak=self._params.keys())
        given, source = expanded(as_conditions(until), self.n, params), self._request.source
        if source is not None and not source.latest.table.is_current():
            self._rebind(self._inputs[4])
        elif source is not None and (named := [state for condition in given for state in states_in(condition)]):
            known = source.latest.known | (self._restart or {}).keys() | self._decode(self._engine.counts()).keys()
            for slip in _slips.in_mentions(named, source.latest.table, known, "a condition"):
                warnings.warn(slip, RuntimeWarning, stacklevel=2)
        conditions = [compile_condition(condition, self._states, self.n, params) for condition in given]
        now, unit = self._engine.interactions(), self._instance.unit
        lengths = [] if time is None else [math.ceil(exact(time, "`time`") * unit)]
        if interactions is not None:
            if self._instance.is_network:
                raise ValueError("a network has no interactions; give `time`")
            lengths.append(whole(interactions, "`interactions`", MAX_INTERACTIONS))
        limit = now + min(lengths) if lengths else None
        if limit is not None and limit > MAX_INTERACTIONS:
            raise ValueError("a simulation can make at most 10^36 interactions, and a network's time ends at 10^18")
        grid = None
        if every is not None:
            if (step := exact(every, "`every`") * unit) == 0:
                raise ValueError("`every` must be above 0")
            grid = min(max(step, Fraction(1)), Fraction(MAX_INTERACTIONS)).as_integer_ratio()
            self._record(now, self._engine.counts())
        try:
            reason = self._engine.run(self._instance, conditions, limit, grid)
        finally:
            for at, counts in self._engine.take_samples():
                self._record(at, counts)
        self._request.settle()
        return reason

    def set_counts(self, counts: Mapping[Any, Size]) -> None:
        """Replaces the configuration, as a fault or a newcomer would. Time, history and the random stream go on.

        Args:
            counts: The new number of agents in each state. Their sum may differ from the old one.

        Example:
            >>> simulation = pb.Simulation("fratricide", n=100, seed=1)
            >>> simulation.set_counts({"L": 2, "F": 200})
            >>> simulation.n
            202
        """
        restart = whole_counts(counts)
        instance = self._starting_from(restart)
        saved = {**save_engine(self._engine, self._states), "counts": restart.items()}
        origin = self._origin if instance.n == self.n else (self.time, self._engine.interactions())
        self._engine = restore_engine(saved, instance, self._states)
        self._instance, self._restart, self._origin = instance, restart, origin

    def _time_at(self, interactions: int) -> float:
        return self._origin[0] + (interactions - self._origin[1]) / self._instance.unit

    def _decode(self, counts: list[tuple[Code, int]]) -> dict[State, int]:
        return dict(counter(counts, self._states))

    def _record(self, interactions: int, counts: list[tuple[Code, int]]) -> None:
        sample = self._time_at(interactions), self._decode(counts)
        if self._samples[-1:] != [sample]:
            self._samples.append(sample)

    def __repr__(self) -> str:
        return f"<Simulation of {self._instance.protocol}: n={self.n}, time={self.time:g}, seed={self.seed}>"

    def _repr_html_(self) -> str:
        counts = self._engine.counts()
        rows = [self._described(code) | {_COUNT: f"{count:,}"} for code, count in counts[: _display.MAX_ROWS]]
        header = sorted({name: None for row in rows for name in row}, key=_COUNT.__eq__)
        params = "".join(f", {name} = {value}" for name, value in self._params.items())
        summary = f"n = {self.n:,}{params}, at time {self.time:g}, with the seed {self.seed}"
        table = _display.table(header, ([row.get(name, "") for name in header] for row in rows), len(counts))
        return _display.paragraph(summary, f"Simulation of {self._instance.protocol}:") + table

    def _described(self, code: Code) -> dict[str, object]:
        """A state with a column for each of its named fields. Those of a Python object say all that its name would."""
        state = self._states.decode(code)
        if self._request.source is None:
            return {"state": state} | {name: value for name, value in self._instance.fields(code) if value is not None}
        fields = {name: value for name, value in (fields_of(state) or {}).items() if isinstance(name, str)}
        return fields or {"state": _display.state(state)}

    def __getstate__(self) -> dict[str, Any]:
        return {
            "format": PICKLE_FORMAT,
            "request": self._inputs,
            "fingerprint": self._instance.fingerprint,
            "restart": self._restart,
            "engine": save_engine(self._engine, self._states),
            "seed": self._seed,
            "scheduler": self._scheduler,
            "start_seed": self._start_seed,
            "forks": self._forks,
            "given": self._given,
            "origin": self._origin,
            "samples": list(self._samples),
        }

    def __setstate__(self, saved: dict[str, Any]) -> None:
        check_pickle_format(saved)
        *inputs, params = saved["request"]
        self._scheduler = saved.get("scheduler")
        if "given" not in saved and not isinstance(inputs[0], str):
            # Releases before 0.3 passed text to a Python rule as it was.
            params = {name: Word(value) if isinstance(value, str) else value for name, value in params.items()}
        self._bind((*inputs, params), saved.get("start_seed", saved["seed"]))
        self._given = saved.get("given", params)
        self._restart = saved["restart"]
        self._restore(saved["engine"], saved["fingerprint"])
        self._seed, self._origin, self._samples = saved["seed"], saved["origin"], saved["samples"]
        self._forks = saved.get("forks", 0)
