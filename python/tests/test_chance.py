"""Chance from anywhere but `draw` or `rng` is an error before any row is written."""

import cProfile
import os
import random
import secrets
import threading
import time
import types
import uuid
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from numpy.random import default_rng as fresh
from scipy import special, stats

import popbatch as pb

SHARED = random.Random(1)
SYSTEM = random.SystemRandom()
TOSSES = [
    random.random,
    SHARED.random,
    SYSTEM.random,
    lambda: random.Random().random(),
    lambda: np.random.random(),
    lambda: fresh().random(),
    lambda: np.random.default_rng().random(),
    lambda: np.random.Generator(np.random.PCG64()).random(),
    lambda: np.random.RandomState().rand(),
    lambda: stats.uniform.rvs(),
    lambda: pd.Series([0.25, 0.5]).sample().iloc[0],
    lambda: secrets.randbits(8) / 256,
    lambda: os.urandom(1)[0] / 256,
    lambda: uuid.uuid4().int / 2**128,
]


@pytest.mark.parametrize("toss", TOSSES, ids=range(len(TOSSES)))
def test_a_toss_is_refused_however_seldom_it_matters(toss, tmp_path):
    def rule(a, b):
        return (0 if a == 30 and toss() < 1e-9 else min(a + 1, 30)), b

    with pytest.raises(ValueError, match=r"draw\.coin"):
        pb.sweep(rule, {0: 10}, trials=5, out=tmp_path / "rows.csv")
    assert len((tmp_path / "rows.csv").read_text().splitlines()) <= 1
    with pytest.raises(ValueError, match=r"def init\(n, rng\)"):
        pb.check(pb.Protocol({}, init=lambda n, bias=1: {toss() < 2: n}), n=4, all_inputs=True)


class Tosser:
    def __call__(self, a, b):
        return min(a + int(np.random.randint(2)), 3), b


@dataclass(frozen=True)
class Coin:
    side: int = 0

    def tossed(self):
        return Coin(random.randrange(2))


def importing(a, b):
    from random import randrange

    return randrange(2), b


@pytest.mark.parametrize(
    ("rule", "state"),
    [
        (Tosser(), 0),
        (importing, 0),
        (lambda a, b: (a.tossed(), b), Coin()),
        (lambda a, b: (time.time_ns() // 1000 % 2, b), 0),
        (lambda a, b, draw: (a, b) if draw.coin() or draw.coin() else (random.randrange(2), b), 0),
        (lambda a, b, draw: (a, b) if draw.coin() else (int(np.random.randint(2)), b), 0),
    ],
)
def test_a_toss_is_found_wherever_it_is(rule, state):
    with pytest.raises(ValueError, match="draws random numbers"):
        pb.run(rule, {state: 20}, until="time=100")


@pytest.mark.parametrize("part", ["output", "correct", "goal", "until", "measures"])
def test_no_other_part_may_toss(part):
    def toss(_):
        return random.random() < 2

    protocol = pb.Protocol({(0, 0): (0, 1)}, **{part: {"m": toss} if part == "measures" else toss})
    with pytest.raises(ValueError, match="no seed repeats"):
        pb.run(protocol, {0: 5})


def test_a_start_must_draw_from_its_own_generator():
    with pytest.raises(ValueError, match="no seed repeats"):
        pb.run(pb.Protocol({}, init=lambda n, rng: {random.randint(0, 5): n}), n=5)
    start = pb.Protocol({}, init=lambda n, rng: {int(stats.poisson.rvs(3, random_state=rng)): n})
    assert len({next(iter(init)) for init in pb.run(start, n=5, trials=20, seed=1).init}) > 1


def test_a_profiler_hides_no_toss():
    with cProfile.Profile(), pytest.raises(ValueError, match="draws random numbers"):
        pb.Simulation(lambda a, b: (fresh().random() < 2, b), {False: 5}).run()


def test_there_is_no_false_alarm():
    unused = np.random.RandomState(np.random.PCG64(1))
    log, is_over = [], threading.Event()

    def disturb():
        while not is_over.wait(1e-5):
            random.random()

    (thread := threading.Thread(target=disturb)).start()
    try:
        for rule in (
            lambda a, b: (a + types.SimpleNamespace(secrets=1).secrets * bool(unused), b),
            lambda a, b: (a + random.Random(a).randint(1, 2), b),
            lambda a, b: (a + int(np.random.default_rng(a).integers(1, 3)), b),
            lambda a, b: (a + int(special.comb(2, 1)), b),
            lambda a, b: log.append(time.time()) or (a + 1, b),
        ):
            assert min(pb.run(rule, {0: 9}, until="time=30", seed=1).counts[0]) > 0
    finally:
        is_over.set()
        thread.join()
