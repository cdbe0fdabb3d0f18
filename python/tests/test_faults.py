"""Kinds of fault that users of other simulators have met, through both interfaces."""

import pickle

import pytest
from support import ALPHA, CYCLE, FRATRICIDE, MAJORITY, assert_mean, average, fit, frozen, law_after

import popbatch as pb
from popbatch import ppsim

SIZES = [2, 100, 10**6, 10**12]


@pytest.mark.parametrize("n", SIZES)
def test_a_rule_for_two_leaders_never_fires_with_one(n):
    rule, start = {("L", "L"): ("F", "F")}, {"L": 1, "F": n - 1}
    simulation = ppsim.Simulation(start, rule, seed=1)
    assert (simulation.null_probability, simulation.enabled_reactions) == (1, "")
    simulation.run(1000, 100)
    assert simulation.config_dict == start
    # Also while other rules keep the engine busy.
    busy = pb.Simulation({**rule, **CYCLE}, {"L": 1, "R": n, "P": n, "S": n}, seed=1)
    busy.run(interactions=min(20 * n, 10**9))
    assert busy.counts["L"] == 1


@pytest.mark.parametrize(("order", "speed"), [("asymmetric", 1), ("symmetric", 2)])
def test_an_asymmetric_rule_keeps_its_rate_when_null_pairs_are_skipped(order, speed):
    n = 10**9
    simulation = ppsim.Simulation({"A": 1, "B": 1, "idle": n - 2}, {("A", "B"): ("C", "D")}, "MultiBatch", order, 1)
    assert_mean([simulation.sample_silence_time() for _ in range(1000)], (n - 1) / speed)


def test_an_asymmetric_rule_keeps_its_direction_when_null_pairs_are_skipped():
    rule = {("A", "B"): {("A", "A"): 0.9}, ("B", "A"): {("B", "B"): 0.1}}
    ends = pb.run(rule, {"A": 1, "B": 1, "idle": 10**9}, trials=2000, seed=1)["counts"]
    assert fit(["A" in counts for counts in ends], {True: 0.9, False: 0.1}) > ALPHA


@pytest.mark.parametrize("continuous", [False, True])
def test_nothing_hangs_once_silent(continuous):
    simulation = ppsim.Simulation({"L": 50}, FRATRICIDE, seed=1, continuous_time=continuous)
    simulation.run()
    times = list(simulation.times)
    simulation.run()
    assert simulation.times == times
    with pytest.warns(RuntimeWarning, match="silent"):
        simulation.run(lambda config: "L" not in config)
    simulation.run(1e25, 1e24)
    assert simulation.config_dict == {"L": 1, "F": 49}


@pytest.mark.parametrize("every", [None, 10])
def test_a_condition_that_can_never_hold_ends_at_silence(every):
    simulation = pb.Simulation(FRATRICIDE, {"L": 50}, seed=1)
    assert simulation.run(pb.at_most(0, "L"), every=every) == "silent"
    assert simulation.run(time=1e25) == "limit"
    assert simulation.counts == {"L": 1, "F": 49}


@pytest.mark.parametrize("continuous", [False, True])
@pytest.mark.parametrize("seed", [0, 7])
def test_a_seed_repeats_everything(seed, continuous):
    def experiment(seed):
        simulation = ppsim.Simulation({0: 500, 30: 500}, average, seed=seed, continuous_time=continuous)
        simulation.run(2, 0.5)
        first = simulation.history.to_dict(), simulation.sample_future_configuration(1, 3).to_dict()
        trials = ppsim.time_trials(FRATRICIDE, [20], [{"L": 20}], num_trials=3, seed=seed, continuous_time=continuous)
        return *first, simulation.sample_silence_time(), list(trials["time"])

    assert experiment(seed) == experiment(seed)
    assert all(ours != other for ours, other in zip(experiment(seed), experiment(seed + 1), strict=True))


@pytest.mark.parametrize("n", SIZES)
def test_a_run_of_length_zero_changes_nothing(n):
    start = {"A": n // 2, "B": n // 2}
    simulations = [ppsim.Simulation(start, MAJORITY, seed=1, continuous_time=True) for _ in range(2)]
    simulations[0].run(0)
    simulations[0].run(lambda config: True)
    assert (simulations[0].times, simulations[0].config_dict) == ([0], start)
    for simulation in simulations:
        simulation.run(1e-3)
    assert simulations[0].config_dict == simulations[1].config_dict
    native = pb.Simulation(MAJORITY, start)
    assert native.run(time=0) == native.run(interactions=0, every=1) == "limit"
    assert (native.interactions, native.counts, len(native.history)) == (0, start, 1)


def test_counts_stay_fresh_through_changes_of_regime():
    # An epidemic is sparse, then dense, then sparse again. Its mean time is known from each count on.
    n, times = 10**6, []
    simulation = ppsim.Simulation({"I": 1, "S": n - 1}, {("I", "S"): ("I", "I")}, transition_order="asymmetric", seed=1)
    for _ in range(40):
        simulation.reset()
        simulation.run(None, 0.5, float("inf"))
        history = simulation.history
        assert (history.sum(axis=1) == n).all()
        assert (history["I"].diff()[history["I"].shift().between(200, n - 200)] > 0).all()
        assert list(simulation.config_array) == list(history.iloc[-1]) == [n, 0]
        times.append(simulation.time)
    assert_mean(times, 2 * (n - 1) / n * sum(1 / k for k in range(1, n)))


def test_a_resumed_run_goes_on_from_its_counts():
    start, samples = {"R": 3, "P": 3, "S": 2}, []
    for seed in range(1500):
        simulation = ppsim.Simulation(start, CYCLE, transition_order="asymmetric", seed=seed)
        simulation.run(0.5)
        simulation = pickle.loads(pickle.dumps(simulation))
        simulation.run(0.7)
        simulation.run(0.3)
        samples.append(frozen(simulation.config_dict))
    assert (simulation.time, simulation.simulator.t) == (1.5, 12)
    assert fit(samples, law_after(CYCLE, start, 12)) > ALPHA
    assert fit(samples, law_after(CYCLE, start, 8)) < ALPHA, "the test can tell"


@pytest.mark.parametrize("change", ["reset", "set_config"])
def test_a_new_size_brings_its_own_time_scale(change):
    simulation = ppsim.Simulation({"A": 5, "B": 5}, MAJORITY, seed=1)
    simulation.run(1)
    getattr(simulation, change)({"A": 5000, "B": 5000})
    simulation.run(2)
    assert (simulation.steps_per_time_unit, simulation.simulator.t) == (10**4, 2 * 10**4)

    a, b, c = ppsim.species("A B C")
    network = ppsim.Simulation({a: 5, c: 5}, [(a >> b).k(0.5), (2 * c >> 2 * b).k(3)], seed=1)
    getattr(network, change)({a: 10**7, c: 10**7})
    network.run(1)
    # Six standard deviations from the solutions of a' = -a/2 and c' = -3c^2/volume.
    assert network.config_dict[a] == pytest.approx(10**7 * 0.60653066, abs=10**4)
    assert network.config_dict[c] == pytest.approx(10**7 / 2.5, abs=1.2e4)


@pytest.mark.parametrize("n", [10**3, 10**6, 10**9, 10**12, 10**15])
def test_counts_given_as_floats_lose_no_agent(n):
    for per_mille in range(1, 1000, 7):
        share = per_mille / 1000
        start = {"A": share * n, "B": (1 - share) * n}
        expected = {"A": n // 1000 * per_mille, "B": n // 1000 * (1000 - per_mille)}
        assert ppsim.Simulation(start, MAJORITY).config_dict == pb.Simulation(MAJORITY, start).counts == expected


def test_fractional_counts_are_rounded_aloud_or_refused():
    start = {"A": 0.501 * 100, "B": 0.499 * 100}
    with pytest.warns(UserWarning, match="rounded, to 100 agents"):
        assert ppsim.Simulation(start, MAJORITY).config_dict == {"A": 50, "B": 50}
    with pytest.raises(ValueError, match="whole number"):
        pb.Simulation(MAJORITY, start)


def test_the_largest_population_is_exact_to_the_last_agent():
    start = {"A": 0.036 * 1e18, "B": 2.0**59, "C": 10**17 + 1}
    assert pb.Simulation({}, start).counts == {"A": 36 * 10**15, "B": 2**59, "C": 10**17 + 1}
    simulation = ppsim.Simulation({"L": 1, "F": 10**18 - 1}, {("L", "F"): ("L", "M")}, seed=1)
    simulation.run(100, timer=False)
    assert simulation.history.iloc[-1].sum() == 10**18
    assert 0 < simulation.config_dict["M"] == 10**18 - 1 - simulation.config_dict["F"]
