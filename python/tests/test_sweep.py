"""Sweeps give the same rows wherever their trials run."""

import multiprocessing
import os
import signal
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pandas as pd
import pytest
from distributed import Client, LocalCluster
from support import FLIP, ctrl_c_after, python

import popbatch as pb


def spread(a, b, chance, reach: int = 1):
    return {(a, a): chance} if a == "ill" and b == "well" and reach else None


def one_ill(n):
    return {"ill": 1, "well": n - 1}


EPIDEMIC = pb.Protocol(spread, init=one_ill, correct="ill")
GRID = {"n": [10, 100], "params": {"chance": [0.25, 1], "reach": "log(n)"}, "trials": 5, "seed": 1}
BUILT_IN = {"n": "100,200", "bias": [2, "sqrt(n)"], "params": {"s": [2, 4]}, "trials": 2, "seed": 1, "measure": "hours"}


def assert_same(rows, expected):
    pd.testing.assert_frame_equal(rows.drop(columns="seconds"), expected.drop(columns="seconds"), check_exact=True)


def test_rows_are_those_of_the_command_line(tmp_path):
    command = (
        "-m popbatch sweep simple-majority -n 100,200 --bias 2,sqrt(n) -p s=2,4 --trials 2 --seed 1 --measure hours"
    )
    python(*command.split(), "--out", "rows.csv", cwd=tmp_path)
    stored = pb.read_results(tmp_path / "rows.csv").sort_values(["n", "bias", "s", "trial"], ignore_index=True)
    assert len(stored) == 16
    assert_same(pb.sweep("simple-majority", **BUILT_IN), stored)


def test_a_frame_saved_as_csv_is_a_result_file(tmp_path):
    rows = pb.sweep("stable-majority", **BUILT_IN)
    rows.to_csv(tmp_path / "rows.csv", index=False)
    with pytest.warns(RuntimeWarning, match="no column `check`"):
        again = pb.read_results(tmp_path / "rows.csv")
    assert sorted(zip(again.seed, again.interactions, strict=True)) == sorted(
        zip(rows.seed, rows.interactions, strict=True)
    )


def test_a_row_of_python_rules_can_be_replayed():
    rows = pb.sweep(EPIDEMIC, **GRID)
    assert len(rows) == len(set(rows.seed)) == 20
    assert (set(rows.chance), set(rows.reach), set(rows.outcome)) == ({0.25, 1}, {3, 6}, {"correct"})
    for row in rows.itertuples():
        again = pb.run(EPIDEMIC, n=row.n, params={"chance": row.chance}, seed=row.seed)
        assert again.interactions[0] == row.interactions


@pytest.mark.parametrize(
    "make",
    [ThreadPoolExecutor, lambda workers: ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"))],
    ids=["threads", "processes"],
)
def test_executors_give_the_local_rows(make):
    with make(2) as executor:
        assert_same(pb.sweep(EPIDEMIC, **GRID, executor=executor), pb.sweep(EPIDEMIC, **GRID, threads=1))
        assert_same(pb.sweep("simple-majority", **BUILT_IN, executor=executor), pb.sweep("simple-majority", **BUILT_IN))
        with pytest.raises(ValueError, match="needs the parameter `chance`"):
            pb.sweep(EPIDEMIC, n=10, executor=executor)


def test_a_dask_cluster_that_loses_a_worker_gives_the_local_rows(tmp_path):
    driver = os.getpid()

    def stall_once(a, b):
        # The first worker to reach the larger size leaves its process id and waits, in the middle of a trial.
        if a == 1000 and os.getpid() != driver:
            try:
                os.symlink(str(os.getpid()), tmp_path / "victim")
                time.sleep(1000)
            except FileExistsError:
                pass
        return (a + b) // 2, (a + b + 1) // 2

    stored_at_kill = []

    def kill():
        while not (tmp_path / "victim").is_symlink():
            time.sleep(0.01)
        stored_at_kill.append(len((tmp_path / "rows.csv").read_text().splitlines()) - 1)
        os.kill(int(os.readlink(tmp_path / "victim")), signal.SIGKILL)

    protocol = pb.Protocol(stall_once, init=lambda n: {n: 1, 0: n - 1})
    grid = {"n": [30, 1000], "trials": 30, "seed": 1, "until": "time=10"}
    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0", "dashboard": False},
    }
    with LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster, Client(cluster) as client:
        before = set(client.run(os.getpid).values())
        threading.Thread(target=kill, daemon=True).start()
        rows = pb.sweep(protocol, **grid, executor=client.get_executor(), out=tmp_path / "rows.csv")
        assert int(os.readlink(tmp_path / "victim")) in before - set(client.run(os.getpid, on_error="ignore").values())
    assert stored_at_kill[0] < 60
    assert_same(rows, pb.sweep(protocol, **grid))
    assert len(pd.read_csv(tmp_path / "rows.csv")) == 60


def test_a_file_is_extended_and_never_run_again(tmp_path):
    out = tmp_path / "rows.csv"
    first = pb.sweep(EPIDEMIC, **{**GRID, "trials": 2}, out=out)
    rows = pb.sweep(EPIDEMIC, **{**GRID, "seed": None}, out=out)
    assert_same(rows, pb.sweep(EPIDEMIC, **GRID))
    assert list(rows[rows.trial < 2].seconds) == list(first.seconds)
    assert len(pd.read_csv(out)) == 20
    shards = [pb.sweep(EPIDEMIC, **GRID, shard=f"{index}/3") for index in range(3)]
    assert sorted(pd.concat(shards).seed) == sorted(rows.seed)


def test_ctrl_c_keeps_the_finished_rows_and_frees_the_file(tmp_path):
    out = tmp_path / "rows.csv"
    protocol = pb.Protocol(FLIP, init=lambda n: {0: n}, until=pb.everyone(1))
    pb.sweep(protocol, n=4, trials=3, seed=1, out=out)
    with ctrl_c_after(0.3):
        pb.sweep(protocol, n=[4, 1000], trials=3, seed=1, out=out)
    cut = pb.sweep(protocol, n=[4, 1000], trials=1, seed=1, out=out, time_limit=0.01)
    assert (list(cut.outcome), len(pb.read_results(out))) == (["silent", "limit"], 4)


def test_ctrl_c_stops_the_trials_on_an_executors_threads():
    with ctrl_c_after(0.3), ThreadPoolExecutor(2) as executor:
        pb.sweep(FLIP, {0: 1000}, trials=10, executor=executor)


def test_a_worker_with_another_file_is_noticed(tmp_path):
    path = tmp_path / "duel.pp"
    path.write_text("L + L -> L + F\n")

    def tamper():
        path.write_text("L + L -> F + F\n")

    with ThreadPoolExecutor(1, initializer=tamper) as executor, pytest.raises(ValueError, match="protocol file or"):
        pb.sweep(path, {"L": 10}, executor=executor, out=tmp_path / "rows.csv")
    assert pd.read_csv(tmp_path / "rows.csv").empty


def test_changed_rules_are_refused_by_their_file(tmp_path):
    def protocol(cap, source="min(a + 1, CAP), b"):
        scope = {"CAP": cap, "calls": []}
        exec(f"def step(a, b):\n calls.append(a)\n return {source}\ndef rule(a, b): return step(a, b)", scope)
        return pb.Protocol(scope["rule"], init={0: 10})

    out, first = tmp_path / "rows.csv", protocol(3)
    rows = pb.sweep(first, seed=1, out=out)
    for same in first, protocol(3, "min(a + 1,   CAP), b  # a remark"):
        assert pb.sweep(same, seed=1, out=out).equals(rows)
    for changed in protocol(4), protocol(3, "min(a + 2, CAP), b"):
        with pytest.raises(ValueError, match="has changed"):
            pb.sweep(changed, seed=1, out=out)
