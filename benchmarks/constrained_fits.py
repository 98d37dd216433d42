"""The local score with residuals under a constraint that binds, beside SLSQP on their sum.

Each of Moré and Wild's problems must stay in a region that cuts off its minimum. A point counts only if it
violates that by at most 1e-6. Run with the `benchmarks` extra: python benchmarks/constrained_fits.py
"""

import argparse
import itertools
import warnings
from collections.abc import Callable
from contextlib import suppress

import local_score
import numpy as np
import stopwatch
from joblib import Parallel, delayed
from problems import Array
from scipy import optimize

from coco_acid.postprocess.tables import aligned
from coco_acid.solvers import minimize

SOLVERS = "portfolio", "portfolio on the sum", "SLSQP"
REGIONS = "a ball around x0", "a ball without x0", "a half-space"
FEASIBLE = 1e-6
SHARE = 0.6  # of the way from x0 to the minimum, where the region ends


def constraint_of(region: str, x0: Array, minimiser: Array) -> tuple[Callable[[Array], float], object]:
    """A function that is at most 1 in the region, and the constraint that says so."""
    way = minimiser - x0
    if region == "a half-space":
        row = way / (SHARE * way @ way)
        return lambda x: row @ (x - x0), optimize.LinearConstraint(row, ub=1 + row @ x0)
    centre, radius = x0, SHARE * np.linalg.norm(way)
    if region == "a ball without x0":
        centre, radius = x0 + SHARE / 1.5 * way, radius / 3

    def ball(x: Array) -> float:
        return float(np.square((x - centre) / radius).sum())

    return ball, optimize.NonlinearConstraint(ball, -np.inf, 1)


def scores(solvers: list[str], region: str, details: dict) -> list[float]:
    """The optimum is the lowest feasible value that any solver finds, so SLSQP is always among them."""
    x0, residuals = np.array(details["inputs"]["params"], float), details["noise_free_fun"]
    budget, histories = local_score.GRADIENTS * (x0.size + 1), {}
    with warnings.catch_warnings(action="ignore"):
        minimiser = optimize.least_squares(residuals, x0, x_scale="jac").x
    extent, constraint = constraint_of(region, x0, minimiser)
    first = np.square(residuals(x0)).sum()

    def solve(solver: str, history: list[float]) -> None:
        def recorded(x: Array) -> Array:
            if len(history) == budget:
                raise stopwatch.TrialOver
            found = np.asarray(residuals(x), float)
            history.append(found @ found if extent(x) <= 1 + FEASIBLE else np.inf)
            return found

        def squares(x: Array) -> float:
            return float(np.square(recorded(x)).sum() / first)

        if solver.startswith("portfolio"):
            function = recorded if solver == "portfolio" else squares
            minimize(
                function, x0, residuals=function is recorded, constraints=constraint, max_restarts=1, seed=1
            )
        else:
            optimize.minimize(
                squares, x0, method=solver, constraints=constraint, tol=1e-14, options={"maxiter": budget}
            )

    for solver in dict.fromkeys([*solvers, "SLSQP"]):
        histories[solver] = [np.inf]
        breakdowns = (
            () if solver.startswith("portfolio") else (ValueError,)
        )  # a peer keeps what it has reached
        with warnings.catch_warnings(action="ignore"), suppress(stopwatch.TrialOver, *breakdowns):
            solve(solver, histories[solver])
    best = min(np.nanmin(history) for history in histories.values())
    hits = [
        np.array(histories[solver])[:, None] <= best + local_score.TOLERANCES * abs(first - best)
        for solver in solvers
    ]
    return [
        local_score.score(np.where(hit.any(axis=0), hit.argmax(axis=0), np.inf) / (x0.size + 1))
        for hit in hits
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--solver", nargs="+", default=SOLVERS, choices=SOLVERS)
    solvers = parser.parse_args().solver
    calls = itertools.product([solvers], REGIONS, local_score.problems())
    found = Parallel(-1)(delayed(scores)(*call) for call in calls)
    means = np.reshape(found, (len(REGIONS), -1, len(solvers))).mean(axis=1)
    rows = [[region, *(f"{mean:.3f}" for mean in row)] for region, row in zip(REGIONS, means, strict=True)]
    print(aligned([["the region", *solvers], *rows]))


if __name__ == "__main__":
    main()
