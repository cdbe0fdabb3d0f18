"""A hash of all that a protocol can reach, by which stored trials notice that it has changed."""

from __future__ import annotations

from typing import Any

from ._reach import MAX_OBJECTS, Reach

# For each hash that a protocol's own calls have led to, as by filling a cache, the one that it had before.
_earlier: dict[int, int] = {}


class Fingerprint:
    """Of these roots as they are now."""

    def __init__(self, *roots: Any) -> None:
        reach = Reach(*roots, limit=MAX_OBJECTS)
        self._roots = roots if any(map(callable, reach.objects)) else ()
        self.value = _earlier.get(now := reach.hash(), now)
        self.doubt = reach.doubt
        """Why an equal value may not show that nothing has changed."""

    def settle(self) -> None:
        """Call after work in which nothing but the protocol's own functions can have changed it."""
        if self._roots and (now := Reach(*self._roots, limit=MAX_OBJECTS).hash()) != self.value:
            _earlier[now] = self.value
