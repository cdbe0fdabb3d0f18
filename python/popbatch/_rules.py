"""Reads rules written as a dict or a function."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Callable, Mapping
from typing import Any

from . import _native
from ._chance import ChanceWatch
from ._reach import Reach
from ._states import PythonStates
from ._values import State, private_copy

Rule = Mapping[Any, Any] | Callable[..., Any]
"""From initiator and responder to `None`, to a pair of new states, or to a dict from such pairs to probabilities."""

Encoded = tuple[int, int] | list[tuple[float, int, int]]

_RANDOM_RULE = (
    "the rule draws random numbers, but it is asked only once about each pair of states, so all agents in those states "
    "get the same toss. Return the probabilities instead, as in {(a, a): 0.5, (b, b): 0.5}"
)

# Calls are looked at for chance in batches, which grow with their number up to this size.
_MAX_BATCH = 4096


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
        self.reach = Reach(output, None if isinstance(rule, Mapping) else rule, *params.values())
        """All that the answers depend on, besides the classes of the states."""
        self._classes: Reach | None = None
        self._evaluator = (
            None if isinstance(rule, Mapping) else _Evaluator(states, functools.partial(rule, **params), self.reach)
        )
        self._settled = 0
        entries = []
        if isinstance(rule, Mapping):
            for given, result in rule.items():
                if not (isinstance(given, tuple) and len(given) == 2):
                    raise TypeError(f"each key of a dict of rules must be a pair of states, and {given!r} is not")
                pair = states.encode(given[0]), states.encode(given[1])
                entries.append((pair, pair if result is None else _encode(states, pair, result)))
            states.is_closed = True
        self.listed = frozenset(map(states.decode, states.known()))
        """The states in a dict of rules."""

        def refuse_asymmetry(a: int, b: int) -> None:
            first, second = states.decode(a), states.decode(b)
            raise ValueError(
                f"the rule is asymmetric: ({first!r}, {second!r}) and ({second!r}, {first!r}) have different results"
            )

        on_asymmetry = refuse_asymmetry if enforce_symmetry else None
        self.rules = _native.Rules(states.catalog, entries, self._evaluator, symmetric, on_asymmetry)
        if enforce_symmetry:
            self.rules.of_pairs([pair for pair, _ in entries])

    def look_for_chance(self) -> None:
        """Warns if the rule has drawn random numbers since the last look."""
        if self._evaluator is not None:
            self._evaluator.look_for_chance()

    def settle(self) -> None:
        """Call after a run. It warns of a rule that has drawn, and accepts what the rule has changed, like a cache."""
        if self._evaluator is not None and self._evaluator.calls > self._settled:
            self.look_for_chance()
            self.reach, self._settled, self._classes = self.reach.after_calls(), self._evaluator.calls, None
        if self._classes is None:
            self._classes = Reach(*self.states.examples.values())

    def is_current(self) -> bool:
        """Whether the answers so far still hold, because nothing that the user's functions can read has changed."""
        return self.reach.is_unchanged() and (self._classes is None or self._classes.is_unchanged())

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


class _Evaluator:
    """Asks a function about pairs of states, and warns if it draws random numbers."""

    def __init__(self, states: PythonStates, rule: Callable[..., Any], reach: Reach) -> None:
        self._states, self._rule = states, rule
        self._watch: ChanceWatch | None = ChanceWatch(reach)
        self._recent: list[tuple[int, int, Encoded]] = []
        self.calls = 0

    def _ask(self, a: int, b: int) -> Encoded:
        agents = private_copy(self._states.decode(a)), private_copy(self._states.decode(b))
        result = self._rule(*agents)
        # A rule that returns nothing may have changed its arguments.
        return _encode(self._states, (a, b), agents if result is None else result)

    def __call__(self, a: int, b: int) -> Encoded:
        self.calls += 1
        result = self._ask(a, b)
        self._recent.append((a, b, result))
        if len(self._recent) >= min(self.calls // 4, _MAX_BATCH):
            self.look_for_chance()
        return result

    def look_for_chance(self) -> None:
        recent, self._recent = self._recent, []
        if (
            recent
            and self._watch
            and self._watch.has_drawn((functools.partial(self._ask, a, b), result) for a, b, result in recent)
        ):
            warnings.warn(_RANDOM_RULE, RuntimeWarning, stacklevel=2)
            self._watch = None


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
