"""Test functions and drivers that the solvers' tests share."""

import cocoex
import numpy as np

from coco_acid.solvers import coco_solver


def sphere(x):
    return float(x @ x)


def rastrigin(x):
    return float(np.sum((x - 1.3) ** 2 + 10 - 10 * np.cos(2 * np.pi * (x - 1.3))))


def rotated_ellipsoid(dimension, condition=1e4):
    rotation = np.linalg.qr(np.random.default_rng(0).standard_normal((dimension, dimension)))[0]
    matrix = np.geomspace(1, condition**0.5, dimension)[:, None] * rotation
    return lambda x: sphere(matrix @ x)


class Recorder:
    def __init__(self, function):
        self.function, self.points, self.values = function, [], []

    def __call__(self, x):
        self.points.append(x.copy())
        self.values.append(self.function(x))
        return self.values[-1]


def drive(optimizer, function, steps):
    """The points of each step."""
    asked = []
    for _ in range(steps):
        asked.append(optimizer.ask())
        optimizer.tell(asked[-1], [function(x) for x in asked[-1]])
    return asked


class TargetProblem:
    """A bbob function that offers no more than a solver may see."""

    def __init__(self, function, dimension, instance, precision=1e-7):
        self._function = cocoex.BareProblem("bbob", function, dimension, instance)
        self._target = self._function.best_value() + precision
        self.lower_bounds, self.upper_bounds = np.full(dimension, -5.0), np.full(dimension, 5.0)
        self.final_target_hit = False

    def __call__(self, x):
        value = self._function(x)
        self.final_target_hit |= value <= self._target
        return value


def trials(solver, function, dimension, instances, budget, options=None):
    solve = coco_solver(solver, options)
    for instance in range(1, instances + 1):
        yield solve(TargetProblem(function, dimension, instance), budget * dimension, instance)


def ert(solver, function, dimension, instances=15, budget=10_000, options=None):
    """To f_opt + 1e-7."""
    results = list(trials(solver, function, dimension, instances, budget, options))
    successes = sum(result.success for result in results)
    return sum(result.nfev for result in results) / successes if successes else np.inf


def fails_at_minus_one(x):
    return sphere(x) + 0 / float(x[0] + 1)
