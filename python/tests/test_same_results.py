"""Compiled code gives the interpreter's result, hands the pair to the interpreter, or is refused by line."""

import itertools
import math
import random

import pytest
from generated_rules import ALL, TEMPLATES, Flat, compare, comparisons, source_of
from support import python


@pytest.mark.parametrize("template", ALL)
def test_generated_rules_give_the_interpreters_results(template):
    telling = 0
    for comparison in comparisons(template, seed=1, tries=30):
        assert not comparison.differences, comparison.source + comparison.differences[0]
        telling += comparison.native > 0
        if telling == 2:
            break
    assert telling == 2, "compiled code has refused these rules, or has handed all their pairs to the interpreter"


def test_rules_are_generated_from_all_that_is_allowed():
    from popbatch._compiling import allowed

    constructs = {*allowed.FUNCTIONS, *allowed.METHODS, *allowed.BINARY_OPERATORS, *allowed.UNARY_OPERATORS}
    assert constructs == {key for key in TEMPLATES if not isinstance(key, str)}


def rule_with(template):
    return source_of(random.Random(1), template)


@pytest.mark.parametrize(
    "template",
    [
        "S: w = [1]\nw += [0.9]\nx = draw.choice(w)",
        "I: int(math.pow(u.b % 30, 13))",
        "I: math.ceil(BIG + u.flag) % 2",
        "N: (BIG if u.flag else 0.5) % 2",
        "N: max(BIG + u.flag, 0.5) % 2",
        "C: sum([0.1] * 10) >= 1",
        "I: int(TRUTHS[0]) + TRUTHS[u.b % 3]",
        "C: any([z > u.a for z in w]) and all([z for z in MIXED if z != u.b])",
    ],
)
def test_a_value_keeps_its_type_in_native_code(template):
    comparison = compare(rule_with(template), Flat, random.Random(1))
    assert comparison.differences == []
    assert comparison.native >= 15


@pytest.mark.parametrize(
    "expression",
    [
        "int(math.gamma(13))",
        "math.lgamma(u.a)",
        "math.hypot(u.a, 1)",
        "{{u.a, 5}} <= {{2, 3}}",
        "TRUTHS[0] + TRUTHS[1]",
        "u.a is u.b",
        "[u.a] == [u.b]",
        "REAL[0, 0] ** 2",
    ],
)
def test_what_is_not_shown_to_be_the_same_is_refused(expression):
    with pytest.raises(TypeError, match=r"cannot compile <generated .*>, line 8"):
        compare(rule_with(f"N: {expression}"), Flat, random.Random(1))


def test_a_comprehension_does_not_see_the_variable_that_it_hides():
    source = rule_with("L: [x + y for x in w for y in (y, 1)] if u.flag else w")
    comparison = compare(source, Flat, random.Random(1))
    assert comparison.differences == []
    assert 0 < comparison.native < 40


def test_numba_cannot_switch_off_the_check_of_an_index():
    script = (
        "import random, generated_rules as g;"
        "source = g.source_of(random.Random(1), 'I: [1, 2, 3][u.b % 5] + WHOLE[v.b % 6]');"
        "found = g.compare(source, g.Flat, random.Random(1));"
        "print(found.differences, 0 < found.native < 40)"
    )
    assert python("-c", script, NUMBA_BOUNDSCHECK="0") == "[] True\n"


def test_a_planted_difference_is_found(monkeypatch):
    from popbatch._compiling import allowed

    monkeypatch.setitem(allowed.FUNCTIONS, round, allowed.FUNCTIONS[math.floor])
    found = itertools.chain.from_iterable(one.differences for one in comparisons(*TEMPLATES[round], seed=1, tries=30))
    assert any(found)
