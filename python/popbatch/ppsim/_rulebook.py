"""The three kinds of rule that ppsim takes, and the states that they lead to."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from .._rules import Rule, Table
from .._values import State, private_copy
from ._listing import Listing, Row, codes_and_counts
from ._outcomes import tidied
from .crn import Reaction, _check_species, _to_rules

# Listing k states takes k^2 calls of the rule. So many are listed on request, and so many merely to fix the columns.
MAX_LISTED = 3000
MAX_COLUMNS_LISTED = 300

_ORDERS = ("asymmetric", "symmetric", "symmetric_enforced")


class Rulebook:
    """A dict, a function or a list of reactions as a `table`, and the list of its states."""

    def __init__(
        self, rule: Rule | Iterable[Reaction], order: str, volume: float | None, params: Mapping[str, Any]
    ) -> None:
        if order.lower() not in _ORDERS:
            raise ValueError(f"transition_order must be one of {', '.join(_ORDERS)}, not {order!r}")
        if params and not callable(rule):
            raise TypeError(f"unexpected keyword argument `{next(iter(params))}`: only a function can take it")
        self._order, self._volume, self._params = order.lower(), volume, dict(params)
        self.speed = 1.0
        """The interactions per agent and unit of time."""
        self.complete: Listing | None = None
        """All reachable states, once they have been listed."""
        # States that the rule names with probability 0. They are listed, so that a scan keeps its columns at 0.
        self._impossible: list[State] = []
        # States that only a fruitless search has found. They get no column until a run records them.
        self._unmet: set[int] = set()
        self._has_search_failed = False
        self._partial: Listing | None = None
        self._network_size: int | None = None
        self._rule: Rule | list[Reaction]
        if isinstance(rule, Mapping) or callable(rule):
            self._rule = dict(rule) if isinstance(rule, Mapping) else rule
            self.table = self._tabulate(self._rule, self._order)
        else:
            self._rule = list(rule) if isinstance(rule, Iterable) else [rule]
            if not all(isinstance(reaction, Reaction) for reaction in self._rule):
                raise TypeError(f"the rule must be a dict, a function or a list of reactions, not {rule!r}")
            self.table = Table({}, {})
        self.is_network = isinstance(self._rule, list)

    def arguments(self) -> tuple[Any, ...]:
        """What makes this rulebook again."""
        return self._rule, self._order, self._volume, self._params

    def _tabulate(self, rule: Rule, order: str) -> Table:
        if isinstance(rule, Mapping):
            rule = {pair: tidied(pair, result, self._impossible) for pair, result in rule.items()}
        else:
            # The watch for random numbers sees through a partial function to the rule and its parameters.
            rule = functools.partial(_tidy_result, rule, self._impossible, **self._params)
        table = Table(rule, {}, symmetric=order != "asymmetric", enforce_symmetry=order == "symmetric_enforced")
        table.rules.keep_random_rules()
        return table

    def admit(self, counts: Mapping[State, int]) -> list[tuple[int, int]]:
        """Makes `table` and `speed` those for this population, and gives its counts by code."""
        if isinstance(self._rule, list):
            self._fit_network(self._rule, counts)
        if self._order == "symmetric_enforced":
            self.table.outcomes(pairs_that_can_meet(self.table, counts))
        return [(self.encode(state), count) for state, count in counts.items()]

    def _fit_network(self, reactions: list[Reaction], counts: Mapping[State, int]) -> None:
        n, earlier = sum(counts.values()), list(map(self.table.states.decode, self.table.states.known()))
        if n == self._network_size and not counts.keys() - earlier:
            return
        _check_species(counts)
        rules, speed = _to_rules(reactions, n, n if self._volume is None else self._volume, [*earlier, *counts])
        table = self._tabulate(rules, "asymmetric")
        for state in earlier:
            table.states.encode(state)
        self.table, self.speed, self._network_size = table, speed, n

    def encode(self, state: State) -> Any:
        """The code of a state that the user gives, which may be a new one."""
        code = self.table.states.encode(state)
        if self.complete is not None and code not in self.complete.position:
            self.complete = None
        self._unmet.discard(code)
        return code

    def _list_all(self, limit: int) -> Listing | None:
        """Asks the rule about every pair of known states until no new state appears, or more than `limit` have."""
        states = self.table.states
        codes = states.known() if states.is_closed else self.table.rules.closure(self._met(), limit)
        if codes is None:
            return None
        # Behind an outcome that cannot happen may lie endless states, or some on which the rule fails.
        with contextlib.suppress(Exception):
            codes = self._with_impossible(codes) or codes
        self._unmet = set(states.known()).difference(codes)
        self.complete = Listing(states, codes)
        return self.complete

    def _with_impossible(self, codes: list[int]) -> list[int] | None:
        states, found = self.table.states, codes
        while self._impossible:
            named = list(dict.fromkeys([*found, *map(states.encode, self._impossible)]))
            self._impossible.clear()
            if (closed := named if states.is_closed else self.table.rules.closure(named, MAX_COLUMNS_LISTED)) is None:
                return None
            found = closed
        return found

    def all_states(self) -> Listing:
        """Every state that enough agents could reach."""
        if (listing := self.complete or self._list_all(MAX_LISTED)) is None:
            raise ValueError(
                f"the protocol has more than {MAX_LISTED} states, too many for state_list, state_dict, config_array, "
                "configs and reactions: use config_dict and history"
            )
        return listing

    def known_states(self) -> Listing:
        """The states that the rule has named so far."""
        if self.complete is None and self.table.states.is_closed:
            return self.all_states()
        return self.complete or self._list(self.table.states.known())

    def few_states(self) -> Listing | None:
        """All states, if they have been listed or that is cheap."""
        if self.complete is None and not self._has_search_failed:
            met = self._met()
            # The rule may fail on a pair that never meets. If that pair does meet, the run reports it.
            with contextlib.suppress(Exception):
                self._list_all(MAX_COLUMNS_LISTED)
            if self.complete is None:
                self._unmet, self._has_search_failed = set(self.table.states.known()).difference(met), True
        return self.complete

    def columns(self, rows: Sequence[Row]) -> Listing:
        """All states if they are few. Otherwise those that have come up, among them those of `rows`."""
        if listing := self.few_states():
            return listing
        if self._unmet:
            self._unmet.difference_update(np.unique(codes_and_counts(rows)[0]).tolist())
        return self._list(self._met())

    def _met(self) -> list[int]:
        return [code for code in self.table.states.known() if code not in self._unmet]

    def met_states(self) -> list[State]:
        """The known states, without those that only a fruitless search has found."""
        return list(map(self.table.states.decode, self._met()))

    def _list(self, codes: list[int]) -> Listing:
        if self._partial is None or self._partial.position.keys() != set(codes):
            self._partial = Listing(self.table.states, codes)
        return self._partial

    def config_dict(self, counts: list[tuple[int, int]]) -> dict[State, int]:
        """Counts that the user may keep and change. They follow the order of the states, if those are few."""
        listing = self.complete or (None if self._has_search_failed else self._partial)
        if listing is not None and len(config := listing.config_dict(dict(counts))) == len(counts):
            return config
        states = self.table.states
        if states.is_closed or (not self._has_search_failed and len(states.known()) <= MAX_COLUMNS_LISTED):
            return self.known_states().config_dict(dict(counts))
        return {private_copy(states.decode(code)): count for code, count in counts}


def _tidy_result(rule: Callable[..., Any], impossible: list[State], a: State, b: State, /, **params: Any) -> Any:
    result = rule(a, b, **params)
    return tidied((a, b), result, impossible) if isinstance(result, dict) else result


def pairs_that_can_meet(table: Table, counts: Mapping[State, int]) -> list[tuple[int, int]]:
    """The ordered pairs of states for which there are agents."""
    present = {table.states.encode(state): count for state, count in counts.items() if count}
    return [(a, b) for a in present for b in present if a != b or present[a] > 1]
