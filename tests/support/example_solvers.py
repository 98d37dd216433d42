"""Own solvers, as `--solver` takes them."""

import json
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


def prints_its_trace(problem, budget, seed):
    """A (1+1)-ES on a weighted sum of the objectives, or on f with a penalty."""
    rng, size = np.random.default_rng(seed), problem.dimension
    integers = np.arange(size) < problem.number_of_integer_variables
    nadir = problem.largest_fvalues_of_interest.tolist() if problem.number_of_objectives > 1 else None
    parent, best, step = problem.initial_solution, np.inf, 2.0
    while step > 1e-9:
        x = parent + (step + integers * (rng.random(size) < 0.3)) * rng.standard_normal(size)
        x = np.where(integers, x.round(), x).clip(problem.lower_bounds, problem.upper_bounds)
        violation = problem.constraint(x).clip(0).sum() if problem.number_of_constraints else 0.0
        f = np.array(problem(x))
        time = problem.evaluations + problem.evaluations_constraints
        row = {"time": time, "x": x.tolist(), "f": f.tolist(), "violation": violation, "nadir": nadir}
        print(json.dumps(row))
        value = np.sum(f / np.abs(nadir or 1)) + 1e3 * violation
        parent, best, step = (x, value, step * 1.5) if value < best else (parent, best, step * 0.9)


def sends_vast_points(problem, budget, seed):
    for number in 0, np.inf, -np.inf, np.nan, 1e200, 1e308:
        for place in 0, 1:
            x = np.array(problem.initial_solution, float)
            x[place] = number
            problem(x)
            if problem.number_of_constraints:
                problem.constraint(x)


def built_in(problem, budget, seed, method):
    from coco_acid.solvers import coco_solver

    coco_solver(method)(problem, budget, seed)
