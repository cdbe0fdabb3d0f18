"""Turns the arguments that every entry point shares into an instance of a protocol."""

from __future__ import annotations

import numbers
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from . import _native
from ._numbers import Size, exact, whole, whole_counts
from ._protocol import Protocol
from ._rules import Rule
from ._states import NamedStates, States
from ._values import State, name_of

AnyProtocol = str | os.PathLike[str] | Protocol | Rule

Stopping = tuple[list[str], bool, str | None, float | None]


@dataclass(frozen=True)
class Bound:
    """A protocol with its inputs fixed."""

    instance: _native.Instance
    states: States
    request: tuple[Any, ...]
    """The arguments with which `bind` makes it again."""

    def of_trial(self, seed: int) -> Bound:
        """The same with the start of the trial that has this seed, if each has its own."""
        protocol, counts, n, bias, params = self.request
        if isinstance(protocol, str) or counts is not None or not protocol._has_random_start(params):
            return self
        return bind(protocol, protocol._own_start(n, bias, params, _native.start_seed(seed)), n, None, params)

    def starting_from(self, counts: Mapping[State, int]) -> _native.Instance:
        return self.instance.starting_from([(self.states.encode(state), count) for state, count in counts.items()])


def as_protocol(protocol: AnyProtocol) -> str | Protocol:
    """A name or a path as text, and rules as a `Protocol`."""
    if isinstance(protocol, (str, os.PathLike)):
        return os.fspath(protocol)
    return protocol if isinstance(protocol, Protocol) else Protocol(protocol)


def bind(
    protocol: AnyProtocol,
    init: Mapping[Any, Size] | None,
    n: Size | None,
    bias: Size | None,
    params: Mapping[str, Any] | None,
    fingerprint: int | None = None,
) -> Bound:
    """Checks the inputs, and resolves their defaults."""
    protocol, params = as_protocol(protocol), dict(params or {})
    size = None if n is None else whole(n, "n")
    counts = initial_counts(init)
    if isinstance(protocol, str):
        texts = [(name, as_text(value, name)) for name, value in params.items()]
        lead = None if bias is None else as_text(bias, "the bias")
        instance = _native.Instance.named(protocol, size, lead, named_counts(protocol, counts), texts)
        # The defaults of a later release must not change a pickled run.
        return Bound(instance, NamedStates(instance), (protocol, counts, size, bias, dict(instance.params)))
    bias = None if bias is None else whole(bias, "the bias")
    instance, states = protocol._instantiate(counts, size, bias, params)
    labels = [(name, label_of(value)) for name, value in sorted(params.items())]
    instance = instance.labelled(protocol._name, bias, labels, fingerprint, list(protocol._bounds.items()))
    return Bound(instance, states, (protocol, counts, size, bias, params))


def initial_counts(init: Mapping[Any, Size] | None) -> dict[State, int] | None:
    """The argument `init`, checked."""
    if callable(init):
        raise TypeError("`init` takes counts here; a function of n belongs in Protocol(init=...)")
    counts = None if init is None else whole_counts(init)
    if counts == {}:
        raise ValueError("the initial counts are empty")
    return counts


def named_counts(protocol: str | Protocol, counts: Mapping[State, int] | None) -> list[tuple[str, int]]:
    """Counts by the names that the extension knows the states by."""
    name = str if isinstance(protocol, str) else name_of
    return [(name(state), count) for state, count in (counts or {}).items()]


def as_text(value: Any, what: str) -> str:
    """A number, a word or an expression in n, as the command line would get it."""
    return value if isinstance(value, str) else str(whole(value, what))


def label_of(value: Any) -> int | str:
    """How results show the value of a parameter of Python rules."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, numbers.Real) and 0 <= float(value) < 2**63 and value % 1 == 0:
        return whole(value, "a parameter")
    return name_of(value)


def stopping(
    until: str | Sequence[str] | None, stop_on_fallback: bool, measure: str | Sequence[str] | None, time_limit: Any
) -> Stopping:
    """When each trial ends, and what it reports."""
    targets: Any = [] if until is None else list(until) if isinstance(until, (list, tuple)) else [until]
    if not all(isinstance(target, str) for target in targets):
        raise TypeError(
            f"`until` takes text such as 'time=10', not {until!r}; conditions belong in Protocol(until=...)"
        )
    quantities = measure if measure is None or isinstance(measure, str) else ",".join(measure)
    seconds = None if time_limit is None else float(exact(time_limit, "time_limit"))
    return targets, stop_on_fallback, quantities or None, seconds


def thread_count(threads: int | None) -> int | None:
    """The given number of threads, checked."""
    if threads is not None and whole(threads, "threads") == 0:
        raise ValueError("threads must be at least 1")
    return None if threads is None else whole(threads, "threads")
