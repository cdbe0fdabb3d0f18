"""Finds the parameters that a user's functions take, with their types, and hands each function its own."""

from __future__ import annotations

import functools
import inspect
import math
import types
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from ._values import label_of

T = TypeVar("T")
REQUIRED = inspect.Parameter.empty

_KINDS = {"int": "whole", "float": "real", "str": "word", "bool": "truth"}
_ANY = "**"


def arguments(function: Any, positional: int) -> dict[str, inspect.Parameter]:
    """Those that `function` takes by name after its first `positional` ones. `**kwargs` has the key `"**"`."""
    if type(function) is types.FunctionType and not vars(function):
        code = function.__code__
        if code.co_argcount <= positional and not code.co_kwonlyargcount and not code.co_flags & inspect.CO_VARKEYWORDS:
            return {}
    try:
        declared = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return {}
    leading = [argument for argument in declared if argument.kind <= argument.POSITIONAL_OR_KEYWORD][:positional]
    found: dict[str, inspect.Parameter] = {}
    for argument in declared:
        if argument.kind is argument.VAR_KEYWORD:
            # A function of one state that takes anything, as `attrgetter` seems to, is only a wrapper.
            found |= {_ANY: argument} if positional != 1 or leading else {}
        elif argument not in leading and argument.kind in (argument.POSITIONAL_OR_KEYWORD, argument.KEYWORD_ONLY):
            found[argument.name] = argument
    return found


def taken(declared: Mapping[str, inspect.Parameter], n: int, params: Mapping[str, Any]) -> dict[str, Any]:
    """The values for a function with these arguments. It gets n if it names that and no parameter has the name."""
    size = {"n": n} if "n" in declared and declared["n"].default is REQUIRED else {}
    return size | {name: value for name, value in params.items() if name in declared or _ANY in declared}


def with_params(function: Callable[..., T], positional: int, n: int, params: Mapping[str, Any]) -> Callable[..., T]:
    """`function`, which now needs only its first `positional` arguments."""
    declared = arguments(function, positional)
    values = taken(declared, n, params)
    for name, argument in declared.items():
        if argument.default is REQUIRED and name not in (*values, _ANY):
            raise ValueError(
                f"{getattr(function, '__name__', 'a function')} needs the parameter `{name}`, which is not given"
            )
    return functools.partial(function, **values) if values else function


def kind_of(argument: inspect.Parameter) -> str:
    """The type of a parameter, from its annotation or else from its default."""
    if (annotated := getattr(argument.annotation, "__name__", argument.annotation)) in tuple(_KINDS):
        return _KINDS[annotated]
    # A default of 1 may well stand for a probability, and one of "auto" for a number.
    default = argument.default
    if isinstance(default, str):
        return "undeclared" if default in ("auto", "none") else "word"
    return "truth" if isinstance(default, bool) else "real" if isinstance(default, float) else "undeclared"


def is_plain(value: Any) -> bool:
    """Whether a value is a word, a truth value or a number that the extension reads exactly from its text."""
    return isinstance(value, (str, bool)) or (
        isinstance(value, (int, float)) and math.isfinite(value) and abs(value) < 1e38
    )


def text_of(value: Any) -> str:
    """A parameter's value as the command line would get it."""
    return value if isinstance(value, str) else str(label_of(value))
