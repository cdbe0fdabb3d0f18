"""What the compiler knows of a value, and how a value lies in memory.

Every value keeps the type that it has in Python. Where that depends on the run, as for `1 if c else 0.5`, the value is
a union: it has one case for each type, and a tag says which case holds. No value is ever converted to suit another.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir

from .refusal import RefusedError

BIT = ir.IntType(1)
WORD = ir.IntType(64)
REAL = ir.DoubleType()
ADDRESS = WORD.as_pointer()
BYTES = ir.IntType(8).as_pointer()

Native = Any
"""A value in LLVM's code."""

_MAX_WORDS = 2000
_MAX_CASES = 256


@dataclass(frozen=True)
class Kind:
    """`cls` is the value's class in Python. Each subclass says what the parts of such a value are."""

    cls: Any

    def __str__(self) -> str:
        return f"numpy.{self.cls.__name__}" if self.cls.__module__ == "numpy" else str(self.cls.__name__)


@dataclass(frozen=True)
class Number(Kind):
    """A bit, a word or a real. A real is never NaN."""

    @property
    def is_numpy(self) -> bool:
        return issubclass(self.cls, np.generic)


@dataclass(frozen=True)
class Member(Kind):
    """The word of a member of an enum."""


@dataclass(frozen=True)
class Fixed(Kind):
    """So many values. It is a tuple or a named tuple, or else a slice, a set or a dict that is written out."""

    length: int


@dataclass(frozen=True)
class Items(Kind):
    """The address of a length, a capacity and the address of the items: a list, an array, a long tuple or set."""

    form: Form
    is_mutable: bool


@dataclass(frozen=True)
class Record(Kind):
    """The address of a dataclass. Until `__init__` has returned, some of its fields may not be set."""

    is_whole: bool = True


@dataclass(frozen=True)
class Known(Kind):
    """No parts: it is one object that exists now, such as `None`, a string, a function, a class or a module."""

    identity: object
    value: Any = field(compare=False)


@dataclass(frozen=True)
class Special(Kind):
    """A range, an iterator, a method or the like. Whoever makes it says what its parts are."""

    detail: Any = None


class Value(NamedTuple):
    """Each part is a native value or another `Value`. A union has its tag, and then its cases."""

    kind: Kind
    parts: tuple[Any, ...] = ()

    @property
    def cases(self) -> tuple[Value, ...]:
        return self.parts[1:] if self.kind is UNION else (self,)

    @property
    def native(self) -> Native:
        return self.parts[0]

    def kinds_within(self) -> Iterator[Kind]:
        """Its own kind, and those of its parts."""
        yield self.kind
        for part in self.parts:
            yield from part.kinds_within() if isinstance(part, Value) else ()


def known(value: object) -> Value:
    """The value that stands for this very object."""
    return Value(Known(type(value), value if type(value) is str else id(value), value))


def fixed(cls: type, *items: Value) -> Value:
    """A tuple or the like."""
    return Value(Fixed(cls, len(items)), items)


def integer(word: Native) -> Value:
    """An `int`."""
    return Value(INT, (word,))


def boolean(bit: Native) -> Value:
    """A `bool`."""
    return Value(BOOL, (bit,))


UNION = Kind(object)
BOOL = Number(bool)
INT = Number(int)
FLOAT = Number(float)
NONE = known(None)
NOTHING = Value(UNION, (None,))
"""What an expression gives that never ends."""
UNSET = Value(Special(UnboundLocalError))


class Space:
    """The words that one or more forms take."""

    def __init__(self) -> None:
        self.types: list[Any] = []
        self.changes = 0

    def add(self, native_type: Any) -> int:
        """The index of a new word."""
        if len(self.types) == _MAX_WORDS:
            raise RefusedError("a value is too large, or is nested ever more deeply in a loop. Use a list")
        self.types.append(native_type)
        return len(self.types) - 1


class Form:
    """Has room for every kind of value that was ever written to it: a variable, a field, or the items of a list."""

    def __init__(self, space: Space | None = None) -> None:
        self.space = space or Space()
        self.cases: dict[Kind, list[int | Form]] = {}
        self._tag: int | None = None

    def widen(self, value: Value) -> None:
        """Makes room for the value."""
        for case in value.cases:
            if case.kind not in self.cases:
                if len(self.cases) == _MAX_CASES:
                    raise RefusedError("a variable or a list holds too many different objects. Use numbers or an enum")
                if len(self.cases) == 1 and self._tag is None:
                    self._tag = self.space.add(WORD)
                self.cases[case.kind] = [
                    Form(self.space) if isinstance(part, Value) else self.space.add(part.type) for part in case.parts
                ]
                self.space.changes += 1
            for room, part in zip(self.cases[case.kind], case.parts, strict=True):
                if isinstance(room, Form):
                    room.widen(part)

    def words(self, builder: Any, value: Value) -> Iterator[tuple[int, Native]]:
        """What each word must hold for a value that has room."""
        if self._tag is not None and value.cases:
            tags = [WORD(list(self.cases).index(case.kind)) for case in value.cases]
            tag = tags[0]
            for index in range(1, len(tags)):
                tag = builder.select(builder.icmp_signed("==", value.native, WORD(index)), tags[index], tag)
            yield self._tag, tag
        for case in value.cases:
            for room, part in zip(self.cases[case.kind], case.parts, strict=True):
                yield from room.words(builder, part) if isinstance(room, Form) else [(room, part)]

    def read(self, load: Callable[[int], Native]) -> Value:
        """The value whose words `load` gives."""
        cases = [
            Value(kind, tuple(room.read(load) if isinstance(room, Form) else load(room) for room in rooms))
            for kind, rooms in self.cases.items()
        ]
        if self._tag is None:
            return cases[0] if cases else NOTHING
        return Value(UNION, (load(self._tag), *cases))
