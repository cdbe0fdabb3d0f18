"""What scripts written for ppsim 0.1.6 rely on, beyond its documentation."""

import copy
import dataclasses
import math
import pickle
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from support import ALPHA, FLIP, FRATRICIDE, MAJORITY, average, fit, frozen, law_after

from popbatch import ppsim
from popbatch.ppsim import Simulation, species

START = {"A": 60, "B": 40}


def test_tables_are_kept_between_reads_and_follow_the_record():
    simulation = Simulation(START, MAJORITY, seed=1)
    configs = simulation.configs
    for rows in 3, 5:
        simulation.run(2)
        assert len(configs) == rows, "the list grows in place"
        for name in "history", "configs", "state_list", "state_dict":
            assert getattr(simulation, name) is getattr(simulation, name)
        assert np.array_equal(simulation.history, configs)
        simulation.history.iloc[0] = 0
    simulation.set_config({"A": 99, "new": 1})
    assert list(simulation.history.iloc[0]) == list(simulation.configs[0]) == [60, 40, 0, 0]
    assert list(simulation.history["new"]) == [0, 0, 0, 0, 0, 1]
    simulation.time_units = "s"
    assert simulation.history.index[-1] == pd.Timedelta(seconds=4)
    simulation.reset()
    assert len(simulation.history) == len(simulation.configs) == 1


@pytest.mark.parametrize("seed", range(3))
def test_a_function_with_few_states_has_all_its_columns_and_bars(seed):
    simulation, bars = Simulation({0: 3, 19: 3}, average, seed=seed), ppsim.StatePlotter()
    simulation.run()
    assert list(simulation.history.columns) == simulation.column_names == [str(state) for state in range(20)]
    assert simulation.sample_future_configuration(1, 2).shape == (2, 20)
    simulation.reset({0: 3, 24: 3})
    simulation.add_snapshot(bars)
    assert bars.categories == list(range(25))
    pyplot.close("all")


def test_a_function_with_many_states_has_columns_for_those_that_came_up():
    simulation = Simulation({0: 5, 400: 5}, average, seed=1)
    assert list(simulation.history.columns) == list(pickle.loads(pickle.dumps(simulation)).history) == ["0", "400"]
    assert list(simulation.history["100"]) == [0]
    simulation.run(2, 0.1)
    assert (simulation.history.sum(axis=1) == 10).all()
    assert 2 < simulation.history.shape[1] < 200
    with pytest.warns(UserWarning, match="read the history again"):
        assert len(simulation.state_list) == 401
    assert simulation.history.shape == (21, 401)


def test_listing_the_columns_survives_a_pair_that_never_meets():
    def rule(a, b):
        assert (a, b) != ("L", "L")
        return ("L", "G") if (a, b) == ("L", "F") else None

    simulation = Simulation({"L": 1, "F": 5}, rule, seed=1)
    simulation.run()
    assert dict(simulation.history.iloc[-1]) == {"F": 0, "G": 5, "L": 1}


@pytest.mark.parametrize("end", [1, 0.3, 7, math.pi, math.log(1000), 1e-7 / 3, 1e7 / 7])
def test_an_interval_that_divides_the_run_gives_that_many_records(end):
    for parts in range(1, 60):
        for step in end / parts, np.diff(np.linspace(0, end, parts + 1))[-1]:
            simulation = Simulation({"L": 2}, FRATRICIDE, seed=1)
            simulation.run(end, step)
            assert simulation.times == pytest.approx(np.linspace(0, end, parts + 1), rel=1e-13)
            assert simulation.times[-1] == end


def test_a_record_that_is_truly_short_of_the_end_is_kept():
    simulation = Simulation({0: 10}, FLIP, seed=1)
    simulation.run(1, 0.333333333)
    assert simulation.times == [0, 0.333333333, 0.666666666, 0.999999999, 1]


@pytest.mark.parametrize(("step", "n"), [(1 / 3, 3), (1 / 49, 49), (1 / 997, 997), (np.float32(0.02), 50)])
def test_steps_of_one_interaction_add_up(step, n):
    simulation = Simulation({0: n}, FLIP, seed=1)
    for made in range(1, n + 1):
        simulation.run(step)
        assert simulation.simulator.t == made
    assert simulation.time == 1


@pytest.mark.parametrize("as_function", [False, True])
@pytest.mark.parametrize(
    ("result", "takes_mirror"),
    [
        ({("A", "A"): 0}, False),
        ({("A", "A"): 0.0, ("A", "B"): 1.0}, False),
        ({("B", "A"): 0.5}, False),
        ({("B", "A"): 1}, True),
        ({("A", "B"): 0.5}, True),
        ({}, True),
    ],
)
def test_a_random_rule_that_changes_nothing_does_not_take_its_mirror_image(result, takes_mirror, as_function):
    rules = {("A", "B"): result, ("B", "A"): ("B", "B")}
    simulation = Simulation({"A": 1, "B": 1}, (lambda a, b: rules.get((a, b))) if as_function else rules, seed=1)
    assert simulation.null_probability == (0 if takes_mirror else 0.5)
    left = simulation.sample_future_configuration(0.5, 500)["A"]
    assert not left.any() if takes_mirror else fit(list(left), {0: 0.5, 1: 0.5}) > ALPHA


def test_a_scan_keeps_its_columns_at_probability_0():
    a, b = species("A B")
    for start, rule in [
        ({"A": 5}, {("A", "A"): {("A", "B"): 0}}),
        ({"A": 5}, lambda x, y: {("A", "B"): 0}),
        ({a: 5}, [(2 * a >> 2 * b).k(0)]),
    ]:
        assert Simulation(start, rule).history.to_dict("list") == {"A": [5], "B": [0]}


def test_endless_states_behind_probability_0_are_not_listed():
    simulation = Simulation({0: 5}, lambda a, b: {(a + 1, b): 0.5 if a % 10 < 3 else 0}, seed=1)
    assert simulation.state_list == copy.deepcopy(simulation).state_list == [0, 1, 2, 3]
    simulation.set_config({10: 5})
    simulation.run()
    assert list(simulation.history) == ["0", "1", "2", "3", "10", "11", "12", "13"]
    assert list(simulation.history.iloc[-1]) == [0] * 7 + [5]


@pytest.mark.parametrize("continuous", [False, True])
@pytest.mark.parametrize(("interval", "offsets"), [(5, {0}), (0.3, {0, 0.3, 0.6, 0.9})])
@pytest.mark.parametrize("condition", [None, lambda config: config["L"] == 1])
def test_time_trials_also_checks_at_each_whole_time(condition, interval, offsets, continuous):
    trials = ppsim.time_trials(FRATRICIDE, [8], [{"L": 8}], condition, interval, seed=1, continuous_time=continuous)
    assert {round(time % 1, 9) for time in trials.time} == offsets
    assert len({int(time) % 5 for time in trials.time}) == 5


@pytest.mark.parametrize("condition", [None, lambda config: config["L"] == 1])
def test_time_trials_reports_the_first_check_after_the_end(condition):
    def ended(steps):
        return law_after(FRATRICIDE, {"L": 4}, steps).get(frozen({"L": 1, "F": 3}), 0)

    checks = [whole + part for whole in range(30) for part in (0, 0.75)]
    law = dict(zip(checks[1:], np.diff([ended(int(4 * time)) for time in checks]), strict=True))
    trials = ppsim.time_trials(FRATRICIDE, [4], [{"L": 4}], condition, 0.75, 2000, seed=1)
    assert fit(list(trials.time), law) > ALPHA


@pytest.mark.parametrize(
    "chances",
    [
        np.array([0.6, 0.4], dtype=np.float32),
        [0.6000004, 0.4000004],
        [0.6, 0.4, 1 - np.float32(0.6) - np.float32(0.4)],
        [Fraction(3, 5), Fraction(2, 5)],
    ],
)
def test_probabilities_may_have_the_rounding_errors_of_single_precision(chances):
    result = dict(zip([(0, 1), (0, 2), (0, 3)], chances, strict=False))
    for rule in {(0, 0): result}, lambda a, b: result if a == b == 0 else None:
        assert Simulation({0: 2}, rule).rule(0, 0) == pytest.approx({(0, 1): 0.6, (0, 2): 0.4}, abs=1e-6)


@pytest.mark.parametrize("chances", [[0.6, 0.40001], [0.6, -0.001], [0.6, math.nan]])
def test_worse_probabilities_are_refused(chances):
    with pytest.raises(ValueError, match="probabilities"):
        Simulation({0: 2}, {(0, 0): dict(zip([(0, 1), (0, 2)], chances, strict=True))})


def test_a_volume_does_nothing_without_reactions():
    plain, with_volume = Simulation(START, MAJORITY, seed=1), Simulation(START, MAJORITY, seed=1, volume=7)
    for simulation in plain, with_volume:
        simulation.run(2)
    assert plain.history.equals(with_volume.history)
    assert (plain.n, ppsim.version) == (100, "0.1.6")


def test_a_write_to_config_array_changes_the_configuration():
    simulation = Simulation(START, MAJORITY, seed=1)
    simulation.run(1)
    array = simulation.config_array
    array[:] = 0
    simulation.simulator.config[1] += 100
    assert (simulation.config_dict, simulation.simulator.silent, simulation.simulator.t) == ({"B": 100}, True, 100)
    array[1] = 50
    assert pickle.loads(pickle.dumps(simulation)).n == simulation.n == 50
    array[:] = [-1, 51, 0]
    with pytest.raises(ValueError, match="below 0"):
        simulation.run(1)
    array[:] = [0, 1, 49]
    simulation.run(100, 100)
    assert (simulation.times, list(simulation.configs[-1]), list(array)) == ([0, 1, 101], [0, 50, 0], [0, 1, 49])
    with pytest.raises(ValueError, match="read-only"):
        array[0] = 1


def test_set_config_keeps_the_clock_and_the_law():
    simulation, samples = Simulation({0: 4}, FLIP, seed=1), []
    for _ in range(2000):
        simulation.set_config({0: 4})
        simulation.run(0.375)
        simulation.set_config(simulation.config_array)
        simulation.run(0.375)
        samples.append(frozen(simulation.config_dict))
    assert simulation.simulator.t == 6000
    assert fit(samples, law_after(FLIP, {0: 4}, 3)) > ALPHA


@pytest.mark.parametrize("top", [5, 1000])
def test_null_probability_is_the_same_with_few_states_and_many(top):
    def rule(a, b):
        return {(min(a + 1, top), b): 0.5} if a >= b else (0, 0)

    simulation = Simulation({0: 2, 1: 3, 2: 1, 3: 1, 4: 1}, rule, seed=1)
    # Of 56 ordered pairs, 32 have a >= b.
    assert simulation.null_probability == pytest.approx(32 / 2 / 56)


def test_the_clock_can_be_set():
    simulation = Simulation({0: 100}, FLIP, seed=1)
    simulation.steps_per_time_unit, simulation.label = 50, "slow"
    simulation = pickle.loads(pickle.dumps(simulation))
    simulation.run(2)
    assert (simulation.simulator.t, simulation.history.index.name) == (100, "time (50 interactions)")
    assert simulation.label == "slow"
    simulation.continuous_time, counts = True, []
    for _ in range(10):
        simulation.run(1)
        counts.append(simulation.simulator.t)
    assert len(set(np.diff(counts))) > 1


def test_config_dict_is_in_the_order_of_the_states_and_may_be_changed():
    @dataclasses.dataclass(unsafe_hash=True)
    class Agent:
        value: int

    simulation = Simulation({Agent(2): 1, Agent(10): 5, Agent(1): 3}, lambda a, b: None)
    for _ in range(2):
        config = simulation.config_dict
        assert list(config.items()) == [(Agent(1), 3), (Agent(2), 1), (Agent(10), 5)]
        next(iter(config)).value = 7


def test_a_snapshot_may_change_the_configuration_during_a_run():
    class Adversary(ppsim.Snapshot):
        update_time = 0

        def update(self, index=None):
            super().update(index)
            if self.time == 1:
                self.simulation.set_config({"B": int(self.config.sum())})

    simulation = Simulation(START, MAJORITY, seed=1)
    simulation.add_snapshot(Adversary())
    simulation.run(2)
    assert (simulation.times, simulation.config_dict) == ([0, 1, 1, 2], {"B": 100})


def test_a_reaction_can_be_taken_apart():
    a, b, c = species("A B C")
    merge, decay = a + b >> 2 * c, a >> b
    assert (merge.symmetric(), merge.symmetric_products(), decay.symmetric()) == (False, True, False)
    assert (merge.reactants_if_bimolecular(), merge.products_if_exactly_two()) == ((a, b), (c, c))
    assert (merge.reactant_names_if_bimolecular(), merge.product_names_if_exactly_two()) == (("A", "B"), ("C", "C"))
    assert (decay.reactant_if_unimolecular(), decay.product_if_unique()) == (a, b)
    with pytest.raises(ValueError, match=r"reactants of .* is 1, not 2"):
        decay.reactants_if_bimolecular()


def test_two_reactions_with_one_effect_add_their_rates():
    a, b, c = species("A B C")
    simulation = Simulation({a: 10**8, c: 10**8}, [a >> b, a + c >> b + c], seed=1)
    simulation.run(1)
    # Six standard deviations.
    assert simulation.config_dict[a] == pytest.approx(10**8 * math.exp(-1.5), abs=25_000)
