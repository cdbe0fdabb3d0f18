"""Random starts, checks of all inputs, and chance where it does not belong."""

import random
import warnings

import numpy as np
import pytest
from support import ALPHA, FRATRICIDE, ROOT, fit

import popbatch as pb
from popbatch import ppsim

GENERATOR = np.random.default_rng(1)


def any_leaders(n, rng):
    leaders = int(rng.integers(1, 5))
    return {"L": leaders, "F": n - leaders}


def test_each_trial_draws_its_start_from_its_seed():
    protocol = pb.Protocol(FRATRICIDE, init=any_leaders)
    rows = pb.run(protocol, n=10, trials=2000, seed=1)
    assert fit([start["L"] for start in rows["init"]], dict.fromkeys(range(1, 5), 0.25)) > ALPHA
    assert rows["interactions"].equals(pb.run(protocol, n=10, trials=2000, seed=1, threads=1)["interactions"])
    for row in pb.sweep(protocol, n=10, trials=8, seed=1).itertuples():
        [again] = pb.run(protocol, n=10, seed=row.seed).itertuples()
        assert again.interactions == row.interactions
        assert pb.Simulation(protocol, n=10, seed=row.seed).counts == again.init


def test_the_right_answer_follows_the_random_start():
    protocol = pb.Protocol({}, init=lambda n, rng: {int(rng.integers(9)): n}, correct=lambda counts: next(iter(counts)))
    assert set(pb.run(protocol, n=4, trials=30, seed=1)["outcome"]) == {"correct"}


def toss():
    return random.random() < 0.5


@pytest.mark.parametrize(
    "rule",
    [
        lambda a, b: (random.choice("HT"), b),
        lambda a, b: (toss(), b),
        lambda a, b: (int(np.random.randint(2)), b),
        lambda a, b: (int(GENERATOR.integers(2)), b),
        lambda a, b: (int(np.random.default_rng().integers(2)), b),
    ],
)
def test_a_rule_that_tosses_a_coin_is_refused(rule):
    with pytest.raises(ValueError, match=r"draw\.coin"):
        pb.Simulation(rule, {"start": 100}).run(time=1)
    with pytest.raises(ValueError, match=r"draw\.coin"):
        ppsim.Simulation({"start": 100}, rule).run(1, timer=False)


def test_a_generator_that_ppsim_passes_to_a_rule_is_refused():
    with pytest.raises(ValueError, match=r"draw\.coin"):
        ppsim.Simulation({0: 100}, lambda a, b, rng: (int(rng.integers(2)), b), rng=GENERATOR).run(1, timer=False)


def test_a_rule_that_only_has_a_generator_in_reach_is_not():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        pb.Simulation(lambda a, b: (toss(), b) if a is None else None, {"start": 100}).run(time=1)


@pytest.mark.parametrize(("threshold", "exact"), [(3, True), (4, False)])
def test_all_inputs_of_rules_in_python(threshold, exact):
    flock = pb.Protocol(
        lambda a, b: (3, 3) if a + b >= 3 else (a + b, 0),
        inputs=[0, 1],
        output=lambda state: state == 3,
        correct=lambda counts: counts.get(1, 0) >= threshold,
    )
    verdict = pb.check(flock, n=range(2, 7), all_inputs=True)
    assert (verdict.exact, verdict.inputs, verdict.init) == ((True, 25, None) if exact else (False, 7, {1: 3}))
    assert (verdict.counterexample is None) == exact


def test_all_inputs_of_a_file_a_built_in_protocol_and_a_start_with_a_bias():
    assert pb.check(ROOT / "examples/remainder.pp", n="2..5", all_inputs=True).inputs == 18
    assert pb.check("approximate-majority", n=5, all_inputs=True).init == {"A": 3, "B": 2}
    voter = pb.Protocol(
        lambda a, b: (a, a), init=lambda n, bias=1: {"A": (n + bias) // 2, "B": (n - bias) // 2}, correct="A"
    )
    assert pb.check(voter, n=[2, 3], all_inputs=True).init == {"A": 2, "B": 1}


def test_a_slip_in_a_file_is_warned_of(tmp_path):
    (path := tmp_path / "p.pp").write_text("I + _ -> I + I\ninit I = n")
    with pytest.warns(RuntimeWarning, match="line 1.*wildcard"):
        pb.run(path, n=10)


@pytest.mark.parametrize(
    "part",
    [
        {"output": lambda state: random.random() < 0.001},
        {"until": pb.at_least(1, lambda state: np.random.random() < 0.001)},
        {"correct": lambda counts: random.choice("AB")},
    ],
)
def test_another_part_that_tosses_a_coin_is_refused(part):
    with pytest.raises(ValueError, match="Use `draw` in the rule"):
        pb.run(pb.Protocol({("A", "B"): ("A", "A")}, init={"A": 1, "B": 3}, **part))
