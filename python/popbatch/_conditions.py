"""Properties of a configuration at which a run stops."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from . import _native
from ._arguments import arguments, with_params
from ._chance import IN_PART, guarded
from ._numbers import Given, Size, amount, names_in, whole
from ._states import States
from ._values import Code, State, name_of, private_copy

Test = Callable[[Any], Any] | State | set[Any] | list[Any]
"""Picks states: a predicate, one state, or a set or list of states."""


Count = Size | Callable[..., Size]
"""A number of agents, text such as `"90%"` or `"sqrt(n)"`, or a function of n and the parameters."""


@dataclass(frozen=True)
class Condition:
    """Made by `silent`, `at_most`, `at_least`, `everyone` or `agree`.

    A run stops at the exact interaction after which it first holds. Its function is asked about states, not agents.
    """

    _kind: str
    _count: Any = 0
    _test: Any = None

    def __repr__(self) -> str:
        count = [self._count] if self._kind in ("at_most", "at_least") else []
        test = [] if self._test is None and not count else [self._test]
        return f"{self._kind}({', '.join(map(repr, count + test))})"


AnyCondition = Condition | str | Callable[..., Any]
"""A `Condition`, text such as `"count(A) > count(B)"`, or a function of the counts."""


def _checked(count: Count) -> Count:
    # This refuses a formula that cannot be read.
    names_in(count)
    return count if callable(count) or isinstance(count, str) else whole(count, "the count")


def silent() -> Condition:
    """No interaction can change the counts.

    Example:
        >>> pb.run("fratricide", n=100, until=pb.silent(), seed=1).counts[0]
        {'F': 99, 'L': 1}
    """
    return Condition("silent")


def at_most(count: Count, test: Test) -> Condition:
    """At most `count` agents pass `test`.

    Args:
        count: A number, text such as `"90%"` or `"sqrt(n)"`, or a function of n and the parameters.
        test: A state, a set or list of states, or a function that says whether a state passes.

    Example:
        >>> pb.run("fratricide", n=100, until=pb.at_most("sqrt(n)", "L"), seed=1).counts[0]
        {'F': 90, 'L': 10}
    """
    return Condition("at_most", _checked(count), test)


def at_least(count: Count, test: Test) -> Condition:
    """At least `count` agents pass `test`.

    Args:
        count: A number, text such as `"90%"` or `"sqrt(n)"`, or a function of n and the parameters.
        test: A state, a set or list of states, or a function that says whether a state passes.

    Example:
        >>> pb.run("epidemic", n=1000, until=pb.at_least("90%", "I"), seed=1).counts[0]
        {'I': 900, 'S': 100}
    """
    return Condition("at_least", _checked(count), test)


def everyone(test: Test) -> Condition:
    """Every agent passes `test`.

    Args:
        test: A state, a set or list of states, or a function that says whether a state passes.

    Example:
        >>> simulation = pb.Simulation(lambda u, v: (u + 1, v), {0: 100}, seed=1)
        >>> simulation.run(pb.everyone(lambda steps: steps >= 3))
        'condition'
        >>> min(simulation.counts)
        3
    """
    return Condition("everyone", 0, test)


def agree(value: Callable[[Any], State] | None = None) -> Condition:
    """All agents have the same value, and it is not `None`.

    Args:
        value: A function that gives a state's value. By default, the value is the state itself.

    Example:
        >>> simulation = pb.Simulation("backup-majority", n=101, seed=1)
        >>> simulation.run(pb.agree(str.upper))
        'condition'
        >>> sorted(simulation.counts)
        ['A', 'a']
    """
    return Condition("agree", 0, value)


def as_conditions(until: AnyCondition | Sequence[AnyCondition] | None, what: str = "until") -> list[AnyCondition]:
    """One condition, several or none, as a list."""
    given = list(until) if isinstance(until, (list, tuple)) else [] if until is None else [until]
    for condition in given:
        is_function = callable(condition) and bool(arguments(condition, 0))
        if not isinstance(condition, (Condition, str)) and not is_function:
            raise TypeError(
                f"`{what}` takes conditions such as at_most(1, 'L'), 'count(A) > count(B)' or a function of the "
                f"counts, not {condition!r}; for a time, write time="
            )
    return given  # type: ignore[return-value]


def formula_in(condition: AnyCondition) -> Any:
    """The part of a condition that may be a formula."""
    return condition._count if isinstance(condition, Condition) else condition


def functions_in(condition: AnyCondition, params: Collection[str]) -> list[tuple[Any, int]]:
    """The user's functions in a condition, each with the number of its arguments that are no parameters."""
    if isinstance(condition, Condition):
        return [(part, leading) for part, leading in ((condition._count, 0), (condition._test, 1)) if callable(part)]
    return [(condition, 0 if _makes_conditions(condition, params) else 1)] if callable(condition) else []


def _makes_conditions(function: Any, params: Collection[str]) -> bool:
    """Whether it is like `lambda n, k: at_most(k, "L")`, and so does not take the counts."""
    first = next(iter(arguments(function, 0).values()), None)
    return first is not None and (first.name == "n" or first.name in params or first.default is not first.empty)


def expanded(conditions: list[AnyCondition], n: int, params: Mapping[str, Any]) -> list[AnyCondition]:
    """The same, where each function that makes conditions has made them."""
    found = []
    for condition in conditions:
        makes = callable(condition) and _makes_conditions(condition, params)
        found += as_conditions(with_params(condition, 0, n, params)()) if makes and callable(condition) else [condition]
    return found


def states_in(condition: AnyCondition) -> list[State]:
    """The states that a condition has as objects. The extension looks up those in text."""
    if not isinstance(condition, Condition) or condition._kind in ("silent", "agree") or callable(condition._test):
        return []
    return list(condition._test) if isinstance(condition._test, (set, list)) else [condition._test]


def as_target(condition: Any, name: Callable[[Any], str] = name_of) -> str:
    """A condition as `--until` writes it."""
    if isinstance(condition, str) or condition == silent():
        return condition if isinstance(condition, str) else "silent"
    if not isinstance(condition, Condition) or condition._kind == "agree" or functions_in(condition, {}):
        raise TypeError(
            f"`until` takes text such as 'time=10' and conditions that name their states, not {condition!r}; "
            "one with a function belongs in Protocol(until=...)"
        )
    bounds = {"at_most": f"<={condition._count}", "at_least": f">={condition._count}", "everyone": ">=n"}
    return f"count({','.join(sorted(map(name, states_in(condition))))}){bounds[condition._kind]}"


def counter(counts: Sequence[tuple[Code, int]], states: States) -> Counter[State]:
    """Counts as the user's functions get them: a state that no agent has counts 0."""
    found: Counter[State] = Counter()
    for code, count in counts:
        found[private_copy(states.decode(code))] += count
    return found


class Compiled(NamedTuple):
    """A condition as the extension takes it. `condition.rs` describes the fields."""

    kind: str
    given: Given | None = None
    function: Callable[[Any], Any] | None = None
    labels: _native.Labels | None = None
    states: Sequence[Code] = ()


def compile_condition(condition: AnyCondition, states: States, n: int, params: Mapping[str, Any]) -> Compiled:
    """The condition for these states, with n and the parameters handed to its functions."""
    if isinstance(condition, str):
        return Compiled("text", {"text": condition})
    if not isinstance(condition, Condition):
        holds = guarded(with_params(condition, 1, n, params), IN_PART)
        return Compiled("counts", function=lambda counts: _truth(holds(counter(counts, states))))
    kind, count, test = condition._kind, condition._count, condition._test
    if kind == "silent":
        return Compiled("text", {"text": kind})
    value = guarded(with_params(test, 1, n, params), IN_PART) if callable(test) else None
    if kind == "agree":
        numbers: dict[State, int] = {}

        def number(found: State) -> int | None:
            return None if found is None else numbers.setdefault(found, len(numbers))

        return Compiled(kind, labels=value and states.labels(value, number))
    given = amount(with_params(count, 0, n, params)() if callable(count) else count, "the count")
    labels = value and states.labels(value, lambda passes: 0 if passes else None)
    return Compiled(kind, given, None, labels, list(map(states.encode, states_in(condition))))


def _truth(result: Any) -> bool:
    if result is None or isinstance(result, (Condition, str)):
        raise TypeError(f"a function of the counts must return True or False, not {result!r}")
    return bool(result)
