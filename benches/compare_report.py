"""Writes the comparison with peers into its section of docs/performance.md, and draws its plot."""

import platform
import re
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

SECTION = re.compile(r"^## Beside other simulators\n.*?(?=^## )", re.DOTALL | re.MULTILINE)
TABLE = re.compile(r"(?:^\|.*\n)+", re.MULTILINE)
MACHINE = re.compile(r"(?<=on one core \().*(?=\)\.)")

HEADER = """\
| states | n | popbatch | ppsim 0.1.6 | **ratio** | ppsim 1.0.2 | batss 1.0.4 | agent loop | set-up, s: ours, 0.1.6 |
|---|---|---|---|---|---|---|---|---|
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


def with_tables(page: str, tables: list[str]) -> str:
    """The `page` with these tables and this machine in its section on the peers."""
    [section] = SECTION.findall(page)
    *before_tables, rest = TABLE.split(MACHINE.sub(lambda _: machine(), section))
    parts = (f"{text}{table.strip()}\n" for text, table in zip(before_tables, tables, strict=True))
    return page.replace(section, "".join(parts) + rest)


def write_report(results: Results, networks: list[str], docs: Path) -> None:
    """`networks` has the tables for batss and for rebop."""
    rows = "\n".join(row(states, power, timings) for (states, power), timings in results.items())
    page = docs / "performance.md"
    page.write_text(with_tables(page.read_text(), [HEADER + rows, *networks]))
    plot(results, docs / "peers.svg")
