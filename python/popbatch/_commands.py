"""The counterparts of `popbatch list`, `run`, `run --trace` and `check`."""

from __future__ import annotations

import csv
import io
import json
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from . import _native
from ._frames import counts_frame
from ._loading import bind_named
from ._numbers import Size, exact, seed_or_drawn, whole
from ._request import AnyProtocol, as_protocol, as_text, bind, stopping, thread_count
from ._states import PythonStates, States
from ._values import State, fields_of, private_copy

_MAX_TRIALS = 10**7


def protocols() -> pd.DataFrame:
    """The built-in protocols by name, each with a summary and the defaults of its parameters."""
    rows = [(name, summary, dict(params)) for name, summary, params in _native.catalogue()]
    return pd.DataFrame(rows, columns=["protocol", "summary", "params"]).set_index("protocol")


def run(
    protocol: AnyProtocol,
    init: Mapping[Any, Size] | None = None,
    *,
    n: Size | None = None,
    bias: Size | None = None,
    params: Mapping[str, Any] | None = None,
    trials: int = 1,
    seed: int | None = None,
    until: str | Sequence[str] | None = None,
    stop_on_fallback: bool = False,
    measure: str | Sequence[str] | None = None,
    time_limit: float | None = None,
    threads: int | None = None,
) -> pd.DataFrame:
    """A row for each of `trials` independent trials, with the fields of `popbatch run --json`.

    A trial goes to the protocol's own end, or to the first of `until`: `"time=T"`, `"interactions=K"`, `"silent"`,
    `"count(FIELD=VALUE)>=K"` or `"end"`. `time_limit` cuts each one off after so many seconds. A row's `seed` repeats
    that trial alone.
    """
    bound = bind(protocol, init, n, bias, params)
    if (trials := whole(trials, "trials", _MAX_TRIALS)) == 0:
        raise ValueError("trials must be at least 1")
    stops = stopping(until, stop_on_fallback, measure, time_limit)
    rows = []
    for line in _native.run(bound.instance, stops, seed_or_drawn(seed), trials, thread_count(threads)):
        row = json.loads(line)
        row["counts"] = _by_value(row["counts"], bound.states.named)
        row["outputs"] = _by_value(row["outputs"], bound.states.output_named)
        if "init" in row:
            row["init"] = _by_value(row["init"], bound.states.named)
        measures = {f"measure_{name}": value for name, value in row.pop("measures", {}).items()}
        rows.append({**row, **measures})
    return pd.DataFrame(rows).rename_axis("trial")


def _by_value(counts: Mapping[str, int], named: Callable[[str], State]) -> dict[State, int]:
    return {private_copy(named(name)): count for name, count in counts.items()}


def trace(
    protocol: AnyProtocol,
    init: Mapping[Any, Size] | None = None,
    *,
    n: Size | None = None,
    bias: Size | None = None,
    params: Mapping[str, Any] | None = None,
    seed: int | None = None,
    until: str | Sequence[str] | None = None,
    stop_on_fallback: bool = False,
    time_limit: float | None = None,
    by: str | Callable[[Any], State] = "state",
    every: float | None = None,
) -> pd.DataFrame:
    """The counts over parallel time in the very trial that `run` gives for `seed`, which `attrs["seed"]` holds.

    There is a column for each value of `by`: `"state"`, `"output"`, a field of the states, or a function of a state.
    Samples are about `every` apart in parallel time; each row has its exact time.
    """
    bound, seed = bind(protocol, init, n, bias, params), seed_or_drawn(seed)
    grouping, value_of = _grouping(by, bound.states)
    gap = None if every is None else repr(float(exact(every, "`every`")))
    text = _native.trace(bound.instance, stopping(until, stop_on_fallback, None, time_limit), seed, grouping, gap)
    samples: dict[int, Counter[State]] = {}
    values: dict[str, State] = {}
    for row in csv.DictReader(io.StringIO(text.decode())):
        name = row[grouping]
        if name not in values:
            # The file guards names that a spreadsheet would take for formulas.
            values[name] = value_of(name[1:] if name.startswith(("'-", "'+", "'@")) else name)
        samples.setdefault(int(row["interactions"]), Counter())[values[name]] += int(row["count"])
    frame = counts_frame([interactions / bound.instance.n for interactions in samples], list(samples.values()))
    frame.attrs["seed"] = seed
    return frame


def _grouping(by: str | Callable[[Any], State], states: States) -> tuple[str, Callable[[str], State]]:
    """What the extension groups by, and the column for each of its groups."""
    if callable(by):
        return "state", lambda name: by(private_copy(states.named(name)))
    if by in ("state", "output"):
        return by, states.named if by == "state" else states.output_named
    if not isinstance(states, PythonStates):
        return by, lambda value: int(value) if value else None
    if not any(by in (fields_of(states.decode(code)) or {}) for code in states.known()):
        raise ValueError(f"no state has the field `{by}`: trace by state, by output, or by a function of the state")
    return "state", lambda name: getattr(states.named(name), by, None)


@dataclass(frozen=True, eq=False)
class Verdict:
    """What `check` has found."""

    exact: bool | None
    """Whether the right stable answer is reached with probability 1; `None` if the search could not tell.

    Where no right answer is declared, it only says whether all runs come to one and the same stable result.
    """
    configurations: int
    incomplete: str | None
    """The limit that ended the search early, if one did."""
    outcomes: dict[str, float] | None
    """The exact probability of each outcome of `run`, if the chain was small enough to solve."""
    expected_interactions: float | None
    """The exact mean length of a run, likewise."""
    counterexample: pd.DataFrame | None = field(repr=False)
    """A shortest schedule that loses the answer, an interaction a row."""
    details: dict[str, Any] = field(repr=False)
    """All that `popbatch check --json` prints."""
    inputs: int = 1
    """How many inputs were searched."""
    init: dict[State, int] | None = None
    """With `all_inputs`, the smallest input that failed or got no verdict."""

    def __bool__(self) -> bool:
        return self.exact is True


def check(
    protocol: AnyProtocol,
    init: Mapping[Any, Size] | None = None,
    *,
    n: Size | Iterable[Size] | None = None,
    bias: Size | None = None,
    params: Mapping[str, Any] | None = None,
    max_configurations: Size | None = None,
    all_inputs: bool = False,
) -> Verdict:
    """Explores every configuration that a small population can reach, under every schedule.

    With `all_inputs`, it does so for every input of the size `n`, or of each size in a list, a `range` or text such as
    `"2..8"`, up to the first that fails.
    """
    budget = None if max_configurations is None else whole(max_configurations, "max_configurations")
    sizes: list[Any] | None = (
        None if n is None else [n] if isinstance(n, str) or not isinstance(n, Iterable) else list(n)
    )
    if all_inputs:
        if init is not None or bias is not None:
            raise ValueError("`all_inputs` tries every start, so it takes neither `init` nor `bias`")
        text, named = _check_all_inputs(protocol, sizes, dict(params or {}), budget)
    elif sizes is None or len(sizes) == 1:
        bound = bind(protocol, init, sizes[0] if sizes else None, bias, params)
        text, named = _native.check(bound.instance, budget), bound.states.named
    else:
        raise ValueError("several sizes need `all_inputs=True`")
    found, schedule = json.loads(text), None
    if "counterexample" in found:
        steps = [[named(name) for name in step["before"] + step["after"]] for step in found["counterexample"]]
        schedule = pd.DataFrame(steps, columns=["initiator", "responder", "new_initiator", "new_responder"])
    solved = found.get("outcomes"), found.get("expected_interactions")
    inputs = found.get("inputs", 1), _by_value(found["init"], named) if "init" in found else None
    return Verdict(found["exact"], found["configurations"], found["incomplete"], *solved, schedule, found, *inputs)


def _check_all_inputs(
    protocol: AnyProtocol, sizes: list[Any] | None, params: dict[str, Any], budget: int | None
) -> tuple[str, Callable[[str], State]]:
    """The result as JSON, and the state for each of the names in it."""
    listed = None if sizes is None else ",".join(as_text(size, "n") for size in sizes)
    if isinstance(rules := as_protocol(protocol), str):
        texts = [(name, as_text(value, name)) for name, value in params.items()]
        return _native.check_all_inputs(rules, listed, texts, None, budget), str
    latest: list[States] = []

    def build(n: int | None, bias: int | None, init: list[tuple[str, int]], any_input: bool) -> _native.Instance:
        bound = bind_named(rules, n, bias, init, params, any_input)
        latest[:] = [bound.states]
        return bound.instance

    return _native.check_all_inputs(rules._name, listed, [], build, budget), latest[0].named
