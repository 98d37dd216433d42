"""Loshchilov, Schoenauer and Sebag 2011: Figures 2 and 3 here, and the bbob results beside this file."""

import math
from typing import Any

import numpy as np

from ...solvers import minimize
from ...solvers.numerics.arrays import Array
from .claims import Claim, close_to
from .functions import Batch, rosenbrock, sphere
from .lab import Lab
from .loshchilov_bbob import figure_4_left, figure_4_right, figure_5

_FIGURE_2 = (  # panel, function, solver, k_succ, the paper's count
    ("b", sphere, "cd", 0.5, 80),
    ("c", sphere, "cd", 1.0, 117),
    ("d", sphere, "cd", 2.0, 149),
    ("e", rosenbrock, "cd", 2.0, 22231),
    ("f", rosenbrock, "acid", 2.0, 325),
)
_FIGURE_3: dict[str, tuple[str, float, dict[str, Any]]] = {
    "CD, k_succ 0.5": ("cd", 1.5, {"k_succ": 0.5}),
    "CD, k_succ 1": ("cd", 1.5, {"k_succ": 1}),
    "CD, k_succ 2": ("cd", 1.5, {}),
    "CD, k_succ 2, ms": ("cd-ms", 1.5, {}),
    "(1+1)-ES": ("1plus1-es", 1.8, {}),
}


def _path(
    function: Batch, start: Any, step_size: float, target: float, **settings: Any
) -> tuple[Array, Array]:
    """Every point of one run, and its value."""
    points: list[Array] = []

    def logged(x: Array) -> float:
        points.append(x)
        return float(function(x[np.newaxis])[0])

    minimize(logged, start, step_size, target=target, max_restarts=0, max_evals=200_000, **settings)
    return np.array(points), function(np.array(points))


def _figure_2(lab: Lab) -> None:
    lab.limits.append("Figure 2: the paper gives no step size; ours is 2.5, a quarter of [-5, 5].")
    figure, panels = lab.panels(2, 3)
    grid = np.stack(np.meshgrid(*[np.linspace(-6, 6, 200)] * 2), axis=-1)
    for axes, (panel, function, solver, k_succ, paper) in zip(panels, _FIGURE_2, strict=False):
        points, values = _path(function, [-3.1, -4.1], 2.5, 1e-10, method=solver, options={"k_succ": k_succ})
        count = int(np.argmax(values < 1e-10)) + 1 if values.min() < 1e-10 else math.inf
        title = f"{solver}, k_succ {k_succ:g}, {function.__name__}"
        lab.claims.append(close_to(f"Fig. 2{panel}: evaluations of {title}", paper, count, 1.3))
        heights = np.log10(function(grid.reshape(-1, 2))).reshape(200, 200)
        axes.contour(grid[..., 0], grid[..., 1], heights, colors="0.8", linewidths=0.6, linestyles="solid")
        axes.plot(*points.T, ".", color="C1", markersize=3)
        axes.plot(*points[values == np.minimum.accumulate(values)].T, color="C0")
        axes.set(title=f"({panel}) {title}: {count}", xlim=(-6, 6), ylim=(-6, 6))
    panels[-1].set_axis_off()
    lab.save(figure, "figure-2")


def _convergence(label: str, dimension: int, runs: int) -> tuple[float, Array]:
    """The median rate of equation 1, times d, and that run's distances to the optimum."""
    solver, step_size, options = _FIGURE_3[label]
    results = []
    for seed in range(runs):
        rng = np.random.default_rng(seed)
        start = rng.uniform(-3, 3, dimension)
        _, values = _path(sphere, start, step_size, 1e-18, method=solver, options=options, seed=rng)
        distances = np.sqrt(np.minimum.accumulate(values))
        results.append((dimension * math.log(distances[-1] / distances[0]) / len(distances), distances))
    return sorted(results, key=lambda result: result[0])[runs // 2]


def _figure_3(lab: Lab) -> None:
    dimensions, runs = (2, 5, 10, 20), 21 if lab.quick else 101
    lab.limits.append(
        f"Figure 3: the median of {runs} runs, without the idealised (1+1)-ES that knows the optimum."
    )
    calls = [(label, dimension, runs) for label in _FIGURE_3 for dimension in dimensions]
    results = {call[:2]: r for call, r in zip(calls, lab.map("Figure 3", _convergence, calls), strict=True)}
    figure, (left, right) = lab.panels(1, 2)
    for label in _FIGURE_3:
        left.semilogy(results[label, 10][1], label=label)
        right.plot(dimensions, [results[label, dimension][0] for dimension in dimensions], "o-")
    left.set(xlabel="evaluations", ylabel="distance to the optimum", title="10-D sphere")
    right.set(xlabel="dimension", ylabel="convergence rate × d", xticks=dimensions)
    left.legend(fontsize=8)
    lab.save(figure, "figure-3")
    halving, steady, doubling, sequential, _ = (results[label, 10][0] for label in _FIGURE_3)
    gain = sequential / doubling
    lab.claims += [
        close_to("Fig. 3: rate × d with k_succ 0.5 is -ln(2)/2", -math.log(2) / 2, halving, 1.1),
        close_to("Fig. 3: times slower with k_succ 1", 1.5, halving / steady, 1.15),
        close_to("Fig. 3: times slower with k_succ 2", 2, halving / doubling, 1.15),
        Claim("Fig. 3: times faster with ms", "marginally", f"{gain:.2f}", "1 to 1.3", 1 < gain < 1.3),
    ]


def reproduce(lab: Lab) -> None:
    for part in _figure_2, _figure_3, figure_4_left, figure_4_right, figure_5:
        part(lab)
