"""The local score with residuals, and the badly scaled fits of curve_fits.py, beside DFO-LS and SciPy.

Run with the `benchmarks` extra: python benchmarks/least_squares.py
"""

import argparse
import itertools
from collections.abc import Callable
from statistics import geometric_mean

import curve_fits
import dfols
import local_score
import numpy as np
import stopwatch
from joblib import Parallel, delayed
from problems import Array
from scipy.optimize import least_squares

from coco_acid.postprocess.tables import aligned
from coco_acid.solvers import minimize

Residuals = Callable[[Array], Array]

SOLVERS = "portfolio", "DFO-LS", "trf", "lm"
NOISY = "r·(1 + 1e-2·N)"
BLURS = {
    "r": lambda r, rng: r,
    "r as float32": lambda r, rng: r.astype(np.float32).astype(float),
    "r·(1 + 1e-6·N)": lambda r, rng: r * (1 + 1e-6 * rng.standard_normal(r.size)),
    NOISY: lambda r, rng: r * (1 + 1e-2 * rng.standard_normal(r.size)),
}


def running_times(
    solver: str,
    blur: str,
    residuals: Residuals,
    x0: Array,
    targets: Array,
    budget: int,
    seed: int,
    constraints: object = (),
) -> Array:
    """The solver sees the blurred residuals, and its progress is judged by the true sum of squares."""

    def solve(function: Residuals) -> None:
        if solver == "portfolio":
            minimize(function, x0, residuals=True, seed=seed, constraints=constraints)
            return
        try:
            if solver == "DFO-LS":
                dfols.solve(function, x0.copy(), maxfun=budget, objfun_has_noise=blur == NOISY, rhoend=1e-12)
            else:
                tolerances = dict.fromkeys(["ftol", "xtol", "gtol"], 1e-15)
                least_squares(function, x0, method=solver, x_scale="jac", max_nfev=budget, **tolerances)
        except (ValueError, np.linalg.LinAlgError):  # a peer that breaks down keeps what it has reached
            pass

    def squares(x: Array) -> float:
        return float(np.square(residuals(x)).sum())

    def seen(value: float, x: Array, rng: np.random.Generator) -> Array:
        return BLURS[blur](np.asarray(residuals(x), float), rng)

    return stopwatch.running_times(solve, squares, targets, budget, seen, seed)[0]


def score(solver: str, blur: str, problem: tuple[int, dict], seed: int, constraints: object = ()) -> float:
    index, details = problem
    x0, best = np.array(details["inputs"]["params"], float), details["solution"]["value"]
    residuals, unit = details["noise_free_fun"], x0.size + 1
    targets = best + local_score.TOLERANCES * (np.square(residuals(x0)).sum() - best)
    budget = local_score.GRADIENTS * unit
    return local_score.score(
        running_times(solver, blur, residuals, x0, targets, budget, 100 * seed + index, constraints) / unit
    )


def fit(solver: str, blur: str, name: str, seed: int) -> float:
    model, truth = curve_fits.FITS[name]
    data, x0 = model(np.array(truth)), curve_fits.guess(truth, seed)

    def residuals(parameters: Array) -> Array:
        return (model(parameters) - data) / np.linalg.norm(data)

    return running_times(solver, blur, residuals, x0, np.array([1e-8]), curve_fits.BUDGET * x0.size, seed)[0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--solver", nargs="+", default=SOLVERS, choices=SOLVERS)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--guesses", type=int, default=15)
    arguments = parser.parse_args()
    solvers, rows = arguments.solver, [["the solver sees", *arguments.solver]]
    for blur in BLURS:
        seeds = range(1, 1 + (arguments.seeds if "N" in blur else 1))
        calls = itertools.product(solvers, [blur], enumerate(local_score.problems()), seeds)
        scores = np.reshape(Parallel(-1)(delayed(score)(*call) for call in calls), (len(solvers), -1))
        rows.append([blur, *(f"{mean:.3f}" for mean in scores.mean(axis=1))])
    budgets = np.array([[curve_fits.BUDGET * len(truth)] for _, truth in curve_fits.FITS.values()])
    for blur in list(BLURS)[:2]:
        calls = itertools.product(solvers, [blur], curve_fits.FITS, range(1, arguments.guesses + 1))
        times = np.reshape(
            Parallel(-1)(delayed(fit)(*call) for call in calls), (len(solvers), len(budgets), -1)
        )
        medians, solved = np.median(np.minimum(times, budgets), axis=2), np.isfinite(times).sum(axis=(1, 2))
        cells = (f"{geometric_mean(row):.0f} ({count})" for row, count in zip(medians, solved, strict=True))
        rows.append([f"curve fits, {blur}: evaluations (solved of {times[0].size})", *cells])
    print(aligned(rows))


if __name__ == "__main__":
    main()
