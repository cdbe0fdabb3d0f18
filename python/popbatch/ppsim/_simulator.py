"""What scripts read from ppsim's engine."""

from __future__ import annotations

from typing import NoReturn

import numpy as np
from numpy.typing import NDArray

from ._population import Population


class SimulatorView:
    """The agents `n`, the interactions `t`, the array `config`, and whether it is `silent`."""

    __slots__ = ("_population",)

    def __init__(self, population: Population) -> None:
        self._population = population

    @property
    def n(self) -> int:
        return self._population.n

    @property
    def t(self) -> int:
        return self._population.interactions

    @property
    def config(self) -> NDArray[np.int64]:
        return self._population.config_array(self._population.rulebook.all_states())

    @property
    def silent(self) -> bool:
        return self._population.is_silent()

    def __getattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"popbatch.ppsim does not support `simulator.{name}`, only n, t, config and silent")
