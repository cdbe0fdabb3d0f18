"""Turns a user's functions into native code. Numba, which is imported only then, reads the bytecode and runs LLVM.

The meaning of every operation is written here, and `allowed.py` lists them. Anything else is refused by line. Wherever
the code might give something else than the interpreter, it gives up, and the extension asks the interpreter.
"""

from __future__ import annotations

import functools
import re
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

OLDEST_NUMBA = (0, 61)
NEWEST_NUMBA = (0, 68)
"""The range of `pyproject.toml`. Numba's reader of bytecode is no public interface."""

_MAX_KEPT = 64
_lock = threading.RLock()
_kept: dict[Any, tuple[Reach, Any]] = {}


class Program(NamedTuple):
    """`program.rs` describes the fields."""

    address: int
    params: list[int]
    allocates: bool
    owner: Any


def of_rule(rule: Callable[..., Any], layout: Layout | None) -> Program | None:
    """For a rule that needs only its two agents, such as a `partial`. There is none under `NUMBA_DISABLE_JIT`."""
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


def _numba() -> Any:
    try:
        import numba
    except ImportError as error:
        raise ImportError(f"`compile=True` needs Numba: pip install 'popbatch[compile]' ({error})") from None
    version = tuple(map(int, re.findall(r"\d+", numba.__version__)[:2]))
    if not OLDEST_NUMBA <= version <= NEWEST_NUMBA:
        oldest, newest = (".".join(map(str, end)) for end in (OLDEST_NUMBA, NEWEST_NUMBA))
        raise ImportError(
            f"`compile=True` needs Numba {oldest} to {newest}, and {numba.__version__} is installed: "
            "pip install 'popbatch[compile]'"
        )
    return numba


def _program(function: Any, layout: Layout | None, agents: int) -> Program | None:
    if _numba().config.DISABLE_JIT:
        return None
    from . import entry

    given = {}
    if isinstance(function, functools.partial) and not function.args:
        given = function.keywords
        function = function.func
    if not isinstance(function, types.FunctionType):
        raise CannotCompileError(f"{function!r} cannot be compiled. Write the rule with `def`")
    layout = check_states(layout)
    varying = {name: type(value) for name, value in given.items() if _word(value) is not None}
    fixed = {name: value for name, value in given.items() if name not in varying}
    constants = [_native.Draw if isinstance(value, _native.Draw) else value for value in fixed.values()]
    key = function, layout.shape, tuple(varying.items()), tuple(fixed), *map(name_of, constants), repr(constants)
    with _lock:
        kept = _kept.pop(key, None)
        if kept is None or not kept[0].is_unchanged():
            kept = Reach(function, layout.shape, *constants), entry.Code(function, layout, agents, varying, fixed)
        _, code = _kept[key] = kept
        if len(_kept) > _MAX_KEPT:
            del _kept[next(iter(_kept))]
    return Program(code.address, [_word(given[name]) or 0 for name in varying], code.allocates, code)
