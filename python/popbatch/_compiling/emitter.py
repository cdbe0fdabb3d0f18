"""Writes LLVM's code: branches, the cases of unions, memory, and the way out to the interpreter.

A block that is left without an end gives up, so that the interpreter gets the pair. An operation that is broken off by
an exception therefore never leaves wrong code behind.
"""

from __future__ import annotations

import abc
import functools
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

from llvmlite import ir

from .. import _native
from .refusal import RefusedError
from .values import ADDRESS, BIT, UNION, WORD, Form, Native, Space, Value

DRAW_SERVICE, OUTCOME_SERVICE, _ALLOCATE_SERVICE = _native.services()


class GivesUpError(Exception):
    """The code never gets beyond this point: the interpreter takes over, or no run comes here."""


class Findings:
    """What lasts from one attempt at a function to the next, until an attempt finds no new kind of value."""

    def __init__(self) -> None:
        self._forms: dict[Hashable, Form] = {}
        self.constants: dict[int, tuple[object, Value]] = {}
        self.memory: list[object] = []
        """What the code points to."""

    def form(self, key: Hashable, space: Space | None = None) -> Form:
        """The same form for the same key."""
        if key not in self._forms:
            self._forms[key] = Form(space)
        return self._forms[key]

    def changes(self) -> int:
        """A number that grows whenever a form does."""
        return sum(form.space.changes for form in self._forms.values())


class Variable:
    """Room on the stack for the values of a form."""

    def __init__(self, emitter: Emitter, form: Form) -> None:
        self._builder = emitter.builder
        self._form = form
        self._place = functools.cache(lambda index: emitter.on_stack(form.space.types[index]))

    def write(self, value: Value) -> None:
        self._form.widen(value)
        for index, word in self._form.words(self._builder, value):
            self._builder.store(word, self._place(index))

    def read(self) -> Value:
        return self._form.read(lambda index: self._builder.load(self._place(index)))


class Emitter(abc.ABC):
    """One attempt at the function that `program.rs` calls."""

    def __init__(self, function: Any, findings: Findings) -> None:
        self.findings = findings
        self.allocates = False
        self._function = function
        self._stack = ir.IRBuilder(function.append_basic_block())
        self._start = function.append_basic_block()
        self._giving_up = function.append_basic_block()
        self.builder = ir.IRBuilder(self._start)
        self.assignments = self.counter()
        """Counts those to fields."""

    @property
    @abc.abstractmethod
    def site(self) -> Hashable:
        """Tells the current operation from all others."""

    @property
    @abc.abstractmethod
    def is_in_loop(self) -> bool:
        """Whether the current operation may run more than once."""

    @abc.abstractmethod
    def call(self, callee: Value, arguments: Sequence[Value], keywords: Mapping[str, Value] | None = None) -> Value:
        """The result of a call."""

    def finish(self) -> None:
        """Ends all blocks."""
        self._stack.branch(self._start)
        ir.IRBuilder(self._giving_up).ret(WORD(1))
        for block in self._function.blocks:
            if not block.is_terminated:
                ir.IRBuilder(block).branch(self._giving_up)

    def new_block(self) -> Any:
        return self._function.append_basic_block()

    def require(self, condition: Native) -> None:
        """Gives up unless the condition holds."""
        following = self.new_block()
        self.builder.cbranch(condition, following, self._giving_up).set_weights([1000, 1])
        self.builder.position_at_end(following)

    def join(self, blocks: Sequence[Any], columns: Sequence[Sequence[Value]]) -> list[Value]:
        """Goes on after whichever block has run. Each column has a value for each block, and gives one."""
        if not blocks:
            raise GivesUpError
        varying = {}
        for index, column in enumerate(columns):
            if any(value is not column[0] for value in column):
                form = Form()
                for value in column:
                    form.widen(value)
                varying[index] = Variable(self, form)
        joint = self.new_block()
        for row, block in enumerate(blocks):
            self.builder.position_at_end(block)
            for index, variable in varying.items():
                variable.write(columns[index][row])
            self.builder.branch(joint)
        self.builder.position_at_end(joint)
        return [varying[index].read() if index in varying else column[0] for index, column in enumerate(columns)]

    def switch(self, selector: Native, arms: Mapping[int, Callable[[], Value]]) -> Value:
        """The value of the arm with this number. It gives up at any other number, and in an arm that is refused.

        The whole is refused if no arm is left.
        """
        if isinstance(selector, ir.Constant):
            if selector.constant not in arms:
                raise GivesUpError
            return arms[selector.constant]()
        instruction = self.builder.switch(selector, self._giving_up)
        ends: dict[Any, Value] = {}
        refusals = []
        for number, arm in arms.items():
            instruction.add_case(selector.type(number), block := self.new_block())
            self.builder.position_at_end(block)
            try:
                value = arm()
                ends[self.builder.block] = value
            except RefusedError as refusal:
                refusals.append(refusal)
            except GivesUpError:
                pass
        if refusals and not ends:
            raise refusals[0]
        return self.join(list(ends), [list(ends.values())])[0]

    def choose(self, condition: Native, then: Callable[[], Value], otherwise: Callable[[], Value]) -> Value:
        """`then() if condition else otherwise()`."""
        return self.switch(condition, {1: then, 0: otherwise})

    def split(self, work: Callable[..., Value], *values: Value) -> Value:
        """What `work` gives for the values, where it need not think of unions."""
        for index, value in enumerate(values):
            if value.kind is UNION:
                if not value.cases:
                    raise GivesUpError
                each = [(*values[:index], case, *values[index + 1 :]) for case in value.cases]
                arms = {tag: functools.partial(self.split, work, *given) for tag, given in enumerate(each)}
                return self.switch(value.native, arms)
        return work(*values)

    def negation(self, bit: Native) -> Native:
        return BIT(not bit.constant) if isinstance(bit, ir.Constant) else self.builder.not_(bit)

    def on_stack(self, native_type: Any, count: int = 1) -> Native:
        """Room that each run of the current operation uses again."""
        return self._stack.alloca(native_type, None if count == 1 else WORD(count))

    def counter(self) -> Native:
        """A word on the stack that is now 0."""
        place = self.on_stack(WORD)
        self.builder.store(WORD(0), place)
        return place

    def count(self, counter: Native) -> Native:
        """Adds 1, and gives the value before that."""
        before = self.builder.load(counter)
        self.builder.store(self.builder.add(before, WORD(1)), counter)
        return before

    def allocate(self, words: int | Native) -> Native:
        """Room of its own for each run of the current operation, valid to the end of the call."""
        if isinstance(words, int) and not self.is_in_loop:
            return self.on_stack(WORD, max(words, 1))
        self.allocates = True
        address = self.service(_ALLOCATE_SERVICE, WORD(words) if isinstance(words, int) else words)
        self.require(self.builder.icmp_unsigned("!=", address, WORD(0)))
        return self.builder.inttoptr(address, ADDRESS)

    def service(self, address: int, *arguments: Native) -> Native:
        """Calls one of the services of `program.rs`."""
        signature = ir.FunctionType(WORD, [argument.type for argument in arguments])
        return self.builder.call(self.builder.inttoptr(WORD(address), signature.as_pointer()), arguments)

    def word_at(self, address: Native, index: int, native_type: Any = WORD) -> Native:
        """A pointer to the word with this index, as one of this type."""
        return self.builder.bitcast(self.builder.gep(address, [WORD(index)]), native_type.as_pointer())

    def load(self, address: Native, form: Form) -> Value:
        return form.read(lambda index: self.builder.load(self.word_at(address, index, form.space.types[index])))

    def store(self, address: Native, form: Form, value: Value) -> None:
        form.widen(value)
        for index, word in form.words(self.builder, value):
            self.builder.store(word, self.word_at(address, index, word.type))
