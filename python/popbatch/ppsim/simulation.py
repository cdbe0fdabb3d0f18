"""ppsim's `Simulation`."""

from __future__ import annotations

import bisect
import math
import warnings
from collections.abc import Iterable, Mapping, Sequence
from time import monotonic
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._frames import count_matrix
from .._numbers import exact, whole
from .._pickling import PICKLE_FORMAT, check_pickle_format
from .._rules import Rule
from .._values import State, private_copy
from . import _rulebook, _schedule
from ._counts import rounded_counts
from ._history import History, column_names, history_frame
from ._population import Population
from ._simulator import SimulatorView
from .crn import Reaction
from .snapshot import Snapshot, TimeUpdate, slider


class Simulation:
    """A population that runs `rule` from `init_config`, and the record of its configurations.

    `rule` is a dict or a function from a pair of states to `None`, a pair, or a dict from pairs to probabilities; or it
    is a list of reactions, which implies `continuous_time`. `kwargs` go to the function. Unless `transition_order` is
    `"asymmetric"`, a pair that changes nothing takes the rule of its mirror image. `volume` defaults to the number of
    molecules. `time_units` makes the history's index one of time spans. Both `simulator_method`s use the same engine.
    """

    def __init__(
        self,
        init_config: Mapping[Any, float],
        rule: Rule | Iterable[Reaction],
        simulator_method: str = "MultiBatch",
        transition_order: str = "symmetric",
        seed: int | None = None,
        volume: float | None = None,
        continuous_time: bool = False,
        time_units: str | None = None,
        **kwargs: Any,
    ) -> None:
        if simulator_method.lower() not in ("multibatch", "sequential"):
            raise ValueError(f"simulator_method must be MultiBatch or Sequential, not {simulator_method!r}")
        self._rulebook = _rulebook.Rulebook(rule, transition_order, volume, kwargs)
        self.seed = seed
        self.rng = np.random.default_rng(seed)
        self.continuous_time = continuous_time or self._rulebook.is_network
        self.time_units = time_units
        self.times_in_units([0])
        self.snapshots: list[Snapshot] = []
        self._start(rounded_counts(init_config))

    def _start(self, counts: dict[State, int]) -> None:
        self._population = self._populate(counts)
        self._initial = counts
        self.times: list[float] = []
        self._rows: list[dict[State, int]] = []
        self._state_list: list[State] = []
        self._columns_shown = 0
        self.add_config()

    def _populate(self, counts: Mapping[State, int]) -> Population:
        table, speed = self._rulebook.table_for(counts)
        return Population(table, counts, speed, self.continuous_time, self.rng)

    def run(
        self,
        run_until: float | _schedule.Predicate | None = None,
        history_interval: _schedule.Interval = 1.0,
        stopping_interval: float = 1.0,
        timer: bool = True,
    ) -> None:
        """Runs for a time, until a function of `config_dict` is true, or by default until nothing can change.

        The configuration is recorded every `history_interval`, which may be a function of the time, and at the end.
        The function is asked at each record and every `stopping_interval`. `timer` shows progress in a long run.
        """
        steps = _schedule.steps(self._population, run_until, history_interval, stopping_interval)
        started = self._population.time
        bar = TimeUpdate(None if run_until is None or callable(run_until) else self.time + run_until)
        bar.simulation = self
        watchers = self.snapshots or ([bar] if timer else [])
        due = [monotonic() + watcher.update_time for watcher in watchers]
        try:
            for is_record in steps:
                if is_record:
                    self.add_config()
                for index, watcher in enumerate(watchers):
                    if monotonic() >= due[index]:
                        watcher.update()
                        due[index] = monotonic() + watcher.update_time
        finally:
            bar.close()
            if self._population.time > started and self.times[-1] != self.time:
                self.add_config()
        for snapshot in self.snapshots:
            snapshot.update()

    def reset(self, init_config: Mapping[Any, float] | None = None) -> None:
        """Starts a new trial at time 0, from `init_config` or else from the last start. The history is dropped."""
        self._start(self._initial if init_config is None else rounded_counts(init_config))

    def set_config(self, config: Mapping[Any, float] | NDArray[Any]) -> None:
        """Replaces the configuration by a dict, or by counts in the order of `state_list`, and records it."""
        if not isinstance(config, Mapping):
            if len(config) != len(self.state_list):
                raise ValueError(f"there are {len(self.state_list)} states, but {len(config)} counts")
            config = dict(zip(self.state_list, config, strict=True))
        population = self._populate(rounded_counts(config))
        population.set_time(self._population.time)
        self._population = population
        self.add_config()

    def add_config(self) -> None:
        """Records the current configuration."""
        # Ctrl-C may have come between the next two lines.
        del self._rows[len(self.times) :]
        self._rows.append(self._population.counts())
        self.times.append(self.time)

    def sample_silence_time(self) -> float:
        """Resets, runs until nothing can change, and returns the exact time of the last change."""
        self.reset()
        self.run(None, math.inf, math.inf, timer=False)
        return self.time

    def sample_future_configuration(self, time: float, num_samples: int = 100) -> History:
        """Independent samples of the configuration after `time` more, a row each. The simulation stays where it is."""
        counts, span = self._population.counts(), exact(time, "the time")
        table, speed = self._rulebook.table_for(counts)
        rows = []
        for _ in range(whole(num_samples, "num_samples")):
            trial = Population(table, counts, speed, self.continuous_time, self.rng)
            trial.advance(span)
            rows.append(trial.counts())
        return self._frame(pd.RangeIndex(len(rows), name="trial #"), rows)

    @property
    def time(self) -> float:
        """The time since the start or the last `reset`."""
        return float(self._population.time)

    @time.setter
    def time(self, time: float) -> None:
        self._population.set_time(exact(time, "the time"))

    @property
    def steps_per_time_unit(self) -> float:
        """The interactions in a unit of time; their mean, if time is continuous."""
        rate = self._population.rate
        return int(rate) if rate.denominator == 1 else float(rate)

    def time_to_steps(self, time: float) -> int:
        """The interactions in `time`; their mean, if time is continuous."""
        return math.floor(exact(time, "the time") * self._population.rate)

    def times_in_units(self, times: Iterable[float]) -> Any:
        """`times` as time spans, if there are `time_units`."""
        units: Any = self.time_units
        return times if units is None else pd.to_timedelta(list(times), unit=units)

    @property
    def config_dict(self) -> dict[Any, int]:
        """The occupied states with their counts."""
        return _schedule.config_dict(self._population)

    @property
    def history(self) -> History:
        """The recorded configurations: a row for each time, and a column for each state that has come up."""
        return self._frame(self._time_index(), list(self._rows))

    def _time_index(self) -> pd.Index[Any]:
        if self.time_units is not None:
            return pd.TimedeltaIndex(self.times_in_units(self.times))
        return pd.Index(self.times, name=f"time ({'continuous units' if self.continuous_time else 'n interactions'})")

    def _frame(self, index: pd.Index[Any], rows: Sequence[Mapping[State, int]]) -> History:
        table = self._population.table

        def with_all_states() -> History:
            table.rules.closure(table.states.known(), _rulebook.MAX_LISTED // 10)
            return history_frame(index, rows, _rulebook.known_states(table))

        frame = history_frame(index, rows, _rulebook.known_states(table))
        frame._with_all_states = None if table.states.is_closed else with_all_states
        self._columns_shown = frame.shape[1]
        return frame

    @property
    def column_names(self) -> pd.MultiIndex | list[str]:
        """The columns of `history`."""
        return column_names(_rulebook.known_states(self._population.table))

    @property
    def state_list(self) -> list[Any]:
        """All states that enough agents could reach. Finding them asks a function about all their pairs."""
        table = self._population.table
        if len(self._state_list) != len(table.states.known()):
            _rulebook.find_all_states(table)
            self._state_list = [private_copy(state) for state in _rulebook.known_states(table)]
            if 0 < self._columns_shown < len(self._state_list):
                message = "state_list has states that an earlier history had no column for: read the history again"
                warnings.warn(message, stacklevel=2)
        return self._state_list

    @property
    def state_dict(self) -> dict[Any, int]:
        """The position of each state in `state_list`."""
        return {state: index for index, state in enumerate(self.state_list)}

    def array_from_dict(self, d: Mapping[Any, float]) -> NDArray[np.int64]:
        """The counts of `d` in the order of `state_list`."""
        return count_matrix([rounded_counts(d)], self.state_list).ravel()

    @property
    def config_array(self) -> NDArray[np.int64]:
        """The current counts in the order of `state_list`."""
        return count_matrix([self._population.counts()], self.state_list).ravel()

    @property
    def configs(self) -> list[NDArray[np.int64]]:
        """The recorded counts in the order of `state_list`, an array for each of `times`."""
        return list(count_matrix(self._rows, self.state_list))

    @property
    def simulator(self) -> SimulatorView:
        """The attributes `n`, `t`, `config` and `silent` of ppsim's engine."""
        return SimulatorView(self._population, lambda: self.config_array)

    def rule(self, a: State, b: State) -> Any:
        """What happens when `a` initiates and `b` responds, with `transition_order` applied."""
        return self._population.table.result(a, b)

    @property
    def reactions(self) -> str:
        """Every way in which two agents can change, a line each."""
        return _rulebook.describe(self._population.table, self.state_list, dict.fromkeys(self.state_list, 2))

    @property
    def enabled_reactions(self) -> str:
        """Those of `reactions` for which there are agents now."""
        return _rulebook.enabled(self._population.table, self._population.counts())

    @property
    def null_probability(self) -> float:
        """The chance that the next interaction changes no count."""
        return _rulebook.null_probability(self._population.table, self._population.counts())

    def add_snapshot(self, snap: Snapshot) -> None:
        """Shows `snap` now, and keeps it up to date during runs."""
        snap.simulation = self
        snap.initialize()
        snap.update()
        self.snapshots.append(snap)

    def set_snapshot_index(self, index: int) -> None:
        """Makes every snapshot show the record with this index."""
        for snapshot in self.snapshots:
            snapshot.update(index=index)

    def set_snapshot_time(self, time: float) -> None:
        """Makes every snapshot show the record nearest to `time`."""
        after = bisect.bisect_left(self.times, time)
        around = range(max(after - 1, 0), min(after + 1, len(self.times)))
        self.set_snapshot_index(min(around, key=lambda index: abs(self.times[index] - time)))

    def snapshot_slider(self, var: str = "index") -> Any:
        """A notebook widget that moves the snapshots through the history, by `"index"` or by `"time"`."""
        return slider(self, var)

    def __getstate__(self) -> dict[str, Any]:
        table = self._population.table
        return {
            "format": PICKLE_FORMAT,
            "rule": self._rulebook.arguments(),
            "states": [table.states.decode(code) for code in table.states.known()],
            "population": self._population.save(),
            "generator": self.rng.bit_generator.state,
            "settings": (self.seed, self.continuous_time, self.time_units),
            "initial": self._initial,
            "times": list(self.times),
            "rows": list(self._rows),
        }

    def __setstate__(self, saved: dict[str, Any]) -> None:
        check_pickle_format(saved)
        self._rulebook = _rulebook.Rulebook(*saved["rule"])
        self.seed, self.continuous_time, self.time_units = saved["settings"]
        self.rng = np.random.default_rng()
        self.snapshots = []
        self._start({**dict.fromkeys(saved["states"], 0), **dict(saved["population"]["counts"])})
        self._population.restore(saved["population"])
        self.rng.bit_generator.state = saved["generator"]
        self._initial, self.times, self._rows = saved["initial"], saved["times"], saved["rows"]
