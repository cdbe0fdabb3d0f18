"""Finds the parameters that a user's functions take, with their types, and hands each function its own."""

from __future__ import annotations

import functools
import inspect
import math
import re
import types
from collections.abc import Callable, Collection, Mapping
from typing import Any, TypeVar

import numpy as np

from ._numbers import Given
from ._reach import is_library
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
        declared = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return {}
    if positional < 2 and (
        isinstance(function, np.ufunc)
        or (is_library(getattr(function, "__module__", None)) and not isinstance(function, functools.partial))
    ):
        # The options of a library's function, such as those of `np.round`, are no parameters.
        declared = [one for index, one in enumerate(declared) if index < positional or one.default is REQUIRED]
    leading = [argument for argument in declared if argument.kind <= argument.POSITIONAL_OR_KEYWORD][:positional]
    found: dict[str, inspect.Parameter] = {}
    for argument in declared:
        if argument.kind is argument.VAR_KEYWORD:
            # A function of one state that takes anything, as `attrgetter` seems to, is only a wrapper.
            found |= {_ANY: argument} if positional != 1 or leading else {}
        elif argument not in leading and argument.kind in (argument.POSITIONAL_OR_KEYWORD, argument.KEYWORD_ONLY):
            found[argument.name] = argument
    return found


class Params(dict[str, Any]):
    """The parameters by name. Those that are `weak` go only to an argument that has no default of its own."""

    def __init__(self, values: Mapping[str, Any], weak: Collection[str]) -> None:
        super().__init__(values)
        self.weak = weak


class Word(str):
    """Text that is to stay as it is, unless the parameter is declared as a number."""


def taken(declared: Mapping[str, inspect.Parameter], n: int, params: Mapping[str, Any]) -> dict[str, Any]:
    """The values for a function with these arguments. It gets n if it names that and no parameter has the name."""
    size = {"n": n} if "n" in declared and declared["n"].default is REQUIRED else {}
    weak = params.weak if isinstance(params, Params) else ()
    return size | {
        name: value
        for name, value in params.items()
        if (
            declared[name].default is REQUIRED or name not in weak
            if name in declared
            else _ANY in declared and name not in weak
        )
    }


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


def with_defaults(rule: Callable[..., T], values: Mapping[str, Any]) -> Callable[..., T]:
    """As `partial`, but for a plain function of two agents it takes no time at each call."""
    if type(rule) is types.FunctionType and values and not vars(rule):
        code, own = rule.__code__, rule.__defaults__ or ()
        names = code.co_varnames[2 : code.co_argcount]
        known = dict(zip(reversed(names), reversed(own), strict=False)) | dict(values)
        if known.keys() == set(names) and not code.co_kwonlyargcount:
            return types.FunctionType(code, rule.__globals__, None, tuple(map(known.get, names)), rule.__closure__)
    return functools.partial(rule, **values) if values else rule


def kind_of(argument: inspect.Parameter) -> str:
    """The type of a parameter, from its annotation or else from its default."""
    annotation = inspect.formatannotation(argument.annotation).strip("'")
    if re.match(r"""(\w+\.)?Literal\[['"]""", annotation):
        return "word"
    if found := re.fullmatch(r"(?:(?:\w+\.)?Optional\[)?(?:\w+\.)?(int|float|str|bool)\d*]?(?: \| None)?", annotation):
        return _KINDS[found[1]]
    # A default of 1 may well stand for a probability, and one of "auto" for a number.
    default = argument.default
    if isinstance(default, str):
        return "undeclared" if default in ("auto", "none") else "word"
    return "truth" if isinstance(default, bool) else "real" if isinstance(default, float) else "undeclared"


def is_plain(value: Any) -> bool:
    """Whether a value is a word, a truth value or a number that the extension holds exactly."""
    return isinstance(value, (str, bool)) or (
        isinstance(value, (int, float)) and math.isfinite(value) and abs(value) < 1e38
    )


def given_param(name: str, value: Any, objects: dict[str, Any] | None) -> Given:
    """A value of the parameter `name`. One that only a rule in Python can have is put into its `objects`."""
    value = value.item() if isinstance(value, (np.number, np.bool_)) else value
    if isinstance(value, str):
        return {"value": {"word": str(value)}} if isinstance(value, Word) else {"text": str.__str__(value)}
    if type(value) is int and is_plain(value):
        return {"value": {"whole": value}}
    if type(value) is float and is_plain(value):
        # The error of a product such as `0.29 * 100` is forgiven.
        is_whole = 1 <= value < 2**53 and abs(value - round(value)) <= 2 * math.ulp(value)
        return {"value": {"real": float(round(value)) if is_whole else value}}
    label = str(label_of(value))
    if objects is None:
        return {"text": label}
    if (known := objects.setdefault(label, value)) is not value and not np.array_equal(known, value):
        raise ValueError(f"the values of {name} cannot be told apart in results: use numbers or words")
    return {"object": label}
