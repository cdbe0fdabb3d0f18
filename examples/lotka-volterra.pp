# Rabbits breed, foxes eat them, and foxes die. n is the volume.
network
R + F -> 2 F
R -> 2 R
F -> nothing
init R = n/2, F = n/2
