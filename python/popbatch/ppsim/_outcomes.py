"""Reads the probabilities in a rule's result as ppsim does."""

from __future__ import annotations

import math
from typing import Any

from .._values import State, private_copy

# Enough for probabilities in single precision.
_TOLERANCE = 2**-20


def tidied(pair: Any, result: Any, impossible: list[State]) -> Any:
    """The result for `pair`, with rounding errors removed. What is malformed is left for `Table` to refuse.

    A dict whose only outcome is to keep or swap the states becomes that pair, which then gives way to the rule of the
    mirror image. The states of outcomes with probability 0 are added to `impossible`.
    """
    if not isinstance(result, dict):
        return result
    try:
        total, lowest = math.fsum(result.values()), min(result.values(), default=1)
    except (TypeError, ValueError):
        return result
    if not (lowest >= -_TOLERANCE and total <= 1 + _TOLERANCE):
        return result
    if len(result) <= 1:
        only = next(iter(result), pair)
        if only == pair or (total == 1 and isinstance(pair, tuple) and only == pair[::-1]):
            return only
    if lowest <= 0:
        never = [to for to, chance in result.items() if chance <= 0 and isinstance(to, tuple)]
        impossible.extend(private_copy(state) for to in never for state in to)
        result = {to: max(float(chance), 0.0) for to, chance in result.items()}
        total = math.fsum(result.values())
    return result if total <= 1 else {to: float(chance) / total for to, chance in result.items()}
