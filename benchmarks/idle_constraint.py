"""What a constraint that is never violated costs `portfolio`, by four measures.

Run with the `benchmarks` extra: python benchmarks/idle_constraint.py
"""

import zlib

import least_squares
import local_score
import numpy as np
import small_budget
from calibrations import calibrations
from joblib import Parallel, delayed
from problems import Array
from scipy.optimize import LinearConstraint, NonlinearConstraint

from coco_acid.postprocess.tables import aligned
from coco_acid.solvers import minimize

CONSTRAINTS = {
    "bounds only": lambda size: (),
    "linear": lambda size: LinearConstraint(np.ones(size), ub=1e30),
    "nonlinear": lambda size: NonlinearConstraint(lambda x: np.tanh(x.sum()), -np.inf, 2),
}
START, BOX, SEEDS = [3, -2, 4, 0], [(-5, 5)] * 4, range(10)


def bowl(x: Array) -> float:
    return float(np.square(x - 1).sum())


def with_low_outliers(x: Array) -> float:
    key = zlib.crc32(x.tobytes())
    return bowl(x) - (key % 20 == 0) * (1 + (key >> 8) % 1000 / 200)


def measures(kind: str) -> list[str]:
    constraint = CONSTRAINTS[kind]
    small = [
        [small_budget.score("portfolio", one, seed, constraint(one.low.size)) for one in suite(seed)]
        for suite in (small_budget.bbob, calibrations)
        for seed in (1, 2, 3)
    ]
    fits = [
        least_squares.score("portfolio", "r", problem, 1, constraint(len(problem[1]["inputs"]["params"])))
        for problem in enumerate(local_score.problems())
    ]
    call, rng = {"x0": START, "bounds": BOX, "constraints": constraint(len(START))}, np.random.default_rng(0)
    noisy = [
        minimize(lambda x: bowl(x) + 0.01 * rng.normal(), noisy=True, max_evals=2000, seed=seed, **call)
        for seed in SEEDS
    ]
    outliers = [minimize(with_low_outliers, max_evals=600, seed=seed, **call).fun < 0 for seed in SEEDS]
    scores = np.mean(small[:3]), np.mean(small[3:]), np.mean(fits)
    error = np.median([bowl(result.x) for result in noisy])
    return [kind, *(f"{score:.3f}" for score in scores), f"{error:.2g}", f"{sum(outliers)} of {len(SEEDS)}"]


def main() -> None:
    labels = [
        "",
        "small-budget score, bbob",
        "small-budget score, smooth",
        "local score with residuals",
        "true error with noisy=True",
        "an outlier is the result",
    ]
    columns = Parallel(-1)(delayed(measures)(kind) for kind in CONSTRAINTS)
    print(aligned(zip(labels, *columns, strict=True)))


if __name__ == "__main__":
    main()
