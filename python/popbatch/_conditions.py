"""Properties of a configuration at which a run stops."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from . import _native
from ._numbers import Size, whole
from ._states import States
from ._values import State, private_copy

Test = Callable[[Any], Any] | State | set[Any] | list[Any]
"""Picks states: a predicate, one state, or a set or list of states."""


@dataclass(frozen=True)
class Condition:
    """Made by `silent`, `at_most`, `at_least`, `everyone` or `agree`.

    A run stops at the exact interaction after which it first holds. Its function is asked about states, not agents.
    """

    _kind: str
    _count: int = 0
    _test: Any = None

    def __repr__(self) -> str:
        count = [self._count] if self._kind in ("at_most", "at_least") else []
        test = [] if self._test is None and not count else [self._test]
        return f"{self._kind}({', '.join(map(repr, count + test))})"


def silent() -> Condition:
    """No interaction can change the counts."""
    return Condition("silent")


def at_most(count: Size, test: Test) -> Condition:
    """At most `count` agents pass `test`: a predicate of a state, a state, or a set or list of states."""
    return Condition("at_most", whole(count, "the count"), test)


def at_least(count: Size, test: Test) -> Condition:
    """At least `count` agents pass `test`: a predicate of a state, a state, or a set or list of states."""
    return Condition("at_least", whole(count, "the count"), test)


def everyone(test: Test) -> Condition:
    """Every agent passes `test`: a predicate of a state, a state, or a set or list of states."""
    return Condition("everyone", 0, test)


def agree(value: Callable[[Any], State] | None = None) -> Condition:
    """`value` gives the same for every agent's state, and not `None`. Without it, all agents are in one state."""
    return Condition("agree", 0, value)


def as_conditions(until: Condition | Sequence[Condition] | None) -> list[Condition]:
    """One condition, several or none, as a list."""
    given = list(until) if isinstance(until, (list, tuple)) else [] if until is None else [until]
    conditions = [condition for condition in given if isinstance(condition, Condition)]
    if len(conditions) < len(given):
        raise TypeError(
            f"`until` takes conditions such as silent() or at_most(1, 'L'), not {until!r}; for a time, write time="
        )
    return conditions


def compile_condition(condition: Condition, states: States) -> _native.Condition:
    """The condition as the engine takes it."""
    kind, test = condition._kind, condition._test
    if kind == "silent":
        return _native.Condition(kind, 0, lambda _: None, [])
    if kind == "agree":
        numbers: dict[State, int] = {}

        def label(code: int) -> int | None:
            value = code if test is None else test(private_copy(states.decode(code)))
            return None if value is None else numbers.setdefault(value, len(numbers))

        return _native.Condition(kind, 0, label, states.finite())

    passes = _predicate(test, states)
    counted = kind != "everyone"
    return _native.Condition(
        kind if counted else "at_most",
        condition._count,
        lambda code: 0 if passes(code) == counted else None,
        states.finite(),
    )


def _predicate(test: Any, states: States) -> Callable[[int], bool]:
    if callable(test):
        return lambda code: bool(test(private_copy(states.decode(code))))
    wanted = {states.encode(state) for state in (test if isinstance(test, (set, list)) else [test])}
    return wanted.__contains__
