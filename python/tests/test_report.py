import pickle

import pandas as pd
import pytest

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
