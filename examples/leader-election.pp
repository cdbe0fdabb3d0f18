# Every agent starts as a leader. When two leaders meet, one steps down.
# The mean time to a single leader is exactly (n - 1)^2 interactions.
#
#     popbatch run examples/leader-election.pp -n 1e6

L + L -> L + F

init L = n
stop count(L) <= 1
