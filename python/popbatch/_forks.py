"""Keeps a forked worker from holding the lock on a result file after its parent has died."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterator

_locked: list[str] = []


@contextlib.contextmanager
def unshared(path: str | os.PathLike[str] | None) -> Iterator[None]:
    """Within this, a forked process lets go of `path` at once."""
    if path is None:
        yield
        return
    _locked.append(absolute := os.path.abspath(path))
    try:
        yield
    finally:
        _locked.remove(absolute)


def _let_go() -> None:
    for path in _locked:
        for descriptor in map(int, os.listdir("/dev/fd")):
            # The descriptor of the listing itself is closed by now.
            with contextlib.suppress(OSError):
                if os.path.samestat(os.fstat(descriptor), os.stat(path)):
                    # The number stays taken, since the child's copy of the writer still owns it.
                    with open(os.devnull, "rb") as nothing:
                        os.dup2(nothing.fileno(), descriptor, inheritable=False)


if hasattr(os, "register_at_fork") and os.path.isdir("/dev/fd"):
    os.register_at_fork(after_in_child=_let_go)
