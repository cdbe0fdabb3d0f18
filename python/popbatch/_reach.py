"""Finds all that a user's function can read, in order to tell later whether any of it has changed."""

from __future__ import annotations

import array
import contextlib
import dis
import functools
import gc
import operator
import random
import sys
import types
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

# Beyond so many objects, looking takes longer than asking a rule again.
_MAX_OBJECTS = 20_000
# A container with more items than this is copied whole, or left out once the user's function has made it grow.
_MANY = 1000
_LIBRARIES = sys.stdlib_module_names | {"numba", "numpy", "pandas", "popbatch", "scipy"}
# What a function reads with one of these cannot be found.
_UNTRACEABLE = {"eval", "exec", "getenv", "globals"}
_ATOMS = frozenset({int, str, bool, float, bytes, type(None)})
_CONSTANTS = _ATOMS | {tuple, frozenset}

GENERATORS = (random.Random, np.random.Generator, np.random.RandomState, np.random.BitGenerator)


def is_library(module: object) -> bool:
    """Whether the module with this name is one that users do not change."""
    return str(module).partition(".")[0] in _LIBRARIES


@functools.lru_cache(maxsize=1024)
def _words(code: types.CodeType) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The names and the literal texts in `code`, and in the functions that it defines."""
    names, texts, constants = list(code.co_names), list[str](), list(code.co_consts)
    for constant in constants:
        if isinstance(constant, types.CodeType):
            names += _words(constant)[0]
            texts += _words(constant)[1]
        elif isinstance(constant, (tuple, frozenset)):
            constants += constant
        elif isinstance(constant, str):
            texts.append(constant)
    return tuple(dict.fromkeys(names)), tuple(texts)


@functools.lru_cache(maxsize=1024)
def _imports(code: types.CodeType) -> list[str]:
    return [step.argval for step in dis.get_instructions(code) if step.opname == "IMPORT_NAME"]


def _is_written(method: Any) -> bool:
    """Whether it is a function that someone wrote, and not one that `dataclass` made."""
    return (
        isinstance(method, types.FunctionType)
        and not is_library(method.__globals__.get("__name__"))
        and "__create_fn__" not in getattr(method.__code__, "co_qualname", "")
    )


class Reach:
    """The objects that `roots` lead to now: globals, closures, attributes, and the contents of containers."""

    def __init__(self, *roots: Any, caches: Mapping[int, Any] | None = None) -> None:
        self._roots, self._caches = roots, caches or {}
        self._lengths: list[tuple[Any, int]] = []
        self.objects: list[Any] = list(roots)
        self.names: set[str] = set()
        """Of the variables and attributes that the user's code mentions."""
        self._buffers: list[Any] = []
        self._modules: dict[str, Any] = {}
        self._texts: set[str] = set()
        seen, followed = set(self._caches), set[tuple[str, str]]()
        for done, value in enumerate(self.objects, 1):
            if type(value) not in _ATOMS and id(value) not in seen and len(self.objects) <= _MAX_OBJECTS:
                seen.add(id(value))
                self.objects += self._parts(value)
            if done == len(self.objects):
                # A module of the user's may be handed around, so any function's names may be its attributes.
                words = self.names | self._texts
                found = {(module, name) for module, members in self._modules.items() for name in words & members.keys()}
                self.objects += [self._modules[module][name] for module, name in sorted(found - followed)]
                followed = found

    def after_calls(self) -> Reach:
        """The same, looked at again after nothing but the user's functions can have changed it."""
        grown = {id(value): value for value, length in self._lengths if len(value) > max(length, _MANY)}
        return Reach(*self._roots, caches={**self._caches, **grown})

    def is_unchanged(self) -> bool:
        """Whether it is certain that the roots still lead to the same."""
        now = Reach(*self._roots, caches=self._caches)
        is_whole = len(now.objects) == len(self.objects) <= _MAX_OBJECTS and not self.names & _UNTRACEABLE
        return is_whole and all(map(operator.is_, now.objects, self.objects)) and now._buffers == self._buffers

    def _parts(self, value: Any) -> Iterable[Any]:
        if isinstance(value, types.FunctionType):
            return self._of_function(value)
        if isinstance(value, (type, types.ModuleType)):
            if is_library(value.__module__ if isinstance(value, type) else value.__name__):
                return ()
            own = [part for name, part in vars(value).items() if not name.startswith("__") or _is_written(part)]
            return [*own, *value.__bases__] if isinstance(value, type) else own
        if isinstance(value, (dict, list, set)):
            self._lengths.append((value, len(value)))
            if (
                len(value) > _MANY
                and set(map(type, value.values() if isinstance(value, dict) else value)) <= _CONSTANTS
            ):
                self._buffers.append(value.copy())
                return ()
        if isinstance(value, dict):
            return [*value, *value.values(), type(value), *getattr(value, "__dict__", {}).values()]
        if isinstance(value, np.ndarray) and value.dtype == object:
            return list(value.flat)
        if isinstance(value, (np.ndarray, array.array, bytearray)):
            self._buffers.append(bytes(value) if isinstance(value, bytearray) else value.tobytes())
            return ()
        return () if isinstance(value, GENERATORS) else gc.get_referents(value)

    def _of_function(self, function: types.FunctionType) -> list[Any]:
        parts = [function.__defaults__, function.__kwdefaults__, *vars(function).values()]
        for cell in function.__closure__ or ():
            # A variable that has not been assigned yet has an empty cell.
            with contextlib.suppress(ValueError):
                parts.append(cell.cell_contents)
        if is_library(function.__globals__.get("__name__")):
            return parts
        names, texts = _words(function.__code__)
        self.names.update(names)
        self._texts.update(texts)
        parts += [function.__code__, *texts, *(function.__globals__.get(name) for name in names)]
        parts += [sys.modules[name] for name in _imports(function.__code__) if name in sys.modules]
        # A library is followed only into the attributes that the function names, such as `os.environ`.
        modules = {}
        for part in parts:
            if isinstance(part, types.ModuleType) and part.__name__ not in modules:
                modules[part.__name__] = part
                parts += [vars(part)[name] for name in names if name in vars(part)]
        self._modules |= {name: vars(module) for name, module in modules.items() if not is_library(name)}
        return [part for part in parts if not isinstance(part, types.ModuleType) or is_library(part.__name__)]
