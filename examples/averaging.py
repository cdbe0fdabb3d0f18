"""Averages values from 0 to a million. Of the 10^12 pairs of states, only those that meet are ever computed."""

import popbatch as pb


def average(a: int, b: int) -> tuple[int, int]:
    return (a + b + 1) // 2, (a + b) // 2


simulation = pb.Simulation(average, {10**6: 2500, 0: 7500}, seed=1)
simulation.run(pb.everyone(lambda value: abs(value - 250_000) <= 1))
print(f"all are within 1 of 250000 at parallel time {simulation.time:.1f}")
print(f"{simulation.states_used} states were used")
