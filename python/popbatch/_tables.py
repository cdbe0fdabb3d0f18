"""Hands the frame of any call to the extension, for a report or a plot."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from . import _display

File = str | os.PathLike[str]
Trials = pd.DataFrame | File | Sequence[File]
"""The frame of a call, or one or more files."""

REPEATS = "repeat_rows"
"""The column in which an estimate of `rare` has its repeats, as JSON."""

_MEASURE = "measure_"


def source_of(trials: Trials) -> Any:
    """Paths, the columns of trials, or the counts of one run, as `Source` in `src/python/report.rs` has them."""
    if not isinstance(trials, pd.DataFrame):
        files = list(trials) if isinstance(trials, Iterable) and not isinstance(trials, str) else [trials]
        if wrong := [type(file).__name__ for file in files if not isinstance(file, (str, os.PathLike))]:
            raise TypeError(f"`trials` takes one frame or paths, not a {wrong[0]}; `pandas.concat` joins frames")
        return files
    if trials.index.name == "time":
        return _counts(trials)
    if {"verdict", "drift"} <= set(trials.columns):
        raise ValueError("this frame has verdicts: give the rows of the sweep, and to draw a verdict also `bound`")
    if REPEATS in trials:
        trials = pd.concat([pd.DataFrame(json.loads(repeats), dtype=object) for repeats in trials[REPEATS]])
    elif "params" in trials and "parameters" not in trials and "probability" not in trials:
        trials = _as_sweep(trials)
    for name in "protocol", "trial", "outcome", "parameters":
        if name not in trials:
            raise ValueError(f"the frame has no column `{name}`: give all columns of `run`, `sweep` or `rare`")
    if trials.empty:
        raise ValueError("the frame has no rows")
    return [(str(name), _cells(column)) for name, column in trials.items()]


def _as_sweep(runs: pd.DataFrame) -> pd.DataFrame:
    """The frame of `run` with a column for each parameter."""
    if not all(isinstance(params, dict) for params in runs["params"]):
        raise ValueError("the column `params` has lost its dicts: to keep trials in a file, give `sweep` an `out`")
    trial = runs.index if runs.index.name == "trial" else runs.get("trial", range(len(runs)))
    runs = runs.reset_index(drop=True).drop(columns=["counts", "outputs"], errors="ignore")
    if "init" in runs:
        # A random start belongs to its trial, and is no input.
        runs["init"] = [None if isinstance(init, dict) else init for init in runs["init"]]
    measured = " ".join(name.removeprefix(_MEASURE) for name in map(str, runs.columns) if name.startswith(_MEASURE))
    names = [" ".join(params) for params in runs["params"]]
    values = pd.DataFrame(list(runs.pop("params")), index=runs.index, dtype=object)
    return runs.assign(trial=list(trial), parameters=names, measured=measured, **values)


def _cells(column: pd.Series[Any]) -> list[Any]:
    def cell(value: Any) -> Any:
        value = value.item() if isinstance(value, np.generic) else value
        if value is None or isinstance(value, (bool, int, float, str)):
            return value
        return json.dumps(value) if isinstance(value, list) else str(value)

    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
        return column.tolist()
    return list(map(cell, np.where(column.isna(), np.array(None), column.to_numpy(dtype=object))))


def _counts(frame: pd.DataFrame) -> tuple[list[float], list[tuple[str, list[float]]], bool]:
    def name(column: Any) -> str:
        if isinstance(frame.columns, pd.MultiIndex) and all(frame.columns.names):
            return ", ".join(f"{field} = {value}" for field, value in zip(frame.columns.names, column, strict=True))
        return "" if column is None else _display.state(column)

    if frame.empty:
        raise ValueError("there are no counts to draw; a simulation records them when it runs with `every`")
    columns = [(name(column), counts.astype(float).tolist()) for column, counts in frame.items()]
    return frame.index.tolist(), columns, bool(frame.attrs.get("is_network"))
