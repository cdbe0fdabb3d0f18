"""Loads a protocol that is named as `FILE.py:NAME`."""

from __future__ import annotations

import contextlib
import functools
import importlib.machinery
import importlib.util
import sys
import traceback
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from ._binding import Binding
from ._protocol import Protocol
from ._source import Source
from ._species import Reaction


def is_python(name: str) -> bool:
    """Whether a protocol's name stands for one in a Python file."""
    return ".py:" in name or name.endswith(".py")


def _split(name: str) -> tuple[str, str]:
    path, _, member = (name, "", "") if name.endswith(".py") else name.rpartition(":")
    return path, member


def load(name: str) -> Protocol:
    """Imports the file as a module, so that a part under `__name__ == "__main__"` does not run."""
    path, member = _split(name)
    if not (file := Path(path).resolve()).is_file():
        raise ValueError(f"{path}: there is no such file")
    members = _members(file, file.read_bytes())
    found = members.get(member)
    is_network = isinstance(found, (list, tuple)) and found and all(isinstance(one, Reaction) for one in found)
    if is_network or isinstance(found, Mapping) or (callable(found) and not isinstance(found, type)):
        return Protocol(members[member])
    if not isinstance(found, Protocol):
        wanted = (
            f"`{member}` is neither a popbatch.Protocol nor a rule"
            if member
            else "write FILE.py:NAME to choose a popbatch.Protocol"
        )
        known = [key for key, value in members.items() if isinstance(value, Protocol)]
        raise ValueError(f"{path}: {wanted}; the file has: {', '.join(known) or 'none'}")
    return found


@functools.lru_cache(maxsize=16)
def _members(file: Path, text: bytes) -> dict[str, Any]:
    """The file runs again whenever its text has changed."""
    module = importlib.util.module_from_spec(importlib.machinery.ModuleSpec(f"_popbatch_{file.stem}", None))
    module.__file__, sys.modules[module.__name__] = str(file), module
    if str(file.parent) not in sys.path:
        sys.path.insert(0, str(file.parent))
    exec(compile(text, file, "exec", dont_inherit=True), vars(module))
    return vars(module)


class Refusal(Exception):
    """The command shows this as bad input."""


@contextlib.contextmanager
def _explained(path: str) -> Iterator[None]:
    """Turns whatever goes wrong into a message with the user's line."""
    try:
        yield
    except (Exception, SystemExit) as error:
        frames = [
            frame for frame in traceback.extract_tb(error.__traceback__) if Path(frame.filename) == Path(path).resolve()
        ]
        place = f"line {frames[-1].lineno}: {type(error).__name__}: " if frames else ""
        raise Refusal(f"{path}: {place}{str(error).removeprefix(f'{path}: ')}") from None


class _CommandSource(Source):
    has_only_text = True

    def __init__(self, name: str) -> None:
        self._path, _ = _split(name)
        with _explained(self._path):
            super().__init__(load(name), {}, {})
            self.identify()

    def bind(self, *request: Any) -> Binding:
        with _explained(self._path):
            return super().bind(*request)


def for_command(name: str) -> Source:
    """The protocol for the command line, whose standard output belongs to the results."""
    sys.stdout = sys.stderr
    return _CommandSource(name)
