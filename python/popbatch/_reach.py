"""Describes all that a user's function can read. The cache, result files and checkpoints tell a change by that."""

from __future__ import annotations

import contextlib
import copyreg
import dataclasses
import enum
import functools
import gc
import importlib
import io
import marshal
import operator
import os
import random
import sys
import threading
import types
from collections.abc import Iterable, Mapping
from hashlib import blake2b
from typing import Any

import numpy as np

from ._code import summary
from ._values import attributes, compares_by_identity, name_of

MAX_OBJECTS = 2_000_000
# Beyond so many objects, looking takes longer than asking a rule again.
_MAX_FOR_CACHE = 20_000
# A container with more items than this is described in one piece, or left out once a user's function has made it grow.
_MANY = 1000
_LIBRARIES = sys.stdlib_module_names | {"numba", "numpy", "pandas", "popbatch", "scipy"}
# What a function reads with one of these cannot be found.
_BLIND_BUILTINS = {"eval", "exec", "globals", "open", "input", "__import__"}
_BLIND_NAMES = {"getenv", "environ", "import_module", "read_text", "read_bytes", "read_csv", "loadtxt", "genfromtxt"}
# With one of these, it may read any member of a module.
_REFLECTION = {"getattr", "vars", "__dict__"}
_ATOMS = frozenset({int, str, bool, float, bytes, type(None)})
# The members of a class that only Python itself reads.
_INTERNAL = {"_abc_impl", "_value2member_map_", "_hashable_values_", "__annotate_func__", "__annotate__"}

GENERATORS = (random.Random, np.random.Generator, np.random.RandomState, np.random.BitGenerator)
# No answer can depend on the state of these. That of a generator is watched by itself.
_INERT = (*GENERATORS, type(threading.Lock()), type(threading.RLock()), threading.Event)


@functools.lru_cache(maxsize=4096)
def is_library(module: str | None) -> bool:
    """Whether the module with this name is one that users do not change."""
    return str(module).partition(".")[0] in _LIBRARIES


class Reach:
    """What `roots` lead to now: code, globals, closures, attributes, classes, and the contents of containers."""

    def __init__(self, *roots: Any, limit: int = _MAX_FOR_CACHE, caches: Mapping[int, Any] | None = None) -> None:
        self._roots = roots
        self._limit = limit
        self._caches = caches or {}
        self.objects: list[Any] = []
        self.names: set[str] = set()
        """Of the variables and attributes that the user's code mentions."""
        self.doubt: str | None = None
        """Why something that the roots can read may be missing from the description."""
        self.is_whole = True
        """Whether any change within this process would show."""
        # Text that is the same for equal objects in every process, and the objects that no equal one can replace.
        self._description: list[str | bytes] = []
        self._unique: list[Any] = []
        self._lengths: list[tuple[Any, int]] = []
        self._modules: list[types.ModuleType] = []
        self._texts: set[str] = set()
        self._places = dict.fromkeys(self._caches, -1)
        self._walk(roots)
        # A module of the user's may be handed around, so any function's names may be its members.
        followed: set[tuple[int, str]] = set()
        while self._modules and self.is_whole and (found := self._members() - followed):
            followed |= found
            self._walk([part for at, name in sorted(found) for part in (name, vars(self._modules[at])[name])])

    def after_calls(self) -> Reach:
        """The same, looked at again after nothing but the user's functions can have changed it."""
        grown = {id(value): value for value, length in self._lengths if len(value) > max(length, _MANY)}
        return Reach(*self._roots, limit=self._limit, caches={**self._caches, **grown})

    def is_unchanged(self) -> bool:
        """Whether it is certain that the roots still lead to the same."""
        if not self.is_whole:
            return False
        now = Reach(*self._roots, limit=self._limit, caches=self._caches)
        return now._description == self._description and all(map(operator.is_, now._unique, self._unique))

    def hash(self) -> int:
        """64 bits that are the same in every process of this version of Python."""
        return int.from_bytes(blake2b(marshal.dumps(self._description, 2), digest_size=8).digest(), "little")

    def _lose_track(self, cause: str) -> None:
        self.doubt = self.doubt or cause
        self.is_whole = False

    def _members(self) -> set[tuple[int, str]]:
        takes_any = self.names & _REFLECTION
        words = self.names | self._texts
        return {
            (at, name)
            for at, module in enumerate(self._modules)
            for name in vars(module)
            if name in words or (takes_any and not name.startswith("__"))
        }

    def _walk(self, values: Iterable[Any]) -> None:
        waiting = list(values)[::-1]
        objects, places, description = self.objects, self._places, self._description
        while waiting:
            objects.append(value := waiting.pop())
            if (kind := type(value)) in _ATOMS:
                description.append(marshal.dumps(value, 2))
            elif len(objects) > self._limit:
                self._lose_track(f"it can reach more than {self._limit:,} objects")
                return
            elif id(value) in places:
                description.append(f"as {places[id(value)]}")
            else:
                # Whether equal constants are one object differs between a script and a notebook.
                if kind is not tuple and kind is not frozenset:
                    places[id(value)] = len(description)
                label, parts = self._parts(value)
                description.append(f"{label} of {len(parts)}")
                waiting += reversed(parts)

    def _parts(self, value: Any) -> tuple[str, list[Any]]:
        """What kind of thing a value is, and what it is made of."""
        kind = type(value)
        if kind is types.FunctionType:
            return self._of_function(value)
        if kind in (tuple, list, dict, set, frozenset, types.MappingProxyType):
            return kind.__name__, self._contents(value)
        if isinstance(value, type):
            return self._of_class(value)
        if isinstance(value, types.ModuleType):
            if is_library(value.__name__):
                return value.__name__, []
            self._modules.append(value)
            return "module", []
        if kind is types.MethodType:
            return "method", [value.__func__, value.__self__]
        if kind in (staticmethod, classmethod):
            return kind.__name__, [value.__func__]
        if isinstance(value, property):
            return "property", [value.fget, value.fset]
        if isinstance(value, _INERT) or _is_output(value) or _is_simulation(value):
            return kind.__name__, []
        if not is_library(kind.__module__) or dataclasses.is_dataclass(kind):
            return self._of_instance(value)
        # A cache of a function's answers, or its compiled form, is as good as that function.
        if callable(value) and (wrapped := getattr(value, "__wrapped__", None)) is not None:
            return kind.__name__, [wrapped, *((value.args, value.keywords) if kind is functools.partial else ())]
        return kind.__name__, self._as_pickled(value)

    def _contents(self, container: Any) -> list[Any]:
        self._lengths.append((container, len(container)))
        items = sorted(container, key=name_of) if isinstance(container, (set, frozenset)) else container
        if len(items) > _MANY:
            # This takes only plain values, however deeply they are nested.
            with contextlib.suppress(ValueError):
                return [marshal.dumps(items, 2)]
        return [*items, *items.values()] if isinstance(items, Mapping) else list(items)

    def _of_class(self, kind: type) -> tuple[str, list[Any]]:
        if is_library(kind.__module__) and not dataclasses.is_dataclass(kind):
            return kind.__qualname__, []
        self._unique.append(kind)
        members = {
            name: member
            for name, member in vars(kind).items()
            if name not in _INTERNAL and (name[:2] != "__" or hasattr(member, "__code__"))
        }
        bases = [base for base in (type(kind), *kind.__bases__) if base is not type and base is not object]
        return f"class {kind.__name__} {' '.join(members)}", [*members.values(), *bases]

    def _of_instance(self, value: Any) -> tuple[str, list[Any]]:
        """A class of the user's may hide attributes from pickle, so only one that extends a built-in type asks that."""
        if isinstance(value, enum.Enum):
            return "member", [type(value), value.name, value.value]
        if compares_by_identity(value):
            self._unique.append(value)
        is_plain = not any(is_library(base.__module__) for base in type(value).__mro__[:-1])
        own = attributes(value)
        inherited = [] if is_plain or dataclasses.is_dataclass(value) else self._as_pickled(value)
        return "object", [type(value), *own, *own.values(), *inherited]

    def _as_pickled(self, value: Any) -> list[Any]:
        reducers: Mapping[type, Any] = copyreg.dispatch_table
        try:
            reduced = reducers[type(value)](value) if type(value) in reducers else value.__reduce_ex__(4)
        except Exception:
            self.doubt = self.doubt or f"it can reach an object of the type `{type(value).__name__}`"
            return gc.get_referents(value)
        if isinstance(reduced, str):
            return [getattr(value, "__module__", None), reduced]
        # The items of a list or a dict come as iterators.
        return [*reduced[:3], *(items and list(items) for items in reduced[3:5])]

    def _of_function(self, function: types.FunctionType) -> tuple[str, list[Any]]:
        parts = [function.__defaults__, function.__kwdefaults__, *vars(function).values()]
        for cell in function.__closure__ or ():
            # A variable that has not been assigned yet has an empty cell, which refers to nothing.
            parts += gc.get_referents(cell)
        home = function.__globals__.get("__name__")
        if is_library(home):
            return f"{home}.{function.__code__.co_name}", parts if function.__closure__ else []
        self._unique.append(function)
        code = summary(function.__code__)
        self.names.update(code.names)
        self._texts.update(code.texts)
        self.objects += code.texts
        if not _BLIND_BUILTINS.isdisjoint(code.globals) or not _BLIND_NAMES.isdisjoint(code.names):
            builtins = _BLIND_BUILTINS.intersection(code.globals) - function.__globals__.keys()
            for name in sorted(builtins | _BLIND_NAMES.intersection(code.names)):
                self._lose_track(f"it uses `{name}`")
        parts += map(function.__globals__.get, code.globals, code.globals)
        parts += map(self._imported, code.imports)
        if any(isinstance(part, types.ModuleType) for part in parts):
            parts += self._library_data(parts, code.names)
        return code.hash, parts

    def _imported(self, name: str) -> Any:
        try:
            # The function would import it only at its first call.
            return sys.modules.get(name) or importlib.import_module(name)
        except Exception:
            self._lose_track(f"it imports `{name}`")
            return None

    def _library_data(self, parts: list[Any], names: Iterable[str]) -> list[Any]:
        """The data that these names find in the libraries among `parts`, such as `sys.argv`."""
        modules = [part for part in parts if isinstance(part, types.ModuleType) and is_library(part.__name__)]
        data = []
        for module in modules:
            for member in (vars(module)[name] for name in names if name in vars(module)):
                # A library may load its functions and modules only when they are first used.
                self.objects.append(member)
                if isinstance(member, types.ModuleType):
                    modules += [member] * (member not in modules)
                elif not callable(member) and member is not os.environ:
                    data.append(member)
        return data


def _is_output(value: Any) -> bool:
    return value is sys.stdout or value is sys.stderr or (isinstance(value, io.IOBase) and "r" not in _mode(value))


def _mode(file: Any) -> str:
    return str(getattr(file, "mode", "r"))


def _is_simulation(value: Any) -> bool:
    """A rule may well be a method of an object that also holds its own simulation."""
    return type(value).__name__ == "Simulation" and type(value).__module__.startswith("popbatch.")
