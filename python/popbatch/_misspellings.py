"""Warnings for a name that is probably misspelt, as a protocol file gets them."""

from __future__ import annotations

import difflib
from collections.abc import Collection, Iterable, Iterator, Mapping

from . import _native
from ._rules import AnyRule, Table
from ._values import State

# A function that uses one of these may well make a name that it does not spell out.
_RESPELLING = {"lower", "upper", "swapcase", "capitalize", "title", "casefold"}
# Among more names than this, none is compared with all others.
_MAX_NAMES = 300


def _twin(name: State, known: Collection[State]) -> str | None:
    """A known name that differs from this one only by case, by script or, in a word, by about one letter."""
    if not isinstance(name, str) or name in known or len(known) > _MAX_NAMES:
        return None
    for other in sorted(other for other in known if isinstance(other, str)):
        is_word = min(len(name), len(other)) >= 4 and (name + other).isalpha()
        is_near = (
            is_word
            and name[0] == other[0]
            and sum(step[0] != " " for step in difflib.ndiff(name, other)) <= 1 + (sorted(name) == sorted(other))
        )
        if (
            name.casefold() == other.casefold()
            or is_near
            or (name.isprintable() and other.isprintable() and _native.look_alike(name, other))
        ):
            return other
    return None


def _spelt_out(table: Table) -> set[State]:
    return set() if table.reach.names & _RESPELLING else {text for text in table.reach.objects if isinstance(text, str)}


def in_start(rule: AnyRule, table: Table, start: Collection[State]) -> Iterator[str]:
    """For a state that no rule reads, beside a nearly equal one that some rule does."""
    if len(start) + len(table.listed) > _MAX_NAMES:
        return
    others = table.listed if table.states.is_closed else _spelt_out(table)
    read = {state for agents in rule for state in agents} if isinstance(rule, Mapping) else others
    for state in sorted({state for state in (*start, *table.listed) if isinstance(state, str)}):
        if (twin := _twin(state, read)) and (isinstance(rule, Mapping) or twin not in start):
            yield f"no rule reads the state {state!r}; did you mean {twin!r}?"


def in_mentions(named: Iterable[State], table: Table, start: Collection[State], what: str) -> Iterator[str]:
    """For a state that a condition or the answer names, and that no agent can have."""
    is_closed = table.states.is_closed
    for state in named:
        if state not in start and state not in table.listed:
            known = table.listed if is_closed else _spelt_out(table)
            twin = _twin(state, {*known, *start}) if is_closed or not table.reach.names & _RESPELLING else None
            if is_closed or twin:
                hint = f"; did you mean {twin!r}?" if twin else ""
                yield f"{what} names {state!r}, which is neither in the start nor in a rule{hint}"
