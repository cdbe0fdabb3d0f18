"""A protocol that is written in Python, with n and its parameters fixed."""

from __future__ import annotations

import ast
import contextlib
import enum
import functools
import math
import numbers
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from . import _misspellings
from ._arguments import REQUIRED, Params, is_plain, taken, with_params
from ._beyond import by_name
from ._chance import IN_PART, IN_START, guarded
from ._conditions import Compiled, compile_condition, counter, expanded, states_in
from ._counts import counts_of
from ._layout import shape_of
from ._protocol import Protocol
from ._states import PythonStates
from ._values import Code, State, field_text, name_of

Counts = list[tuple[Code, int]]


class Binding:
    """The extension reads the public attributes once, and calls the public methods as it needs them."""

    def __init__(
        self,
        protocol: Protocol,
        n: int,
        bias: int | None,
        params: Params,
        labels: list[tuple[str, Any]],
        names: list[str],
        given: list[State],
    ) -> None:
        """`labels` are the parameters as results and formulas have them.

        `names` are those of the states in a start that the user gives, and `given` these states, where they are known.
        """
        self._protocol = protocol
        self._n = n
        self.params = params
        self._labels = labels
        self.warnings: list[str] = []

        of_init = protocol._arguments["init"]
        self.is_random = "rng" in of_init and "rng" not in params.keys() - params.weak and not names
        self._init: Any = callable(protocol._init) and guarded(protocol._init, IN_START, *params.values())
        self.bias: int | None = None
        """The bias of its own start."""
        own = {} if names else self._own_start(bias)
        own = {by_name(state): count for state, count in own.items()} if protocol._network else own
        start = list(own) if not names else given or list(map(self._state_named, names))
        self.table = protocol._table(n, self.params, [*start, *protocol._inputs])
        self.rules, self.states = self.table.rules, self.table.states
        self.inputs = list(map(self.states.encode, protocol._inputs))
        self.start = self._encoded(own)
        self.sides = self._sides() if names and "bias" in of_init else []
        """The states of the two opinions, if a start that the user gives is to have a bias."""
        for state in start:
            self.states.encode(state)
        # `correct` gets the states in their written order, also those without an agent.
        self._written = dict.fromkeys([] if self.is_random else start, 0)

        until, goal = expanded(protocol._until, n, self.params), expanded(protocol._goal, n, self.params)
        if len(goal) > 1:
            raise ValueError("`goal` takes one condition; join several in one function of the counts")
        self.ends = [compile_condition(condition, self.states, n, self.params) for condition in until]
        self.goal = compile_condition(goal[0], self.states, n, self.params) if goal else None
        if self.goal and self.goal == Compiled("text", {"text": "silent"}):
            raise ValueError("silence cannot be a goal; a run ends there in any case")
        correct = protocol._correct
        self.has_answer = correct is not None
        self._correct: Any = self._bound(correct) if callable(correct) else lambda _: correct
        self._measures = {name: self._bound(function) for name, function in protocol._measures.items()}
        self.has_score = protocol._score is not None
        self._score: Any = protocol._score and self._bound(protocol._score)

        self._given = start if names else []
        self.description: tuple[int, str | None] | None = None
        """A hash of its `extras`, and why that and the protocol's fingerprint may miss a change."""

        self.known = known = {*start, *protocol._inputs}
        """The states that agents may start in."""
        if not self.is_random and start:
            answers = [] if callable(correct) or protocol._output else [correct]
            self.warnings += _misspellings.in_start(protocol._rule, self.table, known)
            self.warnings += _misspellings.in_mentions(
                [s for one in until + goal for s in states_in(one)], self.table, known, "a condition"
            )
            self.warnings += _misspellings.in_mentions(
                answers if self.has_answer else [], self.table, known, "`correct`"
            )

    def extras(self) -> tuple[Any, ...]:
        """The objects that the request has brought, which may be functions or have methods."""
        objects = {name: value for name, value in sorted(self.params.items()) if not is_plain(value)}
        return objects, sorted(self._given, key=name_of)

    def _bound(self, function: Callable[..., Any]) -> Callable[..., Any]:
        return guarded(with_params(function, 1, self._n, self.params), IN_PART)

    def _encoded(self, counts: Mapping[State, int]) -> Counts:
        return [(self.states.encode(state), count) for state, count in counts.items()]

    def _call_init(self, bias: int | None, seed: int = 0) -> dict[State, int]:
        init, declared = self._protocol._init, self._protocol._arguments["init"]
        must_add_up = not self._protocol._network
        if not callable(init):
            return counts_of(init or {}, self._n, self._labels, self._n, must_add_up=must_add_up)
        values = taken(declared, self._n, self.params) | ({} if bias is None else {"bias": bias})
        if "rng" in declared and "rng" not in values:
            values["rng"] = np.random.default_rng(seed)
        return counts_of(self._init(self._n, **values), self._n, self._labels, self._n, must_add_up=must_add_up)

    def _own_start(self, bias: int | None) -> dict[State, int]:
        declared = self._protocol._arguments["init"].get("bias")
        if declared is not None:
            default = 1 if declared.default is REQUIRED else declared.default
            self.bias = bias if bias is not None else default if type(default) is int and default >= 0 else None
        counts = self._call_init(self.bias)
        if self.bias is not None and (self._n - self.bias) % 2 and sum(counts.values()) != self._n:
            # As for any other protocol, a bias that cannot split n is raised by one.
            self.bias += 1
            counts = self._call_init(self.bias)
        return counts

    def _sides(self) -> list[Code]:
        # The user's `init` is not needed for this request, so it may fail.
        with contextlib.suppress(Exception):
            if list((counts := self._call_init(self._n - 2)).values()) == [self._n - 1, 1]:
                return list(map(self.states.encode, counts))
        return []

    @functools.cached_property
    def _samples(self) -> dict[str, State]:
        """The input states, and those of the protocol's own start and of a dict of rules."""
        own = {}
        with contextlib.suppress(Exception):
            own = self._call_init(self._n if "bias" in self._protocol._arguments["init"] else None)
        is_dict = isinstance(self._protocol._rule, Mapping)
        listed = self._protocol._table(self._n, self.params, []).listed if is_dict else ()
        return {name_of(state): state for state in (*self._protocol._inputs, *own, *listed)}

    @functools.cached_property
    def _like_samples(self) -> PythonStates:
        states = PythonStates(None, shape_of(self._samples.values()))
        for state in self._samples.values():
            states.encode(state)
        return states

    def _state_named(self, name: str) -> State:
        """The state that results would call `name`."""
        if name in self._samples:
            return self._samples[name]
        with contextlib.suppress(KeyError):
            return self._like_samples.named(name)
        has_words = not self._samples or any(isinstance(state, str) for state in self._samples.values())
        if name.isidentifier() and name != "None" and has_words:
            return name
        with contextlib.suppress(ValueError, SyntaxError):
            if name_of(state := ast.literal_eval(name.replace(";", ","))) == name:
                return state  # type: ignore[no-any-return]
        raise ValueError(
            f"`{name}` is not a state that --init can name; try one of: {', '.join(list(self._samples)[:10])}"
        )

    def admits(self, field: str, value: int | str) -> bool | None:
        """Whether a field can have the value that `count(...)` names, or `None` if only a search can tell."""
        types = {one.name: one.type for one in self.states.layout.fields} if self.states.layout else {}
        kind = types.get("" if field == "state" else field, object)
        if kind in (int, bool):
            return isinstance(value, int) and (kind is int or value in (0, 1))
        if issubclass(kind, enum.Enum):
            return value in kind.__members__
        name = name_of if field in ("state", "output") else field_text
        spelt = (one for one in (*self.table.reach.objects, *self.known) if isinstance(one, (str, enum.Enum)))
        return str(value) in map(name, spelt) or None

    def draw(self, seed: int) -> Counts:
        """A random start."""
        return self._encoded(self._call_init(self.bias, seed))

    def answer(self, initial: Counts) -> Code | None:
        """The right output for this start."""
        correct = self._correct(Counter({**self._written, **counter(initial, self.states)}))
        return None if correct is None else self.states.encode_output(correct)

    def measure(self, name: str, counts: Counts) -> Any:
        """The value of a measure for the final counts."""
        return _measured(name, self._measures[name](counter(counts, self.states)))

    def score(self, counts: Counts) -> float:
        """How near these counts are to a rare event."""
        try:
            value = self._score(counter(counts, self.states))
        except ZeroDivisionError:
            return -math.inf
        if not isinstance(value, (numbers.Real, np.bool_)):
            raise TypeError(f"`score` must give a number, not {value!r}")
        return float(value)


def _measured(name: str, value: Any) -> Any:
    value = value.tolist() if isinstance(value, (np.generic, np.ndarray)) else value
    if isinstance(value, (list, tuple)):
        return [_measured(name, part) for part in value]
    if value is not None and not isinstance(value, numbers.Real):
        raise TypeError(f"the measure `{name}` must give a number, a list of numbers or None, not {value!r}")
    return value if value is None or isinstance(value, int) else float(value) if value == value else None
