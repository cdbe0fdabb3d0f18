"""Writes a reaction network for GillesPy2 and for StochKit."""

from __future__ import annotations

import keyword
import re
import unicodedata
from collections import Counter
from importlib import import_module
from typing import Any, NamedTuple
from xml.etree import ElementTree

# Not even an escape can stand for these in XML 1.0.
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
# GillesPy2 accepts a species of any of these names but `vol`, and then some or all of its solvers misread it.
_GILLESPY2_MEANINGS = {
    "vol": "the volume",
    "e": "Euler's number",
    "t": "the time",
    "time": "the time",
    "__debug__": "a constant of Python",
}


class Channel(NamedTuple):
    """A one-way reaction. Each unordered set of m reactants reacts at the rate `constant / volume^(m - 1)`."""

    reactants: Counter[str]
    products: Counter[str]
    constant: float
    text: str


class Network(NamedTuple):
    """The count of each species by name, the reactions and the volume."""

    start: dict[str, int]
    channels: list[Channel]
    volume: float


def to_gillespy2(network: Network) -> Any:
    """A `gillespy2.Model`, whose rate constants are the parameters `r0`, `r1` and so on."""
    try:
        gillespy2 = import_module("gillespy2")
    except ImportError as error:
        raise ImportError("gillespy2_format needs the package gillespy2: pip install gillespy2") from error
    model = gillespy2.Model(volume=network.volume)
    for name, count in network.start.items():
        _check_gillespy2_name(name)
        model.add_species(gillespy2.Species(name=name, initial_value=count))
    for index, channel in enumerate(network.channels):
        if channel.reactants.total() > 2:
            raise ValueError(f"`{channel.text}` has more than two reactants, which GillesPy2's mass action cannot have")
        # For 2A, GillesPy2 counts ordered pairs.
        constant = channel.constant / 2 if 2 in channel.reactants.values() else channel.constant
        rate = gillespy2.Parameter(name=_unused(f"r{index}", network), expression=repr(constant))
        model.add_parameter(rate)
        sides = {"reactants": dict(channel.reactants), "products": dict(channel.products)}
        model.add_reaction(gillespy2.Reaction(name=_unused(f"R{index}", network), rate=rate, **sides))
    return model


def _check_gillespy2_name(name: str) -> None:
    """GillesPy2 puts the names of species into Python code, which it then runs."""
    if not name.isidentifier() or keyword.iskeyword(name):
        raise ValueError(f"GillesPy2 cannot have a species {name!r}: name it like a variable")
    # Python respells some characters in a variable's name, such as the micro sign as the Greek letter mu.
    respelt = unicodedata.normalize("NFKC", name)
    meaning = _GILLESPY2_MEANINGS.get(name) if respelt == name else f"the different name {respelt!a}"
    if meaning:
        raise ValueError(f"GillesPy2 cannot have a species {name!r}, which it reads as {meaning}: rename it")


def _unused(name: str, network: Network) -> str:
    while name in network.start:
        name += "_"
    return name


def to_stochkit(network: Network, name: str) -> str:
    """The XML of a model. StochKit has no volume, so the rates include it."""
    for text in name, *network.start:
        if _NOT_XML.search(text):
            raise ValueError(f"{text!r} has a character that XML cannot hold")
    model = ElementTree.Element("Model")
    _fill(model, Description=name, NumberOfReactions=len(network.channels), NumberOfSpecies=len(network.start))
    listed = ElementTree.SubElement(model, "SpeciesList")
    for species, count in network.start.items():
        _fill(ElementTree.SubElement(listed, "Species"), Id=species, Description=species, InitialPopulation=count)
    listed = ElementTree.SubElement(model, "ReactionsList")
    for index, channel in enumerate(network.channels):
        if channel.reactants.total() > 3:
            raise ValueError(f"`{channel.text}` has more than three reactants, which StochKit cannot simulate")
        reaction = ElementTree.SubElement(listed, "Reaction")
        rate = channel.constant / network.volume ** (channel.reactants.total() - 1)
        _fill(reaction, Id=_unused(f"R{index}", network), Description=channel.text, Type="mass-action", Rate=rate)
        for tag, molecules in ("Reactants", channel.reactants), ("Products", channel.products):
            side = ElementTree.SubElement(reaction, tag)
            for species, count in molecules.items():
                ElementTree.SubElement(side, "SpeciesReference", id=species, stoichiometry=str(count))
    ElementTree.indent(model)
    # A parser would read a bare carriage return as a line feed.
    body = ElementTree.tostring(model, encoding="unicode").replace("\r", "&#13;")
    return f'<?xml version="1.0" ?>\n{body}\n'


def _fill(parent: ElementTree.Element, **children: object) -> None:
    for tag, value in children.items():
        ElementTree.SubElement(parent, tag).text = str(value)
