"""Protocols in Python on the command line that pip installs."""

import json
import subprocess
import sys

import pandas as pd
import pytest

import popbatch as pb

MINE = """
from typing import NamedTuple
import popbatch as pb

print("loading")

class Agent(NamedTuple):
    role: str
    age: int

def rule(a, b, chance=1.0, oldest=30):
    if a.role == b.role == "leader":
        return {(a, b._replace(role="follower")): chance}
    return a._replace(age=min(a.age + 1, oldest)), b

election = pb.Protocol(
    rule, init=lambda n: {Agent("leader", 0): n}, output=lambda agent: agent.role, bound="n",
    until=pb.at_most(1, lambda agent: agent.role == "leader"),
)
duel = pb.Protocol({("L", "L"): ("L", "F")}, init=lambda n: {"L": n})
broken = pb.Protocol(rule, init=lambda n: {Agent("leader", 0): n // 0})

if __name__ == "__main__":
    raise SystemExit("this part must not run")
"""


@pytest.fixture
def command(tmp_path):
    (tmp_path / "mine.py").write_text(MINE)

    def run(line, status=0):
        done = subprocess.run(
            [sys.executable, "-m", "popbatch", *line.split()], cwd=tmp_path, capture_output=True, text=True
        )
        assert done.returncode == status, done.stderr
        return done.stderr if status else done.stdout

    return run


def result(text):
    return {key: value for key, value in json.loads(text).items() if key != "seconds"}


def test_a_run_is_traced_by_a_field_and_resumes_from_its_checkpoint(command, tmp_path):
    line = "run mine.py:election -n 500 -p chance=0.5 --seed 1 --json"
    whole = result(command(line))
    assert (whole["outputs"], whole["params"]) == ({"follower": 499, "leader": 1}, {"chance": 0.5, "oldest": 30})
    for _ in range(2):
        assert result(command(f"{line} --checkpoint run.json --trace t.csv --trace-by role")) == whole
    assert pd.read_csv(tmp_path / "t.csv").iloc[-1][["role", "count"]].tolist() == ["leader", 1]
    assert result(command(f"{line} --until count(age=30)>=10%"))["stopped_by"] == "count(age=30)>=1n/10"


def test_shards_give_the_rows_of_the_package(command, tmp_path):
    for shard in range(2):
        command(f"sweep mine.py:duel -n 10..1000 --trials 3 --seed 1 --shard {shard}/2 --out {shard}.csv")
    rows = pb.read_results(tmp_path / "0.csv", tmp_path / "1.csv")
    duel = pb.Protocol({("L", "L"): ("L", "F")}, init=lambda n: {"L": n}, name="duel")
    assert len(rows) == 9
    assert pb.run(duel, n=1000, seed=int(rows.seed[8])).interactions[0] == rows.interactions[8]


def test_check_states_and_init(command):
    assert json.loads(command("check mine.py:duel --init L=4,F=1 --json"))["expected_interactions"] == pytest.approx(15)
    assert json.loads(command("states mine.py:election -n 9 -p oldest=2 --json"))["states"] == 6


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("mine.py:Agent -n 9", "the file has: election, duel, broken"),
        ("other.py:duel -n 9", "no such file"),
        ("mine.py:broken -n 9", "line 21: ZeroDivisionError"),
        ("mine.py:duel", "needs `n`"),
    ],
)
def test_a_mistake_is_named(command, line, cause):
    assert cause in command(f"run {line}", status=2)
