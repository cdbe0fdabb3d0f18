"""`popbatch.Simulation`: rules, conditions, failures and pickles."""

import copy
import dataclasses
import enum
import pickle
import random
import sys
import threading
import time
from collections import Counter
from typing import NamedTuple

import numpy as np
import pytest
from support import ALPHA, CYCLE, DATA, FLIP, FRATRICIDE, average, ctrl_c_after, fit, frozen, law_after, python

import popbatch as pb

SKEWED = {("a", "b"): {("a", "a"): 0.3, ("c", "b"): 0.5}, ("c", "a"): ("b", "c"), ("b", "b"): {("a", "c"): 0.25}}


def final(protocol, init, seed, **until):
    simulation = pb.Simulation(protocol, init, seed=seed)
    simulation.run(**until)
    return simulation.counts


@pytest.mark.parametrize("rule", [SKEWED, lambda a, b: SKEWED.get((a, b))], ids=["dict", "function"])
def test_randomized_ordered_rules_have_the_exact_law(rule):
    protocol, start = pb.Protocol(rule), {"a": 3, "b": 4}
    samples = [frozen(final(protocol, start, seed, interactions=12)) for seed in range(4000)]
    assert fit(samples, law_after(SKEWED, start, 12)) > ALPHA
    assert fit(samples, law_after(SKEWED, start, 14)) < ALPHA, "the test can tell"


def test_a_function_is_asked_once_per_pair_over_many_runs():
    calls = Counter()

    def counted(a, b):
        calls[a, b] += 1
        return average(a, b)

    protocol = pb.Protocol(counted, symmetric=True)
    # So many states that the engine's own table forgets some.
    for seed in range(2):
        final(protocol, {0: 2000, 5000: 2000}, seed, time=12)
    pb.run(protocol, {0: 200, 5000: 200}, trials=8, threads=4, seed=1, until="time=12")
    assert len({a for a, _ in calls}) > 2500
    assert set(calls.values()) == {1}


def test_a_function_is_asked_only_about_pairs_that_can_meet():
    def walk(a, b):
        assert 0 in (a, b), "there is one walker"
        return (a + 1, b) if 0 < a < 50 else None

    simulation = pb.Simulation(walk, {1: 1, 0: 999}, seed=1)
    assert simulation.run() == "end"
    assert simulation.counts == {0: 999, 50: 1}


def test_a_million_states_and_unboundedly_many_work():
    counts = final(average, {0: 500, 10**6: 500}, 1, time=30)
    assert sum(state * count for state, count in counts.items()) == 500 * 10**6
    assert max(counts) - min(counts) < 10
    simulation = pb.Simulation(lambda a, b: (max(a, b) + 1, b), {0: 100}, seed=1)
    simulation.run(pb.at_least(1, lambda state: state >= 2000))
    assert max(simulation.counts) == 2000
    assert simulation.states_used == 2001


@pytest.mark.parametrize("n", [2, 1000, 10**8])
def test_conditions_stop_at_the_first_interaction_at_which_they_hold(n):
    simulation = pb.Simulation({("I", "S"): ("I", "I")}, {"I": 1, "S": n - 1}, seed=n)
    assert simulation.run(pb.at_least(n // 2, "I")) == "condition"
    assert simulation.counts["I"] == n // 2
    simulation.run([pb.at_most(n // 4, {"S"}), pb.silent()])
    assert simulation.counts.get("S", 0) == n // 4
    assert simulation.run(pb.everyone(lambda state: state == "I")) == "condition"
    done = simulation.interactions
    assert simulation.run(pb.agree()) == simulation.run(pb.agree(len)) == "condition"
    assert (simulation.counts, simulation.interactions) == ({"I": n}, done)


def test_times_and_history_land_exactly():
    simulation = pb.Simulation(CYCLE, {"R": 40, "P": 30, "S": 30}, seed=1)
    assert simulation.run(time=0.07) == "limit"
    assert simulation.interactions == 7
    simulation.run(time=1, every=0.3)
    simulation.run(interactions=3, every=1e-9)
    assert list(simulation.history.index) == [0.07, 0.37, 0.67, 0.97, 1.07, 1.08, 1.09, 1.1]
    assert list(simulation.history.columns) == ["P", "R", "S"]
    assert dict(simulation.history.iloc[-1]) == simulation.counts


def test_set_counts_keeps_the_time_and_takes_the_new_scale():
    simulation = pb.Simulation(FRATRICIDE, {"L": 10}, seed=1)
    simulation.run(time=2)
    simulation.set_counts({"L": 1, "F": 999})
    simulation.run(time=1)
    assert (simulation.time, simulation.interactions, simulation.counts) == (3, 1020, {"F": 999, "L": 1})
    with pytest.raises(ValueError, match="from 2"):
        simulation.set_counts({"L": 1})
    assert pickle.loads(pickle.dumps(simulation)).n == simulation.n == 1000


@dataclasses.dataclass(unsafe_hash=True)
class Mutable:
    level: int = 0
    seen: frozenset = frozenset({"x", "y", "z"})


class Slotted:
    __slots__ = ("level",)

    def __init__(self, level):
        self.level = level

    def __eq__(self, other):
        return self.level == other.level

    def __hash__(self):
        return hash(self.level)


@pytest.mark.parametrize("kind", [Mutable, Slotted])
def test_a_rule_may_change_its_arguments(kind):
    def climb(a, b):
        a.level = min(a.level + 1, 3)

    start = kind(0)
    assert final(climb, {start: 10}, 1, interactions=1) == {kind(0): 9, kind(1): 1}
    assert final(climb, {start: 10}, 1) == {kind(3): 10}
    assert start.level == 0


class Point(NamedTuple):
    x: int
    y: str


Colour = enum.Enum("Colour", "RED GREEN")


def test_any_hashable_values_are_distinct_states():
    states = [None, "None", 1, "1", -1, 0.5, "", "a b,c=d", b"1", (), (1,), ((1,),), Point(1, "a"), Colour.RED, int]
    states += [
        frozenset(),
        frozenset({1}),
        object(),
        object(),
        Mutable(),
        1j,
        "\udc80",
        "-x",
        np.float32(2.5),
        range(3),
    ]
    start = {state: count for count, state in enumerate(states, 1)}
    assert final({}, start, 1, time=1) == start
    assert pb.run({}, start)["counts"][0] == start
    assert dict(zip(*pb.trace({}, start).iloc[-1].reset_index().to_numpy().T, strict=True)) == start


SEEDED = """
import popbatch as pb
from test_simulation import Mutable
def rule(a, b):
    return {(Mutable(a.level, frozenset(a.seen ^ {name})), b): 0.3 for name in a.seen | {"x"}}
simulation = pb.Simulation(rule, {Mutable(level): 500 for level in range(3)}, seed=5)
simulation.run(time=3)
print(sorted((state.level, sorted(state.seen), count) for state, count in simulation.counts.items()))
"""


def test_a_seed_repeats_in_other_processes():
    assert python("-c", SEEDED, PYTHONHASHSEED="1") == python("-c", SEEDED, PYTHONHASHSEED="2")


def test_a_seed_repeats_whatever_came_before():
    protocol, start = pb.Protocol(average), {0: 300, 77: 300, 200: 300}
    expected = final(average, start, 1, time=2)
    final(protocol, {200.0: 300, 13.0: 300, 0.0: 300}, 9, time=9)
    assert final(protocol, dict(reversed(start.items())), 1, time=2) == expected
    assert final(protocol, start, 2, time=2) != expected
    unseeded = pb.Simulation(protocol, start)
    unseeded.run(time=2)
    assert final(protocol, start, unseeded.seed, time=2) == unseeded.counts


class Broken(Exception):
    pass


@pytest.mark.parametrize("n", [100, 10**7])
def test_an_exception_in_a_rule_reaches_the_user_and_the_run_can_go_on(n):
    error = Broken()

    def rule(a, b):
        if a == 3 and error:
            raise error
        return min(a + 1, 5), b

    simulation = pb.Simulation(rule, {0: n}, seed=1)
    for _ in range(2):
        with pytest.raises(Broken) as caught:
            simulation.run(every=0.01)
        assert caught.value is error
        assert sum(simulation.counts.values()) == n
        assert sum(state * count for state, count in simulation.counts.items()) == simulation.interactions
    assert len(simulation.history) >= 1
    error = None
    simulation.run()
    assert simulation.counts == {5: n}


def test_an_exception_in_a_condition_reaches_the_user():
    def inverse_is_large(state):
        return 1 / (3 - state) > 5

    def count(a, b):
        return a + 1, b

    simulation = pb.Simulation(count, {0: 100}, seed=1)
    with pytest.raises(ZeroDivisionError):
        simulation.run(pb.at_least(1, inverse_is_large))
    assert simulation.run(time=1) == "limit"
    with pytest.raises(ZeroDivisionError):
        pb.run(pb.Protocol(count, until=pb.at_least(1, inverse_is_large)), {0: 100}, trials=4)


@pytest.mark.parametrize("every", [None, 1])
def test_ctrl_c_ends_a_run_that_can_go_on(every):
    simulation = pb.Simulation(FLIP, {0: 10**5}, seed=1)
    with ctrl_c_after(0.2):
        simulation.run(every=every)
    made = simulation.interactions
    assert made > 0
    assert simulation.counts[1] % 2 == made % 2
    simulation.run(interactions=5)
    assert simulation.interactions == made + 5


def test_a_dict_of_rules_runs_while_another_thread_holds_the_gil():
    simulation = pb.Simulation(FLIP, {0: 1000}, seed=1)
    worker = threading.Thread(
        target=simulation.run, args=[pb.at_least(990, lambda state: state == 1)], kwargs={"time": 2e4}
    )
    saw_it_running, interval = False, sys.getswitchinterval()
    sys.setswitchinterval(1000)
    try:
        # From here on, this thread gets the GIL only if the worker lets go of it, and then it keeps it.
        worker.start()
        deadline = time.monotonic() + 100
        while time.monotonic() < deadline:
            try:
                if simulation.interactions == 2 * 10**7:
                    break
                time.sleep(0.001)
            except RuntimeError:
                saw_it_running = True
    finally:
        sys.setswitchinterval(interval)
    assert time.monotonic() < deadline
    worker.join()
    assert saw_it_running


@pytest.mark.parametrize(
    "arguments",
    [
        {"protocol": CYCLE, "init": {"R": 10**6, "P": 10**6, "S": 10**6}},
        {"protocol": average, "init": {0: 500, 1000: 500}},
        {"protocol": "stable-majority", "n": 10**4, "bias": "sqrt(n)", "params": {"s": 4, "junta_size": 20}},
    ],
)
def test_a_pickled_simulation_goes_on_as_the_original_does(arguments):
    def halfway():
        simulation = pb.Simulation(**arguments, seed=1)
        simulation.run(time=2, every=1)
        return simulation

    original, untouched = halfway(), halfway()
    runs = [original, untouched, pickle.loads(pickle.dumps(original)), copy.deepcopy(original)]
    for simulation in runs:
        simulation.run(time=2, every=1)
        assert simulation.history.equals(original.history)
        assert (simulation.time, simulation.states_used) == (4, original.states_used)


@pytest.mark.parametrize(("version", "records"), [(1, 3), (2, 4)])
def test_pickles_of_each_format_open_and_newer_ones_are_refused(version, records):
    native, built_in, compatible = pickle.loads((DATA / f"format-{version}.pickle").read_bytes())
    assert (native.time, native.n, len(native.history), native.run()) == (2, 100, records, "end")
    assert native.counts["L"] == 1
    assert (built_in.time, built_in.n, built_in.run()) == (2, 100, "end")
    compatible.run(1)
    assert (compatible.times, sum(compatible.config_dict.values())) == ([0, 1, 2, 3], 100)
    for simulation in native, compatible:
        with pytest.raises(ValueError, match="format 3"):
            simulation.__setstate__({**simulation.__getstate__(), "format": 3})


def test_a_pickle_notices_that_its_file_has_changed(tmp_path):
    path = tmp_path / "duel.pp"
    path.write_text("L + L -> L + F\n")
    saved = pickle.dumps(pb.Simulation(path, {"L": 10}))
    path.write_text("L + L -> F + F\n")
    with pytest.raises(ValueError, match="has changed"):
        pickle.loads(saved)


def test_random_rules_conserve_the_population_through_any_calls():
    rng = random.Random(1)
    for seed in range(100):
        states = range(rng.randint(1, 6))
        rules = {
            (rng.choice(states), rng.choice(states)): {tuple(rng.choices(states, k=2)): rng.random()} for _ in range(9)
        }
        start = {state: rng.choice([2, 3, 50, 10**5]) for state in states}
        simulation, made = pb.Simulation(rules, start, seed=seed), 0
        for length in rng.choices([0, 1, 7, 10**3, 10**5], k=4):
            simulation.run(interactions=length)
            simulation, made = pickle.loads(pickle.dumps(simulation)), made + length
            assert (simulation.interactions, sum(simulation.counts.values())) == (made, sum(start.values()))


@pytest.mark.parametrize(
    ("rule", "init", "error", "cause"),
    [
        ({}, {"A": 1}, ValueError, "from 2 to 10"),
        ({}, {"A": 10**18, "B": 1}, ValueError, "from 2 to 10"),
        ({}, {"A": 10**30}, ValueError, "at most"),
        ({}, {"A": -5, "B": 9}, ValueError, "count of 'A'"),
        ({}, {"A": 2.5}, ValueError, "whole number"),
        ({}, {"A": float("nan")}, ValueError, "finite"),
        ({}, {"A": None}, TypeError, "must be a number"),
        ({}, ["A", "A"], TypeError, "dict from states"),
        ({}, None, ValueError, "no initial counts"),
        ({"AB": ("A", "A")}, {"A": 2}, TypeError, "pair of states"),
        ({("A", "A"): "AB"}, {"A": 2}, TypeError, "expected None, a pair"),
        (lambda a, b: (a, b, a), {"A": 2}, TypeError, "expected None, a pair"),
        (lambda a, b: ([a], b), {"A": 2}, TypeError, "hashable"),
        (lambda a, b: (float("nan"), b), {"A": 2}, ValueError, "own copy"),
        (lambda a, b: {(0, 0): 0.7, (1, 1): 0.7}, {"A": 2}, ValueError, r"\('A', 'A'\) sum to 1.4"),
        (lambda a, b: {(0, 0): float("nan")}, {"A": 2}, ValueError, "not between 0 and 1"),
        (5, {"A": 2}, TypeError, "built-in name"),
        ("stable-majorty", None, ValueError, "did you mean `stable-majority`"),
    ],
)
def test_bad_input_names_its_cause(rule, init, error, cause):
    with pytest.raises(error, match=cause):
        final(rule, init, 1)


@pytest.mark.parametrize("until", [{"time": -1}, {"time": 1e300}, {"every": 0}, {"interactions": 0.5}, {"until": len}])
def test_a_bad_run_is_refused(until):
    with pytest.raises((TypeError, ValueError), match=next(iter(until)) + "|at most"):
        final(FLIP, {0: 10}, 1, **until)
