"""Remembered answers and stored trials never outlive the rule that gave them."""

import sys
import types
from dataclasses import dataclass

import pytest
from support import python

import popbatch as pb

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


@pytest.mark.parametrize(("read", "change"), READS)
def test_a_setting_counts_even_if_it_matters_only_late_in_a_run(read, change):
    protocol, scope = protocol_reading(read)
    found = set()
    for cap in 10**4, 10**4 + 1, 10**4:
        exec(change.format(cap), scope)
        found.add(pb.run(protocol, until="time=0").fingerprint[0])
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


def refuses(protocol, init, out, cause="has changed", **arguments):
    before = out.read_bytes()
    with pytest.raises(ValueError, match=cause):
        pb.sweep(protocol, init, trials=2, seed=1, out=out, **arguments)
    return out.read_bytes() == before


def test_a_table_that_matters_only_late_in_a_run_is_seen(tmp_path):
    rates = [1.0, 1.0]
    protocol = pb.Protocol(lambda a, b: {(a + 1, b): rates[a > 60]} if a < 100 else None, init={0: "n"})
    pb.sweep(protocol, n=100, seed=1, out=tmp_path / "rows.csv")
    rates[1] = 0.1
    assert refuses(protocol, None, tmp_path / "rows.csv", n=100)


@pytest.mark.parametrize("n", [100, 200])
def test_a_method_of_the_states_is_seen(n, tmp_path):
    def state_with(top):
        @dataclass(frozen=True)
        class Counter:
            steps: int = 0

            def next(self):
                return Counter(min(self.steps + 1, top))

        return Counter()

    def rule(a, b):
        return a.next(), b

    for trials in 1, 2:
        pb.sweep(rule, {state_with(100): "n"}, n=100, trials=trials, seed=1, out=tmp_path / "rows.csv")
    assert refuses(rule, {state_with(101): "n"}, tmp_path / "rows.csv", n=n)


def test_the_object_of_a_method_and_a_function_that_is_a_parameter_are_seen(tmp_path):
    class Model:
        def __init__(self, top):
            self.top = top

        def rule(self, a, b, step):
            return (step(a), b) if a < self.top else None

    def by(size):
        def step(a):
            return a + (size if a > 90 else 1)

        return {"step": step}

    for trials in 1, 2:
        pb.sweep(Model(100).rule, {0: 5}, params=by(1), trials=trials, seed=1, out=tmp_path / "rows.csv")
    assert refuses(Model(200).rule, {0: 5}, tmp_path / "rows.csv", params=by(1))
    assert refuses(Model(100).rule, {0: 5}, tmp_path / "rows.csv", params=by(2))


def test_what_cannot_be_described_is_refused_unless_the_user_vouches(tmp_path):
    def rule(a, b):
        return min(a + 1, eval("3")), b

    first = pb.sweep(rule, {0: 5}, seed=1, out=tmp_path / "rows.csv")
    assert refuses(rule, {0: 5}, tmp_path / "rows.csv", "cannot tell.*uses `eval`.*assume_unchanged")
    vouched = pb.sweep(pb.Protocol(rule, assume_unchanged=True), {0: 5}, trials=2, seed=1, out=tmp_path / "rows.csv")
    assert (len(pb.read_results(tmp_path / "rows.csv")), vouched.seconds[0]) == (
        2,
        pytest.approx(first.seconds[0], abs=1e-6),
    )

    def other(cap):
        return pb.Protocol(lambda a, b: (min(cap, a + 1), b), name="rule", assume_unchanged=True)

    assert list(pb.sweep(other(3), {0: 5}, trials=2, seed=1, out=tmp_path / "rows.csv").seed) == list(vouched.seed)
    assert refuses(other(4), {0: 5}, tmp_path / "rows.csv", "other answers")


def test_seeds_do_not_depend_on_the_description():
    rows = [pb.sweep(rule, {0: 5}, trials=3, seed=1) for rule in (lambda a, b: (1, b), lambda u, v: (2 - 1, v))]
    assert rows[0].fingerprint[0] != rows[1].fingerprint[0]
    assert list(rows[0].seed) == list(rows[1].seed)


SCRIPT = """
import enum, functools, math, re, sys
from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple
import numpy as np
import popbatch as pb
# cell
class Role(enum.Enum):
    LEADER = "leader"
    FOLLOWER = "follower"
class Clock(NamedTuple):
    hour: int = 0
@dataclass(unsafe_hash=True)
class Agent:
    role: Role = Role.LEADER
    clock: Clock = field(default_factory=Clock)
    @property
    def leads(self):
        return self.role is Role.LEADER
NAMES, TABLE, PATTERN, SEEN = {"leader", "chief", "head"}, np.arange(9), re.compile("l.*"), defaultdict(int)
@functools.lru_cache
def later(hour):
    return min(math.floor(hour + 1.5), int(TABLE.max()))
# cell
def rule(u, v, draw):
    SEEN[u.clock.hour] += 1
    if u.leads and v.role.value in NAMES and v.role.name in {"LEADER", "X", "Y"} and PATTERN.match("l") and draw.coin():
        v.role, u.clock = Role.FOLLOWER, Clock(later(u.clock.hour))
# cell
hour = role = int(sys.argv[1])
for trials in hour, hour + 1:
    print(pb.sweep(pb.Protocol(rule, init={Agent(): "n"}), n=9, trials=trials, seed=1, out="rows.csv").seconds[0])
"""
AS_NOTEBOOK = "for cell in open('script.py').read().split('# cell'): exec(cell)"


def test_an_unchanged_protocol_resumes_in_any_process(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    python("script.py", "1", cwd=tmp_path, PYTHONHASHSEED="1")
    python("script.py", "3", cwd=tmp_path, PYTHONHASHSEED="2")
    python("-c", AS_NOTEBOOK, "5", cwd=tmp_path, PYTHONHASHSEED="3")
    assert list(pb.read_results(tmp_path / "rows.csv").trial) == list(range(6))
