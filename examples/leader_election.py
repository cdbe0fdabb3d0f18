"""Elects a leader: the exact mean time at small n, and a sweep beside the formula (n - 1)^2."""

import popbatch as pb

election = pb.Protocol({("L", "L"): ("L", "F")}, init=lambda n: {"L": n}, until=pb.at_most(1, "L"))

print(f"n = 8 takes {pb.check(election, n=8).expected_interactions:.1f} interactions on average")

rows = pb.sweep(election, n="1e2..1e4", trials=100, seed=1)
rows["ratio"] = rows.interactions / (rows.n - 1) ** 2
print(rows.groupby("n").ratio.agg(["mean", "sem"]))
