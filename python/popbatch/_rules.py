"""Reads rules written as a dict or a function."""

from __future__ import annotations

import functools
import time
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from . import _compiling, _native
from ._arguments import REQUIRED, arguments, with_defaults
from ._beyond import Beyond
from ._chance import IN_PART, IN_RULE, guarded
from ._layout import Shape, loses_types
from ._reach import Reach
from ._species import Reaction
from ._states import PythonStates
from ._values import Code, State

Rule = Mapping[Any, Any] | Callable[..., Any]
"""From the agents to `None`, to their new states, or to a dict from such tuples to probabilities."""
AnyRule = Rule | Reaction | Sequence[Reaction]

_SLOW_RULE = (
    "this run spends most of its time in the Python rule. `Protocol(..., compile=True)` turns it into native code, "
    "and gives the same run"
)
_SLOW_DESPITE_COMPILING = (
    "this run spends most of its time in the interpreter despite `compile=True`, which leaves to it any pair with a "
    "number beyond 64 bits, an exception or a value that its field cannot hold, and all under NUMBA_DISABLE_JIT"
)
_SLOW_SECONDS = 2


class Pace:
    """Warns once, when the interpreter has lately taken most of the time."""

    def __init__(self, is_compiled: bool) -> None:
        self._warning: str | None = _SLOW_DESPITE_COMPILING if is_compiled else _SLOW_RULE
        self._spent, self._last = 0.0, time.monotonic()

    def add(self, busy: float) -> None:
        """The rule has taken so many seconds since the last call."""
        before, self._last = self._last, time.monotonic()
        self._spent = max(0, self._spent + (busy if 2 * busy > self._last - before else -busy))
        if self._warning and self._spent > _SLOW_SECONDS:
            warning, self._warning = self._warning, None
            warnings.warn(warning, RuntimeWarning, stacklevel=3)


class Table:
    """A rule with its parameters fixed, and all that has been learnt from it."""

    def __init__(
        self,
        rule: AnyRule,
        params: Mapping[str, Any],
        *,
        output: Callable[[Any], State] | None = None,
        symmetric: bool = False,
        enforce_symmetry: bool = False,
        start: Iterable[State] = (),
        shape: Shape | None = None,
        compile: bool = False,
        pace: Pace | None = None,
        agents: int | None = 2,
    ) -> None:
        """Without a number of `agents`, the rule is a network. `start` has a state of each class that it may meet."""
        self.reach = Reach(output, rule if callable(rule) else None, *params.values())
        """All that the answers depend on, besides the classes of the states."""
        shape = None if shape is None or loses_types(shape, self.reach.objects) else shape
        self.states = states = PythonStates(output and guarded(output, IN_PART), shape, compile)
        self._classes: Reach | None = None
        declared = arguments(rule, agents or 0).get("draw") if callable(rule) and agents else None
        draw = _native.Draw() if declared and declared.default is REQUIRED and "draw" not in params else None
        values = {**params, "draw": draw} if draw else params
        program = None
        if callable(rule):
            if compile and agents == 2:
                program = _compiling.of_rule(functools.partial(rule, **values), states.layout)
            rule = guarded(rule, IN_RULE, *params.values(), *start)
        self._function = (
            _Function(states, with_defaults(rule, values), draw, pace) if callable(rule) and agents == 2 else None
        )
        self._beyond = None if agents == 2 else Beyond(states, rule, params, agents, draw=draw, symmetric=symmetric)
        self._settled = 0
        entries: list[Any] = []
        if isinstance(rule, Mapping) and agents == 2:
            for given, result in rule.items():
                if not (isinstance(given, tuple) and len(given) == 2):
                    raise TypeError(
                        f"each key of a dict of rules must be a pair of states, and {given!r} is not; "
                        "rules of more agents need `Protocol(..., agents=)`"
                    )
                pair = states.encode(given[0]), states.encode(given[1])
                outcomes = _outcomes(states, result, *pair) if result is not None else [(1.0, *given)]
                coded = [(p, states.encode(x), states.encode(y)) for p, x, y in outcomes]
                entries.append((pair, coded if isinstance(result, Mapping) else coded[0][1:]))
            states.is_closed = True
        self.listed = frozenset(map(states.decode, states.known()))
        """The states in a dict of rules."""

        def refuse_asymmetry(a: Code, b: Code) -> None:
            first, second = states.decode(a), states.decode(b)
            raise ValueError(
                f"the rule is asymmetric: ({first!r}, {second!r}) and ({second!r}, {first!r}) have different results"
            )

        on_asymmetry = refuse_asymmetry if enforce_symmetry else None
        self.rules = _native.Rules(
            states.catalog, entries, self._function, program, symmetric, on_asymmetry, self._beyond
        )
        if enforce_symmetry:
            self.rules.of_pairs([pair for pair, _ in entries])

    def settle(self) -> None:
        """Call after a run. It accepts what the rule has changed, like a cache."""
        calls = self._beyond.calls if self._beyond else self.rules.calls() if self._function else 0
        if calls > self._settled:
            self.reach, self._settled, self._classes = self.reach.after_calls(), calls, None
        if self._classes is None:
            self._classes = Reach(*self.states.examples.values())

    def is_current(self) -> bool:
        """Whether the answers so far still hold, because nothing that the user's functions can read has changed."""
        is_unchanged = self.reach.is_unchanged() and (self._classes is None or self._classes.is_unchanged())
        return is_unchanged and not self.states.has_refused

    def result(self, a: State, b: State) -> Any:
        """The pair of new states, or a dict from such pairs to probabilities."""

        def decode(x: Code, y: Code) -> tuple[State, State]:
            return self.states.fresh(x), self.states.fresh(y)

        [rule] = self.rules.of_pairs([(self.states.encode(a), self.states.encode(b))])
        return decode(*rule) if isinstance(rule, tuple) else {decode(x, y): p for p, x, y in rule}

    def outcomes(self, pairs: list[tuple[Any, Any]]) -> list[dict[tuple[Any, Any], float]]:
        """For each ordered pair, the probability of each result that changes the counts."""
        found = []
        for (a, b), rule in zip(pairs, self.rules.of_pairs(pairs), strict=True):
            branches = [(1.0, *rule)] if isinstance(rule, tuple) else rule
            found.append({(x, y): p for p, x, y in branches if (x, y) not in ((a, b), (b, a))})
        return found


class _Function:
    """What the extension needs in order to ask a function about a pair of states."""

    def __init__(
        self, states: PythonStates, rule: Callable[..., Any], draw: _native.Draw | None, pace: Pace | None
    ) -> None:
        self.rule = rule
        self.draw = draw
        self.encode = states.encode
        self.fresh = states.fresh
        self.outcomes = functools.partial(_outcomes, states)
        self.review = pace and pace.add
        """Called now and then, with the seconds that the rule has taken since."""

    def mismatch(self, a: Code, b: Code) -> None:
        """Called with a pair for which compiled code differs from the interpreter."""
        raise RuntimeError(
            f"the compiled rule and the interpreter differ for ({self.fresh(a)!r}, {self.fresh(b)!r}). "
            "Something that the rule reads may have changed during the run; if not, leave out `compile=True`"
        )


def _outcomes(states: PythonStates, result: Any, a: Code, b: Code) -> list[tuple[float, State, State]]:
    if isinstance(result, (tuple, list)) and len(result) == 2:
        return [(1.0, result[0], result[1])]

    def subject() -> str:
        return f"the rule for ({states.decode(a)!r}, {states.decode(b)!r})"

    if not isinstance(result, Mapping) or not all(isinstance(to, tuple) and len(to) == 2 for to in result):
        raise TypeError(
            f"{subject()} gives {result!r}: expected None, a pair of states, or a dict from pairs to probabilities"
        )
    try:
        _native.check_probabilities(list(result.values()))
    except ValueError as error:
        raise ValueError(f"the probabilities of {subject()} {error}") from None
    return [(float(p), x, y) for (x, y), p in result.items() if p > 0]
