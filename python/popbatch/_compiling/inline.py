"""Pieces of code that are written inline at one place of a user's function: draws, labels and dicts."""

from __future__ import annotations

import dataclasses
import functools
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending
from numba.core import cgutils, types

from .. import _native
from .._values import hash_text
from .arithmetic import REAL, WORD, plain, require
from .refusal import refusal

DRAWS = ("coin", "integer", "geometric", "choice")
POINTER = types.voidptr
BYTE = ir.IntType(8)
_DRAW, OUTCOME, ALLOCATE = _native.services()
_MAX_WEIGHTS = 4096


class DrawType(types.Type):
    """The argument `draw`."""


DRAW = DrawType("draw")
extending.register_model(DrawType)(extending.models.OpaqueModel)


@dataclasses.dataclass
class Typed:
    """A value in the making, with all that is needed in order to work on it."""

    context: Any
    builder: Any
    kind: Any
    value: Any

    def to(self, kind: Any) -> Any:
        return self.context.cast(self.builder, self.value, self.kind, kind)

    def require(self, condition: Any) -> None:
        require(self.context, self.builder, condition)

    def present(self) -> Typed:
        """Raises if it is `None`."""
        return dataclasses.replace(self, kind=plain(self.kind), value=self.to(plain(self.kind)))

    def parts(self) -> list[Typed]:
        values = cgutils.unpack_tuple(self.builder, self.value, len(self.kind))
        return [Typed(self.context, self.builder, *part) for part in zip(self.kind, values, strict=True)]

    def either(self, work: Callable[[Typed], Any]) -> Any:
        """The word that `work` gives, where it need not think of a value that may or may not be `None`."""
        if not isinstance(self.kind, types.Optional):
            return work(self.present())
        word, optional = (
            cgutils.alloca_once(self.builder, WORD),
            self.context.make_helper(self.builder, self.kind, self.value),
        )
        with self.builder.if_else(cgutils.as_bool_bit(self.builder, optional.valid)) as (present, absent):
            with present:
                self.builder.store(work(self.present()), word)
            with absent:
                self.builder.store(work(dataclasses.replace(self, kind=types.none)), word)
        return self.builder.load(word)


def inline(result: Any, work: Callable[..., Any]) -> Any:
    """A function whose code `work` writes. `result` is its type, or a function of the tuple of the arguments' types."""

    def function(_: Any, *kinds: Any) -> Any:
        packed = types.StarArgTuple.from_types(kinds)

        def write(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            found = work(*Typed(context, builder, signature.args[0], values[0]).parts())
            return context.get_dummy_value() if found is None else found

        return (result if isinstance(result, types.Type) else result(kinds))(packed), write

    return extending.intrinsic(function)


def call(builder: Any, address: int, *arguments: Any) -> Any:
    """Calls one of the services of `program.rs`."""
    kind = ir.FunctionType(WORD, [argument.type for argument in arguments])
    return builder.call(builder.inttoptr(WORD(address), kind.as_pointer()), arguments)


def at(builder: Any, pointer: Any, offset: int, kind: Any = BYTE) -> Any:
    """A pointer to a `kind`, so many bytes further."""
    return builder.bitcast(builder.gep(pointer, [WORD(offset)]), kind.as_pointer())


def room_for(builder: Any, words: int) -> Any:
    """Zeros on the stack."""
    return builder.bitcast(cgutils.alloca_once_value(builder, ir.ArrayType(WORD, words)(None)), BYTE.as_pointer())


ENSURE = inline(types.none, lambda truth: truth.require(truth.to(types.boolean)))
"""Raises unless its argument is true."""


def drawing(place: Any, method: str) -> Any:
    """Of the draw and the method's argument."""

    def pick(draw: Typed, given: Typed) -> Any:
        context, builder, given = draw.context, draw.builder, given.present()
        if draw.kind != DRAW or (method == "integer" and isinstance(given.kind, types.Float)):
            raise refusal(
                place,
                f"`{method}` needs the rule's argument `draw`" if draw.kind != DRAW else "`integer` needs an int",
            )
        if method == "choice" and not isinstance(given.kind, types.BaseTuple):
            floats, count = _floats(place, given)
        else:
            parts = given.parts() if method == "choice" else [given]
            floats = cgutils.alloca_once_value(
                builder, cgutils.pack_array(builder, [part.to(types.float64) for part in parts], REAL)
            )
            count = WORD(len(parts))
        value = call(builder, _DRAW, draw.value, WORD(DRAWS.index(method)), floats, count)
        require(context, builder, builder.icmp_signed(">=", value, WORD(0)))
        return builder.trunc(value, ir.IntType(1)) if method == "coin" else value

    return inline(types.boolean if method == "coin" else types.int64, pick)


def labelling(place: Any) -> Any:
    """Of what a function of one state returns. It gives a hash, which for an integer is that integer."""

    def digest(given: Typed) -> Any:
        builder, kind = given.builder, given.kind
        if kind in (types.boolean, types.int64):
            return given.to(types.int64)
        if isinstance(kind, types.BaseTuple):
            words = [part.either(digest) for part in given.parts()]
        elif kind == types.unicode_type:
            # Equal addresses mean equal texts, unless one was made during the call.
            text = given.context.make_helper(builder, kind, given.value)
            given.require(cgutils.is_null(builder, text.meminfo))
            words = [builder.ptrtoint(text.data, WORD), text.length]
        elif kind in (types.none, types.float64) or isinstance(kind, types.EnumMember):
            words = [] if kind == types.none else [builder.bitcast(given.value, WORD)]
        else:
            raise refusal(place, f"{kind} is no label")
        total = WORD(hash_text(str(kind)) >> 1)
        for word in words:
            total = builder.mul(builder.xor(total, word), WORD(0x2545F4914F6CDD1D))
            total = builder.xor(total, builder.lshr(total, WORD(29)))
        return total

    return inline(types.int64, lambda result, *_: result.either(digest))


class Outcomes(types.Type):
    """A dict that is written out. It is a tuple of its keys and values, since a dict takes seconds to compile."""

    def __init__(self, items: Any) -> None:
        self.items = types.Tuple(items)
        super().__init__(f"dict{self.items}")


extending.register_model(Outcomes)(lambda manager, kind: manager.lookup(kind.items))
OUTCOMES = inline(
    Outcomes, lambda *items: cgutils.make_anonymous_struct(items[0].builder, [one.value for one in items])
)


def member_of(kind: Any) -> Any:
    """Of the value of a member of this enum."""

    def find(value: Typed) -> Any:
        builder, number = value.builder, value.to(types.float64)
        tests = (builder.fcmp_ordered("==", number, REAL(member.value)) for member in kind.instance_class)
        value.require(functools.reduce(builder.or_, tests))
        return value.to(types.int64)

    return inline(kind, find)


def _define_conversion(function: type, result: Any) -> None:
    extending.type_callable(function)(
        lambda _: lambda value: result if isinstance(value, types.IntEnumMember) else None
    )
    extending.lower_builtin(function, types.IntEnumMember)(
        lambda context, builder, _, values: context.cast(builder, values[0], types.int64, result)
    )


_define_conversion(int, types.int64)
_define_conversion(bool, types.boolean)


def _floats(place: Any, weights: Typed) -> tuple[Any, Any]:
    """The items of a list or an array on the stack, and their number."""
    context, builder, kind = weights.context, weights.builder, weights.kind
    if not isinstance(getattr(kind, "dtype", None), (types.Number, types.Boolean)) or getattr(kind, "ndim", 1) != 1:
        raise refusal(place, "`choice` takes a list of numbers")
    count = context.get_function(len, types.intp(kind))(builder, [weights.value])
    weights.require(builder.icmp_signed("<=", count, WORD(_MAX_WEIGHTS)))
    floats = cgutils.alloca_once(builder, REAL, _MAX_WEIGHTS)
    with cgutils.for_range(builder, count) as loop:
        item = context.get_function(operator.getitem, kind.dtype(kind, types.intp))(
            builder, [weights.value, loop.index]
        )
        builder.store(context.cast(builder, item, kind.dtype, types.float64), builder.gep(floats, [loop.index]))
    return floats, count
