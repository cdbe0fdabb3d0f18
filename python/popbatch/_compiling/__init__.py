"""Turns a user's functions into native code with Numba, which is imported only when that is asked for.

Wherever the code might give something else than the interpreter, it raises, and the extension asks the interpreter.
"""

from __future__ import annotations

import functools
import inspect
import struct
import threading
import types
from collections.abc import Callable
from typing import Any, NamedTuple

from .. import _native
from .._layout import Layout
from .._reach import Reach
from .._values import name_of
from .refusal import CannotCompileError, check_states

_MAX_KEPT = 64
_lock = threading.RLock()
_kept: dict[Any, tuple[Reach, Any]] = {}


class Program(NamedTuple):
    """`program.rs` describes the fields."""

    address: int
    params: list[int]
    allocates: bool
    owner: Any


def of_rule(rule: Callable[..., Any], layout: Layout | None) -> Program:
    """For a rule that needs only its two agents, such as a `partial`."""
    return _program(rule, layout, 2)


def of_label(function: Callable[..., Any], layout: Layout) -> Program | None:
    """For a function of one state. One that cannot be compiled stays with the interpreter."""
    try:
        return _program(function, layout, 1)
    except CannotCompileError:
        return None


def _word(value: Any) -> int | None:
    """How a parameter is handed to the code at run time. Any other is compiled into it."""
    if type(value) is float:
        return int.from_bytes(struct.pack("<d", value), "little")
    return value % 2**64 if type(value) in (int, bool) and -(2**63) <= value < 2**63 else None


def _program(function: Any, layout: Layout | None, agents: int) -> Program:
    try:
        from . import pipeline
    except ImportError as error:
        raise ImportError(f"`compile=True` needs Numba: pip install 'popbatch[compile]' ({error})") from None
    given = {}
    if isinstance(function, functools.partial) and not function.args:
        function, given = function.func, function.keywords
    if not isinstance(function, types.FunctionType):
        raise CannotCompileError(f"{function!r} cannot be compiled. Write the rule with `def`")
    layout = check_states(layout)
    bound = inspect.signature(function).bind(*range(agents), **given)
    bound.apply_defaults()
    values = dict(list(bound.arguments.items())[agents:])
    varying = {name: type(value) for name, value in values.items() if _word(value) is not None}
    fixed = {name: value for name, value in values.items() if name not in varying}
    constants = [_native.Draw if isinstance(value, _native.Draw) else value for value in fixed.values()]
    key = function, layout.shape, tuple(varying.items()), tuple((name_of(value), repr(value)) for value in constants)
    with _lock:
        kept = _kept.pop(key, None)
        if kept is None or not kept[0].is_unchanged():
            kept = Reach(function, layout.cls, *constants), pipeline.Code(function, layout, agents, varying, fixed)
        _, code = _kept[key] = kept
        if len(_kept) > _MAX_KEPT:
            del _kept[next(iter(_kept))]
    return Program(code.address, [_word(values[name]) or 0 for name in varying], code.allocates, code)
