"""Kern et al. 2004: Table IV and the convergence plots."""

import dataclasses
import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...solvers.problem.space import Space
from ...solvers.registry import find_solver
from ...solvers.searches.population.idea import IDEA
from .claims import Claim, number
from .functions import Batch, Trace, median_trace, paper_engine, rosenbrock, scaled, single_run
from .lab import Lab

_DIMENSION = 10
_SOLVERS = ("1plus1-es", "csa-es", "cma", "idea", "mboa")
_FAILS = math.inf  # the median run didn't reach the target


class _Row(NamedTuple):
    fastest: int  # evaluations
    ratios: tuple[float, ...]
    popsizes: tuple[int, ...]  # from the figures' captions


_TABLE_IV = {
    "plane": _Row(790, (1, 1.6, 1.4, _FAILS, 1100), (1, 10, 10, 1600, 3200)),
    "diagonal plane": _Row(836, (1, 1.5, 1.3, _FAILS, 49), (1, 10, 10, 1600, 100)),
    "sphere": _Row(1370, (1, 1.6, 1.3, 5, 48), (1, 10, 10, 200, 100)),
    "ellipsoid": _Row(4450, (66, 110, 1, 1.6, 14), (1, 10, 10, 200, 100)),
    "cigar": _Row(3840, (610, 800, 1, 4.6, 12), (1, 10, 10, 400, 100)),
    "tablet": _Row(4380, (27, 38, 1, 1.7, 14), (1, 10, 10, 200, 100)),
    "rotated ellipsoid": _Row(4490, (64, 110, 1, 13, _FAILS), (1, 10, 10, 1600, 1600)),
    "rotated cigar": _Row(3840, (600, 800, 1, 38, _FAILS), (1, 10, 10, 3200, 1600)),
    "rotated tablet": _Row(4400, (25, 36, 1, 6.8, _FAILS), (1, 10, 10, 1600, 800)),
    "Rosenbrock": _Row(7190, (51, 180, 1, _FAILS, _FAILS), (1, 50, 50, 3200, 1600)),
    "Rastrigin": _Row(64000, (_FAILS, 14, 1, 20, 3.6), (1, 400, 800, 400, 200)),
    "scaled Rastrigin": _Row(40400, (_FAILS, 110, 1, 30, 6), (1, 800, 400, 400, 200)),
    "rotated Rastrigin": _Row(64000, (_FAILS, 14, 1, 38, _FAILS), (1, 400, 800, 400, 400)),
    "rotated scaled Rastrigin": _Row(67200, (_FAILS, 65, 1, 120, _FAILS), (1, 800, 800, 1600, 3200)),
}
_FAILURE_CAP = 1_000_000
_CELL_BUDGET = 1_000_000


def _problem(name: str, seed: int) -> tuple[Batch, float, float, float]:
    """The function, its start interval and its target (Table III). The planes are negated."""
    if name.endswith("plane"):
        slope = np.full(_DIMENSION, 1 / _DIMENSION) if name == "diagonal plane" else np.eye(_DIMENSION)[0]
        return lambda points: -(points @ slope), 0.5, 1.5, -1e10
    if name == "Rosenbrock":
        return rosenbrock, -5, 5, 1e-10
    rotation, shape = seed // 2 if name.startswith("rotated") else None, name.split()[-1]
    if shape == "Rastrigin":
        return (
            scaled("ellipsoid", _DIMENSION, 10 if "scaled" in name else 1, rotation, ripple=10),
            -3,
            7,
            1e-10,
        )
    if shape == "sphere":
        return scaled("ellipsoid", _DIMENSION, 1, None), -3, 7, 1e-10
    return scaled(shape, _DIMENSION, 100, rotation), -3, 7, 1e-10


def _run(name: str, solver: str, popsize: int, seed: int, cap: int, clusters: int = 1) -> Trace:
    function, low, high, target = _problem(name, seed)
    rng = np.random.default_rng([seed, 1])
    # The paper ends a run only when its variance vanishes, and IDEA sits out long spells without a gain.
    options: dict[str, Any] = {"tol_fun": -math.inf} | ({"popsize": popsize} if popsize > 1 else {})
    options |= {"clusters": clusters} if clusters > 1 else {}
    if solver in {"idea", "mboa"}:  # their first population fills x0 ± 2·widening·sigma0
        widening = IDEA.widening if solver == "idea" else 1
        start, step_size = np.full(_DIMENSION, (low + high) / 2), (high - low) / (4 * widening)
    else:
        start, step_size = rng.uniform(low, high, _DIMENSION), (high - low) / 2
    entry = find_solver(solver)
    make_strategy = partial(entry.make_strategy, dataclasses.replace(entry.defaults, **options))
    return single_run(paper_engine(make_strategy, Space(start, step_size), rng), function, target, cap)


def _claim(name: str, solver: str, paper: float, traces: list[Trace]) -> Claim:
    median = median_trace(traces)
    ours = number(median.running_time)
    if not median.reached:
        ours = f"fails at {abs(median.values[-1]):.2g} after {median.evaluations[-1]:,}"
    ours += f" ({sum(trace.reached for trace in traces)}/{len(traces)} runs)"
    if paper == _FAILS:
        return Claim(f"{solver} on {name}", "fails", ours, "the median run fails", not median.reached)
    low, high, rule = (
        (1 / 3, 3, "within a factor of 3") if solver in {"idea", "mboa"} else (0.7, 1.3, "within 30%")
    )
    return Claim(f"{solver} on {name}", number(paper), ours, rule, low <= median.running_time / paper <= high)


def reproduce(lab: Lab) -> None:
    cells = {
        (name, solver): (row.fastest * ratio, popsize)
        for name, row in _TABLE_IV.items()
        for solver, ratio, popsize in zip(_SOLVERS, row.ratios, row.popsizes, strict=True)
    }
    lab.limits += [
        "Population sizes are those of the paper's captions, and aren't searched for again.",
        "MBOA's on the plane is illegible there; ours is the paper's largest, 3,200.",
        f"A run is capped at 3.1 times the paper's count, or at {_FAILURE_CAP:,} where the paper has none.",
        f"A cell has the paper's 20 runs, or down to 3 where those would pass {_CELL_BUDGET:,} evaluations.",
    ]
    if lab.quick:
        kept = {key: cell for key, cell in cells.items() if cell[0] < 100_000}
        lab.limits.append(
            f"Left out: {len(cells) - len(kept)} cells that fail or take over 100,000 evaluations."
        )
        cells = kept
    calls = []
    for (name, solver), (paper, popsize) in sorted(cells.items(), key=lambda item: -item[1][0]):
        cap = _FAILURE_CAP if paper == _FAILS else int(3.1 * paper)
        calls += [
            (name, solver, popsize, seed, cap) for seed in range(int(np.clip(_CELL_BUDGET / paper, 3, 20)))
        ]
    traces: dict[tuple[str, str], list[Trace]] = {key: [] for key in cells}
    for call, trace in zip(calls, lab.map("Table IV", _run, calls), strict=True):
        traces[call[:2]].append(trace)
    lab.claims += [_claim(*key, cells[key][0], runs) for key, runs in traces.items()]

    if not lab.quick:
        mixtures = [("Rosenbrock", "idea", 16_000, seed, _FAILURE_CAP, 10) for seed in range(3)]
        lab.claims.append(
            _claim("Rosenbrock, 10 clusters", "idea", _FAILS, lab.map("Clusters", _run, mixtures))
        )

    figure, panels = lab.panels(4, 4)
    axes_of = dict(zip(_TABLE_IV, panels, strict=False))
    lines = {}
    for (name, solver), runs in traces.items():
        median, colour = median_trace(runs), f"C{_SOLVERS.index(solver)}"
        (lines[solver],) = axes_of[name].loglog(median.evaluations, np.abs(median.values), color=colour)
        axes_of[name].set(title=name, xlabel="evaluations", ylabel="best value of the median run")
    for axes in panels[len(_TABLE_IV) :]:
        axes.set_axis_off()
    panels[len(_TABLE_IV)].legend(lines.values(), lines.keys(), loc="center", frameon=False)
    lab.save(figure, "convergence")
