"""`run`, `trace` and `check`, against the command line and against known answers."""

import json
import time
from typing import NamedTuple

import pytest
from support import FLIP, FRATRICIDE, MAJORITY, ctrl_c_after, python

import popbatch as pb

FOUR_STATES = {("A", "B"): ("a", "b"), ("A", "b"): ("A", "a"), ("B", "a"): ("B", "b")}


def majority(rule):
    return pb.Protocol(
        rule,
        symmetric=True,
        init=lambda n, bias=1: {"A": (n + bias) // 2, "B": (n - bias) // 2},
        output=lambda state: None if state == "U" else state.upper(),
        correct=lambda counts: max(counts, key=counts.get),
    )


def test_run_gives_the_rows_of_the_command_line():
    command = "-m popbatch run stable-majority -n 300 -p s=n^0.25 --trials 3 --seed 1 --measure hours --json"
    lines = [json.loads(line) for line in python(*command.split()).splitlines()]
    rows = pb.run("stable-majority", n=300, params={"s": "n^0.25"}, trials=3, seed=1, measure=["hours"])
    assert list(rows.outcome) == ["correct"] * 3
    assert list(rows.measure_hours) == [line["measures"]["hours"] for line in lines]
    for column in "seed", "params", "interactions", "counts":
        assert list(rows[column]) == [line[column] for line in lines]


@pytest.mark.parametrize("protocol", ["stable-majority", majority(FOUR_STATES)], ids=["built-in", "python"])
def test_a_seed_gives_one_trial_in_run_trace_and_simulation(protocol):
    row = pb.run(protocol, n=201, bias=21, trials=3, seed=1).iloc[2]
    assert row.outputs == {"A": 201}
    simulation = pb.Simulation(protocol, n=201, bias=21, seed=row.seed)
    assert simulation.run() == "end"
    assert (simulation.interactions, simulation.counts) == (row.interactions, row.counts)
    trace = pb.trace(protocol, n=201, bias=21, seed=row.seed, by="output", every=2)
    assert (trace.index[-1], trace["A"].iloc[0], trace["A"].iloc[-1]) == (row.parallel_time, 111, 201)
    assert (trace.sum(axis=1) == 201).all()


@pytest.mark.parametrize("name", pb.protocols().index)
def test_every_built_in_protocol_runs(name):
    [row] = pb.run(name, n=50, seed=1, until="time=2").to_dict("records")
    assert (row["protocol"], row["interactions"], sum(row["counts"].values())) == (name, 100, 50)


def test_a_fallback_is_warned_of():
    with pytest.warns(RuntimeWarning, match="backup"):
        rows = pb.run("stable-majority", n=51, params={"junta_level": 12}, seed=1)
    assert (rows.outcome[0], rows.fell_back[0]) == ("correct", True)


def test_outcomes_of_python_rules():
    rows = pb.run(majority(MAJORITY), n=5, trials=300, seed=1)
    assert set(rows.outcome) == {"correct", "wrong", "undecided"}
    assert pb.run(majority(MAJORITY), {"A": 1, "B": 1}).outcome[0] == "undecided"
    halved = pb.run(pb.Protocol(FRATRICIDE, until=pb.at_most(50, "L")), {"L": 100})
    assert halved.counts[0] == pb.run(FRATRICIDE, {"L": 100}, until="count(L)<=50").counts[0] == {"L": 50, "F": 50}


class Walker(NamedTuple):
    team: str
    steps: int


def test_traces_by_field_and_by_function():
    def walk(a, b):
        return a._replace(steps=max(a.steps - 1, -2)), b

    start = {Walker("x", 0): 30, Walker("y", 0): 70}
    assert pb.trace(walk, start, seed=1).columns.names == ["team", "steps"]
    assert dict(pb.trace(walk, start, seed=1, by="steps").iloc[-1]) == {-2: 100, -1: 0, 0: 0}
    assert dict(pb.trace(walk, start, seed=1, by=lambda state: state.team.upper()).iloc[-1]) == {"X": 30, "Y": 70}
    assert dict(pb.trace("stable-majority", n=101, by="load", until="time=1").iloc[0][[-1, 1]]) == {-1: 50, 1: 51}
    with pytest.raises(ValueError, match="no state has the field `step`"):
        pb.trace(walk, start, by="step")


def test_check_proves_and_refutes():
    assert pb.check(majority(FOUR_STATES), n=7).exact is True
    verdict = pb.check(majority(lambda a, b: MAJORITY.get((a, b))), n=5)
    assert verdict.exact is False
    assert not verdict
    assert sum(verdict.outcomes.values()) == pytest.approx(1)
    assert list(verdict.counterexample.columns) == ["initiator", "responder", "new_initiator", "new_responder"]
    assert pb.check(FRATRICIDE, {"L": 6}).expected_interactions == pytest.approx(25)
    assert pb.check("backup-majority", n=5).exact is True
    cut = pb.check(lambda a, b: (a + 1, b), {0: 3}, max_configurations=100)
    assert (cut.exact, cut.incomplete) == (None, "configurations")


@pytest.mark.parametrize("command", [pb.run, pb.trace, pb.check, pb.sweep])
def test_an_exception_in_a_rule_reaches_the_user(command):
    with pytest.raises(ZeroDivisionError):
        command(lambda a, b: (a - 1, b // a), {2: 5})


@pytest.mark.parametrize("command", [pb.run, pb.trace, pb.sweep])
def test_ctrl_c_ends_a_command(command):
    with ctrl_c_after(0.2):
        command(FLIP, {0: 1000})


def test_ctrl_c_ends_a_check():
    with ctrl_c_after(0.1):
        pb.check("stable-majority", n=9)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"protocol": "epidemic", "n": 1}, "not 1"),
        ({"protocol": "epidemic", "trials": 0}, "trials"),
        ({"protocol": "epidemic", "threads": 0}, "threads"),
        ({"protocol": "epidemic", "seed": -1}, "seed"),
        ({"protocol": "epidemic", "until": "soon"}, "soon"),
        ({"protocol": "stable-majority", "params": {"s": 1}}, "parameter s"),
        ({"protocol": FRATRICIDE, "init": {"L": 5}, "n": 6}, "sum to 5"),
        ({"protocol": FRATRICIDE, "init": {"L": 5}, "bias": 1}, "bias"),
        ({"protocol": FRATRICIDE, "init": {"L": 5}, "params": {"k": 1}}, "unknown parameter `k`"),
        ({"protocol": majority(MAJORITY)}, "needs `n`"),
    ],
)
@pytest.mark.parametrize("command", [pb.run, pb.sweep])
def test_bad_input_names_its_cause(command, arguments, cause):
    with pytest.raises(ValueError, match=cause):
        command(**arguments)


def endless(a, b):
    while a >= 0:
        a += 1


@pytest.mark.parametrize(
    "call",
    [
        lambda: pb.run(endless, {0: 5}),
        lambda: pb.run(endless, {0: 5}, trials=4, threads=2),
        lambda: pb.sweep(pb.Protocol(endless, compile=True), {0: 5}, trials=4),
        lambda: pb.check(endless, {0: 5}),
        lambda: pb.check("j-majority", n=1000, scheduler="gossip"),
    ],
    ids=["run", "threads", "compiled", "check", "gossip"],
)
def test_ctrl_c_ends_a_step_that_would_take_for_ever(call):
    started = time.process_time()
    with ctrl_c_after(1):
        call()
    assert time.process_time() - started < 3
