"""A chemical oscillator in ppsim's reaction notation. Writes oscillator.png."""

from popbatch.ppsim import HistoryPlotter, Simulation, species

rock, paper, scissors = species("rock paper scissors")
network = [rock + scissors >> 2 * rock, scissors + paper >> 2 * scissors, (paper + rock >> 2 * paper).k(2)]

n = 10**6
simulation = Simulation({rock: 0.6 * n, paper: 0.3 * n, scissors: 0.1 * n}, network, seed=1)
simulation.run(30, history_interval=0.2)

plot = HistoryPlotter()
simulation.add_snapshot(plot)
plot.fig.savefig("oscillator.png")
print(f"{len(simulation.config_dict)} species are alive at time {simulation.time:g}")
