"""Four protocols with counters, timers and ranks, modelled on recent papers. `speed/workloads.rs` has them too."""

import enum
import runpy
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import popbatch as pb

LARGEST = [0.0] + [(1 - 2.0**-g) ** 16 - (1 - 2.0 ** (1 - g)) ** 16 for g in range(1, 50)]


class Counting(NamedTuple):
    time: int
    max: int
    last: int
    age: int


def counting(u: Counting, v: Counting, draw: pb.Draw) -> tuple[Counting, Counting]:
    """Dynamic size counting, after Kaaser and Lohmann."""
    time, largest, last, age = u
    if time <= 0 or (time <= 2 * largest and v.time > 4 * v.max) or (time < 4 * largest and largest != v.max):
        g = draw.choice(LARGEST)
        time, largest, last, age = 6 * max(g, largest), g, largest, 0
    elif age > 20 * max(largest, last):
        g, age = draw.choice(LARGEST), 0
        if g > largest:
            time, largest = 6 * g, g
    if time > 4 * largest and v.time > 4 * v.max and largest < v.max:
        time, largest = 2 * v.max, v.max
    if largest == v.max and not (time > 4 * largest and v.time < 2 * v.max):
        last = max(last, v.last)
    return Counting(max(time, v.time) - 1, largest, last, age + 1), v


class Role(enum.Enum):
    NONE = 0
    ACTIVE = 1
    FLIPPER = 2


# In the interpreter, a global is several times as quick as an attribute of an enum.
NONE, ACTIVE, FLIPPER = Role


@dataclass(unsafe_hash=True)
class Estimating:
    role: Role = NONE
    clock: int = 1
    drawn: int = 1
    epoch: int = 0
    total: int = 0
    time: int = 0
    has_clock: bool = False
    has_drawn: bool = False
    done: bool = False


def draw_again(a: Estimating) -> None:
    a.time, a.total, a.drawn, a.has_drawn = 0, a.total + a.drawn, 1, False


def estimation(u: Estimating, v: Estimating) -> None:
    """Size estimation, after Doty and Eftekhari. The order within a pair serves as the coin."""
    if v.role == NONE:
        u.role = ACTIVE if u.role == NONE else u.role
        v.role = FLIPPER if u.role == ACTIVE else ACTIVE
    for a in (u, v):
        if a.role == ACTIVE:
            a.time += 1
            if a.has_clock and not a.done:
                if a.time >= 281 * a.clock:
                    a.epoch += 1
                    draw_again(a)
                a.done = a.epoch >= 5 * a.clock
    if u.role == ACTIVE and v.role == FLIPPER:
        if not u.has_clock:
            u.clock += 1
        elif not u.has_drawn:
            u.drawn += 1
    elif u.role == FLIPPER and v.role == ACTIVE:
        v.has_clock = v.has_drawn = True
    elif u.role == v.role == ACTIVE and u.has_clock and v.has_clock:
        for a, b in ((u, v), (v, u)):
            if a.clock < b.clock:
                a.clock, a.time, a.total, a.epoch, a.drawn, a.done, a.has_drawn = b.clock, 0, 0, 0, 1, False, False
        if u.has_drawn and v.has_drawn:
            if u.epoch == v.epoch:
                u.drawn = v.drawn = max(u.drawn, v.drawn)
            for a, b in ((u, v), (v, u)):
                if a.epoch < b.epoch:
                    a.epoch = b.epoch
                    draw_again(a)


def undecided(u: int, v: int) -> tuple[int, int] | None:
    """Undecided-state dynamics with many opinions. 0 is undecided."""
    if u != v:
        return (0, 0) if u and v else (u or v, u or v)
    return None


def ranking(u: int, v: int, size: int = 1000) -> tuple[int, int] | None:
    """The ranking of Cai, Izumi and Wada."""
    if u == v:
        return u, (v + 1) % size
    return None


@dataclass(unsafe_hash=True)
class Flat:
    level: int = 0
    climbing: bool = True
    hour: int = 0
    minute: int = 0
    candidate: bool = True
    heads: int = 0


def flat_election(u: Flat, v: Flat, draw: pb.Draw, top: int = 3, minutes: int = 8, hours: int = 60) -> None:
    """`examples/composed_election.py` in one class and one function."""
    if u.climbing and u.level == 0:
        u.climbing = v.climbing and v.level == 0
        if u.climbing:
            u.level = 1
            v.climbing = False
    elif u.climbing and v.level >= u.level:
        u.level += 1
        u.climbing = u.level < top
    else:
        u.climbing = False
    hour = u.hour
    if v.hour > u.hour or (v.hour == u.hour and v.minute >= u.minute):
        u.hour = v.hour
        u.minute = v.minute
        if u.level == top and v.hour < hours:
            u.hour += (v.minute + 1) // minutes
            u.minute = (v.minute + 1) % minutes
    if u.candidate and v.candidate:
        v.candidate = False
    elif v.heads > u.heads:
        u.candidate = False
    u.heads = max(u.heads, v.heads)
    if u.hour > hour and u.candidate and draw.coin():
        u.heads = max(u.heads, u.hour)


_COMPOSED = runpy.run_path(str(Path(__file__).parents[1] / "examples/composed_election.py"))
# One protocol in two forms, each with the state that all agents start in.
FORMS: dict[str, tuple[Callable[..., Any], Any]] = {
    "nested": (_COMPOSED["elect"], _COMPOSED["Agent"]()),
    "flat": (flat_election, Flat()),
}

# Each with its start and its parallel time.
WORKLOADS: dict[str, tuple[Callable[..., Any], dict[Any, int], int]] = {
    "counting-1e3": (counting, {Counting(2, 1, 1, 2): 10**3}, 2000),
    "counting-1e6": (counting, {Counting(2, 1, 1, 2): 10**6}, 10),
    "estimation-1e4": (estimation, {Estimating(): 10**4}, 2000),
    "undecided-1e6": (undecided, dict.fromkeys(range(1, 10**4 + 1), 100), 5),
    "ranking-1e3": (ranking, {0: 1000}, 10**6),
}
