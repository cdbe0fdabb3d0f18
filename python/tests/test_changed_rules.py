"""Remembered answers and stored trials never outlive the rule that gave them, and those of earlier releases go on."""

import json
import random
import shutil
import sys
import types

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import DATA, python

import popbatch as pb
from popbatch._fingerprint import fingerprints

SETTINGS = """
import numpy
from types import SimpleNamespace
from typing import NamedTuple
CAP, CONFIG, TABLE, ARRAY, ARGS = 3, {"cap": 3}, {0: 3}, numpy.array([3]), SimpleNamespace(cap=3)
LARGE = dict.fromkeys(range(30000), 3)
class Settings:
    cap = 3
def helper():
    return CAP
"""
READS = [
    ("CAP", "CAP = {}"),
    ("helper()", "CAP = {}"),
    ("CONFIG['cap']", "CONFIG['cap'] = {}"),
    ("CONFIG.get('cap')", "CONFIG['cap'] = {}"),
    ("Settings.cap", "Settings.cap = {}"),
    ("ARGS.cap", "ARGS.cap = {}"),
    ("sibling.CAP", "sibling.CAP = {}"),
    ("sibling.helper()", "sibling.CAP = {}"),
    ("TABLE[a - a]", "TABLE[0] = {}"),
    ("LARGE[a - a]", "LARGE[0] = {}"),
    ("int(ARRAY[a - a])", "ARRAY[0] = {}"),
]


def protocol_reading(read):
    scope = {"__name__": "mine", "sibling": types.ModuleType("sibling")}
    for place in scope, vars(scope["sibling"]):
        exec(SETTINGS, place)
    exec(f"def rule(a, b): return min(a + 1, {read}), b", scope)
    return pb.Protocol(scope["rule"], init={0: 10}, measures={"top": max}), scope


@pytest.mark.parametrize(("read", "change"), READS)
def test_a_changed_setting_takes_effect_and_is_refused_by_stored_trials(read, change, tmp_path):
    (protocol, scope), out = protocol_reading(read), tmp_path / "rows.csv"
    simulation = pb.Simulation(protocol, seed=1)
    simulation.run()
    assert pb.sweep(protocol, seed=1, out=out).measure_top[0] == 3
    assert len(pb.sweep(protocol, seed=1, trials=2, out=out)) == 2
    exec(change.format(5), scope)
    assert pb.sweep(protocol, seed=1).measure_top[0] == 5
    assert (simulation.run(), simulation.counts) == ("end", {5: 10})
    with pytest.raises(ValueError, match="has changed"):
        pb.sweep(protocol, seed=1, trials=3, out=out)


@pytest.mark.parametrize(("read", "change"), READS[:8])
def test_a_setting_counts_even_if_it_matters_only_late_in_a_run(read, change):
    protocol, scope = protocol_reading(read)
    found = set()
    for cap in 10**4, 10**4 + 1, 10**4:
        exec(change.format(cap), scope)
        found.add(fingerprints(protocol._definition())[0])
    assert len(found) == 2


def test_an_attribute_of_the_states_class_is_seen():
    class Level(int):
        cap = 3

    protocol = pb.Protocol(lambda a, b: (type(a)(min(a + 1, a.cap)), b))
    for Level.cap in 3, 5:
        assert pb.run(protocol, {Level(0): 5}).counts[0] == {Level.cap: 5}


def test_counters_and_caches_are_no_change(tmp_path):
    stats, cache = {"calls": 0}, {}

    def rule(a, b):
        stats["calls"] = stats["calls"] + 1
        return cache.setdefault((a, b), (min(a + 1, 3), b))

    first = pb.sweep(rule, {0: 10}, seed=1, out=tmp_path / "rows.csv")
    assert pb.sweep(rule, {0: 10}, seed=1, out=tmp_path / "rows.csv").equals(first)


def test_a_script_and_a_notebook_give_one_fingerprint():
    cells = ["import math", "def rule(a, b):\n if a < 9: return math.floor(a + 1.5), b\n return None"]
    script, notebook = {}, {}
    exec("\n".join(cells), script)
    for cell in cells:
        exec(cell, notebook)
    assert len({pb.sweep(scope["rule"], {0: 5}, seed=1).fingerprint[0] for scope in (script, notebook)}) == 1


class Tosser:
    def __call__(self, a, b):
        return min(a + int(np.random.randint(2)), 3), b


@pytest.mark.parametrize(
    "rule",
    [
        lambda a, b: (min(a + int(stats.bernoulli.rvs(0.5)), 3), b),
        lambda a, b: (int(pd.Series([0, 1]).sample().iloc[0]), b),
        lambda a, b: (min(a + 1, 40) if a < 39 or stats.uniform.rvs() < 1 - 1e-9 else 0, b),
        Tosser(),
    ],
)
def test_chance_is_found_by_what_the_rule_does(rule):
    with pytest.warns(RuntimeWarning, match="draws random numbers"):
        pb.run(rule, {0: 20}, until="time=100")


def test_a_start_must_draw_from_its_own_generator():
    for init in lambda n, rng: {random.randint(0, 5): n}, lambda n: {int(stats.poisson.rvs(3)): n}:
        with pytest.warns(RuntimeWarning, match="no seed repeats"):
            pb.run(pb.Protocol({}, init=init), n=5)


def test_there_is_no_false_alarm_of_chance():
    unused = np.random.RandomState(np.random.PCG64(1))
    simulation = pb.Simulation(lambda a, b: (a + types.SimpleNamespace(secrets=1).secrets * bool(unused), b), {0: 9})
    for _ in range(20):
        random.random()
        simulation.run(time=1)


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="a function's fingerprint depends on Python's version")
@pytest.mark.parametrize("release", ["0.1", "0.2"])
def test_sweeps_and_checkpoints_of_earlier_releases_resume(release, tmp_path):
    shutil.copytree(DATA / f"release-{release}", tmp_path, dirs_exist_ok=True)
    for line in (tmp_path / "commands").read_text().splitlines():
        path = tmp_path / line.split()[-1]
        if line.startswith("run"):
            saved = json.loads(path.read_text())
            row = json.loads(python("-m", "popbatch", *line.split(), "--json", cwd=tmp_path))
            assert (row["seed"], row["interactions"]) == (saved["seed"], saved["interactions"])
            continue
        before = pb.read_results(path)
        for trials in 2, 3, 3:
            again = ["-m", "popbatch", *line.split(), f"--trials={trials}"]
            python(*(again if line.startswith("sweep") else [line.split()[0], str(trials)]), cwd=tmp_path)
        with pytest.warns(RuntimeWarning, match="versions"):
            after = pb.read_results(path)
        assert (len(after), after.fingerprint.nunique()) == (len(before) * 3 // 2, 1)
        assert list(after[after.trial < 2].seconds) == list(before.seconds)


def test_a_change_is_seen_through_a_special_method_a_passed_module_and_an_import(monkeypatch):
    settings = (
        monkeypatch.setitem(sys.modules, "my_settings", types.ModuleType("my_settings")) or sys.modules["my_settings"]
    )

    class Steps:
        def __getitem__(self, _):
            return settings.step

    def read(module):
        return module.step

    def importing(a, b):
        import my_settings

        return my_settings.step, b

    steps = Steps()
    for rule in (lambda a, b: (steps[a], b), lambda a, b: (read(settings), b), importing):
        protocol = pb.Protocol(rule)
        for settings.step in (1, 2):
            assert pb.run(protocol, {0: 2}).counts[0] == {settings.step: 2}


def test_a_sweep_refuses_a_measure_whose_table_has_changed(tmp_path):
    scores = {0: 1}
    protocol = pb.Protocol({}, init={0: "n"}, measures={"m": lambda counts: sum(scores[state] for state in counts)})
    pb.sweep(protocol, n=5, seed=1, out=tmp_path / "rows.csv")
    scores[0] = 2
    with pytest.raises(ValueError, match="changed"):
        pb.sweep(protocol, n=5, trials=2, seed=1, out=tmp_path / "rows.csv")
