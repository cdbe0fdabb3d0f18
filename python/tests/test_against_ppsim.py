"""The distributions of `popbatch.ppsim` against those of ppsim 0.1.6.

By default these are samples that ppsim once gave; the file says how. If PPSIM_PYTHON is the interpreter of an
environment that has ppsim, five times as many are drawn afresh.
"""

import json
import os
import subprocess

import ppsim_workloads
import pytest
from scipy import stats
from support import ALPHA, DATA

from popbatch import ppsim


@pytest.fixture(scope="module")
def theirs():
    if interpreter := os.environ.get("PPSIM_PYTHON"):
        found = json.loads(subprocess.check_output([interpreter, ppsim_workloads.__file__, "ppsim", "5000"]))
    else:
        found = json.loads((DATA / "ppsim-0.1.6.json").read_text())
    assert found["origin"]["version"] == "0.1.6"
    return found


@pytest.mark.parametrize("workload", ppsim_workloads.WORKLOADS)
def test_the_distributions_agree(workload, theirs):
    expected = theirs[workload.__name__]

    def agreement(samples, stretch):
        ours = ppsim_workloads.sample(ppsim, workload, samples, stretch)
        # The first test is conservative on counts, so the second watches the means.
        return min(stats.ks_2samp(ours, expected, method="asymp").pvalue, stats.ttest_ind(ours, expected).pvalue)

    found, planted = agreement(len(expected), 1), agreement(len(expected) // 2, 1.05)
    print(f"{workload.__name__}: p = {found:.3g}, and with 5% more time {planted:.3g}")
    assert found > ALPHA
    assert planted < ALPHA, "the test can tell"
