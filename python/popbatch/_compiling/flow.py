"""A function as blocks of simple steps: their order, their loops, and the variables that each needs."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from .refusal import no_native_form


class Step(NamedTuple):
    """Works on variables, and may assign one. `Translator` has a method for each `op`, which describes the `detail`."""

    op: str
    operands: tuple[str, ...] = ()
    detail: Any = None
    target: str | None = None
    line: int = 0


class Block(NamedTuple):
    """Its last step is a `jump`, a `branch`, a `return` or a `raise`."""

    steps: list[Step]
    live: set[str]
    """The variables whose values at its start may be read."""
    is_in_loop: bool
    looping: set[str] | None
    """If a loop starts here, the variables that the loop assigns."""


Graph = Mapping[int, list[int]]


def in_order(steps: Mapping[int, list[Step]], shared: Iterable[str]) -> dict[int, Block]:
    """A block comes after all that lead to it, except from inside its own loop. `shared` variables are always live."""
    successors = _reachable(steps)
    live = _live(steps, successors)
    loops = _loops(successors)
    in_loops = set[int]().union(*loops.values())
    looping = {
        start: {step.target for label in body for step in steps[label] if step.target} for start, body in loops.items()
    }
    return {
        label: Block(steps[label], live[label].union(shared), label in in_loops, looping.get(label))
        for label in successors
    }


def _reachable(steps: Mapping[int, list[Step]]) -> Graph:
    """The successors of each block, in reverse postorder."""

    def successors(label: int) -> list[int]:
        last = steps[label][-1]
        return [last.detail] if last.op == "jump" else list(last.detail) if last.op == "branch" else []

    path = [min(steps)]
    seen = set(path)
    finished = []
    while path:
        if new := [label for label in successors(path[-1]) if label not in seen]:
            path.append(max(new))
            seen.add(path[-1])
        else:
            finished.append(path.pop())
    return {label: successors(label) for label in reversed(finished)}


def _loops(successors: Graph) -> dict[int, set[int]]:
    """The blocks of each loop, by its first."""
    place = {label: index for index, label in enumerate(successors)}
    predecessors: dict[int, list[int]] = {label: [] for label in successors}
    for label, following in successors.items():
        for successor in following:
            predecessors[successor].append(label)
    loops = {}
    for start in successors:
        if pending := [label for label in predecessors[start] if place[label] >= place[start]]:
            loops[start] = body = {start}
            for label in pending:
                if place[label] < place[start]:
                    raise no_native_form("a loop with two ways in")
                if label not in body:
                    body.add(label)
                    pending += predecessors[label]
    return loops


def _live(steps: Mapping[int, list[Step]], successors: Graph) -> dict[int, set[str]]:
    live: dict[int, set[str]] = {label: set() for label in successors}
    before = None
    while before != live:
        before = dict(live)
        for label in reversed(list(successors)):
            needed = set[str]().union(*(live[successor] for successor in successors[label]))
            for step in reversed(steps[label]):
                needed = needed - {step.target} | set(step.operands)
            live[label] = needed
    return live
