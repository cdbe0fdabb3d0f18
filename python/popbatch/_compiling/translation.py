"""Follows the steps of a function, and writes the code for each. Every function that it calls is written in place."""

from __future__ import annotations

import dataclasses
import functools
import inspect
import linecache
import types
from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, NamedTuple

from llvmlite import ir

from .._reach import is_library
from . import allowed, comparisons, objects, prelude, sequences
from .constants import constant, method
from .emitter import Emitter, Findings, GivesUpError, Variable
from .flow import Block, Step
from .frontend import blocks_of
from .refusal import CannotCompileError, RefusedError, no_native_form
from .values import UNSET, WORD, Known, Special, Value, fixed, integer, known

# A call whose loops turn more often is left to the interpreter, where Ctrl-C works.
_MAX_TURNS = 10**8
_MAX_STEPS = 200_000

Variables = dict[str, Value]


class _Inner(NamedTuple):
    """The detail of a function that is defined inside another, whose parts are its defaults."""

    code: types.CodeType
    outer: Hashable
    defaults: int


@dataclasses.dataclass
class _Frame:
    """One call of a function."""

    site: Hashable
    function: types.FunctionType
    outer: _Frame | None
    arguments: Variables
    finish: Callable[[Value], Value] | None
    variables: Variables = dataclasses.field(default_factory=dict)
    position: tuple[int, int] = (0, 0)
    line: int = 0
    is_in_loop: bool = False
    edges: dict[int, list[tuple[Any, Variables]]] = dataclasses.field(default_factory=lambda: defaultdict(list))
    """For each block that is yet to come, the native blocks that lead to it."""
    loops: dict[int, tuple[Any, dict[str, Variable]]] = dataclasses.field(default_factory=dict)
    results: dict[Any, Value] = dataclasses.field(default_factory=dict)
    unfit: list[CannotCompileError] = dataclasses.field(default_factory=list)
    """For each `return` whose value `finish` refuses. The interpreter gets those, unless there are no others."""


class Translator(Emitter):
    """A refusal is only noted, since a later attempt may find that the operation also gets values which suit it."""

    def __init__(self, function: Any, findings: Findings, bodies: dict[Hashable, dict[int, Block]]) -> None:
        super().__init__(function, findings)
        self.refusal: CannotCompileError | None = None
        self._bodies = bodies
        self._frames: list[_Frame] = []
        self._steps = 0
        self._turns = self.counter()

    @property
    def site(self) -> Hashable:
        return (self._frames[-1].site, self._frames[-1].position) if self._frames else ()

    @property
    def is_in_loop(self) -> bool:
        return any(frame.is_in_loop for frame in self._frames)

    def _located(self, refusal: RefusedError) -> CannotCompileError:
        """At the innermost line that the user wrote."""
        for frame in reversed(self._frames):
            file = frame.function.__code__.co_filename
            is_written = not _is_ours(frame.function) and bool(linecache.getline(file, frame.line))
            if is_written or frame is self._frames[0]:
                break
        return refusal.at(file, frame.line)

    def call(self, callee: Value, arguments: Sequence[Value], keywords: Mapping[str, Value] | None = None) -> Value:
        return self.split(lambda one: self._call(one, arguments, keywords or {}), callee)

    def _call(self, callee: Value, arguments: Sequence[Value], keywords: Mapping[str, Value]) -> Value:
        kind = callee.kind
        if kind == Special(types.MethodType):
            return self.call(callee.parts[0], [callee.parts[1], *arguments], keywords)
        if isinstance(kind, Special) and isinstance(inner := kind.detail, _Inner):
            outer = next(frame for frame in self._frames if frame.site == inner.outer)
            cells = tuple(types.CellType() for _ in inner.code.co_freevars)
            function = types.FunctionType(inner.code, outer.function.__globals__, None, callee.parts, cells)
            return self.inline(function, arguments, keywords, outer=outer)
        if not isinstance(kind, Known):
            raise RefusedError(f"{kind} is called")
        target = next((allowed.FUNCTIONS[one] for one in allowed.FUNCTIONS if one is kind.value), kind.value)
        if isinstance(target, type):
            return objects.construct(self, target, arguments, keywords)
        if isinstance(target, types.FunctionType):
            if _is_ours(target) and target.__module__ != prelude.__name__:
                return self._written(target, getattr(kind.value, "__name__", ""), arguments, keywords)
            if _is_ours(target) or not is_library(target.__globals__.get("__name__")):
                return self.inline(target, arguments, keywords)
        origin = f"{getattr(target, '__module__', None)} {type(getattr(target, '__self__', None))}"
        raise objects.refusal_of(origin, getattr(target, "__name__", str(kind)))

    def _written(self, writer: Any, name: str, arguments: Sequence[Value], keywords: Mapping[str, Value]) -> Value:
        try:
            inspect.signature(writer).bind(self, *arguments, **keywords)
        except TypeError:
            raise no_native_form(f"`{name}` with these arguments") from None

        def write(*given: Value) -> Value:
            named = dict(zip(keywords, given[len(arguments) :], strict=True))
            return writer(self, *given[: len(arguments)], **named)  # type: ignore[no-any-return]

        return self.split(write, *arguments, *keywords.values())

    def inline(
        self,
        function: types.FunctionType,
        arguments: Sequence[Value],
        keywords: Mapping[str, Value],
        *,
        outer: _Frame | None = None,
        finish: Callable[[Value], Value] | None = None,
    ) -> Value:
        """The result of a Python function. `finish` is applied to it on the line that returns it."""
        code = function.__code__
        if not _is_ours(function) and any(frame.function.__code__ is code for frame in self._frames):
            raise RefusedError(f"`{function.__name__}` calls itself, which could overflow the stack. Write a loop")
        key = code, id(function.__globals__)
        if key not in self._bodies:
            try:
                self._bodies[key] = blocks_of(code, function.__globals__)
            except RefusedError as refusal:
                raise refusal.at(code.co_filename, refusal.line) if refusal.line else refusal from None
        blocks = self._bodies[key]
        frame = _Frame((self.site, key), function, outer, self._bound(function, arguments, keywords), finish)
        frame.edges[next(iter(blocks))].append((self.builder.block, {}))
        self._frames.append(frame)
        try:
            for label, block in blocks.items():
                try:
                    self._block(frame, label, block)
                except GivesUpError:
                    pass
                except RefusedError as refusal:
                    self.refusal = self.refusal or self._located(refusal)
        finally:
            self._frames.pop()
        if frame.unfit and not frame.results:
            self.refusal = self.refusal or frame.unfit[0]
        return self.join(list(frame.results), [list(frame.results.values())])[0]

    def _bound(self, function: Any, arguments: Sequence[Value], keywords: Mapping[str, Value]) -> Variables:
        # Without the attributes by which a decorator passes for what it wraps.
        bare = types.FunctionType(function.__code__, {}, None, function.__defaults__, function.__closure__)
        bare.__kwdefaults__ = function.__kwdefaults__
        signature = inspect.signature(bare)
        try:
            given = signature.bind(*arguments, **keywords).arguments
        except TypeError as error:
            raise RefusedError(f"the arguments do not fit: {error}") from None
        bound = {}
        for name, parameter in signature.parameters.items():
            if parameter.kind is parameter.VAR_POSITIONAL:
                bound[name] = fixed(tuple, *given.get(name, ()))
            else:
                value = given.get(name, parameter.default)
                bound[name] = value if isinstance(value, Value) else constant(self, value)
        return bound

    def _block(self, frame: _Frame, label: int, block: Block) -> None:
        edges = frame.edges.pop(label, [])
        names = sorted(block.live)
        columns = [[variables.get(name, UNSET) for _, variables in edges] for name in names]
        frame.variables = dict(zip(names, self.join([native for native, _ in edges], columns), strict=True))
        frame.is_in_loop = block.is_in_loop
        if block.looping is not None:
            self._start_loop(frame, label, [name for name in names if name in block.looping])
        for index, step in enumerate(block.steps):
            frame.position = label, index
            frame.line = step.line
            self._steps += 1
            if self._steps > _MAX_STEPS:
                raise self._located(RefusedError("the rule is too long, with each call written out. Write a loop"))
            operands = [self._read(frame.variables, name, is_checked=step.op != "set_aside") for name in step.operands]
            value = getattr(self, f"_on_{step.op}")(frame, step, *operands)
            if step.target is not None:
                if not step.target.startswith("$") and not _is_ours(frame.function):
                    sequences.check_lasting(value, in_variable=True)
                frame.variables[step.target] = value

    def _start_loop(self, frame: _Frame, label: int, names: list[str]) -> None:
        variables = {name: Variable(self, self.findings.form((frame.site, label, name))) for name in names}
        frame.loops[label] = self.new_block(), variables
        self._go_to(frame, label)
        self.builder.position_at_end(frame.loops[label][0])
        self.require(self.builder.icmp_signed("<", self.count(self._turns), WORD(_MAX_TURNS)))
        frame.variables |= {name: variable.read() for name, variable in variables.items()}

    def _go_to(self, frame: _Frame, label: int) -> None:
        if label not in frame.loops:
            frame.edges[label].append((self.builder.block, frame.variables))
            return
        start, variables = frame.loops[label]
        for name, variable in variables.items():
            variable.write(frame.variables.get(name, UNSET))
        self.builder.branch(start)

    def _read(self, variables: Variables, name: str, *, is_checked: bool = True) -> Value:
        def present(value: Value) -> Value:
            if value.kind == UNSET.kind:
                raise GivesUpError
            return value

        value = variables.get(name, UNSET)
        if is_checked and not name.startswith("$") and any(case.kind == UNSET.kind for case in value.cases):
            return self.split(present, value)
        return value

    def _on_jump(self, frame: _Frame, step: Step) -> None:
        """To the block in the detail."""
        self._go_to(frame, step.detail)

    def _on_branch(self, frame: _Frame, step: Step, condition: Value) -> None:
        """To the first block in the detail if the condition holds, and else to the second."""
        bit = comparisons.truth(self, condition).native
        if isinstance(bit, ir.Constant):
            self._go_to(frame, step.detail[not bit.constant])
            return
        arms = self.new_block(), self.new_block()
        self.builder.cbranch(bit, *arms)
        for arm, label in zip(arms, step.detail, strict=True):
            self.builder.position_at_end(arm)
            self._go_to(frame, label)

    def _on_return(self, frame: _Frame, step: Step, value: Value) -> None:
        sequences.check_lasting(value)
        try:
            result = frame.finish(value) if frame.finish else value
        except RefusedError as refusal:
            frame.unfit.append(self._located(refusal))
        else:
            frame.results[self.builder.block] = result

    def _on_raise(self, frame: _Frame, step: Step) -> None:
        raise GivesUpError

    def _on_refused(self, frame: _Frame, step: Step) -> None:
        """The detail says what."""
        raise no_native_form(step.detail)

    def _on_copy(self, frame: _Frame, step: Step, value: Value) -> Value:
        return value

    def _on_set_aside(self, frame: _Frame, step: Step, value: Value) -> Value:
        """The variable that the detail names, whose name a comprehension is about to use."""
        if step.detail in frame.function.__code__.co_cellvars and value.kind != UNSET.kind:
            raise RefusedError(f"an inner function and a comprehension both use the name `{step.detail}`. Rename one")
        return value

    def _on_unset(self, frame: _Frame, step: Step) -> Value:
        return UNSET

    def _on_constant(self, frame: _Frame, step: Step) -> Value:
        """The object in the detail."""
        return constant(self, step.detail)

    def _on_argument(self, frame: _Frame, step: Step) -> Value:
        """The one that the detail names."""
        return frame.arguments[step.detail]

    def _on_free(self, frame: _Frame, step: Step) -> Value:
        """The variable that the detail names, as it is now in the function that this one was defined in."""
        while frame.outer is not None:
            frame = frame.outer
            if step.detail not in frame.function.__code__.co_freevars:
                return self._read(frame.variables, step.detail)
        cells = dict(zip(frame.function.__code__.co_freevars, frame.function.__closure__ or (), strict=True))
        try:
            contents = cells[step.detail].cell_contents
        except ValueError:
            raise no_native_form(f"the undefined name `{step.detail}`") from None
        return constant(self, contents)

    def _on_function(self, frame: _Frame, step: Step, *defaults: Value) -> Value:
        """The detail has its code, and whether its defaults come as one tuple."""
        code, is_packed = step.detail
        parts = defaults[0].parts if is_packed else defaults
        return Value(Special(types.FunctionType, _Inner(code, frame.site, len(parts))), parts)

    def _on_call(self, frame: _Frame, step: Step, callee: Value, *given: Value) -> Value:
        """The detail says whether the last positional argument has a `*`, and has the names of those after it."""
        is_starred, names = step.detail
        count = len(given) - len(names)
        keywords = dict(zip(names, given[count:], strict=True))

        def with_starred(last: Value) -> Value:
            if not sequences.is_tuple(last):
                raise RefusedError("`*` needs a tuple that is written out. Write out the arguments")
            return self.call(callee, [*given[: count - 1], *last.parts], keywords)

        return self.split(with_starred, given[count - 1]) if is_starred else self.call(callee, given[:count], keywords)

    def _on_binary(self, frame: _Frame, step: Step, left: Value, right: Value) -> Value:
        """The detail has the operator, and whether it works in place."""
        return allowed.binary(self, step.detail[0], left, right, is_in_place=step.detail[1])

    def _on_unary(self, frame: _Frame, step: Step, value: Value) -> Value:
        """The detail is the operator."""
        return allowed.unary(self, step.detail, value)

    def _on_attribute(self, frame: _Frame, step: Step, owner: Value) -> Value:
        """The one that the detail names."""

        def attribute(case: Value) -> Value:
            declared = getattr(case.kind.cls, step.detail, None)
            is_built_in = isinstance(declared, types.MethodDescriptorType) and not isinstance(case.kind, Known)
            if is_built_in and declared in allowed.METHODS:
                return method(known(allowed.METHODS[declared]), case)
            return objects.get_attribute(self, case, step.detail)

        return self.split(attribute, owner)

    def _on_set_attribute(self, frame: _Frame, step: Step, owner: Value, value: Value) -> Value:
        """The one that the detail names."""
        return self.split(lambda case: objects.set_attribute(self, case, step.detail, value), owner)

    def _on_item(self, frame: _Frame, step: Step, sequence: Value, index: Value) -> Value:
        return self.split(functools.partial(sequences.get_item, self), sequence, index)

    def _on_part(self, frame: _Frame, step: Step, sequence: Value) -> Value:
        """The item whose index is the detail."""
        return self._on_item(frame, step, sequence, constant(self, step.detail))

    def _on_set_item(self, frame: _Frame, step: Step, items: Value, index: Value, value: Value) -> Value:
        return self.split(lambda target, place: sequences.set_item(self, target, place, value), items, index)

    def _on_unpack(self, frame: _Frame, step: Step, value: Value) -> Value:
        """The detail is the number of items."""
        return self.split(lambda case: sequences.unpack(self, case, step.detail), value)

    def _on_getiter(self, frame: _Frame, step: Step, value: Value) -> Value:
        return self.split(functools.partial(sequences.iterator, self), value)

    def _on_iternext(self, frame: _Frame, step: Step, loop: Value) -> Value:
        return self.split(functools.partial(sequences.advance, self), loop)

    def _on_build_tuple(self, frame: _Frame, step: Step, *items: Value) -> Value:
        return fixed(tuple, *items)

    def _on_build_list(self, frame: _Frame, step: Step, *items: Value) -> Value:
        return sequences.new_list(self, items)

    def _on_build_set(self, frame: _Frame, step: Step, *items: Value) -> Value:
        return fixed(set, *items)

    def _on_build_dict(self, frame: _Frame, step: Step, *items: Value) -> Value:
        """Its parts are its keys and values in turn, and then the number of assignments to fields so far."""
        return fixed(dict, *items, integer(self.builder.load(self.assignments)))


def _is_ours(function: Any) -> bool:
    return str(function.__globals__.get("__name__")).startswith(f"{__package__}.")
