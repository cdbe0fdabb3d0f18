"""The self-stabilizing ranking of Cai, Izumi and Wada: from any start, the agents end with the ranks 0 to n - 1.

The agent of rank 0 is the leader. The protocol needs n states and a parallel time of order n^2.
"""

from collections import Counter

import numpy as np

import popbatch as pb


def ranking(u: int, v: int, n: int) -> tuple[int, int]:
    """Of two agents with the same rank, one takes the next."""
    return u, (v + 1) % n if u == v else v


def any_ranks(n: int, rng: np.random.Generator) -> Counter[int]:
    return Counter(rng.integers(n, size=n).tolist())


protocol = pb.Protocol(ranking, init=any_ranks, goal=lambda counts, n: len(counts) == n, compile=True)

if __name__ == "__main__":
    trials = pb.sweep(protocol, n=[100, 200, 400], trials=20, seed=1)
    print((trials.parallel_time / trials.n**2).groupby(trials.n).mean().round(2).rename("time / n^2"))

    simulation = pb.Simulation(protocol, n=300, seed=1)
    simulation.run()
    simulation.set_counts({0: 300})
    fault = simulation.time
    simulation.run()
    print(f"A fault makes all agents leaders. {simulation.counts[0]} is left at time {simulation.time - fault:.0f}.")
