"""States keep their types and their names, may be nested, and are the same on a worker."""

import dataclasses
import enum
import pickle
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import cloudpickle
import numpy as np
import pytest
from support import python

import popbatch as pb
from popbatch._layout import Layout, shape_of
from popbatch._states import PythonStates
from popbatch._values import name_of


class Level(enum.IntEnum):
    LOW = 1


class Clock(NamedTuple):
    hour: int = 0
    rings: bool = False


@dataclass(unsafe_hash=True)
class Junta:
    level: Level = Level.LOW
    clock: Clock = Clock()  # noqa: RUF009


@dataclass(unsafe_hash=True)
class Agent:
    junta: Junta = dataclasses.field(default_factory=Junta)
    clock: Clock = Clock()  # noqa: RUF009


class Pair(NamedTuple):
    first: Junta
    second: Junta


def ticking(u, v):
    u.junta.clock = Clock(min(u.junta.clock.hour + 1, 3), v.clock.rings)
    u.clock = u.clock._replace(rings=u.junta.clock.hour == 3)


def test_a_layout_has_the_dotted_name_and_the_type_of_each_field():
    assert [(field.name, field.type) for field in Layout(shape_of([Agent()])).fields] == [
        ("junta.level", Level),
        ("junta.clock.hour", int),
        ("junta.clock.rings", bool),
        ("clock.hour", int),
        ("clock.rings", bool),
    ]


def test_a_nested_state_is_packed_and_keeps_its_name():
    states = PythonStates(None, shape_of([Agent()]))
    state = Agent(Junta(clock=Clock(-3, True)), Clock(7))
    assert states.name(state) == name_of(state) == "Agent(Junta(1;(-3;1));(7;0))"
    assert repr(states.named(name_of(state))) == repr(state)
    assert states.known() == []


@pytest.mark.parametrize("compile", [False, True])
def test_a_nested_run_stops_on_a_dotted_name_and_is_pickled(compile):
    protocol = pb.Protocol(ticking, compile=compile)
    counts = pb.run(protocol, {Agent(): 50}, until="count(junta.clock.hour=3) >= 10", seed=1).counts[0]
    assert sum(count for agent, count in counts.items() if agent.junta.clock.hour == 3) == 10
    simulation = pb.Simulation(protocol, {Agent(): 50}, seed=1)
    simulation.run(time=2)
    assert pickle.loads(pickle.dumps(simulation)).counts == simulation.counts


@pytest.mark.parametrize("other", [Agent(clock=None), "idle"], ids=["symbol", "packed"])
def test_dotted_names_reach_parts_that_are_not_packed(other):
    start = {Agent(clock=Clock(5)): 1, Agent(Junta(clock=Clock(2**70)), Clock(5)): 2, other: 4}
    simulation = pb.Simulation(lambda u, v: None, start)
    assert [simulation.run(f"count(clock.hour=5) = {count}") for count in (3, 4)] == ["condition", "silent"]


@pytest.mark.parametrize("compile", [False, True])
def test_a_dataclass_inside_a_named_tuple_is_changed_in_place(compile):
    def rule(u, v):
        u.first.clock = Clock(min(u.first.clock.hour + 1, 400))

    counts = pb.run(pb.Protocol(rule, compile=compile), {Pair(Junta(), Junta()): 3}, seed=1).counts[0]
    assert counts == {Pair(Junta(clock=Clock(400)), Junta()): 3}


@pytest.mark.parametrize("state", [True, 1.0, (True, 1.0, 1), Clock(1.0, 1), Junta(1, Clock(True))], ids=repr)
def test_a_state_keeps_its_type(state):
    seen = []
    counts = pb.run(lambda u, v: seen.append(u), {state: 2, 0: 2}).counts[0]
    assert set(map(repr, counts)) == set(map(repr, seen)) == {repr(state), "0"}


@pytest.mark.parametrize(
    ("start", "new"),
    [
        (0, True),
        (0, 1.0),
        (0, Level.LOW),
        (True, 1),
        (1.0, 1),
        (1, Fraction(1)),
        (Clock(), Clock(0, 1)),
        (Junta(), Junta(1)),
        (Agent(), Agent(clock=Clock(1.0))),
        ((1.0, "a"), (True, "b")),
        (((1, 2), "a"), ((1, 2.0), "a")),
        (frozenset([1]), frozenset([True])),
    ],
    ids=repr,
)
def test_a_mixture_of_equal_states_is_refused(start, new):
    with pytest.raises(TypeError, match="equal but differ in their types"):
        pb.run(lambda u, v: (new, v), {start: 2}, until="time=9")


@pytest.mark.parametrize("late", [True, 1.0], ids=repr)
def test_compiled_code_refuses_a_late_mixture(late):
    simulation = pb.Simulation(pb.Protocol(lambda u, v: (u + 1 if u < 900 else late, v), compile=True), {0: 2})
    with pytest.raises(TypeError, match="equal but differ in their types"):
        simulation.run(time=5000)
    assert max(simulation.counts) == 900


@pytest.mark.parametrize("state", [lambda x: x, lambda x: (x,)], ids=["key", "symbol"])
def test_a_start_can_be_mended_after_a_mixture(state):
    protocol = pb.Protocol(lambda u, v: (state(0.0), v))
    with pytest.raises(TypeError, match="differ in their types"):
        pb.run(protocol, {state(0): 2, state(0.5): 2})
    assert repr(pb.run(protocol, {state(0.0): 2, state(0.5): 2}).counts[0]) == repr({state(0.0): 4})


def test_numpys_numbers_are_pythons_and_an_answer_may_have_any_type():
    row = pb.run(pb.Protocol(lambda u, v: (np.int64(1), v), correct=True), {0: 3}).iloc[0]
    assert (repr(row.counts), row.outcome) == ("{1: 3}", "correct")


def test_a_method_is_known_as_generated_by_what_it_does():
    @dataclass(unsafe_hash=True)
    class Sent:
        level: int = 0

    class Own(Sent):
        __hash__ = Sent.__hash__

    exec("def equal(self, other): return self.level // 2 == other.level // 2", names := {})
    Own.__eq__ = names["equal"]
    assert shape_of([Own()]) is None
    assert shape_of([cloudpickle.loads(cloudpickle.dumps(Sent()))]) is not None


ON_DASK = """
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import distributed
import pandas

import popbatch as pb


class Clock(NamedTuple):
    hour: int = 0


@dataclass(frozen=True)
class Rank:
    level: int = 0


@dataclass(unsafe_hash=True)
class Agent:
    leader: bool = True
    rank: Rank = field(default_factory=Rank)
    clock: Clock = Clock()


def elect(u, v, draw):
    u.clock = u.clock._replace(hour=min(u.clock.hour + 1, 2))
    if u.leader and u.rank == Rank():
        return {(replace(u, rank=Rank(1 + draw.integer(9))), v): 0.5, (Agent(), v): 0.25}
    if v.rank.level > u.rank.level or (v.leader and v.rank == u.rank):
        u.leader, u.rank = False, v.rank


@dataclass(unsafe_hash=True)
class Flat:
    leader: bool = True
    level: int = 0


def elect_flat(u, v, draw, top=20):
    if u.leader and u.level == 0:
        u.level = min(draw.geometric(0.5), top)
    elif v.level > u.level or (v.leader and v.level == u.level):
        u.leader, u.level = False, v.level


def rows(compile, executor=None):
    one_leader, found = pb.at_most(1, lambda agent: agent.leader), []
    for rule, start in ((elect_flat, lambda n: {Flat(): n}), (elect, lambda n: {Agent(): n})):
        protocol = pb.Protocol(rule, init=start, until=one_leader, compile=compile)
        found.append(pb.sweep(protocol, n=[30, 3000], trials=6, seed=1, executor=executor).drop(columns="seconds"))
    return pandas.concat(found)


if __name__ == "__main__":
    local = rows(False)
    cluster = distributed.LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address=None)
    with cluster, distributed.Client(cluster) as client:
        found = [rows(False, client), rows(True, client)]
    print([one.equals(local) for one in (*found, rows(False), rows(True))], local.interactions.nunique())
"""


def test_dataclasses_of_a_main_script_give_the_local_rows_on_dask(tmp_path):
    (tmp_path / "main.py").write_text(ON_DASK)
    agreement, distinct = python("main.py", cwd=tmp_path).rsplit(maxsplit=1)
    assert agreement == "[True, True, True, True]"
    assert int(distinct) > 6
