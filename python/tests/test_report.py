import json
import pickle
import time

import numpy as np
import pandas as pd
import pytest
from support import ctrl_c_after, python

import popbatch as pb


def epidemic(bound):
    return pb.Protocol({("I", "S"): ("I", "I")}, init=lambda n: {"I": 1, "S": n - 1}, bound=bound)


def test_a_frame_and_its_file_give_the_same_verdicts_and_a_page(tmp_path):
    frame = pb.sweep(epidemic("ln(n)"), n="1e2..1e7", trials=20, seed=1, out=tmp_path / "runs.csv")
    found = pb.verdicts(frame.assign(note="mine"))
    pd.testing.assert_frame_equal(found, pb.verdicts(tmp_path / "runs.csv"))
    assert (found.bound[0], found.verdict[0]) == ("ln(n)", "tracks")
    assert 1.9 < found.ratio_min[0] < found.ratio_max[0] < 2.6
    assert pb.verdicts(frame, bound="ln(n)^2").verdict[0] == "below"
    assert pb.verdicts(frame, y="states_used", bound="1").ratio_max[0] == 2
    assert pb.verdicts(frame, where={"n": [100, 1e3]}).verdict[0] == "inconclusive"
    assert "tracks the bound" in pb.report(frame, tmp_path / "page").read_text()


def test_a_bound_is_checked_and_kept_and_changes_no_run():
    with pytest.raises(ValueError, match=r"`\)` is missing"):
        epidemic("ln(n")
    with pytest.raises(TypeError, match="takes a formula"):
        epidemic(lambda n: n)
    plain, bounded = (pb.sweep(epidemic(bound), n=100, seed=1) for bound in (None, {"states_used": "2"}))
    assert plain.seed[0] == bounded.seed[0]
    copy = pickle.loads(pickle.dumps(pb.Protocol({(0, 1): (1, 1)}, init={0: 5, 1: 1}, bound="n")))
    assert pb.verdicts(pb.sweep(copy)).bound[0] == "n"
    with pytest.raises(ValueError, match="give all columns"):
        pb.verdicts(plain[["n", "parallel_time"]])


@pytest.mark.filterwarnings("ignore:fallback")
def test_a_request_means_the_same_as_in_the_command(tmp_path):
    runs = tmp_path / "runs.csv"
    rows = pb.sweep("stable-majority", n=[50, 100], params={"s": [2, 3, 4], "m": [1, 2]}, trials=3, seed=1, out=runs)
    shared = {"y": ["parallel_time", "seconds"], "bound": "n", "where": {"s": "2,3"}, "least": "m"}
    figure = {"x": "ln(n)", "curve": ["x", "2*x"], "by": ["protocol", "s"], "mark": "m,s", "log": "xy", "name": "mine"}
    options = "--y parallel_time --y seconds --bound n --where s=2,3 --least m --with-fallbacks"
    options += " --x ln(n) --curve x --curve 2*x --by protocol,s --mark m,s --log xy --name mine --json"
    lines = python("-m", "popbatch", "report", runs, "--out", tmp_path / "command", *options.split()).splitlines()

    assert pb.report(rows, tmp_path / "ours", with_fallbacks=True, **shared, **figure) == tmp_path / "ours/mine.svg"
    theirs, ours = ({file.name: file.read_text() for file in (tmp_path / out).iterdir()} for out in ("command", "ours"))
    assert ours == theirs
    assert len(lines) == 4
    pd.testing.assert_frame_equal(
        pb.verdicts(rows, with_fallbacks=True, **shared), pd.DataFrame(map(json.loads, lines))
    )
    with pytest.raises(ValueError, match="x needs --y"):
        pb.report(rows, tmp_path, x="s")
    with pytest.raises(ValueError, match="none, x, y or xy"):
        pb.report(rows, tmp_path, y="n", log="both")
    with pytest.raises(TypeError, match="`log` takes text"):
        pb.report(rows, tmp_path, y="n", log=True)


def test_the_frame_of_any_call_has_a_report(tmp_path):
    a, b = pb.species("A B")
    measures = {"left": lambda counts: counts["A"], "both": lambda counts: [counts["A"], counts["B"]]}
    network = pb.Protocol(lambda k: [(a >> b).k(k)], network=True, init={a: "n"}, measures=measures)
    random_start = pb.Protocol(
        {("L", "L"): ("L", "F")}, init=lambda n, rng: {"L": (k := rng.integers(2, n)), "F": n - k}
    )
    for protocol, params in ("stable-majority", {"s": "log(n)"}), (network, {"k": 0.5}), (random_start, {}):
        runs = pd.concat([pb.run(protocol, n=n, params=params, trials=5, seed=1) for n in (10, 100, 1000)])
        [line] = pb.plot(runs).containers
        np.testing.assert_allclose(line.lines[0].get_ydata(orig=False), runs.groupby("n").parallel_time.mean())
        assert pb.verdicts(runs, bound="n").n_max[0] == 1000
        assert "<svg" in pb.report(runs, tmp_path / str(len(params)) / runs.protocol.iloc[0]).read_text()
    assert "<svg" in pb.report(pb.trace("epidemic", n=100, seed=1), tmp_path / "trace").read_text()


def test_what_has_no_verdict_is_named():
    with pytest.raises(ValueError, match="counts of one run"):
        pb.verdicts(pb.trace("epidemic", n=100, seed=1))
    with pytest.raises(TypeError, match="concat"):
        pb.verdicts([pb.sweep("epidemic", n=100, seed=1)])


def test_no_file_appears_after_ctrl_c(tmp_path):
    # So many series take far longer to draw than to read.
    runs = tmp_path / "runs.csv"
    pb.sweep("load-balancing", n=[10, 20, 40], params={"discrepancy": list(range(2, 1000))}, seed=1, out=runs)
    start = time.process_time()
    pb.report(runs, tmp_path / "whole")
    with ctrl_c_after((time.process_time() - start) / 3):
        pb.report(runs, tmp_path / "cut")
    # This takes longer than what was left of the interrupted work.
    pb.report(runs, tmp_path / "whole")
    assert not list((tmp_path / "cut").glob("*"))
