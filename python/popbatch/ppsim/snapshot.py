"""Views of a simulation that follow it as it runs: progress, and plots with matplotlib."""

from __future__ import annotations

from collections.abc import Callable
from time import monotonic
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._progress import tqdm
from .._values import natural_order, private_copy
from ._listing import Listing, Row

if TYPE_CHECKING:
    from .simulation import Simulation

# Beyond these, labels would cover each other.
_MAX_TICKS = 30
_MAX_LEGEND = 20


class Snapshot:
    """Subclass this and extend `update`. A run calls it about every `update_time` seconds, and at its end."""

    simulation: Simulation
    update_time: float = 0.1
    time: float = 0.0
    _row: Row = b""
    _config: NDArray[np.int64] | None = None

    def initialize(self) -> None:
        """Called once `simulation` is set."""
        if not hasattr(self, "simulation"):
            raise ValueError("pass the snapshot to Simulation.add_snapshot first")

    def update(self, index: int | None = None) -> None:
        """Moves `time` and `config` to the record with this index, or else to the present."""
        simulation = self.simulation
        self.time = simulation.time if index is None else simulation.times[index]
        self._row = simulation._population.row() if index is None else simulation._record.rows[index]
        self._config = None

    @property
    def config(self) -> NDArray[np.int64]:
        """The counts in the order of the simulation's `state_list`."""
        if self._config is None:
            self._config = self.simulation._listing().row_array(self._row)
        return self._config

    @config.setter
    def config(self, config: NDArray[np.int64]) -> None:
        self._config = config


def updater(snapshots: list[Snapshot]) -> Callable[[], None]:
    """A function that updates those of `snapshots` that have waited for their `update_time`, from now on."""
    started = monotonic()
    updated: dict[int, float] = {}

    def update_due() -> None:
        for snapshot in snapshots:
            if monotonic() >= updated.get(id(snapshot), started) + snapshot.update_time:
                snapshot.update()
                updated[id(snapshot)] = monotonic()

    return update_due


class TimeUpdate(Snapshot):
    """Shows the simulated time on standard error."""

    def __init__(self, time_bound: float | None = None, update_time: float = 0.2) -> None:
        self.time_bound, self.update_time = time_bound, update_time
        self._bar: tqdm[Any] | None = None

    def update(self, index: int | None = None) -> None:
        super().update(index)
        if self._bar is None:
            layout = "time {n:.3f} [{elapsed}]" if self.time_bound is None else "{l_bar}{bar}| time {n:.3f} [{elapsed}]"
            self._bar = tqdm(total=self.time_bound, initial=self.time, bar_format=layout, leave=False)
        self._bar.update(self.time - self._bar.n)

    def close(self) -> None:
        """Removes the display."""
        if self._bar is not None:
            self._bar.close()


class Plotter(Snapshot):
    """A figure `fig` with axes `ax`, which shows the counts of `categories`.

    `state_map` gives a state's category, or `None` to leave it out. They are sorted by `"categories"` or by `"states"`.
    """

    _categorized: tuple[Listing, object, str] | None = None
    # What the margins were last fitted to, or `None` if the axes are the user's own.
    _laid_out: tuple[object, ...] | None = None

    def __init__(
        self,
        state_map: Callable[[Any], Any] | None = None,
        update_time: float = 0.5,
        yscale: str = "linear",
        sort_by: str = "categories",
    ) -> None:
        if sort_by not in ("categories", "states"):
            raise ValueError(f"sort_by must be categories or states, not {sort_by!r}")
        self.state_map, self.update_time, self.yscale, self.sort_by = state_map, update_time, yscale, sort_by
        self.categories: list[Any] = []
        self.fig: Any = None
        self.ax: Any = None

    def initialize(self) -> None:
        from matplotlib import pyplot

        super().initialize()
        if self.ax is None:
            self.fig, self.ax = pyplot.subplots()
            self._laid_out = ()
        self.ax.set_yscale(self.yscale)
        self.ax.set_ylabel("agents")
        self._categorized = None
        self._tally([])

    def _tally(self, rows: list[Row]) -> NDArray[np.int64]:
        """Brings `categories` up to date, and counts them in each row."""
        listing = self.simulation._rulebook.columns(rows)
        if self._categorized != (listing, self.state_map, self.sort_by):
            copies = map(private_copy, listing.states)
            self._category_of = list(map(self.state_map, copies) if self.state_map else copies)
            self.categories = [value for value in dict.fromkeys(self._category_of) if value is not None]
            if self.sort_by == "categories":
                self.categories.sort(key=natural_order)
            self._categorized = listing, self.state_map, self.sort_by
        position = {category: index for index, category in enumerate(self.categories)}
        tallies = np.zeros((len(self.categories), len(rows)), dtype=np.int64)
        for category, counts in zip(self._category_of, listing.matrix(rows).T, strict=True):
            if category in position:
                tallies[position[category]] += counts
        return tallies.T

    def _show(self) -> None:
        # Fitting the margins takes as long as drawing.
        ax, size = self.ax, tuple(self.fig.get_size_inches())
        shown = self.categories, size, ax.get_yscale(), ax.get_ylim(), ax.get_xlabel(), ax.get_ylabel()
        if self._laid_out not in (None, shown):
            self.fig.tight_layout()
            self._laid_out = shown
        self.fig.canvas.draw_idle()
        self.fig.canvas.flush_events()


class StatePlotter(Plotter):
    """A bar for each category."""

    _drawn: list[Any] | None = None

    def initialize(self) -> None:
        super().initialize()
        self._drawn = None
        self.ax.set_ylim(1 if self.yscale == "log" else 0, self.simulation.simulator.n)

    def update(self, index: int | None = None) -> None:
        super().update(index)
        heights = self._tally([self._row])[0]
        if self._drawn != self.categories:
            for bars in list(self.ax.containers):
                bars.remove()
            positions = range(len(heights))
            self.ax.bar(positions, heights, color="C0")
            ticks = positions[:: len(heights) // _MAX_TICKS + 1]
            labels = [str(self.categories[tick]) for tick in ticks]
            self.ax.set_xticks(ticks, labels, rotation=90 if sum(map(len, labels)) > 50 else 0)
            self._drawn = self.categories
        for bar, height in zip(self.ax.containers[0], heights, strict=True):
            bar.set_height(height)
        # Without a given height, finding one takes a quarter of each redrawing.
        self.ax.set_title(f"Time {self.time:.3f}", y=1)
        self._show()


class HistoryPlotter(Plotter):
    """A line over time for each category."""

    def update(self, index: int | None = None) -> None:
        super().update(index)
        counts = self._tally(self.simulation._record.rows)
        for line in list(self.ax.lines):
            line.remove()
        for position, category in enumerate(self.categories):
            self.ax.plot(self.simulation.times, counts[:, position], color=f"C{position}", label=str(category))
        if index is not None:
            self.ax.axvline(self.time, color="grey", linestyle=":")
        if 0 < len(self.categories) <= _MAX_LEGEND:
            self.ax.legend()
        self.ax.relim()
        self.ax.autoscale_view()
        units = self.simulation.time_units
        self.ax.set_xlabel(self.simulation._time_name() if units is None else f"time ({units})")
        self._show()


def slider(simulation: Simulation, var: str) -> Any:
    """See `Simulation.snapshot_slider`."""
    if var.lower() not in ("index", "time"):
        raise ValueError(f"the slider goes by index or by time, not by {var!r}")
    try:
        import ipywidgets
    except ImportError as error:
        raise ImportError("snapshot_slider needs the package ipywidgets") from error
    if var.lower() == "index":
        index = ipywidgets.IntSlider(min=0, max=len(simulation.times) - 1)
        return ipywidgets.interactive(simulation.set_snapshot_index, index=index)
    time = ipywidgets.FloatSlider(min=0, max=simulation.times[-1], step=simulation.times[-1] / 1000 or 1)
    return ipywidgets.interactive(simulation.set_snapshot_time, time=time)
