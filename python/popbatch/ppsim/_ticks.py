"""Times as whole numbers of ticks, which add up without rounding and much faster than fractions do."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .._numbers import exact

PER_UNIT = 10**60

# The least common multiple of the numbers up to 16.
_SMALL_DENOMINATORS = 720720


def to_ticks(value: Any, what: str) -> int:
    """The time `value`. A float stands for a short decimal or a simple quotient that rounds to it, as 1/3 does.

    Rounding up makes three thirds reach 1, and 1/n reach the first interaction.
    """
    if isinstance(value, float) and 1e-15 <= value <= 1e6:
        numerator, denominator = _quotient(float(value))
        return -(-numerator * PER_UNIT // denominator)
    if type(value) is int and value >= 0:
        return value * PER_UNIT
    if isinstance(value, (np.float16, np.float32)):
        # Its text has just the digits that were typed.
        return to_ticks(float(str(value)), what)
    return math.ceil(exact(value, what) * PER_UNIT)


def _quotient(value: float) -> tuple[int, int]:
    if (numerator := math.floor(value * _SMALL_DENOMINATORS + 0.5)) / _SMALL_DENOMINATORS == value:
        return numerator, _SMALL_DENOMINATORS
    if value < 1 and 1 / (denominator := math.floor(1 / value + 0.5)) == value:
        return 1, denominator
    denominator = 10**15 if value < 1 else 10**9
    if (numerator := math.floor(value * denominator + 0.5)) / denominator == value:
        return numerator, denominator
    return value.as_integer_ratio()
