import math
import sys

import popbatch as pb


def spread(a, b, chance, way: str = "one-way", reach=1):
    return {(a, a): math.sqrt(chance)} if a > b and reach and way else None


epidemic = pb.Protocol(spread, init=lambda n, bias=1: {1: bias, 0: n - bias}, correct=1, until=pb.everyone(1))

if __name__ == "__main__":
    params = {"chance": [1e-5, 0.25, 1], "way": ["007", "two-way"]}
    pb.sweep(epidemic, n=[10, 20], params=params, trials=int(sys.argv[1]), seed=1, out="package.csv")
