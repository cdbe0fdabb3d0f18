"""The recorded configurations, and the tables that show them. A table is made when it is read, and then kept."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ._history import History
from ._listing import Listing, Row
from ._rulebook import Rulebook
from ._ticks import PER_UNIT


def table_of(
    rulebook: Rulebook, rows: Sequence[Row], index: pd.Index[Any], matrix: NDArray[np.int64] | None = None
) -> History:
    """`rows` as a frame. `matrix` may give their counts, in the present columns."""
    listing = rulebook.columns(rows if matrix is None else [])
    frame = _frame(listing.matrix(rows) if matrix is None else matrix, index, listing)
    if rulebook.complete is None:
        kept = list(rows)
        frame._with_all_states = lambda: _frame((known := rulebook.known_states()).matrix(kept), index, known)
    return frame


def _frame(matrix: NDArray[np.int64], index: pd.Index[Any], listing: Listing) -> History:
    return History(matrix, index=index, columns=listing.columns.copy(), copy=False)


class Record:
    """A row for each of `times`."""

    def __init__(self, rulebook: Rulebook, times: list[float], rows: list[Row]) -> None:
        self._rulebook, self.times, self.rows = rulebook, times, rows
        self.columns_shown = 0
        """The columns of the last history."""
        # The first rows and their times as arrays, and the states of the columns.
        self._arrays: tuple[NDArray[np.int64], NDArray[np.float64], Listing] | None = None
        # Each with what it was made for.
        self._history: tuple[History, int, str | None, Listing | None] | None = None
        self._configs: tuple[list[NDArray[np.int64]], Listing] | None = None

    def add(self, row: Row, ticks: int) -> None:
        """Records a configuration with its time."""
        # Ctrl-C may have come between the two lines that append.
        if len(self.rows) != len(self.times):
            del self.rows[len(self.times) :]
        self.rows.append(row)
        self.times.append(ticks / PER_UNIT)
        if self._configs:
            self._update_configs()

    def put(self, start: int, rows: list[Row], ticks: list[int]) -> None:
        """Makes these the last records, from the index `start` on. `ticks` may have more times than are needed."""
        self.rows[start:] = rows
        self.times[start:] = [time / PER_UNIT for time in ticks[: len(rows)]]
        self._update_configs()

    def _update_configs(self) -> None:
        # A script may hold on to the list.
        if self._configs and self._configs[1] is self._rulebook.complete:
            self.configs(self._configs[1])

    def columns(self) -> Listing:
        """The states that the history shows."""
        return self._rulebook.columns(self.rows[len(self._arrays[0]) :] if self._arrays else self.rows)

    def configs(self, listing: Listing) -> list[NDArray[np.int64]]:
        """An array for each row."""
        if self._configs is None or self._configs[1] is not listing:
            self._configs = list(listing.matrix(self.rows[: len(self.times)])), listing
        configs = self._configs[0]
        while len(configs) < len(self.times):
            configs.append(listing.row_array(self.rows[len(configs)]))
        return configs

    def history(self, units: Any, time_name: Callable[[], str]) -> History:
        """The rows by time, or by time span if there are `units`."""
        if self._history is not None:
            frame, length, its_units, complete = self._history
            if length == len(self.times) and its_units == units and complete is self._rulebook.complete:
                return frame
        matrix, times = self._extended_arrays()
        index = pd.Index(times, name=time_name()) if units is None else pd.to_timedelta(times, unit=units)
        frame = table_of(self._rulebook, self.rows, index, matrix.copy())
        self._history, self.columns_shown = (frame, len(times), units, self._rulebook.complete), matrix.shape[1]
        return frame

    def _extended_arrays(self) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        listing = self.columns()
        if self._arrays is None or self._arrays[2] is not listing:
            self._arrays = np.empty((0, len(listing.codes)), dtype=np.int64), np.empty(0), listing
        matrix, times, _ = self._arrays
        matrix = np.concatenate([matrix, listing.matrix(self.rows[len(times) : len(self.times)], len(times))])
        times = np.concatenate([times, self.times[len(times) :]])
        self._arrays = matrix, times, listing
        return matrix, times
