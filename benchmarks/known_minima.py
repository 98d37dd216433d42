"""Problems with a single, known minimum, in five families. `success_rates.py` runs them."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import cocoex
import numpy as np
from curve_fits import FITS
from problems import Array, Function
from scipy import optimize


class Case(NamedTuple):
    name: str
    function: Function  # as the solver sees it
    excess: Function  # the true value, less the minimum
    x0: Array
    arguments: dict[str, Any]  # of `minimize`
    rounding: float = 0.0  # of the values at the minimum


def _case(name: str, function: Function, least: float, x0: Array, **arguments: Any) -> Case:
    return Case(name, function, lambda x: function(x) - least, x0, arguments, 2e-16 * abs(least))


def _matrix(rng: np.random.Generator, d: int, condition: float) -> Array:
    return np.geomspace(1, condition**0.5, d)[:, np.newaxis] * np.linalg.qr(rng.standard_normal((d, d))).Q


def _bbob(number: int, d: int, rng: np.random.Generator) -> Case:
    problem = cocoex.BareProblem("bbob", number, d, int(rng.integers(16, 61)))
    return _case(
        f"bbob f{number}", problem, problem.best_value(), rng.uniform(-4, 4, d), bounds=[(-5, 5)] * d
    )


def smooth(d: int, rng: np.random.Generator) -> Iterator[Case]:
    # From 4-D on, f8 and f9 have a second minimum.
    for number in (1, 2, 5, 6, 10, 11, 12, 14, *([8, 9] if d < 4 else [])):
        yield _bbob(number, d, rng)
    best, x0, matrix = rng.uniform(-2, 2, d), rng.uniform(-3, 3, d), _matrix(rng, d, 100)
    yield _case("sphere", lambda x: np.sum((x - 1) ** 2), 0, np.zeros(d))
    yield _case("quartic", lambda x: np.sum((matrix @ (x - best)) ** 4), 0, x0)
    yield _case("singular", lambda x: 1 + np.sum((matrix[: d // 2] @ (x - best)) ** 2), 1, x0)
    least = 2 * optimize.lsq_linear(matrix, matrix @ best, (-1, 1), "bvls").cost
    yield _case(
        "on bounds", lambda x: np.sum((matrix @ (x - best)) ** 2), least, x0 / 3, bounds=[(-1, 1)] * d
    )
    for name in rng.choice(list(FITS), 3, replace=False):
        model, truth = FITS[name]
        yield _fit(model, np.array(truth), rng)


def _fit(model: Callable[[Array], Array], truth: Array, rng: np.random.Generator) -> Case:
    data, x0 = model(truth), truth * 2 ** rng.uniform(-1, 1, truth.size)
    return _case("fit", lambda p: np.sum((model(p) - data) ** 2) / (data @ data), 0, x0)


def kinked(d: int, rng: np.random.Generator) -> Iterator[Case]:
    yield _bbob(13, d, rng)
    best, x0, matrix = rng.uniform(-2, 2, d), rng.uniform(-3, 3, d), _matrix(rng, d, 100)
    yield _case("1-norm", lambda x: np.abs(x - best).sum(), 0, x0)
    yield _case("rotated 1-norm", lambda x: np.abs(matrix @ (x - best)).sum(), 0, x0)
    yield _case("maximum norm", lambda x: 1 + np.abs(matrix @ (x - best)).max(), 1, x0)
    yield _case("2-norm", lambda x: np.linalg.norm(matrix @ (x - best)), 0, x0)
    normal = matrix[0]
    yield _case("one kink", lambda x: 10 * abs(normal @ (x - best)) + np.sum((x - best) ** 2), 0, x0)
    design = rng.standard_normal((4 * d, d))
    data = design @ best + 0.3 * rng.standard_normal(4 * d)
    dual = optimize.linprog(-data, A_eq=design.T, b_eq=np.zeros(d), bounds=(-1, 1))
    yield _case("median regression", lambda x: np.abs(design @ x - data).sum(), -dual.fun, x0)


def constrained(d: int, rng: np.random.Generator) -> Iterator[Case]:
    """At `best`, the gradient of f is a positive sum of the constraints' normals."""
    best, x0, matrix = rng.uniform(-2, 2, d), rng.uniform(-3, 3, d), _matrix(rng, d, 100)
    normals = rng.standard_normal((d // 2, d))
    pull, limits = rng.uniform(0.2, 1, len(normals)) @ normals, normals @ best

    def bowl(x: Array) -> float:
        return float(1 + np.sum((matrix @ (x - best)) ** 2) - pull @ (x - best))

    def balls(x: Array) -> Array:
        return normals @ (x - best) + 0.02 * np.sum((x - best) ** 2)

    kinds = {
        "half spaces": optimize.LinearConstraint(normals, ub=limits),
        "planes": optimize.LinearConstraint(normals, limits, limits),
        "balls": optimize.NonlinearConstraint(balls, -np.inf, 0),
        "kept balls": optimize.NonlinearConstraint(balls, -np.inf, 0, keep_feasible=True),
    }
    for name, constraint in kinds.items():
        yield _case(name, bowl, 1, x0, constraints=constraint)
    yield _case("linear on balls", lambda x: 1 - pull @ (x - best), 1, x0, constraints=kinds["balls"])
    yield _case(
        "kink on balls", lambda x: bowl(x) + abs(matrix[0] @ (x - best)), 1, x0, constraints=kinds["balls"]
    )
    yield _case("equations", lambda x: 0.0, 0, x0, constraints=optimize.NonlinearConstraint(balls, 0, 0))


def integer(d: int, rng: np.random.Generator) -> Iterator[Case]:
    wishes, weights, matrix = rng.uniform(3, 17, d), rng.uniform(1, 5, d), _matrix(rng, d, 10)
    box = {"x0": np.full(d, 10.0), "bounds": [(0, 20)] * d}

    def regret(x: Array) -> float:
        return float(weights @ (x - wishes) ** 2)

    yield _case("separable", regret, regret(np.rint(wishes)), integrality=True, **box)
    shares = np.zeros(d)
    for _ in range(6 * d):  # greedy allocation is exact for a separable convex function
        shares[np.argmin(weights * (2 * (shares - wishes) + 1))] += 1
    total = optimize.LinearConstraint(np.ones(d), 6 * d, 6 * d)
    yield _case("total", regret, regret(shares), integrality=True, constraints=total, **box)
    is_integer = np.arange(d) < d // 2
    best = np.where(is_integer, np.rint(wishes), wishes)
    yield _case("mixed", lambda x: 1 + np.sum((matrix @ (x - best)) ** 2), 1, integrality=is_integer, **box)


def single_precision(d: int, rng: np.random.Generator) -> Iterator[Case]:
    for case in (*smooth(d, rng), *constrained(d, rng)):
        yield _rounded(case)


def _rounded(case: Case) -> Case:
    return case._replace(
        function=lambda x: np.float32(min(case.function(x), 1e38)), rounding=6e8 * case.rounding
    )


FAMILIES = {
    "smooth": smooth,
    "kinked": kinked,
    "float32": single_precision,
    "constrained": constrained,
    "integer": integer,
}
