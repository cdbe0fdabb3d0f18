"""Names and copies of arbitrary hashable values."""

from __future__ import annotations

import copy
import dataclasses
import enum
import functools
import numbers
import re
from collections.abc import Hashable
from hashlib import blake2b
from typing import Any, TypeVar
from urllib.parse import quote

import numpy as np

from ._numbers import whole
from ._species import Specie

State = Hashable
Code = Any
"""How the extension knows a state: as an integer, or as bytes if it is packed into several words."""
T = TypeVar("T")

_ATOMS = frozenset({int, str, bool, float, bytes, type(None)})
_PLAIN_WORD = re.compile(r"(?!(?:None|inf|nan)\Z)[A-Za-z_][A-Za-z0-9_]*")


def name_of(value: object) -> str:
    """Text that equal values share in every process, free of commas, `=` and white space.

    Neither `hash` nor `repr` would do: they vary with PYTHONHASHSEED, with addresses, and between 1, 1.0 and True.
    """
    if type(value) is int:
        return str(value)
    if isinstance(value, str):
        text = str.__str__(value)
        return text if _PLAIN_WORD.fullmatch(text) else f"<{quote(text, errors='surrogatepass')}>"
    if isinstance(value, tuple):
        return f"({';'.join(map(name_of, value))})"
    if isinstance(value, (np.generic, np.ndarray)):
        value = value.tolist()
    if isinstance(value, numbers.Real):
        return _number_name(value)
    if isinstance(value, list):
        return f"[{';'.join(map(name_of, value))}]"
    if isinstance(value, (frozenset, set, dict)):
        members = value.items() if isinstance(value, dict) else value
        return f"{{{';'.join(sorted(map(name_of, members)))}}}"
    return _object_name(value)


def hash_text(text: str) -> int:
    """64 bits that are the same in every process."""
    return int.from_bytes(blake2b(text.encode(), digest_size=8).digest(), "little")


def key_of(name: str) -> int:
    """The code of a value that is not packed. Its top two bits are 01, which those of a packed state never are."""
    return hash_text(name) >> 2 | 1 << 62


def field_text(value: object) -> str:
    """The value of a field, as `count(FIELD=...)` has it."""
    return value.name if isinstance(value, enum.Enum) else name_of(value)


def field_texts(value: object, name: str = "") -> list[tuple[str, str]]:
    """The `field_text` of a field with this name, and of those inside it under dotted names. `None` has none."""
    own = [(name, field_text(value))] if name and value is not None else []
    if type(value) in _ATOMS:
        return own
    is_named = hasattr(value, "_fields") or not isinstance(value, tuple)
    inner = (fields_of(value) or {}) if is_named or not name else {}
    return own + [text for key, part in inner.items() for text in field_texts(part, dotted(name, key))]


def dotted(outer: str, inner: object) -> str:
    """The name of a field inside another, or inside the state itself if `outer` is empty."""
    return f"{outer}.{inner}" if outer else str(inner)


def label_of(value: Any) -> int | str:
    """How results show a value that Python has given to a parameter."""
    if isinstance(value, (bool, np.bool_)):
        return str(value).lower()
    if isinstance(value, numbers.Real) and 0 <= float(value) < 2**63 and value % 1 == 0:
        return whole(value, "a parameter")
    return name_of(value)


def _number_name(value: Any) -> str:
    if abs(value) < float("inf") and value == int(value):
        return str(int(value))
    return repr(float(value)) if float(value) == value else str(value)


def _object_name(value: object) -> str:
    kind = type(value).__name__
    if value is None:
        return "None"
    if isinstance(value, enum.Enum):
        return f"{kind}.{quote(value.name or str(value.value))}"
    if compares_by_identity(value):
        return quote(str(getattr(value, "__name__", kind)))
    if dataclasses.is_dataclass(value):
        parts = [getattr(value, field.name) for field in dataclasses.fields(value) if field.compare]
    else:
        # A cached hash differs between processes.
        parts = [part for key, part in sorted(attributes(value).items()) if "hash" not in key]
    return kind + (name_of(tuple(parts)) if parts else f"({quote(repr(value))})")


def compares_by_identity(value: object) -> bool:
    """Whether `value` equals only itself."""
    return type(value).__eq__ is object.__eq__


def attributes(value: object) -> dict[str, Any]:
    """Those in its `__dict__` and its slots."""
    declared = (getattr(kind, "__slots__", ()) for kind in type(value).__mro__)
    slots = [slot for names in declared for slot in ([names] if isinstance(names, str) else names)]
    in_slots = {slot: getattr(value, slot) for slot in slots if not slot.startswith("__") and hasattr(value, slot)}
    return {**getattr(value, "__dict__", {}), **in_slots}


@functools.lru_cache(maxsize=256)
def _is_plain_dataclass(kind: type) -> bool:
    """Whether its instances compare by value, and are no more than their `__dict__`."""
    hooks = {"__slots__", "__copy__", "__new__", "__reduce__", "__reduce_ex__", "__getstate__", "__setstate__"}
    return (
        dataclasses.is_dataclass(kind)
        and "__eq__" in vars(kind)
        and not any(hooks & vars(base).keys() for base in kind.__mro__[:-1])
    )


def private_copy(value: T) -> T:
    """An equal value that a rule may change freely. Unlike `deepcopy`, it keeps parts that compare by identity."""
    kind: type = type(value)
    if kind in _ATOMS:
        return value
    if _is_plain_dataclass(kind):
        # The usual state of a large protocol, copied several times as fast as below.
        duplicate: T = object.__new__(kind)
        vars(duplicate).update({key: private_copy(part) for key, part in vars(value).items()})
        return duplicate
    if isinstance(value, (enum.Enum, numbers.Number)) or compares_by_identity(value):
        return value
    if isinstance(value, tuple):
        parts = [private_copy(part) for part in value]
        unchanged = all(new is old for new, old in zip(parts, value, strict=True))
        return value if unchanged else tuple.__new__(type(value), parts)
    own = attributes(value)
    if not own:
        return copy.deepcopy(value) if isinstance(value, (list, dict, set, np.ndarray)) else value
    duplicate = copy.copy(value)
    for key, part in own.items():
        object.__setattr__(duplicate, key, private_copy(part))
    return duplicate


def changes_types(given: Any, held: Any) -> bool:
    """Whether something in `given` would get another type if `held`, which equals it, took its place.

    NumPy's numbers count as Python's, a species is its name, and a plain tuple loses nothing to a named one.
    """
    if given is held:
        return False
    kind: Any = type(given)
    if kind is not type(held):
        if isinstance(given, np.generic) or isinstance(held, np.generic):
            given, held = (one.item() if isinstance(one, np.generic) else one for one in (given, held))
            return type(given) is not type(held) and (given == held) is True
        if not (kind is tuple and isinstance(held, tuple)):
            return (given == held) is True and Specie not in (kind, type(held))
    if kind in _ATOMS:
        return False
    is_plain = _is_plain_dataclass(kind)
    if not is_plain and (isinstance(given, numbers.Number) or compares_by_identity(given)):
        return False
    if isinstance(given, (tuple, list)):
        return any(map(changes_types, given, held))
    if isinstance(given, (frozenset, set)):
        members = {member: member for member in held}
        return any(changes_types(member, members.get(member, member)) for member in given)
    parts_of: Any = dict if isinstance(given, dict) else vars if is_plain else attributes
    others = parts_of(held)
    for key, part in parts_of(given).items():
        if part is not (other := others.get(key, part)) and changes_types(part, other):
            return True
    return False


def fields_of(state: Any) -> dict[Any, Any] | None:
    """The parts of a dataclass or named tuple by name, and of any other tuple by position."""
    if dataclasses.is_dataclass(state) and not isinstance(state, type):
        return {field.name: getattr(state, field.name) for field in dataclasses.fields(state)}
    if isinstance(state, tuple):
        return dict(zip(getattr(state, "_fields", range(len(state))), state, strict=True))
    return None


def natural_order(value: object) -> list[tuple[str, int]]:
    """A sort key that reads runs of digits as numbers, so that `a2` comes before `a10`."""
    return [(text, int(digits or -1)) for text, digits in re.findall(r"(\D*)(\d*)", repr(value))]
