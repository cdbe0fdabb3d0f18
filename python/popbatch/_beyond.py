"""Reads rules that are not for pairs: those of more agents, and the reactions of a network."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from . import _native
from ._numbers import exact
from ._species import Reaction, Specie, replace_reversible_rxns
from ._states import PythonStates
from ._values import Code, State

MAX_AGENTS = 21
# A symmetric dict is tried in all orders of its agents.
_MAX_SYMMETRIC = 8


def by_name(state: State) -> State:
    """A network's states are the names of its species."""
    return state.name if isinstance(state, Specie) else state


def one_way(reactions: Any) -> list[Reaction]:
    """A copy of the reactions, with each reversible one as two."""
    listed = list(reactions) if isinstance(reactions, Iterable) else [reactions]
    if not listed or not all(isinstance(reaction, Reaction) for reaction in listed):
        raise TypeError(f"a network is a list of reactions such as `a + b >> 2 * b`, not {reactions!r}")
    return replace_reversible_rxns(listed)


class Beyond:
    """What the extension needs of such rules. Without a number of `agents`, they are a network."""

    def __init__(
        self,
        states: PythonStates,
        rule: Any,
        params: Mapping[str, Any],
        agents: int | None,
        *,
        draw: _native.Draw | None,
        symmetric: bool,
    ) -> None:
        self._states, self.agents, self.draw = states, agents or 2, draw
        self.network = None if agents else list(map(self._coded, one_way(rule(**params) if callable(rule) else rule)))
        self.calls = 0
        self._rule: Callable[..., Any] = functools.partial(rule, **params) if callable(rule) else lambda *_: None
        if isinstance(rule, Mapping):
            table = self._checked(rule, symmetric)
            self._rule = lambda *agents: table.get(agents)
        states.is_closed = not callable(rule) or not agents

    def _coded(self, reaction: Reaction) -> tuple[list[Code], list[Code], float]:
        sides = reaction.reactants, reaction.products
        before, after = ([self._states.encode(one.name) for one in side.species] for side in sides)
        return before, after, float(exact(reaction.rate_constant_stochastic, f"the rate constant of `{reaction}`"))

    def _checked(self, rules: Mapping[Any, Any], symmetric: bool) -> dict[Any, dict[Any, float]]:
        if symmetric and self.agents > _MAX_SYMMETRIC:
            raise ValueError(f"`symmetric` takes at most {_MAX_SYMMETRIC} agents; write the rule as a function")
        table = {}
        for given, result in rules.items():
            if not (isinstance(given, tuple) and len(given) == self.agents):
                raise TypeError(f"each key of the rules must be a tuple of {self.agents} states, and {given!r} is not")
            table[given] = {tuple(new): p for p, new in self._outcomes(given, result)}
            for state in itertools.chain(given, *table[given]):
                self._states.encode(state)
        for given, outcomes in list(table.items()) if symmetric else ():
            for order in itertools.permutations(range(self.agents)):
                reordered = {tuple(new[place] for place in order): p for new, p in outcomes.items()}
                table.setdefault(tuple(given[place] for place in order), reordered)
        return table

    def _outcomes(self, agents: tuple[State, ...], result: Any) -> list[tuple[float, Iterable[State]]]:
        # A rule that returns nothing may have changed its arguments.
        is_random = isinstance(result, Mapping)
        outcomes = list(result.items()) if is_random else [(agents if result is None else result, 1.0)]
        if not all(isinstance(new, (tuple, list)) and len(new) == len(agents) for new, _ in outcomes):
            raise TypeError(
                f"the rule for {agents!r} gives {result!r}: expected None, the new states of all {len(agents)} agents, "
                "or a dict from such tuples to probabilities"
            )
        try:
            _native.check_probabilities([p for _, p in outcomes])
        except ValueError as error:
            raise ValueError(f"the probabilities of the rule for {agents!r} {error}") from None
        return [(float(p), new) for new, p in outcomes if p > 0]

    def meet(self, codes: list[Code]) -> list[tuple[float, list[Code]]]:
        """The outcomes for these agents, on the current path through the rule's draws."""
        self.calls += 1
        agents = tuple(map(self._states.fresh, codes))
        result = self._rule(*agents, draw=self.draw) if self.draw else self._rule(*agents)
        return [(p, list(map(self._states.encode, new))) for p, new in self._outcomes(agents, result)]
