"""The notation for species and reactions, which `Protocol` and `popbatch.ppsim` share."""

from __future__ import annotations

import enum
from collections.abc import Iterable
from dataclasses import dataclass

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
    """A kind of molecule. `a + b >> 2 * c` is a reaction, and `a + b | 2 * c` a reversible one.

    It equals its name, so either finds its count in a dict.
    """

    name: str

    def __eq__(self, other: object) -> bool:
        return self.name == (other.name if isinstance(other, Specie) else other)

    def __hash__(self) -> int:
        return hash(self.name)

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


nothing = Expression([])
"""The side of a reaction that has no molecule, as in `fox >> nothing`."""


def species(sp: str | Iterable[str]) -> tuple[Specie, ...]:
    """A species for each name, from which reactions are written.

    `a + b >> 2 * c` is a reaction, and `a | b` a reversible one. `.k(rate)` sets its rate constant, and `.r(rate)` that
    of the reverse reaction. Both are 1 by default.

    Args:
        sp: The names, in a list or in one string with white space between them.

    Example:
        >>> rabbit, fox = pb.species("R F")
        >>> print((rabbit + fox >> 2 * fox).k(0.5))
        R + F -->(0.5) F + F
    """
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
