"""A hash of a protocol's definition, by which a result file notices that its rules have changed."""

from __future__ import annotations

import dataclasses
import dis
import enum
import functools
import types
from collections.abc import Iterator, Mapping
from typing import Any

from ._conditions import Condition
from ._reach import is_library
from ._values import compares_by_identity, hash_text, name_of

_LOADS = ("LOAD_GLOBAL", "LOAD_DEREF", "LOAD_FAST")
_CHANGES = ("add", "append", "extend", "insert", "pop", "setdefault", "update")
_ATTRIBUTES = ("LOAD_ATTR", "LOAD_METHOD")


def fingerprints(definition: Mapping[str, Any]) -> tuple[int, int]:
    """The hash, and the one that releases before 0.3 gave the same definition."""
    judges = _WithTables().of([definition.get(part) for part in ("until", "goal", "measures")])
    return hash_text(f"2{_Description().of(definition)}{judges}"), hash_text(_Former().of(definition))


class _Former:
    """Covers dicts, the code of functions, and the constants and functions of their own module that these refer to.

    Variables that a function assigns to and mutable objects are left out: they may be caches or counters, and the seeds
    of a sweep depend on the hash.
    """

    def of(self, value: Any, callers: tuple[Any, ...] = ()) -> str:
        if isinstance(value, types.FunctionType):
            if value in callers:
                return "recursion"
            parts = [value.__code__, value.__defaults__, value.__kwdefaults__, dict(self.references(value))]
            return self.of(parts, (*callers, value))
        if isinstance(value, types.CodeType):
            return self.of(self.steps(value), callers)
        if isinstance(value, functools.partial):
            return self.of([value.func, value.args, value.keywords], callers)
        if isinstance(value, Condition):
            return self.of(vars(value), callers)
        if isinstance(value, Mapping):
            return f"{{{';'.join(sorted(self.of(item, callers) for item in value.items()))}}}"
        if isinstance(value, (list, tuple)):
            return f"({';'.join(self.of(part, callers) for part in value)})"
        if isinstance(value, types.MethodType):
            return self.of(self.method(value), callers)
        if callable(value) and not isinstance(value, type):
            inner = getattr(value, "__wrapped__", None) or value.__call__
            if isinstance(inner, (types.FunctionType, types.MethodType)):
                return self.of(inner, callers)
            # The data of a method such as `outputs.get`.
            owner = getattr(value, "__self__", None)
            data = owner if isinstance(owner, (Mapping, set, frozenset, tuple, list)) else None
            return self.of([getattr(value, "__name__", None), data], callers)
        return name_of(value)

    def steps(self, code: types.CodeType) -> list[Any]:
        """With the instructions' own arguments, so that a docstring or a comment makes no difference."""
        return [(step.opname, step.argval) for step in dis.get_instructions(code)]

    def method(self, method: types.MethodType) -> list[Any]:
        owner = method.__self__
        settings = {key: part for key, part in getattr(owner, "__dict__", {}).items() if _is_constant(part)}
        return [method.__func__, settings, name_of(owner) if _is_constant(owner) else None]

    def references(self, function: types.FunctionType) -> Iterator[tuple[str, Any]]:
        for name, value in _scope(function).items():
            if _is_constant(value) and not self.is_foreign(value, function):
                yield name, value

    def is_foreign(self, value: Any, function: types.FunctionType) -> bool:
        return isinstance(value, types.FunctionType) and value.__module__ != function.__module__


class _Description(_Former):
    """Also covers the user's other modules, and what is read by a fixed path, such as `CONFIG["p"]` or `Settings.p`."""

    def steps(self, code: types.CodeType) -> list[Any]:
        """A script and a notebook call a module's function in different ways, which give the same steps here."""
        steps = [step for step in dis.get_instructions(code) if step.opname not in ("EXTENDED_ARG", "PUSH_NULL", "NOP")]
        offsets = [step.offset for step in steps]

        def described(step: dis.Instruction) -> tuple[str, Any]:
            is_jump = step.opcode in dis.hasjrel or step.opcode in dis.hasjabs
            target = sum(offset < step.argval for offset in offsets) if is_jump else step.argval
            return step.opname.replace("LOAD_METHOD", "LOAD_ATTR"), target

        return list(map(described, steps))

    def method(self, method: types.MethodType) -> list[Any]:
        function, owner = method.__func__, method.__self__
        own = (
            dict.fromkeys(function.__code__.co_varnames[:1], owner) if isinstance(function, types.FunctionType) else {}
        )
        return [function, name_of(owner) if _is_constant(owner) else None, dict(self._paths(function, own))]

    def references(self, function: types.FunctionType) -> Iterator[tuple[str, Any]]:
        yield from super().references(function)
        yield from self._paths(function, _scope(function))

    def is_foreign(self, value: Any, function: types.FunctionType) -> bool:
        is_installed = super().is_foreign(value, function) and "-packages" in value.__code__.co_filename
        return is_installed or (super().is_foreign(value, function) and is_library(value.__module__))

    def _paths(self, function: Any, scope: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
        steps = list(_instructions(function.__code__)) if scope else []
        found = [_follow(scope, steps, at) for at, step in enumerate(steps) if step.opname in _LOADS]
        written = {path for path, _, is_written in found if is_written}
        for path, value, _ in found:
            if len(path) > 1 and path not in written and _is_constant(value) and not self.is_foreign(value, function):
                yield name_of(path), value


class _WithTables(_Description):
    """Also covers the containers that a function only reads. It is for the parts that the digest does not ask."""

    def references(self, function: types.FunctionType) -> Iterator[tuple[str, Any]]:
        yield from super().references(function)
        if not any(
            step.opname == "STORE_SUBSCR" or step.argrepr in _CHANGES for step in _instructions(function.__code__)
        ):
            yield from (item for item in _scope(function).items() if isinstance(item[1], (dict, list, set)))


def _follow(scope: Mapping[str, Any], steps: list[dis.Instruction], at: int) -> tuple[tuple[Any, ...], Any, bool]:
    """The attributes and literal keys after the variable loaded `at`, their value, and whether that is assigned."""
    path: tuple[Any, ...] = (steps[at].argval,)
    value = scope.get(steps[at].argval)
    while path[0] in scope and at + 3 < len(steps):
        first, second, third = steps[at + 1 : at + 4]
        is_literal = first.opname in ("LOAD_CONST", "LOAD_SMALL_INT")
        if first.opname == "STORE_ATTR" or (is_literal and second.opname == "STORE_SUBSCR"):
            return (*path, first.argval), None, True
        if first.opname in ("COPY", "DUP_TOP") or (is_literal and second.opname in ("COPY", "DUP_TOP_TWO")):
            return (*path, first.argval if is_literal else second.argval), None, True
        if isinstance(value, types.ModuleType) and is_library(value.__name__):
            break
        if (
            isinstance(value, Mapping)
            and first.argval == "get"
            and second.opname == "LOAD_CONST"
            and "CALL" in third.opname
        ):
            return (*path, second.argval), value.get(second.argval), False
        if (
            is_literal
            and (second.opname == "BINARY_SUBSCR" or second.argrepr == "[]")
            and isinstance(value, (dict, list))
        ):
            items = value if isinstance(value, dict) else dict(enumerate(value))
            path, value, at = (*path, first.argval), items.get(first.argval), at + 2
        elif (
            first.opname in _ATTRIBUTES and not isinstance(value, (Mapping, list, set)) and not is_library(_home(value))
        ):
            path, value, at = (*path, first.argval), getattr(value, first.argval, None), at + 1
        else:
            break
    return path, value, False


def _home(value: Any) -> str:
    """The module whose code decides what the attributes of `value` are, unless they are only the user's data."""
    is_data = isinstance(value, (types.ModuleType, types.SimpleNamespace)) or type(value).__name__ == "Namespace"
    return (
        ""
        if is_data or dataclasses.is_dataclass(value)
        else (value if isinstance(value, type) else type(value)).__module__
    )


def _is_constant(value: Any) -> bool:
    try:
        hash(value)
    except TypeError:
        return False
    return callable(value) or isinstance(value, enum.Enum) or not compares_by_identity(value)


def _instructions(code: types.CodeType) -> Iterator[dis.Instruction]:
    """Those of `code`, and of the functions that it defines."""
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _instructions(constant)


def _scope(function: types.FunctionType) -> dict[str, Any]:
    """The globals and the variables of its closure that a function reads and does not assign to."""
    steps = list(_instructions(function.__code__))
    assigned = {step.argval for step in steps if step.opname in ("STORE_GLOBAL", "STORE_DEREF")}
    loaded = {step.argval for step in steps if step.opname == "LOAD_GLOBAL"}
    scope = {name: function.__globals__[name] for name in loaded & function.__globals__.keys()}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        scope[name] = cell.cell_contents
    return {name: value for name, value in scope.items() if name not in assigned}
