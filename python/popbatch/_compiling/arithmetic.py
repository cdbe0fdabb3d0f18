"""Arithmetic that gives what Python gives, in value and in type, or else gives up. No operand is a union."""

from __future__ import annotations

import math
import operator
from typing import Any

import numpy as np
from llvmlite import ir

from .._layout import words_of
from . import prelude
from .emitter import Emitter
from .refusal import RefusedError
from .values import BIT, FLOAT, INT, REAL, WORD, Member, Native, Number, Value, integer, known

COMPARISONS = {
    operator.eq: "==",
    operator.ne: "!=",
    operator.lt: "<",
    operator.le: "<=",
    operator.gt: ">",
    operator.ge: ">=",
}
_WITH_OVERFLOW = {operator.add: "sadd", operator.sub: "ssub", operator.mul: "smul"}
_OF_REALS = {operator.add: "fadd", operator.sub: "fsub", operator.mul: "fmul", operator.truediv: "fdiv"}
_BITWISE = {operator.and_: "and_", operator.or_: "or_", operator.xor: "xor"}
_SHIFTS = (operator.lshift, operator.rshift)
OPERATORS = frozenset({*_OF_REALS, *_BITWISE, *_SHIFTS, operator.floordiv, operator.mod, operator.pow})

_PYTHON_CLASSES = {BIT: bool, WORD: int, REAL: float}
_NUMPY_CLASSES = {BIT: np.bool_, WORD: np.int64, REAL: np.float64}
_SMALLEST = WORD(-(2**63))


def is_number(value: Value) -> bool:
    """Members of an `IntEnum` count."""
    kind = value.kind
    cls = value.kind.cls
    if isinstance(kind, Member) and issubclass(kind.cls, int):
        words: dict[Any, int] = words_of(cls)
        return all(int(member) == word for member, word in words.items())
    return isinstance(kind, Number)


def is_numpy(value: Value) -> bool:
    """NumPy's numbers have arithmetic of their own: the sum of two truth values is a truth value."""
    return isinstance(value.kind, Number) and value.kind.is_numpy


def _result(native: Native, *operands: Value) -> Value:
    classes = _NUMPY_CLASSES if any(map(is_numpy, operands)) else _PYTHON_CLASSES
    return Value(Number(classes[native.type]), (native,))


def word_of(emitter: Emitter, value: Value) -> Native:
    """Of a value that Python takes as an index."""
    if not is_number(value) or value.native.type == REAL or value.kind.cls is np.bool_:
        remedy = ". Write `int(...)`" if is_number(value) else ""
        raise RefusedError(f"{value.kind} stands where an integer is needed{remedy}")
    return _widened(emitter, value.native)


def _widened(emitter: Emitter, native: Native) -> Native:
    return WORD(int(native.constant)) if isinstance(native, ir.Constant) else emitter.builder.zext(native, WORD)


def real_of(emitter: Emitter, value: Value) -> Native:
    """The nearest float."""
    if not is_number(value):
        raise RefusedError(f"{value.kind} stands where a number is needed")
    if value.native.type == REAL:
        return value.native
    return emitter.builder.sitofp(_widened(emitter, value.native), REAL)


def _exact_real_of(emitter: Emitter, value: Value) -> Native:
    """Python divides integers without rounding them first."""
    emitter.require(_is_exact_as_real(emitter, value))
    return real_of(emitter, value)


def _is_exact_as_real(emitter: Emitter, value: Value) -> Native:
    return _is_within(emitter, value.native, 2**53 + 1) if value.native.type == WORD else BIT(1)


def _is_within(emitter: Emitter, number: Native, bound: float) -> Native:
    compare = emitter.builder.fcmp_ordered if number.type == REAL else emitter.builder.icmp_signed
    return emitter.builder.and_(compare("<", number, number.type(bound)), compare(">", number, number.type(-bound)))


def _require_within(emitter: Emitter, real: Native, bound: float) -> None:
    emitter.require(_is_within(emitter, real, bound))


def compare(emitter: Emitter, op: Any, left: Value, right: Value) -> Value:
    """Of two numbers."""
    if REAL in (left.native.type, right.native.type):
        builder = emitter.builder
        reals = [real_of(emitter, one) for one in (left, right)]
        # Rounding an integer keeps its order with a float, unless it makes the two equal.
        is_exact = builder.and_(_is_exact_as_real(emitter, left), _is_exact_as_real(emitter, right))
        emitter.require(builder.or_(is_exact, builder.fcmp_ordered("!=", *reals)))
        return _result(builder.fcmp_ordered(COMPARISONS[op], *reals), left, right)
    x, y = _widened(emitter, left.native), _widened(emitter, right.native)
    if isinstance(x, ir.Constant) and isinstance(y, ir.Constant):
        return _result(BIT(op(x.constant, y.constant)), left, right)
    return _result(emitter.builder.icmp_signed(COMPARISONS[op], x, y), left, right)


def binary(emitter: Emitter, op: Any, left: Value, right: Value) -> Value:
    """One of `OPERATORS`, of two numbers."""
    types = {left.native.type, right.native.type}
    has_numpy = is_numpy(left) or is_numpy(right)
    if types == {BIT} and op in _BITWISE:
        return _result(getattr(emitter.builder, _BITWISE[op])(left.native, right.native), left, right)
    if types == {BIT} and has_numpy:
        raise RefusedError("NumPy's truth values do not count as 0 and 1. Write `int(...)`")
    if op is operator.pow:
        if has_numpy:
            raise RefusedError("NumPy has powers of its own. Write `int(...)` or `float(...)`")
        return _power(emitter, left, right)
    if REAL not in types and op is not operator.truediv:
        x, y = _widened(emitter, left.native), _widened(emitter, right.native)
        return _result(_of_words(emitter, op, x, y), left, right)
    if op in _BITWISE or op in _SHIFTS:
        raise RefusedError("a float has no bits. Write `int(...)`")
    convert = real_of if REAL in types else _exact_real_of
    real = _of_reals(emitter, op, convert(emitter, left), convert(emitter, right))
    if has_numpy:
        _require_within(emitter, real, math.inf)
    emitter.require(emitter.builder.fcmp_ordered("==", real, real))
    return _result(real, left, right)


def _of_words(emitter: Emitter, op: Any, x: Native, y: Native) -> Native:
    builder = emitter.builder
    if op in _BITWISE:
        return getattr(builder, _BITWISE[op])(x, y)
    if op in _WITH_OVERFLOW:
        pair = getattr(builder, f"{_WITH_OVERFLOW[op]}_with_overflow")(x, y)
        emitter.require(builder.not_(builder.extract_value(pair, 1)))
        return builder.extract_value(pair, 0)
    if op in _SHIFTS:
        emitter.require(builder.icmp_unsigned("<", y, WORD(64)))
        if op is operator.rshift:
            return builder.ashr(x, y)
        shifted = builder.shl(x, y)
        emitter.require(builder.icmp_signed("==", builder.ashr(shifted, y), x))
        return shifted
    emitter.require(builder.and_(builder.icmp_signed("!=", y, WORD(0)), builder.icmp_signed("!=", x, _SMALLEST)))
    # The machine rounds towards 0, and Python down.
    rest = builder.srem(x, y)
    has_other_sign = builder.icmp_signed("<", builder.xor(rest, y), WORD(0))
    is_off = builder.and_(builder.icmp_signed("!=", rest, WORD(0)), has_other_sign)
    if op is operator.mod:
        return builder.select(is_off, builder.add(rest, y), rest)
    return builder.sub(builder.sdiv(x, y), builder.zext(is_off, WORD))


def _of_reals(emitter: Emitter, op: Any, x: Native, y: Native) -> Native:
    builder = emitter.builder
    if op in (operator.truediv, operator.floordiv, operator.mod):
        emitter.require(builder.fcmp_ordered("!=", y, REAL(0)))
    if op in _OF_REALS:
        return getattr(builder, _OF_REALS[op])(x, y)
    # The steps are those of CPython's `float_divmod`.
    rest = _from_c(emitter, "fmod", x, y)
    is_zero = builder.fcmp_ordered("==", rest, REAL(0))
    has_other_sign = builder.xor(builder.fcmp_ordered("<", rest, REAL(0)), builder.fcmp_ordered("<", y, REAL(0)))
    is_off = builder.and_(builder.not_(is_zero), has_other_sign)
    if op is operator.mod:
        zero = _intrinsic(emitter, "copysign", REAL(0), y)
        return builder.select(is_zero, zero, builder.select(is_off, builder.fadd(rest, y), rest))
    rough = builder.fsub(builder.fdiv(builder.fsub(x, rest), y), builder.uitofp(is_off, REAL))
    below = _intrinsic(emitter, "floor", rough)
    is_nearer_above = builder.fcmp_ordered(">", builder.fsub(rough, below), REAL(0.5))
    nearest = builder.select(is_nearer_above, builder.fadd(below, REAL(1)), below)
    zero = _intrinsic(emitter, "copysign", REAL(0), builder.fdiv(x, y))
    return builder.select(builder.fcmp_ordered("==", rough, REAL(0)), zero, nearest)


def _power(emitter: Emitter, base: Value, exponent: Value) -> Value:
    def of_reals() -> Value:
        return from_library(emitter, "pow", base, exponent)

    if REAL in (base.native.type, exponent.native.type):
        return of_reals()
    whole = [integer(word_of(emitter, one)) for one in (base, exponent)]
    is_negative = compare(emitter, operator.lt, exponent, integer(WORD(0))).native
    return emitter.choose(is_negative, of_reals, lambda: emitter.call(known(prelude.whole_power), whole))


def unary(emitter: Emitter, op: Any, value: Value) -> Value:
    """`-`, `+`, `~` or `abs`."""
    if not is_number(value) or value.kind.cls is np.bool_:
        raise RefusedError(f"there is no native form of {op.__name__} for {value.kind}")
    builder = emitter.builder
    if op is operator.invert:
        if value.native.type == BIT:
            raise RefusedError("`~` of a truth value is a negative number. Write `not`")
        return _result(builder.not_(word_of(emitter, value)), value)
    if value.native.type == REAL:
        if op is operator.pos:
            return value
        return _result(_intrinsic(emitter, "fabs", value.native) if op is abs else builder.fneg(value.native), value)
    word = word_of(emitter, value)
    if op is operator.pos:
        return _result(word, value)
    negative = _of_words(emitter, operator.sub, WORD(0), word)
    return _result(
        builder.select(builder.icmp_signed("<", word, WORD(0)), negative, word) if op is abs else negative, value
    )


def to_float(emitter: Emitter, value: Value, /) -> Value:
    """`float`."""
    return Value(FLOAT, (real_of(emitter, value),))


def to_int(emitter: Emitter, value: Value, /) -> Value:
    """`int`."""
    if is_number(value) and value.native.type != REAL:
        return integer(_widened(emitter, value.native))
    return rounded(emitter, "trunc", value)


def rounded(emitter: Emitter, way: str, value: Value) -> Value:
    """An integer, by `floor`, `ceil`, `trunc` or `rint`. The last goes to the even one at a tie."""
    if is_number(value) and value.native.type != REAL:
        if is_numpy(value):
            raise RefusedError("NumPy rounds its integers in a way of its own. Write `int(...)`")
        return integer(word_of(emitter, value))
    real = real_of(emitter, value)
    _require_within(emitter, real, 2.0**63)
    return Value(INT, (emitter.builder.fptosi(_intrinsic(emitter, way, real), WORD),))


def from_library(emitter: Emitter, name: str, *arguments: Value) -> Value:
    """A function that Python, too, takes from the C library. Where that gives no finite number, Python may raise."""
    real = _from_c(emitter, name, *(real_of(emitter, one) for one in arguments))
    _require_within(emitter, real, math.inf)
    return Value(FLOAT, (real,))


def logarithm(emitter: Emitter, x: Value, base: Value | None = None, /) -> Value:
    """`math.log`."""
    natural = from_library(emitter, "log", x)
    return natural if base is None else binary(emitter, operator.truediv, natural, from_library(emitter, "log", base))


def _declared(emitter: Emitter, name: str, count: int) -> Any:
    module = emitter.builder.module
    return module.globals.get(name) or ir.Function(module, ir.FunctionType(REAL, [REAL] * count), name)


def _from_c(emitter: Emitter, name: str, *reals: Native) -> Native:
    function = _declared(emitter, name, len(reals))
    # What the optimiser would put in its place, such as a root for a power, could differ in the last digit.
    function.attributes.add("nobuiltin")
    return emitter.builder.call(function, reals)


def _intrinsic(emitter: Emitter, name: str, *reals: Native) -> Native:
    return emitter.builder.call(_declared(emitter, f"llvm.{name}.f64", len(reals)), reals)
