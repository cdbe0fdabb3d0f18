"""Reads rules written as a dict or a function."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from typing import Any

from . import _native
from ._chance import ChanceWatch
from ._states import PythonStates
from ._values import State, private_copy

Rule = Mapping[Any, Any] | Callable[..., Any]
"""From initiator and responder to `None`, to a pair of new states, or to a dict from such pairs to probabilities."""

Encoded = tuple[int, int] | list[tuple[float, int, int]]

_RANDOM_RULE = (
    "the rule draws random numbers, but it is asked only once about each pair of states, so all agents in those states "
    "get the same toss. Return the probabilities instead, as in {(a, a): 0.5, (b, b): 0.5}"
)


class Table:
    """A rule with its parameters fixed, and all that has been learnt from it."""

    def __init__(
        self,
        rule: Rule,
        params: Mapping[str, Any],
        *,
        output: Callable[[Any], State] | None = None,
        symmetric: bool = False,
        enforce_symmetry: bool = False,
    ) -> None:
        self.states = states = PythonStates(output)
        entries, function = [], None
        if isinstance(rule, Mapping):
            for given, result in rule.items():
                if not (isinstance(given, tuple) and len(given) == 2):
                    raise TypeError(f"each key of a dict of rules must be a pair of states, and {given!r} is not")
                pair = states.encode(given[0]), states.encode(given[1])
                entries.append((pair, pair if result is None else _encode(states, pair, result)))
            states.is_closed = True
        else:
            function = _evaluator(states, rule, params)

        def refuse_asymmetry(a: int, b: int) -> None:
            first, second = states.decode(a), states.decode(b)
            raise ValueError(
                f"the rule is asymmetric: ({first!r}, {second!r}) and ({second!r}, {first!r}) have different results"
            )

        on_asymmetry = refuse_asymmetry if enforce_symmetry else None
        self.rules = _native.Rules(states.catalog, entries, function, symmetric, on_asymmetry)
        if enforce_symmetry:
            self.rules.of_pairs([pair for pair, _ in entries])

    def result(self, a: State, b: State) -> Any:
        """The pair of new states, or a dict from such pairs to probabilities."""

        def decode(x: int, y: int) -> tuple[State, State]:
            return private_copy((self.states.decode(x), self.states.decode(y)))

        [rule] = self.rules.of_pairs([(self.states.encode(a), self.states.encode(b))])
        return decode(*rule) if isinstance(rule, tuple) else {decode(x, y): p for p, x, y in rule}

    def outcomes(self, pairs: list[tuple[int, int]]) -> list[dict[tuple[int, int], float]]:
        """For each ordered pair, the probability of each result that changes the counts."""
        found = []
        for (a, b), rule in zip(pairs, self.rules.of_pairs(pairs), strict=True):
            branches = [(1.0, *rule)] if isinstance(rule, tuple) else rule
            found.append({(x, y): p for p, x, y in branches if (x, y) not in ((a, b), (b, a))})
        return found


def _evaluator(states: PythonStates, rule: Callable[..., Any], params: Mapping[str, Any]) -> Callable[..., Encoded]:
    decode, watched = states.decode, ChanceWatch(rule, *params.values())

    def evaluate(a: int, b: int) -> Encoded:
        agents = private_copy(decode(a)), private_copy(decode(b))
        had_drawn = watched.has_drawn
        result = watched(*agents, **params)
        if watched.has_drawn and not had_drawn:
            warnings.warn(_RANDOM_RULE, RuntimeWarning, stacklevel=2)
        # A rule that returns nothing may have changed its arguments.
        return _encode(states, (a, b), agents if result is None else result)

    return evaluate


def _encode(states: PythonStates, pair: tuple[int, int], result: Any) -> Encoded:
    if isinstance(result, (tuple, list)) and len(result) == 2:
        return states.encode(result[0]), states.encode(result[1])

    def subject() -> str:
        return f"the rule for ({states.decode(pair[0])!r}, {states.decode(pair[1])!r})"

    if not isinstance(result, Mapping) or not all(isinstance(to, tuple) and len(to) == 2 for to in result):
        raise TypeError(
            f"{subject()} gives {result!r}: expected None, a pair of states, or a dict from pairs to probabilities"
        )
    try:
        _native.check_probabilities(list(result.values()))
    except ValueError as error:
        raise ValueError(f"the probabilities of {subject()} {error}") from None
    # Sorted, because the dict may have been built from a set, whose order differs between processes.
    return sorted((float(p), states.encode(x), states.encode(y)) for (x, y), p in result.items() if p > 0)
