"""What scripts read from ppsim's engine."""

from __future__ import annotations

from collections.abc import Callable
from typing import NoReturn

import numpy as np
from numpy.typing import NDArray

from ._population import Population


class SimulatorView:
    """Read-only: the agents `n`, the interactions `t`, the array `config`, and whether it is `silent`."""

    __slots__ = ("_config", "_population")

    def __init__(self, population: Population, config: Callable[[], NDArray[np.int64]]) -> None:
        self._population, self._config = population, config

    @property
    def n(self) -> int:
        return self._population.n

    @property
    def t(self) -> int:
        return self._population.interactions

    @property
    def config(self) -> NDArray[np.int64]:
        config = self._config()
        config.flags.writeable = False
        return config

    @property
    def silent(self) -> bool:
        return self._population.is_silent()

    def __getattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"popbatch.ppsim does not support `simulator.{name}`, only n, t, config and silent")
