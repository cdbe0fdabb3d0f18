"""Sums up a function's code, without knowing what its instructions do."""

from __future__ import annotations

import bisect
import dis
import functools
import types
from typing import Any, NamedTuple

from ._values import hash_text

# A script and a notebook call a module's function with different instructions, which are the same without these.
_PADDING = ("EXTENDED_ARG", "PUSH_NULL", "NOP")
_ATTRIBUTES = ("LOAD_ATTR", "LOAD_METHOD")
# Any other instruction that has a name is taken to read a global variable.
_MEMBERS = (*_ATTRIBUTES, "STORE_ATTR")


class Summary(NamedTuple):
    """Of a function and of those that it defines."""

    hash: str
    """It is the same whatever the file, the comments and the docstring."""
    names: tuple[str, ...]
    globals: tuple[str, ...]
    """Those of the names that may stand for a global variable."""
    imports: tuple[str, ...]
    texts: tuple[str, ...]


@functools.lru_cache(maxsize=1024)
def summary(code: types.CodeType) -> Summary:
    steps = [step for step in dis.get_instructions(code) if step.opname not in _PADDING]
    offsets = [step.offset for step in steps]
    inner: list[Summary] = []
    texts: list[str] = []

    def described(constant: Any) -> Any:
        if isinstance(constant, types.CodeType):
            inner.append(summary(constant))
            return inner[-1].hash
        if isinstance(constant, (tuple, frozenset)):
            parts = list(map(described, constant if isinstance(constant, tuple) else sorted(constant, key=repr)))
            return type(constant).__name__, parts
        texts.extend([constant] if isinstance(constant, str) else [])
        return constant

    def argument(step: dis.Instruction) -> Any:
        if step.opcode in dis.hasjrel or step.opcode in dis.hasjabs:
            return bisect.bisect_left(offsets, step.argval)
        return described(step.argval) if step.opcode in dis.hasconst else step.argval

    body = [("attribute" if step.opname in _ATTRIBUTES else step.opname, argument(step)) for step in steps]
    handlers = [
        [bisect.bisect_left(offsets, offset) for offset in entry[:3]]
        for entry in getattr(dis.Bytecode(code), "exception_entries", ())
    ]
    signature = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
    named = [step for step in steps if step.opcode in dis.hasname]

    def with_inner(field: str, own: Any) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*own, *(word for one in inner for word in getattr(one, field))]))

    return Summary(
        hash=f"{hash_text(ascii([signature, body, handlers])):x}",
        names=with_inner("names", (step.argval for step in named)),
        globals=with_inner("globals", (step.argval for step in named if step.opname not in _MEMBERS)),
        imports=with_inner("imports", (step.argval for step in named if step.opname == "IMPORT_NAME")),
        texts=with_inner("texts", texts),
    )
