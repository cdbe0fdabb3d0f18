"""Trials over a grid of inputs, on local threads or on any executor."""

from __future__ import annotations

import io
import itertools
import os
import queue
import threading
import uuid
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor, Future
from dataclasses import dataclass
from typing import Any

import pandas as pd
from tqdm.auto import tqdm

from . import _native
from ._fingerprint import fingerprint
from ._forks import unshared
from ._numbers import Size, whole
from ._protocol import Protocol
from ._request import (
    AnyProtocol,
    Stopping,
    as_protocol,
    as_text,
    bind,
    initial_counts,
    label_of,
    named_counts,
    stopping,
    thread_count,
)
from ._values import State

# Enough to keep a large cluster busy, without holding a future for each of a million trials.
_MAX_IN_FLIGHT = 4096

_TEXT_COLUMNS = [
    "protocol",
    "outcome",
    "stopped_by",
    "expressions",
    "init",
    "until",
    "bounds",
    "fingerprint",
    "version",
]
# These only guard a file against damage. Without them, a frame that is saved as CSV is still a result file.
_BOOKKEEPING = ["exact", "check"]
_GUARDED = ("'=", "'+", "'-", "'@")


@dataclass(frozen=True)
class _Grid:
    """Each text is a list as the command line takes it. Literals reach the protocol as they are."""

    protocol: str
    sizes: list[str]
    biases: list[str]
    init: list[tuple[str, str]]
    params: list[tuple[str, str]]
    literals: list[tuple[str, list[str]]]
    trials: int


@dataclass(frozen=True)
class _Job:
    """All that a worker needs in order to make the plan."""

    token: str
    grid: _Grid
    stopping: Stopping
    protocol: str | Protocol
    init: dict[State, int] | None
    values: dict[str, dict[str, Any]]
    """For each literal axis, the value that each text stands for."""
    fingerprint: int | None

    def plan(self) -> _native.Plan:
        def build(n: int | None, bias: int | None, texts: list[tuple[str, str]]) -> _native.Instance:
            params = {name: self._value(name, text) for name, text in texts}
            return bind(self.protocol, self.init, n, bias, params, self.fingerprint).instance

        return _native.Plan(self.grid, self.stopping, None if isinstance(self.protocol, str) else build)

    def _value(self, name: str, text: str) -> Any:
        return self.values[name][text] if name in self.values else int(text) if text.isdigit() else text


# A worker keeps the plan of its latest job, and with it all that the rule has been asked.
_plans: dict[str, _native.Plan] = {}
_plans_lock = threading.Lock()


def _run_trial(job: _Job, point: int, trial: int, seed: int) -> bytes:
    with _plans_lock:
        if job.token not in _plans:
            _plans.clear()
            _plans[job.token] = job.plan()
        plan = _plans[job.token]
    return plan.run(point, trial, seed)


def sweep(
    protocol: AnyProtocol,
    init: Mapping[Any, Size] | None = None,
    *,
    n: Size | Iterable[Size] | None = None,
    bias: Size | Iterable[Size] | None = None,
    params: Mapping[str, Any] | None = None,
    trials: int = 1,
    seed: int | None = None,
    until: str | Sequence[str] | None = None,
    stop_on_fallback: bool = False,
    measure: str | Sequence[str] | None = None,
    time_limit: float | None = None,
    out: str | os.PathLike[str] | None = None,
    shard: str | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """A row for each of `trials` trials at each combination of `n`, `bias` and `params`, as `popbatch sweep` has them.

    Each axis is a value, a list, or text such as `"1e4..1e8"` or `"n^0.25"`. With `out`, each row is appended to that
    result file as it ends, and trials that it already holds are not run again. The trials run on `threads` local
    threads, or on `executor`; apart from `seconds`, the rows are the same either way.
    """
    if executor is not None and threads is not None:
        raise ValueError("give `threads` or `executor`, not both")
    threads, seed = thread_count(threads), None if seed is None else whole(seed, "the seed")
    stops = stopping(until, stop_on_fallback, measure, time_limit)
    job = _make_job(as_protocol(protocol), init, n, bias, params or {}, whole(trials, "trials"), stops)
    plan = job.plan()
    rows = _native.Sweep(plan, seed, shard, out)
    try:
        with (
            unshared(out),
            tqdm(total=len(rows.pending()), unit="trial", delay=1, leave=False, disable=not progress) as bar,
        ):
            if executor is None:
                rows.run(threads, lambda ended: bar.update(ended - bar.n))
            else:
                _run_on(executor, job, rows, bar.update)
    finally:
        rows.close()
    return _frame(rows.rows())


def _axis(values: Any, what: str) -> list[Any]:
    is_single = isinstance(values, (str, Mapping)) or not isinstance(values, Iterable)
    if not (listed := [values] if is_single else list(values)):
        raise ValueError(f"there are no values for {what}")
    return listed


def _make_job(
    protocol: str | Protocol, init: Any, n: Any, bias: Any, params: Mapping[str, Any], trials: int, stops: Stopping
) -> _Job:
    def texts(values: Any, what: str) -> list[str]:
        return [] if values is None else [as_text(value, what) for value in _axis(values, what)]

    lists, values = [], {}
    for name, given in params.items():
        if name == "bias":
            raise ValueError("`bias` is an argument of its own, not a parameter")
        axis = _axis(given, name)
        if isinstance(protocol, str) or any(isinstance(value, str) for value in axis):
            lists.append((name, ",".join(texts(axis, name))))
        else:
            values[name] = {str(label_of(value)): value for value in axis}
            if any(values[name][str(label_of(value))] is not value and axis.count(value) == 1 for value in axis):
                raise ValueError(f"the values of {name} cannot be told apart in results: use numbers or words")
    counts = initial_counts(init)
    grid = _Grid(
        protocol=protocol if isinstance(protocol, str) else protocol._name,
        sizes=texts(n, "n"),
        biases=texts(bias, "the bias"),
        init=[(name, str(count)) for name, count in named_counts(protocol, counts)],
        params=lists,
        literals=[(name, list(axis)) for name, axis in values.items()],
        trials=trials,
    )
    rules = None if isinstance(protocol, str) else fingerprint(protocol)
    return _Job(uuid.uuid4().hex, grid, stops, protocol, counts, values, rules)


def _run_on(executor: Executor, job: _Job, rows: _native.Sweep, on_row: Callable[[], object]) -> None:
    waiting = iter(rows.pending())
    running: dict[Future[bytes], tuple[int, int]] = {}
    ended: queue.SimpleQueue[Future[bytes]] = queue.SimpleQueue()

    def submit_more() -> bool:
        for point, trial in itertools.islice(waiting, _MAX_IN_FLIGHT - len(running)):
            future = executor.submit(_run_trial, job, point, trial, rows.seed)
            running[future] = point, trial
            future.add_done_callback(ended.put)
            if not ended.empty():
                break
        return bool(running)

    def store_next() -> None:
        try:
            # A wait without a limit misses a Ctrl-C that the system gave to another thread.
            future = ended.get(timeout=0.1)
        except queue.Empty:
            return
        rows.add(*running.pop(future), future.result())
        on_row()

    try:
        while submit_more():
            store_next()
    finally:
        finished = [future for future in running if not future.cancel() and future.done()]
        # Trials on an executor's threads in this process can still be stopped.
        with _plans_lock:
            if job.token in _plans:
                _plans.pop(job.token).interrupt()
        for future in finished:
            if future.exception() is None:
                rows.add(*running[future], future.result())


def read_results(*paths: str | os.PathLike[str]) -> pd.DataFrame:
    """The rows of result files, checked for damage and without repeats, in the form that `sweep` returns."""
    return _frame(_native.read_results(list(paths)))


def _frame(csv: bytes) -> pd.DataFrame:
    def read(**options: Any) -> pd.DataFrame:
        frame: pd.DataFrame = pd.read_csv(io.BytesIO(csv), keep_default_na=False, na_values=[""], **options)
        return frame

    frame = read(dtype=dict.fromkeys([*_TEXT_COLUMNS, "interactions"], str))
    # A count beyond 64 bits stays an exact Python integer.
    frame["interactions"] = pd.Series([int(count) for count in frame["interactions"]])
    if floats := [column for column, values in frame.items() if values.dtype == float]:
        for column, cells in read(usecols=floats, dtype=str).items():
            frame[column] = _numbers(cells)
    if b"'" in csv:
        # The file guards text that a spreadsheet would take for a formula.
        for column, values in list(frame.items()):
            guarded = [cell for cell in values.unique() if isinstance(cell, str) and cell[:2] in _GUARDED]
            frame[column] = values.replace({cell: cell[1:] for cell in guarded}) if guarded else values
    return frame.drop(columns=_BOOKKEEPING)


def _numbers(cells: pd.Series[Any]) -> pd.Series[Any]:
    """Read by Python, since some releases of pandas get the last digit wrong. Large integers stay exact."""
    values = cells.astype(object).astype(float)
    if values.abs().max() >= 2**53 and cells.name != "parallel_time" and all(map(str.isdigit, cells.dropna())):
        return pd.Series([int(cell) if isinstance(cell, str) else None for cell in cells], dtype=object)
    return values
