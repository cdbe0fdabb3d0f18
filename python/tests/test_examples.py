"""Everything in examples/, and the code in the docs."""

import json
import subprocess
from pathlib import Path

import pytest
from pages import run_page
from support import ROOT, python

import popbatch as pb

EXAMPLES = ROOT / "examples"
PRINTS = {
    "averaging.py": "all are within 1 of 250000",
    "averaging.rs": "all agents count 999",
    "clocked_election.rs": "1  leader",
    "composed_election.py": "1 candidate is left",
    "j_majority.py": "sequential {3: 2",
    "leader_election.py": "n = 8 takes 49.0 interactions",
    "leader_election.rs": "\n1 left at parallel time",
    "oscillator.py": "3 species are alive at time 30",
    "oscillator.rs": "0,600000,300000,100000\n1,",
    "ranking.py": "1 is left at time",
    "size_counting.py": "for log2(n) = 13.3",
}


@pytest.mark.parametrize("name", sorted(path.name for path in EXAMPLES.iterdir() if path.suffix in (".py", ".rs")))
def test_a_program_prints_its_result(name, tmp_path):
    if name.endswith(".py"):
        printed = python(EXAMPLES / name, cwd=tmp_path)
    else:
        arguments = ["run", "election", "-n", "1e4"] if name == "clocked_election.rs" else []
        printed = subprocess.check_output(
            ["cargo", "run", "-q", "--example", name[:-3], "--", *arguments], cwd=ROOT, text=True
        )
    assert PRINTS[name] in printed


def test_a_copy_of_stable_majority_with_one_line_changed_is_another_protocol(tmp_path):
    original = (ROOT / "src/protocols/stable_majority.rs").read_text()
    line = "u.load = explode(u.load.into(), s) as i32;"
    assert original.count(line) == 1
    changed = original.replace(line, "u.load = -explode(u.load.into(), s) as i32;").replace('"stable-', '"my-')
    (tmp_path / "stable_majority.rs").write_text(changed)
    (tmp_path / "main.rs").write_text((ROOT / "docs/rust.md").read_text().split("```rust,ignore\n")[1].split("```")[0])
    # A crate of its own would compile the library again.
    build = ["cargo", "build", "-q", "--example", "averaging", "--message-format=json"]
    built = map(json.loads, subprocess.check_output(build, cwd=ROOT).splitlines())
    library = next(Path(one["filenames"][0]) for one in built if one.get("target", {}).get("name") == "popbatch")
    folders = [f"-L{folder}" for folder in (library.parent, library.parent / "deps")]
    subprocess.run(
        ["rustc", "--edition=2024", f"--extern=popbatch={library}", *folders, "main.rs"], cwd=tmp_path, check=True
    )

    def falls_back(name):
        # The changed agents finish with both signs, and so need the backup.
        run = [tmp_path / "main", "run", name, "-n", "100", "-p", "s=1000", "--seed", "1", "--json"]
        return json.loads(subprocess.check_output(run))["fell_back"]

    assert [falls_back("stable-majority"), falls_back("my-majority")] == [False, True]


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.pp")), ids=lambda path: path.name)
def test_a_file_works_in_every_function(path):
    ends = {
        "averaging.pp": [{"1": 400, "2": 600}],
        "flock-of-birds.pp": [{"3": 1000}],
        "remainder.pp": [{"L0": 1, "Y": 999}],
        "leader-election.pp": [{"L": 1, "F": 999}],
        "oscillator.pp": [{name: 1000} for name in ("rock", "paper", "scissors")],
    }
    [row] = pb.sweep(path, n=1000, seed=1).itertuples()
    [again] = pb.run(path, n=1000, seed=row.seed).itertuples()
    assert again.counts in ends[path.name]
    assert again.interactions == row.interactions == round(pb.trace(path, n=1000, seed=row.seed).index[-1] * 1000)
    assert pb.check(path, n=10).incomplete is None


def test_the_tutorial_runs_and_shows_what_it_says(tmp_path):
    names = run_page(ROOT / "docs/tutorial.md", tmp_path)
    assert names["simulation"].counts == {"A": 10**8}
    assert (names["verdict"].exact, names["repaired"].exact) == (False, True)
    assert len(list(tmp_path.glob("figures/*.png"))) == 4


@pytest.mark.parametrize(
    ("page", "name"),
    [
        ("python.md", "election"),
        ("ppsim.md", "sim"),
        ("models.md", "reactions"),
        ("reports.md", "figure"),
    ],
)
def test_a_reference_page_runs(page, name, tmp_path):
    assert name in run_page(ROOT / "docs" / page, tmp_path)
