"""Times the same scripts on `popbatch.ppsim` and on ppsim 0.1.6, and prints a Markdown table.

    benches/install-ppsim target/peers/ppsim-0.1.6
    .venv/bin/python benches/interface.py target/peers/ppsim-0.1.6

Each package runs in a process of its own, and they take turns. A figure is the least CPU time of the laps.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import interface_workloads


class Contestant:
    """A process that runs workloads on one package."""

    def __init__(self, python: str, module: str) -> None:
        # Progress bars go here, and so does the cause of a failure.
        self._log = tempfile.TemporaryFile("w+")  # noqa: SIM115
        self._process = subprocess.Popen(
            [python, interface_workloads.__file__, module],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            text=True,
            env={**os.environ, "MPLBACKEND": "agg", "OPENBLAS_NUM_THREADS": "1"},
        )

    def seconds(self, workload: int) -> float:
        print(workload, file=self._process.stdin, flush=True)
        if self._process.stdout and (answer := self._process.stdout.readline()):
            return float(answer)
        self._log.seek(0)
        raise SystemExit(self._log.read()[-2000:])

    def close(self) -> None:
        self._process.communicate()
        self._log.close()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("environment", type=Path, help="the virtual environment that has ppsim")
    parser.add_argument("--laps", type=int, default=9)
    parser.add_argument("--only", default="", help="run the workloads whose names contain this")
    arguments = parser.parse_args()
    if not (python := arguments.environment / "bin/python").exists():
        parser.error(f"there is no {python}: make it with benches/install-ppsim")
    contestants = Contestant(str(python), "ppsim"), Contestant(sys.executable, "popbatch.ppsim")
    print("| workload | ppsim, ms | popbatch, ms | ratio |\n|---|--:|--:|--:|")
    for index, name in enumerate(interface_workloads.WORKLOADS):
        if arguments.only in name:
            laps = [[contestant.seconds(index) for contestant in contestants] for _ in range(arguments.laps)]
            theirs, ours = map(min, zip(*laps, strict=True))
            print(f"| {name} | {theirs * 1000:.1f} | {ours * 1000:.1f} | {theirs / ours:.2f} |", flush=True)
    for contestant in contestants:
        contestant.close()


if __name__ == "__main__":
    main()
