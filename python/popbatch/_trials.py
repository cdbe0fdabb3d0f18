"""The counterparts of `popbatch run` and `run --trace`."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from . import _native
from ._frames import counts_frame
from ._numbers import Size, number, seed_or_drawn, whole
from ._request import AnyProtocol, Request, Until
from ._values import State

_MAX_TRIALS = 10**7

By = str | Sequence[str] | Callable[[Any], State]


def run(
    protocol: AnyProtocol,
    init: Mapping[Any, Size] | None = None,
    *,
    n: Size | None = None,
    bias: Size | None = None,
    params: Mapping[str, Any] | None = None,
    scheduler: str | None = None,
    trials: int = 1,
    seed: int | None = None,
    until: Until = None,
    stop_on_fallback: bool = False,
    measure: str | Sequence[str] | None = None,
    time_limit: float | str | None = None,
    threads: int | None = None,
) -> pd.DataFrame:
    """Runs independent trials, and returns a row for each, with the fields of `popbatch run --json`.

    Args:
        protocol: A built-in name, the path of a protocol file, `"FILE.py:NAME"`, a `Protocol`, or a rule.
        init: Counts by state, or amounts such as `"60%"` and `"rest"`, in place of the protocol's own start.
        n: The number of agents, or a network's volume.
        bias: The majority's lead in agents, or a formula such as `"sqrt(n)"`.
        params: A value or a formula for each parameter, by name.
        scheduler: `"gossip"` for synchronous rounds in place of one interaction at a time.
        trials: How many trials to run.
        seed: The first trial's seed, by default a fresh one. The `seed` of any row repeats that trial alone.
        until: One or more stops in place of the protocol's own end, which is `"end"`. These are `"time=T"`,
            `"interactions=K"`, `"silent"`, and conditions such as `"count(A)>count(B)"` or `at_least("90%", "I")`.
        stop_on_fallback: Whether a trial ends as soon as a fast protocol gives up in favour of its backup.
        measure: The names of the protocol's quantities to report as well, or `"all"`.
        time_limit: The seconds after which each trial is cut off.
        threads: How many trials run at once, by default one for each core. The results do not depend on it.

    Example:
        >>> pb.run("stable-majority", n=1000, params={"s": 4}, trials=3, seed=1).outcome.tolist()
        ['correct', 'correct', 'correct']
    """
    request = Request(protocol, init, n, bias, params, scheduler)
    request.set_options(until=until, stop_on_fallback=bool(stop_on_fallback), measure=measure)
    trials = whole(trials, "trials", _MAX_TRIALS)
    request.set_running(seed=seed_or_drawn(seed), time_limit=time_limit, trials=trials, threads=threads)
    with request.identified():
        rows = _native.run(request)
    if request.source is not None:
        state_named, output_named = map(functools.cache, (request.state_named, request.output_named))
        for row in rows:
            for column, named in ("counts", state_named), ("outputs", output_named), ("init", state_named):
                if isinstance(row.get(column), dict):
                    row[column] = {named(name): count for name, count in row[column].items()}
    for row in rows:
        if "measures" in row:
            row.update({f"measure_{name}": value for name, value in row.pop("measures").items()})
    return pd.DataFrame(rows).rename_axis("trial")


def trace(
    protocol: AnyProtocol,
    init: Mapping[Any, Size] | None = None,
    *,
    n: Size | None = None,
    bias: Size | None = None,
    params: Mapping[str, Any] | None = None,
    scheduler: str | None = None,
    seed: int | None = None,
    until: Until = None,
    stop_on_fallback: bool = False,
    time_limit: float | str | None = None,
    by: By = "state",
    every: float | str | None = None,
) -> pd.DataFrame:
    """The counts in one trial, with a row for each sample and its parallel time as the index. `plot` draws them.

    It is the very trial that `run` gives for the seed, which the frame keeps in `attrs["seed"]`.

    Args:
        protocol: A built-in name, the path of a protocol file, `"FILE.py:NAME"`, a `Protocol`, or a rule.
        init: Counts by state, or amounts such as `"60%"` and `"rest"`, in place of the protocol's own start.
        n: The number of agents, or a network's volume.
        bias: The majority's lead in agents, or a formula such as `"sqrt(n)"`.
        params: A value or a formula for each parameter, by name.
        scheduler: `"gossip"` for synchronous rounds in place of one interaction at a time.
        seed: The trial's seed, by default a fresh one.
        until: One or more stops in place of the protocol's own end, which is `"end"`. These are `"time=T"`,
            `"interactions=K"`, `"silent"`, and conditions such as `"count(A)>count(B)"` or `at_least("90%", "I")`.
        stop_on_fallback: Whether a trial ends as soon as a fast protocol gives up in favour of its backup.
        time_limit: The seconds after which the trial is cut off.
        by: What the columns stand for: `"state"`, `"output"`, a field of the states, a list of these, or a function
            of a state.
        every: The parallel time between samples. A sample may come a batch late, and then has its true time.

    Example:
        >>> pb.trace("epidemic", n=10**6, seed=1).iloc[[0, -1]].to_dict("records")
        [{'I': 1, 'S': 999999}, {'I': 1000000, 'S': 0}]
    """
    request = Request(protocol, init, n, bias, params, scheduler)
    request.set_options(until=until, stop_on_fallback=bool(stop_on_fallback))
    request.set_running(seed=seed_or_drawn(seed), time_limit=time_limit)
    parts = _parts(by)
    # The extension knows a Python state's fields only as text, so they are read from the state itself.
    fields = [part if part == "output" or (isinstance(part, str) and not request.source) else "state" for part in parts]
    grouping = list(dict.fromkeys(fields))
    gap = None if every is None else number(every, "`every`")
    request.fields["trace"] = {"is_kept": True, "by": grouping, "every": gap}
    with request:
        traced = _native.trace(request)
    columns = [
        [_value(request, part, group[grouping.index(field)]) for group in traced["groups"]]
        for part, field in zip(parts, fields, strict=True)
    ]
    for part, field, values in zip(parts, fields, columns, strict=True):
        if isinstance(part, str) and part != field and all(value is None for value in values):
            raise ValueError(f"no state has the field `{part}`: trace by state, by output, or by a function of a state")
    labels = columns[0] if len(parts) == 1 else list(zip(*columns, strict=True))
    entries = np.frombuffer(traced["counts"], dtype=np.int64).reshape(-1, 3)
    frame = counts_frame(traced["times"], labels, entries, is_network=traced["is_network"])
    if len(parts) > 1:
        frame.columns.names = parts
    frame.attrs["seed"] = request.fields["seed"]
    return frame


def _parts(by: By) -> list[Any]:
    if callable(by):
        return [by]
    names = by.split(",") if isinstance(by, str) else by
    if not isinstance(names, Sequence) or not names or not all(isinstance(name, str) for name in names):
        raise TypeError(f"`by` takes 'state', 'output', a field, a list of these, or a function of a state, not {by!r}")
    return [name.strip() for name in names]


def _value(request: Request, part: str | Callable[[Any], State], stored: int | str | None) -> State:
    """What a part of `by` has for a group, of which the extension has `stored` that part, or else the state."""
    if part == "output":
        return request.output_named(str(stored))
    if isinstance(part, str) and part != "state" and request.source is None:
        return stored
    state = request.state_named(str(stored))
    if callable(part):
        return part(state)
    path = [] if part == "state" else part.split(".")
    return functools.reduce(lambda outer, name: getattr(outer, name, None), path, state)
