"""Turns the pickles of earlier releases into those of this one. `src/migration.rs` does the same for files."""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from . import _native
from ._arguments import Word
from ._numbers import names_in
from ._request import Request


def simulation(saved: Mapping[str, Any]) -> Mapping[str, Any]:
    """The pickle of a `Simulation`."""
    if saved["format"] > 1:
        return saved
    protocol, init, n, bias, params = saved["request"]
    if "given" not in saved and not isinstance(protocol, str):
        # Releases before 0.3 passed text to a Python rule as it was.
        params = {name: Word(value) if isinstance(value, str) else value for name, value in params.items()}
    present = {"scheduler": None, "start_seed": saved["seed"], "forks": 0, "given": params, **saved}
    request = Request(protocol, init, n, bias, params, present["scheduler"])
    values = dict(_native.Instance(request, present["start_seed"]).params)

    def fixed(given: Mapping[str, Any]) -> dict[str, Any]:
        """Releases before 0.5 rounded a formula down, unless its parameter was declared real."""
        kept = {}
        for name, value in given.items():
            is_formula = type(value) is str and isinstance(values.get(name), (int, float)) and names_in(value)
            is_rounded = is_formula and abs(values[name]) > 1 and request.source and request.source.kind(name) != "real"
            kept[name] = math.floor(values[name]) if is_rounded else values[name] if is_formula else value
        return kept

    engine = {**saved["engine"], "time_origin": saved["origin"]}
    inputs = protocol, init, n, bias, fixed(params)
    return {**present, "request": inputs, "given": fixed(present["given"]), "engine": engine}


def population(saved: Mapping[str, Any], usual_rate: Fraction) -> Mapping[str, Any]:
    """The population in the pickle of a `ppsim.Simulation`, which keeps a clock of its own."""
    return {"time_origin": (0.0, 0), "base": 0, "rate": usual_rate, **saved}
