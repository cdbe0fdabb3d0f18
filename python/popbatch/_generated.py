"""Tells the methods that `dataclass` and `namedtuple` generate from those that someone wrote.

A method is compared with that of a class which is generated here and now. Its file, its module and its name would not
tell, since they change with the version of Python and when cloudpickle sends a class to another process.
"""

from __future__ import annotations

import collections
import dataclasses
import functools
import inspect
from typing import Any

_NAMED_TUPLE = collections.namedtuple("_NAMED_TUPLE", "item")


def has_generated_equality(cls: Any) -> bool:
    """Whether a dataclass compares the fields that it declares as compared, and does nothing else."""
    names = tuple(field.name for field in dataclasses.fields(cls) if field.compare)
    return _does_the_same(cls.__eq__, _dataclass_with(names).__eq__)


def has_generated_replace(cls: Any) -> bool:
    """Whether `_replace` of a named tuple only fills the fields."""
    return all(_does_the_same(getattr(cls, name, None), getattr(_NAMED_TUPLE, name)) for name in ("_replace", "_make"))


@functools.lru_cache(maxsize=256)
def _dataclass_with(names: tuple[str, ...]) -> Any:
    return dataclasses.make_dataclass("Twin", names)


def _does_the_same(method: Any, generated: Any) -> bool:
    if not inspect.isfunction(getattr(method, "__func__", method)):
        return False
    ours, theirs = method.__code__, generated.__code__
    return all(getattr(ours, part) == getattr(theirs, part) for part in ("co_code", "co_names", "co_consts"))
