"""Generated formulas have their exact value in each place that takes one. Python's fractions say what that is."""

import json
import math
import random
from fractions import Fraction
from typing import NamedTuple

import pytest
from matplotlib import pyplot

import popbatch as pb
from popbatch import _native

N = 1000
CASES = 40
SUM, PRODUCT, SIGN, POWER, ATOM = range(5)
FUNCTIONS = {
    "floor": math.floor,
    "ceil": math.ceil,
    "abs": abs,
    "round": lambda x: math.floor(x + Fraction(1, 2)),
    "min": min,
    "max": max,
}


class Formula(NamedTuple):
    text: str
    value: Fraction
    binds: int = ATOM

    def within(self, least):
        """Its text, with parentheses only if it binds less tightly than this."""
        return self.text if self.binds >= least else f"({self.text})"


def generate(rng, names, depth):
    if depth == 0:
        digits = rng.randrange(1, 200)
        literals = [str(digits % 12), f"{digits / 10}", f"{digits / 100}", f"{digits}e-1", f"{digits % 9}e1"]
        text = rng.choice([*literals, *names, *names])
        return Formula(text, Fraction(names.get(text, text)))
    a, b = (generate(rng, names, rng.randrange(depth)) for _ in range(2))
    space = rng.choice(["", " "])
    match rng.choice(["+", "+", "-", "*", "*", "/", "/", "^", "sign", "mod", *FUNCTIONS]):
        case "+":
            return Formula(f"{a.within(SUM)}{space}+{space}{b.within(PRODUCT)}", a.value + b.value, SUM)
        case "-":
            return Formula(f"{a.within(SUM)}{space}-{space}{b.within(PRODUCT)}", a.value - b.value, SUM)
        case "*":
            return Formula(f"{a.within(PRODUCT)}{space}*{space}{b.within(SIGN)}", a.value * b.value, PRODUCT)
        case "/":
            return Formula(f"{a.within(PRODUCT)}{space}/{space}{b.within(SIGN)}", a.value / b.value, PRODUCT)
        case "^":
            exponent = rng.choice([-2, -1, 2, 3])
            return Formula(f"{a.within(ATOM)}{rng.choice(['^', '**'])}{exponent}", a.value**exponent, POWER)
        case "sign":
            return Formula(f"-{a.within(SIGN)}", -a.value, SIGN)
        case "mod":
            return Formula(f"(floor({a.text}) mod 7)", Fraction(math.floor(a.value) % 7))
        case "min" | "max" as name:
            return Formula(f"{name}({a.text},{space}{b.text})", FUNCTIONS[name](a.value, b.value))
        case name:
            return Formula(f"{name}({a.text})", Fraction(FUNCTIONS[name](a.value)))


def formulas(place, low, high, names, *, is_whole=False):
    """Those with a value from `low` to `high`, and with a name if there are `names`."""
    rng, found = random.Random(place), []
    while len(found) < CASES:
        try:
            formula = generate(rng, names, rng.randrange(1, 5))
        except ZeroDivisionError:
            continue
        words = formula.text.replace("min", "").replace("round", "")
        has_name = not names or any(name in words for name in names)
        if low <= formula.value <= high and has_name and (formula.value.denominator == 1 or not is_whole):
            found.append(formula)
    return found


EPIDEMIC = {("I", "S"): ("I", "I")}
START = {"I": 1, "S": N - 1}
FILE = "I + S -> I + I\n"
STARTED = FILE + "init I = 1, S = rest\n"


def first(protocol, init=None, **arguments):
    return pb.run(protocol, init, **{"n": N, "until": "time=0", "seed": 1} | arguments).iloc[0]


def stepped(**arguments):
    simulation = pb.Simulation(EPIDEMIC, START, seed=1)
    simulation.run(**arguments)
    return simulation


def replaced(amount):
    simulation = stepped(time=0)
    simulation.set_counts({"I": amount, "S": "rest"})
    return simulation.counts["I"]


def whole(a, b, k: int):
    return None


def untyped(a, b, k):
    return None


def even(value):
    return math.floor(value) + math.floor(value) % 2


def close(value):
    return pytest.approx(float(value), rel=1e-14)


def by_time(value):
    return math.ceil(value * N)


# Each place has what it makes of a value, and gets a formula's text and a function that writes a protocol file.
PLACES = {
    "init": (math.floor, lambda f, _: first(EPIDEMIC, {"I": f, "S": "rest"}).counts["I"]),
    "own init": (math.floor, lambda f, _: first(pb.Protocol(EPIDEMIC, init={"I": f, "S": "rest"})).counts["I"]),
    "file init": (math.floor, lambda f, file: first(file(f"{FILE}init I = {f}, S = rest")).counts["I"]),
    "set_counts": (math.floor, lambda f, _: replaced(f)),
    "bias": (even, lambda f, _: first("backup-majority", bias=f).bias),
    "swept bias": (even, lambda f, _: pb.sweep("backup-majority", n=N, bias=f, until="time=0").bias[0]),
    "built-in parameter": (math.floor, lambda f, _: first("stable-majority", params={"s": f}).params["s"]),
    "whole parameter": (math.floor, lambda f, _: first(whole, START, params={"k": f}).params["k"]),
    "parameter": (close, lambda f, _: first(untyped, START, params={"k": f}).params["k"]),
    "range": (close, lambda f, _: pb.sweep(untyped, START, n=N, params={"k": f"{f}..{f}"}).k[0]),
    "default": (close, lambda f, file: first(file(f"param k = {f}\n{STARTED}")).params["k"]),
    "whole default": (math.floor, lambda f, file: first(file(f"param whole k = {f}\n{STARTED}")).params["k"]),
    "time": (by_time, lambda f, _: first(EPIDEMIC, START, until=f"time={f}").interactions),
    "time of a step": (by_time, lambda f, _: stepped(time=f).interactions),
    "every": (by_time, lambda f, _: round(N * stepped(time=N, every=f).history.index[1])),
    "interactions": (math.floor, lambda f, _: first(EPIDEMIC, START, until=f"interactions={f}").interactions),
    "interactions of a step": (math.floor, lambda f, _: stepped(interactions=f).interactions),
    "until": (math.ceil, lambda f, _: first(EPIDEMIC, START, until=f"count(I) >= {f}").counts["I"]),
    "until, on two counts": (
        math.ceil,
        lambda f, _: first(EPIDEMIC, START, until=f"2 count(I) + count(S) - n >= {f}").counts["I"],
    ),
    "at_least": (math.ceil, lambda f, _: stepped(until=pb.at_least(f, "I")).counts["I"]),
    "at_most": (math.floor, lambda f, _: first(EPIDEMIC, START, until=pb.at_most(f, "S")).counts["S"]),
    "stop": (math.ceil, lambda f, file: first(file(f"{STARTED}stop count(I) >= {f}"), until="end").counts["I"]),
    "measure": (close, lambda f, file: first(file(f"{STARTED}measure m = {f}")).measure_m),
    "probability": (
        lambda value: close(value / N),
        lambda f, file: pb.states(file(f"I + S -> I + I : ({f}) / {N}"), START).rules.probability[0],
    ),
    "rate": (
        lambda value: pytest.approx(float(1 / value), rel=1e-9),
        lambda f, file: pb.check(file(f"network\nA -> B : {f}\ninit A = 1"), n=N).expected_time,
    ),
    "coefficient": (
        math.floor,
        lambda f, file: first(file(f"network\nA -> floor({f})*B\ninit A = 1"), until="end").counts["B"],
    ),
}


@pytest.fixture
def file(tmp_path):
    def write(text):
        (path := tmp_path / "p.pp").write_text(text)
        return path

    return write


@pytest.mark.parametrize("place", PLACES)
def test_a_formula_in_n_has_its_exact_value(place, file):
    expected, found = PLACES[place]
    for formula in formulas(place, 2, 20 if place == "coefficient" else N - 2, {"n": N}):
        assert found(formula.text, file) == expected(formula.value), formula


@pytest.mark.filterwarnings("ignore:.*since a remainder")
def test_a_formula_of_the_counts_has_its_exact_value(file):
    for formula in formulas("counts", -1e9, 1e9, {"count(I)": 300, "count(S)": 700, "k": Fraction(5, 2)}):
        exact = f"{formula.value.numerator}/{formula.value.denominator}"
        start = f"param k = 2.5\nstates I, S, yes, no\ninit I = 300, S = 700\nmeasure m = {formula.text}\n"
        assert first(file(start)).measure_m == close(formula.value), formula
        for sign, holds in (">=", True), (">", False), ("=", True), ("!=", False):
            predicate = f"{formula.text} {sign} {exact} + count(yes)"
            assert (first(file(f"{start}goal {predicate}"), until="end").outcome == "correct") == holds, predicate
            assert (pb.Simulation(file(start)).run(predicate) == "condition") == holds, predicate


def test_a_number_by_itself_may_be_a_formula(capfd):
    for formula in formulas("sizes", 2, 1e6, {}, is_whole=True):
        assert first("epidemic", n=formula.text).n == pb.sweep("epidemic", n=formula.text).n[0] == formula.value
        options = [f"--n={formula.text}", f"--seed={formula.text}", f"--until=interactions={formula.text}"]
        assert _native.main(["popbatch", "run", "epidemic", "--json", *options]) == 0
        row = json.loads(capfd.readouterr().out)
        assert row["n"] == row["seed"] == row["interactions"] == formula.value, formula
    for formula in formulas("fractions", 2, 1e6, {}):
        if formula.value.denominator > 1:
            with pytest.raises(ValueError, match="fractional"):
                first("epidemic", n=formula.text)


def test_a_report_gives_a_formula_its_value():
    rows = pb.sweep("epidemic", n=N, trials=2, seed=1)
    ax = pyplot.figure().subplots()
    for formula in formulas("report", 1e-3, 1e6, {"n": N}):
        pb.plot(rows, ax=ax, x=formula.text, y=f"({formula.text}) * states_used", legend=False)
        [[x, y]] = ax.containers[-1].lines[0].get_xydata()
        assert (x, y) == (close(formula.value), close(2 * formula.value)), formula
    pyplot.close(ax.figure)
