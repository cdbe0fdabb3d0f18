"""Fits the rate of fallback to the length of an hour: `fit.py DATA_FOLDER TABLE.csv`.

A run with hours of parallel time t is taken to fall back with probability 1 - exp(-exp(a + g ln n - b t)). The fit is
by maximum likelihood, for each kind of junta. Its constants go into the table, and to standard output with a line for
each junta. It uses the standard library alone, so that `results/make` needs no Python packages.
"""

import csv
import sys
from collections import defaultdict
from dataclasses import dataclass
from math import exp, expm1, log, sqrt
from pathlib import Path
from statistics import fmean

Vector = list[float]

# Where nearly all trials fail, the few hours that are completed say little about the others.
MAX_RATE = 0.9


@dataclass
class Point:
    terms: Vector
    trials: int
    failures: int


def read(path: Path) -> list[dict[str, str]]:
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def points(rows: list[dict[str, str]]) -> list[Point]:
    groups = defaultdict(list)
    for row in rows:
        groups[int(row["n"]), row["m"]].append(row)
    found = []
    for (n, _), trials in groups.items():
        finished = [row for row in trials if row["fell_back"] == "false"]
        hours = [float(row["measure_mean_round_stretch"]) for row in finished if row["measure_mean_round_stretch"]]
        if hours and len(finished) >= (1 - MAX_RATE) * len(trials):
            found.append(Point([1, log(n), -fmean(hours)], len(trials), len(trials) - len(finished)))
    return found


def inverse(matrix: list[Vector]) -> list[Vector]:
    """Of a symmetric 3 by 3 matrix, by cofactors."""
    cofactors = [
        [matrix[i - 2][j - 2] * matrix[i - 1][j - 1] - matrix[i - 2][j - 1] * matrix[i - 1][j - 2] for j in range(3)]
        for i in range(3)
    ]
    determinant = dot(matrix[0], cofactors[0])
    return [[entry / determinant for entry in row] for row in cofactors]


def dot(left: Vector, right: Vector) -> float:
    return sum(x * y for x, y in zip(left, right, strict=True))


def fit(data: list[Point]) -> tuple[Vector, Vector]:
    """The constants a, g and b by Fisher scoring, and their standard errors, widened by any scatter beyond chance."""
    constants = [-1.0, 0.0, 0.0]
    for _ in range(200):
        score, information, scatter = [0.0] * 3, [[0.0] * 3 for _ in range(3)], 0.0
        for point in data:
            hazard = exp(dot(constants, point.terms))
            rate = -expm1(-hazard)
            excess, variance = point.failures - point.trials * rate, point.trials * rate * exp(-hazard)
            scatter += excess**2 / variance
            for i, term in enumerate(point.terms):
                score[i] += term * excess * hazard / rate
                for j, other in enumerate(point.terms):
                    information[i][j] += term * other * variance * (hazard / rate) ** 2
        covariance = inverse(information)
        # Half steps keep the first rounds from overshooting.
        constants = [constant + 0.5 * dot(row, score) for constant, row in zip(constants, covariance, strict=True)]
    widening = max(1, scatter / (len(data) - 3))
    return constants, [sqrt(widening * covariance[i][i]) for i in range(3)]


def main() -> None:
    folder, table = Path(sys.argv[1]), Path(sys.argv[2])
    rows = read(folder / "fallback.csv")
    with table.open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["junta_level", "constant", "estimate", "standard_error"])
        for junta, is_auto in ("2", False), ("auto", True):
            data = points([row for row in rows if ("junta_level=auto" in row["expressions"]) == is_auto])
            constants, errors = fit(data)
            for name, value, error in zip("agb", constants, errors, strict=True):
                writer.writerow([junta, name, f"{value:.3f}", f"{error:.3f}"])
            print(junta, *(f"({value:.3f})" for value in constants))


if __name__ == "__main__":
    main()
