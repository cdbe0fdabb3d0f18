"""The pickled form of a run."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from . import _native
from ._states import States

PICKLE_FORMAT = 2


def check_pickle_format(saved: Mapping[str, Any]) -> None:
    """Refuses what a later release has pickled."""
    if saved["format"] > PICKLE_FORMAT:
        raise ValueError(
            f"this pickle has format {saved['format']}, and popbatch {_native.VERSION} reads up to {PICKLE_FORMAT}"
        )


def save_engine(engine: _native.Simulation, states: States) -> dict[str, Any]:
    """All that is needed to go on with the run, in terms of the states themselves."""
    counts, used, interactions, origin, generator = engine.save()
    return {
        "counts": [(states.decode(code), count) for code, count in counts],
        "used": [states.decode(code) for code in used],
        "interactions": interactions,
        "time_origin": origin,
        "generator": generator,
    }


def restore_engine(
    saved: Mapping[str, Any], instance: _native.Instance, states: States, seed: int | None = None
) -> _native.Simulation:
    """The inverse of `save_engine`. With a seed, the run goes on with the random stream of that."""
    counts = [(states.encode(state), count) for state, count in saved["counts"]]
    used = [states.encode(state) for state in saved["used"]]
    snapshot = counts, used, saved["interactions"], saved["time_origin"], saved["generator"]
    return _native.Simulation.restore(instance, snapshot, seed)
