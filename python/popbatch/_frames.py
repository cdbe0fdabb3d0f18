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


def counts_frame(
    times: Sequence[float], labels: Sequence[State], entries: NDArray[np.int64], *, is_network: bool
) -> pd.DataFrame:
    """A row for each parallel time, and a column for each distinct label.

    Each row of `entries` has the index of a time, the index of a label, and a count.
    """
    values: list[Any] = list(dict.fromkeys(labels))
    try:
        values.sort(key=natural_order if all(isinstance(value, str) for value in values) else None)
    except (TypeError, ValueError):
        values.sort(key=natural_order)
    check_table_size(len(times), len(values))
    position = {value: index for index, value in enumerate(values)}
    places = np.array([position[label] for label in labels], dtype=np.int64)
    matrix = np.zeros((len(times), len(values)), dtype=np.int64)
    np.add.at(matrix.reshape(-1), entries[:, 0] * len(values) + places[entries[:, 1]], entries[:, 2])
    columns: pd.Index[Any] | None = field_columns(values)
    if columns is None:
        columns = pd.Index(values, tupleize_cols=False, dtype=object if None in position else None)
    frame = pd.DataFrame(matrix, index=pd.Index(times, dtype=float, name="time"), columns=columns, copy=False)
    if is_network:
        frame.attrs["is_network"] = True
    return frame


def history_frame(samples: Sequence[tuple[float, Mapping[State, int]]], *, is_network: bool) -> pd.DataFrame:
    """The same for counts by state."""
    places: dict[State, int] = {}
    entries = [
        (row, places.setdefault(state, len(places)), count)
        for row, (_, counts) in enumerate(samples)
        for state, count in counts.items()
    ]
    matrix = np.array(entries, dtype=np.int64).reshape(-1, 3)
    return counts_frame([time for time, _ in samples], list(places), matrix, is_network=is_network)
