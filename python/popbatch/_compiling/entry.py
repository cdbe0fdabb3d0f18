"""The function that `program.rs` calls: it unpacks the agents, runs the user's function, and packs the result."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import compiler_lock, registry

from .. import _native
from .._layout import Field, Group, Layout
from .._values import hash_text
from . import objects, sequences
from .arithmetic import real_of
from .constants import constant, member_kind, without_operators
from .draws import DRAW
from .emitter import OUTCOME_SERVICE, Findings, GivesUpError
from .flow import Block
from .refusal import RefusedError
from .translation import Translator
from .values import ADDRESS, BIT, BYTES, NONE, REAL, WORD, Fixed, Known, Member, Native, Number, Value, fixed, integer

_SIGNATURE = ir.FunctionType(WORD, [ADDRESS] * 4)
_MAX_ATTEMPTS = 50
_RETURNS = "a rule must return None, a pair of states, or a dict that is written out as {(u, v): p, ...}"
_ACCEPTED = {int: (int, np.int64), bool: (bool, np.bool_)}
_serial = itertools.count()


class Code:
    """One compiled function of states."""

    def __init__(
        self, function: Any, layout: Layout, agents: int, varying: Mapping[str, type], fixed: Mapping[str, Any]
    ) -> None:
        """The function takes so many `agents`, the parameters that are `varying` at run time, and the `fixed` ones."""
        with compiler_lock.global_compiler_lock:
            name = f"popbatch_{next(_serial)}"
            self._library = registry.cpu_target.target_context.codegen().create_library(name)
            findings = Findings()
            bodies = dict[Hashable, dict[int, Block]]()
            try:
                for _ in range(_MAX_ATTEMPTS):
                    module = self._library.create_ir_module(name)
                    before = findings.changes()
                    attempt = _Attempt(ir.Function(module, _SIGNATURE, name), findings, bodies, layout)
                    attempt.write(function, agents, varying, fixed)
                    if findings.changes() == before:
                        break
                else:
                    raise RefusedError("a tuple or a nesting grows with each turn of a loop. Use a list of numbers")
            except RefusedError as refusal:
                raise refusal.at(function.__code__.co_filename, function.__code__.co_firstlineno) from None
            if attempt.refusal:
                raise attempt.refusal
            self._library.add_ir_module(module)
            self.address: int = self._library.get_pointer_to_function(name)
        self.allocates = attempt.allocates
        self._memory = findings.memory


class _Attempt(Translator):
    def __init__(
        self, function: Any, findings: Findings, bodies: dict[Hashable, dict[int, Block]], layout: Layout
    ) -> None:
        super().__init__(function, findings, bodies)
        self._result, self._agents, self._params, self._context = function.args
        self._root = layout.root
        self._width = layout.native.width
        self._labels: dict[Hashable, int] = {}

    def write(self, function: Any, agents: int, varying: Mapping[str, type], given: Mapping[str, Any]) -> None:
        states = [self._unpacked(self._root, self._agent(self._agents, role)) for role in range(agents)]
        keywords = {name: self._parameter(index, cls) for index, (name, cls) in enumerate(varying.items())}
        for name, value in given.items():
            keywords[name] = Value(DRAW, (self._context,)) if isinstance(value, _native.Draw) else constant(self, value)
        conclude = functools.partial(self._transition, states) if agents == 2 else self._label
        try:
            word = self.inline(function, states, keywords, finish=functools.partial(self.split, conclude))
            self.builder.store(word.native, self._result)
            self.builder.ret(WORD(0))
        except GivesUpError:
            pass
        self.finish()

    def _parameter(self, index: int, cls: type) -> Value:
        native = self.builder.load(self.word_at(self._params, index, REAL if cls is float else WORD))
        if cls is float:
            self.require(self.builder.fcmp_ordered("==", native, native))
        return Value(Number(cls), (self.builder.trunc(native, BIT) if cls is bool else native,))

    def _agent(self, agents: Native, role: int) -> Native:
        return self.word_at(agents, role * self._width)

    def _place(self, state: Native, field: Field) -> Native:
        byte = self.builder.gep(self.builder.bitcast(state, BYTES), [WORD(field.offset)])
        return self.builder.bitcast(byte, ir.IntType(8 * field.size).as_pointer())

    def _unpacked(self, part: Group | Field, state: Native) -> Value:
        if isinstance(part, Group):
            inner = [self._unpacked(one, state) for one in part.parts]
            if issubclass(part.cls, tuple):
                return fixed(without_operators(part.cls), *inner)
            return objects.record(self, part.cls, dict(zip(part.attributes, inner, strict=True)))
        native = self.builder.load(self._place(state, part))
        if part.type is bool:
            return Value(Number(bool), (self.builder.trunc(native, BIT),))
        return Value(Number(int) if part.type is int else member_kind(part.type), (self.builder.zext(native, WORD),))

    def _pack(self, part: Group | Field, state: Native, value: Value) -> Value:
        """Gives up at a value of another type, which the interpreter keeps or refuses."""
        cls = part.cls if isinstance(part, Group) else part.type
        accepted = (cls, tuple) if issubclass(cls, tuple) else _ACCEPTED.get(cls, (cls,))
        if value.kind.cls not in accepted:
            subject = f"the field `{part.name}`" if part.name else "a state"
            raise RefusedError(f"{subject} holds {cls.__name__} in the start, and gets {value.kind} here")
        if isinstance(part, Field):
            size = ir.IntType(8 * part.size)
            resize = self.builder.trunc if value.native.type.width > size.width else self.builder.zext
            self.builder.store(resize(value.native, size), self._place(state, part))
            return NONE
        if issubclass(cls, tuple):
            inner = sequences.unpack(self, value, len(part.parts)).parts
        else:
            inner = tuple(objects.get_attribute(self, value, name) for name in part.attributes)
        for one, field in zip(part.parts, inner, strict=True):
            self.split(functools.partial(self._pack, one, state), field)
        return NONE

    def _pack_pair(self, agents: Native, pair: Value) -> Value:
        is_pair = pair.kind.cls is list or issubclass(pair.kind.cls, tuple)
        if not is_pair or isinstance(pair.kind, Known) or (isinstance(pair.kind, Fixed) and pair.kind.length != 2):
            raise RefusedError(_RETURNS)
        for role, state in enumerate(sequences.unpack(self, pair, 2).parts):
            words = self._agent(agents, role)
            self.split(functools.partial(self._pack, self._root, words), state)
            # Such words would be taken for a key.
            self.require(
                self.builder.icmp_unsigned("!=", self.builder.lshr(self.builder.load(words), WORD(62)), WORD(1))
            )
        return NONE

    def _transition(self, states: list[Value], result: Value) -> Value:
        """0 if the new states are in the place of the agents, and 1 if the outcomes have gone to the context."""
        if not (isinstance(result.kind, Fixed) and result.kind.cls is dict):
            self._pack_pair(self._agents, fixed(tuple, *states) if result.kind == NONE.kind else result)
            return integer(WORD(0))
        *items, assignments = result.parts
        # Python has compared the keys as they were when it made the dict.
        self.require(self.builder.icmp_signed("==", assignments.native, self.builder.load(self.assignments)))
        total = REAL(0)
        for pair, share in zip(items[::2], items[1::2], strict=True):
            if any(case.kind.cls is list for case in pair.cases):
                raise RefusedError(_RETURNS)
            probability = self.split(lambda case: Value(Number(float), (real_of(self, case),)), share).native
            self.require(self.builder.fcmp_ordered(">=", probability, REAL(0)))
            total = self.builder.fadd(total, probability)
            room = self.on_stack(WORD, 2 * self._width)
            for index in range(2 * self._width):
                self.builder.store(WORD(0), self.word_at(room, index))
            self.split(functools.partial(self._pack_pair, room), pair)
            self.service(OUTCOME_SERVICE, self._context, probability, room, WORD(2 * self._width))
        # The interpreter judges a sum that is more than rounding above 1.
        self.require(self.builder.fcmp_ordered("<=", total, REAL(1 + 1e-12)))
        return integer(WORD(1))

    def _label(self, result: Value) -> Value:
        """A hash of what a function of one state returns, which for an integer or a truth value is that itself."""
        builder = self.builder
        kind = result.kind
        if isinstance(kind, Number) and result.native.type != REAL:
            return integer(builder.zext(result.native, WORD))
        if sequences.is_tuple(result):
            words = [self.split(self._label, part).native for part in result.parts]
        elif isinstance(kind, (Number, Member)) or kind.cls in (str, type(None)):
            words = [builder.bitcast(part, WORD) for part in result.parts]
        else:
            raise RefusedError(f"{kind} is no label")
        total = WORD(hash_text(str(self._labels.setdefault(kind, len(self._labels)))) >> 1)
        for word in words:
            total = builder.mul(builder.xor(total, word), WORD(0x2545F4914F6CDD1D))
            total = builder.xor(total, builder.lshr(total, WORD(29)))
        return integer(total)
