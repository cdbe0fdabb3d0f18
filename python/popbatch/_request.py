"""Writes the arguments that every entry point shares as the texts that the extension resolves."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from . import _loading, _native
from ._arguments import Word, text_of
from ._beyond import by_name
from ._conditions import Condition, as_target
from ._numbers import Size, amount, exact, whole
from ._protocol import Protocol
from ._rules import AnyRule
from ._source import Source
from ._states import names_of
from ._values import State, name_of

AnyProtocol = str | os.PathLike[str] | Protocol | AnyRule
Until = str | Condition | Sequence[str | Condition] | None
Stopping = tuple[list[str], bool, str, float | None]


class Request:
    """A protocol and its inputs. `params` has a list of values for each parameter. It can be pickled for a worker."""

    def __init__(
        self,
        protocol: AnyProtocol,
        init: Mapping[Any, Size] | None,
        n: Size | None,
        bias: Size | None,
        params: Mapping[str, Sequence[Any]],
        scheduler: str | None,
    ) -> None:
        self.scheduler = None if scheduler is None else str(scheduler)
        if isinstance(protocol, (str, os.PathLike)):
            self.protocol: str | Protocol = os.fspath(protocol)
        else:
            self.protocol = protocol if isinstance(protocol, Protocol) else Protocol(protocol)
        self.name = self.protocol if isinstance(self.protocol, str) else self.protocol._name
        self.is_python = isinstance(self.protocol, Protocol) or _loading.is_python(self.name)
        self.n = None if n is None else whole(n, "n")
        self.bias = None if bias is None else amount(bias, "the bias")
        if "bias" in params and "bias" not in getattr(self.protocol, "_arguments", {}).get("rule", ()):
            raise ValueError("`bias` is an argument of its own, not a parameter")
        self._values = {name: _by_text(name, values) for name, values in params.items()}
        self.params = [(name, ",".join(map(_text, values))) for name, values in params.items()]
        self._is_network = self.is_python and self._loaded()._network
        counts = {self._plain(state): count for state, count in _checked_counts(init).items()}
        self._states = dict(zip(names_of(counts), counts, strict=True)) if self.is_python else {}
        names = self._states if self.is_python else map(str, counts)
        self.init = [
            (name, amount(count, f"the count of {state!r}"))
            for name, (state, count) in zip(names, counts.items(), strict=True)
        ]
        self.fingerprints: tuple[int, int] | None = None
        self._open()

    def _loaded(self) -> Protocol:
        return _loading.load(self.protocol) if isinstance(self.protocol, str) else self.protocol

    def _plain(self, state: State) -> State:
        return by_name(state) if self._is_network else state

    def _open(self) -> None:
        self.source: Source | None = None
        if self.is_python:
            self.source = Source(self._loaded(), self._values, self._states or None, self.fingerprints)
        self.definition = (
            _native.Definition.named(self.name) if self.source is None else _native.Definition.of(self.source)
        )

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key not in ("source", "definition")}

    def state_named(self, name: str) -> State:
        """The state that results call `name`."""
        return name if self.source is None else self.source.latest.states.named(name)

    def output_named(self, name: str) -> State:
        """The output that results call `name`."""
        return name if self.source is None else self.source.latest.states.output_named(name)

    def settle(self) -> None:
        """Call after the work is done."""
        if self.source is not None:
            self.source.settle()

    def stopping(
        self, until: Until, stop_on_fallback: bool, measure: str | Sequence[str] | None, time_limit: Any
    ) -> Stopping:
        """When each trial ends, and what it reports."""
        name: Callable[[Any], str] = (lambda state: name_of(self._plain(state))) if self.is_python else str
        targets = [] if until is None else until if isinstance(until, (list, tuple)) else [until]
        quantities = measure if isinstance(measure, str) else ",".join(measure or ())
        seconds = None if time_limit is None else float(exact(time_limit, "time_limit"))
        return [as_target(target, name) for target in targets], stop_on_fallback, quantities, seconds


def single(
    protocol: AnyProtocol,
    init: Mapping[Any, Size] | None,
    n: Size | None,
    bias: Size | None,
    params: Mapping[str, Any] | None,
    scheduler: str | None = None,
) -> Request:
    """A request with one value for each parameter."""
    values = {name: [_read(value)] for name, value in (params or {}).items()}
    return Request(protocol, init, n, bias, values, scheduler)


def _read(value: Any) -> Any:
    """Text that is neither a number nor a formula, such as "0110" or "1,2", is a word."""
    if not isinstance(value, str) or (re.fullmatch(r"-?\w+", value) and not re.match(r"0\d", value)):
        return value
    try:
        _native.validate_formula(value)
    except ValueError:
        return Word(value)
    return Word(value) if re.match(r"0\d", value) else value


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.number) else value


def _text(value: Any) -> str:
    """The error of a product such as `0.29 * 100` is forgiven."""
    is_whole = isinstance(value, float) and 1 <= value < 2**53 and abs(value - round(value)) <= 2 * math.ulp(value)
    return text_of(round(value) if is_whole else _plain(value))


def _by_text(name: str, values: Sequence[Any]) -> dict[str, Any]:
    found = {_text(value): _plain(value) for value in values if type(value) is Word or not isinstance(value, str)}
    for value in values if len(found) < len(values) else ():
        if (
            not isinstance(value, (str, int, float, np.number))
            and found[_text(value)] is not value
            and values.count(value) == 1
        ):
            raise ValueError(f"the values of {name} cannot be told apart in results: use numbers or words")
    return found


def _checked_counts(init: Mapping[Any, Size] | None) -> Mapping[State, Size]:
    if callable(init):
        raise TypeError("`init` takes counts here; a function of n belongs in Protocol(init=...)")
    if init is not None and not isinstance(init, Mapping):
        raise TypeError(f"a configuration must be a dict from states to counts, not {init!r}")
    if init is not None and not init:
        raise ValueError("the initial counts are empty")
    return init or {}


def thread_count(threads: int | None) -> int | None:
    """The given number of threads, checked."""
    if threads is not None and whole(threads, "threads") == 0:
        raise ValueError("threads must be at least 1")
    return None if threads is None else whole(threads, "threads")
