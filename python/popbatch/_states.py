"""The translation between a protocol's states and the codes that the extension works with."""

from __future__ import annotations

import functools
import threading
import typing
import weakref
from collections.abc import Callable, Collection
from typing import Any

from . import _compiling, _native
from ._layout import Layout, Shape
from ._values import Code, State, changes_types, field_texts, key_of, name_of, private_copy


class States(typing.Protocol):
    """What the rest of the package needs to know of any protocol's states."""

    def encode(self, state: State) -> Code: ...

    def decode(self, code: Code) -> State: ...

    def named(self, name: str) -> State:
        """The state that results call `name`."""

    def output_named(self, name: str) -> State:
        """The output that results call `name`."""

    def labels(self, function: Callable[[Any], Any], label: Callable[[Any], int | None]) -> _native.Labels:
        """The `label` of the value that the user's `function` gives for each state."""


class NamedStates:
    """The states of a built-in protocol or a file, which Python knows by their names."""

    def __init__(self, instance: _native.Instance) -> None:
        self._instance = instance

    def encode(self, state: State) -> Code:
        return self._instance.parse_state(str(state))

    def decode(self, code: Code) -> State:
        return self._instance.state_name(code)

    def named(self, name: str) -> State:
        return name

    def output_named(self, name: str) -> State:
        return name

    def labels(self, function: Callable[[Any], Any], label: Callable[[Any], int | None]) -> _native.Labels:
        return _native.Labels(lambda code: label(function(self.decode(code))), None, [])


class _Keys:
    """Gives each value a key that is a hash of its name, whatever came before it."""

    def __init__(self, on_new: Callable[[int, str, State], None], is_taken: Callable[[str], Any]) -> None:
        self._on_new, self._is_taken = on_new, is_taken
        self._keys: dict[State, int] = {}
        self._lock = threading.RLock()
        self.values: dict[Code, State] = {}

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
        while self.values.get(key := key_of(name), value) != value or self._is_taken(name) not in (None, key):
            twins += 1
            name = f"{stem}#{twins}"
        # In this order, an exception at any point leaves the value unknown.
        self._on_new(key, name, value)
        self.values[key] = value
        self._keys[value] = key
        return key


def _decoder(keyed: dict[Code, State], layout: Layout | None) -> Callable[[Code], State]:
    """Gives a copy that the user's functions may change."""
    return lambda code: private_copy(keyed[code]) if code in keyed or layout is None else layout.native.decode(code)


def _packed_twin(catalog: _native.Catalog, layout: Layout, state: State) -> State | None:
    """The packed state that equals this one, whatever their types."""
    code = catalog.pack(state)
    if code is None:
        code = catalog.find_packed(name_of(state))
    twin = None if code is None else layout.native.decode(code)
    return twin if twin == state else None


def _mixture(given: State, held: State) -> TypeError:
    return TypeError(
        f"the states {given!r} and {held!r} are equal but differ in their types, so one would turn into the other. "
        "Give each value the same type in the start and in the rule, as with `int(...)`, `bool(...)` or a start of 0.0"
    )


class PythonStates:
    """The states of rules written in Python. Those that fit `shape` are packed, and the others kept as they come up."""

    def __init__(
        self, output: Callable[[Any], State] | None, shape: Shape | None = None, compile: bool = False
    ) -> None:
        self.layout = layout = shape and Layout(shape)
        self.catalog = catalog = _native.Catalog(layout.native if layout else None)
        self.is_closed = False
        """Whether the rules can make no further state."""
        self.has_refused = False
        """Whether a state was refused. The cause may be one that is kept here, which the next run need not have."""
        self.examples = examples = dict[type, Any]({shape.cls: shape.cls} if shape else {})
        """A way to each class of states."""
        self._compile = compile
        # The catalog holds this function, and the garbage collector cannot see into it.
        weak = weakref.proxy(catalog)
        outputs = _Keys(lambda key, name, _: weak.add_output(key, name), lambda _: None)

        def add_state(key: int, name: str, state: State) -> None:
            if layout and (twin := _packed_twin(catalog, layout, state)) is not None:
                raise _mixture(state, twin)
            answer = key if output is None else outputs.key(output(private_copy(state)))
            examples.setdefault(type(state), state)
            catalog.add_state(key, name, answer, field_texts(state))

        self._states = _Keys(add_state, catalog.find)
        self._outputs = None if output is None else outputs
        self.fresh = _decoder(self._states.values, layout)
        if output and layout:
            catalog.set_outputs(self.labels(output, outputs.key))

    def encode(self, state: State) -> Code:
        if self.layout and (code := self.catalog.pack(state)) is not None:
            return code
        try:
            key = self._states.key(state)
            if changes_types(state, self._states.values[key]):
                raise _mixture(state, self._states.values[key])
        except TypeError:
            self.has_refused = True
            raise
        return key

    def decode(self, code: Code) -> State:
        return self._states.values[code] if code in self._states.values else self.fresh(code)

    def encode_output(self, output: State) -> Code:
        if self._outputs is not None:
            return self._outputs.key(output)
        # No rule sees an output, so an equal state of any type serves.
        twin = self.layout and _packed_twin(self.catalog, self.layout, output)
        return self._states.key(output) if twin is None else self.encode(twin)

    def named(self, name: str) -> State:
        if (code := self.catalog.find(name)) is None:
            raise KeyError(name)
        return self.decode(code)

    def output_named(self, name: str) -> State:
        return self.named(name) if self._outputs is None else self._outputs.values[key_of(name)]

    def name(self, state: State) -> str:
        """What results call `state`."""
        return self.catalog.state_name(self.encode(state))

    def known(self) -> list[Any]:
        """The codes of the states so far that are not packed, oldest first."""
        return list(self._states.values)

    def labels(self, function: Callable[[Any], Any], label: Callable[[Any], int | None]) -> _native.Labels:
        fresh, layout = self.fresh, self.layout
        compile = functools.partial(_compiling.of_label, function, layout) if self._compile and layout else None
        return _native.Labels(lambda code: label(function(fresh(code))), compile, self.known() * self.is_closed)


def names_of(states: Collection[State]) -> list[str]:
    """What results call these states, where two that are not equal may be spelt alike."""
    names = list(map(name_of, states))
    return names if len(set(names)) == len(names) else list(map(PythonStates(None).name, states))
