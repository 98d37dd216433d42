"""Own solvers, as `--solver` takes them."""

import time

import numpy as np

FILE = __file__


def sample(problem, budget, seed, width=5.0):
    rng = np.random.default_rng(seed)
    for _ in range(budget):
        problem(
            rng.uniform(-width, width, problem.dimension).clip(problem.lower_bounds, problem.upper_bounds)
        )


def hangs_if_wide(problem, budget, seed, width):
    if width > 1 and problem.id_function != 1:
        time.sleep(100)
    sample(problem, budget, seed, width)


def compares_with_the_total(problem, budget, seed):
    limit = min(budget, problem.evaluations + 70)
    while problem.evaluations < limit:
        sample(problem, 1, problem.evaluations)


def sends_nan(problem, budget, seed):
    problem(np.full(problem.dimension, np.nan))
    sample(problem, 1, seed)


def shrinks_its_bounds(problem, budget, seed):
    assert problem.lower_bounds[0] == -5
    problem.lower_bounds[:] /= 2
    problem(problem.lower_bounds)


def never_calls(problem, budget, seed):
    return problem.initial_solution


def sends_a_column(problem, budget, seed):
    problem(np.zeros((problem.dimension, 1)))


def prints_values(problem, budget, seed):
    for x in np.random.default_rng(0).uniform(-5, 5, (budget, problem.dimension)):
        print(problem(x))
