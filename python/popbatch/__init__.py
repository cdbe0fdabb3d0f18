"""An exact simulator for population protocols. The examples in its docstrings follow `import popbatch as pb`."""

from . import _native, ppsim
from ._analysis import Reachable, Verdict, check, protocols, states
from ._conditions import Condition, agree, at_least, at_most, everyone, silent
from ._native import Draw
from ._plot import plot
from ._protocol import Protocol
from ._rare import rare
from ._report import report, verdicts
from ._simulation import Simulation
from ._species import nothing, species
from ._sweep import read_results, sweep
from ._trials import run, trace

__version__ = _native.VERSION

__all__ = [
    "Condition",
    "Draw",
    "Protocol",
    "Reachable",
    "Simulation",
    "Verdict",
    "agree",
    "at_least",
    "at_most",
    "check",
    "everyone",
    "nothing",
    "plot",
    "ppsim",
    "protocols",
    "rare",
    "read_results",
    "report",
    "run",
    "silent",
    "species",
    "states",
    "sweep",
    "trace",
    "verdicts",
]
