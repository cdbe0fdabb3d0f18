"""Reaction networks exported to GillesPy2 and StochKit.

Each comparison of laws fails by chance with probability at most `ALPHA`.
"""

import runpy
import sys
from xml.etree import ElementTree

import gillespy2
import numpy as np
import pytest
from scipy import stats
from support import ALPHA, ROOT

from popbatch import ppsim

A, B, C, D, INERT = ppsim.species("A B C D X")
START, VOLUME, TIME, SAMPLES = {A: 8, B: 5, INERT: 2}, 6.0, 1.0, 1000
NAMES = ["A", "B", "C", "D"]

# GillesPy2 uses an old interface of the module ast.
pytestmark = pytest.mark.filterwarnings("ignore:visit_Num:DeprecationWarning")
needs_the_old_ast = pytest.mark.xfail(
    sys.version_info >= (3, 14), reason="GillesPy2 loses the numbers in its formulas", raises=SyntaxError, strict=True
)


def network(pairing=1.5):
    return [(A + B | 2 * C).k(2).r(pairing), (C >> D).k(0.7), (2 * A >> B + D).k(0.6)]


def agreement(model, reactions, volume=VOLUME):
    """The least p-value of the counts at the end, times the number of tests."""
    model.timespan(np.array([0, TIME]))
    runs = model.run(solver=gillespy2.NumPySSASolver(model=model), number_of_trajectories=SAMPLES, seed=1)
    ours = ppsim.Simulation(START, reactions, volume=volume, seed=1).sample_future_configuration(TIME, 10 * SAMPLES)
    found = []
    for name in NAMES:
        theirs = [run[name][-1] for run in runs]
        # The first test is conservative on counts, so the second watches the means.
        found += [stats.ks_2samp(theirs, ours[name], method="asymp"), stats.ttest_ind(theirs, ours[name])]
    return min(test.pvalue for test in found) * len(found)


@needs_the_old_ast
def test_gillespy2_runs_the_same_process():
    model = ppsim.gillespy2_format(START, network(), VOLUME)
    assert agreement(model, network()) > ALPHA
    assert agreement(model, network(pairing=0.75)) < ALPHA, "the test can tell a factor of 2 for 2C"
    assert agreement(model, network(), 1.25 * VOLUME) < ALPHA, "the test can tell another volume"


@needs_the_old_ast
def test_gillespy2_imports_the_stochkit_file(tmp_path):
    ppsim.write_stochkit_file(tmp_path / "model.xml", network(), START, VOLUME)
    model = gillespy2.core.model.StochMLDocument.from_file(str(tmp_path / "model.xml")).to_model("imported")
    # Two of x molecules react at c x (x - 1) / 2 in StochKit, and GillesPy2's import leaves out the division.
    assert agreement(model, network()) < ALPHA, "the test can tell"
    for reaction in model.listOfReactions.values():
        if 2 in reaction.reactants.values():
            reaction.marate.expression = f"{reaction.marate.expression} / 2"
    assert agreement(model, network()) > ALPHA


def test_molar_constants_and_any_stoichiometry_are_exported():
    molar = (A + B >> C).k(3 * ppsim.avogadro, units=ppsim.RateConstantUnits.mass_action)
    model = ElementTree.fromstring(ppsim.stochkit_format(START, [molar, (C >> A + B).k(5), 2 * A + B >> D], 2))
    assert [float(rate.text) for rate in model.iter("Rate")] == pytest.approx([1.5, 5, 0.25])
    assert [model.findtext(tag) for tag in ("NumberOfReactions", "NumberOfSpecies")] == ["3", "5"]
    [rate] = ppsim.gillespy2_format(START, [molar], 2).listOfParameters.keys() - {"vol"}
    assert ppsim.gillespy2_format(START, [molar], 2).get_parameter(rate).value == pytest.approx(3)


def test_text_stays_text(tmp_path):
    text, path = '</Id><x a="1"/>&amp; ]]> é\r\n⊥', tmp_path / "model.xml"
    odd = ppsim.Specie(text)
    # ppsim 0.1.6 works only with the counts first, against its own signature.
    ppsim.write_stochkit_file(path, {odd: 3}, [odd >> A], name=text)
    model = ElementTree.parse(path).getroot()
    assert model.findtext("Description") == model.findtext(".//Species/Id") == text
    assert model.find(".//SpeciesReference").attrib == {"id": text, "stoichiometry": "1"}
    assert model.findtext(".//InitialPopulation") == "3"


def test_species_may_have_the_names_of_rates():
    r0, capital = ppsim.species("r0 R0")
    model = ppsim.gillespy2_format({r0: 4}, [r0 >> capital])
    assert {name: one.initial_value for name, one in model.listOfSpecies.items()} == {"r0": 4, "R0": 0}


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: ppsim.stochkit_format(START, network(), name="a\0"), "XML cannot hold"),
        (lambda: ppsim.stochkit_format(START, network(), 0), "volume"),
        (lambda: ppsim.stochkit_format({"A": 1}, network()), "species"),
        (lambda: ppsim.stochkit_format({A: -1}, network()), "count"),
        (lambda: ppsim.stochkit_format(START, {("A", "B"): ("B", "B")}), "list of reactions"),
        (lambda: ppsim.stochkit_format(START, [(A >> B).k(-1)]), "rate constant"),
        (lambda: ppsim.gillespy2_format(START, [3 * A >> B]), "more than two reactants"),
        (lambda: ppsim.gillespy2_format(START, [A >> ppsim.Specie("f(1)")]), "like a variable"),
        (lambda: ppsim.stochkit_format(START, [2 * A + 2 * B >> C]), "more than three reactants"),
    ],
)
def test_what_cannot_be_exported_is_refused(attempt, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        attempt()


@pytest.mark.parametrize("name", ["vol", "e", "t", "time", "__debug__", "\N{MICRO SIGN}"])
def test_a_name_that_gillespy2_reads_as_something_else_is_refused(name):
    with pytest.raises(ValueError, match=f"species '{name}', which it reads as"):
        ppsim.gillespy2_format(START, [ppsim.Specie(name) >> A])


def test_the_benchmark_gives_batss_the_rate_of_an_ordered_pair_for_each_rule():
    reactions = runpy.run_path(str(ROOT / "benches" / "time_batss.py"))["reactions"]
    rules = [[0, 0, 1, 1], [0, 1, 2, 2], [1, 0, 2, 2]]
    assert [reaction.rate_constant for reaction in reactions([A, B, C], rules)] == [1, 2]


def test_a_missing_gillespy2_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "gillespy2", None)
    with pytest.raises(ImportError, match="pip install gillespy2"):
        ppsim.gillespy2_format(START, network())
