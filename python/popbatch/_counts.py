"""The counts that amounts such as `"60%"` and `"rest"` stand for."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from . import _native
from ._numbers import amount, whole_counts
from ._states import names_of
from ._values import State


def counts_of(
    amounts: Mapping[Any, Any], n: int, params: list[tuple[str, Any]], agents: int, *, must_add_up: bool
) -> dict[State, int]:
    """Shares are of `agents`. With `must_add_up`, formulas must come to that many."""
    if not isinstance(amounts, Mapping) or not any(isinstance(count, str) for count in amounts.values()):
        return whole_counts(amounts)
    names = names_of(amounts)
    given = [amount(count, f"the count of {state!r}") for state, count in amounts.items()]
    counts = dict(_native.amounts(list(zip(names, given, strict=True)), n, params, agents, must_add_up))
    return {state: counts[name] for state, name in zip(amounts, names, strict=True)}
