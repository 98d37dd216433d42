"""A dozen smooth problems in 2-D to 6-D: calibrations, tunings and textbook functions."""

from collections.abc import Callable, Iterator

import numpy as np
from problems import Array, Function, Problem
from scipy import linalg, optimize

_TIMES = np.linspace(0.1, 10, 25)


def _calibration(model: Callable[[Array], Array], truth: list[float]) -> Function:
    data = model(np.array(truth))
    return lambda p: float(np.square(model(p) - data).sum())


def _epidemic(p: Array) -> Array:
    """The infected share of an SIR model, by Euler's method."""
    susceptible, infected, history = 1 - p[2], p[2], []
    for _ in range(40):
        cases = 0.5 * p[0] * susceptible * infected
        susceptible, infected = susceptible - cases, infected + cases - 0.5 * p[1] * infected
        history.append(infected)
    return np.array(history)


def _regulator(gains: Array) -> float:
    """The logarithm of a state feedback's quadratic cost, for three lags in a row."""
    plant = np.array([[-0.5, 1, 0], [0, -1, 1], [0, 0, -2.0]])
    plant[2] -= gains
    cost = linalg.solve_continuous_lyapunov(plant.T, -np.diag([5, 1, 1]) - 0.3 * np.outer(gains, gains))
    return float(np.log(np.trace(cost)))


def _kernel_ridge(logs: Array) -> float:
    """The validation error of a kernel regression, by the logarithms of two length scales and the penalty."""
    rng = np.random.default_rng(0)
    inputs = rng.uniform(-2, 2, (70, 2))
    targets = np.sin(2 * inputs[:, 0]) + 0.4 * inputs[:, 1] + 0.15 * rng.standard_normal(70)
    gram = np.exp(-np.square((inputs[:, None] - inputs[:35]) / 10 ** logs[:2]).sum(axis=2))
    weights = np.linalg.solve(gram[:35] + 10 ** logs[2] * np.eye(35), targets[:35])
    return float(np.mean(np.square(gram[35:] @ weights - targets[35:])))


def _smoothing(p: Array) -> float:
    """The one-step error of Holt's exponential smoothing."""
    rng = np.random.default_rng(1)
    series = np.cumsum(np.cumsum(0.15 * rng.standard_normal(80))) + rng.standard_normal(80)
    level = trend = total = 0.0
    for error in (value - level - trend for value in series.tolist()):
        level, trend, total = level + trend + p[0] * error, trend + p[0] * p[1] * error, total + error**2
    return float(np.log(total))


def _branin(x: Array) -> float:
    valley = x[1] - 5.1 * (x[0] / (2 * np.pi)) ** 2 + 5 * x[0] / np.pi - 6
    return float(valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(x[0]))


def _wells(x: Array) -> float:
    """Three Gaussian wells, like Hartmann's functions."""
    rng = np.random.default_rng(2)
    centres, curvatures = rng.uniform(0.15, 0.85, (3, x.size)), rng.uniform(1, 9, (3, x.size))
    return float(-np.array([3, 1.5, 1]) @ np.exp(-(curvatures * (x - centres) ** 2).sum(axis=1)))


_PROBLEMS: dict[str, tuple[Function, list[float], list[float]]] = {  # with the corners of a box
    "logistic growth": (
        _calibration(lambda p: p[0] / (1 + np.exp(-p[1] * (_TIMES - p[2]))), [12, 0.9, 3.5]),
        [2, 0.2, 0],
        [30, 3, 10],
    ),
    "enzyme kinetics": (_calibration(lambda p: p[0] * _TIMES / (p[1] + _TIMES), [3, 1.4]), [1, 0.3], [9, 8]),
    "drug level": (
        _calibration(lambda p: p[0] * (np.exp(-p[1] * _TIMES) - np.exp(-p[2] * _TIMES)), [6, 0.2, 1.5]),
        [1, 0.05, 0.8],
        [15, 0.7, 4],
    ),
    "damped spring": (
        _calibration(
            lambda p: p[0] * np.exp(-p[1] * _TIMES) * np.cos(p[2] * _TIMES + p[3]), [2, 0.3, 1.1, 0.4]
        ),
        [0.5, 0.1, 0.6, -1],
        [4, 1, 2, 1],
    ),
    "peak on a slope": (
        _calibration(
            lambda p: p[0] * np.exp(-(((_TIMES - p[1]) / p[2]) ** 2)) + p[3] + p[4] * _TIMES,
            [4, 6, 1.5, 1, 0.1],
        ),
        [1, 3, 0.7, -1, -0.4],
        [9, 8, 4, 4, 0.4],
    ),
    "epidemic": (_calibration(_epidemic, [0.9, 0.25, 0.02]), [0.3, 0.1, 0.005], [1.8, 0.7, 0.08]),
    "regulator": (_regulator, [0.5, 1, 0.5], [8, 12, 9]),
    "kernel ridge": (_kernel_ridge, [-1, -1, -5], [1, 1.5, 1]),
    "smoothing": (_smoothing, [0.15, 0.1], [0.9, 0.9]),
    "Branin": (_branin, [-5, 0], [10, 15]),
    "Rosenbrock": (optimize.rosen, [-2] * 4, [2] * 4),
    "three wells": (_wells, [0] * 6, [1] * 6),
}


def calibrations(instance: int) -> Iterator[Problem]:
    """An instance moves each bound inwards by up to 15% of the range. Local runs then find the optimum."""
    rng = np.random.default_rng(instance)
    for name, (function, *corners) in _PROBLEMS.items():
        low, high = np.array(corners, float)
        low, high = [low, high] + [[0.15], [-0.15]] * rng.random((2, low.size)) * (high - low)
        starts = sorted(rng.uniform(low, high, (40, low.size)), key=function)[:4]
        settings = {"bounds": optimize.Bounds(low, high), "tol": 1e-12}
        optimum = min(optimize.minimize(function, start, **settings).fun for start in starts)
        yield Problem(name, function, low, high, optimum)
