"""The counterpart of `popbatch report`."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from . import _display, _native
from ._tables import File, Trials, source_of
from ._values import label_of

Texts = str | Sequence[str] | None
"""One text, several or none."""


def choice_of(
    bound: str | None, y: Texts, where: Mapping[str, Any] | None, least: Texts, with_fallbacks: bool
) -> dict[str, Any]:
    """The arguments that choose the numbers, by the names that `Choice` in `src/report/chosen.rs` has for them."""
    return {
        "bound": _text(bound, "bound"),
        "ys": _texts(y, "y"),
        "filters": _filters(where),
        "least": _texts(least, "least"),
        "with_fallbacks": bool(with_fallbacks),
    }


def shape_of(x: str | None, curve: Texts, by: Texts, mark: Texts, log: str | None) -> dict[str, Any]:
    """The same for those that only concern a figure."""
    return {
        "x": _text(x, "x"),
        "references": _texts(curve, "curve"),
        "by": _texts(by, "by"),
        "marks": _texts(mark, "mark"),
        "log": _text(log, "log"),
    }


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
        trials: The frame that `run`, `sweep` or `read_results` returns, or one or more result files.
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
    if isinstance(source := source_of(trials), tuple):
        raise ValueError("this frame has the counts of one run, which `plot` draws; `run` and `sweep` give trials")
    found = _native.verdicts(source, choice_of(bound, y, where, least, with_fallbacks))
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
        trials: A frame from `run`, `sweep`, `read_results`, `rare` or `trace`, or one or more such files.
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
    choice = choice_of(bound, y, where, least, with_fallbacks) | shape_of(x, curve, by, mark, log)
    choice["name"] = _text(name, "name")
    choice["look"] = {"width": _text(width, "width"), "hides_title": not title, "hides_caption": not caption}
    return _display.ReportPath(_native.report(source_of(trials), choice, out))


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
