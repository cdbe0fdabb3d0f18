"""Tables of counts, laid out as ppsim's are."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import pandas as pd

_PLAIN: Any = pd.DataFrame()


class History(pd.DataFrame):
    """A `DataFrame` that can group its columns with `groupby(..., axis=1)`, which pandas 3 has dropped."""

    _with_all_states: Callable[[], History] | None = None

    @property
    def _constructor(self) -> type[History]:
        return History

    def _constructor_sliced_from_mgr(self, mgr: Any, axes: Any) -> Any:
        # For a subclass, pandas makes each column twice, which doubles the time to read one.
        return _PLAIN._constructor_sliced_from_mgr(mgr, axes)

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
