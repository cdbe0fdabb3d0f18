"""States in compiled code, and the way between a state and its packed words.

An integer or a tuple is Numba's own value. A dataclass is a pointer to its words, so a rule can change it in place.
Each method of `Values` gives a function for one place in the user's code, which is written inline there.
"""

from __future__ import annotations

import dataclasses
import enum
import inspect
import operator
from collections.abc import Sequence
from typing import Any

from llvmlite import ir
from numba import extending
from numba.core import cgutils, types
from numba.core.typing import templates

from .._layout import Field, Layout, has_small_values, words_of
from .arithmetic import REAL, WORD, is_within, plain, require
from .inline import ALLOCATE, BYTE, OUTCOME, Outcomes, Typed, at, call, inline, room_for
from .refusal import refusal

_RETURNS = "a rule must return None, a pair of states, or a dict that is written out as {(u, v): p, ...}"


class AgentType(types.Type):
    """A dataclass."""

    def __init__(self, values: Values) -> None:
        self.values = values
        super().__init__(f"{values.layout.cls.__name__}#{id(values)}")


extending.register_model(AgentType)(extending.models.OpaqueModel)


@extending.infer_getattr
class _Fields(templates.AttributeTemplate):
    key = AgentType

    def generic_resolve(self, agent: AgentType, name: str) -> Any:
        return agent.values.kinds.get(name)


@extending.lower_getattr_generic(AgentType)
def _get_field(context: Any, builder: Any, agent: AgentType, pointer: Any, name: str) -> Any:
    return agent.values.read(builder, pointer, agent.values.fields[name])


def _define_comparison(op: Any, sign: str) -> None:
    @extending.lower_builtin(op, AgentType, AgentType)
    def compare(context: Any, builder: Any, signature: Any, agents: Any) -> Any:
        whole = ir.IntType(64 * signature.args[0].values.width).as_pointer()
        sides = agents if op is operator.is_ else [builder.load(builder.bitcast(one, whole), align=8) for one in agents]
        return builder.icmp_unsigned(sign, *sides)

    extending.type_callable(op)(lambda _: lambda a, b: types.boolean if isinstance(a, AgentType) and a == b else None)


for _op, _sign in ((operator.eq, "=="), (operator.ne, "!="), (operator.is_, "==")):
    _define_comparison(_op, _sign)


class Values:
    """What the code of one layout is made of."""

    def __init__(self, layout: Layout) -> None:
        self.layout, self.width, self.allocates = layout, layout.native.width, False
        self._enums: dict[type, Any] = {}
        self.fields = {field.name: field for field in layout.fields}
        self.kinds = {field.name: self.kind_of(field.type) for field in layout.fields}
        kinds = list(self.kinds.values())
        if issubclass(layout.cls, tuple):
            self.state = types.BaseTuple.from_types(kinds, layout.cls if hasattr(layout.cls, "_fields") else None)
        else:
            self.state = types.int64 if layout.cls is int else AgentType(self)

    def enum(self, kind: Any) -> Any:
        """The enum itself, or one with the same names whose values are the words."""
        if kind not in self._enums:
            words = {name: words_of(kind)[member] for name, member in kind.__members__.items()}
            make: Any = enum.Enum
            self._enums[kind] = kind if has_small_values(kind) else make(kind.__name__, words, module=__package__)
        return self._enums[kind]

    def kind_of(self, kind: type) -> Any:
        """Numba's type for a field of this type."""
        if kind in (int, bool):
            return types.int64 if kind is int else types.boolean
        member = types.IntEnumMember if issubclass(self.enum(kind), enum.IntEnum) else types.EnumMember
        return member(self.enum(kind), types.int64)

    def read(self, builder: Any, pointer: Any, field: Field) -> Any:
        """The value of a field of the packed state."""
        word = builder.load(at(builder, pointer, field.offset, ir.IntType(8 * field.size)))
        return builder.trunc(word, ir.IntType(1)) if field.type is bool else builder.zext(word, WORD)

    def _converted(self, place: Any, given: Typed, field: Field) -> Any:
        """The value as the field holds it."""
        given, builder, kind = given.present(), given.builder, self.kinds[field.name]
        if given.kind == kind:
            return given.value
        if field.members or not isinstance(given.kind, (types.Integer, types.Boolean, types.Float)):
            subject = f"the field `{field.name}`" if field.name else "a state"
            raise refusal(place, f"{subject} holds {field.type.__name__} in the start, and gets {given.kind} here")
        if isinstance(given.kind, types.Float):
            given.require(is_within(builder, given.to(types.float64), 2.0**53))
            given.require(
                builder.fcmp_ordered("==", builder.sitofp(given.to(types.int64), REAL), given.to(types.float64))
            )
        if field.type is bool:
            given.require(builder.icmp_unsigned("<=", given.to(types.int64), WORD(1)))
        return given.to(kind)

    def _write(self, builder: Any, pointer: Any, field: Field, value: Any) -> None:
        size = ir.IntType(8 * field.size)
        resize = builder.trunc if value.type.width > size.width else builder.zext
        builder.store(resize(value, size), at(builder, pointer, field.offset, size))

    def _parts(self, place: Any, given: Typed) -> list[Typed]:
        """The fields of a state."""
        state = given.present()
        if self.layout.cls is int:
            return [state]
        if isinstance(self.state, AgentType) and state.kind == self.state:
            values = (self.read(state.builder, state.value, field) for field in self.layout.fields)
            return [
                Typed(state.context, state.builder, *part) for part in zip(self.kinds.values(), values, strict=True)
            ]
        is_tuple = all(isinstance(kind, types.BaseTuple) for kind in (state.kind, self.state))
        is_ours = getattr(state.kind, "instance_class", self.layout.cls) is self.layout.cls
        if not (is_tuple and is_ours and len(state.kind) == len(self.state)):
            raise refusal(place, f"all states must be like those of the start, {self.state}, and one is {state.kind}")
        return state.parts()

    def _made(self, context: Any, builder: Any, values: Sequence[Any]) -> Any:
        if not isinstance(self.state, AgentType):
            return values[0] if self.layout.cls is int else context.make_tuple(builder, self.state, values)
        self.allocates, address = True, call(builder, ALLOCATE, WORD(self.width))
        require(context, builder, builder.icmp_unsigned("!=", address, WORD(0)))
        pointer = builder.inttoptr(address, BYTE.as_pointer())
        for field, value in zip(self.layout.fields, values, strict=True):
            self._write(builder, pointer, field, value)
        return pointer

    def agent(self, role: int) -> Any:
        """Of the pointer to the agents."""

        def load(agents: Typed) -> Any:
            builder, pointer = agents.builder, at(agents.builder, agents.value, 8 * self.width * role)
            if isinstance(self.state, AgentType):
                return pointer
            return self._made(
                agents.context, builder, [self.read(builder, pointer, field) for field in self.layout.fields]
            )

        return inline(self.state, load)

    def parameter(self, index: int, kind: type) -> Any:
        """Of the pointer to the parameters."""

        def load(words: Typed) -> Any:
            word = words.builder.load(at(words.builder, words.value, 8 * index, REAL if kind is float else WORD))
            return words.builder.trunc(word, ir.IntType(1)) if kind is bool else word

        return inline(types.float64 if kind is float else self.kind_of(kind), load)

    def constructor(self, place: Any, names: Sequence[str], is_copy: bool) -> Any:
        """Of the values of the named fields, after a state that has the others if `is_copy`."""

        def make(*given: Typed) -> Any:
            parts = dict(zip(self.fields, self._parts(place, given[0]), strict=True)) if is_copy else {}
            parts.update(zip(names, given[is_copy:], strict=True))
            values = [self._converted(place, parts[field.name], field) for field in self.layout.fields]
            return self._made(given[0].context, given[0].builder, values)

        if unknown := set(names) - self.fields.keys():
            raise refusal(place, f"{self.layout.cls.__name__} has no field `{min(unknown)}`")
        return inline(self.state, make)

    def setter(self, place: Any, name: str) -> Any:
        """Of a dataclass and the new value of its field."""

        def assign(agent: Typed, value: Typed) -> None:
            is_plain = inspect.getattr_static(self.layout.cls, "__setattr__") is vars(object)["__setattr__"]
            if not (
                plain(agent.kind) == self.state
                and isinstance(self.state, AgentType)
                and is_plain
                and name in self.fields
            ):
                raise refusal(place, f"only a field of a dataclass that is not frozen can be set, and `{name}` is none")
            self._write(
                agent.builder,
                agent.present().value,
                self.fields[name],
                self._converted(place, value, self.fields[name]),
            )

        return inline(types.none, assign)

    def _packed(self, place: Any, pair: Typed) -> Any:
        pair, builder, room = pair.present(), pair.builder, room_for(pair.builder, 2 * self.width)
        if not isinstance(pair.kind, types.BaseTuple) or len(pair.kind) != 2:
            raise refusal(place, _RETURNS)
        for role, state in enumerate(pair.parts()):
            for field, part in zip(self.layout.fields, self._parts(place, state), strict=True):
                self._write(
                    builder, at(builder, room, 8 * self.width * role), field, self._converted(place, part, field)
                )
        return self._without_keys(pair, room)

    def _without_keys(self, near: Typed, agents: Any) -> Any:
        for role in range(2):
            first = near.builder.load(at(near.builder, agents, 8 * self.width * role, WORD))
            near.require(near.builder.icmp_unsigned("!=", near.builder.lshr(first, WORD(62)), WORD(1)))
        return agents

    def result(self, place: Any) -> Any:
        """Of what a rule returns, the agents and the draw. It gives 0 and leaves the result in the agents, or 1."""

        def finish(result: Typed, agents: Typed, draw: Typed) -> Any:
            builder = result.builder
            if isinstance(result.kind, Outcomes):
                parts = dataclasses.replace(result, kind=result.kind.items).parts()
                for pair, probability in zip(parts[::2], parts[1::2], strict=True):
                    words = self._packed(place, pair)
                    call(builder, OUTCOME, draw.value, probability.to(types.float64), words, WORD(2 * self.width))
                return WORD(1)
            if result.kind == types.none:
                self._without_keys(result, agents.value)
            else:
                cgutils.raw_memcpy(builder, agents.value, self._packed(place, result), WORD(2 * self.width), 8)
            return WORD(0)

        return inline(types.int64, lambda result, *others: result.either(lambda known: finish(known, *others)))
