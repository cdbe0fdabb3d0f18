"""The interface of `popbatch.ppsim`."""

import dataclasses
import math
import pickle
from collections import Counter
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from scipy import stats
from support import (
    ALPHA,
    CYCLE,
    FLIP,
    FRATRICIDE,
    MAJORITY,
    assert_mean,
    average,
    ctrl_c_after,
    fit,
    frozen,
    law_after,
    law_at_time,
)

from popbatch import ppsim
from popbatch.ppsim import Simulation, species
from popbatch.ppsim._population import poisson

START = {"A": 60, "B": 40}


def test_history_has_a_row_for_each_interval_and_the_end():
    simulation = Simulation(START, MAJORITY, seed=1)
    assert list(simulation.history.columns) == simulation.column_names == simulation.state_list == ["A", "B", "U"]
    simulation.run(1, 0.3)
    simulation.run(3, lambda time: time)
    assert list(simulation.history.index) == simulation.times == [0, 0.3, 0.6, 0.9, 1, 2, 4]
    assert simulation.history.index.name == "time (n interactions)"
    assert np.array_equal(simulation.history, simulation.configs)
    assert simulation.simulator.t == simulation.time_to_steps(4) == 400


def test_short_runs_add_up():
    simulation = Simulation({0: 10}, FLIP, seed=1)
    for _ in range(100):
        simulation.run(0.03)
    assert (simulation.time, simulation.simulator.t) == (3, 30)


def test_a_predicate_is_checked_at_both_intervals():
    simulation, checked = Simulation({0: 100}, FLIP, seed=1), []
    simulation.run(lambda config: checked.append(simulation.time) or simulation.time > 1.2, 1, 0.4)
    assert (checked, simulation.times) == ([0, 0.4, 0.8, 1, 1.4], [0, 1, 1.4])


def test_silence_is_reported_at_the_next_check():
    exact, rounded = (Simulation({"L": 30}, FRATRICIDE, seed=1) for _ in range(2))
    exact.run(None, 10, math.inf)
    rounded.run(None, 10, 0.25)
    assert rounded.time == rounded.times[-1] == math.ceil(exact.time * 4) / 4


@pytest.mark.parametrize("null", [lambda a, b: None, lambda a, b: (a, b), lambda a, b: (b, a), lambda a, b: {}])
def test_a_pair_that_changes_nothing_takes_its_mirror_image(null):
    def rule(a, b):
        return (2, 3) if (a, b) == (0, 1) else null(a, b)

    assert Simulation({0: 1, 1: 1}, rule).rule(1, 0) == (3, 2)
    assert Simulation({0: 1, 1: 1}, rule, transition_order="symmetric_enforced").reactions == "0, 1  -->  2, 3"
    ordered = Simulation({0: 1, 1: 1}, rule, transition_order="asymmetric")
    assert ordered.reactions == "0, 1  -->  2, 3      with probability 0.5"
    assert ordered.null_probability == 0.5


def test_both_orders_may_be_given_unless_symmetry_is_enforced():
    rule = {("A", "B"): {("A", "A"): 0.7}, ("B", "A"): ("U", "U"), ("A", "U"): ("B", "A")}
    start = {"A": 3, "B": 3}
    samples = Simulation(start, rule, seed=1).sample_future_configuration(1.5, 3000)
    law = law_after({**rule, ("U", "A"): ("A", "B")}, start, 9)
    assert fit([frozen(row) for row in samples.to_dict("records")], law) > ALPHA
    for form in rule, lambda a, b: rule.get((a, b)):
        with pytest.raises(ValueError, match="asymmetric"):
            Simulation(start, form, transition_order="symmetric_enforced")


def test_keyword_arguments_reach_the_rule_which_is_asked_once_per_pair():
    calls = Counter()

    def capped(a, b, cap):
        calls[a, b] += 1
        return min(a + 1, cap), b

    simulation = Simulation({0: 10}, capped, cap=4, seed=1)
    assert not calls
    simulation.run()
    assert (simulation.config_dict, simulation.state_list) == ({4: 10}, [0, 1, 2, 3, 4])
    simulation.sample_silence_time()
    assert set(calls.values()) == {1}


def test_unbounded_states_run_but_cannot_be_listed():
    simulation = Simulation({1: 100}, lambda a, b: (hash((a, b)), b), seed=1)
    simulation.run(3)
    assert (simulation.history.sum(axis=1) == 100).all()
    with pytest.raises(ValueError, match="more than 3000 states"):
        _ = simulation.config_array


def test_a_state_that_has_not_come_up_is_found_field_by_field():
    class Agent(NamedTuple):
        role: str
        value: int

    def copy(a, b):
        return a._replace(value=max(a.value, b.value)), b

    assert list(Simulation({Agent("a", 1): 1, Agent("b", 0): 50}, copy).history["b"][1]) == [0]


def test_states_that_have_not_come_up_are_found_when_asked_for():
    simulation = Simulation({0: 5, 8: 5}, average)
    assert list(simulation.history["3"]) == [0]
    with pytest.raises(KeyError):
        simulation.history["9"]
    assert simulation.state_dict == {state: state for state in range(9)}
    assert ppsim.state_enumeration({0: 5, 8: 5}, average) == set(range(9))


@dataclasses.dataclass(unsafe_hash=True)
class Agent:
    role: str = "leader"
    wins: int = 0


class Record(NamedTuple):
    role: str = "leader"
    wins: int = 0


@pytest.mark.parametrize("kind", [Agent, Record])
def test_states_with_fields_give_a_multiindex(kind):
    def duel(a, b):
        return (kind("leader", a.wins + 1), kind("follower", b.wins)) if a.role == b.role == "leader" else None

    simulation = Simulation({kind(): 50}, duel, seed=1)
    simulation.run()
    history = simulation.history
    assert history.columns.names == ["role", "wins"]
    roles = history.groupby("role", axis=1).sum()
    assert dict(roles.iloc[-1]) == {"follower": 49, "leader": 1}
    assert roles["leader"].equals(history["leader"].sum(axis=1).rename("leader"))
    assert history.groupby(["wins", "role"], axis=1).sum().iloc[0].unstack().loc[0, "leader"] == 50
    assert len(history.groupby(lambda time: time > 0).sum()) == 2
    assert pickle.loads(pickle.dumps(history)).equals(history)


def test_reset_and_set_config():
    simulation = Simulation(START, MAJORITY, seed=1)
    simulation.run(1)
    first = simulation.config_dict
    simulation.set_config(np.array([1, 2, 3]))
    assert (simulation.times, simulation.config_dict) == ([0, 1, 1], {"A": 1, "B": 2, "U": 3})
    with pytest.raises(ValueError, match="from 2"):
        simulation.reset({"A": 1})
    assert len(simulation.history) == 3
    simulation.reset()
    assert (simulation.time, simulation.times, simulation.config_dict) == (0, [0], START)
    simulation.run(1)
    assert simulation.config_dict != first, "each trial is a new one"


def test_sampling_the_future_leaves_the_simulation_alone():
    simulation = Simulation(START, MAJORITY, seed=1)
    samples = simulation.sample_future_configuration(1, num_samples=5)
    assert (samples.shape, samples.index.name) == ((5, 3), "trial #")
    assert (simulation.time, simulation.config_dict) == (0, START)


def test_silence_times_have_their_exact_mean():
    n = 20
    simulation = Simulation({"L": n}, FRATRICIDE, seed=1)
    assert_mean([simulation.sample_silence_time() for _ in range(2000)], (n - 1) ** 2 / n)


@pytest.mark.parametrize("history_interval", [math.inf, 0.7])
def test_silence_in_continuous_time_has_its_exact_law(history_interval):
    simulation = Simulation({"A": 1, "B": 1, "idle": 1}, {("A", "B"): ("C", "C")}, continuous_time=True, seed=1)
    times = []
    for _ in range(2000):
        simulation.reset()
        simulation.run(None, history_interval, math.inf, timer=False)
        times.append(simulation.time)
    # Three interactions in a unit of time, of which one in three is between A and B.
    assert stats.kstest(times, "expon").pvalue > ALPHA


@pytest.mark.parametrize("mean", [3e8, 1e17, 1e24])
def test_large_poisson_variates_have_their_mean_and_spread(mean):
    rng = np.random.default_rng(1)
    scores = [(poisson(rng, mean) - int(mean)) / math.sqrt(mean) for _ in range(5000)]
    assert stats.kstest(scores, "norm").pvalue > ALPHA


def test_a_reaction_network_follows_its_master_equation():
    a, b, c, d, inert = species("A B C D X")
    network, volume = [(a + b | 2 * c).k(2).r(1.5), (c >> d).k(0.7)], 2.5

    def moves(state):
        na, nb, nc, nd = state
        yield 2 * na * nb / volume, (na - 1, nb - 1, nc + 2, nd)
        yield 1.5 * nc * (nc - 1) / 2 / volume, (na + 1, nb + 1, nc - 2, nd)
        yield 0.7 * nc, (na, nb, nc - 1, nd + 1)

    simulation = Simulation({a: 3, b: 2, inert: 3}, network, volume=volume, seed=1)
    samples = simulation.sample_future_configuration(0.8, 4000)[["A", "B", "C", "D"]]
    samples = list(samples.itertuples(index=False, name=None))
    assert fit(samples, law_at_time(moves, (3, 2, 0, 0), 0.8)) > ALPHA
    assert fit(samples, law_at_time(moves, (3, 2, 0, 0), 0.8 * 8 / 7)) < ALPHA, "the test can tell n from n - 1"


def test_reaction_notation_and_units():
    a, b, c = species(["A", "B", "C"])
    assert str((a + b | c * 2).k(0.5).r(4)) == "A + B (4)<-->(0.5) C + C"
    molar = (a + b >> 2 * c).k(1e6, units=ppsim.RateConstantUnits.mass_action)
    assert molar.rate_constant_stochastic == pytest.approx(1.66053907e-18)
    assert ppsim.concentration_to_count(1e-9, 1e-6) == 602_214_076
    assert ppsim.reactions_to_dict([(2 * a >> b + c).k(3)], 21, 10) == ({(a, a): (b, c)}, 3)
    simulation = Simulation({a: 10}, [a >> b], time_units="seconds")
    simulation.run(1, 0.5)
    assert list(simulation.history.index) == list(pd.to_timedelta([0, 500, 1000], unit="ms"))


def test_time_trials():
    sizes = [10, 20]
    trials = ppsim.time_trials(FRATRICIDE, sizes, lambda n: {"L": n}, None, 1e-3, 1000, seed=1)
    assert list(trials.columns) == ["n", "time"]
    for n in sizes:
        assert_mean(trials[trials.n == n].time, (n - 1) ** 2 / n)
    starts = [{"L": n} for n in sizes]
    brief = ppsim.time_trials(FRATRICIDE, sizes, starts, lambda config: config["L"] <= 10, max_wallclock_time=0)
    assert (list(brief.n), list(brief.time > 0)) == (sizes, [False, True])


@pytest.mark.parametrize("continuous", [False, True])
def test_time_and_history_are_right_after_ctrl_c(continuous):
    simulation = Simulation({0: 10**4}, FLIP, seed=1, continuous_time=continuous)
    with ctrl_c_after(0.2):
        simulation.run(1e9, 1e8)
    assert simulation.times == [0, simulation.time]
    assert simulation.time * 10**4 == pytest.approx(simulation.simulator.t, abs=6 * simulation.simulator.t**0.5)
    before = simulation.time
    simulation.run(1)
    assert simulation.time == pytest.approx(before + 1)


def test_the_record_stays_whole_wherever_ctrl_c_comes():
    simulation = Simulation({0: 10}, FLIP, seed=1)
    for _ in range(100):
        simulation.reset()
        with ctrl_c_after(0.003):
            simulation.run(1e9, 0.1)
        assert len(simulation.history) == simulation.simulator.t + 1 == round(simulation.time * 10) + 1


def test_a_pickled_network_goes_on_as_the_original_does():
    a, b, c = species("A B C")
    original = Simulation({a: 500, b: 500}, [a + b | 2 * c, c >> a], seed=1)
    original.run(1)
    duplicate = pickle.loads(pickle.dumps(original))
    for simulation in original, duplicate:
        simulation.run(2)
    assert original.history.equals(duplicate.history)


def test_plots_show_the_counts():
    simulation = Simulation({"R": 40, "P": 30, "S": 30}, CYCLE, seed=1)
    bars = ppsim.StatePlotter(yscale="symlog")
    lines = ppsim.HistoryPlotter(lambda state: None if state == "P" else "others")
    simulation.add_snapshot(bars)
    simulation.add_snapshot(lines)
    simulation.run(2, 0.5)
    history = simulation.history
    assert [bar.get_height() for bar in bars.ax.patches] == list(bars.config) == list(history.iloc[-1])
    assert [label.get_text() for label in bars.ax.get_xticklabels()] == ["P", "R", "S"]
    [line] = lines.ax.lines
    assert (list(line.get_xdata()), list(line.get_ydata())) == (simulation.times, list(history.R + history.S))
    simulation.set_snapshot_time(0.6)
    assert [bar.get_height() for bar in bars.ax.patches] == list(bars.config) == list(history.loc[0.5])
    assert len(history.plot().lines) == 3
    pyplot.close("all")


A, B = species("A B")


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: Simulation(START, MAJORITY, transition_order="both"), "transition_order"),
        (lambda: Simulation(START, MAJORITY, simulator_method="gillespie"), "simulator_method"),
        (lambda: Simulation(START, MAJORITY, sead=1), "sead"),
        (lambda: Simulation(START, "rules"), "list of reactions"),
        (lambda: Simulation(START, [A >> B]), "species"),
        (lambda: Simulation({A: 9}, [A + B >> A]), r"A \+ B -->.* is not supported"),
        (lambda: Simulation({A: 9}, [3 * A >> 3 * B]), "is not supported"),
        (lambda: Simulation({A: 9}, [(A >> B).k(-1)]), "rate constant"),
        (lambda: Simulation({A: 9}, [A >> B], volume=0), "volume"),
        (lambda: (A >> B).r(2), "no reverse rate"),
        (lambda: Simulation(START, MAJORITY).run(-1), "run_until"),
        (lambda: Simulation(START, MAJORITY).run("silent"), "run_until"),
        (lambda: Simulation(START, MAJORITY).run(1, 0), "history_interval"),
        (lambda: Simulation(START, MAJORITY).simulator.urn, "simulator.urn"),
        (lambda: ppsim.simulator, "simulator"),
    ],
)
def test_what_is_unsupported_fails_by_name(attempt, cause):
    with pytest.raises((ValueError, TypeError, AttributeError, NotImplementedError), match=cause):
        attempt()
