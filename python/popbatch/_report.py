"""The counterpart of `popbatch report`."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, NamedTuple

import pandas as pd

from . import _native
from ._values import label_of

File = str | os.PathLike[str]
Trials = pd.DataFrame | File | Sequence[File]
"""The frame of a sweep, or one or more files."""
Texts = str | Sequence[str] | None
"""One text, several or none."""


class _Options(NamedTuple):
    """The options of `popbatch report`. The extension module reads them by name."""

    filters: list[tuple[str, list[str]]]
    bound: str | None
    y: list[str]
    least: list[str]
    with_fallbacks: bool
    x: str | None = None
    curve: Sequence[str] = ()
    by: Sequence[str] = ()
    mark: Sequence[str] = ()
    log: str | None = None
    name: str | None = None


def verdicts(
    trials: Trials,
    *,
    bound: str | None = None,
    y: Texts = None,
    where: Mapping[str, Any] | None = None,
    least: Texts = None,
    with_fallbacks: bool = False,
) -> pd.DataFrame:
    """A row for each series, which holds its parallel time against a bound, with the fields of `report --json`.

    Args:
        trials: The frame that `sweep` or `read_results` returns, or one or more result files.
        bound: A formula such as `"ln(n)"`. By default, it is the one that the protocol declares.
        y: One or more quantities to hold against the bound in place of the time, such as `"states_used"`.
        where: The values of some inputs whose trials are kept, as in `{"s": [2, 4]}`.
        least: A parameter of which only the least value is kept at which at most 1 trial in 10 does not finish. Of
            several parameters, each protocol takes the first that it has. This needs `y`.
        with_fallbacks: Whether the means take in the trials that were right after a fallback. This needs `y`.

    Example:
        >>> rows = pb.sweep("epidemic", n="1e2..1e7", trials=20, seed=1)
        >>> pb.verdicts(rows, bound="ln(n)^2")["verdict"][0]
        'below'
    """
    options = _Options(_filters(where), _text(bound, "bound"), _texts(y, "y"), _texts(least, "least"), with_fallbacks)
    return pd.DataFrame([json.loads(line) for line in _native.verdicts(_source(trials), options)])


def report(
    trials: Trials,
    out: File,
    *,
    bound: str | None = None,
    y: Texts = None,
    where: Mapping[str, Any] | None = None,
    x: str | None = None,
    curve: Texts = None,
    by: Texts = None,
    least: Texts = None,
    mark: Texts = None,
    with_fallbacks: bool = False,
    log: Literal["none", "x", "y", "xy"] | None = None,
    name: str | None = None,
) -> Path:
    """Writes a page with statistics, verdicts and figures, and returns its path.

    With `y`, one figure and its numbers are written in place of the page, and the path is the figure's. The arguments
    from `x` on shape that figure, and need `y`. Any formula may have a label in front, as in `"hours: log(n, s)"`.

    Args:
        trials: The frame that `sweep` or `read_results` returns, or one or more result files and traces.
        out: The folder to write to, which is made if need be.
        bound: The formula to hold the time or `y` against. By default, it is the one that the protocol declares.
        y: One or more quantities to plot: a column, a formula such as `"parallel_time / ln(n)"`, or `"failure_rate"`.
        where: The values of some inputs whose trials are kept, as in `{"s": [2, 4]}`.
        x: The formula to plot against, in place of n.
        curve: One or more formulas of the inputs and of `x`, which are drawn dashed.
        by: The inputs that tell curves apart. By default, these are all that `x` does not name.
        least: As for `verdicts`.
        mark: An input whose value is written beside each point. Of several, it is the first that the point has.
        with_fallbacks: As for `verdicts`.
        log: The logarithmic axes. By default, the values decide.
        name: The name of the figure's files, without an extension. By default, it is made from `y`.

    Example:
        >>> rows = pb.sweep("epidemic", n="1e2..1e7", trials=20, seed=1)
        >>> pb.report(rows, "figures", y="parallel_time", x="ln(n)", curve="2 * x", name="time").name
        'time.svg'
    """
    options = _Options(
        filters=_filters(where),
        bound=_text(bound, "bound"),
        y=_texts(y, "y"),
        x=_text(x, "x"),
        curve=_texts(curve, "curve"),
        by=_texts(by, "by"),
        least=_texts(least, "least"),
        mark=_texts(mark, "mark"),
        with_fallbacks=with_fallbacks,
        log=_text(log, "log"),
        name=_text(name, "name"),
    )
    return Path(_native.report(_source(trials), options, out))


def _source(trials: Trials) -> list[File] | str:
    if not isinstance(trials, pd.DataFrame):
        files = list(_listed(trials))
        if wrong := [type(file).__name__ for file in files if not isinstance(file, (str, os.PathLike))]:
            raise TypeError(f"`trials` takes one frame or paths, not a {wrong[0]}; `pandas.concat` joins frames")
        return files
    missing = [name for name in ("protocol", "trial", "outcome", "parameters") if name not in trials.columns]
    if not missing:
        return trials.to_csv(index=False)
    if {"probability", "reliable"} <= set(trials.columns):
        raise ValueError("a report draws the results of `rare` from their file: give `rare` the argument `out`")
    if trials.index.name == "time":
        raise ValueError("this frame has the counts of one run, which its own `plot` draws; `sweep` gives trials")
    # The frame of `run` says how each trial ended, but has none of the columns that only a result file has.
    if {"outcome", "stopped_by"} <= set(trials.columns) and {"format", "parameters"}.isdisjoint(trials.columns):
        raise ValueError(
            "this frame comes from `run`, and a report needs the rows of a sweep: call `sweep` in its place, with"
            ' several sizes such as n="1e3..1e6" for a verdict, and give all columns of its frame'
        )
    raise ValueError(f"the frame has no column `{missing[0]}`: give all columns of `sweep` or `read_results`")


def _text(value: object, argument: str) -> str | None:
    if value is None or isinstance(value, str):
        return value
    raise TypeError(f"`{argument}` takes text, as the command's --{argument} does, not {value!r}")


def _texts(values: Texts, argument: str) -> list[str]:
    return [text for value in _listed(values) if (text := _text(value, argument)) is not None]


def _listed(values: Any) -> Iterable[Any]:
    return values if isinstance(values, Iterable) and not isinstance(values, str) else [values]


def _filters(where: Mapping[str, Any] | None) -> list[tuple[str, list[str]]]:
    def texts(values: Any) -> list[str]:
        return [value if isinstance(value, str) else str(label_of(value)) for value in _listed(values)]

    return [(name, texts(values)) for name, values in (where or {}).items()]
