"""A hash of a protocol's definition, by which a result file notices that its rules have changed."""

from __future__ import annotations

import dis
import enum
import functools
import types
from collections.abc import Iterator, Mapping
from typing import Any

from ._bytecode import instructions
from ._conditions import Condition
from ._protocol import Protocol
from ._states import hash_text
from ._values import compares_by_identity, name_of


def fingerprint(protocol: Protocol) -> int:
    """Covers dicts, the code of functions, and the constants and functions of their own module that these refer to.

    Variables that a function assigns to and mutable objects that it refers to are left out: they may be caches or
    counters, and the seeds of a sweep depend on this hash.
    """
    return hash_text(_describe(protocol._definition(), ()))


def _describe(value: Any, callers: tuple[Any, ...]) -> str:
    if isinstance(value, types.FunctionType):
        if value in callers:
            return "recursion"
        parts = [value.__code__, value.__defaults__, value.__kwdefaults__, dict(_references(value))]
        return _describe(parts, (*callers, value))
    if isinstance(value, types.CodeType):
        # The instructions' own arguments, so that a docstring or a comment makes no difference.
        return _describe([(step.opname, step.argval) for step in dis.get_instructions(value)], callers)
    if isinstance(value, functools.partial):
        return _describe([value.func, value.args, value.keywords], callers)
    if isinstance(value, Condition):
        return _describe(vars(value), callers)
    if isinstance(value, Mapping):
        return f"{{{';'.join(sorted(_describe(item, callers) for item in value.items()))}}}"
    if isinstance(value, (list, tuple)):
        return f"({';'.join(_describe(part, callers) for part in value)})"
    if isinstance(value, types.MethodType):
        settings = {key: part for key, part in getattr(value.__self__, "__dict__", {}).items() if _is_constant(part)}
        return _describe([value.__func__, settings, _name_if_constant(value.__self__)], callers)
    if callable(value) and not isinstance(value, type):
        inner = getattr(value, "__wrapped__", None) or value.__call__
        if isinstance(inner, (types.FunctionType, types.MethodType)):
            return _describe(inner, callers)
        return _describe([getattr(value, "__name__", None), _bound_data(value)], callers)
    return name_of(value)


def _bound_data(method: Any) -> Any:
    """The dict of a method such as `outputs.get`."""
    owner = getattr(method, "__self__", None)
    return owner if isinstance(owner, (Mapping, set, frozenset, tuple, list)) else None


def _is_constant(value: Any) -> bool:
    try:
        hash(value)
    except TypeError:
        return False
    return callable(value) or isinstance(value, enum.Enum) or not compares_by_identity(value)


def _name_if_constant(value: Any) -> str | None:
    return name_of(value) if _is_constant(value) else None


def _references(function: types.FunctionType) -> Iterator[tuple[str, Any]]:
    steps = list(instructions(function.__code__))
    assigned = {step.argval for step in steps if step.opname in ("STORE_GLOBAL", "STORE_DEREF")}
    loaded = {step.argval for step in steps if step.opname == "LOAD_GLOBAL"}
    scope = {name: function.__globals__[name] for name in loaded & function.__globals__.keys()}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        scope[name] = cell.cell_contents
    for name, value in scope.items():
        is_foreign = isinstance(value, types.FunctionType) and value.__module__ != function.__module__
        if name not in assigned and not is_foreign and _is_constant(value):
            yield name, value
