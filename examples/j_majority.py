"""The time that j-majority takes to consensus, under both schedulers. `python j_majority.py FILE` draws it."""

import sys

from matplotlib.figure import Figure

import popbatch as pb

figure = Figure(figsize=(5.5, 3.2), layout="constrained")
axes = figure.subplots()
for scheduler, marker in [("sequential", "o"), ("gossip", "s")]:
    rows = pb.sweep("j-majority", n=10**5, params={"j": range(3, 13)}, scheduler=scheduler, trials=50, seed=1)
    times = rows.groupby("j")["parallel_time"]
    axes.errorbar(times.mean().index, times.mean(), 2 * times.sem(), marker=marker, capsize=3, label=scheduler)
    print(scheduler, times.mean().round(1).to_dict())
axes.set(xlabel="sample size j", ylabel="parallel time to consensus", ylim=0, title="j-majority, n = 10⁵, bias 2")
axes.legend(frameon=False)
if len(sys.argv) > 1:
    figure.savefig(sys.argv[1])
