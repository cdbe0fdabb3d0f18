"""The functions, methods and operators that compiled code may use, besides the user's own functions and classes.

`python/tests/test_same_results.py` generates rules from these tables, and fails if it lacks a way to use an entry.
Each entry has a function of the prelude, or one that writes the code. The latter takes the emitter and the arguments,
of which none is a union.
"""

from __future__ import annotations

import copy
import dataclasses
import functools
import math
import operator
from collections.abc import Callable
from typing import Any

from .. import _native
from . import arithmetic, comparisons, draws, objects, prelude, sequences
from .emitter import Emitter
from .refusal import RefusedError
from .values import NONE, Value, fixed, known

Writer = Callable[..., Any]

BINARY_OPERATORS = frozenset(
    {*arithmetic.OPERATORS, *arithmetic.COMPARISONS, operator.is_, operator.is_not, operator.contains}
)
UNARY_OPERATORS = frozenset({operator.neg, operator.pos, operator.invert, operator.not_})

# Python hands these to the C library as they are. It computes `gamma`, `lgamma` and `hypot` in ways of its own.
_OF_ONE_REAL = (
    "acos acosh asin asinh atan atanh cos cosh erf erfc exp expm1 fabs log10 log1p log2 sin sinh sqrt tan tanh"
)
_OF_TWO_REALS = "atan2 copysign fmod pow"


def _of_one(work: Writer, detail: Any) -> Writer:
    return lambda emitter, x, /: work(emitter, detail, x)


def _of_two(work: Writer, detail: Any) -> Writer:
    return lambda emitter, x, y, /: work(emitter, detail, x, y)


def _extreme(op: Any) -> Writer:
    return lambda emitter, first, /, *others, key=NONE: comparisons.extreme(emitter, op, first, *others, key=key)


def _round(emitter: Emitter, number: Value, ndigits: Value | None = None) -> Value:
    if ndigits is not None:
        raise RefusedError("rounding to digits has no native form. Write `round(x * 100) / 100`")
    return arithmetic.rounded(emitter, "rint", number)


def _type(emitter: Emitter, value: Value, /) -> Value:
    if value.kind.cls in (zip, enumerate, reversed) or callable(value.kind.cls.__dict__.get("__call__")):
        raise RefusedError("the type of a function, a class or an iterator has no native form")
    return known(value.kind.cls)


def _slice(emitter: Emitter, start: Value, stop: Value, step: Value = NONE, /) -> Value:
    return fixed(slice, start, stop, step)


FUNCTIONS: dict[Any, Writer] = {
    abs: _of_one(arithmetic.unary, abs),
    all: prelude.all_of,
    any: prelude.any_of,
    bool: comparisons.truth,
    divmod: prelude.quotient_and_remainder,
    enumerate: sequences.numbered,
    float: arithmetic.to_float,
    int: arithmetic.to_int,
    len: sequences.size_of,
    list: prelude.listed,
    max: _extreme(operator.gt),
    min: _extreme(operator.lt),
    pow: prelude.power,
    range: sequences.new_range,
    reversed: sequences.backwards,
    round: _round,
    slice: _slice,
    sorted: prelude.in_order,
    sum: prelude.compensated_sum if sum([0.1] * 10) == 1 else prelude.plain_sum,
    tuple: sequences.to_tuple,
    type: _type,
    zip: sequences.zipped,
    copy.copy: objects.shallow_copy,
    copy.deepcopy: objects.deep_copy,
    dataclasses.replace: objects.replace,
    math.isqrt: prelude.whole_root,
    math.log: arithmetic.logarithm,
    object.__setattr__: objects.set_field,
    tuple.__new__: objects.new_tuple,
    **{getattr(math, way): _of_one(arithmetic.rounded, way) for way in ("ceil", "floor", "trunc")},
    **{getattr(math, name): _of_one(arithmetic.from_library, name) for name in _OF_ONE_REAL.split()},
    **{getattr(math, name): _of_two(arithmetic.from_library, name) for name in _OF_TWO_REALS.split()},
}

METHODS: dict[Any, Writer] = {
    int.bit_count: prelude.bit_count,
    int.bit_length: prelude.bit_length,
    list.append: sequences.append,
    list.count: prelude.count,
    list.extend: prelude.extend,
    list.index: prelude.index,
    tuple.count: prelude.count,
    tuple.index: prelude.index,
    **{getattr(_native.Draw, name): getattr(draws, name) for name in draws.DRAWS},
}


def binary(emitter: Emitter, op: Any, left: Value, right: Value, *, is_in_place: bool = False) -> Value:
    """An operator with two operands. Those of `in` come in the order of `operator.contains`."""
    if op not in BINARY_OPERATORS:
        raise RefusedError(f"there is no native form of {op.__name__}")
    if op in arithmetic.COMPARISONS:
        return comparisons.compare(emitter, op, left, right)
    if op is operator.contains:
        return comparisons.contains(emitter, left, right)
    if op in (operator.is_, operator.is_not):
        same = comparisons.identical(emitter, left, right)
        return same if op is operator.is_ else comparisons.negated(emitter, same)

    def of_cases(x: Value, y: Value) -> Value:
        if arithmetic.is_number(x) and arithmetic.is_number(y):
            return arithmetic.binary(emitter, op, x, y)
        return sequences.combined(emitter, op, x, y, is_in_place=is_in_place)

    return emitter.split(of_cases, left, right)


def unary(emitter: Emitter, op: Any, value: Value) -> Value:
    """An operator with one operand."""
    if op not in UNARY_OPERATORS:
        raise RefusedError(f"there is no native form of {op.__name__}")
    if op is operator.not_:
        return comparisons.negated(emitter, value)
    return emitter.split(functools.partial(arithmetic.unary, emitter, op), value)
