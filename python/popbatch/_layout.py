"""Chooses how the states of a protocol are packed into words, from the states of its start.

The choice does not depend on `compile`, so a seed gives the same run either way. A state that does not fit is still
allowed: it gets a key, and only the interpreter sees it.
"""

from __future__ import annotations

import dataclasses
import enum
import sys
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from . import _native
from ._generated import has_generated_equality
from ._values import State, attributes, changes_types, dotted, field_texts, fields_of, key_of, name_of, private_copy

MAX_BYTES = 256


class Shape(NamedTuple):
    """A class of states, and each field's name and type.

    That is `int`, `bool`, an enum, the shape of a nested dataclass or named tuple, or `object` for any other.
    """

    cls: type
    fields: tuple[tuple[str, type | Shape], ...]

    def leaves(self, outer: str = "") -> Iterator[tuple[str, type]]:
        """The dotted name and the type of each field that has no shape of its own."""
        for name, kind in self.fields:
            yield from kind.leaves(dotted(outer, name)) if isinstance(kind, Shape) else [(dotted(outer, name), kind)]


def shape_of(start: Iterable[State]) -> Shape | None:
    """That of the first state which can be packed, with types that suit all states of its class."""
    states = list(start)
    if (first := next(filter(_can_be_packed, states), None)) is None:
        return None
    if not fields_of(first):
        return None if any(isinstance(state, (bool, float)) for state in states) else Shape(int, (("", int),))
    # A thousand states tell the types as well as a million.
    shape = _common_shape([first, *(state for state in states[:1000] if type(state) is type(first))])
    return shape if sum(_size_of(kind) for _, kind in shape.leaves()) <= MAX_BYTES else None


def _common_shape(alike: Sequence[Any]) -> Shape:
    rows = [fields_of(one) or {} for one in alike]
    columns = {name: [row.get(name, value) for row in rows] for name, value in rows[0].items()}
    return Shape(type(alike[0]), tuple((str(name), _type_of(values)) for name, values in columns.items()))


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
    compared = {field.name for field in dataclasses.fields(state) if field.compare}
    is_plain = type(state).__new__ is object.__new__ and compared == attributes(state).keys()
    return is_plain and 0 < len(compared) == len(dataclasses.fields(state)) and has_generated_equality(type(state))


def _type_of(values: Sequence[Any]) -> type | Shape:
    kinds = set(map(type, values))
    if kinds <= {bool, np.bool_}:
        return bool
    if all(kind is int or issubclass(kind, np.integer) for kind in kinds):
        return int
    kind = kinds.pop()
    if kinds:
        return object
    if issubclass(kind, enum.Enum):
        return object if issubclass(kind, enum.Flag) else kind
    # A plain tuple may well vary in length.
    has_names = hasattr(kind, "_fields") or dataclasses.is_dataclass(kind)
    return _common_shape(values) if has_names and all(map(_can_be_packed, values)) else object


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
    texts: list[tuple[str, str]]


class Field:
    """`layout.rs` reads the attributes. The name is dotted if it is nested, and `offset` and `size` are in bytes."""

    def __init__(self, name: str, kind: type, offset: int) -> None:
        self.name = name
        self.type = kind
        self.offset = offset
        self.size = _size_of(kind)
        self.kind = kind.__name__ if kind in (int, bool) else "symbol"
        members = words_of(kind) if issubclass(kind, enum.Enum) else {}
        self.members = [self._symbol(word, member) for member, word in members.items()]
        self._by_value: dict[Any, Symbol] = {}
        self._by_word: dict[int, Symbol] = {}

    def _symbol(self, word: int, value: Any) -> Symbol:
        return Symbol(word % 2**64, value, sys.intern(name_of(value)), field_texts(value, self.name))

    def convert(self, value: Any) -> int | Symbol | None:
        """The word of a number or the symbol of any other value, or `None` if it would not come back as it is."""
        if self.type is bool:
            return int(value) if isinstance(value, np.bool_) else None
        if self.type is int:
            return int(value) if isinstance(value, np.integer) and int(value) < 2**63 else None
        if self.members:
            return next((symbol for symbol in self.members if symbol.value is value), None)
        try:
            symbol = self._by_value.get(value)
        except TypeError:
            # That is reported when the state gets a key.
            return None
        if symbol is None:
            if private_copy(value) is not value or value != value:
                return None
            word = key_of(name_of(value)) % 2**62
            symbol = self._by_word.setdefault(word, self._symbol(word, value))
            if symbol.value != value:
                return None
            self._by_value[value] = symbol
        return None if changes_types(value, symbol.value) else symbol


class Group(NamedTuple):
    """A tuple or a dataclass: the state itself, whose name is empty, or one inside it. `layout.rs` reads it."""

    name: str
    cls: type
    attributes: list[str]
    parts: list[Group | Field]


class Layout:
    """Where each field of a shape lies. The wide ones come first, so that they are aligned."""

    def __init__(self, shape: Shape) -> None:
        self.shape = shape
        self.cls = shape.cls
        offsets = {}
        end = 0
        for name, kind in sorted(shape.leaves(), key=lambda field: -_size_of(field[1])):
            offsets[name] = end
            end += _size_of(kind)
        fields = {name: Field(name, kind, offsets[name]) for name, kind in shape.leaves()}

        def part(name: str, kind: type | Shape) -> Group | Field:
            if not isinstance(kind, Shape):
                return fields[name]
            parts = [part(dotted(name, key), inner) for key, inner in kind.fields]
            return Group(name, kind.cls, [sys.intern(key) for key, _ in kind.fields], parts)

        self.fields = list(fields.values())
        self.root = part("", int if shape.cls is int else shape)
        self.native = _native.Layout(self.root)
