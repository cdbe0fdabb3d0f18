"""Notices that a user's function draws random numbers, where its result is kept and used many times."""

from __future__ import annotations

import contextlib
import functools
import random
import types
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ._bytecode import instructions

# A function may also reach the global generator through code that cannot be followed, so its first calls are watched.
_WATCHED_CALLS = 30
# Sources that have no state to watch. A function that names one is taken to use it.
_FRESH_SOURCES = {"default_rng", "SystemRandom", "urandom", "secrets", "randbelow", "uuid4"}


class ChanceWatch:
    """Calls `function`, and sets `has_drawn` once a call has used a generator of random numbers."""

    def __init__(self, function: Callable[..., Any], *arguments: Any) -> None:
        self._function, self._calls = function, 0
        reached = [found for value in (function, *arguments) for found in _reached(value, set())]
        names = {name for name in reached if isinstance(name, str)}
        self._readers = [reader for value in reached if (reader := _state_reader(value))]
        if "random" in names:
            self._readers += [random.getstate, _numpy_state]
        self._has_fresh_source = bool(names & _FRESH_SOURCES)
        self.has_drawn = False

    def __call__(self, *arguments: Any, **params: Any) -> Any:
        self._calls += 1
        readers = [*self._readers, random.getstate] if self._calls <= _WATCHED_CALLS else self._readers
        if self.has_drawn or not readers:
            return self._function(*arguments, **params)
        before = [read() for read in readers]
        result = self._function(*arguments, **params)
        self.has_drawn = self._has_fresh_source or before != [read() for read in readers]
        return result


def _numpy_state(source: Any = np.random) -> Any:
    _, key, *position = source.get_state()
    return key.tobytes(), position


def _state_reader(value: Any) -> Callable[[], Any] | None:
    if isinstance(value, np.random.Generator):
        return lambda: repr(value.bit_generator.state)
    if isinstance(value, np.random.RandomState):
        return functools.partial(_numpy_state, value)
    if isinstance(value, random.Random) and not isinstance(value, random.SystemRandom):
        return value.getstate
    return None


def _reached(value: Any, seen: set[int]) -> Iterator[Any]:
    """The objects that a function refers to and the names that it uses, also through functions of its own module."""
    if id(value) in seen or isinstance(value, str):
        return
    seen.add(id(value))
    yield value
    parts: list[Any] = []
    if isinstance(value, types.ModuleType):
        yield value.__name__.rpartition(".")[2]
    elif isinstance(value, types.FunctionType):
        names = {
            step.argval
            for step in instructions(value.__code__)
            if isinstance(step.argval, str) and step.opname != "LOAD_CONST"
        }
        yield from names
        parts = [value.__globals__[name] for name in names & value.__globals__.keys()]
        parts += [*(value.__defaults__ or ()), *_closure(value)]
        parts = [
            part for part in parts if not isinstance(part, types.FunctionType) or part.__module__ == value.__module__
        ]
    elif isinstance(value, functools.partial):
        parts = [value.func, *value.args, *value.keywords.values()]
    elif callable(value) and (owner := getattr(value, "__self__", None)) is not None:
        attributes = {} if isinstance(owner, types.ModuleType) else getattr(owner, "__dict__", {})
        parts = [owner, getattr(value, "__func__", None), *attributes.values()]
    for part in parts:
        yield from _reached(part, seen)


def _closure(function: types.FunctionType) -> Iterator[Any]:
    for cell in function.__closure__ or ():
        # A variable that has not been assigned yet has an empty cell.
        with contextlib.suppress(ValueError):
            yield cell.cell_contents
