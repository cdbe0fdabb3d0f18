"""Forks, kills and round trips lose no work."""

import os
import signal
import subprocess
import sys

import pandas as pd
import pytest
from support import python

import popbatch as pb

forks = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")


@forks
def test_forked_workers_draw_fresh_seeds(tmp_path):
    (script := tmp_path / "fork.py").write_text("""
import os
import popbatch as pb
pb.run("epidemic", n=10)
for _ in range(3):
    if os.fork() == 0:
        print(pb.sweep("epidemic", n=10, progress=False)["sweep_seed"][0], flush=True)
        os._exit(0)
    os.wait()
""")
    assert len(set(python(script).split())) == 3


@forks
def test_an_orphaned_worker_does_not_hold_the_file(tmp_path):
    (script := tmp_path / "orphan.py").write_text("""
import os, time
from concurrent.futures import Executor
import popbatch as pb
class Forking(Executor):
    def submit(self, *_):
        if os.fork() == 0:
            print(os.getpid(), flush=True)
            time.sleep(60)
        os._exit(0)
pb.sweep("epidemic", n=10, out="rows.csv", executor=Forking())
""")
    with subprocess.Popen([sys.executable, script], cwd=tmp_path, stdout=subprocess.PIPE) as parent:
        orphan = int(parent.stdout.readline())
    try:
        assert len(pb.sweep("epidemic", n=10, out=tmp_path / "rows.csv")) == 1
    finally:
        os.kill(orphan, signal.SIGKILL)


def test_a_frame_that_is_saved_merges_with_its_source(tmp_path):
    source, copy = tmp_path / "rows.csv", tmp_path / "copy.csv"
    rows = pb.sweep("approximate-majority", n=[997, 1009], trials=100, seed=1, measure="all", out=source)
    assert list(rows["parallel_time"]) == [count / n for count, n in zip(rows["interactions"], rows["n"], strict=True)]
    rows.to_csv(copy, index=False)
    with pytest.warns(RuntimeWarning, match="check|repeated"):
        pd.testing.assert_frame_equal(pb.read_results(source, copy), rows)


def test_a_frame_has_no_guard_against_formulas():
    assert pb.sweep({(-1, 1): (0, 0)}, {-1: 2, 1: 2}, seed=1)["init"][0] == "-1=2,1=2"
