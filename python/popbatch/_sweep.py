"""Trials over a grid of inputs, on local threads or on any executor."""

from __future__ import annotations

import copy
import itertools
import os
import queue
import threading
import uuid
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor, Future
from typing import Any

import pandas as pd

from . import _native
from ._forks import unshared
from ._numbers import Size
from ._progress import tqdm
from ._request import AnyProtocol, Request, Until

# Enough to keep a large cluster busy, without holding a future for each of a million trials.
_MAX_IN_FLIGHT = 4096

# These keep the type of text even if they are empty.
_TEXT_COLUMNS = {"expressions", "init", "until", "bounds", "fingerprint"}
_TEXT = pd.Series(["text"]).dtype

Columns = Mapping[str, list[Any]]

# A worker keeps the plan of its latest sweep, and with it all that the rule has been asked.
_plans: dict[str, _native.Plan] = {}
_plans_lock = threading.Lock()


def _run_trial(token: str, request: Request, point: int, seed: int) -> bytes:
    with _plans_lock:
        if token not in _plans:
            _plans.clear()
            # On a thread of the caller's process, the request is the caller's own.
            request = copy.copy(request)
            request.open()
            _plans[token] = _native.Plan(request)
        plan = _plans[token]
    return plan.run(point, seed)


def sweep(
    protocol: AnyProtocol,
    init: Mapping[Any, Size] | None = None,
    *,
    n: Size | Iterable[Size] | None = None,
    bias: Size | Iterable[Size] | None = None,
    params: Mapping[str, Any] | None = None,
    scheduler: str | None = None,
    trials: int = 1,
    seed: int | None = None,
    until: Until = None,
    stop_on_fallback: bool = False,
    measure: str | Sequence[str] | None = None,
    time_limit: float | str | None = None,
    out: str | os.PathLike[str] | None = None,
    shard: str | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Runs trials at each combination of `n`, `bias` and `params`, and returns the rows of `popbatch sweep`.

    Args:
        protocol: A built-in name, the path of a protocol file, `"FILE.py:NAME"`, a `Protocol`, or a rule.
        init: Counts by state, or amounts such as `"60%"` and `"rest"`, in place of the protocol's own start.
        n: The numbers of agents: one, a list, or a range such as `"1e4..1e8"`, which takes each power of ten.
        bias: The majority's leads, likewise. A formula such as `"sqrt(n)"` is worked out at each n.
        params: The values of each parameter by name, likewise.
        scheduler: `"gossip"` for synchronous rounds in place of one interaction at a time.
        trials: How many trials to run at each combination.
        seed: The seed from which those of all trials follow. By default, it is that of the file, or a fresh one.
        until: One or more stops in place of the protocol's own end, which is `"end"`. These are `"time=T"`,
            `"interactions=K"`, `"silent"`, and conditions such as `"count(A)>count(B)"` or `at_least("90%", "I")`.
        stop_on_fallback: Whether a trial ends as soon as a fast protocol gives up in favour of its backup.
        measure: The names of the protocol's quantities to report as well, or `"all"`.
        time_limit: The seconds after which each trial is cut off.
        out: A result file that gets each row as it ends. Trials that it already holds are not run again.
        shard: `"I/K"` runs only part I of K parts of the trials, counted from 0. It needs a `seed`.
        threads: How many trials run at once, by default one for each core. The results do not depend on it.
        executor: A `concurrent.futures` executor that runs the trials in place of local threads, with the same rows.
        progress: Whether to show a progress bar.

    Example:
        >>> rows = pb.sweep("epidemic", n="1e2..1e4", trials=10, seed=1)
        >>> rows.groupby("n").size().to_dict()
        {100: 10, 1000: 10, 10000: 10}
    """
    if executor is not None and threads is not None:
        raise ValueError("give `threads` or `executor`, not both")
    request = Request(protocol, init, n, bias, params, scheduler, lists=["n", "bias", "params"])
    request.set_options(until=until, stop_on_fallback=bool(stop_on_fallback), measure=measure)
    request.set_running(seed=seed, time_limit=time_limit, trials=trials, threads=threads)
    request.fields.update(out=out and os.fspath(out), shard=shard)
    with (
        request.identified(),
        unshared(out),
        tqdm(unit="trial", delay=1, leave=False, disable=not progress) as bar,
    ):

        def show(ended: int, total: int) -> None:
            bar.total = total
            bar.update(ended - bar.n)

        columns = _native.sweep(request, show) if executor is None else _run_on(executor, request, show)
    return _frame(columns)


def _run_on(executor: Executor, request: Request, show: Callable[[int, int], None]) -> Columns:
    token = uuid.uuid4().hex
    rows = _native.Session(request)
    pending = rows.pending()
    waiting = iter(pending)
    stored = itertools.count(1)
    running: dict[Future[bytes], tuple[int, int]] = {}
    ended: queue.SimpleQueue[Future[bytes]] = queue.SimpleQueue()

    def submit_more() -> bool:
        for point, trial, seed in itertools.islice(waiting, _MAX_IN_FLIGHT - len(running)):
            future = executor.submit(_run_trial, token, request, point, seed)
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
        show(next(stored), len(pending))

    try:
        while submit_more():
            store_next()
    finally:
        finished = [future for future in running if not future.cancel() and future.done()]
        # Trials on an executor's threads in this process can still be stopped.
        with _plans_lock:
            if token in _plans:
                _plans.pop(token).interrupt()
        try:
            for future in finished:
                if future.exception() is None:
                    rows.add(*running[future], future.result())
        finally:
            columns = rows.close()
    return columns


def read_results(*paths: str | os.PathLike[str]) -> pd.DataFrame:
    """The rows of result files, checked for damage and without repeats, in the form that `sweep` returns.

    Args:
        paths: One or more files, which a spreadsheet may have saved again.

    Example:
        >>> rows = pb.sweep("epidemic", n=100, trials=5, seed=1, out="runs.csv")
        >>> pb.read_results("runs.csv").seed.equals(rows.seed)
        True
    """
    return _frame(_native.read_results(list(paths)))


def _frame(columns: Columns) -> pd.DataFrame:
    return pd.DataFrame({name: _series(name, cells) for name, cells in columns.items()})


def _series(name: str, cells: list[Any]) -> pd.Series[Any]:
    series = pd.Series(cells, dtype=_TEXT if name in _TEXT_COLUMNS else None)
    if (
        series.dtype == float
        and series.abs().max() >= 2**53
        and all(type(cell) is int or cell != cell for cell in cells)
    ):
        # Large integers stay exact beside a gap.
        return pd.Series([None if cell != cell else cell for cell in cells], dtype=object)
    return series
