# Rock, paper, scissors: the winner converts the loser. The three counts chase each other
# until chance wipes one out, which takes about n units of parallel time.
#
#     popbatch run examples/oscillator.pp -n 1e6 --until time=60 --trace oscillator.csv

symmetric
rock + scissors -> rock + rock
scissors + paper -> scissors + scissors
paper + rock -> paper + paper

init rock = 60%, paper = 30%, scissors = rest
