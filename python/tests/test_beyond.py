"""Rules of more agents, gossip and networks, written in Python."""

import math
import pickle
import random
from dataclasses import dataclass

import pytest

import popbatch as pb
from popbatch import ppsim


def majority(u, *others, draw):
    lead = sum(1 if other == "A" else -1 for other in others) or (1 if draw.coin() else -1)
    return ("A" if lead > 0 else "B", *others)


def opinions(n, bias):
    return {"A": (n + bias) // 2, "B": (n - bias) // 2}


def agents(j=3):
    return j + 1


MAJORITY = pb.Protocol(majority, agents=agents, init=opinions, correct="A")


@pytest.mark.parametrize("scheduler", ["sequential", "gossip"])
@pytest.mark.parametrize("j", [1, 2, 5])
def test_a_rule_of_several_agents_has_the_chain_of_the_built_in_one(j, scheduler):
    options = {"n": 9, "bias": 3, "params": {"j": j}, "scheduler": scheduler}
    ours, built_in = pb.check(MAJORITY, **options), pb.check("j-majority", **options)
    assert ours.outcomes == pytest.approx(built_in.outcomes)
    assert ours.expected_time == pytest.approx(built_in.expected_time)


def test_a_dict_and_a_rule_that_changes_its_arguments_mean_the_same():
    @dataclass(unsafe_hash=True)
    class Agent:
        knows: bool

    def spread(u, v, w):
        if u.knows + v.knows + w.knows == 2:
            u.knows = v.knows = w.knows = True

    listed = pb.Protocol({("I", "I", "S"): ("I", "I", "I")}, agents=3, symmetric=True)
    times = [
        pb.check(pb.Protocol(spread, agents=3, compile=True), {Agent(True): 2, Agent(False): 2}).expected_interactions,
        pb.check(listed, {"I": 2, "S": 2}).expected_interactions,
    ]
    assert times == pytest.approx([2 + 4 / 3] * 2)


def predation(birth=1.0):
    rabbit, fox = pb.species("R F")
    return [rabbit + fox >> 2 * fox, (rabbit >> 2 * rabbit).k(birth), fox >> pb.nothing]


def test_a_network_has_the_run_of_its_rate_equations():
    """The Lotka-Volterra equations keep this quantity. Chance moves it by about 10^-5."""
    protocol = pb.Protocol(predation, network=True, init={"R": "2n", "F": "n/2"})
    frame = pb.trace(protocol, n=1e10, until="time=2", every=0.5, seed=1) / 1e10
    kept = frame.R - frame.R.map(math.log) + frame.F - frame.F.map(math.log)
    assert frame.index[-1] == 2
    assert frame.F.iloc[-1] > 1.5
    assert list(kept) == pytest.approx([2.5] * 5, abs=1e-3)


def test_species_and_their_names_stand_for_each_other():
    monomer, dimer = ppsim.species("M D")
    protocol = pb.Protocol([(2 * monomer | dimer).k(2).r(0.5)], measures={"dimers": lambda counts: counts[dimer]})
    row = pb.run(protocol, {monomer: 100}, until=pb.at_least(20, dimer), seed=1).iloc[0]
    assert row.counts == {"M": 60, "D": 20}
    assert row.counts[dimer] == row.measure_dimers == 20
    assert row.interactions is None


@pytest.mark.parametrize(
    "make",
    [
        lambda: pb.Simulation(predation(), {"R": 500, "F": 900}, n=1000, seed=1),
        lambda: pb.Simulation(MAJORITY, n=10**6, scheduler="gossip", seed=1),
        lambda: pb.Simulation("j-majority", n=10**6, seed=1),
    ],
)
def test_a_simulation_is_pickled_and_keeps_its_model(make):
    simulation = make()
    simulation.run(time=2, every=0.5)
    assert list(simulation.history.index) == [0, 0.5, 1, 1.5, 2]
    twin = pickle.loads(pickle.dumps(simulation))
    for one in (simulation, twin):
        one.run(time=3)
    assert (twin.time, twin.counts) == (5, simulation.counts)


def test_a_network_may_start_with_nothing():
    [x] = pb.species("X")
    simulation = pb.Simulation([pb.nothing >> x], {x: 0}, n=10, seed=1)
    assert simulation.run(pb.at_least("3n", x)) == "condition"
    assert (simulation.counts, simulation.n, simulation.interactions) == ({"X": 30}, 10, None)


def test_a_sweep_over_rates_resumes_and_notices_a_changed_network(tmp_path):
    [x] = pb.species("X")
    rates = [1.0]

    def decay(k):
        return [(x >> pb.nothing).k(k * max(rates))]

    def sweep():
        protocol = pb.Protocol(decay, network=True, init={x: "n"})
        return pb.sweep(protocol, n=10**8, params={"k": [1, 100]}, seed=1, out=tmp_path / "decay.csv")

    rows = sweep()
    assert all(15 < time < 35 for time in rows.parallel_time * rows.k)
    assert rows.interactions.isna().all()
    assert rows.equals(sweep())
    rates.append(2.0)
    with pytest.raises(ValueError, match="has changed"):
        sweep()


def test_a_rule_that_draws_by_itself_is_warned_of():
    rule = pb.Protocol(lambda u, v, w: (random.choice([v, w]), v, w), agents=3)
    with pytest.raises(ValueError, match="draws random numbers"):
        pb.run(rule, {"A": 5, "B": 5}, until="time=1")


@pytest.mark.parametrize(
    ("call", "error", "cause"),
    [
        (lambda: pb.Protocol(majority, agents=1), ValueError, "from 2 to 21"),
        (lambda: pb.run({("A", "A", "B"): ("A", "A", "A")}, {"A": 3}), TypeError, "agents="),
        (lambda: pb.run(pb.Protocol(lambda u, v, w: (u, v), agents=3), {"A": 3}), TypeError, "all 3 agents"),
        (lambda: pb.run(pb.Protocol(lambda u, v, w: 1 / 0, agents=3), {"A": 3}), ZeroDivisionError, "division"),
        (lambda: pb.run(lambda u, v: (u, u), {"A": 1, "B": 1}, scheduler="gossip"), ValueError, "changes a partner"),
        (lambda: pb.run(predation(-1), {"R": 1}), ValueError, "rate constant"),
        (lambda: pb.Simulation(predation(), {"R": 1}).run(interactions=1), ValueError, "no interactions"),
        (lambda: pb.run(pb.Protocol(lambda *_: None, agents=5), dict.fromkeys(range(30), 9)), ValueError, "limit"),
    ],
)
def test_mistakes_are_named(call, error, cause):
    with pytest.raises(error, match=cause):
        call()
