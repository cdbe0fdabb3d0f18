"""Arithmetic that gives what Python gives, or else raises."""

from __future__ import annotations

import math
import operator
from collections.abc import Sequence
from typing import Any

from llvmlite import ir
from numba.core import cgutils, lowering, types
from numba.core.analysis import compute_cfg_from_blocks
from numba.core.ir import SetItem, StaticSetItem

from .refusal import refusal

WORD, REAL = ir.IntType(64), ir.DoubleType()
# A loop that turns more often in one call is left to the interpreter, where Ctrl-C works.
_MAX_TURNS = 10**8
_CHECKED = {operator.add: "sadd_with_overflow", operator.sub: "ssub_with_overflow", operator.mul: "smul_with_overflow"}
_WIDER = (types.boolean, types.int64, types.float64)
_BITWISE = (operator.lshift, operator.rshift, operator.and_, operator.or_, operator.xor)
_TO_INTEGER = (int, round, math.floor, math.ceil, math.trunc)


def require(context: Any, builder: Any, condition: Any) -> None:
    """Raises unless the condition holds."""
    with builder.if_then(builder.not_(condition), likely=False):
        context.call_conv.return_user_exc(builder, ValueError)


def is_within(builder: Any, number: Any, bound: float) -> Any:
    """Whether a word or a float lies strictly between `-bound` and `bound`."""
    compare = builder.fcmp_ordered if number.type == REAL else builder.icmp_signed
    return builder.and_(compare("<", number, number.type(bound)), compare(">", number, number.type(-bound)))


def plain(kind: Any) -> Any:
    """The type without what is known of its value, and without `None`."""
    return types.unliteral(kind.type if isinstance(kind, types.Optional) else kind)


def is_renumbered(kind: Any) -> bool:
    """Whether it is an enum whose members stand for those of another, with other values."""
    return isinstance(kind, types.EnumMember) and kind.instance_class.__module__ == __package__


class CheckedLower(lowering.Lower):
    """Numba's own integers wrap around, and its floats turn to NaN where Python raises."""

    def _require(self, condition: Any) -> None:
        require(self.context, self.builder, condition)

    def _as(self, variable: Any, kind: Any) -> Any:
        value, given = self.loadvar(variable.name), self.typeof(variable.name)
        if kind == types.float64 and isinstance(plain(given), types.Integer):
            self._require(is_within(self.builder, self._as(variable, types.int64), 2**53))
        return self.context.cast(self.builder, value, given, kind)

    def pre_lower(self) -> None:
        super().pre_lower()
        loops = compute_cfg_from_blocks(self.blocks).loops()
        self._headers = [self.blocks[header] for header in loops]
        self._turns = cgutils.alloca_once_value(self.builder, WORD(0))

    def pre_block(self, block: Any) -> None:
        super().pre_block(block)
        if any(block is header for header in self._headers):
            turns = self.builder.add(self.builder.load(self._turns), WORD(1))
            self.builder.store(turns, self._turns)
            self._require(self.builder.icmp_signed("<", turns, WORD(_MAX_TURNS)))

    def lower_inst(self, inst: Any) -> None:
        if isinstance(inst, (SetItem, StaticSetItem)):
            held, given = (
                getattr(plain(self.typeof(inst.target.name)), "dtype", None),
                plain(self.typeof(inst.value.name)),
            )
            if held != given and not (held in _WIDER and given in _WIDER[: _WIDER.index(held)]):
                raise refusal(
                    self.loc, f"a list of {held} gets {given}. Fill it with such values from the start, as in [0.0] * k"
                )
        super().lower_inst(inst)

    def lower_binop(self, resty: Any, expr: Any, op: Any) -> Any:
        builder, signature = self.builder, self.fndesc.calltypes[expr]
        kinds = [plain(self.typeof(side.name)) for side in (expr.lhs, expr.rhs)]
        is_membership = op is operator.contains
        if any(isinstance(kind, types.Array) for kind in kinds) and not is_membership:
            raise refusal(self.loc, "a whole array or long list is an operand. Write a loop over its items")
        if any(map(is_renumbered, kinds)) and kinds[0] != kinds[1] and types.none not in kinds and not is_membership:
            raise refusal(self.loc, "an enum is compared with something else. Compare it with one of its members")
        if not all(isinstance(kind, (types.Number, types.Boolean, types.IntEnumMember)) for kind in kinds):
            return super().lower_binop(resty, expr, op)
        result = plain(signature.return_type)
        is_real = any(isinstance(kind, types.Float) for kind in (result, *kinds))
        if is_real and op in _BITWISE:
            raise refusal(self.loc, "a float has no bits. Write `int(...)`")
        x, y = (self._as(side, types.float64 if is_real else types.int64) for side in (expr.lhs, expr.rhs))
        if op is operator.pow:
            value = self._real_power(x, y) if is_real else self._whole_power(x, y)
        elif op in _CHECKED and not is_real:
            value, has_overflowed = cgutils.unpack_tuple(builder, getattr(builder, _CHECKED[op])(x, y), 2)
            self._require(builder.not_(has_overflowed))
        else:
            if op in (operator.lshift, operator.rshift):
                self._require(builder.icmp_unsigned("<", y, WORD(64)))
            if op is operator.lshift:
                self._require(builder.icmp_signed("==", builder.ashr(builder.shl(x, y), y), x))
            if op in (operator.floordiv, operator.mod) and not is_real:
                self._require(builder.icmp_signed("!=", x, WORD(-(2**63))))
            return super().lower_binop(resty, expr, op)
        return self.context.cast(builder, value, types.float64 if is_real else types.int64, resty)

    def _real_power(self, x: Any, y: Any) -> Any:
        function = cgutils.get_or_insert_function(self.module, ir.FunctionType(REAL, [REAL, REAL]), "pow")
        # A product or a root in its place could differ in the last digit.
        function.attributes.add("nobuiltin")
        value = self.builder.call(function, [x, y])
        self._require(is_within(self.builder, value, math.inf))
        return value

    def _whole_power(self, x: Any, y: Any) -> Any:
        rough = self._real_power(*(self.builder.sitofp(side, REAL) for side in (x, y)))
        self._require(
            self.builder.and_(is_within(self.builder, rough, 9e18), self.builder.icmp_signed(">=", y, WORD(0)))
        )
        return self.context.get_function(operator.pow, types.int64(types.int64, types.int64))(self.builder, (x, y))

    def lower_expr(self, resty: Any, expr: Any) -> Any:
        kind = plain(self.typeof(expr.value.name)) if expr.op in ("unary", "getattr") else None
        if expr.op == "getattr" and is_renumbered(kind):
            raise refusal(self.loc, f"`.{expr.attr}` of an enum needs members whose values are integers")
        if expr.op == "unary" and expr.fn is not operator.not_ and kind in (types.int64, types.boolean):
            x = self._as(expr.value, types.int64)
            self._require(self.builder.icmp_signed("!=", x, WORD(-(2**63))))
            if expr.fn is operator.invert and kind == types.boolean:
                raise refusal(self.loc, "`~` of a truth value is a negative number. Write `not`")
        return super().lower_expr(resty, expr)

    def lower_call(self, resty: Any, expr: Any) -> Any:
        function = getattr(self.typeof(expr.func.name), "typing_key", None)
        kinds = [plain(self.typeof(one.name)) for one in expr.args]
        if function is round and len(kinds) + len(expr.kws) > 1:
            raise refusal(self.loc, "rounding to digits would differ from Python's. Write `round(x * 100) / 100`")
        needs_integers = function is range or function in ("list.count", "list.index", "list.remove")
        if needs_integers and types.float64 in kinds and types.float64 not in self.fndesc.calltypes[expr].args:
            raise refusal(self.loc, "a float stands where an integer is needed. Write `int(...)`")
        if function in _TO_INTEGER and kinds[:1] == [types.float64]:
            self._require(is_within(self.builder, self._as(expr.args[0], types.float64), 2.0**53))
        value = super().lower_call(resty, expr)
        if getattr(function, "__module__", "") == "math" and value.type == REAL:
            self._require(is_within(self.builder, value, math.inf))
        return value


# These take the place of functions that Numba lacks or does not check. They are compiled like the user's own.


def _abs(x: Any) -> Any:
    return -x if x < 0 else x


def _sum(items: Sequence[Any], start: Any = 0) -> Any:
    total = start
    for item in items:
        total = total + item
    return total


def _any(items: Sequence[Any]) -> bool:
    return len([1 for item in items if item]) > 0


def _all(items: Sequence[Any]) -> bool:
    return len([1 for item in items if not item]) == 0


def _bit_length(x: int) -> int:
    rest, length = abs(x), 0
    while rest:
        rest, length = rest >> 1, length + 1
    return length


def _isqrt(x: int) -> int:
    root = int(math.sqrt(x))
    return root - (root * root > x) + ((root + 1) * (root + 1) <= x)


def logarithm(x: float, base: float) -> float:
    """`math.log` with two arguments."""
    return math.log(x) / math.log(base)


METHODS: dict[str, Any] = {
    "bit_length": _bit_length,
    "bit_count": lambda x: sum([abs(x) >> bit & 1 for bit in range(63)]),
}
SUBSTITUTES: dict[Any, Any] = {
    abs: _abs,
    math.isqrt: _isqrt,
    sum: _sum,
    any: _any,
    all: _all,
    pow: lambda x, y: x**y,
    divmod: lambda x, y: (x // y, x % y),
}
