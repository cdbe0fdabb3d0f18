"""The translation between a protocol's states and the integers that the extension works with."""

from __future__ import annotations

import enum
import threading
import typing
from collections.abc import Callable
from hashlib import blake2b
from typing import Any

from . import _native
from ._values import State, fields_of, name_of, private_copy


class States(typing.Protocol):
    """What the rest of the package needs to know of any protocol's states."""

    def encode(self, state: State) -> int: ...

    def decode(self, code: int) -> State: ...

    def named(self, name: str) -> State:
        """The state that results call `name`."""

    def output_named(self, name: str) -> State:
        """The output that results call `name`."""

    def finite(self) -> list[int]:
        """All states, if a run among them should never need the interpreter."""


class NamedStates:
    """The states of a built-in protocol or a file, which Python knows by their names."""

    def __init__(self, instance: _native.Instance) -> None:
        self._instance = instance

    def encode(self, state: State) -> int:
        return self._instance.parse_state(str(state))

    def decode(self, code: int) -> State:
        return self._instance.state_name(code)

    def named(self, name: str) -> State:
        return name

    def output_named(self, name: str) -> State:
        return name

    def finite(self) -> list[int]:
        return []


def hash_text(text: str) -> int:
    """64 bits that are the same in every process."""
    return int.from_bytes(blake2b(text.encode(), digest_size=8).digest(), "little")


class _Keys:
    """Gives each value a key that is a hash of its name, whatever came before it."""

    def __init__(self, on_new: Callable[[int, str, State], None]) -> None:
        self._on_new = on_new
        self._keys: dict[State, int] = {}
        self._lock = threading.RLock()
        self.values: dict[int, State] = {}

    def key(self, value: State) -> int:
        try:
            return self._keys[value]
        except KeyError:
            pass
        except TypeError:
            raise TypeError(f"states and outputs must be hashable, and {value!r} is not") from None
        with self._lock:
            return self._keys[value] if value in self._keys else self._add(private_copy(value))

    def _add(self, value: State) -> int:
        if value != value:
            raise ValueError(f"{value!r} cannot be a state or an output, because it does not equal its own copy")
        name = stem = name_of(value)
        twins = 1
        while (key := hash_text(name)) in self.values and self.values[key] != value:
            twins += 1
            name = f"{stem}#{twins}"
        # In this order, an exception at any point leaves the value unknown.
        self._on_new(key, name, value)
        self.values[key] = value
        self._keys[value] = key
        return key


def _field_text(value: object) -> str:
    return value.name if isinstance(value, enum.Enum) else name_of(value)


def _signed(key: int) -> int:
    return key - (key >> 63 << 64)


class PythonStates:
    """The states of rules written in Python, as far as they have come up."""

    def __init__(self, output: Callable[[Any], State] | None) -> None:
        self.catalog = catalog = _native.Catalog()
        self.is_closed = False
        """Whether the rules can make no further state."""
        self.examples = examples = dict[type, State]()
        """The first state of each type."""
        outputs = _Keys(lambda key, name, _: catalog.add_output(_signed(key), name))

        def add_state(key: int, name: str, state: State) -> None:
            answer = _signed(key if output is None else outputs.key(output(private_copy(state))))
            fields = [
                (str(field), _field_text(value))
                for field, value in (fields_of(state) or {}).items()
                if value is not None
            ]
            examples.setdefault(type(state), state)
            catalog.add_state(key, name, answer, fields)

        self._states = _Keys(add_state)
        self._outputs = self._states if output is None else outputs

    def encode(self, state: State) -> int:
        return self._states.key(state)

    def decode(self, code: int) -> State:
        return self._states.values[code]

    def encode_output(self, output: State) -> int:
        return _signed(self._outputs.key(output))

    def named(self, name: str) -> State:
        return self.decode(hash_text(name))

    def output_named(self, name: str) -> State:
        return self._outputs.values[hash_text(name)]

    def name(self, state: State) -> str:
        """What results call `state`."""
        return self.catalog.state_name(self.encode(state))

    def known(self) -> list[int]:
        """The states so far, oldest first."""
        return list(self._states.values)

    def finite(self) -> list[int]:
        return self.known() if self.is_closed else []
