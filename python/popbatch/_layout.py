"""Chooses how the states of a protocol are packed into words, from the states of its start.

The choice does not depend on `compile`, so a seed gives the same run either way. A state that does not fit is still
allowed: it gets a key, and only the interpreter sees it.
"""

from __future__ import annotations

import dataclasses
import enum
import numbers
import sys
from collections.abc import Iterable, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from . import _native
from ._values import State, attributes, field_text, fields_of, key_of, name_of, private_copy

MAX_BYTES = 256


class Shape(NamedTuple):
    """The class of the states, and each field's name and type: `int`, `bool`, an enum, or `object` for any other."""

    cls: type
    fields: tuple[tuple[str, type], ...]


def shape_of(start: Iterable[State]) -> Shape | None:
    """That of the first state which can be packed, with types that suit all states of its class."""
    states = list(start)
    if (first := next(filter(_can_be_packed, states), None)) is None:
        return None
    if not (fields := fields_of(first)):
        return Shape(int, (("", int),))
    # A thousand states tell the types as well as a million.
    alike = [fields_of(state) or {} for state in states[:1000] if type(state) is type(first)]
    columns = {name: [one.get(name, value) for one in (fields, *alike)] for name, value in fields.items()}
    shape = Shape(type(first), tuple((str(name), _type_of(values)) for name, values in columns.items()))
    return shape if sum(_size_of(kind) for _, kind in shape.fields) <= MAX_BYTES else None


def loses_types(shape: Shape, reachable: Iterable[Any]) -> bool:
    """Whether a rule that can reach these objects may make a state that equals a packed one, but behaves otherwise."""
    kinds = {one if isinstance(one, type) else type(one) for one in reachable}
    named = [
        kind for kind in kinds if issubclass(kind, tuple) and len(getattr(kind, "_fields", ())) == len(shape.fields)
    ]
    return bool(kinds & {Fraction, Decimal}) or (shape.cls is tuple and bool(named))


def _can_be_packed(state: Any) -> bool:
    """Whether the state is no more than its fields."""
    equal: Any = type(state).__eq__
    if isinstance(state, tuple):
        return equal is tuple.__eq__ and len(state) > 0 and not attributes(state)
    if not dataclasses.is_dataclass(state) or isinstance(state, type):
        return type(state) is int or isinstance(state, np.integer)
    is_generated = getattr(getattr(equal, "__code__", None), "co_filename", "") == "<string>"
    compared = {field.name for field in dataclasses.fields(state) if field.compare}
    is_plain = type(state).__new__ is object.__new__ and compared == attributes(state).keys()
    return is_generated and is_plain and 0 < len(compared) == len(dataclasses.fields(state))


def _type_of(values: Sequence[Any]) -> type:
    kinds = set(map(type, values))
    if kinds <= {bool, np.bool_}:
        return bool
    if all(kind in (int, bool) or issubclass(kind, np.integer) for kind in kinds):
        return int
    kind = kinds.pop()
    return kind if not kinds and issubclass(kind, enum.Enum) and not issubclass(kind, enum.Flag) else object


def has_small_values(kind: Iterable[Any]) -> bool:
    """Whether the values of an enum's members can serve as their words."""
    return all(type(member.value) is int and abs(member.value) < 2**62 for member in kind)


def words_of(kind: type[enum.Enum]) -> dict[enum.Enum, int]:
    """The word of each member."""
    by_value = has_small_values(kind)
    return {member: member.value if by_value else index for index, member in enumerate(kind)}


def _size_of(kind: type) -> int:
    # With a byte from 64 on, the first word could look like a key.
    is_small = issubclass(kind, enum.Enum) and all(0 <= word < 64 for word in words_of(kind).values())
    return 1 if kind is bool or is_small else 8


class Symbol(NamedTuple):
    """A value that a field holds by a number."""

    word: int
    value: Any
    name: str
    text: str | None


def _symbol(word: int, value: Any) -> Symbol:
    return Symbol(word % 2**64, value, sys.intern(name_of(value)), None if value is None else field_text(value))


class Field:
    """`layout.rs` reads the attributes. `offset` and `size` are in bytes."""

    def __init__(self, name: str, kind: type, offset: int) -> None:
        self.name, self.type, self.offset, self.size = sys.intern(name), kind, offset, _size_of(kind)
        self.kind = kind.__name__ if kind in (int, bool) else "symbol"
        members = words_of(kind) if issubclass(kind, enum.Enum) else {}
        self.members = [_symbol(word, member) for member, word in members.items()]
        self._symbols = {symbol.word: symbol for symbol in self.members}

    def convert(self, value: Any) -> int | Symbol | None:
        """The word of a number or the symbol of any other value, or `None` if the field cannot hold it."""
        if self.kind != "symbol":
            is_number = isinstance(value, (numbers.Real, np.bool_)) and not isinstance(value, enum.Enum)
            limit = 2**63 if isinstance(value, numbers.Integral) else 2**53
            word = int(value) if is_number and -limit < value < limit and int(value) == value else None
            return word if self.type is int or word in (0, 1) else None
        if self.members:
            return next((symbol for symbol in self.members if symbol.value == value), None)
        try:
            is_constant = value in {value} and private_copy(value) is value and value == value
        except TypeError:
            return None
        if not is_constant:
            return None
        word = key_of(name_of(value)) % 2**62
        symbol = self._symbols.setdefault(word, _symbol(word, value))
        return symbol if symbol.value == value else None


class Layout:
    """Where each field of a shape lies. The wide ones come first, so that they are aligned."""

    def __init__(self, shape: Shape) -> None:
        self.shape, self.cls = shape, shape.cls
        offsets, end = {}, 0
        for name, kind in sorted(shape.fields, key=lambda field: -_size_of(field[1])):
            offsets[name], end = end, end + _size_of(kind)
        self.fields = [Field(name, kind, offsets[name]) for name, kind in shape.fields]
        self.native = _native.Layout(shape.cls, self.fields)
