"""Says what cannot be compiled, where it stands, and what to write instead."""

from __future__ import annotations

import linecache
import types
from typing import Any

from .._layout import MAX_BYTES, Layout

SUBSET = "Keep to numbers, tuples, lists, states and plain functions of them, or leave out `compile=True`"

_OPERATORS = [f"__{name}__" for name in ("lt", "le", "gt", "ge", "ne", "add", "mul", "len", "iter", "bool", "getitem")]


class CannotCompileError(TypeError):
    """Numba passes on an error that is none of its own."""


def refusal(place: Any, reason: str) -> CannotCompileError:
    """For a `place` in the user's code, as Numba has it."""
    line = linecache.getline(place.filename, place.line).strip()
    return CannotCompileError(
        f"cannot compile {place.filename}, line {place.line}: {reason}" + f"\n    {line}" * bool(line)
    )


def check_states(layout: Layout | None) -> Layout:
    """The layout, if compiled code can work with it."""
    if layout is None:
        raise CannotCompileError(
            "`compile=True` needs states that are integers, tuples, named tuples or dataclasses, of at most "
            f"{MAX_BYTES} bytes, with no other attributes and no `__eq__` of their own, and a rule without "
            "`Fraction`. A protocol with few states is as fast without it"
        )
    special = _OPERATORS if issubclass(layout.cls, tuple) else ("__ne__", "__getattribute__", "__bool__", "__len__")
    for name in special:
        if isinstance(getattr(layout.cls, name, None), types.FunctionType):
            raise CannotCompileError(f"cannot compile `{name}` of {layout.cls.__name__}. Make it a method with a name")
    for field in layout.fields:
        if field.type is object:
            raise CannotCompileError(
                f"cannot compile the field `{field.name}` of {layout.cls.__name__}: in the start it must hold an "
                "int, a bool, or members of one enum. Write an `enum.Enum` for words, and -1 for None"
            )
    return layout
