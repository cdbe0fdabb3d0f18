"""Refuses a function of the user's that takes chance from anywhere but `draw` or `rng`."""

from __future__ import annotations

import cProfile
import os
import pickle
import random
import sys
import time
import types
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from . import _native
from ._reach import GENERATORS, MAX_OBJECTS, Reach
from ._values import private_copy

T = TypeVar("T")

IN_RULE = (
    "the rule draws random numbers, but its answer for given states is used many times, so all agents in those states "
    "would get the same toss. Write `def rule(u, v, draw)` and use `draw.coin(p)` and the like. Or return the "
    "probabilities, as in {(a, a): 0.5, (b, b): 0.5}"
)
IN_START = (
    "`init` draws random numbers that no seed repeats. For a start from each trial's seed, write `def init(n, rng)` "
    "and draw with that NumPy generator alone"
)
IN_PART = (
    "an output, an answer, a condition, a measure or a score draws random numbers that no seed repeats. Use `draw` in "
    "the rule, and keep the result in the state"
)

# What comes from these modules may draw. SciPy and pandas use NumPy's global generator.
_SOURCES = ("random", "_random", "secrets", "uuid", "numpy.random")
_INDIRECT = ("scipy", "pandas")
_ENTROPY = (os.urandom, getattr(os, "getrandom", os.urandom))
_CLOCKS = (time.time, time.time_ns, time.perf_counter_ns, time.monotonic_ns)
# A clock may only serve a log, so the first calls that read one are repeated to see whether their answer varies.
_CALLS_WITH_CLOCK = 5
_REPEATS = 30


def guarded(function: Callable[..., T], refusal: str, *arguments: Any) -> Callable[..., T]:
    """The function itself if it can reach no source of chance, and else one that raises whenever it draws.

    `arguments` are the parameters that it will get, and a state of each class.
    """
    reach = Reach(function, *arguments, limit=MAX_OBJECTS)
    objects = [value for value in reach.objects if not isinstance(value, (str, int, float, tuple))]
    homes = {f"{_home(value)}." for value in objects}
    generators = [value for value in objects if isinstance(value, GENERATORS)]
    is_direct = (
        not reach.is_whole
        or bool(generators)
        or any(home.startswith(f"{source}.") for home in homes for source in _SOURCES)
        or any(value is source for value in objects for source in (*_ENTROPY, *_CLOCKS))
    )
    if is_direct or any(home.startswith(f"{source}.") for home in homes for source in _INDIRECT):
        return _Guard(function, refusal, generators, is_direct)
    return function


def _home(value: Any) -> object:
    return value.__name__ if isinstance(value, types.ModuleType) else getattr(value, "__module__", None)


class _Guard:
    """Python's generators and the system's entropy show in a function's calls, and NumPy's in their state."""

    def __init__(self, function: Callable[..., Any], refusal: str, generators: list[Any], is_direct: bool) -> None:
        self.__wrapped__ = function
        self._refusal = refusal
        self._is_direct = is_direct
        # A generator that the function makes from a seed of its own is no source of chance.
        self._shared = [vars(random)["_inst"], *(one for one in generators if isinstance(one, random.Random))]
        self._of_numpy = [one for one in generators if not isinstance(one, random.Random)]
        self._calls_with_clock = 0

    def __call__(self, *values: Any, **named: Any) -> Any:
        copies = private_copy(values)
        result, signs = self._watched(values, named)
        # A call that has its own draws or generator would go another way if it were repeated.
        can_repeat = not any(isinstance(value, (_native.Draw, np.random.Generator)) for value in named.values())

        def again() -> tuple[Any, set[str]]:
            return self._watched(private_copy(copies), named)

        # Another thread may have moved a generator of NumPy's meanwhile, so that must happen twice.
        has_drawn = "drawn" in signs or ("moved" in signs and (not can_repeat or bool(again()[1] - {"clock"})))
        has_drawn = has_drawn or ("imported" in signs and can_repeat and bool(again()[1] - {"clock"}))
        if "clock" in signs and can_repeat and self._calls_with_clock < _CALLS_WITH_CLOCK:
            self._calls_with_clock += 1
            has_drawn = has_drawn or any(again()[0] != result for _ in range(_REPEATS))
        if has_drawn:
            raise ValueError(self._refusal)
        return result[0]

    def _watched(self, values: tuple[Any, ...], named: dict[str, Any]) -> tuple[Any, set[str]]:
        """The result with the arguments as they are afterwards, and the signs of chance."""
        signs = set()

        def see(frame: types.FrameType, event: str, called: Any) -> None:
            is_seeding = event == "call" and frame.f_code is random.Random.seed.__code__
            is_drawing = event == "c_call" and (called in _ENTROPY or self._is_shared(called.__self__))
            if is_drawing or (is_seeding and frame.f_locals["a"] is None):
                signs.add("drawn")
            elif event == "c_call" and called in _CLOCKS:
                signs.add("clock")

        before = self._states()
        modules = len(sys.modules)
        profiler: Any = sys.getprofile()
        try:
            if self._is_direct:
                sys.setprofile(see)
            result = self.__wrapped__(*values, **named)
        finally:
            if isinstance(profiler, cProfile.Profile):
                profiler.enable()
            elif self._is_direct:
                sys.setprofile(profiler)
        if len(sys.modules) != modules:
            # A module may seed a generator of its own when it is imported.
            signs = {"imported"}
        elif self._states() != before:
            signs.add("moved")
        return (result, values), signs

    def _is_shared(self, owner: object) -> bool:
        return isinstance(owner, random.Random) and any(owner is generator for generator in self._shared)

    def _states(self) -> bytes:
        return pickle.dumps([np.random.get_state(legacy=False), self._of_numpy])
