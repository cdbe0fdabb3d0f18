"""Draws inside a rule have their exact law."""

import collections
import functools
from fractions import Fraction

import pytest
from support import ALPHA, fit, frozen, law_after

import popbatch as pb


def drawing(u, v, draw, p=0.3):
    if draw.coin(p):
        return min(draw.geometric(0.6), 3), v
    return (u, draw.integer(u + 1)) if u else (draw.choice([1, 0, 3]), v)


def written_out(u, v):
    law = dict.fromkeys(((x, y) for x in range(4) for y in range(4)), 0.0)
    for g, share in ((1, 0.6), (2, 0.24), (3, 0.16)):
        law[g, v] += 0.3 * share
    for pair, share in [((u, k), 1 / (u + 1)) for k in range(u + 1)] if u else [((0, v), 0.25), ((2, v), 0.75)]:
        law[pair] += 0.7 * share
    return law


TABLE = {(u, v): written_out(u, v) for u in range(4) for v in range(4)}


@pytest.mark.parametrize("compile", [False, True])
def test_runs_have_the_law_and_a_planted_bias_is_found(compile):
    protocol, law = pb.Protocol(drawing, compile=compile), law_after(TABLE, {0: 4}, 6)
    trials = functools.partial(pb.run, protocol, {0: 4}, until="interactions=6", trials=20000, seed=1)
    assert fit(list(map(frozen, trials().counts)), law) > ALPHA
    assert fit(list(map(frozen, trials(params={"p": 0.33}).counts)), law) < ALPHA


def test_check_gives_the_same_as_with_the_probabilities_written_out():
    until = pb.everyone(3)
    drawn, written = (pb.check(pb.Protocol(rule, until=until), {0: 3}) for rule in (drawing, TABLE))
    assert drawn.expected_interactions == pytest.approx(written.expected_interactions, rel=1e-9)


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        (lambda u, v, draw: (draw.coin(2), v), "from 0 to 1"),
        (lambda u, v, draw: (draw.integer(-1), v), "at least 1"),
        (lambda u, v, draw: (draw.choice([]), v), "weights"),
        (lambda u, v, draw: (max(draw.geometric() for _ in range(16)), v), "draw.choice"),
    ],
)
def test_a_bad_draw_is_refused(rule, words):
    with pytest.raises(ValueError, match=words):
        pb.run(rule, {0: 2}, until="time=1")


def test_a_parameter_may_still_be_called_draw():
    assert pb.run(lambda u, v, draw: (draw, draw), {0: 2}, params={"draw": 7}).counts[0] == {7: 2}


def test_states_that_do_not_fit_the_start_are_kept_as_they_are():
    steps = {(0, False): (2**70, True), (2**70, True): ("word", None), ("word", None): (0.5, 2), (0.5, 2): 7}
    simulation = pb.Simulation(lambda u, v: (steps.get(u, u), v), {(0, False): 50}, seed=1)
    simulation.run(every=1)
    assert set(simulation.history.columns) == {*steps, 7}
    assert simulation.counts == {7: 50}


def test_a_value_keeps_its_type_where_that_matters():
    named = collections.namedtuple("named", "x y")
    assert pb.run(lambda u, v: (named(1, 1) if u == (0, 0) else named(u.x, 2), v), {(0, 0): 2}).counts[0] == {(1, 2): 2}
    assert pb.run(lambda u, v: (Fraction(1) if u == 0 else u / 3 if u == 1 else u, v), {0: 2}).counts[0] == {
        Fraction(1, 3): 2
    }
