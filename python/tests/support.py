"""Protocols and statistics that several tests share.

Each statistical assertion fails by chance with probability `ALPHA`. There are fewer than 100, all seeded.
"""

import itertools
import math
import os
import signal
import subprocess
import sys
import threading
import time
from collections import Counter, defaultdict
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from scipy import linalg, stats

ALPHA = 1e-5
ROOT = Path(__file__).parents[2]
DATA = Path(__file__).parent / "data"

MAJORITY = {("A", "B"): ("U", "U"), ("A", "U"): ("A", "A"), ("B", "U"): ("B", "B")}
FRATRICIDE = {("L", "L"): ("L", "F")}
CYCLE = {("R", "S"): ("R", "R"), ("S", "P"): ("S", "S"), ("P", "R"): ("P", "P")}
# Never silent.
FLIP = {(a, b): (1 - a, b) for a in (0, 1) for b in (0, 1)}


def average(a, b):
    return (a + b) // 2, (a + b + 1) // 2


def frozen(counts):
    """A configuration as a key."""
    return frozenset((state, count) for state, count in counts.items() if count)


def law_after(rules, start, steps):
    """The exact law of the configuration after `steps` interactions under ordered `rules`."""
    law, n = {frozen(start): 1.0}, sum(start.values())
    for _ in range(steps):
        following = defaultdict(float)
        for key, mass in law.items():
            counts = Counter(dict(key))
            for a, b in itertools.product(counts, repeat=2):
                meeting = mass * counts[a] * (counts[b] - (a == b)) / (n * (n - 1))
                if meeting == 0:
                    continue
                result = rules.get((a, b), {})
                branches = {result: 1.0} if isinstance(result, tuple) else result
                following[key] += meeting * (1 - sum(branches.values()))
                for pair, chance in branches.items():
                    following[frozen(counts - Counter((a, b)) + Counter(pair))] += meeting * chance
        law = following
    return law


def law_at_time(moves, start, span):
    """The exact law of a chain in continuous time. `moves(state)` gives pairs of a rate and a new state."""
    states, rates = [start], defaultdict(float)
    for index, state in enumerate(states):
        for rate, new in moves(state):
            if rate > 0:
                states.extend([] if new in states else [new])
                rates[index, states.index(new)] += rate
                rates[index, index] -= rate
    generator = np.zeros((len(states), len(states)))
    for place, rate in rates.items():
        generator[place] = rate
    return dict(zip(states, linalg.expm(generator * span)[0], strict=True))


def fit(samples, law):
    """The p-value of a chi-squared test, with outcomes that are expected fewer than 10 times pooled."""
    seen, total = Counter(samples), len(samples)
    if any(law.get(outcome, 0) <= 0 for outcome in seen):
        return 0.0
    common = [outcome for outcome, chance in law.items() if chance * total >= 10]
    observed, expected = [seen[outcome] for outcome in common], [law[outcome] * total for outcome in common]
    if total - sum(expected) > 1:
        observed, expected = [*observed, total - sum(observed)], [*expected, total - sum(expected)]
    assert len(observed) > 1
    statistic = sum((o - e) ** 2 / e for o, e in zip(observed, expected, strict=True))
    return stats.chi2.sf(statistic, len(observed) - 1)


def assert_mean(samples, mean):
    assert stats.ttest_1samp(samples, mean).pvalue > ALPHA, (np.mean(samples), mean)


def assert_within(expected, found):
    for key, value in expected.items():
        if isinstance(value, dict):
            assert_within(value, found[key])
        else:
            assert found[key] == value, key
            assert isinstance(found[key], float) == isinstance(value, float), key


def python(*arguments, cwd=None, **environment):
    """What a fresh interpreter prints."""
    environment = {**os.environ, "MPLBACKEND": "agg", "PYTHONPATH": str(Path(__file__).parent), **environment}
    done = subprocess.run([sys.executable, *arguments], cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@contextmanager
def ctrl_c_after(seconds):
    """Expects the block, which would never end by itself, to be ended by Ctrl-C after so much CPU time."""
    # A shell starts background jobs with the signal ignored.
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    due, over = math.inf, threading.Event()

    def press():
        while not over.wait(0.001):
            if time.process_time() >= due:
                signal.raise_signal(signal.SIGINT)
                return

    threading.Thread(target=press).start()
    try:
        with pytest.raises(KeyboardInterrupt):  # noqa: PT012
            due = time.process_time() + seconds
            yield
    finally:
        over.set()
        signal.signal(signal.SIGINT, handler)
