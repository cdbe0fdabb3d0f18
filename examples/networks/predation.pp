# Rabbits breed, foxes eat them, and foxes die.
network
param death = 1
R + F -> 2 F           # The rate constant is 1 by default.
R -> 2 R
F -> nothing : death
init R = n/2, F = n/2
stop count(F) <= 0
