"""Says what cannot be compiled, where it stands, and what to write instead."""

from __future__ import annotations

import linecache

from .._layout import MAX_BYTES, Layout

SUBSET = "Keep to numbers, tuples, lists, states and plain functions of them, or leave out `compile=True`"


class CannotCompileError(TypeError):
    """What the user gets."""


class RefusedError(Exception):
    """An operation has no native form. Its line is added by whoever knows it."""

    def __init__(self, reason: str, line: int | None = None) -> None:
        super().__init__(reason)
        self.line = line

    def at(self, file: str, line: int) -> CannotCompileError:
        """The error for this place in the user's code."""
        source = linecache.getline(file, line).strip()
        return CannotCompileError(f"cannot compile {file}, line {line}: {self}" + f"\n    {source}" * bool(source))


def no_native_form(subject: str) -> RefusedError:
    """For something that has no remedy of its own."""
    return RefusedError(f"{subject} has no native form. {SUBSET}")


def check_states(layout: Layout | None) -> Layout:
    """The layout, if compiled code can work with it."""
    if layout is None:
        raise CannotCompileError(
            "`compile=True` needs states that are integers, tuples, named tuples or dataclasses, of at most "
            f"{MAX_BYTES} bytes, with no other attributes and no `__eq__` of their own, and a rule without "
            "`Fraction`. A protocol with few states is as fast without it"
        )
    for field in layout.fields:
        if field.type is object:
            raise CannotCompileError(
                f"cannot compile the field `{field.name}` of {layout.cls.__name__}: throughout the start it must hold "
                "an int, a bool, a member of one enum, or one dataclass or named tuple of these. Write an `enum.Enum` "
                "for words, and -1 for None"
            )
    return layout
