"""Turns configurations into pandas frames."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ._values import State, fields_of, natural_order

# 4 GB.
_MAX_CELLS = 500_000_000


def field_columns(states: Sequence[State]) -> pd.MultiIndex | None:
    """A level for each field, if the states all have the same fields and at least two."""
    fields = [fields_of(state) or {} for state in states]
    names = list(fields[0]) if fields else []
    if len(names) < 2 or any(list(of_state) != names for of_state in fields):
        return None
    levels = [name if isinstance(name, str) else None for name in names]
    return pd.MultiIndex.from_tuples([tuple(of_state.values()) for of_state in fields], names=levels)


def check_table_size(samples: int, states: int) -> None:
    if samples * states > _MAX_CELLS:
        raise ValueError(f"{samples} samples of {states} states are too many for one table: record fewer")


def count_matrix(rows: Sequence[Mapping[Any, int]], columns: Sequence[Any]) -> NDArray[np.int64]:
    """The counts of `rows`, with zeros filled in."""
    check_table_size(len(rows), len(columns))
    position = {column: index for index, column in enumerate(columns)}
    matrix = np.zeros((len(rows), len(columns)), dtype=np.int64)
    for target, row in zip(matrix, rows, strict=True):
        target[[position[column] for column in row]] = list(row.values())
    return matrix


def counts_frame(times: Sequence[float], rows: Sequence[Mapping[State, int]], *, is_network: bool) -> pd.DataFrame:
    """A row for each parallel time, and a column for each value that occurs."""
    values: list[Any] = list({value: None for row in rows for value in row})
    try:
        values.sort(key=natural_order if all(isinstance(value, str) for value in values) else None)
    except TypeError:
        values.sort(key=natural_order)
    columns: pd.Index[Any] | None = field_columns(values)
    if columns is None:
        columns = pd.Index(values, tupleize_cols=False, dtype=object if None in values else None)
    frame = pd.DataFrame(count_matrix(rows, values), index=pd.Index(times, dtype=float, name="time"), columns=columns)
    if is_network:
        frame.attrs["is_network"] = True
    return frame
