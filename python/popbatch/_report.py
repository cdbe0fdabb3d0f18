"""The counterpart of `popbatch report`."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, NamedTuple

import pandas as pd

from . import _display, _native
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
    x: str | None
    curve: list[str]
    by: list[str]
    mark: list[str]
    log: str | None
    name: str | None
    width: str | None
    title: bool
    caption: bool


def options_of(
    bound: str | None, y: Texts, where: Mapping[str, Any] | None, least: Texts, with_fallbacks: bool, **shape: Any
) -> _Options:
    """The arguments of `report`, checked. `shape` has those that only concern figures."""
    given: dict[str, Any] = shape | {"bound": bound, "y": y, "least": least}
    checked: dict[str, Any] = {name: _text(given.get(name), name) for name in ("bound", "x", "log", "name", "width")}
    checked |= {name: _texts(given.get(name), name) for name in ("y", "least", "curve", "by", "mark")}
    checked |= {name: bool(given.get(name, True)) for name in ("title", "caption")}
    return _Options(filters=_filters(where), with_fallbacks=with_fallbacks, **checked)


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
        where: The values or ranges of some inputs whose trials are kept, as in `{"s": [2, 4], "n": "1e4.."}`.
        least: A parameter of which only the least value is kept at which at most 1 trial in 10 does not finish. Of
            several parameters, each protocol takes the first that it has. This needs `y`.
        with_fallbacks: Whether the means take in the trials that were right after a fallback. This needs `y`.

    Example:
        >>> rows = pb.sweep("epidemic", n="1e2..1e7", trials=20, seed=1)
        >>> pb.verdicts(rows, bound="ln(n)^2")["verdict"][0]
        'below'
    """
    lines = _native.verdicts(source_of(trials), options_of(bound, y, where, least, with_fallbacks))
    found = list(map(json.loads, lines))
    frame = pd.DataFrame(found)
    # A notebook cuts long cells short, so it gets the sentences above the table.
    sentences = "".join(
        _display.paragraph(" ".join([verdict["sentence"], *verdict["caveats"]]), f"{verdict['series']}:")
        for verdict in found[: _display.MAX_ROWS]
    )
    object.__setattr__(
        frame, "_repr_html_", lambda: sentences + frame.to_html(max_rows=_display.MAX_ROWS, notebook=True)
    )
    return frame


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
    width: str | None = None,
    title: bool = True,
    caption: bool = True,
) -> Path:
    """Writes a page with statistics, verdicts and figures, and returns its path. A notebook shows the page itself.

    With `y`, one figure and its numbers are written in place of the page, and the path is the figure's. The arguments
    from `x` to `name` shape that figure, and need `y`. A formula may have a label, as in `"hours: log(n, s)"`.

    Args:
        trials: The frame that `sweep`, `read_results` or `rare` returns, or one or more result files and traces.
        out: The folder to write to, which is made if need be.
        bound: The formula to hold the time or `y` against. By default, it is the one that the protocol declares.
        y: One or more quantities to plot: a column, a formula such as `"parallel_time / ln(n)"`, or `"failure_rate"`.
        where: The values or ranges of some inputs whose trials are kept, as in `{"s": [2, 4], "n": "1e4.."}`.
        x: The formula to plot against, in place of n.
        curve: One or more formulas of the inputs and of `x`, which are drawn dashed.
        by: The inputs that tell curves apart. By default, these are all that `x` does not name.
        least: As for `verdicts`.
        mark: An input whose value is written beside each point. Of several, it is the first that the point has.
        with_fallbacks: As for `verdicts`.
        log: The logarithmic axes. By default, the values decide.
        name: The name of the figure's files, without an extension. By default, it is made from `y`.
        width: The width of each figure, such as `"8.5cm"`. Its text keeps a size of about 9 pt.
        title: Whether each figure has its title.
        caption: Whether each figure has its caption.

    Example:
        >>> rows = pb.sweep("epidemic", n="1e2..1e7", trials=20, seed=1)
        >>> pb.report(rows, "figures", y="parallel_time", x="ln(n)", curve="2 * x", name="time").name
        'time.svg'
    """
    shape = {"x": x, "curve": curve, "by": by, "mark": mark, "log": log, "name": name, "width": width}
    options = options_of(bound, y, where, least, with_fallbacks, title=title, caption=caption, **shape)
    return _display.ReportPath(_native.report(source_of(trials), options, out))


def source_of(trials: Trials) -> list[File] | str:
    """The paths, or the text of a result file with the frame's trials."""
    if not isinstance(trials, pd.DataFrame):
        files = list(_listed(trials))
        if wrong := [type(file).__name__ for file in files if not isinstance(file, (str, os.PathLike))]:
            raise TypeError(f"`trials` takes one frame or paths, not a {wrong[0]}; `pandas.concat` joins frames")
        return files
    missing = [name for name in ("protocol", "trial", "outcome", "parameters") if name not in trials.columns]
    if not missing:
        return trials.to_csv(index=False)
    if {"probability", "reliable"} <= set(trials.columns):
        return _repeats(trials)
    if {"verdict", "drift"} <= set(trials.columns):
        raise ValueError("this frame has verdicts: give the rows of the sweep, and to draw a verdict also `bound`")
    if trials.index.name == "time":
        raise ValueError("this frame has the counts of one run, which `plot` draws; `sweep` gives trials")
    # The frame of `run` says how each trial ended, but has none of the columns that only a result file has.
    if {"outcome", "stopped_by"} <= set(trials.columns) and {"format", "parameters"}.isdisjoint(trials.columns):
        raise ValueError(
            "this frame comes from `run`, and a report needs the rows of a sweep: call `sweep` in its place, with"
            ' several sizes such as n="1e3..1e6" for a verdict, and give all columns of its frame'
        )
    raise ValueError(f"the frame has no column `{missing[0]}`: give all columns of `sweep` or `read_results`")


def repeats_key(estimate: Any) -> str:
    """Finds an estimate's repeats in the `attrs` of its frame, whatever rows have been dropped or moved since."""
    return f"{float(estimate['probability'])!r} {float(estimate['seconds'])!r} {int(estimate['n'])}"


def _repeats(estimates: pd.DataFrame) -> str:
    try:
        return "".join(estimates.attrs["repeats"][repeats_key(row)] for _, row in estimates.iterrows())
    except KeyError:
        raise ValueError(
            "this frame has lost the repeats behind its estimates, as a joined or saved one does: draw each frame of"
            " `rare` by itself, or give `rare` the argument `out` and draw that file"
        ) from None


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
