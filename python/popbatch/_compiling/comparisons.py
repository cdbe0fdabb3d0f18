"""Truth, identity, equality, order and membership. Each function takes unions, too."""

from __future__ import annotations

import dataclasses
import functools
import operator
from collections.abc import Sequence
from typing import Any

import numpy as np
from llvmlite import ir

from .._generated import has_generated_equality
from . import arithmetic, prelude
from .emitter import Emitter
from .objects import for_each_member, get_attribute, inherits, is_dataclass
from .refusal import RefusedError, no_native_form
from .sequences import is_sequence, is_tuple, length
from .values import BIT, NONE, REAL, UNION, Fixed, Items, Known, Member, Native, Number, Record, Value, boolean, known

_TRUE = boolean(BIT(1))
_FALSE = boolean(BIT(0))


def truth(emitter: Emitter, value: Value = _FALSE, /) -> Value:
    """`bool`."""
    return emitter.split(lambda case: boolean(_truth(emitter, case)), value)


def _truth(emitter: Emitter, value: Value) -> Native:
    kind = value.kind
    if isinstance(kind, Member):
        return for_each_member(emitter, value, bool).native
    if isinstance(kind, Known) and kind.cls in (str, type(None)):
        return BIT(bool(kind.value))
    if is_dataclass(value) and inherits(kind.cls, "__bool__", "__len__"):
        return BIT(1)
    if not isinstance(kind, Number) and (not is_sequence(value) or kind.cls is np.ndarray):
        raise no_native_form(f"the truth of {kind}")
    number = value.native if isinstance(kind, Number) else length(emitter, value)
    if isinstance(number, ir.Constant):
        return BIT(bool(number.constant))
    compare = emitter.builder.fcmp_ordered if number.type == REAL else emitter.builder.icmp_unsigned
    return number if number.type == BIT else compare("!=", number, number.type(0))


def negated(emitter: Emitter, value: Value) -> Value:
    """`not`."""
    return boolean(emitter.negation(truth(emitter, value).native))


def identical(emitter: Emitter, left: Value, right: Value) -> Value:
    """`is`."""
    if UNION in (left.kind, right.kind):
        return emitter.split(functools.partial(identical, emitter), left, right)
    kinds = left.kind, right.kind
    if left.kind.cls is not right.kind.cls or {type(kind) for kind in kinds} == {Known, Record}:
        return _FALSE
    if all(isinstance(kind, Known) for kind in kinds) and left.kind.cls is not str:
        return boolean(BIT(left.kind == right.kind))
    if left.kind.cls is bool:
        return arithmetic.compare(emitter, operator.eq, left, right)
    if isinstance(left.kind, (Member, Record)):
        return boolean(emitter.builder.icmp_unsigned("==", left.native, right.native))
    raise RefusedError(f"whether one {left.kind} `is` another depends on the interpreter. Write `==`")


def compare(emitter: Emitter, op: Any, left: Value, right: Value) -> Value:
    """One of `arithmetic.COMPARISONS`."""
    if UNION in (left.kind, right.kind):
        return emitter.split(functools.partial(compare, emitter, op), left, right)
    if arithmetic.is_number(left) and arithmetic.is_number(right):
        return arithmetic.compare(emitter, op, left, right)
    if op in (operator.eq, operator.ne):
        equal = _equal(emitter, left, right)
        return equal if op is operator.eq else negated(emitter, equal)
    if is_tuple(left) and is_tuple(right):
        return _in_order(emitter, op, left.parts, right.parts)
    raise RefusedError(f"there is no native form of {op.__name__} for {left.kind} and {right.kind}")


def _are_equal(emitter: Emitter, left: Value, right: Value) -> Native:
    return truth(emitter, compare(emitter, operator.eq, left, right)).native


def _all_equal(emitter: Emitter, lefts: Sequence[Value], rights: Sequence[Value]) -> Value:
    if len(lefts) != len(rights):
        return _FALSE
    bits = [_are_equal(emitter, left, right) for left, right in zip(lefts, rights, strict=True)]
    return boolean(functools.reduce(emitter.builder.and_, bits, BIT(1)))


def _in_order(emitter: Emitter, op: Any, lefts: Sequence[Value], rights: Sequence[Value]) -> Value:
    if not lefts or not rights:
        return boolean(BIT(op(len(lefts), len(rights))))
    return emitter.choose(
        _are_equal(emitter, lefts[0], rights[0]),
        lambda: _in_order(emitter, op, lefts[1:], rights[1:]),
        lambda: compare(emitter, op, lefts[0], rights[0]),
    )


def _compares_fields(value: Value) -> bool:
    return is_dataclass(value) and has_generated_equality(value.kind.cls) and inherits(value.kind.cls, "__ne__")


def _of_python(field: Value) -> Value:
    if arithmetic.is_numpy(field):
        # From Python 3.13 on, the result would be one of NumPy's truth values.
        raise RefusedError("a dataclass that holds one of NumPy's numbers is compared. Write `int(...)`")
    return field


def _is_plain(value: Value) -> bool:
    is_atom = isinstance(value.kind, (Number, Member)) or value.kind.cls in (str, type(None))
    return is_atom or is_tuple(value) or _compares_fields(value)


def _equal(emitter: Emitter, left: Value, right: Value) -> Value:
    kinds = left.kind, right.kind
    if all(isinstance(kind, Known) and kind.cls in (str, type, type(None)) for kind in kinds):
        return boolean(BIT(left.kind == right.kind))
    if NONE.kind in kinds and all(_is_plain(one) and not arithmetic.is_numpy(one) for one in (left, right)):
        return _FALSE
    if is_tuple(left) and is_tuple(right):
        return _all_equal(emitter, left.parts, right.parts)
    if _compares_fields(left) and _compares_fields(right):
        if left.kind.cls is not right.kind.cls:
            return _FALSE
        names = [field.name for field in dataclasses.fields(left.kind.cls) if field.compare]
        sides = (
            [emitter.split(_of_python, get_attribute(emitter, one, name)) for name in names] for one in (left, right)
        )
        return _all_equal(emitter, *sides)
    if isinstance(left.kind, Member) and left.kind == right.kind:
        return identical(emitter, left, right)
    if any(isinstance(kind, Member) for kind in kinds):
        raise RefusedError("an enum is compared with something else. Compare it with one of its members")
    raise RefusedError(f"there is no native form of eq for {left.kind} and {right.kind}")


def contains(emitter: Emitter, items: Value, value: Value) -> Value:
    """`value in items`."""
    if items.kind is UNION:
        return emitter.split(lambda case: contains(emitter, case, value), items)
    if items.kind.cls in (set, frozenset):
        # A set asks for hashes, which a dataclass may lack or may have changed.
        classes = {kind.cls for one in (items, value) for kind in one.kinds_within()}
        if list in classes or any(map(dataclasses.is_dataclass, classes)):
            raise RefusedError("a set is searched for a dataclass or a list. Write a tuple")
        if isinstance(items.kind, Items):
            items = Value(dataclasses.replace(items.kind, cls=tuple), items.parts)
    elif not is_sequence(items):
        raise no_native_form(f"`in` {items.kind}")
    if isinstance(items.kind, Fixed):
        bits = [_are_equal(emitter, item, value) for item in items.parts]
        return boolean(functools.reduce(emitter.builder.or_, bits, BIT(0)))
    return emitter.call(known(prelude.contains), [items, value])


def extreme(emitter: Emitter, op: Any, first: Value, /, *others: Value, key: Value = NONE) -> Value:
    """`max` for `>`, and `min` for `<`."""
    if not others or key.kind != NONE.kind:
        items = Value(Fixed(tuple, 1 + len(others)), (first, *others)) if others else first
        return emitter.call(known(prelude.extreme), [items, key, _TRUE if op is operator.gt else _FALSE])

    def better(best: Value, other: Value) -> Value:
        return emitter.choose(truth(emitter, compare(emitter, op, other, best)).native, lambda: other, lambda: best)

    return functools.reduce(better, others, first)
