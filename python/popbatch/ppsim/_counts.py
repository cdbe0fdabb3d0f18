"""Reads the counts that ppsim's scripts give, which are often shares of n in floating point."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._numbers import near_whole, whole_counts
from .._values import State

_INTEGERS = (int, np.integer)


def rounded_counts(config: Mapping[Any, Any]) -> dict[State, int]:
    """Whole counts with the nearest total: the largest fractions are rounded up, and the others down."""
    if not hasattr(config, "items"):
        raise TypeError(f"a configuration must be a dict from states to counts, not {config!r}")
    if all(isinstance(count, _INTEGERS) and count >= 0 for count in config.values()):
        return {state: int(count) for state, count in config.items()}
    given = {state: near_whole(count, f"the count of {state!r}") for state, count in config.items()}
    counts = {state: math.floor(count) for state, count in given.items()}
    if counts != given:
        missing = round(sum(given.values())) - sum(counts.values())
        for state in sorted(given, key=lambda state: counts[state] - given[state])[:missing]:
            counts[state] += 1
        warnings.warn(f"fractional counts were rounded, to {sum(counts.values())} agents in all", stacklevel=3)
    return whole_counts(counts)
