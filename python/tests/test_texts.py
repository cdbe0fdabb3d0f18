"""Text means what it says, and means the same in every place. `tests/run/texts.rs` asks the same of Rust."""

import enum
import json
import pickle
from dataclasses import dataclass

import pytest
from support import ROOT, assert_mean, assert_within, python

import popbatch as pb

CASES = json.loads((ROOT / "tests/fixtures/texts.json").read_text())
EPIDEMIC = {("I", "S"): ("I", "I")}


@pytest.mark.parametrize("case", CASES, ids=range(len(CASES)))
def test_a_file_and_its_inputs_mean_what_they_say(case, tmp_path):
    (path := tmp_path / "p.pp").write_text(case["file"], encoding="utf-8")
    given = {"n": case.get("n", 100), "params": case.get("params"), "until": case.get("until", "time=0"), "seed": 1}
    if "refused" in case:
        with pytest.raises(ValueError, match=case["refused"]):
            pb.run(path, **given)
    elif "warns" in case:
        with pytest.warns(RuntimeWarning) as warnings:
            pb.run(path, **given)
        assert case["warns"] in " ".join(str(warning.message) for warning in warnings)
    else:
        assert_within(case["means"], pb.run(path, case.get("init"), **given).to_dict("records")[0])


def test_a_coefficient_and_a_reversible_reaction_have_their_means(tmp_path):
    (path := tmp_path / "p.pp").write_text("network\nparam b = 4\nG -> G + b*M : 10\nM -> nothing\ninit G = 1")
    assert_mean([counts.get("M", 0) for counts in pb.run(path, n=1, until="time=30", trials=500, seed=1).counts], 40)
    path.write_text("network\nA <-> B : 2, 3\ninit A = 100")
    assert_mean([counts["A"] for counts in pb.run(path, n=1, until="time=10", trials=500, seed=1).counts], 60)


def test_only_a_parameter_that_is_declared_whole_is_rounded():
    def rule(a, b, k: int, rate=1):
        return (k, rate), (k, rate)

    for n, expected in (1000, "(4, 4.9828921423310435)"), (1024, "(5, 5)"):
        [state] = pb.run(rule, {0: n}, params={"k": "log(n)/2", "rate": "log(n)/2"}).counts[0]
        assert repr(state) == expected


class Opinion(enum.Enum):
    A = 1
    B = 2


@dataclass(unsafe_hash=True)
class Agent:
    side: int
    op: Opinion
    leader: bool = True
    mood: str = "calm"


def duel(u, v):
    if u.leader and v.leader:
        v.leader, v.mood = False, "cross"


def quarters(n):
    return {Agent(side, op): n // 4 for side in (0, 1) for op in Opinion}


DUEL = pb.Protocol(duel, init=quarters)


@pytest.mark.parametrize(
    ("selection", "is_counted"),
    [
        ("leader=True", lambda agent: agent.leader),
        ("leader=true", lambda agent: agent.leader),
        ("leader=1", lambda agent: agent.leader),
        ("mood='calm'", lambda agent: agent.leader),
        ("side=1, op=A, leader=True", lambda agent: agent == Agent(1, Opinion.A)),
        ("side=1 and op=Opinion.A and mood=calm", lambda agent: agent == Agent(1, Opinion.A)),
        ("op=A, B, leader=True, side=0", lambda agent: agent.leader and agent.side == 0),
    ],
)
def test_a_count_takes_the_agents_that_have_all_of_its_values(selection, is_counted):
    until = f"count({selection}) <= 5"
    simulation = pb.Simulation(DUEL, n=100, seed=1)
    assert simulation.run(until) == "condition"
    declared = pb.Protocol(duel, init=quarters, until=until)
    for counts in simulation.counts, pb.run(DUEL, n=100, until=until).counts[0], pb.run(declared, n=100).counts[0]:
        assert sum(count for agent, count in counts.items() if is_counted(agent)) == 5


def test_a_truth_value_is_counted_by_a_goal_and_by_the_command():
    assert pb.check(pb.Protocol(duel, init=quarters, goal="count(leader=True) = 1"), n=4).exact
    line = ["run", f"{__file__}:DUEL", "-n=100", "--until=count(leader=True) <= 1", "--json"]
    counts = json.loads(python("-m", "popbatch", *line))["counts"]
    assert sum(count for name, count in counts.items() if "calm" in name) == 1


@pytest.mark.parametrize("selection", ["leader=banana", "leader=2", "op=C", "side=left", "mood=sad", "output=banana"])
def test_a_value_that_no_agent_can_have_is_refused(selection):
    until = f"count({selection}) <= 1"
    for call in (
        lambda: pb.run(DUEL, n=100, until=until),
        lambda: pb.Simulation(DUEL, n=100).run(until),
        lambda: pb.check(pb.Protocol(duel, init=quarters, goal=until), n=4),
        lambda: pb.rare(DUEL, n=100, event=until),
    ):
        with pytest.raises(ValueError, match="no agent of this protocol can have"):
            call()


def spell(a, b, way: str):
    return way, way


def test_words_stay_words(tmp_path):
    words = ["01", "1", "007", "1.0", "true", "NA", "a,b", "1..3"]
    protocol = pb.Protocol(spell, init={None: "n"}, measures={"length": lambda counts: len(next(iter(counts)))})
    for trials in 1, 2:
        rows = pb.sweep(protocol, n=2, params={"way": words}, trials=trials, seed=1, out=tmp_path / "rows.csv")
    for frame in rows, pb.read_results(tmp_path / "rows.csv"):
        assert sorted(frame.way) == sorted(2 * words)
        assert list(frame.measure_length) == list(frame.way.str.len())
    assert len(pb.verdicts(rows, bound="n")) == len(words)
    line = ["sweep", f"{__file__}:spell", "--init=start=2", "-p=way=01,1,007", f"--out={tmp_path / 'command.csv'}"]
    python("-m", "popbatch", *line)
    assert sorted(pb.read_results(tmp_path / "command.csv").way) == ["007", "01", "1"]


def test_a_share_is_of_the_present_agents(tmp_path):
    (path := tmp_path / "p.pp").write_text("I + S -> I + I\nstop count(I) >= 50%")
    half = pb.at_least("50%", "I")
    for protocol, until in [
        (pb.Protocol(EPIDEMIC, until=half), None),
        (pb.Protocol(EPIDEMIC, until="count(I) >= 50%"), None),
        (path, None),
        (EPIDEMIC, half),
        (EPIDEMIC, "count(I) >= 50%"),
    ]:
        simulation = pb.Simulation(protocol, {"I": 1, "S": 999}, seed=1)
        simulation.set_counts({"I": 1, "S": 9999})
        for twin in pickle.loads(pickle.dumps(simulation)), simulation.fork(), simulation:
            twin.run(until)
            assert twin.counts["I"] == 5000


def test_new_counts_may_be_formulas():
    simulation = pb.Simulation(EPIDEMIC, {"I": 1, "S": 999}, seed=1)
    simulation.set_counts({"I": "10%", "S": "rest"})
    assert simulation.counts == {"I": 100, "S": 900}
    simulation.set_counts({"I": "2*5", "S": "2n - 10"})
    simulation.set_counts({"I": "10%", "S": "n"})
    assert (simulation.counts, simulation.n) == ({"I": 200, "S": 1000}, 1200)


def test_consensus_ends_a_protocol():
    flicker = {("A", "B"): ("A", "A"), ("A", "A"): ("A", "a"), ("a", "a"): ("A", "A")}
    protocol = pb.Protocol(flicker, init={"A": 1, "B": "rest"}, output=str.upper, until="consensus")
    assert pb.run(protocol, n=50, seed=1).outputs[0] == {"A": 50}


def test_a_trace_goes_by_several_fields():
    trace = pb.trace(DUEL, n=100, seed=1, by=["side", "leader"])
    assert trace.columns.names == ["side", "leader"]
    assert (trace.iloc[0][1, True], trace.iloc[-1].xs(True, level="leader").sum()) == (50, 1)
    both = pb.trace("stable-majority", n=100, seed=1, by=["output", "load"])
    assert both.T.groupby(level="output").sum().T.equals(pb.trace("stable-majority", n=100, seed=1, by="output"))
    with pytest.raises(TypeError, match="`by` takes"):
        pb.trace(DUEL, n=100, by=5)
