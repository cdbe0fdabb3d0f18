"""One request's view of a protocol that is written in Python. The extension resolves the request with its help."""

from __future__ import annotations

import inspect
import re
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from ._arguments import REQUIRED, Params, arguments, given_param, is_plain, kind_of
from ._binding import Binding
from ._conditions import formula_in, functions_in
from ._fingerprint import Fingerprint
from ._numbers import Given, is_constant, is_formula, names_in, whole_counts
from ._protocol import Protocol
from ._rules import Table
from ._values import State

Arguments = dict[str, list[inspect.Parameter]]


class Declaration(NamedTuple):
    """What a protocol says of itself before its parameters are read."""

    parameters: list[tuple[str, Given | None]]
    """All that it takes, each with its default if results are to show that."""
    kinds: list[tuple[str, str]]
    """Those that apply to this request, each with its type."""
    n: int | None
    """The number of agents, if its own start fixes that."""
    takes_bias: bool
    is_network: bool
    bounds: list[tuple[str, str]]
    measures: list[str]
    fingerprint: int | None
    is_vouched_for: bool


class Source:
    """A protocol, with the Python objects that the names in a request stand for."""

    has_only_text = False
    """Whether the request comes from the command, where a number is text too."""

    def __init__(
        self, protocol: Protocol, objects: Mapping[str, Mapping[str, Any]], states: Mapping[str, State]
    ) -> None:
        """`objects` has each parameter's values that are neither numbers nor text, and `states` the start's."""
        self.protocol = protocol
        self._objects = objects
        self._states = states
        self.fingerprint: int | None = None
        """That which results are to carry."""
        self._doubt: str | None = None
        self._fingerprints: list[Fingerprint] = []
        self._tables: dict[int, Table] = {}
        self.latest: Binding

    def identify(self) -> None:
        """Makes the results carry a fingerprint of the protocol as it is now."""
        self._fingerprints.append(found := self.protocol._fingerprint())
        self.fingerprint = found.value
        self._doubt = found.doubt

    def takes(self, name: str) -> bool:
        """Whether the rule has an argument with this name."""
        return name in self.protocol._arguments["rule"]

    def _arguments(self, given: Collection[str], init: list[str]) -> tuple[Arguments, set[str]]:
        """The arguments of the protocol's functions by name, and the names that only its unused `init` has."""
        protocol = self.protocol
        of_init = {
            name: one
            for name, one in protocol._arguments["init"].items()
            if name != "bias" and (name != "rng" or name in given)
        }
        declared = [one for part, one in protocol._arguments.items() if part != "init"]
        known = {*given, *of_init, *(name for one in declared for name in one)}
        declared += [
            arguments(*function) for condition in protocol._conditions() for function in functions_in(condition, known)
        ]
        found = Arguments()
        for name, argument in (item for one in (*declared, {} if init else of_init) for item in one.items()):
            if name not in ("n", "draw") or name in given or argument.default is not REQUIRED:
                found.setdefault(name, []).append(argument)
        formulas = list(map(formula_in, protocol._conditions()))
        formulas += protocol._init.values() if isinstance(protocol._init, Mapping) else ()
        for name in {name for formula in formulas for name in names_in(formula)}.intersection(given):
            found.setdefault(name, [])
        return found, of_init.keys() - found.keys()

    def kind(self, name: str) -> str:
        """The type by which a list of a parameter's values is read."""
        kind, is_annotated = _kind(self._arguments([name], [])[0].get(name, []))
        return "undeclared" if kind == "word" and self.has_only_text and not is_annotated else kind

    def _kind_of_text(self, name: str, text: str | None, declared: list[inspect.Parameter]) -> str:
        kind, is_annotated = _kind(declared)
        if text in self._objects.get(name, {}) or (text is None and kind not in ("whole", "real")):
            # A Python value keeps its own type, unless it is a number and a number is asked for.
            return "undeclared"
        if text is None or (is_annotated and kind != "undeclared"):
            return kind
        if kind == "undeclared":
            return "word" if text in self._states.values() else kind
        # A default is only a hint, as in `p=0.5` that may be "auto", or `k="log"` that may be 3.
        if kind == "real" and (text in ("auto", "none") or not (self.has_only_text or is_formula(text))):
            return "word"
        return "undeclared" if kind == "word" and self.has_only_text and re.fullmatch(r"[1-9][\d.]*", text) else kind

    def declare(self, given: list[tuple[str, str | None]], init: list[str]) -> Declaration:
        """For a request with these parameters, and with initial counts of its own for the states named in `init`.

        Each parameter comes with its text, or the name of its object, unless it is a number.
        """
        protocol, texts = self.protocol, dict(given)
        found, unused = self._arguments(texts, init)
        takes_any = found.pop("**", None) is not None or "**" in unused
        parameters, kinds = [], []
        for name in sorted({*found, *unused, *(texts if takes_any else ())} - {"**"}):
            declared = found.get(name, [])
            default = _default(declared)
            parameters.append((name, None if default is REQUIRED else given_param(name, default, None)))
            if name in texts:
                kinds.append((name, self._kind_of_text(name, texts[name], declared)))
            elif default is not REQUIRED or any(one.default is REQUIRED for one in declared):
                # A default is never converted, whatever its annotation says.
                kinds.append((name, "word" if isinstance(default, str) else "undeclared"))
        self._declared = found, texts, dict(kinds)
        own = {} if init or not isinstance(protocol._init, Mapping) else protocol._init
        n = sum(whole_counts(own).values()) if own and all(map(is_constant, own.values())) else None
        return Declaration(
            parameters,
            kinds,
            n=(n or None) if protocol._network else n,
            takes_bias="bias" in protocol._arguments["init"],
            is_network=protocol._network,
            bounds=list(protocol._bounds.items()),
            measures=list(protocol._measures),
            fingerprint=self.fingerprint,
            is_vouched_for=protocol._assume_unchanged,
        )

    def bind(self, n: int, bias: int | None, read: list[tuple[str, Any]], init: list[str]) -> Binding:
        """For the request of the last `declare`, whose parameters have been `read`."""
        found, texts, kinds = self._declared

        def value(name: str, read: Any) -> Any:
            if name not in texts:
                return _default(found[name])
            if (text := texts[name]) in self._objects.get(name, {}):
                return self._objects[name][text or ""]
            return float(read) if text and read in ("inf", "-inf") and kinds[name] != "word" else read

        params = Params({name: value(name, one) for name, one in read}, weak=dict(read).keys() - texts.keys())
        self.latest = Binding(self.protocol, n, bias, params, read, init, list(self._states.values()))
        self._tables[id(self.latest.table)] = self.latest.table
        if self._fingerprints:
            self._fingerprints.append(extras := Fingerprint(*self.latest.extras()))
            self.latest.description = extras.value, self._doubt or extras.doubt
        return self.latest

    def settle(self) -> None:
        """Call after the work, however it has ended."""
        for table in self._tables.values():
            table.settle()
        for fingerprint in self._fingerprints:
            fingerprint.settle()


def _kind(declared: list[inspect.Parameter]) -> tuple[str, bool]:
    """The type of a parameter that these arguments take, and whether one of them has an annotation."""
    kind = next((kind for kind in map(kind_of, declared) if kind != "undeclared"), "undeclared")
    return kind, any(one.annotation is not REQUIRED for one in declared)


def _default(declared: list[inspect.Parameter]) -> Any:
    """The default on which all functions that have one agree, if it is a plain value."""
    defaults = [argument.default for argument in declared if argument.default is not REQUIRED]
    is_common = defaults and all(is_plain(value) and value == defaults[0] for value in defaults)
    return defaults[0] if is_common else REQUIRED
