"""Gives the command line a protocol that is written in Python, as `FILE.py:NAME`."""

from __future__ import annotations

import ast
import functools
import importlib.util
import sys
import traceback
from pathlib import Path
from typing import Any

from . import _native
from ._fingerprint import fingerprint
from ._protocol import Protocol
from ._request import Bound, bind, label_of
from ._values import State, name_of


def instantiate(
    source: str,
    n: int | None,
    bias: int | None,
    init: list[tuple[str, int]],
    params: list[tuple[str, str]],
    any_input: bool,
) -> _native.Instance:
    """The protocol with these inputs. Whatever goes wrong is raised with a message for the user."""
    path, _, name = source.rpartition(":") if not source.endswith(".py") else (source, "", "")
    try:
        protocol, rules = _load(path, name)
        values = {key: _value(text) for key, text in params}
        instance = bind_named(protocol, n, bias, init, values, any_input).instance
    except (Exception, SystemExit) as error:
        frames = [
            frame for frame in traceback.extract_tb(error.__traceback__) if Path(frame.filename) == Path(path).resolve()
        ]
        place = f"line {frames[-1].lineno}: {type(error).__name__}: " if frames else ""
        raise ValueError(f"{path}: {place}{error}") from None
    labels = [(key, label_of(value)) for key, value in sorted(values.items())]
    return instance.labelled(source, bias, labels, rules, list(protocol._bounds.items()))


def bind_named(
    protocol: Protocol,
    n: int | None,
    bias: int | None,
    init: list[tuple[str, int]],
    params: dict[str, Any],
    any_input: bool,
) -> Bound:
    """Like `bind`, by the names of the states. With `any_input`, the protocol needs no start of its own."""
    counts = _counts(protocol, n, params, init) if init else None
    if any_input:
        counts, bias = protocol._first_input(n, params)
    return bind(protocol, counts, n, bias, params)


@functools.cache
def _load(path: str, name: str) -> tuple[Protocol, int]:
    """Imports the file as a module, so that a part under `__name__ == "__main__"` does not run."""
    file = Path(path).resolve()
    specification = importlib.util.spec_from_file_location(f"_popbatch_{file.stem}", file)
    if not file.is_file() or specification is None or specification.loader is None:
        raise ValueError("there is no such file")
    module = sys.modules[specification.name] = importlib.util.module_from_spec(specification)
    sys.path.insert(0, str(file.parent))
    # Standard output belongs to the command's results.
    sys.stdout = sys.stderr
    specification.loader.exec_module(module)
    found = {key: value for key, value in vars(module).items() if isinstance(value, Protocol)}
    if name not in found:
        wanted = f"`{name}` is not a popbatch.Protocol" if name else "write FILE.py:NAME to choose a popbatch.Protocol"
        raise ValueError(f"{wanted}; the file has: {', '.join(found) or 'none'}")
    return found[name], fingerprint(found[name])


def _value(text: str) -> Any:
    """A number or a truth value if the text is one, and else the text."""
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            pass
    return {"true": True, "false": False}.get(text.lower(), text)


def _counts(protocol: Protocol, n: int | None, params: dict[str, Any], init: list[tuple[str, int]]) -> dict[State, int]:
    """The states that `--init` names, as results name them. Those of the protocol's own start are always found."""
    known = {name_of(state): state for state in protocol._sample_states(n, params)}

    def state(name: str) -> State:
        if name in known:
            return known[name]
        if (
            name.isidentifier()
            and name != "None"
            and (not known or any(isinstance(other, str) for other in known.values()))
        ):
            return name
        try:
            value: State = ast.literal_eval(name.replace(";", ","))
        except (ValueError, SyntaxError):
            raise ValueError(
                f"`{name}` is not a state that --init can name; try one of: {', '.join(list(known)[:10])}"
            ) from None
        return value

    return {state(name): count for name, count in init}
