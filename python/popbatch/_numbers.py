"""Reads counts, sizes, times and seeds exactly."""

from __future__ import annotations

import math
import numbers
from collections.abc import Hashable, Mapping
from fractions import Fraction
from typing import Any

from . import _native

Size = int | float | str
"""A whole number, also as `1e6` or `"2^20"`."""
Given = dict[str, Any]
"""A value or a text, as `Given` in `src/request/value.rs` has it."""

MAX_INTERACTIONS = 10**36


def exact(value: Any, what: str) -> Fraction:
    """A finite number of at least 0. A float stands for its decimal digits, so 0.07 is 7/100."""
    if not isinstance(value, numbers.Real):
        raise TypeError(f"{what} must be a number, not {value!r}")
    if not 0 <= float(value) < math.inf:
        raise ValueError(f"{what} must be finite and at least 0, not {value!r}")
    if isinstance(value, numbers.Rational):
        return Fraction(int(value.numerator), int(value.denominator))
    if (number := float(value)) < 2**53:
        return Fraction(repr(number))
    # A larger float is its exact value, as 2.0**59 is, unless it all but equals a short decimal, as 0.036 * 1e18 does.
    short = f"{number:.12g}"
    return Fraction(short if abs(float(short) - number) <= 2 * math.ulp(number) else number)


def near_whole(value: Any, what: str) -> Fraction:
    """Like `exact`, but forgives the error of a product such as `0.29 * 100`, which is 28.999999999999996."""
    number = exact(value, what)
    whole = round(number)
    is_noise = not isinstance(value, numbers.Rational) and abs(number - whole) <= min(0.25, 1e-9 + 1e-12 * whole)
    return Fraction(whole) if is_noise else number


def whole(value: Any, what: str, limit: int = 2**64 - 1) -> int:
    """A whole number from 0 to `limit`."""
    if type(value) is int and 0 <= value <= limit:
        return value
    number = Fraction(_native.whole(value, MAX_INTERACTIONS)) if isinstance(value, str) else near_whole(value, what)
    if number.denominator != 1:
        raise ValueError(f"{what} must be a whole number, not {value!r}")
    if number > limit:
        raise ValueError(f"{what} can be at most {limit}, not {value!r}")
    return int(number)


def names_in(formula: Any) -> list[str]:
    """The names on which an amount or a predicate depends. A share and `"rest"` each depend on one."""
    return _native.names_in(formula) if isinstance(formula, str) else []


def is_formula(text: str) -> bool:
    """Whether text reads as a number or a formula. Digits such as `007` do not."""
    try:
        _native.check_formula(text)
    except ValueError:
        return False
    return not (len(text) > 1 and text.isdigit() and text.startswith("0"))


def is_constant(value: Any) -> bool:
    """Whether an amount is the same for every population."""
    return not names_in(value)


def amount(value: Any, what: str, limit: int = 2**64 - 1) -> Given:
    """A whole number, or a formula such as `"90%"` or `"sqrt(n)"`."""
    return {"text": value} if isinstance(value, str) else {"value": {"whole": whole(value, what, limit)}}


def number(value: Any, what: str) -> Given:
    """A number of at least 0, or a formula."""
    if type(value) is float and 0 <= value < 2**53:
        return {"value": {"real": value}}
    return {"text": value if isinstance(value, str) else str(exact(value, what))}


def whole_counts(counts: Mapping[Any, Any]) -> dict[Hashable, int]:
    """A configuration with every count checked."""
    if not isinstance(counts, Mapping):
        raise TypeError(f"a configuration must be a dict from states to counts, not {counts!r}")
    return {state: whole(count, f"the count of {state!r}") for state, count in counts.items()}


def seed_or_drawn(seed: int | None) -> int:
    """The given seed, checked, or a new one."""
    return _native.draw_seed() if seed is None else whole(seed, "the seed")
