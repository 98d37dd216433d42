"""Problems that are not bbob's, and on which no solver here was tuned."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Function = Callable[[Array], float]


class Problem(NamedTuple):
    name: str
    function: Function
    low: Array
    high: Array
    optimum: float = 0.0
    noise: float = 0.0  # the solver sees the error times exp(noise·N(0, 1))


def _ackley(z: Array) -> float:
    return float(
        20 + np.e - 20 * np.exp(-0.2 * np.sqrt(z @ z / z.size)) - np.exp(np.cos(2 * np.pi * z).mean())
    )


def _levy(z: Array) -> float:
    w = z / 4
    inner = w[:-1] ** 2 @ (1 + 10 * np.sin(np.pi * (w[:-1] + 1) + 1) ** 2)
    return float(np.sin(np.pi * w[0]) ** 2 + inner + w[-1] ** 2 * (1 + np.sin(2 * np.pi * w[-1]) ** 2))


def _zakharov(z: Array) -> float:
    tilt = np.arange(1, z.size + 1) @ z / 2
    return float(z @ z + tilt**2 + tilt**4)


def _cumulative(z: Array) -> float:
    return float(np.square(np.cumsum(z)).sum())


_SHAPES: dict[str, tuple[Function, float, float]] = {  # function, half the box's width, noise
    "Ackley": (_ackley, 30, 0),
    "Levy": (_levy, 10, 0),
    "Zakharov": (_zakharov, 7, 0),
    "Salomon": (lambda z: float(1 - np.cos(2 * np.pi * np.sqrt(z @ z)) + 0.1 * np.sqrt(z @ z)), 20, 0),
    "largest |z| (non-smooth)": (lambda z: float(np.abs(z).max()), 10, 0),
    "weighted L1 (non-smooth)": (lambda z: float(np.geomspace(1, 100, z.size) @ np.abs(z)), 10, 0),
    "cumulative squares, 1% noise": (_cumulative, 10, 0.01),
    "Zakharov, 30% noise": (_zakharov, 7, 0.3),
}


def _moved(name: str, dimension: int, rng: np.random.Generator) -> Problem:
    shape, width, noise = _SHAPES[name]
    rotation = np.linalg.qr(rng.standard_normal((dimension, dimension)))[0]
    shift = rng.uniform(-0.95, 0.95, dimension) * width
    side = np.full(dimension, float(width))
    return Problem(
        f"{name}, {dimension}-D", lambda x: shape(rotation @ (x - shift)), -side, side, noise=noise
    )


def _on_faces(dimension: int, rng: np.random.Generator) -> Problem:
    """A convex quadratic built from its optimality conditions, with half the bounds active."""
    matrix = np.geomspace(1, 30, dimension)[:, None] * np.linalg.qr(rng.standard_normal((dimension,) * 2))[0]
    active = np.arange(dimension) % 2 == 0
    best = rng.uniform(0.1, 0.9, dimension) * ~active
    pull = rng.uniform(1, 10, dimension) * active

    def function(x: Array) -> float:
        return float(np.square(matrix @ (x - best)).sum() + pull @ x)

    return Problem(
        f"quadratic on its bounds, {dimension}-D", function, np.zeros(dimension), np.ones(dimension)
    )


@numba.njit
def _predator_prey(p: Array) -> Array:
    """Lotka-Volterra in logarithms, by the midpoint rule."""
    u, v, h = np.log(p[4]), np.log(p[5]), 0.05
    samples = np.empty((20, 2))
    for step in range(200):
        half_u = u + h / 2 * (p[0] - p[1] * np.exp(v))
        half_v = v + h / 2 * (p[2] * np.exp(u) - p[3])
        u += h * (p[0] - p[1] * np.exp(half_v))
        v += h * (p[2] * np.exp(half_u) - p[3])
        samples[step // 10, 0], samples[step // 10, 1] = u, v
    return samples


@numba.njit
def _lennard_jones(x: Array) -> float:
    energy = 0.0
    for i in range(0, x.size, 3):
        for j in range(0, i, 3):
            square = (x[i] - x[j]) ** 2 + (x[i + 1] - x[j + 1]) ** 2 + (x[i + 2] - x[j + 2]) ** 2
            inverse = 1 / (square**3 + 1e-100)
            energy += 4 * inverse * (inverse - 1)
    return energy


def _fit(name: str, model: Callable[[Array], Array], truth: Array, low: float, high: float) -> Problem:
    data = model(truth)

    def misfit(parameters: Array) -> float:
        with np.errstate(all="ignore"):
            value = float(np.square(model(parameters) - data).sum())
        return value if value < 1e30 else 1e30  # the peers don't all take NaN

    return Problem(name, misfit, np.full(truth.size, float(low)), np.full(truth.size, float(high)))


def problems(seed: int) -> Iterator[Problem]:
    rng = np.random.default_rng(seed)
    for dimension in (4, 12):
        yield from (_moved(name, dimension, rng) for name in _SHAPES)
        yield _on_faces(dimension, rng)
    times = np.linspace(0, 6, 60)
    yield _fit("predator-prey ODE fit, 6-D", _predator_prey, rng.uniform(0.5, 2, 6), 0.1, 4)
    truth = rng.uniform(0.8, 1.2, 6) * [1, 2, 3, 0.3, 1.5, 6]
    yield _fit("three decays fit, 6-D", lambda p: p[:3] @ np.exp(-np.outer(p[3:], times)), truth, 0, 10)
    truth = rng.uniform(0.5, 6, 6)
    yield _fit(
        "two sines fit, 6-D", lambda p: p[:2] @ np.sin(np.outer(p[2:4], times) + p[4:, None]), truth, 0, 7
    )
    # The octahedron; its energy is what a local search from that shape gives.
    yield Problem(
        "Lennard-Jones, 6 atoms", _lennard_jones, np.full(18, -1.5), np.full(18, 1.5), -12.712062256809
    )
