"""Dynamic size counting, after Kaaser and Lohmann (PODC 2024): every agent learns about log2(n), again and again.

The largest of n geometric variables is about log2(n). Each agent draws one, the largest spreads, and a countdown of
a length in proportion to it starts the next round. The details here are simpler than those of the paper.

    python examples/size_counting.py [N]
"""

import math
import sys
from collections import Counter
from dataclasses import dataclass

import popbatch as pb

TOSSES = 16
# The law of the largest of so many geometric variables. Drawing them one by one would make too many paths.
LARGEST = [0.0] + [(1 - 2.0**-g) ** TOSSES - (1 - 2.0 ** (1 - g)) ** TOSSES for g in range(1, 50)]


@dataclass(unsafe_hash=True)
class Agent:
    time: int = 2  # Counts down the round.
    max: int = 1  # The largest value of this round so far.
    last: int = 1  # The largest value of the round before.
    age: int = 2  # The interactions since the last draw.

    def is_early(self) -> bool:
        return self.time > 4 * self.max


def counting(u: Agent, v: Agent, draw: pb.Draw) -> None:
    is_behind = u.time <= 2 * u.max and v.is_early()
    if u.time <= 0 or is_behind or (u.time < 4 * u.max and u.max != v.max):
        g = draw.choice(LARGEST)
        u.time, u.max, u.last, u.age = 6 * max(g, u.max), g, u.max, 0
    elif u.age > 20 * max(u.max, u.last):
        # A round that never ends is broken off by a larger value.
        g, u.age = draw.choice(LARGEST), 0
        if g > u.max:
            u.time, u.max = 6 * g, g
    if u.is_early() and v.is_early() and u.max < v.max:
        u.time, u.max = 2 * v.max, v.max
    if u.max == v.max and not (u.is_early() and v.time < 2 * v.max):
        u.last = max(u.last, v.last)
    u.time = max(u.time, v.time) - 1
    u.age += 1


def estimate(agent: Agent) -> int:
    """Of log2(n). All agents together have drawn n times `TOSSES` variables."""
    return max(agent.max, agent.last) - round(math.log2(TOSSES))


protocol = pb.Protocol(counting, init=lambda n: {Agent(): n}, output=estimate, compile=True)

if __name__ == "__main__":
    simulation = pb.Simulation(protocol, n=sys.argv[1] if sys.argv[1:] else 10**4, seed=1)
    simulation.run(time=100)
    estimates = Counter[int]()
    for agent, count in simulation.counts.items():
        estimates[estimate(agent)] += count
    [(value, count)] = estimates.most_common(1)
    n = simulation.n
    print(f"At time 100, {count / n:.1%} of the agents estimate {value} for log2(n) = {math.log2(n):.1f}.")
