"""Tuples, lists, arrays and ranges, and the loops over them. A list never gets shorter.

Only the items of a sequence may be unions here.
"""

from __future__ import annotations

import enum
import functools
import operator
import types
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from llvmlite import ir

from . import arithmetic, prelude
from .arithmetic import word_of
from .constants import constant, static
from .emitter import Emitter, GivesUpError
from .refusal import RefusedError, no_native_form
from .values import (
    ADDRESS,
    BIT,
    BYTES,
    NONE,
    NOTHING,
    WORD,
    Fixed,
    Items,
    Known,
    Native,
    Special,
    Value,
    boolean,
    fixed,
    integer,
    known,
)

_RANGE = Special(range)
"""Its start, its step and its length."""
_VIEWS = (enumerate, reversed, zip)
_LENGTH, _CAPACITY, _DATA = range(3)
_FIRST_CAPACITY = 8
_EMPTY = fixed(tuple)


def is_tuple(value: Value) -> bool:
    """Whether it is a tuple or a named tuple whose length is known now."""
    return isinstance(value.kind, Fixed) and issubclass(value.kind.cls, tuple)


def is_sequence(value: Value) -> bool:
    """Whether it has a length, and items by their index."""
    is_ordered = isinstance(value.kind, Items) and value.kind.cls not in (set, frozenset)
    return is_tuple(value) or is_ordered or value.kind == _RANGE


def check_lasting(value: Value, *, in_variable: bool = False) -> None:
    """Refuses to keep what Python would use up, or what is only right where it was made."""
    if all(case.kind.cls is Iterator for case in value.cases):
        # Before Python 3.12, a comprehension gets its loop as an argument.
        return
    for kind in value.kinds_within():
        if isinstance(kind, Special) and kind.cls in _VIEWS:
            raise RefusedError(f"`{kind}` is kept for later. Loop over it at once, or write `list({kind}(...))`")
        if isinstance(kind, Special) and kind.cls is types.FunctionType and not in_variable:
            raise RefusedError("an inner function is returned or stored. Define it outside")


def _iterable(emitter: Emitter, value: Value) -> Value:
    if isinstance(value.kind, Known) and value.kind.cls is enum.EnumMeta:
        return fixed(tuple, *(constant(emitter, member) for member in value.kind.value))
    if not is_sequence(value) and not (isinstance(value.kind, Special) and value.kind.cls in _VIEWS):
        raise no_native_form(f"a loop over {value.kind}")
    return value


def length(emitter: Emitter, value: Value) -> Native:
    """The number of items of what can be iterated."""
    if isinstance(value.kind, Fixed):
        return WORD(value.kind.length)
    if isinstance(value.kind, Items):
        return emitter.builder.load(emitter.word_at(value.native, _LENGTH))
    if value.kind.cls in (range, reversed):
        return value.parts[-1]
    lengths = [length(emitter, part) for part in value.parts if isinstance(part, Value)]
    builder = emitter.builder
    return functools.reduce(lambda x, y: builder.select(builder.icmp_signed("<", x, y), x, y), lengths)


def item(emitter: Emitter, value: Value, index: Native) -> Value:
    """For an index from 0 to below the length."""
    builder = emitter.builder
    kind = value.kind
    if isinstance(kind, Fixed):
        return emitter.switch(
            index, {place: functools.partial(value.parts.__getitem__, place) for place in range(kind.length)}
        )
    if isinstance(kind, Items):
        return emitter.load(_address_of_item(emitter, value, index), kind.form)
    if kind.cls is range:
        return integer(builder.add(value.parts[0], builder.mul(value.parts[1], index)))
    if kind.cls is reversed:
        return item(emitter, value.parts[0], builder.sub(builder.sub(value.parts[1], WORD(1)), index))
    if kind.cls is enumerate:
        number = arithmetic.binary(emitter, operator.add, integer(value.parts[1]), integer(index))
        return fixed(tuple, number, item(emitter, value.parts[0], index))
    return fixed(tuple, *(item(emitter, part, index) for part in value.parts))


def data(emitter: Emitter, items: Value) -> Native:
    """The address of the first item of a list."""
    return emitter.builder.load(emitter.word_at(items.native, _DATA, ADDRESS))


def _stride(items: Value) -> Native:
    assert isinstance(items.kind, Items)
    return WORD(len(items.kind.form.space.types))


def _address_of_item(emitter: Emitter, items: Value, index: Native) -> Native:
    return emitter.builder.gep(data(emitter, items), [emitter.builder.mul(index, _stride(items))])


def _checked_index(emitter: Emitter, sequence: Value, index: Value) -> Native:
    if sequence.kind.cls is np.ndarray and index.kind.cls is bool:
        raise RefusedError("NumPy takes a truth value as a mask. Write `int(...)`")
    builder = emitter.builder
    word = word_of(emitter, index)
    size = length(emitter, sequence)
    if isinstance(word, ir.Constant) and isinstance(size, ir.Constant):
        if not -size.constant <= word.constant < size.constant:
            raise GivesUpError
        return WORD(word.constant % size.constant)
    word = builder.select(builder.icmp_signed("<", word, WORD(0)), builder.add(word, size), word)
    emitter.require(builder.icmp_unsigned("<", word, size))
    return word


def get_item(emitter: Emitter, sequence: Value, index: Value) -> Value:
    """`sequence[index]`."""
    if isinstance(sequence.kind, Known) and sequence.kind.cls in (dict, enum.EnumMeta):
        try:
            return constant(emitter, sequence.kind.value[static(index)])
        except LookupError:
            raise RefusedError("a dict has no native form, unless its key is written out. Use a list") from None
    if not is_sequence(sequence):
        raise no_native_form(f"an item of {sequence.kind}")
    if index.kind.cls is slice:
        return _slice(emitter, sequence, *index.parts)
    if sequence.kind.cls is np.ndarray and is_tuple(index) and index.parts:
        for one in index.parts:
            sequence = emitter.split(functools.partial(_along_one_axis, emitter), sequence, one)
        return sequence
    return item(emitter, sequence, _checked_index(emitter, sequence, index))


def _along_one_axis(emitter: Emitter, array: Value, index: Value) -> Value:
    if not is_sequence(array):
        raise RefusedError("an array gets more indices than it has axes")
    return item(emitter, array, _checked_index(emitter, array, index))


def _slice(emitter: Emitter, sequence: Value, start: Value, stop: Value, step: Value) -> Value:
    if step.kind != NONE.kind or sequence.kind.cls in (np.ndarray, range):
        raise no_native_form("a slice with a step, or of an array or a range,")
    if is_tuple(sequence) and all(bound.kind.cls in (int, type(None)) for bound in (start, stop)):
        try:
            return fixed(tuple, *sequence.parts[static(start) : static(stop)])
        except LookupError:
            pass
    return _like(sequence, emitter.call(known(prelude.sliced), [sequence, start, stop]))


def _like(model: Value, new_list: Value) -> Value:
    return new_list if model.kind.cls is list else _frozen(new_list)


def _frozen(new_list: Value) -> Value:
    assert isinstance(new_list.kind, Items)
    return Value(Items(tuple, new_list.kind.form, False), new_list.parts)


def new_list(emitter: Emitter, items: Sequence[Value]) -> Value:
    """`[*items]`."""
    builder = emitter.builder
    form = emitter.findings.form(emitter.site)
    capacity = len(items) or _FIRST_CAPACITY
    made = Value(Items(list, form, True), (emitter.allocate(3),))
    builder.store(WORD(len(items)), emitter.word_at(made.native, _LENGTH))
    builder.store(WORD(capacity), emitter.word_at(made.native, _CAPACITY))
    builder.store(emitter.allocate(capacity * len(form.space.types)), emitter.word_at(made.native, _DATA, ADDRESS))
    for index, value in enumerate(items):
        _put(emitter, made, WORD(index), value)
    return made


def _put(emitter: Emitter, items: Value, index: Native, value: Value) -> None:
    assert isinstance(items.kind, Items)
    check_lasting(value)
    emitter.store(_address_of_item(emitter, items, index), items.kind.form, value)


def _check_mutable(items: Value) -> None:
    if not (isinstance(items.kind, Items) and items.kind.is_mutable):
        remedy = "Draw the outcome with `draw.choice(weights)`" if items.kind.cls is dict else "Change a copy"
        raise RefusedError(
            f"only a list that the rule has made can be changed, and this {items.kind} is none. {remedy}"
        )


def set_item(emitter: Emitter, items: Value, index: Value, value: Value) -> Value:
    """`items[index] = value`."""
    _check_mutable(items)
    _put(emitter, items, _checked_index(emitter, items, index), value)
    return NONE


def append(emitter: Emitter, items: Value, value: Value, /) -> Value:
    """`items.append(value)`."""
    _check_mutable(items)
    builder = emitter.builder
    size = length(emitter, items)
    capacity = emitter.word_at(items.native, _CAPACITY)

    def grow() -> Value:
        words = builder.mul(size, _stride(items))
        room = emitter.allocate(builder.mul(words, WORD(2)))
        bytes_at = [builder.bitcast(one, BYTES) for one in (room, data(emitter, items))]
        copy = builder.module.declare_intrinsic("llvm.memcpy", [BYTES, BYTES, WORD])
        builder.call(copy, [*bytes_at, builder.mul(words, WORD(8)), BIT(0)])
        builder.store(room, emitter.word_at(items.native, _DATA, ADDRESS))
        builder.store(builder.mul(size, WORD(2)), capacity)
        return NONE

    emitter.choose(builder.icmp_signed("==", size, builder.load(capacity)), grow, lambda: NONE)
    _put(emitter, items, size, value)
    builder.store(builder.add(size, WORD(1)), emitter.word_at(items.native, _LENGTH))
    return NONE


def combined(emitter: Emitter, op: Any, left: Value, right: Value, *, is_in_place: bool) -> Value:
    """An operator of which at least one side is no number."""
    families = [tuple if is_tuple(side) else side.kind.cls if is_sequence(side) else None for side in (left, right)]
    if is_in_place and families[0] is list:
        if op is not operator.add or families[1] not in (list, tuple, range):
            raise no_native_form(f"{op.__name__} in place, of list and {right.kind},")
        emitter.call(known(prelude.extend), [left, right])
        return left
    if op is operator.add and is_tuple(left) and is_tuple(right):
        return fixed(tuple, *left.parts, *right.parts)
    if op is operator.add and families in ([list, list], [tuple, tuple]):
        return _like(left, emitter.call(known(prelude.joined), [left, right]))
    for family, sequence, times in zip(families, (left, right), (right, left), strict=True):
        if op is operator.mul and family in (list, tuple) and times.kind.cls in (int, bool):
            return _like(sequence, emitter.call(known(prelude.repeated), [sequence, times]))
    if np.ndarray in families:
        raise RefusedError("a whole array is an operand. Write a loop over its items")
    raise RefusedError(f"there is no native form of {op.__name__} for {left.kind} and {right.kind}")


def unpack(emitter: Emitter, value: Value, count: int) -> Value:
    """A tuple of its items, of which there must be so many."""
    value = _iterable(emitter, value)
    if isinstance(value.kind, Fixed) and value.kind.length != count:
        raise RefusedError(f"{value.kind.length} values stand where {count} are needed")
    emitter.require(emitter.builder.icmp_signed("==", length(emitter, value), WORD(count)))
    return fixed(tuple, *(item(emitter, value, WORD(index)) for index in range(count)))


def iterator(emitter: Emitter, value: Value) -> Value:
    """For a loop. Its parts are the items and the address of the next index."""
    if value.kind.cls is Iterator:
        return value
    return Value(Special(Iterator), (_iterable(emitter, value), emitter.counter()))


def advance(emitter: Emitter, loop: Value) -> Value:
    """A tuple of the next item, and of whether there is one."""
    index = emitter.count(loop.parts[1])

    def following(items: Value) -> Value:
        return emitter.choose(
            emitter.builder.icmp_signed("<", index, length(emitter, items)),
            lambda: fixed(tuple, item(emitter, items, index), boolean(BIT(1))),
            lambda: fixed(tuple, NOTHING, boolean(BIT(0))),
        )

    return emitter.split(following, loop.parts[0])


def size_of(emitter: Emitter, value: Value, /) -> Value:
    """`len`."""
    if not is_sequence(value) and value.kind.cls is not enum.EnumMeta:
        raise RefusedError(f"there is no native form of len for {value.kind}")
    return integer(length(emitter, _iterable(emitter, value)))


def to_tuple(emitter: Emitter, value: Value = _EMPTY, /) -> Value:
    """`tuple`."""
    return fixed(tuple, *value.parts) if is_tuple(value) else _frozen(emitter.call(known(prelude.listed), [value]))


def new_range(emitter: Emitter, first: Value, second: Value | None = None, third: Value | None = None, /) -> Value:
    """`range`."""
    builder = emitter.builder
    start = WORD(0) if second is None else word_of(emitter, first)
    stop = word_of(emitter, second or first)
    step = WORD(1) if third is None else word_of(emitter, third)
    distance = arithmetic.binary(emitter, operator.sub, integer(start), integer(stop))
    size = arithmetic.unary(
        emitter, operator.neg, arithmetic.binary(emitter, operator.floordiv, distance, integer(step))
    )
    is_empty = builder.icmp_signed("<", size.native, WORD(0))
    return Value(_RANGE, (start, step, builder.select(is_empty, WORD(0), size.native)))


def numbered(emitter: Emitter, items: Value, /, start: Value | None = None) -> Value:
    """`enumerate`."""
    items = _iterable(emitter, items)
    return Value(Special(enumerate, items.kind), (items, WORD(0) if start is None else word_of(emitter, start)))


def backwards(emitter: Emitter, items: Value, /) -> Value:
    """`reversed`."""
    if not is_sequence(items):
        raise RefusedError(f"there is no native form of reversed for {items.kind}")
    return Value(Special(reversed, items.kind), (items, length(emitter, items)))


def zipped(emitter: Emitter, first: Value, /, *others: Value) -> Value:
    """`zip`."""
    parts = tuple(_iterable(emitter, one) for one in (first, *others))
    return Value(Special(zip, tuple(part.kind for part in parts)), parts)
