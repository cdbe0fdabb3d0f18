"""Leader election from three parts that are written apart: a junta, a phase clock that it drives, and coin tosses.

Each part has a state of its own and knows nothing of the others. An agent nests the three, and the rule hands each part
what it needs. Every hour, each candidate tosses a coin, and word of any heads makes those with tails give up.
Candidates that meet also duel, so that one is left even if the clock fails.

    python examples/composed_election.py [N]
"""

import sys
from dataclasses import dataclass, field
from typing import NamedTuple

import popbatch as pb


@dataclass(unsafe_hash=True)
class Junta:
    """Ever fewer agents climb to each level. Those that reach the top are the junta."""

    level: int = 0
    climbing: bool = True

    def meet(self, other: "Junta", top: int) -> None:
        if self.climbing and self.level == 0:
            self.climbing = other.climbing and other.level == 0
            if self.climbing:
                self.level = 1
                other.climbing = False
        elif self.climbing and other.level >= self.level:
            self.level += 1
            self.climbing = self.level < top
        else:
            self.climbing = False


class Clock(NamedTuple):
    """The latest time spreads, and only a driver moves it on."""

    hour: int = 0
    minute: int = 0

    def after(self, other: "Clock", is_driver: bool, minutes: int, hours: int) -> "Clock":
        if other < self:
            return self
        if not is_driver or other.hour == hours:
            return other
        return Clock(other.hour + (other.minute + 1) // minutes, (other.minute + 1) % minutes)


@dataclass(unsafe_hash=True)
class Election:
    candidate: bool = True
    heads: int = 0  # The latest round in which, as far as the agent knows, a candidate has tossed heads.

    def meet(self, other: "Election") -> None:
        if self.candidate and other.candidate:
            other.candidate = False
        elif other.heads > self.heads:
            self.candidate = False
        self.heads = max(self.heads, other.heads)

    def start_round(self, number: int, draw: pb.Draw) -> None:
        if self.candidate and draw.coin():
            self.heads = max(self.heads, number)


@dataclass(unsafe_hash=True)
class Agent:
    junta: Junta = field(default_factory=Junta)
    clock: Clock = field(default_factory=Clock)
    election: Election = field(default_factory=Election)


def elect(u: Agent, v: Agent, draw: pb.Draw, top: int = 3, minutes: int = 8, hours: int = 60) -> None:
    u.junta.meet(v.junta, top)
    hour = u.clock.hour
    u.clock = u.clock.after(v.clock, u.junta.level == top, minutes, hours)
    u.election.meet(v.election)
    if u.clock.hour > hour:
        u.election.start_round(u.clock.hour, draw)


def is_candidate(agent: Agent) -> bool:
    return agent.election.candidate


protocol = pb.Protocol(elect, init=lambda n: {Agent(): n}, until=pb.at_most(1, is_candidate), compile=True)

if __name__ == "__main__":
    simulation = pb.Simulation(protocol, n=sys.argv[1] if sys.argv[1:] else 10**5, seed=1)
    simulation.run()
    left = sum(count for agent, count in simulation.counts.items() if is_candidate(agent))
    hour = max(agent.clock.hour for agent in simulation.counts)
    print(f"{left} candidate is left of {simulation.n} at parallel time {simulation.time:.0f}, in hour {hour}.")
