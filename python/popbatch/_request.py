"""What a call asks for, in the form of the extension's one request."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from . import _loading, _native
from ._arguments import given_param
from ._beyond import by_name
from ._conditions import Condition, as_target
from ._numbers import Given, Size, amount, number, whole
from ._protocol import Protocol
from ._rules import AnyRule
from ._source import Source
from ._states import names_of
from ._values import State, name_of, private_copy

AnyProtocol = str | os.PathLike[str] | Protocol | AnyRule
Until = str | Condition | Sequence[str | Condition] | None


class Request:
    """A protocol, its inputs, and how its trials are to run. It can be pickled for a worker.

    The extension reads `definition` and `fields`, whose keys are those of `Request` in `src/request/mod.rs`.
    """

    def __init__(
        self,
        protocol: AnyProtocol,
        init: Mapping[Any, Size] | None,
        n: Any,
        bias: Any,
        params: Mapping[str, Any] | None,
        scheduler: str | None = None,
        *,
        lists: Sequence[str] = (),
    ) -> None:
        """`lists` names those of `n`, `bias` and `params` that may have several values."""
        if isinstance(protocol, (str, os.PathLike)):
            self.protocol: str | Protocol = os.fspath(protocol)
        else:
            self.protocol = protocol if isinstance(protocol, Protocol) else Protocol(protocol)
        self._name = self.protocol if isinstance(self.protocol, str) else self.protocol._name
        self._objects: dict[str, dict[str, Any]] = {}
        self._states: dict[str, State] = {}
        self._fingerprint: int | None = None
        self.open()
        params = params or {}
        if "bias" in params and not (self.source and self.source.takes("bias")):
            raise ValueError("`bias` is an argument of its own, not a parameter")
        self.fields: dict[str, Any] = {
            "protocol": self._name,
            "sizes": _amounts(n, "n", "n" in lists),
            "biases": _amounts(bias, "the bias", "bias" in lists),
            "params": [(name, self._param(name, values, "params" in lists)) for name, values in params.items()],
            "init": self._start(_checked_counts(init)),
            "scheduler": None if scheduler is None else str(scheduler),
        }

    def open(self) -> None:
        """Finds the protocol, which each process does for itself."""
        self.source: Source | None = None
        if isinstance(self.protocol, str) and not _loading.is_python(self.protocol):
            self.definition = _native.Definition.named(self.protocol)
            return
        protocol = _loading.load(self.protocol) if isinstance(self.protocol, str) else self.protocol
        self.source = Source(protocol, self._objects, self._states)
        self.source.fingerprint = self._fingerprint
        self.definition = _native.Definition.of(self.source)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key not in ("source", "definition")}

    def _param(self, name: str, values: Any, is_list: bool) -> list[Given]:
        objects = None if self.source is None else self._objects.setdefault(name, {})
        if not is_list:
            return [given_param(name, values, objects)]
        # The items of a Python list of words are words, also if they have commas.
        are_words = self.source is not None and self.source.kind(name) == "word" and not isinstance(values, str)
        return [
            {"list": value} if type(value) is str and not are_words else given_param(name, value, objects)
            for value in _listed(values, name)
        ]

    def _start(self, init: Mapping[State, Size]) -> list[tuple[str, Given]]:
        if not init:
            return []
        counts = {self._plain(state): count for state, count in init.items()}
        names = list(map(str, counts)) if self.source is None else names_of(counts)
        self._states.update(zip(names, counts, strict=True))
        amounts = [amount(count, f"the count of {state!r}") for state, count in counts.items()]
        return list(zip(names, amounts, strict=True))

    def _plain(self, state: State) -> State:
        return by_name(state) if self.source and self.source.protocol._network else state

    def set_options(self, *, until: Until, measure: str | Sequence[str] | None = None, **others: Any) -> None:
        """Takes the options of a trial by the names that they have in `src/request/options.rs`."""
        targets = [] if until is None else until if isinstance(until, (list, tuple)) else [until]
        measures = [measure] if isinstance(measure, str) else list(measure or ())
        self.fields["options"] = {"until": list(map(self.target, targets)), "measure": measures, **others}

    def set_running(
        self, *, seed: int | None, time_limit: float | str | None, trials: int = 1, threads: int | None = None
    ) -> None:
        """Takes how many trials run, and how."""
        self.fields["seed"] = None if seed is None else whole(seed, "the seed")
        self.fields["time_limit"] = None if time_limit is None else number(time_limit, "time_limit")
        self.fields["trials"] = _positive(trials, "trials")
        self.fields["threads"] = None if threads is None else _positive(threads, "threads")

    def target(self, condition: str | Condition) -> str:
        """A stop as the command writes it."""
        return as_target(condition, str if self.source is None else lambda state: name_of(self._plain(state)))

    def state_named(self, name: str) -> State:
        """The state that results call `name`."""
        return name if self.source is None else private_copy(self.source.latest.states.named(name))

    def output_named(self, name: str) -> State:
        """The output that results call `name`."""
        return name if self.source is None else private_copy(self.source.latest.states.output_named(name))

    def identified(self) -> Request:
        """Gives its rows a fingerprint of the protocol as it is now."""
        if self.source is not None:
            self.source.identify()
            # A worker may have another version of Python, and its copy of the protocol may differ in its caches.
            self._fingerprint = self.source.fingerprint
        return self

    def __enter__(self) -> None:
        """The extension works on a request within `with`, so that what the protocol's own calls change is accepted."""

    def __exit__(self, *_: object) -> None:
        if self.source is not None:
            self.source.settle()


def _listed(values: Any, what: str) -> list[Any]:
    is_single = isinstance(values, (str, Mapping)) or not isinstance(values, Iterable)
    if not (listed := [values] if is_single else list(values)):
        raise ValueError(f"there are no values for {what}")
    return listed


def _amounts(values: Any, what: str, is_list: bool) -> list[Given]:
    if values is None:
        return []
    if not is_list:
        return [amount(values, what)]
    return [{"list": value} if isinstance(value, str) else amount(value, what) for value in _listed(values, what)]


def _checked_counts(init: Mapping[Any, Size] | None) -> Mapping[State, Size]:
    if callable(init):
        raise TypeError("`init` takes counts here; a function of n belongs in Protocol(init=...)")
    if init is not None and not isinstance(init, Mapping):
        raise TypeError(f"a configuration must be a dict from states to counts, not {init!r}")
    if init is not None and not init:
        raise ValueError("the initial counts are empty")
    return init or {}


def _positive(value: int, what: str) -> int:
    if (count := whole(value, what)) == 0:
        raise ValueError(f"{what} must be at least 1")
    return count
