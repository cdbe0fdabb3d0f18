"""Tables of counts, laid out as ppsim's are."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from .._frames import count_matrix, field_columns
from .._values import State


class History(pd.DataFrame):
    """A `DataFrame` that can group its columns with `groupby(..., axis=1)`, which pandas 3 has dropped."""

    _with_all_states: Callable[[], History] | None = None

    @property
    def _constructor(self) -> type[History]:
        return History

    def groupby(self, by: Any = None, axis: Any = 0, level: Any = None, **options: Any) -> Any:  # type: ignore[override]
        if axis in (1, "columns"):
            return _ColumnGroups(pd.DataFrame(self).T.groupby(by, level=level, **options))
        return super().groupby(by, level=level, **options)

    def __getitem__(self, key: Any) -> Any:
        with_all_states = self._with_all_states
        if with_all_states is None:
            return super().__getitem__(key)
        try:
            part = super().__getitem__(key)
        except KeyError:
            # The state may be one that the rule has not made yet.
            return with_all_states()[key]
        if isinstance(part, History):
            part._with_all_states = lambda: with_all_states()[key]
        return part


class _ColumnGroups:
    """Groups of the rows of a transposed frame, whose results are transposed back."""

    def __init__(self, groups: Any) -> None:
        self._groups = groups

    def __iter__(self) -> Iterator[tuple[Any, History]]:
        return ((key, History(group.T)) for key, group in self._groups)

    def __getattr__(self, name: str) -> Any:
        member = getattr(self._groups, name)
        if not callable(member):
            return member

        def transposed(*args: Any, **kwargs: Any) -> Any:
            result = member(*args, **kwargs)
            return History(result.T) if isinstance(result, pd.DataFrame) else result

        return transposed


def column_names(states: Sequence[State]) -> pd.MultiIndex | list[str]:
    """The fields of the states if they have several, or else their text."""
    columns = field_columns(states)
    return [str(state) for state in states] if columns is None else columns


def history_frame(index: pd.Index[Any], rows: Sequence[Mapping[State, int]], states: Sequence[State]) -> History:
    """A column for each of `states`."""
    return History(count_matrix(rows, states), index=index, columns=column_names(states))
