"""Notices that a user's function draws random numbers, where its result is kept and used many times."""

from __future__ import annotations

import pickle
import random
import time
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ._reach import GENERATORS, Reach
from ._values import private_copy

# Sources of chance that leave no trace. A function that mentions one is asked often, to see whether its answer varies.
_FRESH = {"default_rng", "SystemRandom", "Random", "RandomState", "urandom", "secrets", "randbelow", "uuid4", "time_ns"}
_REPEATS = 50
# The seconds that one investigation may take.
_PATIENCE = 0.1


class ChanceWatch:
    """Watches the global generators of Python and NumPy, which SciPy and pandas use too, and any in `reach`."""

    def __init__(self, reach: Reach) -> None:
        found = {id(value): value for value in reach.objects if isinstance(value, GENERATORS)}.values()
        self._generators = [value for value in found if not isinstance(value, random.SystemRandom)]
        self._may_be_fresh = bool(reach.names & _FRESH) or len(self._generators) < len(found)
        self._last = self._states()

    def _states(self) -> tuple[Any, bytes]:
        return random.getstate(), pickle.dumps([np.random.get_state(legacy=False), self._generators])

    def _have_moved(self) -> bool:
        before, self._last = self._last, self._states()
        return before != self._last

    def is_suspect(self) -> bool:
        """Whether one of the calls since the last look may have drawn."""
        return self._have_moved() or self._may_be_fresh

    def has_drawn(self, calls: Iterable[Callable[[], Any]]) -> bool:
        """Whether one of these calls draws, which it finds out by repeating them.

        Other code may have moved a generator meanwhile, so only a call that does it again and again counts.
        """
        deadline = time.monotonic() + _PATIENCE
        for call in calls:
            moves, results = 0, []
            for repeat in range(_REPEATS):
                results.append(call())
                if results[-1] != results[0]:
                    return True
                moves += moves == repeat and self._have_moved()
                if moves == 2:
                    return True
                if moves <= repeat and (not self._may_be_fresh or time.monotonic() > deadline):
                    break
            if time.monotonic() > deadline:
                break
        return False


def draws(function: Callable[[Any], Any], argument: Any) -> bool:
    """Whether a function that should be pure draws for this argument. It is only asked if it can reach a generator."""
    reach = Reach(function)
    if not (reach.names & _FRESH or any(isinstance(value, GENERATORS) for value in reach.objects)):
        return False
    return ChanceWatch(reach).has_drawn([lambda: function(private_copy(argument))])
