"""ppsim's `Simulation`."""

from __future__ import annotations

import bisect
import math
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._numbers import exact, whole
from .._pickling import PICKLE_FORMAT, check_pickle_format
from .._rules import Rule
from .._values import State
from ._activity import Activity, describe, enabled
from ._counts import rounded_counts
from ._history import History
from ._listing import Listing, pack, unpack
from ._population import Population
from ._record import Record, table_of
from ._rulebook import Rulebook
from ._schedule import Interval, Predicate, Schedule
from ._simulator import SimulatorView
from ._ticks import PER_UNIT, to_ticks
from .crn import Reaction
from .snapshot import Snapshot, TimeUpdate, slider, updater

# Any other attribute is one that a script has added, and is pickled as it is.
_OWN_ATTRIBUTES = {"seed", "time_units", "snapshots", "simulator"}
_OWN_ATTRIBUTES |= {"_activity", "_initial", "_population", "_record", "_rulebook", "_schedule"}


class Simulation:
    """A population that runs `rule` from `init_config`, and the record of its configurations.

    `rule` is a dict or a function from a pair of states to `None`, a pair, or a dict from pairs to probabilities; or it
    is a list of reactions, which implies `continuous_time`. `kwargs` go to the function. Unless `transition_order` is
    `"asymmetric"`, a pair that changes nothing takes the rule of its mirror image. `volume` matters only to reactions,
    and defaults to the number of molecules. `time_units` makes the history's index one of time spans. Both
    `simulator_method`s use the same engine.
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
        self._set_up(Rulebook(rule, transition_order, volume, kwargs), seed, continuous_time, time_units)
        self._start(rounded_counts(init_config))

    def _set_up(self, rulebook: Rulebook, seed: int | None, is_continuous: bool, units: str | None) -> None:
        self.seed, self.time_units = seed, units
        self.times_in_units([0])
        self.snapshots: list[Snapshot] = []
        self._rulebook, self._activity = rulebook, Activity(rulebook.table)
        self._population = Population(rulebook, is_continuous or rulebook.is_network, np.random.default_rng(seed))
        self._schedule = Schedule(None, 1.0, 1.0)
        self.simulator = SimulatorView(self._population)

    def run(
        self,
        run_until: float | Predicate | None = None,
        history_interval: Interval = 1.0,
        stopping_interval: float = 1.0,
        timer: bool = True,
    ) -> None:
        """Runs for a time, until a function of `config_dict` is true, or by default until nothing can change.

        The configuration is recorded every `history_interval`, which may be a function of the time, and at the end.
        The function is asked at each record and every `stopping_interval`. `timer` shows progress in a long run.
        """
        schedule, population, record = self._schedule, self._population, self._record
        if history_interval is not schedule.history_interval or stopping_interval is not schedule.stopping_interval:
            self._schedule = schedule = Schedule(run_until, history_interval, stopping_interval)
        elif run_until is not schedule.until:
            schedule.end_at(run_until)
        span, bar, pause = schedule.span, None, None
        if self.snapshots:
            pause = updater(self.snapshots)
        elif timer:
            bar = TimeUpdate(None if span is None else (population.time + span) / PER_UNIT)
            bar.simulation, pause = self, updater([bar])
        started = population.time
        try:
            if span is not None:
                schedule.run_for(started, span, population, record, pause, bool(self.snapshots))
            elif callable(run_until):
                schedule.run_to_predicate(run_until, population, record, pause)
                self._record_end(started)
            else:
                schedule.run_to_silence(population, record, pause)
                self._record_end(started)
        except BaseException:
            self._record_end(started)
            raise
        finally:
            if bar:
                bar.close()
        for snapshot in self.snapshots:
            snapshot.update()

    def _record_end(self, started: int) -> None:
        if self._population.time > started and self.times[-1] != self.time:
            self.add_config()

    def reset(self, init_config: Mapping[Any, float] | None = None) -> None:
        """Starts a new trial at time 0, from `init_config` or else from the last start. The history is dropped."""
        self._start(self._initial if init_config is None else rounded_counts(init_config))

    def _start(self, counts: dict[State, int]) -> None:
        self._population.restart(counts)
        states = self._rulebook.table.states
        # With the table's own copies of the states, which the user cannot change.
        self._initial: dict[State, int] = {states.decode(states.encode(state)): counts[state] for state in counts}
        self._record = Record(self._rulebook, [0.0], [self._population.row()])

    def set_config(self, config: Mapping[Any, float] | NDArray[Any]) -> None:
        """Replaces the configuration by a dict, or by counts in the order of `state_list`, and records it."""
        if not isinstance(config, (dict, Mapping)):
            states = self._listing().states
            if len(config) != len(states):
                raise ValueError(f"there are {len(states)} states, but {len(config)} counts")
            config = dict(zip(states, config.tolist() if isinstance(config, np.ndarray) else config, strict=True))
        self._population.replace(rounded_counts(config))
        self.add_config()

    def add_config(self) -> None:
        """Records the current configuration."""
        self._record.add(self._population.row(), self._population.time)

    def sample_silence_time(self) -> float:
        """Resets, runs until nothing can change, and returns the exact time of the last change."""
        self.reset()
        self.run(None, math.inf, math.inf, timer=False)
        return self.time

    def sample_future_configuration(self, time: float, num_samples: int = 100) -> History:
        """Independent samples of the configuration after `time` more, a row each. The simulation stays where it is."""
        rows = self._population.sample_futures(to_ticks(time, "the time"), whole(num_samples, "num_samples"))
        return table_of(self._rulebook, rows, pd.RangeIndex(len(rows), name="trial #"))

    @property
    def n(self) -> int:
        """The number of agents."""
        return self._population.n

    @property
    def rng(self) -> np.random.Generator:
        """The source of the seeds of trials, and of the number of interactions in continuous time."""
        return self._population.rng

    @rng.setter
    def rng(self, rng: np.random.Generator) -> None:
        self._population.rng = rng

    @property
    def time(self) -> float:
        """The time since the start or the last `reset`."""
        return self._population.time / PER_UNIT

    @time.setter
    def time(self, time: float) -> None:
        self._population.set_clock(to_ticks(time, "the time"), self._population.rate)

    @property
    def times(self) -> list[float]:
        """The times of the records."""
        return self._record.times

    @times.setter
    def times(self, times: list[float]) -> None:
        self._record = Record(self._rulebook, times, self._record.rows)

    @property
    def continuous_time(self) -> bool:
        """Whether interactions come at random times, and not evenly spaced."""
        return self._population.is_continuous

    @continuous_time.setter
    def continuous_time(self, is_continuous: bool) -> None:
        self._population.set_clock(self._population.time, self._population.rate)
        self._population.is_continuous = is_continuous

    @property
    def steps_per_time_unit(self) -> float:
        """The interactions in a unit of time; their mean, if time is continuous."""
        rate = self._population.rate
        return int(rate) if rate.denominator == 1 else float(rate)

    @steps_per_time_unit.setter
    def steps_per_time_unit(self, steps: float) -> None:
        if (rate := exact(steps, "steps_per_time_unit")) == 0:
            raise ValueError("steps_per_time_unit must be above 0")
        self._population.set_clock(self._population.time, rate)

    def time_to_steps(self, time: float) -> int:
        """The interactions in `time`; their mean, if time is continuous."""
        return self._population.interactions_in(to_ticks(time, "the time"))

    def times_in_units(self, times: Iterable[float]) -> Any:
        """`times` as time spans, if there are `time_units`."""
        units: Any = self.time_units
        return times if units is None else pd.to_timedelta(list(times), unit=units)

    @property
    def config_dict(self) -> dict[Any, int]:
        """The occupied states with their counts."""
        return self._rulebook.config_dict(self._population.coded_counts())

    @property
    def history(self) -> History:
        """The recorded configurations: a row for each time, and a column for each state.

        If a function has more than 300 states, only those that have come up have a column.
        """
        return self._record.history(self.time_units, self._time_name)

    def _time_name(self) -> str:
        if self.continuous_time:
            return "time (continuous units)"
        return f"time ({'n' if self.steps_per_time_unit == self.n else self.steps_per_time_unit} interactions)"

    @property
    def column_names(self) -> pd.MultiIndex | list[str]:
        """The columns of `history`."""
        return self._record.columns().column_names

    def _listing(self) -> Listing:
        if self._rulebook.complete is not None:
            return self._rulebook.complete
        listing = self._rulebook.all_states()
        if 0 < self._record.columns_shown < len(listing.codes):
            message = "state_list has states that an earlier history had no column for: read the history again"
            warnings.warn(message, stacklevel=3)
        return listing

    @property
    def state_list(self) -> list[Any]:
        """All states that enough agents could reach. Finding them asks a function about all their pairs."""
        return self._listing().state_list

    @property
    def state_dict(self) -> dict[Any, int]:
        """The position of each state in `state_list`."""
        return self._listing().state_dict

    def array_from_dict(self, d: Mapping[Any, float]) -> NDArray[np.int64]:
        """The counts of `d` in the order of `state_list`."""
        positions = self.state_dict
        array = np.zeros(len(positions), dtype=np.int64)
        for state, count in rounded_counts(d).items():
            array[positions[state]] = count
        return array

    @property
    def config_array(self) -> NDArray[np.int64]:
        """The current counts in the order of `state_list`. Writing to them changes the configuration, unrecorded.

        Once the simulation moves on, the array keeps its counts and becomes read-only.
        """
        return self._population.config_array(self._rulebook.complete or self._listing())

    @property
    def configs(self) -> list[NDArray[np.int64]]:
        """The recorded counts in the order of `state_list`, an array for each of `times`."""
        return self._record.configs(self._rulebook.complete or self._listing())

    def rule(self, a: State, b: State) -> Any:
        """What happens when `a` initiates and `b` responds, with `transition_order` applied."""
        for state in a, b:
            self._rulebook.encode(state)
        return self._rulebook.table.result(a, b)

    @property
    def reactions(self) -> str:
        """Every way in which two agents can change, a line each."""
        states = self._listing().states
        return describe(self._rulebook.table, states, dict.fromkeys(states, 2))

    @property
    def enabled_reactions(self) -> str:
        """Those of `reactions` for which there are agents now."""
        return enabled(self._rulebook, self._population.counts())

    @property
    def null_probability(self) -> float:
        """The chance that the next interaction changes no count."""
        counts = self._population.coded_counts()
        if self._activity.table is not self._rulebook.table:
            self._activity = Activity(self._rulebook.table)
        return self._activity.null_probability(self._rulebook, counts, self._population.n)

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
        population, states = self._population.save(), self._rulebook.table.states
        return {
            "format": PICKLE_FORMAT,
            "rule": self._rulebook.arguments(),
            "states": self._rulebook.met_states(),
            "population": population,
            "generator": self.rng.bit_generator.state,
            "settings": (self.seed, self.continuous_time, self.time_units),
            "initial": self._initial,
            "times": list(self.times),
            "rows": [unpack(row, states) for row in self._record.rows],
            "extras": {name: value for name, value in vars(self).items() if name not in _OWN_ATTRIBUTES},
        }

    def __setstate__(self, saved: dict[str, Any]) -> None:
        check_pickle_format(saved)
        self._set_up(Rulebook(*saved["rule"]), *saved["settings"])
        self._population.restart({**dict.fromkeys(saved["states"], 0), **dict(saved["population"]["counts"])})
        self._population.restore(saved["population"])
        self.rng.bit_generator.state = saved["generator"]
        self._initial = saved["initial"]
        rows = [pack(row, self._rulebook.table.states) for row in saved["rows"]]
        self._record = Record(self._rulebook, saved["times"], rows)
        vars(self).update(saved.get("extras", {}))
