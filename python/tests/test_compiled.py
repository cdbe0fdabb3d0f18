"""`compile=True` is only a switch for speed."""

import copy
import dataclasses
import enum
import math
import pickle
import random
import subprocess
import sys
import time
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pytest
from support import ROOT, ctrl_c_after, python

import popbatch as pb
from popbatch import _compiling, _rules


class Role(enum.Enum):
    LEADER = "leader"
    FOLLOWER = "follower"


class Level(enum.IntEnum):
    LOW = 1
    HIGH = 500


@dataclass(unsafe_hash=True)
class Agent:
    role: Role = Role.LEADER
    timer: int = 0
    level: Level = Level.LOW
    marked: bool = False

    @property
    def is_leader(self):
        return self.role is Role.LEADER

    def wind(self, length=3):
        self.timer = length


class Clock(NamedTuple):
    hour: int = 0
    rings: bool = False

    def after(self, hours):
        return self._replace(hour=(self.hour + hours) % 12)


WEIGHTS = [1, 0.5, 2]
SQUARES = [k * k % 11 for k in range(200)]


def changing(u, v, draw, n, length=5):
    u.timer = max(u.timer, v.timer) - 1
    if u.is_leader and u.timer <= 0:
        u.wind(length=min(draw.geometric(), length) + n.bit_length())
    elif u.role == v.role and draw.coin(1 / math.log2(n)):
        v.role, v.level = Role.FOLLOWER, Level.HIGH
    for agent in (u, v):
        agent.timer = max(agent.timer, -3)
        agent.marked = u == v or agent.level > 1


def returning(u, v, draw):
    if u.timer > 6:
        return Agent(timer=draw.integer(3)), copy.copy(u) if draw.coin() else Agent(Role.FOLLOWER)
    if u.timer == v.timer:
        return dataclasses.replace(v, timer=v.timer + 1, marked=not u.marked), u
    return None


def ticking(u, v, draw, step=2.0):
    hour, rings = u
    if rings:
        return Clock(hour=draw.choice(WEIGHTS)), (v[0], False)
    return u.after(int(step**1.5) + draw.choice([w + hour for w in WEIGHTS])), Clock(v.hour, v.hour > 9)


def listing(u, v):
    x, y = (u[0] + v[1]) % 4, SQUARES[sum(u) - 7]
    return {((x, y), v): 0.25, ((u[0], y), v): 0.5, (v, (abs(x - y), divmod(y, 3)[1])): 2.0**-3}


def arithmetic(u, v):
    if u in {3, 4} and any([u > v, u % 2 == 0]):
        return -u // 3, round(v / 2)
    return (u * 7 + (v << 2) + 2 ** (u % 5)) % 23, math.floor(math.sqrt(abs(v))) + (u >> 1 & 3)


def overflowing(u, v):
    return (u * 2**40 * 2**40 >> 78) % 9 + (1 << 60 + v) % 5, (3 ** (38 + u) + 2**62 + 2**62) % 7 + int(2 ** (1 - v))


def growing(u, v):
    return u if u > 2**70 else 4 * u + 1, v


@dataclass(frozen=True)
class Settings:
    top: int = 9


LIMITS = {"timer": 4}


def demote(agent, *, role=Role.FOLLOWER):
    agent.role = role


def mixing(u, v, draw, settings=Settings()):
    if u.role in {Role.FOLLOWER} and draw.coin(0.3 if u.marked else 0.6):
        u.wind(LIMITS["timer"] if v.marked else math.isqrt(v.timer + 1))
        u.role = list(Role)[draw.integer(len(Role))]
    elif u.level:
        demote(v)
    weights = [1.0, 1]
    weights[0] *= 1 / math.log(u.timer + 3, 2)
    level = Level(500 if draw.choice(weights) else 1)
    return Agent(u.role, (u.timer + int(v.level).bit_count()) % settings.top if u.marked else 0, level, v.timer < 3), v


@dataclass(unsafe_hash=True)
class Voter:
    coin: bool = False
    choice: int = 0
    count: int = 0


def voting(u, v, draw):
    u.coin = draw.coin()
    u.choice = draw.choice([1, 1 + v.choice]) if v.coin else v.choice
    u.count = min(u.count + u.choice, 3)


RULES = {
    voting: Voter(),
    mixing: Agent(),
    changing: Agent(),
    returning: Agent(),
    ticking: Clock(),
    listing: (1, 2),
    arithmetic: 1,
    overflowing: 1,
    growing: 0,
}


def both(rule, **parts):
    return [pb.Protocol(rule, compile=switch, **parts) for switch in (False, True)]


@pytest.mark.parametrize("rule", RULES, ids=lambda rule: rule.__name__)
def test_a_seed_gives_the_same_run(rule):
    protocols = both(rule)
    for n, span in ((30, 100), (10**5, 3)):
        slow, fast = (pb.Simulation(protocol, {RULES[rule]: n}, seed=n) for protocol in protocols)
        for simulation in (slow, fast):
            simulation.run(time=span, every=span / 4)
        assert slow.history.equals(fast.history)
        assert slow.states_used == fast.states_used > 3
    # The compiled code has done the work, and has not just handed it back.
    table = fast._request.source.latest.table
    assert rule in (overflowing, growing) or table.rules.calls() < 230


def test_outputs_and_conditions_are_compiled_when_the_states_are_many(monkeypatch):
    made, of_label = [], _compiling.of_label
    monkeypatch.setattr(_compiling, "of_label", lambda *given: made.append(of_label(*given)) or made[-1])
    parts = {
        "init": {(0, 0): 200},
        "output": lambda state: None if state[0] < 9 else "even" if state[0] % 2 == 0 else "odd",
        "until": [
            pb.at_least(3, lambda state, n: state[0] > 9 * n),
            pb.agree(lambda state: (state[0], 1.5) if state[0] else None),
        ],
    }
    slow, fast = (
        pb.trace(protocol, by="output", every=50, seed=4)
        for protocol in both(lambda u, v: ((u[0] + 1, (v[0] + u[1]) % 999), v), **parts)
    )
    assert slow.equals(fast)
    assert len(made) == 3
    assert all(made)


def test_every_tool_gives_the_same(tmp_path):
    parts = {"init": lambda n: {Clock(): n}, "until": pb.at_least("50%", lambda clock: clock.rings)}
    slow, fast = both(ticking, measures={"hours": lambda counts: len(counts)}, **parts)
    for tool in (
        lambda protocol: pb.run(protocol, n=6, trials=9, threads=2, seed=1).drop(columns="seconds"),
        lambda protocol: pb.sweep(protocol, n=[4, 6], params={"step": [1.0, 2.5]}, seed=1).drop(columns="seconds"),
        lambda protocol: pb.trace(protocol, n=500, by="hour", until="time=9", every=1, seed=1),
    ):
        assert tool(slow).equals(tool(fast))
    assert pb.check(slow, n=2).expected_interactions == pb.check(fast, n=2).expected_interactions > 1
    first, second = (pb.Simulation(protocol, {Clock(): 99}, seed=2) for protocol in both(ticking))
    for simulation in (first, second):
        simulation.run(time=5)
    first, second = pickle.loads(pickle.dumps((first, second)))
    for simulation in (first, second):
        simulation.run(time=5)
    assert first.counts == second.counts
    assert second._request.protocol._compile


def test_a_sweep_compiles_once_and_a_changed_global_again(monkeypatch):
    from popbatch._compiling import entry

    codes, code, top = [], entry.Code, [3]
    monkeypatch.setattr(entry, "Code", lambda *given: codes.append(code(*given)) or codes[-1])
    protocol = pb.Protocol(lambda u, v, n, k: (min(u + k, top[0] * n), v), init=lambda n: {0: n}, compile=True)
    assert len(pb.sweep(protocol, n=[10, 20], params={"k": [1, 2, 3]})) == 6
    assert len(codes) == 1
    top[0] = 5
    assert list(pb.run(protocol, n=10, params={"k": 1}).counts[0]) == [50]


def test_the_command_line_shards_and_resumes_across_the_switch(tmp_path):
    source = (ROOT / "examples/size_counting.py").read_text()

    def command(switch, *arguments):
        (tmp_path / "p.py").write_text(source.replace("compile=True", f"compile={switch}"))
        return python("-m", "popbatch", *arguments, "p.py:protocol", "-n", "50", "--seed", "3", cwd=tmp_path)

    sweep = ["sweep", "--trials", "4", "--until", "time=30"]
    for switch, shard in ((True, "0/2"), (False, "1/2")):
        command(switch, *sweep, "--shard", shard, "--out", f"{switch}.csv")
    python("-m", "popbatch", "merge", "True.csv", "False.csv", "--out", "all.csv", cwd=tmp_path)
    assert len(pb.read_results(tmp_path / "all.csv")) == 4
    run = ["run", "--until", "time=30", "--checkpoint", "saved", "--json", "--init", "Agent(5;2;1;0)=50"]
    assert command(True, *run).split('"seconds"')[0] == command(False, *run).split('"seconds"')[0]


def test_dask_workers_compile_for_themselves():
    distributed = pytest.importorskip("distributed")
    slow, fast = both(lambda u, v, draw: (min(u + draw.integer(3), 9), v), init=lambda n: {0: n})
    with distributed.Client(n_workers=1, threads_per_worker=2, dashboard_address=None) as client:
        rows = pb.sweep(fast, n=50, trials=6, seed=1, executor=client)
    assert rows.interactions.equals(pb.sweep(slow, n=50, trials=6, seed=1).interactions)


def unset(u, v):
    if u < 500:
        step = 1
    return u + step, v


def raising(u, v):
    if u >= 500:
        raise KeyError(f"no rule for {u}")
    return u + 1, v


TABLE, ARRAY = [1] * 50, np.ones(500, dtype=np.int64)


@pytest.mark.parametrize(
    ("rule", "error"),
    [
        (unset, UnboundLocalError),
        (raising, KeyError),
        (lambda u, v: (u + TABLE[u // 10], v), IndexError),
        (lambda u, v: (u + ARRAY[u], v), IndexError),
        (lambda u, v: (u + [1, 1][u // 250 * (u > 499)], v), IndexError),
        (lambda u, v: (u + 1 + 0 // (500 - u), v), ZeroDivisionError),
        (lambda u, v: (u + 1 + (math.log(500 - u) > 99), v), ValueError),
        (lambda u, v, draw: (u + draw.coin(max(1, u / 499)), v), ValueError),
    ],
)
def test_a_late_exception_is_the_interpreters_own(rule, error):
    simulation = pb.Simulation(pb.Protocol(rule, compile=True), {0: 2}, seed=1)
    with pytest.raises(error) as caught:
        simulation.run(time=5000)
    assert caught.traceback[-1].path.name == "test_compiled.py"
    assert max(simulation.counts) == 500


def test_code_that_differs_from_the_interpreter_is_noticed():
    step = [1]
    protocol = pb.Protocol(
        lambda u, v: (u + step[0], v), until=lambda counts: step.insert(0, 2) or max(counts) > 999, compile=True
    )
    with pytest.raises(RuntimeError, match="compiled rule and the interpreter differ"):
        pb.run(protocol, {0: 9})


def test_an_endless_loop_can_be_interrupted():
    def rule(u, v):
        while u >= 0:
            u = (u + 1) % 7
        return u, v

    simulation = pb.Simulation(pb.Protocol(rule, compile=True), {0: 2})
    with ctrl_c_after(2):
        simulation.run(time=1)


def recursive(u, v):
    return (u, v) if u <= 0 else helper_of_recursive(u, v)


def helper_of_recursive(u, v):
    return recursive(u - 1, v)


def filling(u, v):
    outcomes = {}
    outcomes[u, v] = 1.0
    return outcomes


def appending(u, v):
    WEIGHTS.append(u)


def keeping(u, v):
    pairs = zip((u, v), (v, u))  # noqa: B905
    return len(list(pairs)), len(list(pairs))


def counting(u, v):
    def step():
        nonlocal u
        u += 1

    step()
    return u, v


def starring(u, v):
    items = [u, v]
    first, *rest = items
    return first, rest[0]


def misspelling(u, v):
    u.timr = 1


@pytest.mark.parametrize(
    ("rule", "state", "words"),
    [
        (lambda u, v: (u + random.randint(0, 1), v), 0, "argument `draw`"),
        (lambda u, v: (np.random.randint(2), v), 0, "argument `draw`"),
        (lambda u, v: (time.time(), v), 0, "`time` has no native form"),
        (lambda u, v: (RULES[u], v), 0, "has no native form"),
        (lambda u, v: (u + "1", v), 0, "no native form of add"),
        (lambda u, v: ((u, v), v), 0, "a state holds int"),
        (lambda u, v: (u, v, u), 0, "a pair of states"),
        (lambda u, v: (u.minute, v), Clock(), "minute"),
        (lambda u, v: (u._replace(hour=None), v), Clock(), "`hour` holds int"),
        (lambda u, v: (u, v) if u.role == "leader" else (v, u), Agent(), "one of its members"),
        (appending, 0, "only a list that the rule has made"),
        (keeping, 0, "`zip` is kept"),
        (starring, 0, "first, *rest = items"),
        (counting, 0, "`nonlocal`"),
        (lambda u, v: (sum(k for k in (u, v)), v), 0, "generator"),
        (lambda u, v: (u > v, v), 0, "holds int in the start, and gets bool"),
        (lambda u, v: (len(Clock), v), 0, "used as a value"),
        (lambda u, v: (len({u, v}), v), 0, "used as a value"),
        (lambda u, v: (len({0: u, 1: v}), v), 0, "no native form of len"),
        (lambda u, v: (round(u / 3, 1) > 1, v), 0, "rounding to digits"),
        (lambda u, v: (len(range(u / 2)), v), 0, "float"),
        (recursive, 0, "calls itself"),
        (filling, 0, "draw.choice"),
        (misspelling, Agent(), "`timr`"),
    ],
)
def test_what_cannot_be_compiled_is_named_with_its_line(rule, state, words):
    with pytest.raises(TypeError, match=r"test_compiled.py, line \d+") as caught:
        pb.Simulation(pb.Protocol(rule, compile=True), {state: 2})
    assert words in str(caught.value)
    assert len(str(caught.value).splitlines()) == 2


@pytest.mark.parametrize(("state", "words"), [("A", "states that are integers"), ((1, "A"), "enum.Enum")])
def test_states_that_cannot_be_compiled(state, words):
    with pytest.raises(TypeError, match=words):
        pb.Simulation(pb.Protocol(lambda u, v: None, compile=True), {state: 2})


def test_numba_is_needed_only_for_compiling():
    script = (
        "import sys; sys.modules['numba'] = None; import popbatch as pb; rule = lambda u, v, draw: (1, 0);"
        "pb.run(rule, {0: 9}, until='time=1'); pb.run(pb.Protocol(rule, compile=True), {0: 9}, until='time=1')"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "pip install 'popbatch[compile]'" in done.stderr.splitlines()[-1]


@pytest.mark.parametrize("version", ["0.60.0", "0.69.0rc1", "1.0.0"])
def test_a_numba_that_is_not_tested_is_refused(version, monkeypatch):
    monkeypatch.setattr("numba.__version__", version)
    with pytest.raises(ImportError, match=f"needs Numba 0.61 to 0.68, and {version} is installed"):
        pb.Simulation(pb.Protocol(lambda u, v: None, compile=True), {0: 2})


def test_the_package_asks_for_the_numba_that_is_checked():
    oldest, newest = _compiling.OLDEST_NUMBA, _compiling.NEWEST_NUMBA
    wanted = f"numba>={oldest[0]}.{oldest[1]},<{newest[0]}.{newest[1] + 1}"
    assert all(wanted in (ROOT / file).read_text() for file in ("pyproject.toml", "scripts/requirements-test.txt"))


def test_numbas_switch_leaves_all_to_the_interpreter():
    script = (
        "import popbatch as pb, time; rule = lambda u, v: (min(u + 1, 3), time.sleep(0) or v);"
        "print(pb.run(pb.Protocol(rule, compile=True), {0: 9}).counts[0])"
    )
    assert python("-c", script, NUMBA_DISABLE_JIT="1") == "{3: 9}\n"


def test_a_slow_rule_names_the_switch_once(monkeypatch):
    monkeypatch.setattr(_rules, "_SLOW_SECONDS", 0.2)
    simulation = pb.Simulation(lambda u, v: time.sleep(0.01) or (u + 1, v), {0: 9})
    with pytest.warns(RuntimeWarning, match="compile=True") as caught:
        simulation.run(interactions=150)
    assert len(caught) == 1
