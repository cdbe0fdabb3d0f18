"""Chemical reaction networks with one or two reactants, and the population protocols that have the same kinetics."""

from __future__ import annotations

import enum
import math
import os
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .._numbers import exact
from .._values import State
from . import _export
from ._counts import rounded_counts

avogadro = 6.02214076e23


class RateConstantUnits(enum.Enum):
    """Whether a rate constant is meant for counts of molecules or for molar concentrations."""

    stochastic = "stochastic"
    mass_action = "mass_action"


class _Side:
    """The operators of reaction notation."""

    def _terms(self) -> list[Specie]:
        raise NotImplementedError

    def __add__(self, other: _Side) -> Expression:
        return Expression(self._terms() + other._terms()) if isinstance(other, _Side) else NotImplemented

    def __mul__(self, copies: int) -> Expression:
        return Expression(self._terms() * copies)

    __rmul__ = __mul__

    def __rshift__(self, products: _Side) -> Reaction:
        return Reaction(self, products) if isinstance(products, _Side) else NotImplemented

    def __or__(self, products: _Side) -> Reaction:
        return Reaction(self, products, reversible=True) if isinstance(products, _Side) else NotImplemented


@dataclass(frozen=True, order=True)
class Specie(_Side):
    """A kind of molecule. `a + b >> 2 * c` is a reaction, and `a + b | 2 * c` a reversible one."""

    name: str

    def _terms(self) -> list[Specie]:
        return [self]

    def __str__(self) -> str:
        return self.name


@dataclass(frozen=True)
class Expression(_Side):
    """One side of a reaction."""

    species: list[Specie]

    def _terms(self) -> list[Specie]:
        return self.species

    def get_species(self) -> set[Specie]:
        return set(self.species)

    def __len__(self) -> int:
        return len(self.species)

    def __str__(self) -> str:
        return " + ".join(map(str, self.species))


def species(sp: str | Iterable[str]) -> tuple[Specie, ...]:
    """A `Specie` for each name. One string is split at white space."""
    names = sp.split() if isinstance(sp, str) else [name.strip() for name in sp]
    if len(set(names)) < len(names):
        raise ValueError(f"a name is repeated among the species {names}")
    return tuple(map(Specie, names))


class Reaction:
    """Reactants, products and rate constants. The constants are 1 until `k` and `r` set them."""

    def __init__(
        self,
        reactants: _Side,
        products: _Side,
        k: float = 1.0,
        r: float = 1.0,
        rate_constant_units: RateConstantUnits = RateConstantUnits.stochastic,
        rate_constant_reverse_units: RateConstantUnits = RateConstantUnits.stochastic,
        reversible: bool = False,
    ) -> None:
        self.reactants, self.products = Expression(reactants._terms()), Expression(products._terms())
        self.rate_constant, self.rate_constant_units = k, rate_constant_units
        self.rate_constant_reverse, self.rate_constant_reverse_units = r, rate_constant_reverse_units
        self.reversible = reversible

    def k(self, coeff: float, units: RateConstantUnits = RateConstantUnits.stochastic) -> Reaction:
        """Sets the forward rate constant, and returns this reaction."""
        self.rate_constant, self.rate_constant_units = coeff, units
        return self

    def r(self, coeff: float, units: RateConstantUnits = RateConstantUnits.stochastic) -> Reaction:
        """Sets the reverse rate constant, and returns this reaction."""
        if not self.reversible:
            raise ValueError(f"`{self}` has no reverse rate: write it with | in place of >>")
        self.rate_constant_reverse, self.rate_constant_reverse_units = coeff, units
        return self

    @property
    def rate_constant_stochastic(self) -> float:
        return _for_counts(self.rate_constant, self.rate_constant_units, len(self.reactants))

    @property
    def rate_constant_reverse_stochastic(self) -> float:
        return _for_counts(self.rate_constant_reverse, self.rate_constant_reverse_units, len(self.products))

    def num_reactants(self) -> int:
        return len(self.reactants)

    def num_products(self) -> int:
        return len(self.products)

    def is_unimolecular(self) -> bool:
        return len(self.reactants) == 1

    def is_bimolecular(self) -> bool:
        return len(self.reactants) == 2

    def is_conservative(self) -> bool:
        return len(self.reactants) == len(self.products)

    def symmetric(self) -> bool:
        """Whether the reactants are two of one species."""
        return len(self.reactants) == 2 and len(self.reactants.get_species()) == 1

    def symmetric_products(self) -> bool:
        """Whether the products are two of one species."""
        return len(self.products) == 2 and len(self.products.get_species()) == 1

    def _exactly(self, number: int, side: Expression, kind: str) -> tuple[Specie, ...]:
        if len(side) != number:
            raise ValueError(f"the number of {kind} of `{self}` is {len(side)}, not {number}")
        return tuple(side.species)

    def reactant_if_unimolecular(self) -> Specie:
        return self._exactly(1, self.reactants, "reactants")[0]

    def product_if_unique(self) -> Specie:
        return self._exactly(1, self.products, "products")[0]

    def reactants_if_bimolecular(self) -> tuple[Specie, ...]:
        return self._exactly(2, self.reactants, "reactants")

    def products_if_exactly_two(self) -> tuple[Specie, ...]:
        return self._exactly(2, self.products, "products")

    def reactant_names_if_bimolecular(self) -> tuple[str, ...]:
        return tuple(map(str, self.reactants_if_bimolecular()))

    def product_names_if_exactly_two(self) -> tuple[str, ...]:
        return tuple(map(str, self.products_if_exactly_two()))

    def get_species(self) -> set[Specie]:
        return self.reactants.get_species() | self.products.get_species()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Reaction) and vars(self) == vars(other)

    def __str__(self) -> str:
        reverse = f"({self.rate_constant_reverse})<" if self.reversible else ""
        return f"{self.reactants} {reverse}-->({self.rate_constant}) {self.products}"

    def __repr__(self) -> str:
        return f"<Reaction {self}>"


def _for_counts(constant: float, units: RateConstantUnits, reactants: int) -> float:
    return constant / avogadro ** (reactants - 1) if units is RateConstantUnits.mass_action else constant


def concentration_to_count(concentration: float, volume: float) -> int:
    """The molecules in `volume` litres at `concentration` moles per litre."""
    return round(concentration * volume * avogadro)


def replace_reversible_rxns(rxns: Iterable[Reaction]) -> list[Reaction]:
    """The same network, with each reversible reaction as two."""
    one_way = []
    for reaction in rxns:
        one_way.append(
            (reaction.reactants >> reaction.products).k(reaction.rate_constant, reaction.rate_constant_units)
        )
        if reaction.reversible:
            backward = reaction.products >> reaction.reactants
            one_way.append(backward.k(reaction.rate_constant_reverse, reaction.rate_constant_reverse_units))
    return one_way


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
