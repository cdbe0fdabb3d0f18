"""Built-in functions and operators that need a loop. They are compiled like the user's own code."""

# The built-in functions that a linter would suggest here are those that are being defined.
# ruff: noqa: C416, SIM110

from __future__ import annotations

import math
from typing import Any


def _whole(number: Any) -> Any:
    """It is refused for a float, as Python would refuse it."""
    return number | 0


def all_of(items: Any, /) -> bool:
    for item in items:
        if not item:
            return False
    return True


def any_of(items: Any, /) -> bool:
    for item in items:
        if item:
            return True
    return False


def contains(items: Any, value: Any) -> bool:
    for item in items:
        if item == value:
            return True
    return False


def count(items: Any, value: Any, /) -> int:
    found = 0
    for item in items:
        if item == value:
            found += 1
    return found


def index(items: Any, value: Any, /) -> int:
    for place, item in enumerate(items):
        if item == value:
            return place
    raise ValueError


def listed(items: Any = (), /) -> list[Any]:
    return [item for item in items]


def floats(items: Any) -> list[float]:
    return [float(item) for item in items]


def extend(items: list[Any], more: Any, /) -> None:
    for item in listed(more):
        items.append(item)


def joined(first: Any, second: Any) -> list[Any]:
    items = listed(first)
    for item in second:
        items.append(item)
    return items


def repeated(items: Any, times: int) -> list[Any]:
    return [item for _ in range(times) for item in items]


def sliced(items: Any, start: Any, stop: Any) -> list[Any]:
    return [items[place] for place in range(_bound(start, len(items), 0), _bound(stop, len(items), len(items)))]


def _bound(given: Any, length: int, default: int) -> Any:
    if given is None:
        return default
    return max(given + length, 0) if _whole(given) < 0 else min(given, length)


def extreme(items: Any, key: Any, is_largest: bool) -> Any:
    """The first of the largest or the smallest items."""
    listing = listed(items)
    best = listing[0]
    record = best if key is None else key(best)
    for place in range(1, len(listing)):
        score = listing[place] if key is None else key(listing[place])
        if score > record if is_largest else score < record:
            best = listing[place]
            record = score
    return best


def in_order(items: Any, /, *, key: Any = None, reverse: bool = False) -> list[Any]:
    """By insertion, which is stable, as `sorted` is."""
    is_falling = _whole(reverse)
    scored = [(item if key is None else key(item), item) for item in listed(items)]
    for end in range(1, len(scored)):
        moving = scored[end]
        place = end
        while place and (scored[place - 1][0] < moving[0] if is_falling else moving[0] < scored[place - 1][0]):
            scored[place] = scored[place - 1]
            place -= 1
        scored[place] = moving
    return [item for _, item in scored]


def plain_sum(items: Any, /, start: Any = 0) -> Any:
    total = start
    for item in items:
        total = total + item
    return total


def compensated_sum(items: Any, /, start: Any = 0) -> Any:
    """Adds floats by Neumaier's method, as `sum` does from Python 3.12 on."""
    total = start
    lost = 0.0
    is_mixed = False
    for item in items:
        following = total + item
        if type(total) is float and type(following) is float:
            error = (total - following) + item if abs(total) >= abs(item) else (item - following) + total
            lost += error
            is_mixed = is_mixed or type(item) is not float
        elif type(total) is not int or type(item) not in (int, float):
            is_mixed = True
        total = following
        # When the method starts and ends among other types depends on the version. It does not matter if all is exact.
        if is_mixed and lost:
            raise ArithmeticError
    return total + lost if lost else total


def quotient_and_remainder(x: Any, y: Any, /) -> tuple[Any, Any]:
    return x // y, x % y


def power(x: Any, y: Any, /) -> Any:
    return x**y


def whole_power(base: int, exponent: int) -> int:
    result = 1
    while exponent:
        if exponent & 1:
            result *= base
        exponent >>= 1
        if exponent:
            base *= base
    return result


def bit_length(x: int, /) -> int:
    rest = abs(x)
    length = 0
    while rest:
        rest >>= 1
        length += 1
    return length


def bit_count(x: int, /) -> int:
    rest = abs(x)
    ones = 0
    while rest:
        rest &= rest - 1
        ones += 1
    return ones


def whole_root(x: int, /) -> int:
    root = int(math.sqrt(_whole(x)))
    while root * root > x:
        root -= 1
    while (root + 1) * (root + 1) <= x:
        root += 1
    return root


def has_raised() -> bool:
    """Within `try`. At an exception the interpreter takes over, so compiled code never sees one."""
    return False
