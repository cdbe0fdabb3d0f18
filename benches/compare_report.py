"""The table and the plot of the comparison with peers."""

import platform
from dataclasses import dataclass
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

POWERS = (6, 8, 10)
STATES = (3, 8, 32, 128)
STYLES = {
    "popbatch": "#0072B2",
    "ppsim 0.1.6": "#D55E00",
    "ppsim 1.0.2": "#E69F00",
    "batss 1.0.4": "#009E73",
    "agent loop": "#555555",
}

PAGE = """\
# Speed beside other simulators

`benches/peers` writes this page. All figures are from one run, on one core ({machine}).

## Population protocols

![Interactions per second against n](peers.svg)

Interactions per second:

| states | n | popbatch | ppsim 0.1.6 | **ratio** | ppsim 1.0.2 | batss 1.0.4 | agent loop | set-up, s: ours, 0.1.6 |
|---|---|---|---|---|---|---|---|---|
{rows}

- The protocol with three states is approximate majority, restarted at parallel time 10 so that it never ends. The
  others are uniformly random transition tables in which both agents may change.
- All start from equal counts, and every simulator gets the same table.
- popbatch is the command line with default settings. ppsim has its default settings and is timed in its core, without
  history or polling. Each is timed for a second, three times in turn, and the median is shown.
- The ratio is to ppsim 0.1.6, its fastest release. ppsim 1.0.2 and the loop are timed once, for comparison only.
- batss simulates any chemical reaction network in continuous time, and pads the population with filler molecules
  to do so. It gets each table as reactions, is timed in its core, and is shown at the best of three settings, its
  default among them. With 128 states it was too slow to be timed this way, and an empty cell has no figure.
- The agent loop simulates one interaction at a time, on an array with one byte per agent. It keeps no counts, and
  prefetches agents from memory. For n = 10^10 it is timed at 10^8.

## Reaction networks

These are the five networks of batss's own benchmarks, which `benches/networks.py` lists with their starts.

{0}

batss is timed in its core, at the best of ten settings, for three seconds or to the end of its benchmark. popbatch then
simulates up to the same time, with default settings. Its figure is the median of three means over 0.3 seconds each.

In a small volume there is little to batch, and the peer is rebop, which has Gillespie's direct method in Rust. The
table gives the mean time of one whole trial. rebop's core is its run without the xarray that it builds for each result.

{1}
"""


@dataclass
class Timing:
    """Interactions per second, and the seconds before the first."""

    rate: float
    setup: float


Results = dict[tuple[int, int], dict[str, Timing]]


def machine() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    return next((line.split(":")[1].strip() for line in lines if line.startswith("model name")), platform.machine())


def row(states: int, power: int, timings: dict[str, Timing]) -> str:
    rates = [f"{timings[name].rate:.1e}" if name in timings else "" for name in STYLES]
    ours, peer = timings["popbatch"], timings["ppsim 0.1.6"]
    cells = [*rates[:2], f"**{ours.rate / peer.rate:.1f}**", *rates[2:], f"{ours.setup:.3f}, {peer.setup:.3f}"]
    return f"| {states} | 10^{power} | {' | '.join(cells)} |"


def plot(results: Results, path: Path) -> None:
    figure = Figure(figsize=(9, 3.2), layout="constrained")
    panels = figure.subplots(1, len(STATES), sharey=True, squeeze=False)[0]
    for panel, states in zip(panels, STATES, strict=True):
        for (name, colour), marker in zip(STYLES.items(), "os^Dx", strict=True):
            if name not in results[states, POWERS[0]]:
                continue
            rates = [results[states, power][name].rate for power in POWERS]
            panel.loglog([10**power for power in POWERS], rates, marker=marker, color=colour, label=name)
        panel.set(title=f"{states} states", xlabel="n", xticks=[10**power for power in POWERS])
        panel.grid(alpha=0.3)
    panels[0].set_ylabel("interactions per second")
    figure.legend(*panels[0].get_legend_handles_labels(), frameon=False, loc="outside upper center", ncols=len(STYLES))
    with matplotlib.rc_context({"svg.hashsalt": "popbatch"}):
        figure.savefig(path, metadata={"Date": None})


def write_report(results: Results, networks: list[str], docs: Path) -> None:
    """`networks` has the tables for batss and for rebop."""
    rows = "\n".join(row(states, power, timings) for (states, power), timings in results.items())
    (docs / "peers.md").write_text(PAGE.format(*map(str.strip, networks), machine=machine(), rows=rows))
    plot(results, docs / "peers.svg")
