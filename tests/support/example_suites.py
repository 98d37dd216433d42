"""Suites of one's own, as `--suite` takes them."""

import numpy as np

from coco_acid.experiments import Problem, Suite

FILE = __file__
SPHERE, RASTRIGIN, CONSTRAINED, WITH_INTEGER, WITHOUT_OPTIMUM = FUNCTIONS = range(1, 6)


def make(function, dimension, instance):
    shift, bounds = np.random.default_rng(instance).uniform(-2, 2, dimension), [(-4, 5)] * dimension

    def sphere(x):
        assert ((x >= -4) & (x <= 5)).all()
        return np.sum((x - shift) ** 2) + 100 * instance

    def rastrigin(x):
        return sphere(x) + np.sum(3 - 3 * np.cos(6 * (x - shift)))

    def with_integer(x):
        assert x[-1] == round(x[-1])
        return sphere(x)

    if function == CONSTRAINED:
        return Problem(sphere, bounds, 100 * instance + 1, constraints=lambda x: shift[0] + 1 - x[0])
    if function == WITH_INTEGER:
        shift[-1] = 2
        return Problem(
            with_integer, bounds, 100 * instance, integrality=np.arange(dimension) == dimension - 1
        )
    if function == WITHOUT_OPTIMUM:
        return Problem(lambda x: rastrigin(x) - 1e4, bounds)
    return Problem(sphere if function == SPHERE else rastrigin, bounds, 100 * instance)


suite = Suite("examples", make, FUNCTIONS, dimensions=[1, 3, 7], instances=range(1, 8))
