"""The three kinds of rule that ppsim takes, and what can be told about them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from .._rules import Rule, Table
from .._values import State, natural_order
from .crn import Reaction, Specie, _to_rules

# Listing this many states takes 9 million calls of the rule.
MAX_LISTED = 3000

_ORDERS = ("asymmetric", "symmetric", "symmetric_enforced")


class Rulebook:
    """A dict, a function or a list of reactions, as a `Table`."""

    def __init__(
        self, rule: Rule | Iterable[Reaction], order: str, volume: float | None, params: Mapping[str, Any]
    ) -> None:
        if order.lower() not in _ORDERS:
            raise ValueError(f"transition_order must be one of {', '.join(_ORDERS)}, not {order!r}")
        if params and not callable(rule):
            raise TypeError(f"unexpected keyword argument `{next(iter(params))}`: only a function can take it")
        self._order, self._volume, self._params = order.lower(), volume, dict(params)
        self._rule: Rule | list[Reaction]
        if isinstance(rule, Mapping) or callable(rule):
            if volume is not None:
                raise ValueError("`volume` applies only to a list of reactions")
            self._rule = dict(rule) if isinstance(rule, Mapping) else rule
        else:
            self._rule = list(rule) if isinstance(rule, Iterable) else [rule]
            if not all(isinstance(reaction, Reaction) for reaction in self._rule):
                raise TypeError(f"the rule must be a dict, a function or a list of reactions, not {rule!r}")
        self.is_network = isinstance(self._rule, list)
        self._table: Table | None = None

    def arguments(self) -> tuple[Any, ...]:
        """What makes this rulebook again."""
        return self._rule, self._order, self._volume, self._params

    def table_for(self, counts: Mapping[State, int]) -> tuple[Table, float]:
        """The rules for this population, and its interactions per agent and unit of time."""
        if isinstance(self._rule, list):
            for state in counts:
                if not isinstance(state, Specie):
                    raise TypeError(f"with reactions, count the objects that species() gives, not {state!r}")
            n = sum(counts.values())
            earlier = [] if self._table is None else known_states(self._table)
            volume = max(n, 1) if self._volume is None else self._volume
            rules, speed = _to_rules(self._rule, max(n, 1), volume, [*earlier, *counts])
            self._table = Table(rules, {})
            for state in earlier:
                self._table.states.encode(state)
            return self._table, speed
        enforce = self._order == "symmetric_enforced"
        if self._table is None:
            symmetric = self._order != "asymmetric"
            self._table = Table(self._rule, self._params, symmetric=symmetric, enforce_symmetry=enforce)
        if enforce:
            self._table.outcomes(_pairs_that_can_meet(self._table, counts))
        return self._table, 1.0


def known_states(table: Table) -> list[State]:
    """The states that have come up so far, in ppsim's order."""
    return sorted(map(table.states.decode, table.states.known()), key=natural_order)


def find_all_states(table: Table) -> None:
    """Asks the rule about every pair of known states, until no new state appears."""
    if not table.states.is_closed and table.rules.closure(table.states.known(), MAX_LISTED) is None:
        raise ValueError(
            f"the protocol has more than {MAX_LISTED} states, too many for state_list, state_dict, config_array, "
            "configs and reactions: use config_dict and history"
        )


def _pairs_that_can_meet(table: Table, counts: Mapping[State, int]) -> list[tuple[int, int]]:
    present = {table.states.encode(state): count for state, count in counts.items() if count}
    return [(a, b) for a in present for b in present if a != b or present[a] > 1]


def null_probability(table: Table, counts: Mapping[State, int]) -> float:
    """The chance that the next interaction leaves the counts as they are."""
    pairs, n = _pairs_that_can_meet(table, counts), sum(counts.values())
    count = {table.states.encode(state): count for state, count in counts.items()}
    chances = (sum(results.values()) for results in table.outcomes(pairs))
    active = sum(count[a] * (count[b] - (a == b)) * chance for (a, b), chance in zip(pairs, chances, strict=True))
    return max(0.0, 1 - active / (n * (n - 1)))


def describe(table: Table, states: Sequence[State], counts: Mapping[State, int]) -> str:
    """A line for each way in which two of the agents in `counts` can change, whichever of them initiates."""
    rank = {table.states.encode(state): index for index, state in enumerate(states)}
    pairs = _pairs_that_can_meet(table, counts)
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


def enabled(table: Table, counts: Mapping[State, int]) -> str:
    """`describe` for one configuration, without a list of all states."""
    table.outcomes(_pairs_that_can_meet(table, counts))
    return describe(table, known_states(table), counts)
