"""The counterparts of `popbatch list`, `check` and `states`."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import pandas as pd

from . import _display, _native
from ._numbers import Size, whole
from ._request import AnyProtocol, Request
from ._values import State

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
    return pd.DataFrame(_native.protocols()).set_index("protocol")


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
    if all_inputs and (init is not None or bias is not None):
        raise ValueError("`all_inputs` tries every start, so it takes neither `init` nor `bias`")
    request = Request(protocol, init, n, bias, params, scheduler, lists=["n"])
    if not all_inputs and len(request.fields["sizes"]) > 1:
        raise ValueError("several sizes need `all_inputs=True`")
    with request:
        found = _native.check(request, bool(all_inputs), budget)
    named = request.state_named
    schedule = None
    if "counterexample" in found:
        steps = [[tuple(map(named, step[side])) for side in _SIDES] for step in found["counterexample"]]
        is_pairs = all(len(side) == 2 for step in steps for side in step)
        rows = [[*before, *after] for before, after in steps] if is_pairs else steps
        schedule = pd.DataFrame(rows, columns=_ROLES if is_pairs else _SIDES)
    return Verdict(
        exact=found["exact"],
        configurations=found["configurations"],
        incomplete=found["incomplete"],
        outcomes=found.get("outcomes"),
        expected_interactions=found.get("expected_interactions"),
        counterexample=schedule,
        details=found,
        inputs=found.get("inputs", 1),
        init={named(name): count for name, count in found["init"].items()} if "init" in found else None,
        declared=found["declared"],
    )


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
    request = Request(protocol, init, n, bias, params)
    with request:
        found = _native.states(request, None if budget is None else whole(budget, "budget"))
    if found["state_names"] is None:
        return Reachable(found["states"], found["complete"], None, None, found)
    named = request.state_named
    rows = [[*map(named, rule["from"] + rule["to"]), rule["probability"]] for rule in found["rules"] or ()]
    rules = None if found["rules"] is None else pd.DataFrame(rows, columns=[*_ROLES, "probability"])
    return Reachable(found["states"], found["complete"], list(map(named, found["state_names"])), rules, found)
