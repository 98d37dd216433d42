"""Evaluations to fit curves whose parameters span many decades, from guesses within a factor of ten.

`portfolio` gets only the guess. NLopt's methods also get steps of |x0|/4. A fit is done when the misfit has
fallen to 1e-8 of the data's sum of squares. Run with the `benchmarks` extra: python benchmarks/curve_fits.py
"""

import argparse
import itertools
from collections.abc import Callable
from statistics import geometric_mean

import numpy as np
import powell
import stopwatch
from joblib import Parallel, delayed
from problems import Array, Function

from coco_acid.postprocess.tables import aligned
from coco_acid.solvers import minimize

BUDGET = 1000  # evaluations per parameter
BLURS = {"float64": stopwatch.exact, "float32": stopwatch.single}
SOLVERS = "portfolio", *powell.METHODS

_UNIT, _DECADES = np.linspace(0, 1, 40), np.logspace(-2, 2, 40)
_KELVIN = 300 + 400 * _UNIT


def _randles_cell(p: Array) -> Array:
    impedance = p[0] + p[1] / (1 + 1j * 100 * _DECADES * p[1] * p[2])
    return np.concatenate([impedance.real, impedance.imag])


FITS: dict[str, tuple[Callable[[Array], Array], list[float]]] = {  # the model and its true parameters
    "photodiode decay": (lambda p: p[0] * np.exp(-2e-7 * _UNIT / p[1]) + p[2], [3e-6, 4e-8, 2e-7]),
    "enzyme kinetics": (
        lambda p: p[0] * _DECADES / (p[1] * 1e5 + _DECADES + 1e-5 * _DECADES**2 / p[2]),
        [4e3, 2e-5, 3e-4],
    ),
    "Randles cell": (_randles_cell, [120, 4.7e3, 2.2e-6]),
    "two decays": (
        lambda p: p[0] * np.exp(-p[1] * 1e-4 * _DECADES) + p[2] * np.exp(-p[3] * 1e-4 * _DECADES),
        [5e5, 8e4, 2e5, 6e2],
    ),
    "gas pressure": (
        lambda p: 2494 / (1e-3 * (1 + 9 * _UNIT) + p[1]) - p[0] / (1e-3 * (1 + 9 * _UNIT)) ** 2 + p[2],
        [0.36, 4e-4, 1e5],
    ),
    "heat capacity": (
        lambda p: p[0] + p[1] * _KELVIN + p[2] * _KELVIN**2 + p[3] / _KELVIN**2,
        [25, 6e-2, 3e-5, 2e5],
    ),
    "spectral line": (
        lambda p: p[0] / (1 + (4e9 * _UNIT / p[1]) ** 2) + p[2] + p[3] * 4e9 * _UNIT,
        [2e-12, 6e8, 3e-13, 1e-22],
    ),
    "drug level": (
        lambda p: p[0] * (np.exp(-p[1] * 9e4 * _UNIT**2) - np.exp(-p[2] * 9e4 * _UNIT**2)),
        [8e-7, 3e-5, 4e-3],
    ),
    "viscosity": (lambda p: p[0] / (1 + p[1] * 1e3 * _DECADES) ** p[2] + p[3], [3e3, 4e-3, 0.7, 90]),
}


def guess(truth: list[float], seed: int) -> Array:
    return truth * 10 ** np.random.default_rng(seed).uniform(-1, 1, len(truth))


def trial(solver: str, blur: str, fit: str, seed: int) -> tuple[bool, int]:
    model, truth = FITS[fit]
    data = model(np.array(truth))
    x0 = guess(truth, seed)

    def misfit(parameters: Array) -> float:
        value = float(np.square(model(parameters) - data).sum() / (data @ data))
        return value if value < 1e30 else 1e30  # the peers don't take NaN

    def solve(function: Function) -> None:
        if solver in powell.METHODS:
            powell.run(solver, function, x0, x0 / 4)
        else:
            minimize(function, x0, method=solver, seed=seed)

    (time,), spent = stopwatch.running_times(solve, misfit, [1e-8], BUDGET * x0.size, BLURS[blur], seed)
    return time < np.inf, spent if time < np.inf else BUDGET * x0.size


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--guesses", type=int, default=15)
    guesses = parser.parse_args().guesses
    calls = itertools.product(FITS, BLURS, SOLVERS, range(1, guesses + 1))
    results = Parallel(-1)(delayed(trial)(solver, blur, fit, seed) for fit, blur, solver, seed in calls)
    table = np.reshape(results, (len(FITS), -1, guesses, 2))
    solved, medians = table[..., 0].sum(axis=2), np.median(table[..., 1], axis=2)
    rows = [[f"median (solved of {guesses})", *(f"{s} {blur}" for blur in BLURS for s in SOLVERS)]]
    for fit, times, counts in zip(FITS, medians, solved, strict=True):
        rows.append([fit, *(f"{time:.0f} ({count})" for time, count in zip(times, counts, strict=True))])
    totals = zip(medians.T, solved.T, strict=True)
    rows.append(["geometric mean", *(f"{geometric_mean(t):.0f} ({counts.sum()})" for t, counts in totals)])
    print(aligned(rows))


if __name__ == "__main__":
    main()
