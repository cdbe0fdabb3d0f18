"""The interface of ppsim 0.1.6 on popbatch's engine. Replace `ppsim` by `popbatch.ppsim` in a script's imports."""

from collections.abc import Callable, Iterable
from typing import NoReturn

from .._values import State
from ._schedule import Predicate as ConvergenceDetector
from ._trials import state_enumeration, time_trials
from .crn import (
    Expression,
    RateConstantUnits,
    Reaction,
    Specie,
    avogadro,
    concentration_to_count,
    gillespy2_format,
    reactions_to_dict,
    replace_reversible_rxns,
    species,
    species_in_rxns,
    stochkit_format,
    write_stochkit_file,
)
from .simulation import Simulation
from .snapshot import HistoryPlotter, Plotter, Snapshot, StatePlotter, TimeUpdate

# The release of ppsim whose interface this is.
version = __version__ = "0.1.6"

Output = tuple[State, State] | dict[tuple[State, State], float]
Rule = Callable[..., Output | None] | dict[tuple[State, State], Output] | Iterable[Reaction]

__all__ = [
    "ConvergenceDetector",
    "Expression",
    "HistoryPlotter",
    "Output",
    "Plotter",
    "RateConstantUnits",
    "Reaction",
    "Rule",
    "Simulation",
    "Snapshot",
    "Specie",
    "State",
    "StatePlotter",
    "TimeUpdate",
    "avogadro",
    "concentration_to_count",
    "gillespy2_format",
    "reactions_to_dict",
    "replace_reversible_rxns",
    "species",
    "species_in_rxns",
    "state_enumeration",
    "stochkit_format",
    "time_trials",
    "version",
    "write_stochkit_file",
]

_UNSUPPORTED = {"convert_unimolecular_to_bimolecular_and_flip_reactant_order", "simulator"}


def __getattr__(name: str) -> NoReturn:
    if name in _UNSUPPORTED:
        raise NotImplementedError(f"popbatch.ppsim does not support ppsim's `{name}`")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
