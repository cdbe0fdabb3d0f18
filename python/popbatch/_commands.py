"""The counterparts of `popbatch list`, `run`, `run --trace`, `check` and `states`."""

from __future__ import annotations

import csv
import io
import json
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import pandas as pd

from . import _display, _native
from ._frames import counts_frame
from ._numbers import Size, amount, exact, seed_or_drawn, whole
from ._request import AnyProtocol, Request, Until, single, thread_count
from ._values import State, private_copy

_MAX_TRIALS = 10**7
_ROLES = ["initiator", "responder", "new_initiator", "new_responder"]
_SIDES = ["before", "after"]
_NOTHING_DECLARED = (
    "\nNO ANSWER DECLARED, and no goal, so right and wrong were not checked: `exact` only says whether all runs agree."
)


def protocols() -> pd.DataFrame:
    """The built-in protocols by name, each with a summary and the defaults of its parameters.

    Example:
        >>> pb.protocols().params["j-majority"]
        {'j': '3'}
    """
    rows = [(name, summary, dict(params)) for name, summary, params in _native.catalogue()]
    return pd.DataFrame(rows, columns=["protocol", "summary", "params"]).set_index("protocol")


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
    time_limit: float | None = None,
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
    request = single(protocol, init, n, bias, params, scheduler)
    if (trials := whole(trials, "trials", _MAX_TRIALS)) == 0:
        raise ValueError("trials must be at least 1")
    stops = request.stopping(until, stop_on_fallback, measure, time_limit)
    rows = []
    for line in _native.run(request, stops, seed_or_drawn(seed), trials, thread_count(threads)):
        row = json.loads(line)
        row["counts"] = _by_value(row["counts"], request.state_named)
        row["outputs"] = _by_value(row["outputs"], request.output_named)
        if "init" in row:
            row["init"] = _by_value(row["init"], request.state_named)
        measures = {f"measure_{name}": value for name, value in row.pop("measures", {}).items()}
        rows.append({**row, **measures})
    request.settle()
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
    scheduler: str | None = None,
    seed: int | None = None,
    until: Until = None,
    stop_on_fallback: bool = False,
    time_limit: float | None = None,
    by: str | Callable[[Any], State] = "state",
    every: float | None = None,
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
        by: What the columns stand for: `"state"`, `"output"`, a field of the states, or a function of a state.
        every: The parallel time between samples. A sample may come a batch late, and then has its true time.

    Example:
        >>> pb.trace("epidemic", n=10**6, seed=1).iloc[[0, -1]].to_dict("records")
        [{'I': 1, 'S': 999999}, {'I': 1000000, 'S': 0}]
    """
    request, seed = single(protocol, init, n, bias, params, scheduler), seed_or_drawn(seed)
    grouping, value_of = _grouping(by, request)
    gap = None if every is None else repr(float(exact(every, "`every`")))
    text = _native.trace(request, request.stopping(until, stop_on_fallback, None, time_limit), seed, grouping, gap)
    request.settle()
    samples: dict[tuple[str, str], Counter[State]] = {}
    values: dict[str, State] = {}
    for row in csv.DictReader(io.StringIO(text.decode())):
        name = row[grouping]
        if name not in values:
            # The file guards names that a spreadsheet would take for formulas.
            values[name] = value_of(name[1:] if name.startswith(("'-", "'+", "'@")) else name)
        samples.setdefault((row["interactions"], row["parallel_time"]), Counter())[values[name]] += int(row["count"])
    is_network = not any(interactions for interactions, _ in samples)
    frame = counts_frame([float(time) for _, time in samples], list(samples.values()), is_network=is_network)
    if request.is_python and grouping != by and isinstance(by, str) and all(value is None for value in values.values()):
        raise ValueError(f"no state has the field `{by}`: trace by state, by output, or by a function of the state")
    frame.attrs["seed"] = seed
    return frame


def _grouping(by: str | Callable[[Any], State], request: Request) -> tuple[str, Callable[[str], State]]:
    """What the extension groups by, and the column for each of its groups."""
    if callable(by):
        return "state", lambda name: by(private_copy(request.state_named(name)))
    if by in ("state", "output"):
        return by, request.state_named if by == "state" else request.output_named
    if not request.is_python:
        return by, lambda value: int(value) if value else None
    return "state", lambda name: getattr(request.state_named(name), by, None)


@dataclass(frozen=True, eq=False, repr=False)
class Verdict:
    """What `check` has found."""

    exact: bool | None
    """Whether the right stable answer is reached with probability 1; `None` if the search could not tell.

    Unless `declared`, it only says whether all runs come to one and the same stable result.
    """
    configurations: int
    incomplete: str | None
    """The limit that ended the search early, if one did."""
    outcomes: dict[str, float] | None
    """The exact probability of each outcome of `run`, if the chain was small enough to solve."""
    expected_interactions: float | None
    """The exact mean length of a run, likewise."""
    counterexample: pd.DataFrame | None = field(repr=False)
    """A shortest schedule that loses the answer, a step a row. Beyond pairs, its columns are `before` and `after`."""
    details: dict[str, Any] = field(repr=False)
    """All that `popbatch check --json` prints."""
    inputs: int = 1
    """How many inputs were searched."""
    init: dict[State, int] | None = None
    """With `all_inputs`, the smallest input that failed or got no verdict."""
    declared: bool = True
    """Whether the protocol says what is right, by `correct` or by a `goal`."""

    @property
    def expected_time(self) -> float | None:
        """The exact mean length of a run in parallel time, or in a network's time."""
        return self.details.get("expected_time")

    def __bool__(self) -> bool:
        return self.exact is True

    def __repr__(self) -> str:
        shown = ", ".join(f"{part.name}={getattr(self, part.name)!r}" for part in fields(self) if part.repr)
        return f"Verdict({shown})" + ("" if self.declared else _NOTHING_DECLARED)

    def _repr_html_(self) -> str:
        word = {True: "Exact", False: "Not exact", None: "No verdict"}[self.exact]
        cut = f" The search was ended by its limit `{self.incomplete}`." if self.incomplete else ""
        searched = f"{self.configurations:,} configurations of {self.details['protocol']} were searched.{cut}"
        parts = [_display.paragraph(searched + ("" if self.declared else _NOTHING_DECLARED), f"{word}.")]
        if self.init is not None:
            parts.append(_display.paragraph(f"It stopped at the input {self.init}."))
        if self.expected_time is not None:
            parts.append(_display.paragraph(f"A run takes the expected time {self.expected_time:.6g}."))
        if self.outcomes:
            rows = [[outcome, f"{probability:.6g}"] for outcome, probability in self.outcomes.items()]
            parts.append(_display.table(["outcome", "probability"], rows, len(rows)))
        if self.counterexample is not None and self.counterexample.empty:
            parts.append(_display.paragraph("What is asked is out of reach from the start."))
        elif self.counterexample is not None:
            steps = self.counterexample.to_numpy().tolist()
            rows = [list(map(_display.side, step if len(step) == 2 else (step[:2], step[2:]))) for step in steps]
            parts += [_display.paragraph("A shortest losing schedule:"), _display.table(_SIDES, rows, len(rows))]
        return "".join(parts)


def check(
    protocol: AnyProtocol,
    init: Mapping[Any, Size] | None = None,
    *,
    n: Size | Iterable[Size] | None = None,
    bias: Size | None = None,
    params: Mapping[str, Any] | None = None,
    scheduler: str | None = None,
    max_configurations: Size | None = None,
    all_inputs: bool = False,
) -> Verdict:
    """Explores every configuration that a small population can reach, under every schedule.

    Args:
        protocol: A built-in name, the path of a protocol file, `"FILE.py:NAME"`, a `Protocol`, or a rule.
        init: Counts by state, or amounts such as `"60%"` and `"rest"`, in place of the protocol's own start.
        n: The number of agents. With `all_inputs`, it may be a list, a `range` or text such as `"2..8"`.
        bias: The majority's lead in agents, or a formula such as `"sqrt(n)"`.
        params: A value or a formula for each parameter, by name.
        scheduler: `"gossip"` for synchronous rounds in place of one interaction at a time.
        max_configurations: The most configurations to explore for one input, by default 25 million.
        all_inputs: Whether to check every input of each size, up to the first that fails.

    Example:
        >>> verdict = pb.check("approximate-majority", n=5)
        >>> verdict.exact, len(verdict.counterexample)
        (False, 4)
    """
    budget = None if max_configurations is None else whole(max_configurations, "max_configurations")
    sizes: list[Any] | None = (
        None if n is None else [n] if isinstance(n, str) or not isinstance(n, Iterable) else list(n)
    )
    if all_inputs and (init is not None or bias is not None):
        raise ValueError("`all_inputs` tries every start, so it takes neither `init` nor `bias`")
    if not all_inputs and sizes is not None and len(sizes) != 1:
        raise ValueError("several sizes need `all_inputs=True`")
    request = single(protocol, init, sizes[0] if sizes and not all_inputs else None, bias, params, scheduler)
    text = _native.check(request, [amount(size, "n") for size in sizes or ()] if all_inputs else None, budget)
    request.settle()
    named = request.state_named
    found, schedule = json.loads(text), None
    if "counterexample" in found:
        steps = [[tuple(map(named, step[side])) for side in _SIDES] for step in found["counterexample"]]
        is_pairs = all(len(side) == 2 for step in steps for side in step)
        rows = [[*before, *after] for before, after in steps] if is_pairs else steps
        schedule = pd.DataFrame(rows, columns=_ROLES if is_pairs else _SIDES)
    solved = found.get("outcomes"), found.get("expected_interactions")
    inputs = found.get("inputs", 1), _by_value(found["init"], named) if "init" in found else None
    summary = found["exact"], found["configurations"], found["incomplete"]
    return Verdict(*summary, *solved, schedule, found, *inputs, found["declared"])


@dataclass(frozen=True, eq=False)
class Reachable:
    """What `states` has found."""

    count: int
    """The number of states, which is a lower bound unless `complete`."""
    complete: bool
    states: list[State] | None = field(repr=False)
    """The states themselves, if they are all known and at most 256."""
    rules: pd.DataFrame | None = field(repr=False)
    """Their rules that change a state, likewise, an outcome a row. Only rules of pairs are listed."""
    details: dict[str, Any] = field(repr=False)
    """All that `popbatch states --json` prints."""


def states(
    protocol: AnyProtocol,
    init: Mapping[Any, Size] | None = None,
    *,
    n: Size | None = None,
    bias: Size | None = None,
    params: Mapping[str, Any] | None = None,
    budget: Size | None = None,
) -> Reachable:
    """The states that the start leads to, given enough agents in each.

    Args:
        protocol: A built-in name, the path of a protocol file, `"FILE.py:NAME"`, a `Protocol`, or a rule.
        init: Counts by state, or amounts such as `"60%"` and `"rest"`, in place of the protocol's own start.
        n: The number of agents, or a network's volume.
        bias: The majority's lead in agents, or a formula such as `"sqrt(n)"`.
        params: A value or a formula for each parameter, by name.
        budget: The most pairs of states to try, by default ten million.

    Example:
        >>> sorted(pb.states("backup-majority").states)
        ['A', 'B', 'a', 'b']
    """
    request = single(protocol, init, n, bias, params)
    found = json.loads(_native.states(request, None if budget is None else whole(budget, "budget")))
    request.settle()
    if found["state_names"] is None:
        return Reachable(found["states"], found["complete"], None, None, found)
    named = request.state_named
    rows = [[*map(named, rule["from"] + rule["to"]), rule["probability"]] for rule in found["rules"] or ()]
    rules = None if found["rules"] is None else pd.DataFrame(rows, columns=[*_ROLES, "probability"])
    return Reachable(
        found["states"], found["complete"], list(map(request.state_named, found["state_names"])), rules, found
    )
