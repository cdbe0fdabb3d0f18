"""The counterpart of `popbatch report`."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from . import _native
from ._request import label_of

File = str | os.PathLike[str]
Trials = pd.DataFrame | File | Sequence[File]
"""The frame of a sweep, or one or more files."""


def verdicts(
    trials: Trials, *, bound: str | None = None, y: str | None = None, where: Mapping[str, Any] | None = None
) -> pd.DataFrame:
    """A row for each series, which holds its parallel time against a bound, with the fields of `report --json`.

    `trials` is the frame of a sweep, or result files. `bound` is a formula such as `"ln(n)"`, by default the one that
    the protocol declares. `y` names another quantity to hold against it, such as `"states_used"`. `where` keeps only
    the trials with the given values of some inputs, as in `{"s": [2, 4]}`.
    """
    lines, _ = _native.report(_source(trials), None, _filters(where), y, bound)
    return pd.DataFrame([json.loads(line) for line in lines])


def report(
    trials: Trials, out: File, *, bound: str | None = None, y: str | None = None, where: Mapping[str, Any] | None = None
) -> Path:
    """Writes the page and the figures into the folder `out`, and returns the page's path.

    The other arguments are those of `verdicts`, and the files may also be traces. With `y`, only that quantity is
    drawn, and the path is its figure's.
    """
    _, path = _native.report(_source(trials), out, _filters(where), y, bound)
    return Path(path or out)


def _source(trials: Trials) -> list[File] | str:
    if not isinstance(trials, pd.DataFrame):
        return [trials] if isinstance(trials, (str, os.PathLike)) else list(trials)
    if missing := [name for name in ("protocol", "trial", "outcome", "parameters") if name not in trials.columns]:
        raise ValueError(f"the frame has no column `{missing[0]}`: give all columns of `sweep` or `read_results`")
    return trials.to_csv(index=False)


def _filters(where: Mapping[str, Any] | None) -> list[tuple[str, list[str]]]:
    def texts(values: Any) -> list[str]:
        listed = values if isinstance(values, Iterable) and not isinstance(values, str) else [values]
        return [value if isinstance(value, str) else str(label_of(value)) for value in listed]

    return [(name, texts(values)) for name, values in (where or {}).items()]
