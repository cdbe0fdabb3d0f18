"""What earlier releases have stored opens and goes on, or is refused with the step that makes it go on."""

import json
import pickle
import shutil
import sys

import pytest
from support import DATA, python

import popbatch as pb
from popbatch import _native


@pytest.mark.parametrize("release", ["0.1", "0.2", "0.4"])
def test_sweeps_and_checkpoints_of_earlier_releases_resume(release, tmp_path):
    shutil.copytree(DATA / f"release-{release}", tmp_path, dirs_exist_ok=True)
    for line in (tmp_path / "commands").read_text().splitlines():
        path = tmp_path / line.split()[-1]
        if line.startswith("run"):
            saved = json.loads(path.read_text())
            row = json.loads(python("-m", "popbatch", *line.split(), "--json", cwd=tmp_path))
            unit = 10**18 if row["interactions"] is None else row["n"]
            assert (row["seed"], row["parallel_time"]) == (saved["seed"], pytest.approx(saved["interactions"] / unit))
            continue
        before = pb.read_results(path)
        for trials in 2, 3, 3:
            again = ["-m", "popbatch", *line.split(), f"--trials={trials}"]
            python(*(again if line.startswith("sweep") else [line.split()[0], str(trials)]), cwd=tmp_path)
        with pytest.warns(RuntimeWarning, match="versions"):
            after = pb.read_results(path)
        assert (len(after), after.fingerprint.nunique(dropna=False)) == (len(before) * 3 // 2, 1)
        assert list(after[after.trial < 2].seconds) == list(before.seconds)


@pytest.fixture
def stored(tmp_path, monkeypatch):
    """A copy of what 0.4 has stored, as the present folder."""
    shutil.copytree(DATA / "release-0.4", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    yield tmp_path
    sys.modules.pop("mine", None)


def rewrite(path, old, new):
    path.write_text(path.read_text().replace(old, new))


@pytest.mark.filterwarnings("ignore:.*versions")
@pytest.mark.parametrize("n", [10, 1000])
def test_a_changed_rule_is_noticed_by_the_digest_of_an_earlier_release(stored, n):
    def sweep():
        return pb.sweep("mine.py:epidemic", n=n, params={"chance": 0.5}, trials=3, out="command.csv")

    rewrite(stored / "mine.py", "sqrt", "cbrt" if sys.version_info >= (3, 11) else "sin")
    with pytest.raises(ValueError, match="other answers"):
        sweep()
    shutil.copy(DATA / "release-0.4/mine.py", stored)
    assert len(sweep()) == 3
    # The new rows have a description too.
    rewrite(stored / "mine.py", "a > b", "1e9 > a > b")
    with pytest.raises(ValueError, match="has changed"):
        sweep()


@pytest.mark.filterwarnings("ignore:.*versions")
def test_a_rounded_formula_goes_on_once_its_parameter_is_declared_whole(stored, capfd):
    resume = ["popbatch", "run", "rounded.pp", "-n=100", "-p=k=ln(n)", "--checkpoint=rounded.json"]
    with pytest.raises(ValueError, match="param whole k"):
        pb.sweep("rounded.pp", n=100, params={"k": "ln(n)"}, trials=3, out="rounded.csv")
    assert (_native.main(resume), "param whole k" in capfd.readouterr().err) == (2, True)
    rewrite(stored / "rounded.pp", "param k", "param whole k")
    rows = pb.sweep("rounded.pp", n=100, params={"k": "ln(n)"}, trials=3, out="rounded.csv")
    assert (list(rows.k), list(rows.version == "0.4.0")) == ([4, 4, 4], [True, True, False])
    assert _native.main(resume) == 0


def test_a_percentage_that_meant_something_else_is_not_mixed_in(stored):
    with pytest.raises(ValueError, match="hundredth"):
        pb.sweep("percent.pp", n=100, trials=3, out="percent.csv")


@pytest.mark.filterwarnings("ignore:.*versions")
def test_an_estimate_of_a_rare_event_goes_on(stored):
    before = pb.read_results("rare.csv")
    [stored_estimate] = pb.rare("approximate-majority", n=20, bias=10, out="rare.csv").probability
    assert stored_estimate == pytest.approx(3.68e-5, rel=2e-3)
    pb.rare("approximate-majority", n=20, bias=10, precision=0.15, out="rare.csv")
    after = pb.read_results("rare.csv")
    assert len(before) < len(after)
    assert after[: len(before)].seconds.equals(before.seconds)


def test_pickles_keep_their_clock_and_their_rounded_values(stored):
    of_python, of_file, network = pickle.loads((stored / "simulations.pickle").read_bytes())
    assert (of_python.time, of_python.n, of_python.params["reach"], of_python.params["chance"]) == (3, 200, 4, 0.01)
    of_python.run(interactions=200)
    of_file.params = {}
    assert (of_python.time, len(of_python.history), of_file.params, network.time) == (4, 3, {"k": 4}, 0.5)
    assert {simulation.run() for simulation in (of_python, of_file, network)} == {"end"}
