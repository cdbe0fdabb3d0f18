"""States in ppsim's order, and the engine's counts laid out in that order."""

from __future__ import annotations

import struct
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import is_dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._frames import check_table_size, field_columns
from .._states import PythonStates
from .._values import State, natural_order, private_copy

Row = bytes
"""A configuration as the engine packs it: the code and the count of each occupied state, as 64-bit words."""

_ENTRY = struct.Struct("=QQ")


def pack(counts: Mapping[State, int], states: PythonStates) -> Row:
    """`counts` as a row."""
    return b"".join([_ENTRY.pack(states.encode(state), count) for state, count in counts.items()])


def unpack(row: Row, states: PythonStates) -> dict[State, int]:
    """The inverse of `pack`."""
    return {states.decode(code): count for code, count in _ENTRY.iter_unpack(row)}


def codes_and_counts(rows: Sequence[Row]) -> NDArray[np.uint64]:
    """Two arrays, with the entries of all rows one after the other."""
    return np.frombuffer(b"".join(rows), dtype=np.uint64).reshape(-1, 2).T


def _content(state: State) -> object:
    """What shows whether a state has changed. Dicts compare several times as fast as dataclasses do."""
    parts = getattr(state, "__dict__", None) if is_dataclass(state) else None
    return parts if parts and all(private_copy(part) is part for part in parts.values()) else state


class Listing:
    """The states with the given codes."""

    def __init__(self, states: PythonStates, codes: Iterable[int]) -> None:
        self.codes = sorted(codes, key=lambda code: natural_order(states.decode(code)))
        self.states = [states.decode(code) for code in self.codes]
        self.position = {code: index for index, code in enumerate(self.codes)}
        self._zeros = np.zeros(len(self.codes), dtype=np.int64)
        # Codes with copies of their states, the contents of the copies, and those of the originals.
        self._copied: tuple[list[tuple[int, State]], list[object], list[object]] | None = None

    @cached_property
    def state_list(self) -> list[Any]:
        """Copies that the user may keep."""
        return [private_copy(state) for state in self.states]

    @cached_property
    def state_dict(self) -> dict[Any, int]:
        return {private_copy(state): index for index, state in enumerate(self.states)}

    @cached_property
    def column_names(self) -> pd.MultiIndex | list[str]:
        """The fields of the states if they have several, or else their text."""
        columns = field_columns(self.states)
        return [str(state) for state in self.states] if columns is None else columns

    @cached_property
    def columns(self) -> pd.Index[Any]:
        names = self.column_names
        return pd.Index(names) if isinstance(names, list) else names

    def config_dict(self, counts: Mapping[int, int]) -> dict[State, int]:
        """The listed states that have a count, as copies. Copying is slow, so they serve until the user changes one."""
        if self._copied is None or self._copied[1] != self._copied[2]:
            copies = [private_copy(state) for state in self.states]
            keys = list(zip(self.codes, copies, strict=True))
            self._copied = keys, list(map(_content, copies)), list(map(_content, self.states))
        return {state: counts[code] for code, state in self._copied[0] if code in counts}

    def array(self, counts: Iterable[tuple[int, ...]]) -> NDArray[np.int64]:
        """One configuration, given as codes with counts."""
        array, position = self._zeros.copy(), self.position
        for code, count in counts:
            array[position[code]] = count
        return array

    def row_array(self, row: Row) -> NDArray[np.int64]:
        """One configuration, given as a row."""
        return self.array(_ENTRY.iter_unpack(row))

    def matrix(self, rows: Sequence[Row], earlier: int = 0) -> NDArray[np.int64]:
        """Many configurations, which are to follow `earlier` ones in a table."""
        total, width = earlier + len(rows), len(self.codes)
        check_table_size(total, width)
        known = np.array(self.codes, dtype=np.uint64)
        by_code = known.argsort()
        codes, counts = codes_and_counts(rows)
        entries = np.fromiter(map(len, rows), dtype=np.intp, count=len(rows)) // _ENTRY.size
        matrix = np.zeros((len(rows), width), dtype=np.int64)
        matrix[np.arange(len(rows)).repeat(entries), by_code[known[by_code].searchsorted(codes)]] = counts
        return matrix
