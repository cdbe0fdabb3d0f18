"""One population, advanced step by step."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, Literal

import pandas as pd

from . import _display, _migration, _misspellings, _native
from ._arguments import Params
from ._conditions import AnyCondition, as_conditions, compile_condition, counter, expanded, states_in
from ._counts import counts_of
from ._frames import history_frame
from ._numbers import MAX_INTERACTIONS, Size, amount, number, seed_or_drawn, whole
from ._pickling import PICKLE_FORMAT, check_pickle_format, restore_engine, save_engine
from ._request import AnyProtocol, Request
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
        self._samples: list[tuple[float, dict[State, int]]] = []
        self._forks = 0

    def _bind(self, inputs: tuple[Any, ...], start_seed: int) -> None:
        """Resolves the protocol and its inputs, with the start that follows from this seed if it is random."""
        protocol, init, n, bias, params = inputs
        request = Request(protocol, init, n, bias, params, self._scheduler)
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
            self._instance = self._instance.starting_from(self._encode(self._restart))
        self._engine = restore_engine(saved, self._instance, self._states)

    @property
    def params(self) -> Mapping[str, Any]:
        """The parameters. Assign a dict in order to change some of them from now on; the others stay as they are."""
        return MappingProxyType(self._params)

    @params.setter
    def params(self, changes: Mapping[str, Any]) -> None:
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
        """The present number of agents, or a network's volume. In formulas and rules, n stays that of the start."""
        return self._instance.agents

    @property
    def interactions(self) -> int | None:
        """The interactions so far, including those that changed nothing. A network has none."""
        return None if self._instance.is_network else self._engine.interactions()

    @property
    def time(self) -> float:
        """The parallel time so far: each interaction counts 1/n. For a network, it is its continuous time."""
        return self._engine.time()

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
        return history_frame(self._samples, is_network=self._instance.is_network)

    def run(
        self,
        until: AnyCondition | Sequence[AnyCondition] | None = None,
        *,
        time: float | str | None = None,
        interactions: Size | None = None,
        every: float | str | None = None,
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
        n, source = self._instance.n, self._request.source
        given = expanded(as_conditions(until), n, params)
        if source is not None and not source.latest.table.is_current():
            self._rebind(self._inputs[4])
        elif source is not None and (named := [state for condition in given for state in states_in(condition)]):
            known = source.latest.known | (self._restart or {}).keys() | self.counts.keys()
            for warning in _misspellings.in_mentions(named, source.latest.table, known, "a condition"):
                warnings.warn(warning, RuntimeWarning, stacklevel=2)
        conditions = [compile_condition(condition, self._states, n, params) for condition in given]
        lengths = [
            None if time is None else number(time, "`time`"),
            None if interactions is None else amount(interactions, "`interactions`", MAX_INTERACTIONS),
            None if every is None else number(every, "`every`"),
        ]
        try:
            with self._request:
                return self._engine.run(self._instance, conditions, lengths)
        finally:
            for at, counts in self._engine.take_samples():
                if self._samples[-1:] != [sample := (at, self._decode(counts))]:
                    self._samples.append(sample)

    def set_counts(self, counts: Mapping[Any, Size]) -> None:
        """Replaces the configuration, as a fault or a newcomer would. Time, history and the random stream go on.

        Args:
            counts: The new number of agents in each state, or an amount such as `"10%"` or `"rest"` of the present
                agents. Their sum may differ from the old one.

        Example:
            >>> simulation = pb.Simulation("fratricide", n=100, seed=1)
            >>> simulation.set_counts({"L": 2, "F": 200})
            >>> simulation.n
            202
        """
        restart = counts_of(counts, self._instance.n, self._instance.params, self.n, must_add_up=False)
        coded = self._encode(restart)
        instance = self._instance.starting_from(coded)
        self._engine.set_counts(coded)
        self._instance = instance
        self._restart = restart

    def _encode(self, counts: Mapping[State, int]) -> list[tuple[Code, int]]:
        return [(self._states.encode(state), count) for state, count in counts.items()]

    def _decode(self, counts: list[tuple[Code, int]]) -> dict[State, int]:
        return dict(counter(counts, self._states))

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
            "samples": list(self._samples),
        }

    def __setstate__(self, saved: Mapping[str, Any]) -> None:
        check_pickle_format(saved)
        saved = _migration.simulation(saved)
        self._seed = saved["seed"]
        self._scheduler = saved["scheduler"]
        self._given = saved["given"]
        self._restart = saved["restart"]
        self._samples = saved["samples"]
        self._forks = saved["forks"]
        self._bind(saved["request"], saved["start_seed"])
        self._restore(saved["engine"], saved["fingerprint"])
