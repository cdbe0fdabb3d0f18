"""Turns the objects that a function finds in its globals, closures and defaults into values."""

from __future__ import annotations

import enum
import operator
import types
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from llvmlite import ir

from .._layout import words_of
from .emitter import Emitter, Findings
from .refusal import RefusedError, no_native_form
from .values import ADDRESS, BIT, REAL, WORD, Fixed, Form, Items, Known, Member, Number, Special, Value, fixed, known

_NUMBERS = {bool: BIT, int: WORD, float: REAL, np.bool_: BIT, np.int64: WORD, np.float64: REAL}
# A tuple or a set with more items than this lies in memory, as a list does.
_MANY = 32
_OPERATIONS = [name.strip("_") for name in dir(operator) if name.startswith("__")]
_OPERATIONS += ["bool", "ceil", "divmod", "float", "floor", "getattribute", "int", "iter", "len", "reversed", "round"]
_OPERATOR_METHODS = frozenset(f"__{side}{name}__" for name in [*_OPERATIONS, "trunc"] for side in ("", "r"))


def method(function: Value, owner: Value) -> Value:
    """A function with its first argument."""
    return Value(Special(types.MethodType), (function, owner))


def without_operators(cls: type) -> type:
    """A class of tuples or an enum, which must behave as all others do."""
    for base in cls.__mro__:
        for name in (
            sorted(_OPERATOR_METHODS & vars(base).keys()) if base.__module__ not in ("builtins", "enum") else ()
        ):
            if callable(vars(base)[name]):
                raise RefusedError(f"{cls.__name__} has a `{name}` of its own. Make it a method with a name")
    return cls


def member_kind(cls: type) -> Member:
    """That of the members of an enum."""
    return Member(without_operators(cls))


def constant(emitter: Emitter, value: Any) -> Value:
    """It is never changed by compiled code."""
    cache = emitter.findings.constants
    if id(value) not in cache:
        cache[id(value)] = value, _Tables(emitter.findings).values([value])[0]
    return cache[id(value)][1]


def static(value: Value) -> Any:
    """The inverse of `constant`, for a key or the bound of a slice. It raises `LookupError` for the rest."""
    kind = value.kind
    if isinstance(kind, Known):
        return kind.value
    if isinstance(kind, Fixed) and kind.cls is tuple:
        return tuple(map(static, value.parts))
    if isinstance(kind, Number) and isinstance(value.native, ir.Constant):
        return kind.cls(value.native.constant)
    if isinstance(kind, Member) and isinstance(value.native, ir.Constant):
        return next(member for member, word in words_of(kind.cls).items() if word == value.native.constant)
    raise LookupError


class _Tables:
    """Lays out one constant."""

    def __init__(self, findings: Findings) -> None:
        self._memory = findings.memory
        self._depth = 0

    def values(self, objects: Sequence[Any]) -> list[Value]:
        """The lists among them get one form, so that the rows of a table are of one kind."""
        self._depth += 1
        if self._depth > _MANY:
            raise RefusedError("a constant contains itself, or is nested too deeply")
        rows = [one for one in objects if _lies_in_memory(one)]
        laid_out = iter(self._rows(rows) if rows else ())
        found = [next(laid_out) if _lies_in_memory(one) else self._single(one) for one in objects]
        self._depth -= 1
        return found

    def _single(self, value: Any) -> Value:
        cls = type(value)
        if cls in _NUMBERS:
            if value != value or (cls is int and not -(2**63) <= value < 2**63):
                raise no_native_form("NaN" if value != value else "an integer beyond 64 bits")
            return Value(Number(cls), (_NUMBERS[cls](value.item() if isinstance(value, np.generic) else value),))
        if isinstance(value, enum.Enum) and not isinstance(value, enum.Flag):
            return Value(member_kind(cls), (WORD(words_of(cls)[value]),))
        if cls is tuple or (isinstance(value, tuple) and hasattr(cls, "_fields") and not getattr(value, "__dict__", 0)):
            return fixed(without_operators(cls), *self.values(value))
        if cls in (set, frozenset):
            return fixed(cls, *self.values(list(value)))
        if cls is slice:
            return fixed(cls, *self.values([value.start, value.stop, value.step]))
        if cls is range:
            return Value(
                Special(range), tuple(one.native for one in self.values([value.start, value.step, len(value)]))
            )
        if cls is types.MethodType:
            return method(*self.values([value.__func__, value.__self__]))
        return known(value)

    def _rows(self, rows: Sequence[Collection[Any]]) -> list[Value]:
        form = Form()
        words = self._words(form, [item for row in rows for item in row])
        headers = np.zeros((len(rows), 3), np.int64)
        headers[:, 0] = [len(row) for row in rows]
        headers[:, 2] = words.ctypes.data + 8 * words.shape[1] * (np.cumsum(headers[:, 0]) - headers[:, 0])
        self._memory += [words, headers]
        addresses = [_Address(headers.ctypes.data + 24 * index) for index in range(len(rows))]
        return [Value(Items(type(row), form, False), (address,)) for row, address in zip(rows, addresses, strict=True)]

    def _words(self, form: Form, items: Sequence[Any]) -> Any:
        classes = set(map(type, items))
        if len(classes) == 1 and classes <= _NUMBERS.keys():
            # A long table of numbers needs no value for each.
            doubtful = [item for item in items if item != item] or [min(items), max(items)]
            form.widen(self.values(doubtful)[0])
            return np.array(items, np.float64 if form.space.types == [REAL] else np.int64).reshape(-1, 1)
        values = self.values(items)
        for value in values:
            form.widen(value)
        words = np.zeros((len(items), len(form.space.types)), np.int64)
        for row, value in zip(words, values, strict=True):
            for index, word in form.words(None, value):
                number = word.number if isinstance(word, _Address) else word.constant
                row.view(np.float64 if word.type == REAL else np.int64)[index] = number
        return words


class _Address(ir.FormattedConstant):
    def __init__(self, number: int) -> None:
        super().__init__(ADDRESS, WORD(number).inttoptr(ADDRESS).constant)
        self.number = number


def _lies_in_memory(value: Any) -> bool:
    if type(value) is np.ndarray:
        return value.ndim > 0 and value.dtype in (np.int64, np.float64, np.bool_)
    return type(value) is list or (type(value) in (tuple, set, frozenset) and len(value) > _MANY)
