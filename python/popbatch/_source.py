"""One request's view of a protocol that is written in Python. The extension resolves the request with its help."""

from __future__ import annotations

import inspect
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from ._arguments import REQUIRED, Params, Word, arguments, is_plain, kind_of, text_of
from ._binding import Binding
from ._conditions import functions_in
from ._numbers import is_formula, whole_counts
from ._protocol import Protocol
from ._rules import Table
from ._values import State

Texts = list[tuple[str, str]]


class Declaration(NamedTuple):
    """What a protocol says of itself before its parameters are read."""

    parameters: list[tuple[str, str | None]]
    """All that it takes, each with its default if results are to show that."""
    kinds: Texts
    """Those that apply to this request, each with its type."""
    n: int | None
    """The number of agents, if its own start fixes that."""
    takes_bias: bool
    is_network: bool
    bounds: Texts
    measures: list[str]
    fingerprints: tuple[int, int] | None


class Source:
    """A protocol, with the Python values that the texts of a request stand for."""

    def __init__(
        self,
        protocol: Protocol,
        values: Mapping[str, Mapping[str, Any]] | None = None,
        states: Mapping[str, State] | None = None,
        fingerprints: tuple[int, int] | None = None,
    ) -> None:
        """`values` has each parameter's values that were not given as text, and `states` the start's, by name."""
        self.protocol, self._values, self._states, self._fingerprints = protocol, values or {}, states, fingerprints
        self._tables: dict[int, Table] = {}
        self.latest: Binding

    def _arguments(
        self, given: Mapping[str, str], init: list[str]
    ) -> tuple[dict[str, list[inspect.Parameter]], set[str]]:
        """The arguments of the protocol's functions by name, and the names that only its unused `init` has."""
        protocol, found = self.protocol, dict[str, list[inspect.Parameter]]()
        of_init = {
            name: one
            for name, one in protocol._arguments["init"].items()
            if name != "bias" and (name != "rng" or name in given)
        }
        declared = [one for part, one in protocol._arguments.items() if part != "init"]
        known = {**given, **of_init, **{name: "" for one in declared for name in one}}
        declared += [
            arguments(*function) for condition in protocol._conditions() for function in functions_in(condition, known)
        ]
        for name, argument in (item for one in (*declared, {} if init else of_init) for item in one.items()):
            if name not in ("n", "draw") or name in given or argument.default is not REQUIRED:
                found.setdefault(name, []).append(argument)
        formulas = [getattr(condition, "_count", condition) for condition in protocol._conditions()]
        formulas += protocol._init.values() if isinstance(protocol._init, Mapping) else ()
        for name in given.keys() & re.findall(r"\w+", " ".join(text for text in formulas if isinstance(text, str))):
            found.setdefault(name, [])
        return found, of_init.keys() - found.keys()

    def _kind(self, name: str, text: str | None, declared: list[inspect.Parameter]) -> str:
        kind = next((kind for kind in map(kind_of, declared) if kind != "undeclared"), "undeclared")
        if text is None:
            # A default is never converted, whatever its annotation says.
            return "word" if isinstance(_default(declared), (str, bool)) else "real" if kind == "real" else "undeclared"
        value, is_annotated = (
            self._values.get(name, {}).get(text, text),
            any(one.annotation is not REQUIRED for one in declared),
        )
        if value is not text and not isinstance(value, Word):
            # A value that is already a Python object keeps its own type, unless a number is asked for.
            is_number = is_plain(value) and not isinstance(value, bool)
            return "word" if not is_number else kind if kind in ("whole", "real") else "undeclared"
        if is_annotated and kind != "undeclared":
            return kind
        if isinstance(value, Word) or (kind == "undeclared" and text in (self._states or {}).values()):
            return "word"
        # A default is only a hint, as in `p=0.5` that may be "auto", or `k="log"` that may be 3.
        is_other = text in ("auto", "none") if kind == "real" else kind == "word" and re.fullmatch(r"[1-9][\d.]*", text)
        return "undeclared" if is_other else kind

    def declare(self, given: Texts, init: list[str]) -> Declaration:
        """For a request with these parameters, and with initial counts of its own for the states named in `init`."""
        protocol, texts = self.protocol, dict(given)
        found, unused = self._arguments(texts, init)
        takes_any = found.pop("**", None) is not None or "**" in unused
        parameters, kinds = [], []
        for name in sorted({*found, *unused, *(texts if takes_any else ())} - {"**"}):
            default = _default(found.get(name, []))
            parameters.append((name, None if default is REQUIRED else text_of(default)))
            if name in texts or default is not REQUIRED or any(one.default is REQUIRED for one in found.get(name, [])):
                kinds.append((name, self._kind(name, texts.get(name), found.get(name, []))))
        own = {} if init or not isinstance(protocol._init, Mapping) else protocol._init
        n = sum(whole_counts(own).values()) if own and not any(map(is_formula, own.values())) else None
        takes_bias, bounds = "bias" in protocol._arguments["init"], list(protocol._bounds.items())
        self._declared = found, dict(kinds)
        n, measures = (n or None) if protocol._network else n, list(protocol._measures)
        return Declaration(parameters, kinds, n, takes_bias, protocol._network, bounds, measures, self._fingerprints)

    def bind(self, n: int, bias: int | None, read: list[tuple[str, Any]], given: Texts, init: list[str]) -> Binding:
        """For the request of the last `declare`, whose parameters have been `read`."""
        (found, kinds), texts = self._declared, dict(given)
        params = {
            name: self._value(name, value, kinds[name], texts[name]) if name in texts else _default(found[name])
            for name, value in read
        }
        states = None if self._states is None else list(self._states.values())
        self.latest = Binding(
            self.protocol, n, bias, (Params(params, params.keys() - texts.keys()), read, texts), init, states
        )
        self._tables[id(self.latest.table)] = self.latest.table
        return self.latest

    def _value(self, name: str, read: Any, kind: str, text: str) -> Any:
        if kind not in ("whole", "real") and not isinstance(given := self._values.get(name, {}).get(text, text), str):
            return given
        if kind != "word" and isinstance(read, str):
            read = {"true": True, "false": False, "inf": float("inf"), "-inf": -float("inf")}.get(read.lower(), read)
        if kind == "truth" and read not in (0, 1):
            raise ValueError(f"parameter {name} must be `true` or `false`, not `{text}`")
        return read

    def settle(self) -> None:
        """Call after the work is done."""
        for table in self._tables.values():
            table.settle()


def _default(declared: list[inspect.Parameter]) -> Any:
    """The default on which all functions that have one agree, if it is a plain value."""
    defaults = [argument.default for argument in declared if argument.default is not REQUIRED]
    is_common = defaults and all(is_plain(value) and value == defaults[0] for value in defaults)
    return defaults[0] if is_common else REQUIRED
