# Remainder: is the number of agents with the input L1 a multiple of three?
# Every agent starts as a leader L0 or L1. Two leaders add their values modulo 3, and one of them becomes a follower.
# A follower repeats the verdict of the last leader that it has met.
symmetric
L0 + L0 -> L0 + Y
L0 + L1 -> L1 + N
L0 + L2 -> L2 + N
L1 + L1 -> L2 + N
L1 + L2 -> L0 + Y
L2 + L2 -> L1 + N
L0 + N -> L0 + Y
L1 + Y -> L1 + N
L2 + Y -> L2 + N

output L0 = yes, Y = yes, L1 = no, L2 = no, N = no
inputs L0, L1
answer yes if count(L1) mod 3 = 0 else no
init L1 = 30%, L0 = rest
