"""Chemical reaction networks with one or two reactants, and the population protocols that have the same kinetics."""

from __future__ import annotations

import math
import os
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from .._numbers import exact
from .._species import Expression as Expression
from .._species import RateConstantUnits as RateConstantUnits
from .._species import Reaction as Reaction
from .._species import Specie as Specie
from .._species import avogadro as avogadro
from .._species import replace_reversible_rxns as replace_reversible_rxns
from .._species import species as species
from .._values import State
from . import _export
from ._counts import rounded_counts


def concentration_to_count(concentration: float, volume: float) -> int:
    """The molecules in `volume` litres at `concentration` moles per litre."""
    return round(concentration * volume * avogadro)


def species_in_rxns(rxns: Iterable[Reaction]) -> list[Specie]:
    """Each species once, in order of appearance."""
    return list({one: None for reaction in rxns for one in reaction.reactants.species + reaction.products.species})


def reactions_to_dict(reactions: Iterable[Reaction], n: int, volume: float) -> tuple[dict[Any, Any], float]:
    """Ordered rules for `n` molecules, and the interactions per molecule and unit of time that give the kinetics."""
    return _to_rules(list(reactions), n, volume, [])


def _check_species(counts: Iterable[object]) -> None:
    for state in counts:
        if not isinstance(state, Specie):
            raise TypeError(f"with reactions, count the objects that species() gives, not {state!r}")


def _to_rules(reactions: list[Reaction], n: int, volume: float, others: list[State]) -> tuple[dict[Any, Any], float]:
    """`others` are species that take part in no reaction, but can still be met."""
    volume = _checked_volume(volume)
    partners = list(dict.fromkeys([*species_in_rxns(reactions), *others]))
    # At one interaction per molecule and unit of time, a molecule initiates at rate 1, and an ordered pair meets at
    # rate 1/(n-1). An unordered pair should react at rate k/volume.
    rates: dict[Any, dict[Any, float]] = defaultdict(lambda: defaultdict(float))
    for reaction in replace_reversible_rxns(reactions):
        before, after = tuple(reaction.reactants.species), tuple(reaction.products.species)
        if len(before) != len(after) or len(before) not in (1, 2):
            raise ValueError(f"`{reaction}` is not supported: it must turn one molecule into one, or two into two")
        constant = _checked_constant(reaction)
        if len(before) == 1:
            for partner in partners:
                rates[before[0], partner][after[0], partner] += constant
        else:
            for pair in dict.fromkeys([before, before[::-1]]):
                rates[pair][after] += constant * (n - 1) / (2 * volume)
    speed = max((math.fsum(results.values()) for results in rates.values()), default=0.0) or 1.0
    rules = {pair: {to: rate / speed for to, rate in results.items()} for pair, results in rates.items()}
    return {pair: next(iter(to)) if list(to.values()) == [1] else to for pair, to in rules.items()}, speed


def _checked_volume(volume: float) -> float:
    if exact(volume, "the volume") == 0:
        raise ValueError("the volume must be above 0")
    return float(volume)


def _checked_constant(reaction: Reaction) -> float:
    return float(exact(reaction.rate_constant_stochastic, f"the rate constant of `{reaction}`"))


def _network(init_config: Any, rxns: Any, volume: float) -> _export.Network:
    """The first two arguments may come in either order, since ppsim's `write_stochkit_file` exchanges them."""
    if isinstance(rxns, Mapping) and not isinstance(init_config, Mapping):
        init_config, rxns = rxns, init_config
    counts, given = rounded_counts(init_config), list(rxns) if isinstance(rxns, Iterable) else [rxns]
    if not all(isinstance(reaction, Reaction) for reaction in given):
        raise TypeError(f"expected a list of reactions, not {rxns!r}")
    _check_species(counts)
    channels = [
        _export.Channel(
            Counter(map(str, reaction.reactants.species)),
            Counter(map(str, reaction.products.species)),
            _checked_constant(reaction),
            str(reaction),
        )
        for reaction in replace_reversible_rxns(given)
    ]
    start = {str(one): counts.get(one, 0) for one in [*species_in_rxns(given), *counts]}
    return _export.Network(start, channels, _checked_volume(volume))


def gillespy2_format(init_config: Mapping[Specie, float], rxns: Iterable[Reaction], volume: float = 1.0) -> Any:
    """A `gillespy2.Model` with the kinetics that `Simulation` has in this volume. It needs the package gillespy2."""
    return _export.to_gillespy2(_network(init_config, rxns, volume))


def stochkit_format(
    init_config: Mapping[Specie, float], rxns: Iterable[Reaction], volume: float = 1.0, name: str = "CRN"
) -> str:
    """A model in StochKit's XML, with the kinetics that `Simulation` has in this volume."""
    return _export.to_stochkit(_network(init_config, rxns, volume), name)


def write_stochkit_file(
    filename: str | os.PathLike[str],
    rxns: Iterable[Reaction],
    init_config: Mapping[Specie, float],
    volume: float = 1.0,
    name: str = "CRN",
) -> None:
    """Writes `stochkit_format` to a file."""
    Path(filename).write_text(stochkit_format(init_config, rxns, volume, name), encoding="utf-8")
