"""A request means the same everywhere, and parameters, goals and measures reach every part of a protocol."""

import json
import math
import pickle
import subprocess
import sys
import time
import typing
import warnings
from fractions import Fraction

import numpy as np
import pytest
from support import ALPHA, FRATRICIDE, ROOT, assert_mean, assert_within, fit

import popbatch as pb

EPIDEMIC = {("I", "S"): ("I", "I")}
CASES = json.loads((ROOT / "tests/fixtures/requests.json").read_text())


def convert(a, b, p=0.1, k: int = 2):
    return {("A", "A"): p / k} if (a, b) == ("A", "B") else None


MAJORITY = pb.Protocol(convert, init=lambda n, bias: {"A": (n + bias) // 2, "B": (n - bias) // 2}, correct="A")
NAMES = ["optimal-majority", str(ROOT / "tests/fixtures/requests.pp"), f"{__file__}:MAJORITY"]

COMMANDS = """
import json, os, sys, tempfile
from popbatch import _native
results, out = [], os.dup(1)
for line in json.load(sys.stdin):
    with tempfile.TemporaryFile("w+") as log:
        os.dup2(log.fileno(), 1), os.dup2(log.fileno(), 2)
        status = _native.main(["popbatch", *line])
        log.seek(0)
        results.append([status, log.read() if status else log.read().splitlines()[-1]])
os.write(out, json.dumps(results).encode())
"""


def request_of(case):
    given = {key: case.get(key) for key in ("init", "bias", "params")}
    return {**given, "n": case.get("n", 100), "seed": 1, "until": case.get("until", "time=0")}


def number_or_text(text):
    return int(text) if text.isdigit() else float(text) if text.replace(".", "").isdigit() else text


@pytest.mark.parametrize("name", NAMES, ids=["built-in", "file", "python"])
def test_a_request_has_one_meaning(name):
    def line(request):
        options = [f"--{key}={request[key]}" for key in ("n", "bias", "seed", "until") if request[key] is not None]
        pairs = [("--init", request["init"]), ("-p", request["params"])]
        return ["run", name, "--json", *options, *(w for o, d in pairs for k in d or () for w in (o, f"{k}={d[k]}"))]

    lines = json.dumps([line(request_of(case)) for case in CASES])
    done = subprocess.run([sys.executable, "-c", COMMANDS], input=lines, capture_output=True, text=True, check=True)
    protocol = MAJORITY if name.endswith("MAJORITY") else name
    for case, (status, printed) in zip(CASES, json.loads(done.stdout), strict=True):
        request = request_of(case)
        typed = {**request, "params": {key: number_or_text(text) for key, text in (request["params"] or {}).items()}}
        if "refused" in case:
            assert (status, case["refused"] in printed) == (2, True), printed
            for command in pb.run, pb.sweep, pb.trace:
                with pytest.raises(ValueError, match=case["refused"].replace("(", r"\(")):
                    command(protocol, **typed)
            continue
        assert_within(case["means"], json.loads(printed))
        for rows in pb.run(name, **request), pb.run(protocol, **typed):
            assert_within(case["means"], rows.to_dict("records")[0])
        [row] = pb.sweep(protocol, **typed).to_dict("records")
        assert {key: row[key] for key in rows.params[0]} == rows.params[0]
        assert (row["n"], row["bias"]) == (rows.n[0], rows.bias[0])
        inputs = {key: request[key] for key in ("init", "n", "bias", "params")}
        assert pb.Simulation(protocol, **inputs).params == rows.params[0]
        assert pb.check(protocol, **inputs, max_configurations=1).details["params"] == rows.params[0]
        assert pb.states(protocol, **inputs, budget=1).details["params"] == rows.params[0]


def test_the_type_of_a_parameter_comes_from_its_annotation_or_default():
    seen = {}

    def rule(a, b, plain, real: float, whole: "int", word: str, rate=1, share=0.5, flag=False, m="auto", table=None):
        seen.update(locals())

    def values(**params):
        pb.run(rule, {0: 100}, params=dict.fromkeys(["plain", "real", "whole", "word"], "sqrt(n)/4") | params)
        return seen

    assert [repr(values()[name]) for name in ("plain", "real", "whole", "word")] == ["2.5", "2.5", "2", "'sqrt(n)/4'"]
    for name, given, expected in [
        ("plain", "1/n", 0.01),
        ("plain", "sqrt(n)", 10),
        ("plain", "50%", 0.5),
        ("plain", "0.5", 0.5),
        ("plain", "-3", -3),
        ("plain", 1.0, 1.0),
        ("plain", "two words, really", "two words, really"),
        ("plain", Fraction(1, 3), Fraction(1, 3)),
        ("plain", math.inf, math.inf),
        ("real", 1, 1.0),
        ("real", 1e-300, 1e-300),
        ("whole", 0.29 * 100, 29),
        ("word", "007", "007"),
        ("rate", 0.5, 0.5),
        ("share", "ln(n)", math.log(100)),
        ("flag", "true", True),
        ("m", "5", 5),
        ("table", {1: [2]}, {1: [2]}),
    ]:
        assert repr(values(**{name: given})[name]) == repr(expected)
    with pytest.raises(ValueError, match="`true` or `false`"):
        values(flag="off")
    with pytest.raises(ValueError, match="needs the parameter `plain`"):
        pb.run(rule, {0: 2})
    rows = pb.sweep(convert, {"A": 2}, params={"p": "0.1..0.3:+0.1"})
    assert (list(rows.p), list(rows.k)) == ([0.1, 0.2, 0.3], [2, 2, 2])


@pytest.mark.parametrize(
    "until",
    [
        pb.at_least("k", lambda state, n: state == n),
        pb.at_least(lambda k: k, lambda state, n: state == n),
        lambda n, k: pb.at_least(k, n),
        lambda counts, n, k: counts[n] >= k,
        "count(output=7) >= k",
        "count(output=7) > count(0) - n + 2*k - 1",
    ],
)
def test_n_and_the_parameters_reach_every_part(until):
    protocol = pb.Protocol(
        lambda a, b, n: (n, n) if a == n else None,
        init=lambda n: {n: 1, 0: n - 1},
        output=lambda state, n, k: k if state == n else 0,
        correct=lambda counts, n, k: k if counts[n] == 1 and counts["absent"] == 0 else None,
        until=until,
        goal=lambda counts, n, k: counts[n] == k,
        measures={"share": lambda counts, n, k: counts[n] / k / n},
    )
    for n in 20, 50:
        [row] = pb.run(protocol, n=n, params={"k": 7}, seed=1).itertuples()
        assert (row.outputs, row.outcome, row.measure_share) == ({0: n - 7, 7: 7}, "undecided", 1 / n)


@pytest.mark.parametrize("goal", [lambda counts: counts["L"] == 1, "count(L) = 1", pb.at_least(1, "L")])
def test_a_goal_decides_runs_and_checks(goal):
    good, bad = (
        pb.Protocol({("L", "L"): (x, "F")}, init={"L": "n"}, goal=goal, until=pb.at_most(1, "L")) for x in "LF"
    )
    assert (pb.run(good, n=6).outcome[0], pb.sweep(bad, n=6).outcome[0]) == ("correct", "wrong")
    assert (pb.check(good, n=6).exact, pb.check(bad, n=6).exact, pb.check(bad, n=6).declared) == (True, False, True)
    assert "NO ANSWER DECLARED" in repr(pb.check(FRATRICIDE, {"L": 3}))


def test_an_estimate_against_n_is_one_sweep():
    def merge(a, b):
        return (a + 1, -1) if a == b >= 0 else None

    measures = {"estimate": max, "levels": lambda counts: sorted(counts), "nothing": lambda counts: None}
    counting = pb.Protocol(merge, init=lambda n: {0: n}, measures=measures, bound={"estimate": "log(n)"})
    rows = pb.sweep(counting, n="2^4..2^16:x4", trials=5, seed=1)
    assert list(2**rows.measure_estimate) == list(rows.n)
    assert pb.verdicts(rows, y="estimate").verdict[0] == "tracks"
    assert pb.run(counting, n=5).measure_levels[0] == [-1, 0, 2]


@pytest.mark.parametrize("part", ["goal", "until", "correct", "measures"])
@pytest.mark.parametrize("command", [pb.run, pb.sweep])
def test_an_exception_in_any_part_reaches_the_user(command, part):
    def broken(counts):
        return 1 / 0

    protocol = pb.Protocol(FRATRICIDE, **{part: {"m": broken} if part == "measures" else broken})
    with pytest.raises(ZeroDivisionError):
        command(protocol, {"L": 5}, trials=4)
    assert pb.run(FRATRICIDE, {"L": 5}).outcome[0] == "silent"


def test_a_random_start_is_no_list_of_inputs():
    protocol = pb.Protocol(EPIDEMIC, init=lambda n, rng: {"I": (k := int(rng.integers(1, n))), "S": n - k}, correct="I")
    with pytest.raises(ValueError, match="`inputs`"):
        pb.check(protocol, n="2..5", all_inputs=True)
    with pytest.warns(RuntimeWarning, match="checks only one"):
        pb.check(protocol, n=4)


@pytest.mark.parametrize("n", [100, 10**7])
@pytest.mark.parametrize("until", ["count(I) > count(S)", pb.at_least("n/2 + 1", "I"), pb.at_most("50%-1", "S")])
def test_a_condition_on_several_counts_stops_exactly(until, n):
    simulation = pb.Simulation(EPIDEMIC, {"I": 1, "S": "rest"}, n=n, seed=1)
    assert simulation.run(until) == "condition"
    assert simulation.counts == pb.run(EPIDEMIC, {"I": 1, "S": n - 1}, until=until).counts[0]
    assert simulation.counts["I"] == n // 2 + 1


def test_silence_is_named_and_traced_alike():
    simulation = pb.Simulation(EPIDEMIC, {"I": 1, "S": 99}, seed=1)
    simulation.run(time=50, every=50 / 9)
    assert len(pb.trace(EPIDEMIC, {"I": 1, "S": 99}, until="time=50", every=50 / 9)) == len(simulation.history) == 10
    for every in None, 1:
        assert simulation.run(pb.at_least(5, "S"), time=5, every=every) == "silent"
    assert pb.Simulation(EPIDEMIC, {"I": 1, "S": 999}).run(pb.everyone("I"), time=0.1) == "limit"


def spread(a, b):
    return ("I", "I") if (a, b) == ("I", "S") else None


@pytest.mark.parametrize("rule", [EPIDEMIC, spread])
def test_a_misspelt_state_is_warned_of(rule):
    start = {"I": 1, "S": 99}
    for slip in [
        lambda: pb.run(rule, {"I": 1, "s": 99}),
        lambda: pb.run(rule, {"I": 1, "\u0405": 99}),
        lambda: pb.run(pb.Protocol(rule, until=pb.at_most(1, "s")), start),
        lambda: pb.sweep(pb.Protocol(rule, correct="i"), start),
        lambda: pb.Simulation(rule, start).run(pb.at_most(1, "s")),
    ]:
        with pytest.warns(RuntimeWarning, match="did you mean"):
            slip()
    with pytest.raises(ValueError, match="state `i`; did you mean `I`"):
        pb.run(pb.Protocol(rule, goal="count(i) = n"), start)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        pb.Simulation(rule, {"I": 1, "S": 1, "idle": 9}).run(pb.at_most(0, {"idle"}))
        pb.Simulation(lambda a, b: (a.lower(), b), {"A": 9}).run(pb.at_least(1, "a"))


def test_a_parameter_changes_in_mid_run(tmp_path):
    def rule(a, b, p=1.0, unused=0):
        return {("I", "I"): p} if (a, b) == ("I", "S") else None

    (path := tmp_path / "p.pp").write_text("param p = 1\nparam unused = 0\nI + S -> I + I : p")
    for protocol in rule, path:
        waits = []
        for seed in range(300):
            simulation = pb.Simulation(protocol, {"I": 1, "S": 9}, params={"unused": 3}, seed=seed)
            simulation.run(pb.at_least(9, "I"))
            simulation.params, before = {"p": "1/n"}, simulation.interactions
            simulation.run()
            waits.append(simulation.interactions - before)
        assert_mean(waits, 10 * 10)
        with pytest.raises(TypeError):
            simulation.params["p"] = 1
        with pytest.raises(ValueError, match="unknown parameter"):
            simulation.params = {"q": 1}
        assert simulation.params == {"p": 0.1, "unused": 3}
    built_in = pb.Simulation("stable-majority", n=100, seed=1)
    built_in.run(time=30)
    built_in.params, counts = {"m": 40}, built_in.counts
    assert (pickle.loads(pickle.dumps(built_in)).params["m"], built_in.counts) == (40, counts)
    with pytest.raises(AttributeError, match="cannot be changed"):
        MAJORITY.init = {"A": 2}


def test_forks_are_independent_and_repeat():
    def futures():
        simulation = pb.Simulation({("A", "B"): ("A", "A"), ("B", "A"): ("B", "B")}, {"A": 3, "B": 7}, seed=1)
        forks = [simulation.fork() for _ in range(1000)]
        return [(each.run(), "A" in each.counts, each.interactions)[1:] for each in [*forks, simulation]]

    assert (ends := futures()) == futures()
    assert fit([won for won, _ in ends], {True: 0.3, False: 0.7}) > ALPHA
    alone = pb.Simulation({("A", "B"): ("A", "A"), ("B", "A"): ("B", "B")}, {"A": 3, "B": 7}, seed=1)
    alone.run()
    assert alone.interactions == ends[-1][1]


@pytest.mark.parametrize("command", [pb.run, pb.trace, pb.sweep])
def test_a_time_limit_lets_only_one_slow_call_end(command):
    calls = []

    def slow(a, b):
        calls.append(time.monotonic())
        time.sleep(0.3 if len(calls) == 500 else 0)

    command(slow, dict.fromkeys(range(2000), 1), time_limit=0.3)
    assert len(calls) <= 500


def test_a_function_keeps_its_own_default():
    simulation = pb.Simulation(lambda a, b, k=9: (min(a + 1, k), b), {0: 20}, params={"k": 8}, seed=1)
    for k in (2, 4):
        simulation.run(pb.at_least(1, lambda state, k=k: state >= k))
        assert max(simulation.counts) == k
    protocol = pb.Protocol(lambda a, b, k=3: (k, k), output=lambda state, k=10: state + k)
    assert pb.run(protocol, {0: 2}).outputs[0] == {13: 2}
    assert pb.run(pb.Protocol({}, output=np.round), {1: 2}).params[0] == {}


@pytest.mark.parametrize("value", ["0110", "1,2", "(1,2)", "#1", "", "1..3", "1", "auto", 2.5])
def test_a_value_that_is_no_formula_arrives_as_it_is(value):
    seen = []
    for rule in (lambda a, b, k: seen.append(k), *[lambda a, b, k=2.0: seen.append(k)] * (value != "1")):
        pb.run(rule, {"0": 1, "1": 1}, params={"k": value})
    assert {(type(k), k) for k in seen} == {(type(value), value)}


def test_annotations_that_allow_none_or_list_words():
    def rule(a, b, k: float | None, word: typing.Literal["n", "x"]):
        return (k, word), (k, word)

    assert pb.run(rule, {0: 2}, params={"k": "ln(n)", "word": "n"}).counts[0] == {(math.log(2), "n"): 2}


def test_a_parameter_may_stand_only_in_text_or_be_called_bias():
    protocol = pb.Protocol({("I", "S"): ("I", "I")}, init={"I": "k", "S": "rest"}, until="count(I) >= 2*k")
    assert pb.run(protocol, n=20, params={"k": 3}).counts[0] == {"I": 6, "S": 14}
    assert pb.run(lambda a, b, bias: (bias, bias), {0: 2}, params={"bias": 0.5}).counts[0] == {0.5: 2}


def test_a_changed_parameter_moves_the_defaults_that_depend_on_it(tmp_path):
    (tmp_path / "p.pp").write_text("param p = 0.01\nparam q = 2*p\nA + A -> B + B : q\ninit A = n\n")
    simulation = pb.Simulation(tmp_path / "p.pp", n=10)
    simulation.params = {"p": 0.25}
    assert simulation.params == {"p": 0.25, "q": 0.5}


def test_a_slow_function_of_the_counts_keeps_the_time_limit():
    calls = []
    protocol = pb.Protocol(lambda a, b: ((a + 1) % 3, b), until=lambda counts: calls.append(time.sleep(0.01)) or False)
    assert pb.run(protocol, {0: 10**6}, time_limit=0.1).stopped_by[0] == "time-limit"
    assert len(calls) < 20
