"""Which interactions change the counts, in words and as a probability."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from .._rules import Table
from .._values import State
from ._listing import Listing
from ._rulebook import MAX_COLUMNS_LISTED, Rulebook, pairs_that_can_meet

# Up to so many occupied states, a loop is faster than NumPy.
_MAX_LOOPED = 4


class Activity:
    """The chance that a pair changes the counts under `table`. It is remembered, as scripts ask after each step."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self._known: dict[int, dict[int, float]] = defaultdict(dict)
        # The states, the chances of pairs of different ones, and those of pairs of the same.
        self._tabulated: tuple[Listing, NDArray[np.float64], NDArray[np.float64]] | None = None

    def _chances(self, pairs: list[tuple[int, int]]) -> list[float]:
        return [sum(results.values()) for results in self.table.outcomes(pairs)]

    def null_probability(self, rulebook: Rulebook, counts: list[tuple[int, int]], n: int) -> float:
        """The chance that the next interaction leaves the counts as they are."""
        listing = rulebook.few_states() if len(counts) > _MAX_LOOPED else None
        if listing is None or len(listing.codes) > MAX_COLUMNS_LISTED:
            return max(0.0, 1 - self._active_by_loop(counts) / (n * (n - 1)))
        return max(0.0, 1 - self._active_by_matrix(counts, listing) / (n * (n - 1)))

    def _active_by_loop(self, counts: list[tuple[int, int]]) -> float:
        active = 0.0
        for a, initiators in counts:
            known = self._known[a]
            for b, count in counts:
                if responders := count - 1 if a == b else count:
                    if b not in known:
                        [known[b]] = self._chances([(a, b)])
                    active += known[b] * initiators * responders
        return active

    def _active_by_matrix(self, counts: list[tuple[int, int]], listing: Listing) -> float:
        if self._tabulated is None or self._tabulated[0] is not listing:
            codes = listing.codes
            mixed = np.array([self._chances([(a, b) for b in codes]) for a in codes], dtype=float)
            alike = mixed.diagonal().copy()
            np.fill_diagonal(mixed, 0)
            self._tabulated = listing, mixed, alike
        _, mixed, alike = self._tabulated
        agents = listing.array(counts).astype(float)
        return float(agents.dot(mixed.dot(agents) + alike * (agents - 1)))


def enabled(rulebook: Rulebook, counts: Mapping[State, int]) -> str:
    """`describe` for one configuration, without a list of all states."""
    rulebook.table.outcomes(pairs_that_can_meet(rulebook.table, counts))
    return describe(rulebook.table, rulebook.known_states().states, counts)


def describe(table: Table, states: Sequence[State], counts: Mapping[State, int]) -> str:
    """A line for each way in which two of the agents in `counts` can change, whichever of them initiates."""
    rank = {table.states.encode(state): index for index, state in enumerate(states)}
    pairs = pairs_that_can_meet(table, counts)
    chance: dict[tuple[int, ...], float] = defaultdict(float)
    for (a, b), results in zip(pairs, table.outcomes(pairs), strict=True):
        for (x, y), probability in results.items():
            before, after = sorted([rank[a], rank[b]]), sorted([rank[x], rank[y]])
            chance[(*before, *after)] += probability if a == b else probability / 2
    width = max(len(str(state)) for state in states)
    lines = []
    for ranks, probability in sorted(chance.items()):
        line = "{}, {}  -->  {}, {}".format(*(str(states[index]).rjust(width) for index in ranks))
        lines.append(line if probability == 1 else f"{line}      with probability {probability}")
    return "\n".join(lines)
