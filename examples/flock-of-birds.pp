# Flock of birds: do at least three agents have the input 1?
# An agent's state is how many it has counted. Once one has counted three, it tells the others.
symmetric
1 + 1 -> 2 + 0
1 + 2 -> 3 + 3
2 + 2 -> 3 + 3
3 + 0 -> 3 + 3
3 + 1 -> 3 + 3
3 + 2 -> 3 + 3

output 0 = no, 1 = no, 2 = no, 3 = yes
inputs 0, 1
answer yes if count(1) >= 3 else no
init 1 = 3, 0 = rest
