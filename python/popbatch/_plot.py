"""Draws the figures of a report on matplotlib's axes."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from . import _native
from ._report import Texts, choice_of, shape_of
from ._tables import Trials, source_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARKERS = "osD^v"
_LINES = {"Joined": "-", "Line": "-", "Dashed": "--", "Dotted": ":"}
# The marks of single trials, which are small and open, and have one entry in the legend for all series.
_STRAYS = {"Trials": "o", "Failed": "x", "CutOff": "^"}


def plot(
    trials: Trials,
    *,
    ax: Axes | None = None,
    bound: str | bool | None = None,
    y: Texts = None,
    where: Mapping[str, Any] | None = None,
    x: str | None = None,
    curve: Texts = None,
    by: Texts = None,
    least: Texts = None,
    mark: Texts = None,
    with_fallbacks: bool = False,
    log: Literal["none", "x", "y", "xy"] | None = None,
    title: bool = False,
    legend: bool = True,
) -> Axes:
    """Draws a sweep, a verdict, a rare-event curve or a trace on matplotlib's axes, and returns the axes.

    The numbers are those of `report`: means or rates with their 95% intervals, and a mark for each trial that failed or
    was cut off. Colours, fonts and sizes are those of your matplotlib style.

    Args:
        trials: A frame from `run`, `sweep`, `read_results`, `rare`, `trace` or `Simulation.history`, or such files.
        ax: The axes to draw on. By default, they are those of a new figure.
        bound: Draws the figure of a verdict, which is the time or `y` over this formula, against n. `True` stands for
            the bound that the protocol declares.
        y: One or more quantities to plot. By default, it is the parallel time, or the probability of a rare event.
        where: The values or ranges of some inputs whose trials are kept, as in `{"s": [2, 4], "n": "1e4.."}`.
        x: The formula to plot against. By default it is n, or the input that varies if n does not.
        curve: One or more formulas of the inputs and of `x`, which are drawn dashed.
        by: The inputs that tell curves apart. By default, these are all that `x` does not name.
        least: A parameter of which only the least value is kept at which at most 1 trial in 10 does not finish.
        mark: An input whose value is written beside each point.
        with_fallbacks: Whether the means take in the trials that were right after a fallback.
        log: The logarithmic axes. By default, the values decide.
        title: Whether to name the protocol above the axes.
        legend: Whether to add a legend, if any curve has a label.

    Example:
        >>> rows = pb.sweep("epidemic", n="1e2..1e7", trials=20, seed=1)
        >>> ax = pb.plot(rows, bound="ln(n)", where={"n": "1e3.."})
        >>> ax.figure.set_size_inches(3.35, 2.5)
        >>> ax.figure.savefig("ratio.pdf")
        >>> ax.get_ylabel()
        'T / f'
    """
    formula = None if isinstance(bound, bool) else bound
    choice = choice_of(formula, y, where, least, with_fallbacks) | shape_of(x, curve, by, mark, log)
    panel = _native.panel(source_of(trials), choice, bool(bound))
    # Importing matplotlib takes a while, and only those who draw should wait for it.
    from matplotlib import pyplot, ticker

    ax = ax or pyplot.subplots(layout="constrained")[1]
    for name in "xy":
        ax.set(**{f"{name}label": panel[name]["label"], f"{name}scale": "log" if panel[name]["log"] else "linear"})
    colours: dict[str, Any] = {}
    for drawn in filter(lambda drawn: drawn["points"], panel["curves"]):
        _draw(ax, drawn, colours)
    for axis, (low, high) in (ax.xaxis, ax.get_xlim()), (ax.yaxis, ax.get_ylim()):
        if axis.get_scale() == "log" and low > 0.9 and high < min(100 * low, 10_000):
            # These write 4 where the usual ones write 4 times 10^0.
            axis.set(
                major_formatter=ticker.LogFormatter(), minor_formatter=ticker.LogFormatter(minor_thresholds=(2, 0.5))
            )
    if title:
        ax.set_title(panel["title"])
    if legend:
        _add_legend(ax, pyplot.rcParams["font.size"])
    return ax


def _add_legend(ax: Axes, font_size: float) -> None:
    """Above the axes, where it hides nothing, unless a title stands there."""
    handles, labels = ax.get_legend_handles_labels()
    # Matplotlib lists the curves with intervals last, but they are the data.
    entries = dict(sorted(zip(labels, handles, strict=True), key=lambda entry: not isinstance(entry[1], tuple)))
    if not entries:
        return
    points = 72 * ax.bbox.width / ax.figure.dpi
    columns = max(1, int(points / font_size / (4 + 0.5 * max(map(len, entries)))))
    above: dict[str, Any] = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "ncols": columns, "frameon": False}
    ax.legend(entries.values(), entries.keys(), **{} if ax.get_title() else above)


def _draw(ax: Axes, curve: Mapping[str, Any], colours: dict[str, Any]) -> None:
    """`colours` has the colour that the user's style gave in place of each of the report's."""
    kind, (own, marker, is_free) = curve["mark"], curve["style"]
    points = [[x, y["value"], *(y["interval"] or [None, None])] for x, y in curve["points"]]
    xs, ys, lows, highs = np.array(points, dtype=float).T
    if ax.get_yscale() == "log":
        ys[ys <= 0] = np.nan
    style = {"color": colours.get(own) if is_free else own, "label": curve["label"], "linestyle": _LINES.get(kind, "")}
    if kind in ("Joined", "Points"):
        errors = np.maximum([ys - lows, highs - ys], 0)
        line = ax.errorbar(xs, ys, errors, marker=_MARKERS[marker], markersize=4, capsize=2, **style).lines[0]
    else:
        [line] = ax.plot(xs, ys, marker=_STRAYS.get(kind, ""), markersize=3, fillstyle="none", **style)
    colour = colours.setdefault(own, line.get_color())
    for tag in curve["tags"]:
        ax.annotate(tag["text"], tag["point"], (4, 4), textcoords="offset points", color=colour, fontsize="small")
